"""Shows with several outputs: the full rig, and a small one for the skew between OSC and serial."""

import os
import random
import re
import subprocess
from contextlib import contextmanager

import numpy as np

from timed.pulse import ADDRESS, RATE_HZ, SCOREHUB, notes, pulse, running, save, stave
from timed.receivers import PATIENCE_S, Datagrams, SerialLines, errors_ms

NOTES_PER_S, CONTROLS, TICK_HZ, VOICES, GATE_HZ = 1000, 64, 100, 32, 25
# The rest of the rig is under way for this long before the first note that is timed, and after the last.
MARGIN_S = 0.4
DIRECTIONS = ("forward", "left", "right", "left_forward", "right_forward")
SIDES = ("left", "right")
COLUMNS = [f"{side}_{limb}" for side in SIDES for limb in ("upper_arm", "forearm", "hand", "leg")] + ["head", "body"]
ANGLES = [f"{side}_arm.{angle}" for side in SIDES for angle in ("swing", "spread", "twist", "bend")]
ANGLES += [f"{side}_{angle}" for side in SIDES for angle in ("leg.swing", "leg.spread", "hand.tilt")]
ANGLES += ["head.pan", "head.tilt", "body.pitch", "body.roll"]
LIMITS = "degrees = [-720, 720], max_degrees_per_s = 2000, max_degrees_per_s2 = 50000"

PULSE = '[outputs.pulse]\ntype = "osc"\nport = {pulse}\n'
ROBOT = '[outputs.robot]\ntype = "lines"\nport = "{robot}"\nbaud = 1000000\nreset_wait_s = 0\nrate_hz = 100\n'
FULL_RIG = """
[outputs.dense]
type = "osc"
port = {dense}
[outputs.vest]
type = "haptic_osc"
suit = "bhaptics_vest"
messages = "list"
port = {vest}
[outputs.modular]
type = "cv"
device = "system"
parts.bass = {{ pitch = 1, gate = 2, envelope = 3 }}
parts.lead = {{ pitch = 4, gate = 5, envelope = 6 }}
channels.7 = {{ range_volts = [0, 5] }}
channels.8 = {{ range_volts = [0, 5] }}
[outputs.speakers]
type = "synth"
device = "system"
first_channel = 9
reverb = 0.3
"""
CROW = '[outputs.crow]\ntype = "crow"\nport = "{crow}"\nhold_s = 0\nparts.gates = {{ gate = 1 }}\n'


def curve(name, points):
    return {"class": "Curve", "name": name, "time": 0, "points": points}


def write_show(folder, staves, outputs, routes, **ports):
    save(folder / "rig.json", *staves)
    stop = "[emergency_stop]\nport = PORT\n".replace("PORT", str(free_port()))
    routing = "".join(f'[[routes]]\nfrom = "{source}"\nto = "{target}"\n' for source, target in routes.items())
    (show := folder / "show.toml").write_text(
        f'version = 1\nscore = "rig.json"\n{stop}{outputs.format(**ports)}{routing}'
    )
    return show


def free_port():
    with Datagrams() as probe:
        return probe.port


def joints(angles):
    return "".join(f'joints.j{n} = {{{{ follows = "{angle}", {LIMITS} }}}}\n' for n, angle in enumerate(angles))


def perform(show, environment):
    """Plays to the end, and returns what the command said."""
    with running([*SCOREHUB, "play", show, "--arm"], environment, stderr=subprocess.PIPE) as command:
        said = command.communicate(timeout=PATIENCE_S)[1]
    if command.returncode:
        raise SystemExit(said)
    return said


@contextmanager
def jack_server(folder, realtime):
    name = f"scorehub-timing-{os.getpid()}"
    command = ["jackd", "-n", name, "-R" if realtime else "-r", "-d", "dummy", "-r", 48000, "-p", 256, "-P", 10]
    streams = {"stdout": subprocess.DEVNULL, "stderr": (said := folder / "jack.txt").open("w")}
    with streams["stderr"], running(command, {"JACK_NO_AUDIO_RESERVATION": "1"}, **streams):
        if subprocess.run(["jack_wait", "-s", name, "-w", "-t", "10"], capture_output=True).returncode:
            raise SystemExit(f"JACK did not start: {said.read_text()}")
        yield {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1"}


def full_score(count, end_s):
    """Every control, limb and motor moves all the time."""
    chance, seconds = random.Random(1), range(int(end_s) + 1)

    def wandering(name):
        return curve(
            name, [[end_s * n / len(seconds), (n % 2 + chance.random() / 2) / 1.5] for n in (*seconds, len(seconds))]
        )

    step_s = end_s / len(seconds)
    signs = [
        {"class": "LabanDirection", "column": column, "time": n * step_s, "duration": step_s}
        | {"direction": chance.choice(DIRECTIONS), "level": ("low", "high")[n % 2]}
        for column in COLUMNS
        for n in seconds
    ]
    swells = [
        {"class": "TouchPulse", "zone": zone, "time": n * step_s, "duration": step_s, "spread": 1}
        | {"attack": step_s / 2, "release": step_s / 2}
        for zone in ("vest_front", "vest_back")
        for n in seconds
    ]
    chord = [
        note | {"amp": 0.1, "duration": min(1, end_s - note["time"])} for note in notes(int(end_s * VOICES), VOICES, 1)
    ]
    return [
        pulse(count, MARGIN_S),
        stave("dense", notes(round(end_s * NOTES_PER_S) - 20, NOTES_PER_S, 0.0155)),
        stave("faders", [wandering(f"c{n}") for n in range(CONTROLS)]),
        stave("dancer", signs, "LabanStaff"),
        stave("wearer", swells, "TouchStave"),
        *(stave(name, notes(int(end_s * 8), 8, 0.1)) for name in ("bass", "lead")),
        stave("knobs", [wandering("cutoff"), wandering("fold")]),
        stave("chord", chord),
    ]


def full_rig(folder, count, environment):
    """The errors of the pulse, those of the 1,000 notes a second, and whatever was lost, by name."""
    end_s = count / RATE_HZ + 2 * MARGIN_S
    staves = full_score(count, end_s)
    routes = {
        "a": "pulse",
        "dense": "dense",
        "faders": "dense",
        "dancer": "robot",
        "wearer": "vest",
        "chord": "speakers",
    }
    routes |= {"bass": "modular", "lead": "modular", "knobs/cutoff": "modular/7", "knobs/fold": "modular/8"}
    with (
        SerialLines() as robot,
        jack_server(folder, environment.get("SCOREHUB_REALTIME") != "0") as jack,
        Datagrams() as own,
        Datagrams() as dense,
        Datagrams() as vest,
    ):
        ports = {"pulse": own.port, "dense": dense.port, "vest": vest.port, "robot": robot.port}
        show = write_show(folder, staves, PULSE + ROBOT + joints(ANGLES) + FULL_RIG, routes, **ports)
        said = perform(show, environment | jack)
    dense_ns, ticks = dense.stamps_ns("/dense/note"), int(end_s * TICK_HZ)
    during = range(dense_ns[0], dense_ns[0] + round(end_s * 1e9))
    lost = {
        "notes": count + len(staves[1]["contents"]) - own.count(ADDRESS) - len(dense_ns),
        "note-offs": count + len(dense_ns) - own.count("/a/note_off") - dense.count("/dense/note_off"),
        "control values": sum(max(ticks - dense.count(f"/faders/c{n}"), 0) for n in range(CONTROLS)),
        "servo frames": ticks - 1 - sum(at_ns in during for at_ns, _ in robot.lines),
        "vest frames": ticks // 2 - vest.count("/suit"),
        "events by scorehub's own count": sum(map(int, re.findall(r"(\d+) dropped", said))),
        "runs in which the sound broke up": int("broke up" in said),
    }
    lost = {what: number for what, number in lost.items() if number > 0}
    return errors_ms(own.stamps_ns(ADDRESS), RATE_HZ), errors_ms(dense_ns, NOTES_PER_S), lost


def skews_ms(folder, count, environment):
    """How long after the OSC note of the same instant a frame for 18 servos arrives, and a gate for a crow."""
    first, end_s = round(MARGIN_S * TICK_HZ), count / TICK_HZ + 2 * MARGIN_S
    staves = [
        stave("a", notes(count, TICK_HZ, 0.004, MARGIN_S)),
        stave("gates", notes(count * GATE_HZ // TICK_HZ, GATE_HZ, 0.02, MARGIN_S)),
        # A tenth of a degree for each tick, so that a frame tells its instant.
        stave("dancer", [curve("turn", [[0, 0], [end_s, end_s * TICK_HZ / 10]])]),
    ]
    outputs, routes = PULSE + ROBOT + joints(["turn"] * 18) + CROW, {"a": "pulse", "dancer": "robot", "gates": "crow"}
    with SerialLines() as robot, SerialLines() as crow, Datagrams() as own:
        show = write_show(folder, staves, outputs, routes, pulse=own.port, robot=robot.port, crow=crow.port)
        perform(show, environment)
    notes_ns = own.stamps_ns(ADDRESS)
    frames_ns = {round(float(line.partition(",")[0]) * 10) - first: at_ns for at_ns, line in reversed(robot.lines)}
    # A frame that was left out is as late as the one that took its place.
    frames_ns = [frames_ns[min(later for later in frames_ns if later >= n)] for n in range(count)]
    gates_ns = [at_ns for at_ns, line in crow.lines if "pulse" in line]
    if len(notes_ns) != count or len(gates_ns) != len(staves[1]["contents"]):
        raise SystemExit(f"{len(notes_ns)} of {count} notes and {len(gates_ns)} gates arrived")
    return (np.array(frames_ns) - notes_ns) / 1e6, (np.array(gates_ns) - notes_ns[:: TICK_HZ // GATE_HZ]) / 1e6
