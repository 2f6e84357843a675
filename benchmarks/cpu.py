"""The share of a core that all of scorehub's processes take while `trio` plays to OSC, and while it is paused.

Linux only: .venv/bin/python benchmarks/cpu.py [--quick]
The command has a terminal, so it draws its panel, and is paused with the space bar.
"""

import fcntl
import os
import pty
import statistics
import subprocess
import sys
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path

from timed.pulse import SCOREHUB, running
from timed.receivers import Datagrams
from timing import PRIORITIES, verdict

TRIO = Path(__file__).parent.parent / "configs/trio"
TARGETS = {"playing": 10, "paused": 1}
SETTLE_S = 1.3


def cpu_s(pid):
    """Of every thread of a process and of its children, by the scheduler's own count."""
    tasks = list(Path(f"/proc/{pid}/task").iterdir())
    children = (int(child) for task in tasks for child in (task / "children").read_text().split())
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9 + sum(map(cpu_s, children))


def percent(pid, over_s):
    before_s, began_s = cpu_s(pid), time.monotonic()
    time.sleep(over_s)
    return (cpu_s(pid) - before_s) / (time.monotonic() - began_s) * 100


def read_screen(terminal, screen):
    with suppress(OSError):
        while data := os.read(terminal, 65536):
            screen += data


def measure(environment, over_s):
    (ours, theirs), screen = pty.openpty(), bytearray()
    termios.tcsetwinsize(ours, (30, 100))
    threading.Thread(target=read_screen, args=(ours, screen), daemon=True).start()
    command = [*SCOREHUB, "play", TRIO, "--to", "osc://127.0.0.1:PORT"]
    terminal = {"stdin": theirs, "stdout": subprocess.DEVNULL, "stderr": theirs, "start_new_session": True}
    terminal["preexec_fn"] = lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    with Datagrams() as receiver, running(command, environment | {"TERM": "xterm"}, receiver.port, **terminal) as hub:
        receiver.wait_for("/cello/note", 1, hub)
        figures = {"playing": percent(hub.pid, over_s)}
        os.write(ours, b" ")
        time.sleep(SETTLE_S)
        figures["paused"] = percent(hub.pid, over_s / 2)
    os.close(theirs)
    if b"paused" not in screen:
        sys.exit("the panel never said that it had paused.")
    return figures


def main():
    rounds, over_s = (1, 2) if "--quick" in sys.argv else (3, 5)
    results = [{name: measure(environment, over_s) for name, environment in PRIORITIES.items()} for _ in range(rounds)]
    for name in PRIORITIES:
        for state, target in TARGETS.items():
            share = statistics.median(result[name][state] for result in results)
            print(
                f"{state}, {name} priority: {share:.2f} % of a core; target under {target} %: {verdict(share < target)}"
            )


if __name__ == "__main__":
    main()
