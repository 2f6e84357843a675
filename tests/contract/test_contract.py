"""Every built-in output keeps the promises that `scorehub.testing` holds a plugin's output to."""

import os
import re
import subprocess
import time
from itertools import count
from unittest.mock import patch

import numpy as np
import pytest

from scorehub import Breakpoints, Control, Note, NoteOn, Output, Score, ScoreError
from scorehub._devices.audio.stream import Stream
from scorehub.testing import Rehearsal, signals_of, verify_output
from support import PLUGINS, ROOT, note, score_of, symbol, wait_for
from support.devices.bus import Dynamixel, Feetech
from support.devices.grbl import QUICK
from support.devices.motors import Cable, Device, Grbl, Maestro, Sketch
from support.devices.network_robots import ReachyDaemon, Rosbridge
from support.devices.older_servos import Ax, Scs
from support.motors import PULSES, joint
from support.network_servers import wired
from support.rigs import need

SWEEP = [Control(0, 4, "x", Breakpoints([0, 1], [0, 40]), part="a")]
TOUCH = symbol("TouchPulse", time=0, duration=4)
LIGHT = [Control(0, 4, "1", Breakpoints([0, 1], [0.5, 1]), part="a")]
MOTORS = {
    "maestro": (Maestro, {"channel": 0, **PULSES}),
    "dynamixel": (lambda: Dynamixel({1: 2048}), {"id": 1}),
    "feetech": (lambda: Feetech({1: 2048}), {"id": 1}),
    "grbl": (lambda: Grbl(settings=QUICK), {"axis": "X"}),
    "lines": (Sketch, {}),
}
#: Other devices of these types, with the options that they need.
VARIANTS = {
    "ax": ("dynamixel", lambda: Ax({1: 512}), {"id": 1}, {"protocol": 1}),
    "scs": ("feetech", lambda: Scs({1: 512}), {"id": 1}, {}),
}
ON_A_BOARD = {
    "arduino": (SWEEP, {"joints": {"x": joint(pin=9, **PULSES)}}),
    "arduino_cv": (None, {"parts": {"a": {"gate": 1}}, "channels": {"1": {"pin": 7}}}),
    "arduino_haptic": (signals_of(TOUCH), {"suit": "belt"}),
    "firmata": (SWEEP, {"joints": {"x": joint(pin=9, **PULSES)}}),
}
TESTED = {*MOTORS, *ON_A_BOARD, "osc", "trace", "haptic_osc", "bhaptics", "artnet", "sacn", "enttec", "crow"}
TESTED |= {"midi", "synth", "cv", "midi_clock", "mtc", "osc_time", "reachy_mini", "ros2", "simulated_robot"}


@pytest.fixture(params=["as it is", "sending nothing"])
def verify(request):
    """Each output is verified twice. With a `send` that does nothing, it must fail."""

    def run(kind, options, **more):
        kind = PLUGINS.outputs.get(kind, kind)
        if request.param == "as it is":
            verify_output(kind, options, **more)
            return
        with (
            patch.object(kind, "send", lambda *_: None),
            pytest.raises(AssertionError, match="must play these signals"),
        ):
            verify_output(kind, options, **more)

    return run


def last(items, default):
    return items[-1] if items else default


def after_a_pause(probe):
    """For a device that a thread or another process serves, and that needs a little real time."""
    return lambda: time.sleep(0.15) or probe()


def test_no_output_is_left_out():
    assert set(PLUGINS.outputs) == TESTED


def test_osc(verify, udp):
    def is_silent():
        return last([message[0] for message in udp.messages() if "note" in message[0]], "") != "/a/note"

    verify("osc", {"port": udp.port}, is_silent=is_silent)


def test_trace(verify, tmp_path):
    path = tmp_path / "trace.jsonl"
    verify("trace", {"path": path}, traffic=lambda: path.read_text().count("\n"))


def test_haptic_osc(verify, udp):
    options = {"port": udp.port, "messages": "list"}
    verify("haptic_osc", options, signals=signals_of(TOUCH), is_silent=lambda: not any(last(udp.messages(), ())[1:]))


def test_bhaptics(verify, player):
    def is_silent():
        return not any(last([dots for *_, dots in player.requests(final=False)], {}).values())

    verify("bhaptics", {"port": player.port}, signals=signals_of(TOUCH), is_silent=after_a_pause(is_silent))


@pytest.mark.parametrize(("type_name", "first_slot"), [("artnet", 18), ("sacn", 126)])
def test_lights_on_a_network(verify, udp, type_name, first_slot):
    options = {"host": "127.0.0.1", "port": udp.port}
    verify(type_name, options, signals=LIGHT, is_silent=lambda: last(udp.packets(), bytes(200))[first_slot] == 0)


def test_enttec(verify):
    class Widget(Device):
        first_slot = 0

        def parse(self, data):
            # Label 6 has DMX data, which follows its length and a start code.
            if data.startswith(b"\x7e\x06"):
                self.first_slot = data[5]
            return len(data), b""

    widget = Widget()
    with patch("serial.serial_for_url", Cable(widget).open):
        verify("enttec", {"port": "cable"}, signals=LIGHT, is_silent=lambda: widget.first_slot == 0)


def test_crow(verify, crow):
    def gate_is_closed():
        return last(re.findall(r"output\[2](\(pulse|\.volts = 0)", crow.text), "") != "(pulse"

    options = {"port": crow.port, "parts": {"a": {"pitch": 1, "gate": 2}}}
    verify("crow", options, signals=[Note(0, 4, 60, part="a")], is_silent=after_a_pause(gate_is_closed))


@pytest.mark.parametrize("name", [*MOTORS, *VARIANTS])
def test_motors(verify, name):
    type_name, make, address, more = VARIANTS.get(name) or (name, *MOTORS[name], {})
    device, opened = make(), []
    device.clock = lambda: opened[-1].now_s()

    class Watched(PLUGINS.outputs[type_name]):
        def open(self):
            opened.append(self)
            super().open()

    def is_still():
        lately = [tuple(frame.values()) for time_s, frame in device.goals if time_s > device.clock() - 0.2]
        return len(set(lately)) <= 1

    options = {"port": "cable", "reset_wait_s": 0, "joints": {"x": joint(**address)}, **more}
    with patch("serial.serial_for_url", Cable(device).open), patch("pickle.dumps"):
        verify(Watched, options, signals=SWEEP, is_silent=is_still)


@pytest.mark.parametrize("type_name", ["reachy_mini", "ros2"])
def test_robots_on_a_network(verify, type_name):
    robot = Rosbridge({"/arm": ["x"]}) if type_name == "ros2" else ReachyDaemon()
    options = {"topic": "/arm", "joints": {"x": joint()}} if type_name == "ros2" else {"joints": {"body_yaw": joint()}}
    opened = []

    class Watched(PLUGINS.outputs[type_name]):
        def open(self):
            opened.append(self)
            super().open()

    def is_still():
        return all(pose == robot.pose for pose in robot.poses[-10:])

    with wired(robot, lambda: opened[-1].now_s()), patch("pickle.dumps"):
        verify(Watched, options, signals=SWEEP, is_silent=is_still)


def test_simulated_robot(verify):
    kind, shown = PLUGINS.outputs["simulated_robot"], []

    def show(output, *_):
        shown.append(output.snapshot()["joints"][0]["degrees"])

    with patch.object(kind, "move", show):
        verify(kind, {"joints": {"x": joint()}}, signals=SWEEP, is_silent=lambda: len(set(shown[-10:])) <= 1)


@pytest.mark.parametrize("type_name", ON_A_BOARD)
def test_on_a_simulated_board(verify, simulate, type_name):
    hex_file = ROOT / ".rigs/StandardFirmata.hex" if type_name == "firmata" else None
    if hex_file and not hex_file.exists():
        pytest.skip("StandardFirmata is not here; run `make rigs`")
    signals, options = ON_A_BOARD[type_name]
    board = simulate(hex_file=hex_file)

    probes = {
        "arduino_cv": {"is_silent": lambda: not board.level(7)},
        "arduino_haptic": {"is_silent": lambda: not any(map(board.duty, (3, 5, 6, 9, 10, 11)))},
    }
    # A servo gets pulses at rest too, so only those count that the score has taken away from the centre.
    moved = {"traffic": lambda: sum(abs(width_us - 1500) > 15 for _, width_us in board.pulses(9))}
    verify(type_name, {"port": board.port, **options}, signals=signals, paced=True, **probes.get(type_name, moved))


@pytest.fixture
def on_jack(jack_server, monkeypatch):
    """With no client in this process, where a native call that holds the GIL would stall the server."""
    monkeypatch.setenv("JACK_DEFAULT_SERVER", jack_server)


@pytest.fixture(scope="module")
def dump(jack_server, tmp_path_factory):
    """One for all, since the server takes seconds to get over its end."""
    with (path := tmp_path_factory.mktemp("midi") / "dump").open("w") as file:
        environment = os.environ | {"JACK_DEFAULT_SERVER": jack_server, "JACK_NO_START_SERVER": "1"}
        monitor = subprocess.Popen(["stdbuf", "-oL", need("jack_midi_dump")], stdout=file, env=environment)
    with monitor:
        try:
            wait_for(lambda: b"midi-monitor" in subprocess.check_output(["jack_lsp"], env=environment), "the monitor")
            yield path
        finally:
            monitor.terminate()


@pytest.mark.parametrize(("type_name", "pulse"), [("midi_clock", "f8"), ("mtc", "f1")])
def test_midi_clocks(verify, on_jack, dump, type_name, pulse):
    def is_silent():
        return last(re.findall(r": (f\w)", dump.read_text()[start:]), "") != pulse

    start = len(dump.read_text())
    verify(type_name, {"port": "midi-monitor"}, is_silent=after_a_pause(is_silent))


def test_osc_time(verify, udp):
    verify("osc_time", {"port": udp.port}, is_silent=lambda: last(udp.messages(), (0, 0, 0))[2] == 0)


def test_a_rehearsal_gives_a_clock_its_tempo(udp):
    tempo = Score(score_of(symbol("Tempo", time=0, bpm=90))).tempo()
    with Rehearsal(PLUGINS.outputs["osc_time"], SWEEP, {"port": udp.port}, tempo=tempo) as rehearsal:
        rehearsal.play()
        rehearsal.wait(1)
        assert rehearsal.output.tempo.beat_at(2) == pytest.approx(3)


def test_midi(verify, on_jack, dump):
    def is_silent():
        return last(re.findall(r"note (on|off)", dump.read_text()), "off") == "off"

    verify("midi", {"port": "midi-monitor"}, signals=[Note(0, 4, 60, part="a")], is_silent=is_silent, paced=True)


@pytest.mark.parametrize("type_name", ["synth", "cv"])
def test_audio(verify, on_jack, type_name):
    peaks, fill = [], Stream._fill

    def watch(stream, samples, *more):
        fill(stream, samples, *more)
        peaks.append(np.abs(samples).max())

    # These are the blocks that PortAudio gets. For `cv`, pitch 60 is 0 V, so only the gate is not silent.
    def is_silent():
        return max(peaks[-4:]) < 1e-3

    # The note starts after the fade of the stop before it, since the device does not follow the rehearsal's clock.
    signals = [Note(0.1, 4, 60, part="a")]
    with patch.object(Stream, "_fill", watch):
        verify(type_name, {"device": "system"}, signals=signals, is_silent=is_silent, paced=True)


class Careless(Output):
    type_name = "careless"
    lit = False

    def send(self, moment):
        Careless.lit |= any(isinstance(event, NoteOn) for event in moment.events)


class Brittle(Careless):
    def open(self):
        self.handles = [1]

    def close(self):
        getattr(self, "handles", [1]).pop()


class Forgetful(Careless):
    count = openings = 0

    def open(self):
        self.openings += 1

    def send(self, moment):
        Forgetful.count += self.openings == 1


class OneShot(Careless):
    def open(self):
        if hasattr(self, "opened"):
            raise OSError("the device is busy")
        self.opened = True


@pytest.mark.parametrize(
    ("kind", "more", "promise"),
    [
        (Careless, {"is_silent": lambda: not Careless.lit}, "at rest after stop"),
        (Careless, {"traffic": lambda: 0}, "must play these signals"),
        (Forgetful, {"traffic": lambda: Forgetful.count}, "play on after a failure"),
        (Brittle, {"traffic": count().__next__}, "harmless a second time"),
        (OneShot, {"traffic": count().__next__}, "open again after a failure: .*busy"),
    ],
)
def test_a_broken_promise_is_named(kind, more, promise):
    with pytest.raises(AssertionError, match=promise):
        verify_output(kind, **more)


@pytest.mark.filterwarnings("error::UserWarning")
def test_with_no_way_to_see_the_device_an_output_passes_with_a_warning(caplog):
    verify_output(Careless)
    assert "Careless would pass even if it sent nothing" in caplog.text


def test_a_rehearsal_runs_an_hour_on_its_own_clock():
    with Rehearsal(Careless, signals_of(note(60, time=3599))) as rehearsal:
        rehearsal.play()
        rehearsal.wait(3601)
    assert np.allclose([time_s for time_s, _ in rehearsal.events], [3599, 3600])
    with pytest.raises(ScoreError, match="pitch"):
        signals_of(note("high"))
