"""Works out when each staff of a drawing begins, and when each symbol on a staff plays."""

from collections.abc import Iterator
from functools import cached_property, partial

from scorehub import Symbol, SymbolAttributes
from scorehub_drawings.attributes import LATEST_S, DrawingAttributes, StaffAttributes, TextAttributes, model_of
from scorehub_drawings.checks import UNPLAYED, Faults, check_loose, check_settings
from scorehub_drawings.items import ContextLike, DrawnItem, box_of, contents_of, items_in
from scorehub_drawings.sound import Entry, StaffScale
from scorehub_drawings.staves import Axis, starts_s
from scorehub_vector.outlines import Bounds

# Times this close count as equal, because the 2018 files hold float32 and people round what they type.
TIME_TOLERANCE_S = 0.001
#: A symbol lies on a staff's box, or beside a staff that is only a line, or off the staff.
ON, BESIDE, OFF = range(3)

# A symbol may reach this far past either end of its staff without a warning, because people draw by eye.
_OVERHANG_PX = 5.0


def is_in_drawing(staff: Symbol) -> bool:
    return model_of(staff.parent) is DrawingAttributes


class StaffLayout:
    """Measures one staff and the symbols on it."""

    def __init__(self, values: StaffAttributes, context: ContextLike, *, is_unplayed: bool = False) -> None:
        self.values, self.context, self.is_unplayed = values, context, is_unplayed
        # Reading the contents takes time, and most staves can be measured without them.
        needs_contents = values.direction == "path" or values.width is None or values.height is None
        items = self.items if needs_contents else []
        graphic = [item for item in items if item.values.is_staff]
        self.box = box_of(values, [item.figure.box.corner for item in graphic or items])
        outlines = [leaf for item in graphic for leaf in item.leaves()]
        self.axis = Axis(self.box, values.direction, values.px_per_s, outlines)

    @cached_property
    def items(self) -> list[DrawnItem]:
        return items_in(self.context)

    def nearness(self, box: Bounds) -> tuple[int, float]:
        """Return ON, BESIDE or OFF for a box in the drawing, and the distance of its centre from the staff's middle."""
        axis, centre = self.axis, box.centre - self.box.origin
        time_s, height = axis.locate(centre)
        if axis.track is not None:
            away_px = abs(axis.point(time_s, 0.5) - centre)
            beside_or_off = BESIDE if away_px <= axis.across_px / 2 else OFF
            return ON if away_px <= max(box.width, box.height) / 2 else beside_or_off, away_px
        away_px, is_upright = abs(height - 0.5) * axis.across_px, self.values.direction in ("up", "down")
        half_s = (box.height if is_upright else box.width) / 2 / axis.px_per_s
        if not -half_s <= time_s <= axis.duration_s + half_s or away_px > axis.across_px / 2:
            return OFF, away_px
        own_px, breadth_px = (box.width, self.box.width) if is_upright else (box.height, self.box.height)
        return ON if away_px <= (breadth_px + own_px) / 2 else BESIDE, away_px

    def entries(self, begin_s: float, faults: Faults | None = None) -> Iterator[Entry]:
        """Yield the symbols that are played, and add the faults in their times to `faults`."""
        values, staff_id = self.values, self.context.symbol.id
        scale = StaffScale(staff_id, values.name or staff_id, self.axis, values.low_pitch, values.high_pitch)
        for item in () if self.is_unplayed else self.items:
            if not (item.values.is_staff or item.is_unplayed):
                entry = Entry(item, scale, *self.span_s(item, begin_s), item.values.is_placed)
                if faults:
                    self._check(entry, begin_s, faults)
                if _is_in_range(entry):
                    yield entry

    def span_s(self, item: DrawnItem, begin_s: float) -> tuple[float, float]:
        """Return when a symbol starts, and its duration."""
        own, (start_s, duration_s) = item.values, self.axis.span_s(item.figure)
        if own.time is not None and not own.is_placed:
            return own.time, round(duration_s, 9) if own.duration is None else own.duration
        return round(begin_s + start_s, 9), round(duration_s, 9)

    def _check(self, entry: Entry, begin_s: float, faults: Faults) -> None:
        own, context, start_s, duration_s = entry.item.values, entry.item.context, entry.start_s, entry.duration_s
        end_s, slack_s = begin_s + self.axis.duration_s, _OVERHANG_PX / self.axis.px_per_s
        # A text is a cue at its start, and its width is only an estimate.
        last_s = start_s if isinstance(own, TextAttributes) else start_s + duration_s
        if not _is_in_range(entry):
            side = "before time 0" if start_s < 0 else f"past the limit of {LATEST_S:,.0f} s"
            faults.add(
                side, context, f"it lies {side}, so it is never performed. Move it onto its staff, or {UNPLAYED}."
            )
        elif entry.placed and self.axis.track is None and (start_s < begin_s - slack_s or last_s > end_s + slack_s):
            kind = "lies outside" if start_s > end_s or last_s < begin_s else "reaches outside"
            effect = "its start is cut off" if start_s < 0 else f"it plays from {start_s:g} to {last_s:g} s"
            span = f'"{entry.scale.part[:40]}", which lasts from {begin_s:g} to {end_s:g} s'
            remedy = f"Move it onto the staff, make the staff longer, or {UNPLAYED}"
            faults.add(kind, context, f"it {kind} its staff {span}, so {effect}. {remedy}.")
        stored_s = ((own.time, start_s), (own.duration, duration_s))
        if any(stored is not None and abs(stored - played) > TIME_TOLERANCE_S for stored, played in stored_s):
            faults.add(
                "stale",
                context,
                f"by its position it plays at {start_s:g} s for {duration_s:g} s, but lookups go by the "
                '"time" and "duration" that it stores, which differ. Correct them, or move it.',
            )


def _is_in_range(entry: Entry) -> bool:
    start_s, end_s = entry.start_s, entry.start_s + entry.duration_s
    return not (end_s <= 0 > start_s or max(-start_s, entry.duration_s, end_s) > LATEST_S)


def staves_of(values: SymbolAttributes, context: ContextLike) -> list[tuple[StaffLayout, float]]:
    """Return the staves of a drawing, or one staff that is in no drawing, each with its start time."""
    is_drawing = isinstance(values, DrawingAttributes)
    staves = [
        StaffLayout(staff, place, is_unplayed=is_unplayed)
        for staff, place, is_unplayed in (contents_of(context) if is_drawing else [(values, context, False)])
        if isinstance(staff, StaffAttributes)
    ]
    time_s = values.time if isinstance(values, DrawingAttributes) else 0.0
    begins_s = starts_s([(staff.box, staff.axis.duration_s, staff.values.start) for staff in staves])
    return [(staff, time_s + begin_s) for staff, begin_s in zip(staves, begins_s, strict=True)]


def entries_of(values: SymbolAttributes, context: ContextLike) -> list[Entry]:
    """Return the symbols on the staves of a drawing, or on one staff, with their times."""
    return [each for staff, begin_s in staves_of(values, context) for each in staff.entries(begin_s)]


def assign_signals(values: SymbolAttributes, context: ContextLike) -> None:
    """Give each symbol a function that makes its signals, and warn of those that would not play as written.

    The compiler then calls the symbols one by one, so an error in one symbol leaves the others playing.
    """
    staves, faults = staves_of(values, context), Faults()
    entries = [each for staff, begin_s in staves for each in staff.entries(begin_s, faults)]
    playing = [staff for staff, _ in staves if not staff.is_unplayed]
    for item in (item for staff in playing for item in staff.items if not item.is_unplayed):
        check_settings(item, faults)
    for item in items_in(context) if isinstance(values, DrawingAttributes) else ():
        if not item.is_unplayed:
            lies_on_staff = any(staff.nearness(item.figure.box)[0] == ON for staff in playing)
            check_loose(item, faults, lies_on_staff=lies_on_staff)
    faults.warn()
    end_s = max((entry.start_s + entry.duration_s for entry in entries), default=0.0)
    for entry in entries:
        entry.item.values._make_signals = partial(entry.signals, end_s)
