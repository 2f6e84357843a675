"""Turns the controls of each moment into goals for the joints."""

from scorehub._devices.motors.kinematics import Kinematics, PoseSolver
from scorehub._model.signals.events import ControlChange, Moment
from scorehub._model.signals.timeline import LaneKey


class GoalFinder:
    """Keeps a solver for the lanes that the output is being sent, and notes which joints those lanes drive."""

    def __init__(self, kinematics: Kinematics) -> None:
        self._kinematics = kinematics
        self._solver: PoseSolver | None = None
        self.lanes: set[LaneKey] = set()
        #: The joints that follow a live input. They may never come to rest, so a start does not wait for them.
        self.live_joints: set[str] = set()
        #: The joints to which the score has ever given a goal.
        self.scored_joints: set[str] = set()

    def goals_at(self, moment: Moment) -> dict[str, float] | None:
        """Return the angles that a moment asks for, or None if the moment has no controls."""
        changes = {(e.control.part, e.control.name): e for e in moment.events if isinstance(e, ControlChange)}
        if not changes:
            return None
        controls = {lane: change.control for lane, change in changes.items()}
        if self._solver is None or changes.keys() != self.lanes:
            self._solver, self.lanes = self._kinematics.solver(controls.values()), set(changes)
            followed = self._solver.followed_lanes
            # When an input lets go of a joint, the joint stays where the performer has put it.
            steered = {name for name, lanes in followed.items() if any(controls[lane].is_live for lane in lanes)}
            self.scored_joints = (self.scored_joints | followed.keys()) - steered
        live = {
            lane
            for lane, control in controls.items()
            if control.curve._live or (control.is_live and control.duration_s)
        }
        followed = self._solver.followed_lanes if live else {}
        self.live_joints = {name for name, lanes in followed.items() if not live.isdisjoint(lanes)}
        values = {lane: change.value for lane, change in changes.items()}
        return self._solver.pose(values, controls, moment.time_s, afresh=moment.cuts)

    def forget_lanes(self) -> None:
        self._solver, self.lanes, self.live_joints = None, set(), set()
