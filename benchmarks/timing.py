"""How punctual OSC notes are, by the kernel's receive stamps, beside a plain loop that sleeps to its deadlines.

Linux only. Run it on an idle machine: .venv/bin/python benchmarks/timing.py
"""

import os
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from scorehub import Score

EVENTS, RATE_HZ, ROUNDS = 1000, 125, 5
SO_TIMESTAMPNS = 35

SLEEPING_LOOP = f"""
import socket, sys, time
sender, start_s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), time.monotonic() + 0.1
for n in range({EVENTS}):
    time.sleep(max(start_s + n / {RATE_HZ} - time.monotonic(), 0))
    sender.sendto(b"/a/note\\0", ("127.0.0.1", int(sys.argv[1])))
"""


def spread_ms(command, environment):
    """From the 1st to the 99th percentile of the arrivals' distance from an even grid."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        words = [word.replace("PORT", str(receiver.getsockname()[1])) for word in command]
        with subprocess.Popen(words, env=os.environ | environment, stderr=subprocess.DEVNULL):
            stamps_ns = []
            while len(stamps_ns) < EVENTS:
                packet, ((_, _, stamp),), _, _ = receiver.recvmsg(2048, 64)
                if packet.startswith(b"/a/note\0"):
                    seconds, nanoseconds = struct.unpack("ll", stamp)
                    stamps_ns.append(seconds * 10**9 + nanoseconds)
    errors_ms = (np.array(stamps_ns) - stamps_ns[0]) / 1e6 - np.arange(EVENTS) * 1000 / RATE_HZ
    return np.ptp(np.percentile(errors_ms, [1, 99]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pulse.json"
        notes = [{"class": "BasicSymbol", "time": n / RATE_HZ, "duration": 0.004} for n in range(EVENTS)]
        Score({"id": "a", "class": "PartStave", "contents": notes}).save(path)
        play = [sys.executable, "-m", "scorehub", "play", str(path), "--to", "osc://127.0.0.1:PORT"]
        senders = {
            "scorehub, real-time priority if granted": (play, {}),
            "scorehub, ordinary priority": (play, {"SCOREHUB_REALTIME": "0"}),
            "a sleeping loop": ([sys.executable, "-c", SLEEPING_LOOP, "PORT"], {}),
        }
        rounds = [[spread_ms(*sender) for sender in senders.values()] for _ in range(ROUNDS)]
    for name, spreads in zip(senders, np.transpose(rounds), strict=True):
        print(f"{name}: median {np.median(spreads):.3f} ms, worst round {spreads.max():.3f} ms")


if __name__ == "__main__":
    main()
