"""How starting and seeking grow with the score, on Linux: .venv/bin/python benchmarks/scale.py [--quick]"""

import gc
import json
import os
import random
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

QUICK = "--quick" in sys.argv
SMALL, MIDDLE, LARGE = (1000, 5000, 20_000) if QUICK else (1000, 100_000, 1_000_000)
ROUNDS = {MIDDLE: 1 if QUICK else 7, LARGE: 1 if QUICK else 3}
HELP_ROUNDS, SEEKS = (3, 100) if QUICK else (15, 1500)
STAVES, NOTES_PER_S = 4, 16
SCOREHUB = Path(sys.executable).with_name("scorehub")
LOAD_JSON = "import json, sys; score = json.load(open(sys.argv[1]))"


def write_score(count, path):
    """Notes of many lengths, over one that lasts the whole piece. Line by line, so that this process stays small."""
    chance = random.Random(1)
    with path.open("w") as file:
        file.write('{"id": "Score", "class": "RootSymbol", "contents": [')
        for stave in range(STAVES):
            file.write(f'{"," if stave else ""}\n{{"id": "part{stave}", "class": "PartStave", "contents": [')
            for number in range(stave, count, STAVES):
                duration_s = chance.choice((0.1, 0.25, 0.5, 1, 1.5, 2.5)) if number else count / NOTES_PER_S
                note = {"time": number / NOTES_PER_S, "duration": duration_s, "pitch": chance.randint(40, 90)}
                file.write(",\n" if number > stave else "\n")
                file.write(json.dumps({"id": f"n{number}", "class": "BasicSymbol", **note}))
            file.write("]}")
        file.write("]}")


def run(command):
    """Seconds, and peak megabytes."""
    began_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - began_s, usage.ru_maxrss / 1024


def peak_mb(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def play(path):
    """Seconds to the first note, and the peak megabytes of the command, alone and with its output's process."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(120)
        command = [SCOREHUB, "play", path, "--to", f"osc://127.0.0.1:{receiver.getsockname()[1]}"]
        began_s = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as hub:
            try:
                while b"/note\0" not in receiver.recv(65536):
                    pass
                took_s = time.perf_counter() - began_s
                children = Path(f"/proc/{hub.pid}/task/{hub.pid}/children").read_text().split()
                assert children
                return took_s, peak_mb(hub.pid), sum(map(peak_mb, (hub.pid, *children)))
            finally:
                hub.terminate()


def medians(rounds):
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def report(name, ours, baseline, unit, most):
    verdict = "met" if ours <= most * baseline else "MISSED"
    figures = f"{ours:9.2f} {unit:2} against {baseline:8.2f}"
    print(f"{name:52}{figures}: {ours / baseline:5.2f} times, at most {most}: {verdict}")


def measure_help():
    rounds = [(run([SCOREHUB, "--help"])[0], run([sys.executable, "-c", ""])[0]) for _ in range(HELP_ROUNDS)]
    ours_s, bare_s = medians(rounds)
    verdict = "met" if ours_s <= 0.25 else "MISSED"
    print(f"{'--help':52}{ours_s:9.2f} s  (an empty Python: {bare_s:.2f}), at most 0.25: {verdict}")


def measure_start(paths):
    each = {}
    for count, times in ROUNDS.items():
        rounds = [(*run([sys.executable, "-c", LOAD_JSON, paths[count]]), *play(paths[count])) for _ in range(times)]
        json_s, json_mb, ours_s, command_mb, all_mb = medians(rounds)
        report(f"{count:,} symbols: first note, against json.load", ours_s, json_s, "s", 8)
        report("  peak memory of the command", command_mb, json_mb, "MB", 4)
        report("  the sum of all its processes' peaks", all_mb, json_mb, "MB", 4)
        each[count] = ours_s / count * 1e6, all_mb / count * 1024
    report(f"time for each symbol, {LARGE:,} against {MIDDLE:,}", each[LARGE][0], each[MIDDLE][0], "us", 1)
    report("  memory for each", each[LARGE][1], each[MIDDLE][1], "kB", 1)


def measure_seeking(paths):
    from scorehub import Performance

    def compare(name, action, most):
        chance, rounds = random.Random(1), []
        for _ in range(SEEKS):
            rounds.append([])
            for count, performance in ((LARGE, large), (SMALL, small)):
                # Clear of the ends, where fewer notes sound or are to come.
                time_s, began_s = chance.uniform(5, count / NOTES_PER_S - 5), time.perf_counter()
                action(performance, time_s)
                rounds[-1].append((time.perf_counter() - began_s) * 1e6)
                time.sleep(0.002)
        report(f"{name}, {LARGE:,} against {SMALL:,}", *medians(rounds), "us", most)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        url = f"osc://127.0.0.1:{receiver.getsockname()[1]}"
        with Performance(paths[SMALL], to=url) as small, Performance(paths[LARGE], to=url) as large:
            gc.collect()
            compare("seek while paused", Performance.seek, 2)
            small.play()
            large.play()
            compare("seek while playing", Performance.seek, 2)


if __name__ == "__main__":
    print(f"{os.cpu_count()} cores; load {os.getloadavg()[0]:.1f}; medians of interleaved rounds")
    with tempfile.TemporaryDirectory() as folder:
        scores = {count: Path(folder) / f"{count}.json" for count in (SMALL, MIDDLE, LARGE)}
        for symbols, score in scores.items():
            write_score(symbols, score)
        measure_help()
        measure_start(scores)
        measure_seeking(scores)
