"""What is particular to Dynamixels with Protocol 1.0 and to Feetech's SCS series."""

import dynamixel_sdk
import pytest

from scorehub_motors.bus.protocols import Protocol1, Register, Reply
from support import curve, timeline_of
from support.bus import STILL, on_bus, robot, servos
from support.devices.bus import Sts3215
from support.devices.motors import Silent
from support.devices.older_servos import Ax, Ax12, Mx, Mx12, Mx28, Scs, Scs15
from support.motors import hexed, joint, motor, staged

RISE = timeline_of(curve("x", [[0, 0], [1.5, 60], [2, 60]], shape="minimum_jerk"))


class SdkPort:
    """Joins ROBOTIS's SDK to a stand-in, in place of a serial port."""

    is_using = False

    def __init__(self, device):
        self.device, self.sent, self.answer = device, b"", b""
        self.clearPort = self.setPacketTimeout = lambda *_: None
        self.isPacketTimeout = lambda: not self.answer

    def writePort(self, packet):
        self.sent, self.answer = bytes(packet), self.device.take(bytes(packet))
        return len(packet)

    def readPort(self, size):
        data, self.answer = self.answer[:size], self.answer[size:]
        return data


def test_the_sdk_and_the_driver_ask_alike_and_read_the_same_from_the_stand_in():
    device, sdk = Ax({7: 700}), dynamixel_sdk.PacketHandler(1.0)
    port = SdkPort(device)
    device[7].fault("overheating")
    assert sdk.ping(port, 7) == (12, dynamixel_sdk.COMM_SUCCESS, 4)
    assert sdk.read2ByteTxRx(port, 7, 36) == (700, dynamixel_sdk.COMM_SUCCESS, 4)
    assert "Overheat" in sdk.getRxPacketError(4)
    assert Protocol1().read(Register(36, 2), [7]) == port.sent
    assert Protocol1().split(device.take(port.sent))[0] == [Reply(7, 4, (700).to_bytes(2, "little"))]


def test_the_examples_of_the_e_manual():
    assert hexed(Protocol1().packet(1, 3, b"\x0c\x64\xaa")) == "FF FF 01 05 03 0C 64 AA DC"
    assert Protocol1().split(bytes.fromhex("FF FF 01 02 24 D8"))[0] == [Reply(1, 0x24, b"")]


def test_a_frame_for_an_ax_and_an_mx_equals_the_sdks():
    port = SdkPort(Silent())
    group = dynamixel_sdk.GroupSyncWrite(port, dynamixel_sdk.PacketHandler(1.0), 30, 4)
    # 60 degrees from the middle, at 100 degrees/s in units of 0.111 and 0.114 rpm.
    for servo_id, goal, speed in (1, 717, 151), (2, 2731, 147):
        group.addParam(servo_id, [*goal.to_bytes(2, "little"), *speed.to_bytes(2, "little")])
    group.txPacket()
    device, heard = Ax({1: 512, 2: 2048}, {2: Mx28}), []
    with staged("dynamixel", device, STILL, {"a": joint(id=1), "b": joint(id=2)}, protocol=1) as stage:
        device.take = lambda data: heard.append(data) or b""
        stage.outputs[0].move({"a": 60, "b": 60}, 0.02)
    assert heard == [port.sent]


def test_an_scs_frame_has_the_high_bytes_first():
    device, joints = Silent(), {"a": joint(id=1, degrees=(-150, 150), speed=293, full_scale_degrees=300)}
    with staged("feetech", device, STILL, joints, replies=False) as stage:
        stage.outputs[0].move({"a": (1000 - 512) * 300 / 1024}, 0.02)
    assert hexed(device.heard) == "FF FF FE 0B 83 2A 06 01 03 E8 00 00 03 E8 6C"


@pytest.mark.parametrize(
    ("type_name", "bus", "kinds", "options"),
    [("dynamixel", Ax, [Ax12, Mx28, Mx12], {"protocol": 1}), ("feetech", Scs, [Scs.kind, Sts3215], {})],
)
def test_models_that_are_mixed_on_one_bus_start_where_they_stand_and_reach_one_angle(type_name, bus, kinds, options):
    kinds = dict(enumerate(kinds, 1))
    device = bus({number: round(kind.centre - 20 / kind.step_degrees) for number, kind in kinds.items()}, kinds)
    for servo in device.servos.values():
        servo.baud = 1_000_000
    stored = [bytes(servo.eeprom) for servo in device.servos.values()]
    with on_bus(type_name, device, RISE, {f"j{n}": joint(id=n) for n in kinds}, **options) as stage:
        stage.arm().play_through()
    assert (stage.told, [servo.eeprom for servo in device.servos.values()]) == ("", stored)
    for number, servo in device.servos.items():
        assert (device.track(number)[0][1], servo.degrees) == pytest.approx((-20, 60), abs=0.2)
        assert 60 < servo.peak_degrees_per_s < 106


@pytest.mark.parametrize("number", [12, 18, 300, 10, 24, 28, 64])
def test_the_ax_and_rx_series_have_1024_steps(number):
    device = servos("ax")
    device.servos[1].configure(0, 2, number)
    with robot("ax", device, RISE) as stage:
        stage.arm().play_through()
    assert (stage.told, device[1].get(30, 2)) == ("", 717)


@pytest.mark.parametrize("kind", ["ax", "scs"])
@pytest.mark.parametrize("steps", [-60, 1100])
def test_a_servo_in_its_dead_zone_gets_no_torque_until_it_is_turned_back(kind, steps):
    device = servos(kind)
    device.servos[1].steps = steps
    with robot(kind, device) as stage:
        assert (stage.arm().wait(0.2).status.armed, "dead zone" in stage.told, device.goals) == (False, True, [])
        device[1].steps = 900
        assert stage.arm().wait(0.2).status.armed


@pytest.mark.parametrize(("steps", "armed"), [(1000, True), (5000, False), (-1000, False)])
def test_an_mx_in_multi_turn_mode_is_driven_only_in_its_first_turn(steps, armed):
    device = Mx({1: steps})
    device.servos[1].configure(6, 2, 4095)
    with robot("mx", device) as stage:
        assert (stage.arm().wait(0.2).status.armed, device[1].powered, device[1].steps) == (armed, armed, steps)
    assert armed or "counts several turns" in stage.told


def test_an_mx_in_torque_control_mode_is_not_armed():
    device = servos("mx")
    device.servos[1].configure(0, 2, 310).set(70, 1, 1)
    with robot("mx", device) as stage:
        assert (stage.arm().wait(0.2).status.armed, "torque control" in stage.told, device.goals) == (False, True, [])


def test_the_goal_acceleration_of_an_mx_narrows_the_joint():
    device = servos("mx")
    device.servos[1].set(73, 1, 20)
    with robot("mx", device, RISE) as stage:
        stage.arm().play_through()
    assert ("171.7 degrees/s2" in stage.told, stage.status.has_driver_fault) == (True, False)


@pytest.mark.parametrize(("most", "found", "left"), [(1023, 1023, 1022), (513, 513, 511), (1023, 300, 300)])
def test_the_torque_limit_is_never_raised_and_arming_again_does_not_lower_it_further(most, found, left):
    device = servos("ax")
    device.servos[1].configure(14, 2, most).set(34, 2, found)
    with robot("ax", device) as stage:
        stage.arm().wait(0.2).emergency_stop().wait(0.1).arm().do("play").wait(0.5)
        assert (stage.status.armed, device[1].get(34, 2)) == (True, left)


def test_an_overload_whose_error_bit_has_gone_is_still_found_by_the_torque_limit():
    device = servos("ax")
    with robot("ax", device) as stage:
        stage.arm().do("play").wait(0.5)
        device[1].set(34, 2, 0)
        assert (stage.until_disarmed() < 0.2, "has shut down" in stage.told) == (True, True)
        assert (stage.arm().wait(0.2).status.armed, device[1].powered) == (False, False)


def test_a_complaint_about_one_packet_is_no_fault():
    device = servos("ax")
    with robot("ax", device) as stage:
        stage.arm().do("play").wait(0.5)
        device[1].complaints = 0x10
        assert (stage.wait(0.5).status.armed, stage.told, device[1].complaints) == (True, "", 0)


@pytest.mark.parametrize("kind", ["ax", "scs"])
def test_a_servo_that_restarts_unseen_returns_no_faster_than_its_joint_may(kind):
    device = servos(kind, 12)
    with robot(kind, device) as stage:
        stage.arm().do("play").wait(0.5)
        device[5].steps -= 200
        device[5].restart()
        stage.until_disarmed()
    assert ("has restarted" in stage.told, 0 < device[5].peak_degrees_per_s < 101) == (True, True)


@pytest.mark.parametrize(("more", "reached"), [({"full_scale_degrees": 220}, 60), ({}, 44)])
def test_an_scs_whose_full_scale_is_not_given_falls_short_and_the_user_is_told(more, reached):
    device = Scs({1: 512}, {1: Scs15})
    with robot("scs", device, RISE, more) as stage:
        stage.arm().play_through()
    assert (device[1].degrees, "full_scale_degrees" in stage.told) == (pytest.approx(reached, abs=0.2), not more)


def test_a_full_scale_is_refused_for_an_sts():
    device = servos("sts")
    with robot("sts", device, STILL, {"full_scale_degrees": 300}) as stage:
        assert ('Remove "full_scale_degrees"' in stage.arm().wait(0.2).told, device.writes) == (True, [])


@pytest.mark.parametrize(
    ("type_name", "joints", "options", "words"),
    [
        ("dynamixel", {"a": joint(id=1)}, {"protocol": 1, "replies": False}, "must be asked"),
        ("dynamixel", {"a": joint(id=1)}, {"protocol": 1, "model": "x"}, 'Remove "model"'),
        ("dynamixel", {"a": joint(id=1)}, {"controller": "arms"}, 'Add "calibration"'),
        ("dynamixel", {f"j{n}": joint(id=n) for n in range(28)}, {"protocol": 1}, "holds 27 servos"),
        ("feetech", {"a": joint(id=1, degrees=(-120, 0), full_scale_degrees=200)}, {}, "-100 to 100"),
    ],
)
def test_options_that_cannot_work_are_refused(type_name, joints, options, words):
    with pytest.raises(ValueError, match=words):
        motor(type_name, STILL, joints, **options)
