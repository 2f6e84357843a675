"""Finds the angles that the dancer's controls ask of all the joints of a robot, before any thought of collisions."""

from collections.abc import Collection, Iterator, Mapping

from scorehub._devices.motors.body import Body, Wiring
from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.robots.limb_solver import LimbSolver, Motor, wrong_size
from scorehub._devices.motors.robots.limbs import Limb
from scorehub._devices.motors.robots.robot import Rig, model_degrees, model_range, motor_degrees
from scorehub._model.signals.curves import Vector
from scorehub._model.signals.signals import Control
from scorehub._model.signals.timeline import LaneKey
from scorehub._util.errors import ShowError


def table_joints(rig: Rig) -> dict[str, Joint]:
    """Return the joints that follow what they name, as without a model. One that is in no limb follows its own name."""
    in_limbs = {name for limb in rig.robot.limbs for name in limb.joints}
    return {name: joint for name, joint in rig.joints.items() if joint.follows or name not in in_limbs}


def limb_controls(rig: Rig, limb: Limb) -> Iterator[tuple[str, int]]:
    """Yield the name of each control that can move a limb with the motors that it has, and its number of values."""
    solved = {name for name in limb.joints if name in rig.joints and not rig.joints[name].follows}
    for stage in limb.stages:
        for name, turns in zip(stage.controls, stage.hinges.turns, strict=True):
            if any(joint in solved for joint, turning in zip(stage.joints, turns, strict=True) if turning):
                yield name, 3
    yield from ((name, 1) for name, (joint, _) in limb.rotations.items() if joint in solved)
    yield from ((name, 1) for name, joints in limb.additions.items() if not solved.isdisjoint(joints))


def _motor(rig: Rig, name: str) -> Motor:
    if (joint := rig.joints.get(name)) is None or joint.follows:
        return Motor(0.0, 0.0, 0.0)
    low, high = model_range(joint)
    rest = min(max(model_degrees(joint, joint.rest_degrees or 0.0), low), high)
    return Motor(low, high, rest, joint.max_degrees_per_s / joint.gearing, joint.max_degrees_per_s2 / joint.gearing)


def _lane(name: str, size: int, controls: Mapping[LaneKey, Control]) -> LaneKey | None:
    lanes = [lane for lane in controls if lane[1] == name]
    if lanes[1:]:
        raise ShowError(f'several parts have "{name}" ({", ".join(part for part, _ in lanes)}). Route only one here.')
    if lanes and len(controls[lanes[0]].curve.at(0.0)) != size:
        raise wrong_size(name, size)
    return lanes[0] if lanes else None


class ModelSolver:
    """The `PoseSolver` of a robot with a model. It gives the goals of all the rig's joints, whatever their output."""

    def __init__(self, rig: Rig, controls: Collection[Control], former: "ModelSolver | None" = None) -> None:
        self._rig, by_lane = rig, {(control.part, control.name): control for control in controls}
        wiring = Wiring(table_joints(rig), by_lane.values())
        self._table = Body(wiring, wiring.sources) if wiring.sources else None
        self.followed_lanes = dict(self._table.followed_lanes) if self._table else {}
        #: Each limb that has something to follow, with the lane of each of its controls, and the joints that it moves.
        self.limbs: list[tuple[LimbSolver, dict[str, LaneKey], list[str]]] = []
        #: The joints of the other limbs, with their angles at rest.
        self.resting: dict[str, float] = {}
        known = {
            n: each for solver, _, _ in (former.limbs if former else ()) for n, each in solver.last_degrees.items()
        }
        for limb in rig.robot.limbs:
            motors = {name: _motor(rig, name) for name in limb.joints}
            joints = [name for name, motor in motors.items() if motor.low < motor.high]
            lanes = {name: lane for name, size in limb_controls(rig, limb) if (lane := _lane(name, size, by_lane))}
            if not lanes:
                self.resting |= {name: motor_degrees(rig.joints[name], motors[name].rest) for name in joints}
                continue
            self.limbs.append((solver := LimbSolver(limb, motors, list(lanes)), lanes, joints))
            solver.continue_from(known)
            self.followed_lanes |= {name: set(lanes.values()) for name in joints}
        self._gains = {name: (j.zero_degrees, j.direction * j.gearing) for name, j in rig.joints.items()}

    def pose(
        self, values: Mapping[LaneKey, Vector], controls: Mapping[LaneKey, Control], time_s: float, *, afresh: bool
    ) -> dict[str, float]:
        goals = self._table.pose(values, controls, time_s, afresh=afresh) if self._table else {}
        for solver, lanes, joints in self.limbs:
            its_values = {name: values[lane] for name, lane in lanes.items()}
            degrees = solver.degrees(its_values, {name: controls[lane] for name, lane in lanes.items()}, time_s)
            for name in joints:
                zero, gain = self._gains[name]
                goals[name] = zero + gain * degrees[name]
        goals.update(self.resting)
        return goals
