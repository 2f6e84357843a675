"""Works out which pages a score has, what each page shows, and the track of its cursor."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from heapq import merge
from itertools import pairwise

from scorehub import Box, Clef, Performance, Symbol
from scorehub_displays.protocol import Piece, Plan
from scorehub_displays.titles import FULL_SCORE, in_words, numbered, title_of

WHOLE_SCORE = "*"

_BENT_STEPS = 100
_HEAD_REACH_PX = 400.0
_MAX_CURSORS = 64
# Well over the microsecond by which a staff rounds a time up to the next stretch.
_INSET_S = 1e-5
# Taps are rounded, so a page may end this long after the next one begins.
_SAME_S = 0.005


def _ancestors(symbol: Symbol) -> list[Symbol]:
    return [] if symbol.parent is None else [symbol.parent, *_ancestors(symbol.parent)]


def _around(boxes: Iterable[Box]) -> Box:
    return reduce(Box.union, boxes)


def _is_straight(clef: Clef) -> bool:
    return clef.is_timed and not clef.is_wrapped and type(clef).point is Clef.point


def _run_together(clefs: Sequence[Clef]) -> bool:
    """Return whether one straight line across all the clefs marks the same time on each."""
    if not all(map(_is_straight, clefs)):
        return False
    return len({(clef.direction, clef.px_per_s, round(clef.point(0)[clef.upright], 1)) for clef in clefs}) == 1


@lru_cache(maxsize=_MAX_CURSORS)
def _wrapped_pieces(clef: Clef) -> list[Piece]:
    """Return a wrapped clef's pieces.

    They are cached, because engraved music has one for every note. Each is measured just inside its ends, since its
    very end belongs to the next piece.
    """
    stretches = clef.stretches()
    return [_piece(clef, first_s, last_s, min(_INSET_S, (last_s - first_s) / 2)) for first_s, last_s, _ in stretches]


def _pieces(clef: Clef, until_s: float) -> Iterator[Piece]:
    """Return the pieces of the cursor's track on a clef."""
    if clef.is_wrapped:
        yield from _wrapped_pieces(clef)
        return
    steps = 1 if _is_straight(clef) else _BENT_STEPS
    times_s = [clef.start_s + (until_s - clef.start_s) * step / steps for step in range(steps + 1)]
    yield from (_piece(clef, first_s, last_s, 0.0) for first_s, last_s in pairwise(times_s))


def _piece(clef: Clef, first_s: float, last_s: float, inset_s: float) -> Piece:
    points = (clef.point(time_s, level) for time_s in (first_s + inset_s, last_s - inset_s) for level in (0, 1))
    return [first_s, last_s, *(round(number, 2) for point in points for number in point)]


@dataclass(frozen=True)
class View:
    """A view says what one page shows."""

    #: The symbols that the page leaves out, with all that they hold.
    hidden: frozenset[Symbol]
    #: The page's own staves.
    shown: frozenset[Symbol]
    #: Systems whose brackets would reach to staves that are left out.
    bare: frozenset[Symbol]
    plan: Plan
    #: Where a strip has its clefs and names.
    head: Box | None

    def includes(self, symbol: Symbol) -> bool:
        return self.hidden.isdisjoint([symbol, *_ancestors(symbol)])


class PartIndex:
    """Lists the score's pages and makes their views. It is valid until the next edit."""

    def __init__(self, performance: Performance, homes: dict[str, list[str]]) -> None:
        """`homes` is a cache that outlives this index.

        For each part that no staff is named for, it has the ids of the staves that hold it.
        """
        canvas, score = performance.canvas, performance.score
        self._canvas, self._end_s = canvas, performance.end_s
        innermost = canvas.staves()
        outer = {each: None for stave in innermost for each in reversed(_ancestors(stave))}
        #: The systems and scenes. A staff that holds other staves, as a scan may, is not among them.
        self._holders = {each: None for each in outer if not canvas.definition_of(each).is_stave}
        self._clefs = innermost | {each: canvas.clef(each) for each in outer if each not in self._holders}
        # The page draws its own flags for these symbols, on whichever staff they were written.
        flagged = [score[each.symbol_id] for each in performance.landmarks if each.symbol_id in score]
        if nameless := {each.symbol_class for each in performance.landmarks if not each.symbol_id}:
            flagged += [each for each in score.root.walk() if not each.id and each.class_name in nameless]
        self._flagged = {each for each in flagged if not each.children and each not in self._clefs}
        self._by_name = {(stave.parent, str(stave.attributes.get("name") or stave.id)): stave for stave in self._clefs}
        self._scenes = [each for each in self._holders if each.parent and not canvas.clef(each).is_timed]
        self._staves: dict[str, list[Symbol]] = {}
        performed = set(performance.parts)
        for stave, clef in self._clefs.items():
            stored = stave.attributes
            names = [str(each) for each in (stored.get("part"), canvas.id_of(stave), stored.get("name")) if each]
            name = next((each for each in names if each in performed), names[0])
            if name in performed or (clef.is_timed and stave not in self._holders and not stored.get("sync")):
                self._staves.setdefault(name, []).append(stave)
        later_pages = self._join_pages()
        worth = {name: staves for name, staves in self._staves.items() if name in performed or self._has_music(staves)}
        for some in (self._staves, worth):
            everything = list(dict.fromkeys(stave for staves in some.values() for stave in staves))
            if len(some) > 1 and _run_together([self._clefs[stave] for stave in everything]):
                self._staves[WHOLE_SCORE] = everything
                break
        scenes = {canvas.id_of(scene): [scene] for scene in self._scenes}
        self._staves |= scenes
        #: Each page's name, and its title.
        self.titles = {name: title_of(canvas, name, staves) for name, staves in self._staves.items()}
        self.titles |= {WHOLE_SCORE: FULL_SCORE} if WHOLE_SCORE in self._staves else {}
        instruments = self._add_instruments(performance, homes)
        # A lane's page is the same as that of the music that it follows.
        lanes = [name for name, staves in worth.items() if all(map(self._is_unnamed_follower, staves))]
        left_out = {*later_pages, *lanes}
        for name, staves in worth.items():
            inside = [each for each in instruments if not set(staves).isdisjoint(self._staves[each])]
            if inside and name not in performed and not staves[0].attributes.get("name"):
                self.titles[name] = FULL_SCORE if inside[1:] else self.titles[name]
                left_out |= set() if inside[1:] else {name}
        for name, (scene,) in scenes.items():
            # A drawing of one staff and nothing else is listed only as that staff.
            if len(scene.children) == 1 and list(scene.children) in worth.values():
                left_out.add(name)
        whole = [WHOLE_SCORE] if WHOLE_SCORE in self._staves and len(worth) > 1 else []
        names = [name for name in (*worth, *instruments, *scenes, *whole) if name not in left_out]
        #: The names and titles that the index offers, with the full score last. The other pages can be opened too.
        self.listed = numbered({name: self.titles[name] for name in sorted(names, key=self._is_full_score)})

    def view(self, name: str) -> View | None:
        if (staves := self._staves.get(name)) is None:
            return None
        scene = staves[0] if staves[0] in self._scenes else None
        if scene:
            shown = {stave for stave in self._clefs if scene in _ancestors(stave)}
            staves = [stave for stave in self._clefs if stave in shown and not stave.attributes.get("sync")]
        else:
            shown = self._with_companions(staves)
        clefs = [clef for stave in staves if (clef := self._clefs[stave]).is_timed]
        box = self._canvas.box(scene) if scene else _around(map(self._canvas.box, shown - self._movers(shown, staves)))
        plan = Plan(
            title=self.titles[name], kind="sheet" if clefs and not scene else "scene", box=box[:4], tracks=[], head=""
        )
        head = None
        if not scene and _run_together(clefs):
            end_s = max(self._end_s, *(clef.end_s for clef in clefs))
            frame = _around(clef.box for clef in clefs)
            first = min(clefs, key=lambda clef: clef.start_s)
            whole = Clef(frame, first.start_s, first.px_per_s, first.direction)
            plan["tracks"] = [list(_pieces(whole, end_s))]
            head = self._head(staves, whole)
            box = _around([box, head, Box(*whole.point(end_s))])
            plan |= {"kind": "strip", "direction": whole.direction, "box": box[:4]}
        else:
            # The page follows the music, even if the part is a lane under it.
            ordered = dict.fromkeys([*map(self._leader, staves), *staves, *(s for s in self._clefs if s in shown)])
            timed = [self._clefs[each] for each in ordered if each in shown and self._clefs[each].is_timed]
            plan["tracks"] = _chained([list(_pieces(clef, clef.end_s)) for clef in timed[:_MAX_CURSORS]])
        hidden = frozenset(each for each in (*self._clefs, *self._scenes) if each not in shown)
        kept = {outer for stave in shown for outer in _ancestors(stave)}
        bare = {each.parent for each in hidden - kept if each.parent in self._holders} - {*self._scenes}
        return View(hidden - kept | self._flagged, frozenset(shown), frozenset(filter(None, bare)), plan, head)

    def _is_full_score(self, name: str) -> bool:
        return self.titles[name] == FULL_SCORE

    def _is_unnamed_follower(self, stave: Symbol) -> bool:
        return self._leader(stave) is not stave and not stave.attributes.get("name")

    def _has_music(self, staves: Sequence[Symbol]) -> bool:
        """Return whether some staves show more than tempos and markers."""
        return any(self._canvas.definition_of(stave).holds_staves for stave in staves) or any(
            each not in self._flagged and each.class_name.strip().casefold() not in ("tempo", "metre")
            for stave in staves
            for each in stave.children
        )

    def _join_pages(self) -> list[str]:
        """Let the pages of one piece be shown together, and return the names of all but the first.

        They are neighbours of one class that have no name, part or leader, and are never played at the same time.
        """
        runs: list[dict[str, Symbol]] = []
        played: list[Piece] = []
        for name, (page, *others) in self._staves.items():
            clef = self._clefs[page]
            if others or not clef.is_wrapped or any(map(page.attributes.get, ("name", "part", "sync"))):
                continue
            last, track = next(reversed(runs[-1].values())) if runs else None, _wrapped_pieces(clef)
            is_alike = last and (last.parent, last.class_name) == (page.parent, page.class_name)
            if is_alike and (joined := _interleaved(played, track)):
                runs[-1][name], played = page, joined
            else:
                runs, played = [*runs, {name: page}], track
        self._staves |= {name: list(run.values()) for run in runs for name in run}
        return [name for run in runs for name in list(run)[1:]]

    def _add_instruments(self, performance: Performance, homes: dict[str, list[str]]) -> list[str]:
        """Give a page to each part that no staff is named for, and return those parts."""
        score, unplaced = performance.score, [part for part in performance.parts if part not in self._staves]
        if not all(part in homes and all(each in score for each in homes[part]) for part in unplaced):
            homes |= self._homes_of(unplaced, performance)
        for part in unplaced:
            if staves := [score[each] for each in homes[part] if score[each] in self._clefs]:
                self._staves[part], self.titles[part] = staves, in_words(part)
        return [part for part in unplaced if part in self._staves]

    def _homes_of(self, parts: Sequence[str], performance: Performance) -> dict[str, list[str]]:
        """Return the staves that hold each part, such as an instrument in engraved music. This visits every signal."""
        homes: dict[str, dict[str, None]] = {part: {} for part in parts}
        score, signals = performance.score, performance.signals_in(0, performance.end_s + 1)
        for part, symbol_id in dict.fromkeys((each.part, each.symbol_id) for each in signals if each.part in homes):
            around = [score[symbol_id], *_ancestors(score[symbol_id])] if symbol_id in score else []
            homes[part].setdefault(next((each.id for each in around if each in self._clefs), ""))
        return {part: [each for each in found if each in score] for part, found in homes.items()}

    def _leader(self, stave: Symbol) -> Symbol:
        """Return the staff that leads a staff, by following `sync` to its end."""
        seen, score = {stave}, self._canvas.score
        while isinstance(name := stave.attributes.get("sync"), str):
            leader = self._by_name.get((stave.parent, name))
            if leader is None and name in score:
                leader = score[name]
            if leader is None or leader in seen:
                break
            seen.add(stave := leader)
        return stave

    def _with_companions(self, staves: Sequence[Symbol]) -> set[Symbol]:
        """Return the staves, plus those that are synchronized with them, or lie on them and have no page."""
        leaders, paged = set(map(self._leader, staves)), {each for some in self._staves.values() for each in some}
        frames = [self._canvas.box(stave) for stave in staves]
        return {
            other
            for other in self._clefs
            if not leaders.isdisjoint([self._leader(other), *_ancestors(other)])
            or (other not in paged and other not in self._holders and any(map(self._canvas.box(other).meets, frames)))
        }

    def _movers(self, shown: set[Symbol], staves: Sequence[Symbol]) -> set[Symbol]:
        """Return the objects that move along the staves, such as cursors. They must not change the page's size."""
        return {
            each
            for each in shown
            if each not in staves and each.attributes.get("sync") and not each.attributes.get("stretch")
        }

    def _head(self, staves: Sequence[Symbol], clef: Clef) -> Box:
        """Return the box of the marks before the staves' start, such as clefs and names, over their full breadth."""
        start = Box.around([clef.point(clef.start_s, 0), clef.point(clef.start_s, 1)])
        near = start.grown(_HEAD_REACH_PX)
        boxes = [mark.box for stave in staves for mark in self._canvas.draw(near, stave, limit=1).marks]
        reach = _around([start, *(box for box in boxes if box.meets(near))])
        first = Box(*clef.point(max(clef.times(reach)[0], clef.times(near)[0]))).union(start)
        if clef.upright:
            return first._replace(x=reach.x, width=reach.width)
        return first._replace(y=reach.y, height=reach.height)


def _interleaved(one: list[Piece], other: list[Piece]) -> list[Piece]:
    """Return two tracks as one, in order of time, or nothing if they share any time."""
    joined: list[Piece] = []
    was_other = False
    for piece, is_other in merge(((each, False) for each in one), ((each, True) for each in other)):
        if joined and piece[0] < joined[-1][1] - _SAME_S and is_other != was_other:
            return []
        joined.append(piece)
        was_other = is_other
    return joined


def _chained(tracks: list[list[Piece]]) -> list[list[Piece]]:
    """Join tracks that take turns, as a part's systems or pages do, so that they share a cursor."""
    chains: list[list[Piece]] = []
    for track in sorted(filter(None, tracks), key=lambda pieces: pieces[0][0]):
        for number, chain in enumerate(chains):
            if joined := _interleaved(chain, track):
                chains[number] = joined
                break
        else:
            chains.append(track)
    return chains
