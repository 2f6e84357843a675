"""How loading, lookup and seeking grow with the score: .venv/bin/python benchmarks/scale.py"""

import gc
import random
import statistics
import tempfile
import time
from pathlib import Path

from scorehub import Score
from scorehub._player.conductor import Conductor
from scorehub._player.desk import Desk
from scorehub._production import Production

NOTES_PER_S = 16


def median_us(action, length_s):
    chance, took_s = random.Random(1), []
    for _ in range(2000):
        time_s, began_s = chance.uniform(0, length_s), time.perf_counter()
        action(time_s)
        took_s.append(time.perf_counter() - began_s)
    return statistics.median(took_s) * 1e6


def measure(count, path):
    length_s = count / NOTES_PER_S
    notes = [
        {"id": f"n{n}", "class": "BasicSymbol", "time": n / NOTES_PER_S, "duration": 1, "pitch": 60}
        for n in range(count)
    ]
    notes[0]["duration"] = length_s
    Score({"id": "a", "class": "PartStave", "contents": notes}).save(path)
    del notes
    gc.collect()
    began_s = time.perf_counter()
    production = Production(path)
    conductor = Conductor([Desk(production.timeline, lambda order: None)], production.timeline.end_s, 0)
    conductor.seek(0, 0)
    load_s = time.perf_counter() - began_s
    lookup_us = median_us(production.score.active_at, length_s)
    seek_us = median_us(lambda time_s: conductor.seek(time.perf_counter(), time_s), length_s)
    print(f"{count:>9,} symbols: ready in {load_s:.2f} s, lookup {lookup_us:.0f} us, seek {seek_us:.0f} us")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for symbols in (1000, 100_000, 1_000_000):
            measure(symbols, Path(folder) / "score.json")
