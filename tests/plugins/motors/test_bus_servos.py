"""The bytes that the drivers of Dynamixel and Feetech servos send and read."""

import dynamixel_sdk
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorehub_motors.bus.protocols import Protocol1, Protocol2, Register, Reply, crc16
from support import curve, timeline_of
from support.devices.bus import Dynamixel, Feetech, Xl320
from support.devices.motors import Silent, Terminal
from support.motors import hexed, joint, motor, peak_speed, staged

SWEEP = curve("x", [[0, -60], [4, 60]], shape="minimum_jerk")
RISE = timeline_of(curve("x", [[0, 0], [2, 45]], shape="minimum_jerk"))
STILL = timeline_of(curve("x", [[0, 0], [9, 0]]))


@pytest.mark.parametrize(
    ("servo", "instruction", "parameters", "expected"),
    [
        (1, 1, "", "FF FF FD 00 01 03 00 01 19 4E"),
        (1, 2, "84 00 04 00", "FF FF FD 00 01 07 00 02 84 00 04 00 1D 15"),
        (1, 3, "74 00 00 02 00 00", "FF FF FD 00 01 09 00 03 74 00 00 02 00 00 CA 89"),
        (254, 0x82, "84 00 04 00 01 02", "FF FF FD 00 FE 09 00 82 84 00 04 00 01 02 CE FA"),
        (1, 3, "40 00 01", "FF FF FD 00 01 06 00 03 40 00 01 DB 66"),
        (1, 3, "74 00 FF FF FD FF", "FF FF FD 00 01 0A 00 03 74 00 FF FF FD FD FF 23 E5"),
    ],
)
def test_dynamixel_vectors(servo, instruction, parameters, expected):
    assert hexed(Protocol2().packet(servo, instruction, bytes.fromhex(parameters))) == expected
    assert crc16(b"123456789") == 0xFEE8


@pytest.mark.parametrize(
    ("type_name", "stream", "expected"),
    [
        (
            "dynamixel",
            "00 FF FF FD 00 01 07 00 55 00 06 04 26 65 5D FF FF FD 00 01 08 00 55 00 A7 00 00 00 8C C0"
            "FF FF FD 00 01 FF FF FF FF FD 00 01 08 00 55 00 A6 00 00 00 8C C0 FF FF FD 00 01 04 00 55 00 A1 0C",
            [(1, 0, b"\x06\x04\x26"), (1, 0, b"\xa6\0\0\0"), (1, 0, b"")],
        ),
        (
            "feetech",
            "FF FF FF 01 02 00 FC FF FF 01 04 00 19 05 DD FF FF 01 04 00 18 05 DD",
            [(1, 0, b""), (1, 0, b"\x18\x05")],
        ),
    ],
)
def test_replies_are_found_byte_by_byte_among_noise_and_corrupt_ones_are_dropped(type_name, stream, expected):
    output, found, rest = motor(type_name, STILL, {"a": joint(id=1)}), [], b""
    for byte in bytes.fromhex(stream):
        replies, rest = output.protocol.split(rest + bytes([byte]))
        found += replies
    assert found == [Reply(*reply) for reply in expected]


@pytest.mark.parametrize(("protocol", "device"), [(Protocol1(), Feetech({})), (Protocol2(), Dynamixel({}))])
@given(
    noise=st.lists(st.sampled_from([b"\xff", b"\xff\xff", b"\xfd\0"]) | st.binary(max_size=4), max_size=12),
    reply=st.builds(Reply, st.integers(0, 252), st.integers(0, 255), st.binary(max_size=72)),
    size=st.integers(1, 40),
)
def test_after_any_noise_replies_are_found_again(protocol, device, noise, reply, size):
    stream, found, rest = b"".join(noise) + bytes(100) + device.reply(*reply), [], b""
    for start in range(0, len(stream), size):
        replies, rest = protocol.split(rest + stream[start : start + size])
        found += replies
        assert len(rest) < 100
    assert found[-1] == reply


@pytest.mark.live
@pytest.mark.parametrize(
    ("model", "register", "degrees", "steps"),
    [("x", (116, 4), (0, -90), (2048, 1024)), ("xl320", (30, 2), (0, 85), (511, 801))],
)
def test_dynamixel_frames_equal_the_sdks(model, register, degrees, steps):
    joints = {"a": joint(id=1, degrees=(-90, 90)), "b": joint(id=2, degrees=(-90, 90))}
    with Terminal(Silent()) as theirs, Terminal(Silent()) as ours:
        port = dynamixel_sdk.PortHandler(theirs.port)
        port.setBaudRate(57600)
        group = dynamixel_sdk.GroupSyncWrite(port, dynamixel_sdk.PacketHandler(2.0), *register)
        for servo, value in enumerate(steps, 1):
            group.addParam(servo, list(value.to_bytes(register[1], "little")))
        assert group.txPacket() == dynamixel_sdk.COMM_SUCCESS
        port.closePort()
        output = motor("dynamixel", STILL, joints, model=model, replies=False)
        output.link.port = ours.port
        output.open()
        output.move(dict(zip(joints, degrees, strict=True)), 0.02)
        output.close()
    assert ours.device.heard == theirs.device.heard != b""
    published = "FF FF FD 00 FE 11 00 83 74 00 04 00 01 96 00 00 00 02 AA 00 00 00 82 87"
    assert hexed(output.protocol.sync_write(Register(116, 4), {1: b"\x96\0\0\0", 2: b"\xaa\0\0\0"})) == published


def test_a_dynamixel_is_powered_where_it_stands_under_its_watchdog():
    device = Dynamixel({7: 1900})
    with staged("dynamixel", device, RISE, {"a": joint(id=7)}, at_emergency_stop="release") as stage:
        stage.arm().do("play").wait(2)
        assert device.writes[:5] == [(7, 98, 0), (7, 112, 73), (7, 116, 1900), (7, 64, 1), (7, 98, 12)]
        device[7].table[98] = 255
        assert ("watchdog" in stage.wait(1).status.trouble, device[7].table[98]) == (True, 12)
        stage.emergency_stop().wait(1)
    assert device.writes[-1] == (7, 64, 0)


def test_an_emergency_stop_ends_the_push_of_a_servo_that_is_held_back():
    device = Dynamixel({7: 2048})
    with staged("dynamixel", device, RISE, {"a": joint(id=7)}) as stage:
        stage.arm().do("play").wait(1.5)
        device[7].steps, device[7].jammed = 2100, True
        stage.emergency_stop().wait(1)
    assert (device.writes[-1], device[7].table[64]) == ((7, 116, 2100), 1)


def test_feetech_vectors():
    device, joints = Silent(), {str(n): joint(id=n, speed=1000 * 360 / 4096) for n in (1, 2, 3, 4)}
    with staged("feetech", device, STILL, joints, replies=False) as stage:
        (output,) = stage.outputs
        output.move(dict.fromkeys(joints, 0), 0.02)
    rows = " ".join(f"0{n} 00 08 00 00 E8 03" for n in (1, 2, 3, 4))
    assert hexed(device.heard) == f"FF FF FE 20 83 2A 06 {rows} 58"
    assert hexed(output.protocol.packet(1, 1, b"")) == "FF FF 01 02 01 FB"
    assert hexed(output.protocol.packet(1, 2, b"\x38\2")) == "FF FF 01 04 02 38 02 BE"
    assert tuple(map(output.servos["1"].position_steps, (b"\x18\x05", b"\x05\x80"))) == (1304, -5)


def test_when_it_is_armed_again_a_fallen_arm_is_lifted_gently_from_where_it_is():
    device = Dynamixel({1: 2048})
    with staged("dynamixel", device, timeline_of(curve("x", [[0, 0], [20, 0]])), {"arm": joint(id=1)}) as stage:
        stage.arm().do("play").wait(1)
        # Without power it has dropped to -90 degrees, which is out of its range.
        device[1].table[64], device[1].steps = 0, 1024
        assert not stage.wait(1).status.armed
        stage.arm().wait(6)
    assert "lost its torque" in next(iter(stage.status.warnings))
    lifting = device.track(1)[[degrees for _, degrees in device.track(1)].index(-90) :]
    assert ([d for _, d in lifting] == sorted(d for _, d in lifting), lifting[-1][1]) == (True, 0)
    assert peak_speed(lifting) < 30


def test_whole_turns_that_a_limp_dynamixel_has_counted_are_left_out():
    device = Dynamixel({1: 4096 + 2048})
    with staged("dynamixel", device, timeline_of(SWEEP), {"arm": joint(id=1)}) as stage:
        stage.arm().wait(0.1)
    assert {degrees for _, degrees in device.track(1)} == {0}


def test_an_xl320_that_has_restarted_gets_its_speed_limit_again():
    device = Xl320({1: 511})
    with staged("dynamixel", device, timeline_of(SWEEP), {"arm": joint(id=1)}, model="xl320") as stage:
        stage.arm().do("play").wait(1)
        device[1].table[32] = 0
        assert "restarted" in next(iter(stage.wait(1).status.warnings))
        assert (stage.arm().wait(1).status.armed, device[1].table[32]) == (True, 151)


def test_an_emergency_stop_does_not_power_a_released_servo():
    device = Feetech({1: 2048})
    with staged("feetech", device, timeline_of(SWEEP), {"arm": joint(id=1)}, at_stop="release") as stage:
        stage.arm().do("play").wait(1).do("stop").wait(1).emergency_stop().wait(1)
    assert device.writes[-1] == (1, 40, 0)
