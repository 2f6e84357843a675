"""Checks a score on a robot's model, by playing it frame by frame through the same solver and guard as a show."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from scorehub._devices.motors import checks as table_checks
from scorehub._devices.motors.body import Wiring
from scorehub._devices.motors.robots.arrays import Flags, Floats
from scorehub._devices.motors.robots.contact_log import ContactLog
from scorehub._devices.motors.robots.guard import Guard
from scorehub._devices.motors.robots.robot import Rig, model_degrees
from scorehub._devices.motors.robots.solver import ModelSolver, table_joints
from scorehub._devices.motors.sampling import Stretch, stretches
from scorehub._model.signals.curves import Vector
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import LaneKey, Timeline
from scorehub._util.errors import Finding, Severity

#: At 50 frames a second, this is two hours of movement.
MOST_FRAMES = 360_000
_EXACT_DEGREES, _SERIOUS_DEGREES, _STRAY_DEGREES, _LAG_DEGREES = 1.0, 10.0, 10.0, 3.0
_CAUGHT_UP_DEGREES = 0.05
_STRAY_EVERY_FRAMES = 8
_JUST_BEFORE_S = 1e-5
_MOST_FINDINGS = 500


class _Survey:
    """Follows the robot through the score, and keeps the worst of each fault for each sign."""

    def __init__(self, rig: Rig, rate_hz: float, timeline: Timeline) -> None:
        self._rig, self._interval_s, self._speed = rig, 1 / rate_hz, timeline.speed
        firsts = {(each.part, each.name): each for each in reversed(timeline.controls)}
        self.solver, self._guard = ModelSolver(rig, firsts.values()), Guard(rig)
        self._idle, motors = frozenset(self.solver.resting), self._guard.motors
        self._solved = np.array([name in self.solver.followed_lanes for name in motors.names])
        #: The joints that follow a table have a check of their own for reach and speed.
        self._in_limbs = self._solved & [name not in table_joints(rig) for name in motors.names]
        self._is_direct = all((j.zero_degrees, j.direction * j.gearing) == (0, 1) for j in rig.joints.values())
        self.contacts = ContactLog()
        self.misses: dict[tuple[Control, str], float] = {}
        self.strays: dict[tuple[Control, str], float] = {}
        self.lags: dict[Control, tuple[float, str]] = {}
        self.blocked: dict[Control, float] = {}
        self.fastest = math.inf
        #: The first stretch that was not checked.
        self.left_out: Stretch | None = None
        self._last_misses: dict[str, float] = {}
        #: For the joints between two parts: the joints of their whole limbs, and their signs in the present stretch.
        self._involved: dict[bytes, tuple[Flags, list[Control]]] = {}
        self._written: list[Floats] = []
        self._frames = 0
        self._is_recovering = False

    def follow(self, all_stretches: Iterator[Stretch]) -> None:
        tick_s, guard = self._interval_s * self._speed, self._guard
        for stretch in all_stretches:
            self._involved.clear()
            for tick in range(math.ceil(stretch.from_s / tick_s - 1e-6), math.ceil(stretch.until_s / tick_s - 1e-6)):
                if self._frames >= MOST_FRAMES:
                    self.left_out = stretch
                    return
                self._frame(stretch, tick * tick_s)
                if not stretch.moving and guard.is_at_rest:
                    self._note_contacts(stretch, (tick * tick_s, stretch.until_s))
                    self._written.append(guard.written)
                    break
            if not self._frames:
                self._frame(stretch, stretch.from_s)
            self._judge_arrival(stretch)
            self._judge_pace()

    def _solve(self, stretch: Stretch, time_s: float) -> tuple[dict[LaneKey, Vector], dict[str, float]]:
        at_s = time_s if stretch.moving else max(time_s, stretch.from_s + _JUST_BEFORE_S)
        values = {lane: control.value_at(at_s) for lane, control in stretch.controls.items()}
        goals = self.solver.pose(values, stretch.controls, time_s, afresh=not self._frames)
        if not self._is_direct:
            goals = {name: model_degrees(self._rig.joints[name], degrees) for name, degrees in goals.items()}
        return values, goals

    def _frame(self, stretch: Stretch, time_s: float) -> None:
        guard = self._guard
        values, goals = self._solve(stretch, time_s)
        guard.aim(goals, self._idle)
        if not self._frames:
            guard.place_at_goal()
        guard.step(self._interval_s)
        self._frames += 1
        self._written.append(guard.written)
        if stretch.moving and self._frames % _STRAY_EVERY_FRAMES == 0:
            for lane, degrees in self._misses(values):
                if degrees > _STRAY_DEGREES + self._last_misses.get(lane[1], 0.0):
                    key = self._latest(stretch, self._lanes_beside(lane)), lane[1]
                    self.strays[key] = max(self.strays.get(key, 0.0), degrees)
        if guard.pose is guard.written:
            self._is_recovering = False
            return
        self._note_contacts(stretch, (time_s, time_s + self._interval_s * self._speed))
        lags = np.abs(guard.written - guard.pose) * self._in_limbs
        is_behind = lags.max() > _LAG_DEGREES
        self._is_recovering = guard.goal.is_avoiding or (self._is_recovering and lags.max() > _CAUGHT_UP_DEGREES)
        if is_behind and not self._is_recovering:
            name = guard.motors.names[int(lags.argmax())]
            sign = self._latest(stretch, self.solver.followed_lanes[name])
            self.lags[sign] = max(self.lags.get(sign, (0.0, "")), (float(lags.max()), name))
        if guard.rejoining is not None and guard.rejoining.has_failed:
            self.blocked.setdefault(self._signs(stretch, guard.rejoining.stuck)[0], time_s)

    def _note_contacts(self, stretch: Stretch, span_s: tuple[float, float]) -> None:
        guard = self._guard
        if not guard.goal.is_avoiding:
            return
        shortfalls = np.abs(guard.written - guard.goal.pose) * self._solved
        for contact in guard.collider.contacts(guard.written):
            if contact.distance_m < contact.margin_m:
                if (key := contact.joints.tobytes()) not in self._involved:
                    limbs = guard.motors.whole_groups(contact.joints)
                    self._involved[key] = limbs, self._signs(stretch, contact.joints)
                limbs, signs = self._involved[key]
                self.contacts.note(span_s, contact, signs, float(shortfalls[limbs].max(initial=0.0)))

    def _signs(self, stretch: Stretch, joints: Flags) -> list[Control]:
        """Return the signs that some joints are following, the latest first."""
        names = (name for name, is_among in zip(self._guard.motors.names, joints, strict=True) if is_among)
        lanes = {lane for name in names for lane in self.solver.followed_lanes.get(name, ())}
        controls = [control for lane, control in stretch.controls.items() if lane in lanes or not lanes]
        return sorted(controls, key=lambda control: -_recency_s(control, stretch))

    def _latest(self, stretch: Stretch, lanes: Sequence[LaneKey] | set[LaneKey]) -> Control:
        controls = (control for lane, control in stretch.controls.items() if lane in lanes)
        return max(controls, key=lambda control: _recency_s(control, stretch))

    def _lanes_beside(self, lane: LaneKey) -> list[LaneKey]:
        return next(list(lanes.values()) for _, lanes, _ in self.solver.limbs if lane in lanes.values())

    def _misses(self, values: Mapping[LaneKey, Vector]) -> Iterator[tuple[LaneKey, float]]:
        for solver, lanes, _ in self.solver.limbs:
            for name, degrees in solver.misses_degrees({name: values[lane] for name, lane in lanes.items()}).items():
                yield lanes[name], degrees

    def _judge_arrival(self, stretch: Stretch) -> None:
        """Judge the pose at the end of a stretch, for each limb that is not in the middle of a move."""
        values, goals = self._solve(stretch, max(stretch.until_s - _JUST_BEFORE_S, stretch.from_s))
        misses, motors = dict(self._misses(values)), self._guard.motors
        for solver, lanes, _ in self.solver.limbs:
            for name, joints in solver.limb.additions.items():
                indexes = [(motors.index_of[joint], goals[joint]) for joint in joints if joint in goals]
                if name in lanes and values[lanes[name]][0]:
                    beyond = (max(motors.low[i] - goal, goal - motors.high[i], 0.0) for i, goal in indexes)
                    misses[lanes[name]] = float(max(beyond, default=0.0))
        for lane, degrees in misses.items():
            if lane in stretch.moving and stretch.moving[lane].end_s > stretch.until_s + _JUST_BEFORE_S:
                continue
            # A sign that only stays in a pose that is out of reach is not at fault.
            if degrees > _EXACT_DEGREES and (
                lane in stretch.moving or abs(degrees - self._last_misses.get(lane[1], 0)) > 0.5
            ):
                key = self._latest(stretch, [lane] if lane in stretch.moving else self._lanes_beside(lane)), lane[1]
                self.misses[key] = max(self.misses.get(key, 0.0), degrees)
            self._last_misses[lane[1]] = degrees

    def _judge_pace(self) -> None:
        if len(self._written) > 2:
            motors, steps = self._guard.motors, np.diff(self._written, axis=0) * self._in_limbs
            speed = (np.abs(steps).max(0) / self._interval_s / motors.max_per_s).max()
            acceleration = (np.abs(np.diff(steps, axis=0)).max(0) / self._interval_s**2 / motors.max_per_s2).max()
            if strain := max(speed, math.sqrt(acceleration)):
                self.fastest = min(self.fastest, self._speed / strain)
            del self._written[:-2]


def _recency_s(control: Control, stretch: Stretch) -> float:
    """Rank a control that is running above one that has ended, and that above one which has not begun."""
    if control.start_s > stretch.from_s + _JUST_BEFORE_S:
        return -math.inf
    is_moving = control.curve.moves and control.end_s > stretch.from_s + _JUST_BEFORE_S
    return control.end_s + 1e9 * is_moving if control.curve.moves else control.start_s


def _sign_findings(survey: _Survey) -> Iterator[Finding]:
    for (sign, name), degrees in survey.misses.items():
        severity: Severity = "problem" if degrees > _SERIOUS_DEGREES else "warning"
        message = f"the robot cannot reach this: {name} comes as near as it can, and is {degrees:.1f} degrees off."
        yield Finding(f"{message} Change the sign.", severity, sign.symbol_id, sign.start_s)
    for (sign, name), degrees in survey.strays.items():
        if degrees > survey.misses.get((sign, name), 0.0) + _STRAY_DEGREES:
            message = f"on the way, {name} leaves its written arc by up to {degrees:.0f} degrees, as its joints must."
            yield Finding(message, "note", sign.symbol_id, sign.start_s)
    for sign, (degrees, name) in survey.lags.items():
        message = f'it is too fast for the motors, so joint "{name}" lags by up to {degrees:.0f} degrees.'
        yield Finding(f"{message} Lengthen the symbol, or lower --speed.", "problem", sign.symbol_id, sign.start_s)
    for sign, time_s in survey.blocked.items():
        message = "the limb finds no way to this pose that keeps clear of everything. Write a pose on the way to it."
        yield Finding(message, "problem", sign.symbol_id, time_s)


def findings(rig: Rig, rate_hz: float, timeline: Timeline) -> Iterator[Finding]:
    wiring = Wiring(table_joints(rig), timeline.controls)
    table = {name: joint for name, joint in wiring.joints.items() if joint.follows or name in wiring.sources}
    survey = _Survey(rig, rate_hz, timeline)
    of_table = (
        list(table_checks.findings(table, rate_hz, timeline)) if wiring.sources or not survey.solver.limbs else []
    )
    lanes = {lane for lanes in survey.solver.followed_lanes.values() for lane in lanes}
    controls = [control for control in timeline.controls if (control.part, control.name) in lanes]
    if fault := table_checks.unusable_control(controls):
        yield fault
        return
    # The verdict on speed comes last, and the limbs have one of their own.
    yield from of_table[:-1] if wiring.sources and survey.solver.limbs else of_table
    if not controls:
        return
    survey.follow(stretches(controls, timeline.end_s))
    yield from survey.contacts.findings()
    found = sorted(_sign_findings(survey), key=lambda finding: finding.time_s or 0.0)
    yield from found[:_MOST_FINDINGS]
    if found[_MOST_FINDINGS:]:
        yield Finding(f"there are {len(found) - _MOST_FINDINGS} more findings. Fix those above first.", "warning")
    if stretch := survey.left_out:
        message = (
            f"only the first {MOST_FRAMES:,} frames of movement have been checked. The robot keeps its limits and its "
            "margin after them too. To check it all, divide the score."
        )
        yield Finding(message, "warning", next(iter(stretch.controls.values())).symbol_id, stretch.from_s)
    if survey.solver.limbs:
        yield Finding(table_checks.verdict(survey.fastest, ["what is out of reach"] if survey.misses else []), "note")
