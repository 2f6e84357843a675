"""The values of controls. Each part and control name is a lane, which has one value at any time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from scorehub._curves import Curve, Vector
from scorehub._errors import describe
from scorehub._events import ControlChange
from scorehub._player.messages import INSTANT_S
from scorehub._signals import Control, Note

Warn = Callable[[str], None]


def sample(signal: Note | Control, curve: Curve, time_s: float, warn: Warn) -> Vector | None:
    """A curve's value. A plugin's curve that fails loses this one value, and never reaches a device."""
    try:
        value = curve.at(signal.phase_at(time_s) if signal.end_s > time_s + INSTANT_S else 1.0)
        if math.isfinite(sum(value)):
            return value
        reason = "its value is not finite"
    except Exception as error:
        reason = describe(error)
    warn(f'symbol "{signal.symbol_id}": a curve failed ({reason}), so its last value stands.')
    return None


@dataclass(slots=True)
class _Lane:
    #: Gives the value while none is running: the last to have ended, or else the first to come.
    resting: Control
    running: dict[int, Control] = field(default_factory=dict)
    #: The latest to have started among those running.
    leader: Control | None = None
    sent: ControlChange | None = None


class Lanes:
    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._lanes: dict[tuple[str, str], _Lane] = {}
        self._moving: dict[tuple[str, str], _Lane] = {}
        #: Lanes to look at in this moment; True to send the value even if it is the same.
        self._touched: dict[tuple[str, str], bool] = {}

    @property
    def moving(self) -> bool:
        return bool(self._moving)

    def restart(self, *, resend: bool) -> None:
        """Forget the controls, ahead of a new leg's."""
        self._moving.clear()
        for lane in self._lanes.values():
            lane.running.clear()
            lane.leader = None
            if resend:
                lane.sent = None

    def rest(self, control: Control) -> None:
        key = (control.part, control.name)
        self._lanes.setdefault(key, _Lane(control)).resting = control
        self._touched.setdefault(key, False)

    def start(self, serial: int, control: Control, *, fresh: bool) -> None:
        key = (control.part, control.name)
        lane = self._lanes.setdefault(key, _Lane(control))
        lane.running[serial] = control
        self._lead(key, lane, control)
        self._touched[key] = fresh or self._touched.get(key, False)

    def end(self, serial: int, control: Control) -> None:
        key = (control.part, control.name)
        lane = self._lanes[key]
        lane.resting = lane.running.pop(serial)
        if lane.leader is control:
            # They were put in as they started.
            self._lead(key, lane, next(reversed(lane.running.values()), None))
        self._touched.setdefault(key, False)

    def touch(self, control: Control) -> None:
        self._touched.setdefault((control.part, control.name), False)

    def changes(self, time_s: float, *, tick: bool) -> list[ControlChange]:
        wanted, self._touched = self._touched, {}
        if tick:
            wanted = dict.fromkeys(self._moving, False) | wanted
        changes = []
        for key, insist in wanted.items():
            lane = self._lanes[key]
            before = lane.sent
            if (change := self._read(lane, time_s)) and (insist or before is None or before.value != change.value):
                changes.append(change)
        return changes

    def values(self, time_s: float) -> list[ControlChange]:
        self._touched.clear()
        return [change for lane in self._lanes.values() if (change := self._read(lane, time_s))]

    def _lead(self, key: tuple[str, str], lane: _Lane, control: Control | None) -> None:
        lane.leader = control
        if control is not None and control.curve.moves:
            self._moving[key] = lane
        else:
            self._moving.pop(key, None)

    def _read(self, lane: _Lane, time_s: float) -> ControlChange | None:
        control = lane.leader or lane.resting
        if (value := sample(control, control.curve, time_s, self._warn)) is not None:
            lane.sent = ControlChange(control, value)
        return lane.sent
