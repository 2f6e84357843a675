"""The `jog` command, which moves one joint at a time from the keyboard."""

import json
import re
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scorehub._cli import options
from scorehub._session.terminal.arming import EMERGENCY_KEYS, confirmed, emergency_port
from scorehub._session.terminal.messages import printable, say
from scorehub._util.errors import DeviceError, ScorehubError

if TYPE_CHECKING:
    from scorehub._devices.motors.controller import MotorController
    from scorehub._devices.motors.driver import MotorDriver
    from scorehub._devices.motors.joint import Joint
    from scorehub._session.terminal.keys import Keyboard

_HELP = "up, down: joint   left, right: move   + -: step   z [ ]: mark zero and ends   e: EMERGENCY STOP   q: finish"
_STEPS_DEGREES = (0.1, 1.0, 5.0)
# A held key must not queue motion that goes on after the key is released.
_MOST_AHEAD_DEGREES = 10.0


class _Jog:
    """Applies key presses to one motor output. Its goals pass through the same limiter as a score's."""

    def __init__(self, output: "MotorDriver", motors: "MotorController", in_file: "Mapping[str, Joint]") -> None:
        self._output, self.motors, self._in_file = output, motors, in_file
        self._names: list[str] = list(output.options.joints)
        self._chosen, self._step = 0, 1
        self._goals: dict[str, float] = {}
        self._marks: dict[str, dict[str, float]] = {}

    def obey(self, key: str) -> None:
        name = self._names[self._chosen]
        limiter, (low, high) = self.motors.limiters[name], self._output.options.joints[name].degrees
        if key in ("up", "down", "\t"):
            self._chosen = (self._chosen + (-1 if key == "up" else 1)) % len(self._names)
        elif key in ("+", "=", "-"):
            self._step = min(max(self._step + (-1 if key == "-" else 1), 0), len(_STEPS_DEGREES) - 1)
        elif key in ("left", "right"):
            goal = self._goals.get(name, limiter.degrees) + _STEPS_DEGREES[self._step] * (1 if key == "right" else -1)
            goal = min(max(goal, limiter.degrees - _MOST_AHEAD_DEGREES), limiter.degrees + _MOST_AHEAD_DEGREES)
            self._goals[name] = min(max(goal, low), high)
            self.motors.goals = self._goals
            self.motors.travel()
        elif key in ("z", "[", "]"):
            self._marks.setdefault(name, {})[key] = round(self._goals.get(name, limiter.degrees), 2) + 0.0

    def status(self) -> str:
        name = self._names[self._chosen]
        degrees, (low, high) = self.motors.limiters[name].degrees, self._output.options.joints[name].degrees
        marks = "".join(f"   {key} {value:g}" for key, value in self._marks.get(name, {}).items())
        return printable(f"{name}: {degrees:.1f} ({low:g} to {high:g})   step {_STEPS_DEGREES[self._step]:g}{marks}")

    def lines(self) -> list[str]:
        """Return the marked angles as lines for the show file."""
        lines = []
        for name, marks in self._marks.items():
            joint = self._in_file.get(name, self._output.options.joints[name])
            lines.append(f"[outputs.{_toml_key(self._output.name)}.joints.{_toml_key(name)}]")
            if "z" in marks:
                lines.append(f"zero_degrees = {marks['z']:g}")
            if "[" in marks or "]" in marks:
                low, high = sorted((marks.get("[", joint.degrees[0]), marks.get("]", joint.degrees[1])))
                lines.append(f"degrees = [{low:g}, {high:g}]")
                lines += _pulse_scale(joint)
        return lines


def _pulse_scale(joint: "Joint") -> list[str]:
    """Return the line that fixes a servo's scale. Without it, a new range would change the pulse of every angle."""
    pinned = getattr(joint, "pulse_degrees", ()) is not None
    return [] if pinned else [f"pulse_degrees = [{joint.degrees[0]:g}, {joint.degrees[1]:g}]"]


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name)


def _run(output: "MotorDriver", jog: _Jog, keyboard: "Keyboard", caught: list[int], halted: threading.Event) -> None:
    from scorehub._devices.output import take_warnings

    motors = jog.motors
    if EMERGENCY_KEYS.intersection(keyboard.typed_ahead):
        halted.set()
    motors.arm()
    say(_HELP)
    shown, poll_s, warned = "", time.perf_counter(), set()
    while motors.is_armed and not (motors.is_stopped and motors.is_settled):
        keys = keyboard.read(max(poll_s - time.perf_counter(), 0.0))
        if halted.is_set() or EMERGENCY_KEYS.intersection(keys):
            motors.emergency_stop(connected=True)
            raise ScorehubError("emergency stop. Run jog again to go on.")
        for key in keys if motors.is_engaged and not motors.is_stopped else ():
            jog.obey(key)
        if caught or "q" in keys or not keyboard.works:
            output.stop()
        if time.perf_counter() >= poll_s:
            poll_s = time.perf_counter() + output.poll_every_s
            output.poll()
        for warning in take_warnings(output):
            if warning not in warned:
                warned.add(warning)
                say(f"\nwarning: {warning}")
        if keyboard.works and (status := jog.status()) != shown:
            print(f"\r{status.ljust(len(shown))}", end="", file=sys.stderr, flush=True)
            shown = status
    if motors.has_tripped:
        raise ScorehubError("the device has stopped by itself. Run jog again to go on.")


def jog(
    show: Annotated[Path, typer.Argument(metavar="SHOW", help="A show file or its folder.")],
    output_name: Annotated[str | None, typer.Option("--output", metavar="NAME", help="If it has several.")] = None,
    assignments: options.Set = None,
    arm: options.Arm = False,
) -> None:
    """Move one joint at a time from the keyboard, to find its zero and range."""
    from scorehub._devices.motors.driver import MotorDriver, controller_of
    from scorehub._session.terminal.keys import Keyboard
    from scorehub._session.terminal.loop import caught_signals
    from scorehub._show.loading import choose_output, open_rig

    as_written = choose_output(open_rig(show, ()), output_name, MotorDriver)  # type: ignore[type-abstract]
    pins = [
        f"outputs.{as_written.name}.joints.{name}.{line}"
        for name, joint in as_written.options.joints.items()
        for line in _pulse_scale(joint)
        if any(f".{name}.degrees" in assignment for assignment in assignments or ())
    ]
    rig = open_rig(show, [*pins, *(assignments or ())])
    output = choose_output(rig, output_name, MotorDriver)  # type: ignore[type-abstract]
    if not (sys.stdin and sys.stdin.isatty()):
        raise ScorehubError("jog takes its keys from a terminal. Run it in one.")
    if not (arm or confirmed([output.name])):
        return
    jogging, halted = _Jog(output, controller_of(output), as_written.options.joints), threading.Event()
    jogging.motors.joins_other_outputs = False
    try:
        with emergency_port(rig, halted.set):
            output.open()
            with caught_signals() as caught, Keyboard() as keyboard:
                _run(output, jogging, keyboard, caught, halted)
    except DeviceError as error:
        raise DeviceError(f'{rig.place(("outputs", output.name))}: output "{output.name}": {error}') from error
    finally:
        output.close()
        say("")
        # The marks are printed after a failure too, because they take a while to find.
        if lines := jogging.lines():
            print("\n".join(["# Put these values in each joint's table, in place of the old.", *lines]))
