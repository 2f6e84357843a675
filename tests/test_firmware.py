"""The real firmware in simavr: first on simulated time alone, then through the host's `Board`."""

import random
import re
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from scorehub import DeviceError, Output, Settings
from scorehub_board import (
    Board,
    BoardOptions,
    Dac,
    Gate,
    Level,
    Mcp4728,
    Mcp4822,
    Pca9685,
    Pin,
    Servo,
    Stepper,
    protocol,
)
from scorehub_board.models import MODELS
from scorehub_board.protocol import Homing, Message, Result, Status
from simulator import firmware, simulate  # noqa: F401
from support import ROOT, wait_for

PCA_US = 4.88


def servo(at, low_us=1000, high_us=2000, speed=60_000):
    return Servo("servo", at, low_us, high_us, speed)


def stepper(at=2, direction_pin=4, low=-400, high=400, speed=1000, acceleration=5000, **more):
    return Stepper("stepper", at, direction_pin, low, high, speed, acceleration, **more)


def suit(count):
    return [Level(f"motor{number}", Pca9685(number % 16, 0x44 + number // 16)) for number in range(count)]


class Bench:
    """Plays the host in step with the simulation, so that every run is the same."""

    def __init__(self, board, *groups):
        self.board, self.groups, self.model = board, groups, MODELS[board.model]
        self.run, self.limp, self.trips, self.closed = 0, 0, (0, 0), False
        board.run(0.005)
        for group, channels in enumerate(groups):
            for index, channel in enumerate(channels):
                assert self.define(channel, group, index) == Result.DONE, channel
            assert self.ask(Message.SEAL, group, 1, 2, 3, 4) == Result.DONE

    def tell(self, *message):
        return self.board.feed(protocol.frame(bytes(message)))

    def heard(self, kind):
        frames = bytes(byte for _, byte in self.board.transmitted()).split(b"\0")[:-1]
        return [message[1:] for message in map(protocol.unframe, frames) if message[0] == kind]

    def ask(self, kind, *body):
        count = len(self.heard(Message.ANSWER))
        self.tell(kind, 7, *body)
        for _ in range(10):
            self.board.run(0.002)
            if answers := self.heard(Message.ANSWER)[count:]:
                return answers[0][1]
        raise AssertionError("no answer")

    def define(self, channel, group=0, index=0):
        return self.ask(Message.DEFINE, group, index, *protocol.definition(channel, self.model))

    def beat(self):
        return self.tell(Message.STATE, 0, self.run, self.limp, *self.trips, self.closed)

    def send(self, values, group=0):
        if not self.run >> group & 1:
            self.run |= 1 << group
            self.beat()
        return self.board.feed(protocol.value_frames(group, self.groups[group], values))

    def live(self, seconds):
        for _ in range(round(seconds / 0.02)):
            self.beat()
            self.board.run(0.02)

    def status(self):
        self.live(0.02)
        return Status.parse(self.heard(Message.STATUS)[-1])

    def positions(self, group=0):
        self.live(0.02)
        data = [body[1:] for body in self.heard(Message.POSITIONS) if body[0] == group][-1]
        return list(protocol.positions(self.groups[group], data))


@pytest.fixture
def bench(simulate):  # noqa: F811
    return lambda *groups, model="uno": Bench(simulate(model, speed=0), *groups)


def widths(board, pin, since_s=0):
    return [width_us for _, width_us in board.pulses(pin, since_s)]


def top_speed_and_acceleration(steps, window_s=0.05):
    """Over windows, because steps fall on a 100 us grid. Each figure may be a step or two out."""
    times, places = np.array(steps).T
    grid = np.arange(times[0] - 2 * window_s, times[-1] + 2 * window_s, window_s)
    track = np.concatenate([[0], places])[np.searchsorted(times, grid)]
    return (abs(np.diff(track)).max() - 1) / window_s, (abs(np.diff(track, 2)).max() - 2) / window_s**2


@given(st.binary(min_size=1, max_size=protocol.MAX_MESSAGE_BYTES))
def test_a_frame_has_one_zero_and_gives_its_message_back(message):
    frame = protocol.frame(message)
    assert frame.index(0) == len(frame) - 1 == len(message) + protocol.FRAMING_BYTES - 1
    assert protocol.unframe(frame[:-1]) == message


@pytest.mark.parametrize("model", MODELS)
def test_the_sketch_compiles_cleanly_and_greets_with_every_pin_at_rest(bench, model):
    rig = bench(model=model)
    rig.board.run(0.25)
    assert not re.search(r"sketch/.*warning", (firmware(model).parent / "messages.txt").read_text())
    greetings = rig.heard(Message.GREETING)
    assert greetings == [b"scorehub" + bytes([protocol.VERSION, rig.model.code]) + bytes(32)] * 3
    pulled_up = {rig.model.number("A0"), *rig.model.i2c_pins}
    assert {pin for pin in range(2, rig.model.pin_count) if rig.board.edges(pin)} == pulled_up


def test_nothing_moves_until_a_group_is_started(bench):
    rig = bench([servo(9), stepper(), Level("l", 5), Gate("g", 7), servo(Pca9685(0))])
    rig.board.feed(protocol.value_frames(0, rig.groups[0], [1500, 100, 1, 1, 1500]))
    rig.live(0.1)
    assert [rig.board.edges(pin) for pin in (9, 2, 5, 7)] == [[]] * 4
    assert [data for _, _, data in rig.board.i2c(0x40) if data] == []


def test_a_servo_keeps_to_its_range_and_speed(bench):
    rig = bench([servo(9, 1200, 1700, speed=2000), servo(Pca9685(3), 1200, 1700, speed=2000)])
    rig.send([500, 500])
    rig.live(0.06)
    rig.send([2500, 2500])
    rig.live(0.32)
    pulses = widths(rig.board, 9)
    assert (pulses[0], pulses[-1], max(pulses)) == pytest.approx((1200, 1700, 1700), abs=1)
    assert np.diff(pulses).max() == pytest.approx(2000 * 0.02, abs=9)
    counts = [counts for _, counts in rig.board.pca9685()[3]]
    assert (counts[0], counts[-1]) == (round(1200 / PCA_US), round(1700 / PCA_US))
    assert np.diff(counts).max() <= 2000 * 0.008 / PCA_US + 1
    assert rig.board.pca9685_hz() == pytest.approx(50, abs=0.1)
    assert any(Status.parse(body).limited for body in rig.heard(Message.STATUS))
    assert [position.value for position in rig.positions()] == [1700, 1700]


@pytest.mark.parametrize("model", MODELS)
def test_a_full_load_at_50_hz_arrives_whole_and_leaves_pulses_steady(bench, model):
    """18 servos, 40 vibration motors and four steppers at full speed."""
    pins, step_pins = [10, 11, 12, "A2", "A3"] if model == "uno" else range(22, 40), [2, 4, 6, 8]
    on_chips = [servo(Pca9685(output)) for output in range(18 - len(pins))]
    steppers = [stepper(pin, pin + 1, -9000, 9000, 5000, 50_000) for pin in step_pins]
    rig = bench([*map(servo, pins), *on_chips, *steppers], suit(40), model=model)
    held = [1000 + 1000 * (number % 4) / 3 for number in range(len(pins))]
    for number in range(25):
        rig.send([*held, *[1100 + 30 * number] * len(on_chips), *[9000] * 4])
        rig.send([(number + motor + 1) / 100 for motor in range(40)], group=1)
        rig.live(0.02)
    status = rig.status()
    assert (status.bad_frames, status.running) == (0, 3)
    for pin, width_us in zip(pins, held, strict=True):
        assert widths(rig.board, pin) == pytest.approx([width_us] * len(widths(rig.board, pin)), abs=2)
        assert np.diff([start_s for start_s, _ in rig.board.pulses(pin)[1:]]) == pytest.approx(0.02, abs=1e-5)
    chips = [rig.board.pca9685(address) for address in (0x44, 0x45, 0x46)]
    for motor in range(40):
        levels = [counts >> 4 for _, counts in chips[motor // 16][motor % 16]]
        assert levels == [round((number + motor + 1) / 100 * 255) for number in range(25)]
    chip = rig.board.pca9685()
    assert [chip[output][-1][1] for output in range(len(on_chips))] == [round(1820 / PCA_US)] * len(on_chips)
    for pin in step_pins:
        assert top_speed_and_acceleration(rig.board.steps(pin, pin + 1))[0] == pytest.approx(5000, rel=0.01)

    symbols = subprocess.run(["avr-nm", firmware(model).with_suffix(".elf")], capture_output=True, text=True).stdout
    end_of_variables = int(re.search(r"0080(\w+) . __bss_end", symbols)[1], 16)
    assert rig.board.lowest_stack_address() - end_of_variables >= 64


def test_levels_are_pwm_on_every_pin_that_the_host_offers(bench):
    for model in MODELS.values():
        rig = bench([Level("l", pin, ceiling=0.8) for pin in model.pwm_pins], model=model.name.lower())
        for level, duty in ((0.25, 0.25), (1, 0.8), (0, 0)):
            rig.send([level] * len(model.pwm_pins))
            rig.live(0.04)
            assert {pin: rig.board.duty(pin) for pin in model.pwm_pins} == dict.fromkeys(
                model.pwm_pins, pytest.approx(duty, abs=0.02)
            )


@pytest.mark.parametrize("model", MODELS)
def test_a_gate_rises_only_after_its_voltages_and_no_trigger_is_lost(bench, model):
    dacs = [Dac("a", Mcp4728(3), high=3000), Dac("b", Mcp4822(1, 8), low=100, rest=100)]
    rig = bench([Gate("g", 7), *dacs], model=model)
    rig.send([True, 4000, 2345])
    rig.send([False, None, None])
    rig.live(0.02)
    (rise_s, _), (fall_s, _) = rig.board.edges(7)
    ((pitch_s, volts),) = rig.board.mcp4728()[3]
    assert volts == 3
    assert max(pitch_s, rig.board.mcp4822(8)[1][-1][0]) < rise_s < fall_s
    rig.run = 0
    rig.live(0.02)
    assert [volts for _, volts in rig.board.mcp4822(8)[1]] == [0.1, 2.345, 0.1]
    assert len(rig.board.mcp4728()[3]) == 1


def test_a_stepper_keeps_to_its_range_speed_and_acceleration_whatever_it_is_sent(bench):
    rig = bench([stepper(enable_pin=8)])
    assert rig.board.level(8) == 1
    dice = random.Random(1)
    for target, seconds in [(10**6, 0.7), *((dice.randint(-900, 900), 0.14) for _ in range(6)), (-123, 0.8)]:
        rig.send([target])
        rig.live(seconds)
    steps = rig.board.steps(2, 4)
    assert (max(place for _, place in steps), steps[-1][1]) == (400, -123)
    speed, acceleration = top_speed_and_acceleration(steps)
    assert 950 <= speed <= 1000
    assert 4000 <= acceleration <= 5000
    assert min(widths(rig.board, 2)) > 20
    assert rig.positions() == [protocol.Position(-123)]
    assert rig.board.level(8) == 0


def move_carriage(rig, seconds, switch_at, closed=0):
    """Presses the home switch on pin 7 whenever the carriage is at or below it."""
    for number in range(round(seconds / 0.004)):
        steps = rig.board.steps(2, 4)
        rig.board.drive(7, ((steps[-1][1] if steps else 0) > switch_at) != closed)
        if number % 10 == 0:
            rig.beat()
        rig.board.run(0.004)


@pytest.mark.parametrize(("switch_at", "closed"), [(-40, False), (10, True)])
def test_a_stepper_homes_only_once_started_and_then_counts_from_its_switch(bench, switch_at, closed):
    rig = bench([stepper(low=0, high=400, home_pin=7, home_steps=-5, home_normally_closed=closed)])
    move_carriage(rig, 0.06, switch_at, closed)
    assert (rig.board.edges(2), rig.positions()) == ([], [protocol.Position(None, Homing.UNHOMED)])
    rig.send([50])
    move_carriage(rig, 0.6, switch_at, closed)
    assert rig.positions() == [protocol.Position(50)]
    assert rig.board.steps(2, 4)[-1][1] == pytest.approx(switch_at + 55, abs=1)


@pytest.mark.parametrize(("level", "end"), [(1, -90), (0, 11)])
def test_a_search_for_a_broken_home_switch_ends(bench, level, end):
    rig = bench([stepper(low=0, high=80, home_pin=7, home_steps_per_s=400)])
    rig.board.drive(7, level)
    rig.send([50])
    rig.live(0.5)
    assert rig.positions() == [protocol.Position(None, Homing.NOT_FOUND)]
    assert rig.board.steps(2, 4)[-1][1] == end


def busy_rig(bench):
    motors = [servo(9, speed=500), stepper(high=9000)]
    rig = bench(motors, [Level("l", 5), Level("m", Pca9685(0)), Gate("g", 7), Dac("d", Mcp4728(0), rest=0)])
    rig.send([1000, 0])
    rig.send([2000, 9000])
    rig.send([1, 1, True, 2000], group=1)
    rig.live(0.24)
    assert (rig.board.level(5), rig.board.level(7), rig.board.level("A1")) == (1, 1, 0)
    return rig


def assert_safe_by(rig, deadline_s, bus=True):
    board = rig.board
    for pin, level in ((5, 0), (7, 0), ("A1", 1)):
        assert (board.level(pin), board.edges(pin, deadline_s)) == (level, [])
    if bus:
        for changes in (board.pca9685()[0], board.mcp4728()[0]):
            assert (changes[-1][0] < deadline_s, changes[-1][1]) == (True, 0)
    held = widths(board, 9, deadline_s)
    assert len(held) > 5
    assert 1050 < min(held) <= max(held) < min(held) + 2 < 1500
    steps = board.steps(2, 4)
    assert deadline_s + 0.1 < steps[-1][0] < deadline_s + 1000 / 5000
    assert top_speed_and_acceleration(steps)[1] <= 5000


@pytest.mark.parametrize("trouble", ["none", "noise", "stuck bus"])
def test_all_is_safe_within_250_ms_of_the_host_going_quiet(bench, trouble):
    rig = busy_rig(bench)
    quiet_s = rig.beat()
    if trouble == "noise":
        rig.board.feed(random.Random(2).randbytes(9000))
    rig.board.jam_i2c(trouble == "stuck bus")
    rig.board.run(0.5)
    assert_safe_by(rig, quiet_s + 0.21, bus=trouble != "stuck bus")

    # Frames that were held up on the way know nothing of the trip, and start nothing.
    rig.beat()
    rig.send([1, 1, True, 2000], group=1)
    status = rig.status()
    assert (status.quiet_trips, status.running, rig.board.level(7)) == (1, 0, 0)
    rig.trips = (1, 0)
    assert rig.status().running == 3


@pytest.mark.parametrize("closed", [False, True])
def test_the_stop_pin_halts_everything_and_latches(bench, closed):
    rig = busy_rig(bench)
    if closed:
        rig.closed = True
        rig.beat()
        rig.board.run(0.0005)
        rig.board.drive("A0", 0)
        rig.trips = (0, rig.status().stop_trips)
        rig.beat()
        rig.send([2000, 9000])
        rig.send([1, 1, True, 2000], group=1)
        rig.live(0.06)
    before = rig.status()
    assert before.running == 3
    pressed_s = rig.board.drive("A0", closed)
    rig.live(0.04)
    rig.trips = (0, before.stop_trips + 1)
    assert (rig.status().stop_pressed, rig.status().running) == (True, 0)
    rig.trips = (0, before.stop_trips)
    rig.board.drive("A0", not closed)
    rig.live(0.2)
    assert rig.status().running == 0
    assert_safe_by(rig, pressed_s + 0.005)


def test_a_spike_on_the_stop_pin_is_ignored(bench):
    rig = bench([Gate("g", 7)])
    rig.send([True])
    rig.board.drive("A0", 0)
    rig.board.run(0.0005)
    rig.board.drive("A0", 1)
    assert (rig.status().stop_trips, rig.board.level(7)) == (0, 1)


def test_damaged_and_senseless_frames_move_nothing(bench):
    rig = bench([servo(9), stepper(), Gate("g", 7)])
    rig.send([1500, 0, False])
    good = protocol.value_frames(0, rig.groups[0], [1900, 300, True])
    flipped = [
        good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :] for at in range(len(good) - 1) for bit in range(8)
    ]
    cut = [good[:at] + good[at + 1 :] for at in range(len(good) - 1)]
    values = protocol.unframe(good[:-1])
    senseless = [values[:-2], values + b"\1", b"\6\x09" + values[2:], b"\6\0\xff" + values[3:], b"\x55", b"\5\0"]
    for damaged in [*flipped, *cut, *map(protocol.frame, senseless), b"\x7f" * 600 + good]:
        rig.board.feed(damaged)
        rig.beat()
    rig.live(0.24)
    assert widths(rig.board, 9) == pytest.approx([1500] * len(widths(rig.board, 9)), abs=1)
    assert (rig.board.edges(2), rig.board.edges(7)) == ([], [])
    assert rig.status().bad_frames >= len(flipped) + len(cut) + len(senseless)
    rig.board.feed(good)
    rig.live(0.06)
    assert (widths(rig.board, 9)[-1], rig.board.level(7)) == (pytest.approx(1900, abs=1), 1)


@pytest.mark.parametrize("fault", ["unplug", "jam"])
def test_a_chip_that_fails_is_reported_and_gets_its_values_back(bench, fault):
    rig = bench([Level("l", Pca9685(0)), servo(9), Gate("g", 7), Dac("d", Mcp4728(0))])

    def fail(failing):
        for address in (0x40, 0x60):
            rig.board.unplug(address, failing) if fault == "unplug" else rig.board.jam_i2c(failing)

    fail(True)
    rig.send([0.5, 1500, True, 1000])
    rig.live(0.1)
    status = rig.status()
    assert (set(status.missing_addresses), status.bus_stuck) == ({0x40, 0x60}, fault == "jam")
    assert (rig.board.level("A1"), rig.board.level(7), widths(rig.board, 9)[-1]) == (1, 1, pytest.approx(1500, abs=1))
    fail(False)
    rig.live(0.1)
    assert (rig.status().missing_addresses, rig.board.level("A1")) == (b"", 0)
    assert (rig.board.pca9685()[0][-1][1], rig.board.mcp4728()[0][-1][1]) == (2056, 1)


def test_after_a_reset_vibration_on_chips_ends_and_servos_on_chips_hold(bench):
    rig = bench([Level("l", Pca9685(0, 0x41)), servo(Pca9685(0))])
    rig.send([1, 1500])
    rig.live(0.04)
    rig.board.reset()
    rig.board.run(0.005)
    assert rig.status().sealed == 0
    assert [counts for _, counts in rig.board.pca9685(0x41)[0]] == [4095, 0]
    assert [counts for _, counts in rig.board.pca9685(0x40)[0]] == [round(1500 / PCA_US)]


def test_releasing_ends_pulses_and_takes_power_off_steppers_once_they_stand(bench):
    rig = bench([servo(9), servo(Pca9685(0)), stepper(enable_pin=8), stepper(5, 6, enable_pin=8)])
    rig.send([1500, 1500, 0, 400])
    rig.live(0.1)
    rig.run, rig.limp = 0, 1
    released_s = rig.beat()
    rig.live(0.2)
    assert (rig.board.pulses(9, released_s + 0.005), rig.board.pca9685()[0][-1][1]) == ([], 0)
    off_s, level = rig.board.edges(8)[-1]
    assert level == 1
    assert off_s > rig.board.steps(5, 6)[-1][0] > released_s + 0.05


REFUSED = [
    ([Gate("a", 7), Gate("b", 7)], "b: pin 7 is already used by a"),
    ([Gate("a", "A2"), servo(16)], "pin A2 is already used by a"),
    ([Gate("a", 1)], "pin 1 carries the USB link"),
    ([Gate("a", 13)], "pin 13 flashes"),
    ([Gate("a", "A0")], "pin A0 is for the stop switch"),
    ([Gate("a", "A4")], "pin A4 belongs to the I2C bus"),
    ([Gate("a", 22)], "the Uno has no pin 22"),
    ([Level("a", 7)], "pin 7 has no PWM. Use one of 3, 5, 6, 9, 10, 11"),
    ([Level("a", 9), servo(2)], "pin 9 has no PWM while servo needs its timer. Use one of 3, 5, 6, 11,"),
    ([stepper(), Level("a", 10)], "pin 10 has no PWM while stepper"),
    ([Gate("a", "A1"), Level("b", Pca9685(0))], "(for the PCA9685's OE): pin A1 is already used by a"),
    ([Gate("a", 11), Dac("b", Mcp4822(0))], "(for the SPI bus): pin 11"),
    ([Dac("a", Mcp4822(0)), Dac("b", Mcp4822(0))], "output 0 of that MCP4822 is already used by a"),
    ([Level("a", Pca9685(1)), Level("b", Pca9685(1))], "output 1 of that PCA9685 is already used by a"),
    ([Level("a", Pca9685(1)), servo(Pca9685(2))], "the chip at 0x40 already serves a"),
    ([Level("a", Pca9685(16))], "no output 16"),
    ([Level("a", Pca9685(0, 0x70))], "cannot be at 0x70"),
    ([Dac("a", Mcp4728(0, 0x40))], "cannot be at 0x40"),
    ([Dac("a", Mcp4728(0), low=5, rest=0)], "rest within the range"),
    ([servo(2, 300)], "within 400 to 2600 us"),
    ([servo(2, speed=3)], "more slowly than 4 us/s"),
    ([stepper(speed=5001)], "the board makes 1 to 5000"),
    ([stepper(home_pin=4)], "pin 4 is already used by stepper"),
    ([stepper(pin, pin + 1) for pin in (2, 4, 6, 8, 10)], "5 steppers are used, and the Uno takes 4"),
    ([servo(Pca9685(n % 16, 0x40 + n // 16)) for n in range(25)], "25 servos are used, and the Uno takes 24"),
    ([Level("a", Pca9685(0, 0x40 + n)) for n in range(9)], "9 I2C chips"),
    (suit(73), "73 channels are used, and the Uno takes 72"),
]


class Part(Output):
    def __init__(self, channels, name="test", **options):
        super().__init__(name, BoardOptions.model_validate({"port": "COM3", **options}), [])
        self.board = Board(self, channels)

    def send(self, moment):
        raise NotImplementedError


def test_check_and_the_board_refuse_the_same_wiring(bench):
    rig = bench()
    for channels, words in REFUSED:
        (finding,) = Part(channels).board.check()
        assert (finding.severity, words in finding.message) == ("error", True), finding.message
        results = [rig.define(channel, 0, index) for index, channel in enumerate(channels)]
        assert [bool(result) for result in results] == [False] * (len(channels) - 1) + [True], words
        assert any(rig.ask(Message.FORGET, 1) == Result.DONE for _ in range(20))


def test_check_sees_clashes_between_outputs_and_a_slow_link():
    robot = Part([servo(9), stepper(enable_pin="A2"), Dac("a", Mcp4728(0)), Dac("b", Mcp4822(0))])
    vest = Part([Level("belt", 3), Gate("g", 16), Dac("a", Mcp4728(0)), Dac("b", Mcp4822(1))])
    assert set(robot.board.claims()) & set(vest.board.claims()) == {
        'pin A2 of the board on "COM3"',
        'output 0 of the chip at 0x60 of the board on "COM3"',
    }
    (slow,) = Part(suit(60), rate_hz=400).board.check()
    assert "Lower rate_hz to 331" in slow.message
    assert list(Part([*(servo(Pca9685(n % 16, 0x40 + n // 16)) for n in range(18)), *suit(40)]).board.check()) == []


def test_pins_may_be_written_in_several_ways():
    class Wire(Settings):
        pin: Pin

    assert [Wire(pin=pin).pin for pin in (9, "9", "d9", " a2 ")] == [9, 9, 9, "A2"]
    for pin in (-1, True, 2.5, "B1", ""):
        with pytest.raises(ValidationError, match="as it is printed on the board"):
            Wire(pin=pin)


def test_the_protocols_examples_are_what_the_host_sends_and_the_board_obeys(simulate):  # noqa: F811
    text = (ROOT / "hardware/PROTOCOL.md").read_text("utf-8")
    examples = [tuple(map(bytes.fromhex, row)) for row in re.findall(r"`([0-9A-F ]+)` \| `([0-9A-F ]+ 00)`", text)]
    assert len(examples) == 5
    board = simulate(speed=0)
    board.run(0.005)
    for message, frame in examples:
        assert protocol.frame(message) == frame
        board.feed(frame)
    board.run(0.06)
    assert widths(board, 9)[-1] == pytest.approx(1500, abs=1)


@pytest.fixture
def connect():
    parts = []

    def open_part(board, /, channels, name="test", **options):
        parts.append(Part(channels, name, port=board.port, **options))
        parts[-1].board.open()
        return parts[-1]

    yield open_part
    for part in parts:
        part.board.close()


def poll_until(condition, *parts, resend=None):
    """`resend` stands for a motor output's stream, which carries on if a busy machine has tripped the watchdog."""

    def polled():
        if resend:
            parts[0].board.send(resend)
        for part in parts:
            part.board.poll()
        return condition()

    wait_for(polled, "the board")


def said(part, words):
    return any(words in warning for warning in part._warnings)


def test_three_outputs_share_a_board_and_each_stops_only_its_own(simulate, connect):  # noqa: F811
    board = simulate()
    robot = connect(board, [servo(9)], "robot")
    rack = connect(board, [Gate("gate", 7), Dac("pitch", Mcp4728(0))], "rack")
    vest = connect(board, [Level("belt", 5)], "vest")
    with pytest.raises(DeviceError, match=r"pin 7 is already used by outputs\.rack\.gate"):
        connect(board, [Gate("late", 7)])
    with pytest.raises(DeviceError, match="stop_switch differs"):
        connect(board, [], stop_switch="Normally_Closed")
    rack.board.send([True, 1000])
    vest.board.send([1])
    poll_until(lambda: board.level(5) and board.level(7) and board.pulses(9), robot, rack, vest, resend=[1200])

    vest.board.stop()
    poll_until(lambda: not board.level(5) and board.level(7), robot, rack, vest)
    vest.board.send([1])
    rack.board.close()
    poll_until(lambda: board.level(5) and not board.level(7), robot, vest)
    poll_until(lambda: robot.board.positions == [1800], robot, vest, resend=[1800])


def test_each_output_hears_of_a_reset_and_comes_back(simulate, connect):  # noqa: F811
    board = simulate()
    parts = [connect(board, [Gate("gate", pin)], f"on{pin}") for pin in (7, 8)]
    board.reset()
    for part in parts:
        with pytest.raises(DeviceError, match="the board was reset"):
            poll_until(lambda: False, part)
        part.board.stop()
        part.board.close()
        part.board.open()
        part.board.send([True])
    poll_until(lambda: board.level(7) and board.level(8), *parts)


def test_servos_hold_from_one_connection_to_the_next(simulate, connect):  # noqa: F811
    board = simulate()
    first = connect(board, [servo(9)])
    poll_until(lambda: board.pulses(9), first, resend=[1234])
    first.board.close()
    second = connect(board, [servo(9)])
    assert second.board.positions == [1234]
    assert max(later - sooner for (sooner, _), (later, _) in pairwise(board.pulses(9))) < 0.021
    second.board.close()

    # Another show's wiring takes the place of what was left behind.
    third = connect(board, [Level("belt", 9)])
    third.board.send([0.5])
    poll_until(lambda: abs(board.duty(9) - 0.5) < 0.02, third)


def test_after_the_watchdog_levels_return_and_motors_wait(simulate, connect):  # noqa: F811
    board = simulate()
    robot, vest = connect(board, [servo(9, speed=100)], "robot"), connect(board, [Level("belt", 5)], "vest")
    vest.board.send([1])
    poll_until(lambda: board.pulses(9), robot, vest, resend=[1000])
    poll_until(lambda: board.level(5) and robot.board.positions[0] not in (None, 1000), robot, vest, resend=[2000])
    wait_for(lambda: not board.level(5), "the watchdog")
    wait_for(robot.board.poll, "word of the trip")
    since_s = board.now_s() + 0.02
    poll_until(lambda: board.level(5) and len(board.pulses(9, since_s)) > 5, robot, vest)
    assert said(vest, "heard nothing for 200 ms")
    assert np.ptp(widths(board, 9, since_s)) < 1


def test_the_stop_switch_latches_every_output_until_the_user_starts_it_again(simulate, connect):  # noqa: F811
    board = simulate()
    robot, vest = connect(board, [servo(9)], "robot"), connect(board, [Level("belt", 5)], "vest")
    board.drive("A0", 0)
    poll_until(lambda: robot.board.latched and vest.board.latched, robot, vest)
    assert said(vest, "stop switch was pressed")
    assert not robot.board.arm()
    board.drive("A0", 1)
    robot.board.stop()
    robot.board.close()
    robot.board.open()
    vest.board.send([1])
    until_s = board.now_s() + 0.1
    poll_until(lambda: board.now_s() > until_s, robot, vest, resend=[1500])
    assert (board.edges(9), board.edges(5)) == ([], [])

    vest.board.stop()
    vest.board.send([1])
    assert robot.board.arm()
    poll_until(lambda: board.level(5) and board.pulses(9), robot, vest, resend=[1500])


def test_a_burst_keeps_every_gate_edge_and_only_the_newest_level(simulate, connect):  # noqa: F811
    board = simulate()
    part = connect(board, [Gate("gate", 7), *suit(40)])
    for number in range(201):
        part.board.send([number // 20 % 2, *[number / 255] * 40])
    poll_until(lambda: [counts >> 4 for _, counts in board.pca9685(0x44)[0][-1:]] == [200], part)
    assert len(board.pulses(7)) == 5


def test_trouble_at_opening_is_put_in_words(simulate, connect, monkeypatch):  # noqa: F811
    board = simulate()
    with pytest.raises(DeviceError, match=r'is no Mega\. Set board = "uno"'):
        connect(board, [], board="mega")
    board.unplug(0x44)
    with pytest.raises(DeviceError, match="the PCA9685 at 0x44 does not answer"):
        poll_until(lambda: False, connect(board, suit(1)))
    with monkeypatch.context() as patch:
        patch.setattr(protocol, "VERSION", 2)
        other = simulate()
        with pytest.raises(DeviceError, match=r"speaks protocol 1, not 2\. Upload"):
            connect(other, [])
    monkeypatch.setattr("scorehub_board.connection._TRIES", 2)
    with pytest.raises(DeviceError, match="firmware does not answer"):
        connect(simulate(speed=0), [], reset_wait_s=0)


def test_a_board_that_falls_silent_or_is_unplugged_is_reported(simulate, connect, monkeypatch):  # noqa: F811
    boards = simulate(), simulate()
    silent, unplugged = (connect(board, [Gate("gate", 7)]) for board in boards)
    monkeypatch.setattr("scorehub_board.connection._MAX_UNANSWERED", 5)
    boards[0].set_speed(0)
    with pytest.raises(DeviceError, match="has stopped answering"):
        poll_until(lambda: False, silent)
    boards[1].close()
    with pytest.raises(DeviceError, match="has gone"):
        poll_until(lambda: False, unplugged)
