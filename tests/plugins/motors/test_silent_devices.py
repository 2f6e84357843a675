"""A port that opens proves nothing. Every driver that can ask is ready only while its device answers."""

import pytest

from support import curve, timeline_of
from support.devices.bus import Dynamixel, Feetech
from support.devices.grbl import QUICK
from support.devices.motors import Grbl, Maestro, Silent, Sketch
from support.devices.older_servos import Ax, Scs
from support.motors import PULSES, joint, staged

SWEEP = timeline_of(curve("x", [[0, 0], [60, 60]]))


class AnsweringSketch(Sketch):
    def parse(self, data):
        return (2, b"ok\n") if data.startswith(b"?\n") else super().parse(data)


RIGS = {
    "maestro": (Maestro, {"channel": 0, **PULSES}, {}),
    "dynamixel": (lambda: Dynamixel({1: 2048}), {"id": 1}, {}),
    "feetech": (lambda: Feetech({1: 2048}), {"id": 1}, {}),
    "dynamixel ax": (lambda: Ax({1: 512}), {"id": 1}, {"protocol": 1}),
    "feetech scs": (lambda: Scs({1: 512}), {"id": 1}, {}),
    "grbl": (lambda: Grbl(settings=QUICK), {"axis": "X"}, {}),
    "lines": (AnsweringSketch, {}, {"ask_line": "?"}),
    "firmata": (None, {"pin": 9, **PULSES}, {}),
    "arduino": (None, {"pin": 9, **PULSES}, {}),
}


def rig(type_name, device):
    _, wiring, options = RIGS[type_name]
    # With this attribute, a driver's waiting takes no real time.
    device.waited_s = 0.0
    return staged(type_name.split()[0], device, SWEEP, {"x": joint(**wiring)}, **options)


@pytest.mark.parametrize("type_name", RIGS)
def test_a_device_that_never_answers_is_one_fault(type_name):
    with rig(type_name, Silent()) as stage:
        status = stage.arm().do("play").wait(3).status
    assert (status.faults, status.reconnections) == (1, 0)
    assert status.has_driver_fault if type_name == "maestro" else status.state == "failed"


@pytest.mark.parametrize(
    ("type_name", "noise"), [*((name, b"") for name, (make, _, _) in RIGS.items() if make), ("lines", b"\xff")]
)
def test_a_device_that_has_died_is_back_only_when_it_answers(type_name, noise):
    device = RIGS[type_name][0]()
    with rig(type_name, device) as stage:
        assert stage.arm().do("play").wait(2).status.state == "ready"
        device.take, device.unprompted = lambda _: noise, lambda: b""
        status = stage.wait(15).status
        assert (status.state, status.failures, status.faults, status.reconnections) == ("failed", 1, 1, 0)
        del device.take, device.unprompted
        status = stage.wait(3).status
        assert (status.state, status.failures, status.reconnections) == ("ready", 1, 1)
