"""From an OSC note arriving to its leaving by an OSC output: .venv/bin/python benchmarks/inputs.py [NOTES]"""

import random
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

from pythonosc.udp_client import SimpleUDPClient

from scorehub import Performance, Score

SHOW = """version = 1
outputs.out = {{ type = "osc", port = {out} }}
inputs.pad = {{ type = "osc", port = {pad} }}
routes = [{{ from = "a", to = "out" }}, {{ from = "pad/note", to = "out", expr = "/pitch += 12" }}]
"""
FADE = {"class": "Curve", "name": "fade", "time": 0, "points": [[0, 0], [3600, 1]]}


def listener():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    udp.settimeout(10)
    return udp


def delays_ms(client, receiver, count):
    chance = random.Random(1)
    for _ in range(count):
        time.sleep(chance.uniform(0.01, 0.03))
        sent_s = time.perf_counter()
        client.send_message("/note", [60.0, 0.5, 0.005])
        while b"/pad/note\0" not in receiver.recv(65536):
            pass
        yield (time.perf_counter() - sent_s) * 1000


def main(count=500):
    with listener() as probe:
        port = probe.getsockname()[1]
    score = Score({"id": "a", "class": "PartStave", "contents": [FADE]})
    with tempfile.TemporaryDirectory() as folder, listener() as receiver:
        show = Path(folder) / "show.toml"
        show.write_text(SHOW.format(out=receiver.getsockname()[1], pad=port), encoding="utf-8")
        with Performance(show, score=score) as performance:
            for label, begin in (("paused", lambda: performance.locate(0)), ("beside a fade", performance.play)):
                begin()
                time.sleep(1)
                delays = sorted(delays_ms(SimpleUDPClient("127.0.0.1", port), receiver, count))
                median, p99 = statistics.median(delays), delays[len(delays) * 99 // 100]
                print(f"{label}: median {median:.2f} ms, 99th percentile {p99:.2f} ms, worst {delays[-1]:.2f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
