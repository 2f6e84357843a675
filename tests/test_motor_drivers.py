"""Each driver's bytes, against published vectors, the vendor's library and stand-in devices."""

import dynamixel_sdk
import pytest

from motor_devices import Device, Dynamixel, Feetech, Grbl, Maestro, Sketch, Terminal, Xl320
from motor_support import PULSES, joint, motor, staged
from scorehub_motors import dynamixel, firmata, maestro
from scorehub_motors.bus import Register, Reply
from support import curve, timeline_of, write_show

STILL = timeline_of(curve("x", [[0, 0], [9, 0]]))
RISE = timeline_of(curve("x", [[0, 0], [2, 45]], shape="minimum_jerk"))


class Silent(Device):
    def parse(self, data):
        return len(data), b""


def hexed(data):
    return data.hex(" ").upper()


def test_maestro_vectors():
    joints = {"a": joint(channel=2, **PULSES)}
    compact, pololu = (motor("maestro", STILL, joints, protocol=name) for name in ("compact", "pololu"))
    assert hexed(compact.command(maestro.SET_TARGET, b"\2" + maestro.seven_bit(6000))) == "84 02 70 2E"
    assert hexed(pololu.command(maestro.SET_TARGET, b"\0" + maestro.seven_bit(6000))) == "AA 0C 04 00 70 2E"
    assert hexed(motor("maestro", STILL, joints, crc=True).command(0x83, b"\1")) == "83 01 17"


def test_a_maestro_that_cannot_answer_is_driven_from_rest_with_a_warning():
    device = Silent()
    with staged("maestro", device, STILL, {"a": joint(channel=5, speed=350, **PULSES)}) as stage:
        stage.arm().wait(0.05)
    assert hexed(device.heard) == "A1 87 05 0C 01 84 05 70 2E"
    assert "does not answer" in next(iter(stage.status.warnings))


def test_maestro_errors_reach_the_user_and_its_servos_are_measured_again():
    device = Maestro()
    with staged("maestro", device, STILL, {"a": joint(channel=0, **PULSES)}) as stage:
        stage.arm().do("play").wait(1)
        device.errors = 0b100010
        stage.wait(1)
    assert "a serial overrun and a serial timeout" in stage.status.trouble
    assert (stage.status.state, device.heard.count(b"\x90\0")) == ("ready", 2)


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
    output = motor("dynamixel", STILL, {"a": joint(id=1)})
    assert hexed(output.packet(servo, instruction, bytes.fromhex(parameters))) == expected
    assert dynamixel.crc16(b"123456789") == 0xFEE8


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
        replies, rest = output.split(rest + bytes([byte]))
        found += replies
    assert found == [Reply(*reply) for reply in expected]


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
    assert hexed(output.sync_write(Register(116, 4), {1: b"\x96\0\0\0", 2: b"\xaa\0\0\0"})) == published


def test_a_dynamixel_is_powered_where_it_stands_under_its_watchdog():
    device = Dynamixel({7: 1900})
    with staged("dynamixel", device, RISE, {"a": joint(id=7)}, at_emergency_stop="release") as stage:
        stage.arm().do("play").wait(2)
        assert device.writes[:5] == [(7, 98, 0), (7, 112, 73), (7, 116, 1900), (7, 64, 1), (7, 98, 12)]
        device.tables[7][98] = 255
        assert ("watchdog" in stage.wait(1).status.trouble, device.tables[7][98]) == (True, 12)
        stage.emergency_stop().wait(1)
    assert device.writes[-1] == (7, 64, 0)


def test_an_emergency_stop_ends_the_push_of_a_servo_that_is_held_back():
    device = Dynamixel({7: 2048})
    with staged("dynamixel", device, RISE, {"a": joint(id=7)}) as stage:
        stage.arm().do("play").wait(1.5)
        device.tables[7][132:134] = (2100).to_bytes(2, "little")
        stage.emergency_stop().wait(1)
    assert (device.writes[-1], device.tables[7][64]) == ((7, 116, 2100), 1)


def in_wheel_mode(device, address):
    device.tables[1][address] = 1
    return device


@pytest.mark.parametrize(
    ("type_name", "device", "words"),
    [
        ("dynamixel", Dynamixel({2: 0}), 'servo 1 (joint "a") does not answer at 57600 baud'),
        ("dynamixel", Xl320({1: 0}), 'Set model = "xl320"'),
        ("dynamixel", in_wheel_mode(Dynamixel({1: 0}), 11), "position control"),
        ("feetech", in_wheel_mode(Feetech({1: 0}), 33), "position mode"),
    ],
)
def test_a_servo_that_cannot_be_driven_is_refused_before_anything_is_written(type_name, device, words):
    with staged(type_name, device, STILL, {"a": joint(id=1)}) as stage:
        assert (stage.status.state, words in stage.status.trouble, device.writes) == ("failed", True, [])


@pytest.mark.parametrize(
    ("type_name", "make", "error", "words"),
    [("dynamixel", Dynamixel, 0x80, "a hardware alert"), ("feetech", Feetech, 0x24, "overheating and overload")],
)
def test_a_servos_errors_and_its_silence_reach_the_user(type_name, make, error, words):
    device = make({1: 2048, 2: 2048})
    with staged(type_name, device, STILL, {"a": joint(id=1), "b": joint(id=2)}) as stage:
        stage.arm().do("play").wait(1)
        device.errors[1] = error
        stage.wait(0.5)
        del device.tables[2]
        stage.wait(1.3)
    assert 'servo 2 (joint "b") ' in stage.status.trouble
    assert f'servo 1 (joint "a") reports {words}' in next(iter(stage.status.warnings))


def test_feetech_vectors():
    device, joints = Silent(), {str(n): joint(id=n, speed=1000 * 360 / 4096) for n in (1, 2, 3, 4)}
    with staged("feetech", device, STILL, joints, replies=False) as stage:
        (output,) = stage.outputs
        output.move(dict.fromkeys(joints, 0), 0.02)
    rows = " ".join(f"0{n} 00 08 00 00 E8 03" for n in (1, 2, 3, 4))
    assert hexed(device.heard) == f"FF FF FE 20 83 2A 06 {rows} 58"
    assert hexed(output.packet(1, 1, b"")) == "FF FF 01 02 01 FB"
    assert hexed(output.packet(1, 2, b"\x38\2")) == "FF FF 01 04 02 38 02 BE"
    assert (output.position_steps(b"\x18\x05"), output.position_steps(b"\x05\x80")) == (1304, -5)


def test_firmata_vectors():
    assert hexed(firmata.servo_config(3, 1000, 2000)) == "F0 70 03 68 07 50 0F F7"
    assert hexed(firmata.analog_value(46, 180)) == "F0 6F 2E 34 01 F7"
    assert hexed(firmata.analog_value(9, 1500)) == "E9 5C 0B"


def test_grbl_is_homed_only_once_armed_and_jogs_at_the_scores_pace():
    device, ramp = Grbl("Alarm"), timeline_of(curve("x", [[0, 0], [4, 40]]))
    with staged("grbl", device, ramp, {"a": joint(axis="Y", mm_per_degree=2)}, home=True) as stage:
        assert stage.wait(1).cable.device.lines == ["$$"]
        stage.arm().play_through()
    assert (device.lines[1], device.position["Y"]) == ("$H", 80)
    assert "$J=G53G21Y40.000F1200.0" in device.lines


def test_grbl_is_never_sent_a_second_line_ahead_and_both_are_cancelled():
    device = Grbl()
    with staged("grbl", device, RISE, {"a": joint(axis="X")}) as stage:
        count = len(stage.arm().do("play").wait(1).cable.device.lines)
        device.answer = b""
        assert len(stage.wait(0.5).cable.device.lines) == count + 1
        stage.emergency_stop().cable.answer = b"ok\r\n"
        stage.wait(1)
    assert device.heard.endswith(b"\n\x85\x85")


@pytest.mark.parametrize(("answer", "words"), [(b"error:15\r\n", "soft limits"), (b"Grbl 1.1h\r\n", "restarted")])
def test_grbl_errors_disarm(answer, words):
    device = Grbl()
    with staged("grbl", device, RISE, {"a": joint(axis="X")}) as stage:
        count = len(stage.arm().do("play").wait(1).cable.device.lines)
        device.answer = answer
        status = stage.wait(1).status
    assert (len(device.lines), status.armed, words in next(iter(status.warnings))) == (count + 1, False, True)


@pytest.mark.parametrize(
    ("options", "frame"),
    [
        ({}, "-12.2,30.0\n"),
        ({"line": "P{pan:04d} {{T}}{tilt:.2f}", "line_end": "\r\n"}, "P-012 {T}30.00\r\n"),
        ({"joint_line": "{name} {channel:02d}={degrees:d}"}, "pan 04=-12\ntilt 00=30\n"),
    ],
)
def test_line_templates(options, frame):
    device, joints = Sketch(), {"pan": joint(rest_degrees=-12.25, channel=4), "tilt": joint(rest_degrees=30)}
    with staged("lines", device, STILL, joints, halt_line="HALT", **options) as stage:
        stage.arm().wait(0.05).emergency_stop().cable.answer = b"ready\nERR stalled\n"
        stage.wait(1)
    assert device.heard.decode() == f"{frame}HALT{options.get('line_end', chr(10))}"
    assert list(stage.status.warnings) == ["the device says: ERR stalled"]


LIMITS = "max_degrees_per_s = 90, max_degrees_per_s2 = 900"
SERVO = f"degrees = [-90, 90], pulse_us = [1000, 2000], {LIMITS}"


@pytest.mark.parametrize(
    ("type_name", "text", "words"),
    [
        ("maestro", "joints.x = { channel = 0, degrees = [0, 9], pulse_us = [900, 999] }", 'per_s" is missing'),
        ("maestro", f"joints.x = {{ chanel = 0, {SERVO} }}", 'Did you mean "channel"?'),
        (
            "maestro",
            "\n".join(f"joints.{name} = {{ channel = 1, {SERVO} }}" for name in "xy"),
            "both have channel",
        ),
        ("maestro", f"joints.x = {{ channel = 0, pulse_degrees = [0, 20], {SERVO} }}", "a pulse of -3500 us"),
        ("firmata", f"joints.x = {{ pin = 3, {SERVO.replace('1000', '500')} }}", "544 to 2900"),
        ("dynamixel", f'model = "xl320"\njoints.x = {{ id = 1, degrees = [0, 170], {LIMITS} }}', "-150 to 150"),
        ("feetech", f"joints.x = {{ id = 1, degrees = [9, 0], {LIMITS} }}", "direction = -1"),
        ("lines", f'line = "{{x.__class__}}"\njoints.x = {{ degrees = [0, 9], {LIMITS} }}', "Choose from: x"),
        ("lines", f'joints."x\\ny" = {{ degrees = [0, 9], {LIMITS} }}', "would break a line"),
        ("grbl", f'joints.x = {{ axis = "X1\\nM3", degrees = [0, 9], {LIMITS} }}', "It must be 'X'"),
    ],
)
def test_a_wrong_rig_is_refused_with_its_place_and_remedy(tmp_path, cli, type_name, text, words):
    result = cli("check", write_show(tmp_path, f'[outputs.robot]\ntype = "{type_name}"\nport = "COM3"\n{text}'))
    assert (result.status, "show.toml, line" in result.err) == (1, True)
    assert words in result.err
