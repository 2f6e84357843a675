"""Reads the words and signs that direct the order of playing, such as "D.S. al Coda", into the bars' signs."""

import re
from collections.abc import Sequence
from fractions import Fraction

from scorehub_engraved import omissions
from scorehub_engraved.markup import folded
from scorehub_engraved.piece import Bar, Direction, Jump

SEGNO, CODA = "\U0001d10b", "\U0001d10c"
_GLYPHS = str.maketrans(
    dict.fromkeys(f"{SEGNO}\ue047\ue04a\ue04b", " segno ")
    | dict.fromkeys(f"{CODA}\ue048\ue049⊕⌖", " coda ")
    | dict.fromkeys("\U0001d109\ue045", " d.s. ")
    | dict.fromkeys("\U0001d10a\ue046", " d.c. ")
)
_DA_CAPO = re.compile(r"\bd\. ?c\b|\bda ?capo\b|^d ?c(?= al| con| senza|\W*$)")
_DAL_SEGNO = re.compile(r"\bd\. ?s\b|\bdal ?segno\b|^d ?s(?= al| con| senza|\W*$)|^(?:al|to) segno\b")
_GOAL = re.compile(r"\b(?:al|alla|to|poi(?: segue)?(?: la)?|then) (fine|coda|segno)\b")
_REPEATS = r"\W{0,3}(?:le |la |the )?(?:rip|rep|ritornell|wiederh|wdh)"
_WITH_REPEATS = re.compile(rf"\b(?:con|colle|with|take|mit|avec){_REPEATS}")
_WITHOUT_REPEATS = re.compile(rf"\b(?:senza|without|no|ohne|sans){_REPEATS}")
_TO_CODA = re.compile(r"^\W*(?:go )?(?:to|al|alla|da|zur|a la)(?: the)? coda\b|\btime,? to coda\b")
_SIGN = re.compile(r"\W*(?:il |al )?(fine|coda|segno)(?: \1)?(?: (?:\d|ii?))?\W*")
_TIMES = re.compile(r"\W*(?:play |repeat )?(?:(\d{1,3}) ?(?:[x\xd7]|times|volte|mal|fois)|[x\xd7] ?(\d{1,3}))\W*")
_UNCLEAR = re.compile(
    r"^\W*bis\W*$|\bvamp\b|\brepeat\b|\b(?:1st|2nd|3rd|first|second|third|last) (?:time|x)\b"
    r"|\b(?:prima|seconda|ultima|[12]a|1ma|2da) volta\b"
)


def _plain(words: str) -> str:
    return folded(words.translate(_GLYPHS))


def directs_order(words: str) -> bool:
    """Return whether some words are a jump, or a place that a jump uses."""
    text = _plain(words)
    return bool(jump_in(words) or _TO_CODA.search(text) or _SIGN.fullmatch(text) or _TIMES.fullmatch(text))


def jump_in(words: str) -> Jump | None:
    text = _plain(words)
    if not (found := _DA_CAPO.search(text) or _DAL_SEGNO.search(text)):
        return None
    jump, rest = Jump(to_segno=found.re is _DAL_SEGNO), text[found.end() :]
    if not jump.to_segno:
        jump.target = "".join(re.findall("[a-z]+", text[: found.start()])[:1])
    goals = _GOAL.findall(rest)
    jump.goal = "segno" if "segno" in goals and not jump.to_segno else "coda" if "coda" in goals else ""
    jump.goal = jump.goal or ("fine" if "fine" in goals else "")
    jump.with_repeats = _repeats_in(text)
    return jump


def _repeats_in(text: str) -> bool | None:
    return False if _WITHOUT_REPEATS.search(text) else True if _WITH_REPEATS.search(text) else None


def is_headed(bar: Bar, heading: str) -> bool:
    """Return whether a bar has words that begin with these letters, as "Trio" or "Menuetto"."""
    return any(folded(each.words).startswith(heading) and not jump_in(each.words) for each in _texts(bar))


def _texts(bar: Bar) -> list[Direction]:
    return [each for each in bar.directions if each.kind in ("words", "tempo", "rehearsal") and each.words]


def read_words(bars: Sequence[Bar]) -> None:
    """Add to the bars' signs what their words say. The signs that a file gives for playback are kept."""
    given = {bar for bar in bars if bar.signs.jump}
    codas, segnos = list[tuple[int, Direction]](), list[tuple[int, Direction]]()
    for index, bar in enumerate(bars):
        signs = bar.signs
        for direction in sorted(_texts(bar), key=lambda each: not jump_in(each.words)):
            text = _plain(direction.words)
            if jump := jump_in(direction.words):
                # The words may stand a bar away from the sign for playback, or from the same words in another part.
                near = [each for each in (bar, *bars[max(index - 1, 0) : index + 2]) if each in given]
                is_in_repeat = index + 1 < len(bars) and bars[index + 1].signs.times
                is_early = (direction.date < bar.length or is_in_repeat) and jump.goal != "coda"
                _add_jump(near[0] if near else _end_of_section(bars, index) if is_early else bar, jump)
            elif signs.jump and (repeats := _repeats_in(text)) is not None:
                signs.jump.with_repeats = repeats
            elif signs.jump and (goal := _GOAL.match(text)) and goal[1] != "segno":
                signs.jump.goal = "fine" if goal[1] == "fine" else "coda"
            elif _TO_CODA.search(text):
                signs.to_coda = signs.to_coda or ""
            elif (sign := _SIGN.fullmatch(text)) and sign[1] == "fine":
                signs.fine = True
                _check_inside(bar, [each.date + each.length for each in bar.directions if each.kind == "fermata"])
            elif sign and sign[1] == "coda":
                codas.append((index, direction))
            elif sign:
                segnos.append((index, direction))
            elif count := _TIMES.fullmatch(text):
                _set_times(bars, index, int(count[1] or count[2]), direction.words)
            elif _UNCLEAR.search(text):
                bar.omit(omissions.REPEAT_WORDS, direction.words)
    _place_segnos(bars, segnos)
    _place_codas(bars, codas)


def _place_segnos(bars: Sequence[Bar], segnos: list[tuple[int, Direction]]) -> None:
    if not segnos:
        return
    (first, _), (last, final) = segnos[0], segnos[-1]
    # In older music, a second segno stands for "D.S.".
    if last > first + 1 and not any(bar.signs.jump for bar in bars):
        bars[last - (not final.date and last + 1 < len(bars))].signs.jump = Jump(to_segno=True)
        segnos = [each for each in segnos if each[0] < last]
    for index, direction in segnos:
        jump = bars[index].signs.jump
        # A segno beside a D.S. only shows which sign is meant.
        if not (jump and jump.to_segno and (direction.date or index > first)):
            marked = bars[min(index + (direction.date >= bars[index].length), len(bars) - 1)].signs
            marked.segno = marked.segno or ""
            _check_inside(bars[index], [direction.date])


def _check_inside(bar: Bar, dates: list[Fraction]) -> None:
    """Note a sign that is meant for one of these dates, if the bar has notes both before it and from it on."""
    starts = {note.start for note in bar.notes}
    if any(date in starts and date > min(starts) for date in dates):
        bar.omit(omissions.INSIDE_BAR)


def _end_of_section(bars: Sequence[Bar], index: int) -> Bar:
    """Return the bar at whose end a jump is meant. Its words are long, and may begin a bar before a section ends."""
    for last in (index, index + 1):
        following = bars[last + 1] if last + 1 < len(bars) else None
        if following is None or bars[last].signs.times or following.signs.opens or following.signs.begins_section:
            return bars[last]
        if following.signs.passes or following.signs.coda is not None or _texts(following):
            return bars[last]
    return bars[index]


def _add_jump(bar: Bar, jump: Jump) -> None:
    known = bar.signs.jump = bar.signs.jump or jump
    known.goal = known.goal or jump.goal
    known.target = known.target or ("" if known.to_segno else jump.target)
    known.with_repeats = known.with_repeats if jump.with_repeats is None else jump.with_repeats


def _set_times(bars: Sequence[Bar], index: int, times: int, words: str) -> None:
    """Give a count such as "3x" to the repeat that it stands in."""
    for later in range(index, len(bars)):
        signs = bars[later].signs
        if later > index and signs.opens:
            break
        if signs.times:
            signs.times = max(times, 1) if signs.times == 2 else signs.times
            return
    bars[index].omit(omissions.REPEAT_WORDS, words)


def _place_codas(bars: Sequence[Bar], codas: list[tuple[int, Direction]]) -> None:
    """Read the coda signs. Before a jump, one marks where the music leaves, and after it where it goes on."""
    jumps = [index for index, bar in enumerate(bars) if bar.signs.jump]
    for index, direction in codas:
        bar = bars[index]
        if bar.signs.to_coda is not None or bar.signs.coda is not None:
            continue
        is_at_end = direction.date >= bar.length
        earlier = max((each for each in jumps if each < index + is_at_end), default=-1)
        is_placed = any(each.signs.coda is not None for each in bars[earlier + 1 : index])
        if earlier >= 0 and not is_placed:
            bars[min(index + is_at_end, len(bars) - 1)].signs.coda = ""
        elif (later := next((each for each in jumps if each > index), None)) is not None:
            leaving = max(index - (not direction.date), 0)
            if all(each.signs.to_coda is None for each in bars[earlier + 1 : later + 1]):
                bars[leaving].signs.to_coda = ""
