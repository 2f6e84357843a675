"""Loops the `everything` show with a fault every few seconds, and reports memory growth, drift and stuck notes.

Linux only, after `make rigs`: .venv/bin/python benchmarks/soak.py [MINUTES]
Every output goes to a receiver or simulated device that is set up here. Two OSC outputs are added: a victim, and a
witness that is never harmed.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import cycle, pairwise
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from fault_rig import Jack, Plug, TcpPeer, UdpPeer, VestPlayer, descendants, left_sounding
from motor_devices import Maestro
from support import ROOT, SCOREHUB, free_port, osc_messages, wait_for

LOOP_S, ONSETS_S = 12, (1, 2.5, 4.5, 6.5, 7.5, 9)
OUTAGE_S, RECOVERY_S = 2, 5
# In the order in which they start. The two audio outputs share one.
PROCESSES = ("robot", "audio", "vest", "lights", "witness", "victim")
NEVER_RESTARTED = ("command", "robot", "lights", "witness")
MORE_OUTPUTS = """
[outputs.witness]
type = "osc"
port = {witness}
[outputs.victim]
type = "osc"
protocol = "tcp"
port = {victim}
[[routes]]
from = "voice"
to = ["witness", "victim"]
"""


def resident_kib(pid):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


class Soak:
    def __init__(self, folder, stack):
        def own(thing):
            return stack.enter_context(closing(thing))

        self.jack, self.robot = own(Jack(f"scorehub-soak-{os.getpid()}", 8)), own(Plug(folder / "robot", Maestro()))
        self.vest, self.lights = own(VestPlayer()), own(UdpPeer())
        self.witness, self.victim = own(UdpPeer()), own(TcpPeer())
        show = Path(shutil.copytree(ROOT / "configs/everything", folder / "show")) / "show.toml"
        show.write_text(show.read_text() + MORE_OUTPUTS.format(witness=self.witness.port, victim=self.victim.port))
        changes = {
            "emergency_stop.port": free_port(),
            "outputs.robot.port": self.robot.port,
            "outputs.modular.device": "system",
            "outputs.speakers.device": "system",
            "outputs.speakers.first_channel": 5,
            "outputs.vest.port": self.vest.port,
            "outputs.lights.host": "127.0.0.1",
            "outputs.lights.port": self.lights.port,
        }
        self.said = folder / "said.txt"
        self.command = subprocess.Popen(
            [SCOREHUB, "play", show, "--loop", "--arm", "--log", folder / "log.jsonl"]
            + [f"--set={key}={value}" for key, value in changes.items()],
            stdin=subprocess.DEVNULL,
            stderr=stack.enter_context(self.said.open("w")),
            env=os.environ | {"JACK_DEFAULT_SERVER": self.jack.name, "JACK_NO_START_SERVER": "1"},
        )
        stack.callback(self.end)
        wait_for(lambda: self.witness.heard or self.command.poll() is not None, "the first note", 90)
        if not self.witness.heard:
            sys.exit(self.said.read_text())
        self.pids = {"command": self.command.pid} | dict(zip(PROCESSES, descendants(self.command.pid), strict=True))

    def faults(self):
        """Each one's name, beginning and end."""

        def signalling(name, number):
            return lambda: os.kill(self.pids[name], number)

        def replacing(name):
            def adopt():
                self.pids[name] = wait_for(lambda: {*descendants(self.command.pid)} - {*self.pids.values()}, name).pop()

            return adopt

        yield "the robot is unplugged", self.robot.pull, self.robot.plug
        yield "the robot stops reading", *(lambda d=deaf: setattr(self.robot, "deaf", d) for deaf in (True, False))
        yield "the WebSocket peer refuses", self.vest.refuse, self.vest.accept
        yield "the OSC peer refuses", self.victim.refuse, self.victim.accept
        yield "JACK dies", self.jack.kill, lambda: (self.jack.start(), replacing("audio")())
        for name in ("victim", "vest"):
            yield f"{name} is killed", signalling(name, signal.SIGKILL), replacing(name)
        for name in ("command", "robot", "audio", "victim"):
            yield f"{name} is suspended", signalling(name, signal.SIGSTOP), signalling(name, signal.SIGCONT)

    def run(self, duration_s):
        """Returns the memory and the open files of each process, after every fault."""
        samples, end_s = [], time.monotonic() + duration_s
        for name, begin, end in cycle(self.faults()):
            print(f"{(end_s - time.monotonic()) / 60:5.1f} min left: {name}", file=sys.stderr, flush=True)
            begin()
            try:
                time.sleep(OUTAGE_S)
            finally:
                end()
            time.sleep(RECOVERY_S)
            pids = {name: self.pids[name] for name in NEVER_RESTARTED}
            samples.append({n: (resident_kib(p), len(list(Path(f"/proc/{p}/fd").iterdir()))) for n, p in pids.items()})
            self.robot.device.heard = b""
            if time.monotonic() > end_s:
                return samples
        return samples

    def end(self):
        self.command.terminate()
        self.command.wait(90)


def change(values):
    """From the second tenth to the last, so that warming up does not count."""
    tenth = max(len(values) // 10, 1)
    return median(values[-tenth:]) - median(values[tenth : 2 * tenth] or values)


def restruck(messages):
    """Notes that began again without having ended."""
    sounding, count = set(), 0
    for address, pitch, *_ in messages:
        count += address.endswith("/note") and pitch in sounding
        (sounding.add if address.endswith("/note") else sounding.discard)(pitch)
    return count


def report(soak, samples):
    for name in NEVER_RESTARTED:
        memory_kib, files = zip(*(sample[name] for sample in samples), strict=True)
        print(f"{name}: {memory_kib[-1]} KiB, grew by {change(memory_kib):.0f} KiB and {change(files):.0f} open files")
    heard_s = [at_s for at_s, packet in soak.witness.heard if osc_messages(packet)[0][0].endswith("/note")]
    due_s = [number // len(ONSETS_S) * LOOP_S + ONSETS_S[number % len(ONSETS_S)] for number in range(len(heard_s))]
    offsets_s = [at_s - time_s for at_s, time_s in zip(heard_s, due_s, strict=True)]
    # A lost note would shift all the later ones by a second or more.
    lost = sum(later - earlier > 0.5 for earlier, later in pairwise(offsets_s))
    print(f"witness: {len(heard_s)} notes, {'some' if lost else 'none'} lost, drift {change(offsets_s) * 1000:.2f} ms")
    stuck = sum(len(left_sounding(p.messages())) + restruck(p.messages()) for p in (soak.witness, soak.victim))
    vibrating = soak.vest.heard[-1][1] == "frame"
    left = [pid for pid in soak.pids.values() if Path(f"/proc/{pid}").exists()]
    print(f"stuck notes: {stuck}; vest left vibrating: {'yes' if vibrating else 'no'}; processes left: {len(left)}")
    tracks = (pairwise(soak.robot.device.track(channel)) for channel in (0, 1))
    step_degrees = max(abs(after - before) for track in tracks for (_, before), (_, after) in track)
    print(f"the robot's largest step between two frames: {step_degrees:.1f} degrees")
    print(soak.said.read_text().rpartition("Everything: ")[2], end="")
    return bool(lost or stuck or vibrating or left)


def main():
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 30
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        soak = Soak(Path(folder), stack)
        samples = soak.run(minutes * 60)
        soak.end()
        time.sleep(0.5)
        print(f"{len(samples)} faults in {minutes:g} minutes")
        sys.exit(report(soak, samples))


if __name__ == "__main__":
    main()
