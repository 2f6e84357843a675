"""What the real firmware does by itself when the host, the link, a chip or the power fails."""

import random

import pytest

from firmware_support import (
    PCA_US,
    bench,  # noqa: F401
    servo,
    stepper,
    top_speed_and_acceleration,
    widths,
)
from scorehub_board import Dac, Gate, Level, Mcp4728, Pca9685, protocol
from simulator import (
    simulate,  # noqa: F401
)


def busy_rig(bench):  # noqa: F811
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
def test_all_is_safe_within_250_ms_of_the_host_going_quiet(bench, trouble):  # noqa: F811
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
def test_the_stop_pin_halts_everything_and_latches(bench, closed):  # noqa: F811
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


def test_a_spike_on_the_stop_pin_is_ignored(bench):  # noqa: F811
    rig = bench([Gate("g", 7)])
    rig.send([True])
    rig.board.drive("A0", 0)
    rig.board.run(0.0005)
    rig.board.drive("A0", 1)
    assert (rig.status().stop_trips, rig.board.level(7)) == (0, 1)


def test_damaged_and_senseless_frames_move_nothing(bench):  # noqa: F811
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
def test_a_chip_that_fails_is_reported_and_gets_its_values_back(bench, fault):  # noqa: F811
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


def test_after_a_reset_vibration_on_chips_ends_and_servos_on_chips_hold(bench):  # noqa: F811
    rig = bench([Level("l", Pca9685(0, 0x41)), servo(Pca9685(0))])
    rig.send([1, 1500])
    rig.live(0.04)
    rig.board.reset()
    rig.board.run(0.005)
    assert rig.status().sealed == 0
    assert [counts for _, counts in rig.board.pca9685(0x41)[0]] == [4095, 0]
    assert [counts for _, counts in rig.board.pca9685(0x40)[0]] == [round(1500 / PCA_US)]


def test_releasing_ends_pulses_and_takes_power_off_steppers_once_they_stand(bench):  # noqa: F811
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
