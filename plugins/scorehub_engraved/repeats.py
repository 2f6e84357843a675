"""Computes the order in which bars are played, from repeats, endings and jumps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scorehub_engraved import omissions
from scorehub_engraved.endings import Repeat, repeats_of
from scorehub_engraved.jumps import is_headed, read_words
from scorehub_engraved.length import check_jumps, check_notes
from scorehub_engraved.piece import Bar, Jump

#: A D.C. that names one of these means only that dance, and not its trio.
_DANCES = ("m", "men", "menuet", "menuetto", "minuet", "minuetto", "scherzo")


class _Return(NamedTuple):
    """A return is the way through the music after a D.C. or a D.S. Its fields are indexes of bars."""

    jump_bar: int
    start: int
    with_repeats: bool | None
    #: The bar after which the music leaves, at a Fine or for a coda, and the bar at which it then goes on.
    leaves: int | None
    goes_on: int


def unrolled(bars: Sequence[Bar]) -> Iterator[Bar]:
    """Yield the bars in the order of playing, and note in them each sign that cannot be followed."""
    read_words(bars)
    returns: dict[int, _Return] = {}
    for index, bar in enumerate(bars):
        if bar.signs.jump:
            check_jumps(len(returns) + 1, bar.place)
            returns[index] = _return(bars, index, bar.signs.jump)
    player = _Player(bars, repeats_of(bars), returns)
    yield from player.play()
    used = {index for each in returns.values() for index in (each.start, each.leaves)}
    for index, bar in enumerate(bars):
        signs = bar.signs
        is_last = index + 1 == len(bars) or bars[index + 1].signs.begins_section
        if index not in player.reached:
            bar.omit(omissions.UNREACHED)
        elif (signs.times > 1 and index not in player.closed) or (signs.jump and index in player.untaken):
            bar.omit(omissions.UNTAKEN)
        elif index not in used and (
            signs.to_coda is not None or (not returns and (signs.segno is not None or (signs.fine and not is_last)))
        ):
            bar.omit(omissions.UNUSED_SIGN)


def _return(bars: Sequence[Bar], index: int, jump: Jump) -> _Return:
    start = _start(bars, index, jump)
    passage, following = range(start, index + 1), index + 1
    fine = next((n for n in passage if bars[n].signs.fine), None)
    leaves = next((n for n in passage if bars[n].signs.to_coda is not None), None)
    if jump.goal == "segno":
        fine = next((n - 1 for n in passage[1:] if bars[n].signs.segno is not None), fine)
    if fine is None and leaves is None:
        fine = _unmarked_end(bars, passage, jump)
    codas = [n for n in range(following, len(bars)) if bars[n].signs.coda is not None]
    prefers_fine = fine is not None and (jump.goal == "fine" or (jump.goal != "coda" and fine < (leaves or 0)))
    if leaves is not None and following < len(bars) and not prefers_fine:
        named = [n for n in codas if bars[n].signs.coda == bars[leaves].signs.to_coda]
        return _Return(index, start, jump.with_repeats, leaves, (named or codas or [following])[0])
    if jump.goal == "fine" and fine is None and not any(bar.signs.fine for bar in bars[following:]):
        bars[index].omit(omissions.NO_FINE)
    elif fine is None and jump.target in _DANCES:
        bars[index].omit(omissions.NO_END)
    elif jump.goal == "coda" and (fine is None or following == len(bars)):
        bars[index].omit(omissions.NO_CODA)
    if fine is None and jump.goal == "fine":
        fine = next((n for n in range(following, len(bars)) if bars[n].signs.fine), None)
    # After a Fine, only a coda or a further movement is still played.
    movements = (n for n in range(following, len(bars)) if bars[n].signs.begins_movement)
    has_coda = jump.goal == "coda" or (bool(codas) and jump.goal != "fine")
    return _Return(index, start, jump.with_repeats, fine, following if has_coda else next(movements, len(bars)))


def _start(bars: Sequence[Bar], index: int, jump: Jump) -> int:
    """Return the bar that a jump goes back to."""
    earlier = range(index, -1, -1)
    if jump.to_segno:
        segnos = [n for n in earlier if bars[n].signs.segno is not None]
        if segnos:
            return next((n for n in segnos if bars[n].signs.segno == jump.target), segnos[0])
        bars[index].omit(omissions.NO_SEGNO)
    for n in earlier:
        is_named = len(jump.target) > 2 and not jump.to_segno and n < index and is_headed(bars[n], jump.target)
        is_own_movement = bars[n].signs.begins_movement and not is_headed(bars[n], "trio")
        if is_named or (is_own_movement and not _follows_open_fine(bars, n)):
            return n
    return 0


def _follows_open_fine(bars: Sequence[Bar], index: int) -> bool:
    """Return whether a bar follows a Fine or a To Coda that no jump has used yet, as a middle section does."""
    for bar in reversed(bars[:index]):
        if bar.signs.jump or bar.signs.fine or bar.signs.to_coda is not None:
            return not bar.signs.jump
    return False


def _unmarked_end(bars: Sequence[Bar], passage: range, jump: Jump) -> int | None:
    """Return where a return ends that has no Fine: before a trio, or at a fermata on a double bar."""
    for index in passage[:-1]:
        has_fermata = any(each.kind == "fermata" and not each.length for each in bars[index].directions)
        is_double = bars[index].signs.times or bars[index + 1].signs.begins_section
        if is_headed(bars[index + 1], "trio") or (has_fermata and (is_double or jump.goal == "fine")):
            return index
    return None


class _Player:
    def __init__(self, bars: Sequence[Bar], repeats: list[Repeat], returns: dict[int, _Return]) -> None:
        self._bars, self._repeats = bars, repeats
        self.untaken = dict(returns)
        self.reached: set[int] = set()
        #: The closing repeat signs at which the music has gone back.
        self.closed: set[int] = set()
        self._starts: dict[int, list[Repeat]] = {}
        for repeat in repeats:
            self._starts.setdefault(repeat.start, []).append(repeat)
        self._closes = {index: repeat for repeat in repeats for index in repeat.closes}
        self._endings = {each.bars.start: (repeat, each) for repeat in repeats for each in repeat.endings}
        self._passes: dict[Repeat, int] = {}
        self._return: _Return | None = None

    def play(self) -> Iterator[Bar]:
        index, skipped, came_back = 0, 0, None
        while index < len(self._bars):
            for repeat in self._starts.get(index, ()):
                if repeat is not came_back:
                    self._passes.pop(repeat, None)
            came_back = None
            if (found := self._endings.get(index)) and self._pass_of(found[0]) not in found[1].passes:
                # Skipped endings are counted here, because the caller's limit covers only the bars that are played.
                check_notes(skipped := skipped + 1)
                self._passes[found[0]] = self._pass_of(found[0])
                index = self._forward(found[1].bars.stop)
                continue
            self.reached.add(index)
            yield self._bars[index]
            if (closing := self._closes.get(index)) and self._goes_back(closing):
                self.closed.add(index)
                self._passes[closing] = self._pass_of(closing) + 1
                index, came_back = closing.start, closing
            elif self._return and index == self._return.leaves and not self._comes_again(index):
                index, self._return = self._return.goes_on, None
            elif index in self.untaken:
                self._return, self._passes = self.untaken.pop(index), {}
                index = self._return.start
            else:
                index = self._forward(index + 1)

    def _forward(self, index: int) -> int:
        """Go on to a later bar. Beyond the jump that it came from, the music is played as for the first time."""
        if self._return and index > max(self._return.jump_bar, self._return.leaves or 0):
            self._return = None
        return index

    def _is_taken(self, repeat: Repeat) -> bool:
        if self._return is None or repeat.start > self._return.jump_bar:
            return True
        if self._return.with_repeats is not None:
            return self._return.with_repeats and bool(repeat.closes)
        return any(self._bars[index].signs.repeats_after_jump for index in repeat.closes)

    def _pass_of(self, repeat: Repeat) -> int:
        if self._is_taken(repeat):
            return self._passes.get(repeat, 1)
        # Without repeats the last ending is played, unless the way out is in another.
        leaves = self._return.leaves if self._return else None
        return next((max(each.passes) for each in repeat.endings if leaves in each.bars), repeat.times)

    def _goes_back(self, repeat: Repeat) -> bool:
        return self._is_taken(repeat) and self._pass_of(repeat) < repeat.times

    def _comes_again(self, index: int) -> bool:
        """Return whether a bar lies in a repeat that has more passes to come, since a Fine acts on the last."""
        return any(
            repeat.start <= index < (repeat.endings[0].bars.start if repeat.endings else repeat.closes[0])
            and self._goes_back(repeat)
            for repeat in self._repeats
        )
