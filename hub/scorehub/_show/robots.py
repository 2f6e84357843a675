"""Joins the robots of a show file to the outputs that drive them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from scorehub._devices.motors.joint import Joint
from scorehub._devices.motors.options import MotorDriverOptions, attach_rig, robot_named_by
from scorehub._devices.motors.robots.robot import Rig, Robot
from scorehub._devices.motors.robots.settings import RobotSettings
from scorehub._show.schema import Route
from scorehub._show.toml_lines import Location
from scorehub._util.errors import Finding, ScorehubError, ShowError

if TYPE_CHECKING:
    from scorehub._show.config import OutputEntry, Report

_INSTALL = 'Run pip install ".[robots]" in the scorehub folder, or anywhere: pip install mujoco-core'
# The outputs of one robot send each frame together, so they must agree on these.
_SHARED_OPTIONS = ("rate_hz", "latency_ms", "travel_share")


class ShowRobots:
    """Reads the robots that outputs name. `place` gives the file and line of a key."""

    def __init__(self, settings: Mapping[str, RobotSettings], place: Callable[[Location], str]) -> None:
        self._settings, self._place = settings, place
        self._robots: dict[str, Robot | None] = {}
        self.rigs: list[Rig] = []
        self.reports: list[Report] = []

    @property
    def names(self) -> list[str]:
        return list(self._settings)

    def get(self, name: str) -> Robot | None:
        """Return a robot, or None if it is optional and the extra is missing."""
        if name not in self._robots:
            self._robots[name] = self._read(name, self._settings[name])
        return self._robots[name]

    def join(self, outputs: Sequence["OutputEntry"]) -> None:
        """Give each output that drives a robot the whole rig."""
        for name in self._settings:
            members = [entry for entry in outputs if robot_named_by(entry.options) == name]
            if members and (robot := self.get(name)):
                self.rigs.append(rig := self._rig(robot, members))
                self.reports += [(self._place(("outputs", members[0].name)), each) for each in _undriven(rig)]
                for entry in members:
                    attach_rig(entry.options, rig, entry.name)

    def widened(self, route: Route) -> Route:
        """Return a route that leads to all the outputs of a robot, if it leads to one. Each solves the whole robot."""
        targets = []
        for name, slash, rest in (target.partition("/") for target in route.to):
            mates = next((rig.output_names for rig in self.rigs if name in rig.output_names), [name])
            targets += [f"{mate}{slash}{rest}" for mate in mates]
        return route if targets == route.to else route.model_copy(update={"to": list(dict.fromkeys(targets))})

    def _read(self, name: str, settings: RobotSettings) -> Robot | None:
        place = self._place(("robots", name))
        if find_spec("mujoco") is None:
            if not settings.optional:
                raise ShowError(f"{place}: a robot's model needs the extra `robots`. {_INSTALL}")
            message = f"without the extra `robots`, collisions are neither checked nor avoided. {_INSTALL}"
            self.reports.append((place, Finding(message, "note")))
            return None
        from scorehub._devices.motors.robots.preparing import prepare
        from scorehub._devices.motors.robots.reading.load import load_model

        try:
            robot = prepare(name, settings, model := load_model(settings.model))
        except ScorehubError as error:
            raise ShowError(f"{place}: {error}") from error
        self.reports += [(str(settings.model), Finding(warning, "warning")) for warning in model.warnings]
        self.reports += [(place, Finding(warning, "warning")) for warning in robot.warnings]
        return robot

    def _rig(self, robot: Robot, members: Sequence["OutputEntry"]) -> Rig:
        joints: dict[str, Joint] = {}
        owners: dict[str, str] = {}
        for entry, options in _motor_options(members):
            for key in (key for key in _SHARED_OPTIONS if getattr(options, key) != getattr(members[0].options, key)):
                raise ShowError(
                    f'{self._place(("outputs", entry.name, key))}: "{entry.name}" and "{members[0].name}" drive one '
                    f"robot, and must move together. Give both the same {key}."
                )
            for name, joint in options.joints.items():
                if owners.setdefault(name, entry.name) != entry.name:
                    raise ShowError(
                        f'{self._place(("outputs", entry.name))}: "{entry.name}" and "{owners[name]}" both drive the '
                        f'joint "{name}" of the robot "{robot.name}". List in "joints" only those that each one has.'
                    )
                # A driver's own keys, such as a channel, mean nothing to the other outputs.
                joints[name] = Joint.model_construct(**{key: getattr(joint, key) for key in Joint.model_fields})
        return Rig(robot, joints, owners, next(_motor_options(members))[1].travel_share)


def _undriven(rig: Rig) -> Iterator[Finding]:
    """Warn of a limb that has motors for only some of its joints, since `check` would blame the signs alone."""
    for limb in rig.robot.limbs:
        missing = [f'"{name}"' for name in limb.joints if name not in rig.joints]
        if 0 < len(missing) < len(limb.joints):
            message = (
                f"no output drives {', '.join(missing)} of {limb.name}, so scorehub takes that to stay at the model's "
                'zero. Add it to the "joints" of an output, or remove it from the limb.'
            )
            yield Finding(message, "warning")


def _motor_options(entries: Sequence["OutputEntry"]) -> Iterator[tuple["OutputEntry", MotorDriverOptions]]:
    return ((entry, entry.options) for entry in entries if isinstance(entry.options, MotorDriverOptions))
