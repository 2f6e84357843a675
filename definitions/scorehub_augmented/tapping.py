"""Defines the tools that give times to the boxes on an object."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from scorehub import Canvas, ScoreError, Symbol, SymbolAttributes, Tool, attribute
from scorehub_augmented.attributes import Date, Length, ObjectAttributes
from scorehub_augmented.boxes import CLASS_NAME, TimedBox, boxes_on, first_untapped
from scorehub_augmented.leaders import name_of
from scorehub_augmented.mapping import written
from scorehub_augmented.sheet import ConstantTempo
from scorehub_augmented.staff import MappedStaff

# This is a millisecond, at 60 quarter notes a minute.
_TAP_STEP = Fraction(1, 4000)
_MAPPED = (CLASS_NAME, "Image", "Svg", "Text")
_NO_BOXES = "there are no boxes yet. Double-click the picture, choose Map box, and draw one on each bar."


class _Page(NamedTuple):
    """A page is an object with the boxes of one of its maps."""

    symbol: Symbol
    boxes: list[TimedBox]
    staff: MappedStaff

    def date_at(self, time_s: float) -> Fraction:
        return round(self.staff.date_at(time_s) / _TAP_STEP) * _TAP_STEP

    def start_s(self, number: int) -> float:
        return self.staff.seconds_at(float(self.boxes[number].dates.start))

    @property
    def is_open(self) -> bool:
        """Whether its last box has been tapped in, and has no end yet."""
        return self.boxes[-1].values.date is not None and self.boxes[-1].values.length is None


def _chosen(symbols: Sequence[Symbol]) -> list[TimedBox]:
    """Return the boxes that are selected, or that lie on a selected object."""
    owners = dict.fromkeys(each.parent if each.class_name == CLASS_NAME else each for each in symbols)
    wanted = set(symbols)
    boxes = [box for owner in owners if owner for each in boxes_on(owner).values() for box in each]
    if not (boxes := [box for box in boxes if box.symbol in wanted or box.symbol.parent in wanted]):
        raise ScoreError(_NO_BOXES)
    return boxes


def _pages_around(canvas: Canvas, box: TimedBox) -> tuple[list[_Page], int]:
    """Return the pages of a piece, and the index of the one that holds a box.

    They are the siblings that have boxes, no leader, and the same `part` or none.
    """
    owner = box.symbol.parent
    assert owner is not None
    own, pages = canvas.values(owner), []
    for symbol in owner.parent.children if owner.parent and not getattr(own, "sync", True) else [owner]:
        values = canvas.values(symbol)
        if not isinstance(values, ObjectAttributes) or (
            symbol is not owner and (values.sync or values.part != own.part)
        ):
            continue
        boxes = boxes_on(symbol).get(box.values.map)
        if boxes and isinstance(staff := canvas.clef(symbol), MappedStaff):
            pages.append(_Page(symbol, boxes, staff))
    return pages, next((number for number, page in enumerate(pages) if page.symbol is owner), -1)


class TimeBoxes(Tool):
    """Give boxes equal lengths, one after another."""

    classes = _MAPPED

    class Parameters(SymbolAttributes):
        length: Length = attribute("1", unit="whole notes", description='Of each, such as "3/4".')
        date: Date | None = attribute(
            None, unit="whole notes", description="Of the first. By default as it is, or where the page before ends."
        )

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        boxes, length = _chosen(symbols), Fraction(values.length)
        first = self._start_of(canvas, boxes[0]) if values.date is None else Fraction(values.date)
        for number, box in enumerate(boxes):
            canvas.score.change(box.symbol, {"date": written(first + number * length), "length": written(length)})

    def _start_of(self, canvas: Canvas, box: TimedBox) -> Fraction:
        """Return a box's date. The first box of a page that has no time yet begins where the page before it ends."""
        pages, index = _pages_around(canvas, box)
        if index > 0 and box.values.date is None and box.symbol is pages[index].boxes[0].symbol:
            page, before = pages[index], pages[index - 1]
            if before.boxes[-1].values.length and not canvas.values(page.symbol).time:
                date = page.staff.date_at(before.staff.seconds_at(float(before.boxes[-1].dates.end)))
                return Fraction(date).limit_denominator(_TAP_STEP.denominator)
        return box.dates.start


class ClearTimes(Tool):
    """Take the times from boxes, to tap them in again."""

    classes = _MAPPED

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> None:
        for box in _chosen(symbols):
            canvas.score.change(box.symbol, {"date": None, "length": None})


class TapIn(Tool):
    """Begin the next box that has no date now, from page to page. One more tap ends the last."""

    classes = (*_MAPPED, "Scene", "RootSymbol")
    key = "k"

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> None:
        pages, selected = _pages_around(canvas, self._any_box(symbols))
        if selected < 0:
            raise ScoreError('the object does not use these boxes. Set its "use_map" to their "map".')
        for index, page in enumerate(pages):
            number = next((n for n, box in enumerate(page.boxes) if box.values.date is None), None)
            # Boxes that have only lengths are timed already, so a page of them is tapped only if it is selected.
            if number is not None and (index == selected or first_untapped(page.boxes) is not None):
                self._begin(canvas, pages, index, number, is_selected=index == selected)
                return
        if not (still_open := [page for page in pages if page.is_open]):
            raise ScoreError("every box has its time. To tap some again, select them and choose Tools > Clear times.")
        begun = [page for page in still_open if page.start_s(-1) < canvas.now_s]
        page = max(begun, key=lambda each: each.start_s(-1), default=still_open[0])
        self._require_past(canvas, page, len(page.boxes) - 1)
        self._end(canvas, page, canvas.now_s)

    def _any_box(self, symbols: Sequence[Symbol]) -> TimedBox:
        """Return a box of the selection. If it has none, return the score's first that has no date, or its last."""
        owners = dict.fromkeys(each.parent if each.class_name == CLASS_NAME else each for each in symbols)
        if any(boxes_on(owner) for owner in owners if owner):
            return _chosen(symbols)[0]
        root = symbols[0]
        while root.parent:
            root = root.parent
        boxes = [box for each in root.walk() if each.children for some in boxes_on(each).values() for box in some]
        if not boxes:
            raise ScoreError(_NO_BOXES)
        return next((box for box in boxes if box.values.date is None), boxes[-1])

    def _begin(self, canvas: Canvas, pages: list[_Page], index: int, number: int, *, is_selected: bool) -> None:
        page, score, now_s = pages[index], canvas.score, canvas.now_s
        if number:
            self._require_past(canvas, page, number - 1)
            score.change(page.boxes[number - 1].symbol, {"length": None})
        elif index and not (is_selected and now_s <= pages[index - 1].start_s(-1)):
            # A selected page that is tapped before the page above it ends is another player's part.
            self._require_past(canvas, before := pages[index - 1], len(before.boxes) - 1)
            if before.is_open:
                self._end(canvas, before, now_s)
        box = page.boxes[number]
        score.change(box.symbol, {"date": written(page.date_at(now_s))})
        if box is page.boxes[-1] and box.values.length is None and pages[index + 1 :]:
            after = pages[index + 1]
            if after.boxes[0].values.date is not None and after.start_s(0) > now_s + 1e-3:
                score.change(box.symbol, {"length": written(page.date_at(after.start_s(0)) - page.date_at(now_s))})
        is_first_tap = all(each.values.date is None for each in page.boxes)
        if is_first_tap and self._has_no_tempo(canvas, page.symbol):
            # Taps are real times, so a tempo that the score gets later must not move them.
            score.change(page.symbol, {"bpm": ConstantTempo().bpm})

    def _has_no_tempo(self, canvas: Canvas, page: Symbol) -> bool:
        values = canvas.values(page)
        has_marks = any(each.class_name.strip().casefold() == "tempo" for each in canvas.score)
        return not (has_marks or values.bpm or values.sync or canvas.definition_of(page).name not in _MAPPED)

    def _end(self, canvas: Canvas, page: _Page, time_s: float) -> None:
        last = page.boxes[-1]
        canvas.score.change(last.symbol, {"length": written(page.date_at(time_s) - last.dates.start)})

    def _require_past(self, canvas: Canvas, page: _Page, number: int) -> None:
        if page.date_at(canvas.now_s) <= page.boxes[number].dates.start:
            raise ScoreError(
                f'the playhead is not yet past the start of box {number + 1} on "{name_of(page.symbol)[:40]}". Play, '
                "and tap as the next begins."
            )
