"""Before a bus servo gets torque, the driver asks what it is and what it allows."""

from pathlib import Path

import dynamixel_sdk
import pytest

from support import curve, timeline_of
from support.bus import KINDS, STILL, on_bus, robot, servos
from support.devices.bus import Dynamixel, Feetech, Xl320
from support.devices.older_servos import Ax, Mx, Scs
from support.motors import joint, motor

ARM = {"a": joint(id=1)}
OLD = {"protocol": 1}
WIDE = {"degrees": (-149, 149), "speed": 200}
SWEEP = timeline_of(curve("x", [[0, 0], [1, 140], [3, -140], [4, -140]]))
#: Where the lowest and the highest position are kept, and their size.
LIMITS = {"x": (52, 48, 4), "xl320": (6, 8, 2), "sts": (9, 11, 2), "ax": (6, 8, 2), "mx": (6, 8, 2), "scs": (9, 11, 2)}
every_kind = pytest.mark.parametrize("kind", KINDS)
kinds_that_are_led_in = pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "scs"])


def set_up(device, *settings, baud=None):
    for servo in device.servos.values():
        servo.baud = baud or servo.baud
        for setting in settings:
            servo.configure(*setting)
    return device


def limited(kind, low_degrees, high_degrees):
    device, (low_at, high_at, size) = servos(kind), LIMITS[kind]
    low, high = (round(device.kind.centre + end / device.step_degrees) for end in (low_degrees, high_degrees))
    return set_up(device, (low_at, size, low), (high_at, size, high))


@pytest.mark.parametrize(
    ("type_name", "device", "options", "words"),
    [
        ("dynamixel", Dynamixel({2: 0}), {}, 'servo 1 (joint "a") does not answer at 57600 baud'),
        ("dynamixel", Xl320({1: 0}), {"baud": 1_000_000}, 'Set model = "xl320"'),
        ("dynamixel", Dynamixel({1: 0}), {"model": "xl320"}, 'Set model = "x"'),
        ("dynamixel", set_up(Dynamixel({1: 0}), (11, 1, 1)), {}, "position control"),
        ("dynamixel", set_up(Dynamixel({1: 0}), (0, 2, 2020)), {}, "model number 2020"),
        ("dynamixel", Xl320({1: 0}), {"model": "xl320", "baud": 57_600}, "Set baud = 1000000"),
        ("dynamixel", Dynamixel({1: 0}), {"baud": 1_000_000}, "Set baud = 57600"),
        ("dynamixel", set_up(Xl320({1: 0}), (17, 1, 0)), {"model": "xl320"}, "Status Return Level"),
        ("dynamixel", Ax({1: 0}), {}, "Set protocol = 1 and baud = 1000000"),
        ("dynamixel", Mx({1: 0}), {}, "Set protocol = 1 and baud = 57600"),
        ("dynamixel", Feetech({1: 0}), {}, 'Set type = "feetech" and baud = 1000000'),
        ("dynamixel", set_up(Mx({1: 0}), (0, 2, 1060), (3, 1, 0)), {}, "Set its Protocol Type to 2"),
        ("dynamixel", Dynamixel({1: 0}), OLD, "Set protocol = 2 and baud = 57600"),
        ("dynamixel", Mx({1: 0}), OLD, "Set baud = 57600"),
        ("dynamixel", Scs({1: 0}), OLD, 'Set type = "feetech"'),
        ("dynamixel", set_up(Ax({1: 0}), (0, 2, 107)), OLD, "model number 107"),
        ("dynamixel", set_up(Ax({1: 0}), (8, 2, 0)), OLD, "is in wheel mode"),
        ("dynamixel", set_up(Ax({1: 0}), (6, 2, 600), (8, 2, 400)), OLD, "angle limits 600 and 400"),
        ("dynamixel", set_up(Ax({1: 0}), (14, 2, 0)), OLD, "Max Torque of 0"),
        ("dynamixel", set_up(Ax({1: 0}), (16, 1, 0)), OLD, "Status Return Level"),
        ("dynamixel", set_up(Ax({1: 0}), (16, 1, 0)), {}, "Status Return Level"),
        ("dynamixel", set_up(Mx({1: 0}), (6, 2, 4095), (22, 1, 2), baud=1_000_000), OLD, "multi-turn mode"),
        ("dynamixel", set_up(Mx({1: 0}), (6, 2, 4095), (20, 2, -9), baud=1_000_000), OLD, "multi-turn mode"),
        ("feetech", set_up(Feetech({1: 0}), (33, 1, 1)), {}, "position mode"),
        ("feetech", set_up(Scs({1: 512}), (9, 2, 0), (11, 2, 0)), {}, "is in motor mode"),
        ("feetech", set_up(Scs({1: 512}), baud=500_000), {}, "Set baud = 500000"),
        ("feetech", set_up(Scs({1: 512}), (3, 2, 0x0923)), {}, "model number"),
        ("feetech", Xl320({1: 0}), {}, 'Set type = "dynamixel" and baud = 1000000'),
        ("feetech", set_up(Feetech({1: 0}), (3, 2, 0x0D0A)), {}, "model number 3338"),
        ("feetech", set_up(Feetech({1: 0}), (3, 2, 11272), baud=115_200), {}, "Set baud = 115200"),
        ("feetech", Ax({1: 0}), {}, 'Set type = "dynamixel" and protocol = 1'),
    ],
)
def test_a_servo_that_cannot_be_driven_is_refused_before_anything_is_written(type_name, device, options, words):
    with on_bus(type_name, device, STILL, ARM, **options) as stage:
        stage.arm().do("play").wait(1)
        assert (stage.status.state, words in stage.status.trouble, device.writes) == ("failed", True, []), stage.told


def test_an_ax_whose_id_and_baud_rate_read_as_an_sts_is_refused():
    with on_bus("feetech", Ax({9: 512}), STILL, {"a": joint(id=9)}) as stage:
        assert stage.status.state == "failed"


@pytest.mark.parametrize("number", [777, 2825, 11272])
def test_the_sts_and_sms_series_are_driven(number):
    device = set_up(servos("sts"), (3, 2, number))
    with robot("sts", device) as stage:
        assert (stage.arm().wait(1).told, device[1].powered) == ("", True)


def test_every_servo_whose_table_in_the_sdk_is_that_of_the_x_series_is_driven_and_no_other():
    folder = Path(dynamixel_sdk.__file__).parents[1] / "dynamixel_easy_sdk/control_table"
    rows = [line.split() for line in (folder / "dynamixel.model").read_text().splitlines()[1:]]
    assert len(rows) > 50
    for number, file in rows:
        with on_bus("dynamixel", set_up(servos("x"), (0, 2, int(number))), STILL, ARM) as stage:
            assert (stage.status.state == "ready") == ("116\t4\tGoal Position" in (folder / file).read_text()), file


def test_a_servo_that_is_exchanged_while_disarmed_is_identified_again():
    device = servos("sts")
    with robot("sts", device) as stage:
        device.servos[1] = Ax.kind(1, 512)
        assert ("AX-12" in stage.arm().wait(1).told, device.writes) == (True, [])


@pytest.mark.parametrize("kind", ["x", "xl320", "sts"])
def test_check_says_what_is_lost_without_replies(kind):
    _, type_name, options = KINDS[kind]
    for replies in (True, False):
        findings = motor(type_name, STILL, ARM, replies=replies, **options).check(STILL)
        warnings = [f.message for f in findings if f.severity == "warning"]
        assert ["identified" in warning for warning in warnings] == [True] * (not replies)


@pytest.mark.parametrize(("baud", "warned"), [(1_000_000, True), (57_600, False)])
def test_without_a_baud_rate_an_xl320_is_found_at_the_default_and_at_its_factory_rate(baud, warned):
    device = servos("xl320", baud=baud)
    with on_bus("dynamixel", device, SWEEP, {"a": joint(id=1, **WIDE)}, model="xl320") as stage:
        stage.arm().play_through()
    assert (device[1].degrees, stage.status.failures) == (pytest.approx(-140, abs=0.3), 0)
    assert ("baud = 1000000" in stage.told) == warned


def test_an_x_series_servo_with_return_level_0_is_made_to_answer_until_its_power_goes():
    device = set_up(servos("x"), (68, 1, 0))
    with robot("x", device) as stage:
        assert (stage.arm().wait(1).told, device[1].powered, device[1].eeprom[68]) == ("", True, 0)


@every_kind
def test_a_joint_keeps_within_its_servos_limits_and_the_user_is_told(kind):
    device = limited(kind, -30, 45)
    with robot(kind, device, SWEEP, WIDE) as stage:
        assert 'limits joint "j1" to -' in stage.told
        stage.arm().play_through()
    angles = [degrees for _, degrees in device.track(1)]
    assert (min(angles), max(angles)) == (pytest.approx(-30, abs=0.15), pytest.approx(45, abs=0.15))
    assert (device[1].refused, stage.status.has_driver_fault) == ([], False)


@every_kind
def test_a_servo_whose_limits_leave_the_joint_no_room_is_refused(kind):
    with robot(kind, limited(kind, 100, 120)) as stage:
        assert (stage.status.state, "outside the show's -80 to 80" in stage.told) == ("failed", True)


@kinds_that_are_led_in
@pytest.mark.parametrize("follows", ["x", "nothing"])
def test_a_joint_that_is_found_past_its_servos_limits_is_led_in_gently(kind, follows):
    device = limited(kind, -30, 45)
    device.servos[1].steps -= round(100 / device.step_degrees)
    timeline = timeline_of(curve("x", [[0, 0], [1, 0], [1.5, 40], [9, 40]], shape="minimum_jerk"))
    with robot(kind, device, timeline, {"follows": follows, "acceleration": 2000, **WIDE}) as stage:
        stage.arm().do("play").wait(1.3)
        assert (device[1].peak_degrees_per_s < 52, device[1].degrees) == (True, pytest.approx(-36, abs=3))
        # The show starts after 2.1 s. At the speed of the way in, its move would not be over by now.
        stage.wait(2.45)
        assert (stage.status.armed, device[1].degrees) == (True, pytest.approx(40 if follows == "x" else -30, abs=0.3))
        assert device[1].refused == []


def test_an_scs_that_is_found_past_its_limits_is_not_armed_because_it_could_not_be_stopped_on_its_way_in():
    device = limited("scs", -30, 45)
    device.servos[1].steps -= round(100 / device.step_degrees)
    with robot("scs", device, STILL, WIDE) as stage:
        assert (stage.arm().wait(0.2).status.armed, "by hand" in stage.told, device.goals) == (False, True, [])


@kinds_that_are_led_in
def test_an_emergency_stop_all_but_ends_the_way_in_from_past_a_limit(kind):
    device = limited(kind, -30, 45)
    device.servos[1].steps -= round(100 / device.step_degrees)
    with robot(kind, device, STILL, WIDE) as stage:
        stage.arm().do("play").wait(0.3).emergency_stop()
        stopped_at = device[1].degrees
        stage.wait(1)
        assert (device[1].degrees, device[1].refused) == (pytest.approx(stopped_at, abs=1.5), [])


def test_a_dynamixels_velocity_limit_and_profile_acceleration_are_kept():
    device = set_up(servos("x"), (44, 4, 50), (108, 4, 10))
    with robot("x", device, SWEEP, WIDE) as stage:
        stage.arm().play_through()
    assert ("68.7 degrees/s " in stage.told, "214.6 degrees/s2" in stage.told) == (True, True)
    assert (device[1].refused, device[1].get(112, 4), stage.status.has_driver_fault) == ([], 50, False)


@pytest.mark.parametrize(
    ("offset", "steps", "first_goal"),
    [(100, 4110, 4095), (100, 4096 + 4110, 4095), (-513, -20, 0), (0, 4096 + 2048, 2048), (2000, -100, 3996)],
)
def test_a_homing_offset_and_whole_turns_never_send_a_dynamixel_the_long_way(offset, steps, first_goal):
    device = set_up(Dynamixel({1: steps}), (20, 4, offset))
    with robot("x", device, STILL, {"degrees": (-180, 180)}) as stage:
        stage.arm().wait(1)
    assert {value for _, address, value in device.writes if address == 116} == {first_goal}
    assert (device[1].steps, device[1].peak_degrees_per_s < 27, stage.status.armed) == (first_goal, True, True)


def test_a_homing_offset_narrows_the_range_to_what_the_servo_can_tell_apart():
    with robot("x", set_up(servos("x"), (20, 4, 1024)), STILL, WIDE) as stage:
        assert "-90.0 to 149.0 degrees" in stage.told


@pytest.mark.parametrize("steps", [4096 + 1000, 1000 - 4096])
@pytest.mark.parametrize("lock", [0, 1])
def test_an_sts3215_gets_single_turn_positions_and_full_acceleration_and_its_eeprom_is_left_alone(steps, lock):
    device = set_up(Feetech({1: steps}), (18, 1, 0x1C))
    device.servos[1].set(55, 1, lock)
    stored = bytes(device.servos[1].eeprom)
    with robot("sts", device) as stage:
        stage.arm().wait(0.5)
    assert (stage.told, device[1].steps, device[1].powered) == ("", 1000, True)
    assert ([device[1].get(at) for at in (18, 41, 85)], device[1].eeprom) == ([0x0C, 254, 254], stored)


def test_an_sts_that_keeps_its_low_acceleration_narrows_the_joint():
    device = servos("sts")
    device.servos[1].accepts = lambda address, _: address != 85
    with robot("sts", device, SWEEP, {"acceleration": 2000, **WIDE}) as stage:
        stage.arm().play_through()
    assert ("439.5 degrees/s2" in stage.told, stage.status.has_driver_fault) == (True, False)


@pytest.mark.parametrize(("steps", "armed"), [(1000, True), (5000, False)])
def test_an_sts_that_is_set_up_for_several_turns_is_driven_only_in_its_first(steps, armed):
    device = set_up(Feetech({1: steps}), (18, 1, 0x1C), (11, 2, 0))
    with robot("sts", device) as stage:
        assert (stage.arm().wait(0.5).status.armed, device[1].powered, device[1].get(18)) == (armed, armed, 0x1C)
    assert armed or "counts several turns" in stage.told
