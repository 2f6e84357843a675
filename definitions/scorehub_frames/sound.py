"""What a drawn symbol performs: a note as high as it lies, which a path bends or moves round the room."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from scorehub import Breakpoints, Constant, Control, Cue, Curve, Signal
from scorehub_frames.description import voice_of
from scorehub_frames.marks import Mark
from scorehub_frames.shapes import DrawnText
from scorehub_odot.voices.outlines import Figure
from scorehub_odot.voices.staves import Axis, room_of
from scorehub_odot.voices.stream import DrawnNote

# The synth's default for the distance of its speakers.
_ROOM_RADIUS = 100.0
_OPAQUE_AMP = 0.8
# A symbol may lie any distance from its staff, and must still be a pitch that instruments have.
_LOWEST_PITCH, _HIGHEST_PITCH = 21.0, 108.0


@dataclass(frozen=True, slots=True)
class Clef:
    """How one staff's symbols are read."""

    staff_id: str
    axis: Axis
    low_pitch: float
    high_pitch: float

    def pitch_at(self, height: float) -> float:
        pitch = self.low_pitch + (self.high_pitch - self.low_pitch) * height
        stated = (self.low_pitch, self.high_pitch)
        return round(min(max(pitch, min(_LOWEST_PITCH, *stated)), max(_HIGHEST_PITCH, *stated)), 6)


def perform(mark: Mark, clef: Clef, start_s: float, duration_s: float, *, placed: bool) -> Iterator[Signal]:
    """A symbol that is not `placed` has only a time, and counts as lying in the middle of its staff."""
    values, figure = mark.values, mark.figure
    voice = voice_of(mark, clef.staff_id, start_s, duration_s)
    room = room_of(list(mark.leaves())) if mark.members else None
    phases, heights = [0.0], [0.5]
    if placed and figure.is_line:
        phases, heights = _contour(figure, clef.axis)
    elif placed:
        heights = [clef.axis.locate((room[0] if room else figure).box.centre)[1]]
    pitches = [clef.pitch_at(height) for height in heights]
    # From the middle of its range, a glissando needs the least of an instrument's bend.
    middle = (min(pitches) + max(pitches)) / 2
    pitch = middle if values.pitch is None else values.pitch + (middle - pitches[0])
    if isinstance(values, DrawnText.Attributes):
        yield Cue(start_s, values.text or mark.name)
        # Silent unless it asks for an amp; the note is what carries its voice.
        yield DrawnNote(start_s, duration_s, pitch, values.amp or 0.0, voice=voice)
        return
    heights = [min(max(height, 0.0), 1.0) for height in heights]
    curves: dict[str, Curve] = {"height": Breakpoints(phases, heights) if phases[1:] else Constant(heights[0])}
    if min(pitches) < max(pitches):
        curves["bend"] = Breakpoints(phases, [each - middle for each in pitches])
    if room:
        curves["xy"] = _trajectory(*room)
        yield Control(start_s, duration_s, "xy", curves["xy"], ("x", "y"))
    amp = _OPAQUE_AMP * values.color[3] if values.amp is None else values.amp
    yield DrawnNote(start_s, duration_s, pitch, amp, curves, voice=voice)


def _contour(figure: Figure, axis: Axis) -> tuple[list[float], list[float]]:
    """Phases and heights. A line is read as a graph; one that doubles back is followed at an even pace."""
    track = figure.outline()
    times_s, heights = map(list, zip(*map(axis.locate, track.points), strict=True))
    start_s, duration_s = axis.span_s(figure)
    # The wobble of a freehand line is not doubling back.
    wobble_s = 1 / axis.px_per_s
    for step in (1, -1) if max(times_s) - min(times_s) > wobble_s and duration_s else ():
        reached_s = list(accumulate(times_s[::step], max))
        if all(reached - time_s <= wobble_s for reached, time_s in zip(reached_s, times_s[::step], strict=True)):
            return [(reached - start_s) / duration_s for reached in reached_s], heights[::step]
    return track.ratios(), heights


def _trajectory(frame: Figure, path: Figure) -> Curve:
    track, room = path.outline(), frame.box
    offsets = [(point - room.centre) * 2 * _ROOM_RADIUS for point in track.points]
    return Breakpoints(track.ratios(), [(away.real / room.width, away.imag / room.height) for away in offsets])
