"""Matches the repeat signs of some bars with one another, and with the brackets of their endings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from scorehub_engraved import omissions
from scorehub_engraved.piece import Bar


@dataclass(eq=False)
class Ending:
    #: The indexes of its bars.
    bars: range
    passes: frozenset[int]


@dataclass(eq=False)
class Repeat:
    """A repeat is a passage that is played several times. Endings that only a D.C. or a D.S. selects have one too."""

    start: int
    times: int
    #: The bars at whose end the music goes back.
    closes: list[int]
    endings: list[Ending] = field(default_factory=list)


def passes_in(label: str) -> frozenset[int]:
    """Return the passes in an ending's label, such as "1.", "1, 2" or "1-3"."""
    ranges = re.findall(r"(\d{1,3})(?:\.? ?[-\u2013] ?(\d{1,3}))?", label[:200])
    return frozenset(n for first, last in ranges for n in range(int(first), int(last or first) + 1)) - {0}


def repeats_of(bars: Sequence[Bar]) -> list[Repeat]:
    """Return the repeats, and note in the bars which signs match nothing."""
    groups = {group[0].bars.start: group for group in _groups(_endings(bars))}
    repeats, opened, waiting = list[Repeat](), list[int](), list[Ending]()
    section, claimed = 0, set[int]()
    for index, bar in enumerate(bars):
        if bar.signs.begins_section:
            section = max(section, index)
        if bar.signs.opens:
            opened.append(index)
        if group := groups.get(index):
            closes = _closes(bars, group)
            has_jump = any(bars[n].signs.jump or bars[n].signs.fine for each in group for n in each.bars)
            if not closes and not has_jump and _is_inside_repeat(bars, group[-1].bars.stop):
                waiting += group
            elif not any(1 in each.passes for each in group) or not (closes or has_jump or len(group) > 1):
                bar.omit(omissions.NO_REPEAT)
            else:
                if not closes and not has_jump:
                    bar.omit(omissions.ASSUMED_REPEAT)
                    closes = [each.bars[-1] for each in group[:-1]]
                start = opened.pop() if opened and closes else min(section, index)
                repeats.append(Repeat(start, _times(group, closes), closes, group))
                claimed.update(closes)
                section = group[-1].bars.stop
        if bar.signs.times and index not in claimed:
            start = opened.pop() if opened else min(section, index)
            times = max([bar.signs.times, *(max(each.passes) for each in waiting)])
            repeats.append(Repeat(start, times, [index], waiting))
            section, waiting = index + 1, []
    for index in opened:
        bars[index].omit(omissions.UNCLOSED_REPEAT)
    return repeats


def _endings(bars: Sequence[Bar]) -> list[Ending]:
    starts = [index for index, bar in enumerate(bars) if bar.signs.passes]
    endings = []
    for start, following in zip(starts, [*starts[1:], len(bars)], strict=False):
        passes, stop = bars[start].signs.passes, min(start + bars[start].signs.bracket_bars, following)
        leads_on = following < len(bars) and min(bars[following].signs.passes) > min(passes)
        close = next((n for n in range(start, following) if bars[n].signs.times), None)
        # A bracket is often drawn over only the first bars of an ending, which lasts until the music goes back.
        if close is None:
            stop = following if leads_on and any(bar.signs.jump for bar in bars[start:following]) else stop
        elif (1 in passes or leads_on) and not any(bar.signs.opens for bar in bars[start + 1 : close + 1]):
            stop = following if leads_on and close < stop else close + 1
        endings.append(Ending(range(start, stop), passes))
    return endings


def _groups(endings: list[Ending]) -> list[list[Ending]]:
    """Return the endings that are alternatives to one another."""
    groups: list[list[Ending]] = []
    for ending in endings:
        if groups and groups[-1][-1].bars.stop == ending.bars.start and 1 not in ending.passes:
            groups[-1].append(ending)
        else:
            groups.append([ending])
    return groups


def _closes(bars: Sequence[Bar], group: list[Ending]) -> list[int]:
    """Return the closing repeat signs in some endings, without those of a repeat that opens in an ending."""
    closes = []
    for ending in group:
        depth = 0
        for index in ending.bars:
            depth += bars[index].signs.opens and index != group[0].bars.start
            if bars[index].signs.times and not depth:
                closes.append(index)
            depth = max(depth - bool(bars[index].signs.times), 0)
    return closes


def _is_inside_repeat(bars: Sequence[Bar], index: int) -> bool:
    """Return whether the next repeat sign from this bar on is a closing one."""
    signs = (bars[n].signs for n in range(index, len(bars)))
    found = next((each for each in signs if each.opens or each.times or each.passes or each.begins_section), None)
    return found is not None and not (found.opens or found.passes or found.begins_section)


def _times(group: list[Ending], closes: list[int]) -> int:
    last = max(max(ending.passes) for ending in group)
    # Where the only ending goes back, the bars after it serve as the last ending.
    return last + (len(group) == 1 and bool(closes or last == 1))
