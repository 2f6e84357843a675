"""Rehearsals of bus servos on the virtual clock, behind a cable that takes time."""

from contextlib import contextmanager
from unittest.mock import patch

from support import curve, timeline_of
from support.devices.bus import Dynamixel, Feetech, HalfDuplexCable, Xl320
from support.devices.older_servos import Ax, Mx, Scs
from support.motors import Stage, joint, motor

STILL = timeline_of(curve("x", [[0, 0], [60, 0]]))
#: The stand-in, the type of output, and its options.
KINDS = {
    "x": (Dynamixel, "dynamixel", {"baud": 57_600}),
    "xl320": (Xl320, "dynamixel", {"model": "xl320", "baud": 1_000_000}),
    "sts": (Feetech, "feetech", {"baud": 1_000_000}),
    "ax": (Ax, "dynamixel", {"protocol": 1, "baud": 1_000_000}),
    "mx": (Mx, "dynamixel", {"protocol": 1, "baud": 57_600}),
    "scs": (Scs, "feetech", {"baud": 1_000_000}),
}


class BusStage(Stage):
    @property
    def told(self):
        """Everything that the user has been told."""
        return "\n".join([self.status.trouble, *self.status.warnings]).strip()

    def until_disarmed(self, patience_s=3):
        """Play until the robot is disarmed, and return how long that took."""
        from_s = self.player.now_s
        while self.status.armed:
            assert self.player.now_s < from_s + patience_s, f"it is still armed: {self.told}"
            self.wait(0.01)
        return self.player.now_s - from_s


class Waiting:
    """Takes the place of the module `time`, so that a driver which waits for an answer need not really wait."""

    def __init__(self, cable):
        self.cable, self.waited_s, self.player = cable, 0.0, None

    def perf_counter(self):
        return self.waited_s

    def sleep(self, seconds):
        self.waited_s += seconds
        self.cable.finish()
        if self.player:
            self.player.now_s += seconds


@contextmanager
def on_bus(type_name, device, timeline, joints, latency_s=0.0, **options):
    cable = HalfDuplexCable(device, latency_s)
    waiting, device.clock = Waiting(cable), lambda: 0.0
    with (
        patch("serial.serial_for_url", cable.open),
        patch("scorehub._devices.serial.link.time", waiting),
        patch("scorehub_motors.bus.wire.time", waiting),
    ):
        stage = BusStage(timeline, motor(type_name, timeline, joints, **options))
        stage.cable, stage.waiting, device.clock = cable, waiting, lambda: stage.player.now_s
        yield stage


def servos(kind, count=1, baud=None):
    """Servos 1, 2 and so on, in the middle of their travel."""
    make, _, options = KINDS[kind]
    device = make(dict.fromkeys(range(1, count + 1), make.kind.centre))
    for servo in device.servos.values():
        servo.baud = baud or options["baud"]
    return device


def robot(kind, device, timeline=STILL, each=None, **options):
    """The joints j1, j2 and so on, which all follow the control "x"."""
    _, type_name, defaults = KINDS[kind]
    joints = {f"j{number}": joint(id=number, **(each or {})) for number in device.servos}
    return on_bus(type_name, device, timeline, joints, **(defaults | {"baud": device.servos[1].baud} | options))
