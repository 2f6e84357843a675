"""How punctual OSC notes are: alone, under a full rig and while the editor works; and their skew against serial.

Linux only, after `make rigs`. Run it on an idle machine, where it takes about seven minutes:
.venv/bin/python benchmarks/timing.py [--quick] [--only CASE ...] [--rounds N] [--plot FILE]

Jitter is the spread, from the 1st to the 99th percentile, of the kernel's receive stamps about an even grid. In each
round all senders take turns, in a shuffled order. scorehub plays with real-time priority and without; the others play
as they come, without.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from timed import editing, plot, rigs
from timed.pulse import RATE_HZ, baseline_commands, onset_errors_ms, play_command
from timed.receivers import spread_of

__all__ = ["EVENTS", "RATE_HZ", "spread_ms"]

EVENTS = 1000
CASES = ("alone", "rig", "editor", "skew")
PRIORITIES = {"real-time": {"SCOREHUB_REALTIME": "1"}, "ordinary": {"SCOREHUB_REALTIME": "0"}}
ALONE, RIG, DENSE = "scorehub alone", "full rig: the 125 notes/s", "full rig: the 1,000 notes/s"
BESIDE, WITHIN = "beside an editor that opens", "in an editor that is edited"
SKEWS = ("servo frames", "crow gates")
# Each sender's jitter may be this share of another's.
TARGETS = {
    ALONE: {"isobar": 1 / 3, "Pd": 1 / 10, "sleeping loop": 1 / 2},
    RIG: {"isobar": 1},
    DENSE: {"isobar": 1},
    BESIDE: {ALONE: 2},
    WITHIN: {ALONE: 2},
}


def spread_ms(command, environment):
    """The jitter of a command that sends `EVENTS` notes to PORT."""
    return spread_of(onset_errors_ms(command, environment, EVENTS))


def grants_realtime():
    probe = "import os; os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(7))"
    return not subprocess.run([sys.executable, "-c", probe], stderr=subprocess.DEVNULL).returncode


def ticks():
    """All the cores' time so far, and the part that a virtual machine's host kept for others."""
    counts = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(counts), counts[-1]])


def turns(folder, count, cases, priorities, lost):
    """For each turn: the priority, the names of what it measures, and a function that returns their errors."""

    def one(measure, *arguments):
        return lambda: [measure(*arguments)]

    def under_rig(priority):
        *errors, missing = rigs.full_rig(folder, count, PRIORITIES[priority])
        lost[priority].update(missing)
        return errors

    for name, command in baseline_commands(folder, count).items():
        if "alone" in cases or (name == "isobar" and "rig" in cases):
            yield "", [name], one(onset_errors_ms, command, {}, count)
    large = editing.write_score(folder, count) if "editor" in cases else None
    for priority in priorities:
        environment = PRIORITIES[priority]
        if {"alone", "editor"} & {*cases}:
            yield priority, [ALONE], one(onset_errors_ms, play_command(folder, count), environment, count)
        if "rig" in cases:
            yield priority, [RIG, DENSE], partial(under_rig, priority)
        if "editor" in cases:
            yield priority, [BESIDE], one(editing.beside, large, count, environment)
            yield priority, [WITHIN], one(editing.within, large, count, environment)
        if "skew" in cases:
            yield priority, SKEWS, partial(rigs.skews_ms, folder, count * 4 // 5, environment)


def verdict(is_met):
    return "met" if is_met else "MISSED"


def report(errors, lost):
    """Returns the rows of the plot."""
    spreads = {key: [spread_of(each) for each in rounds] for key, rounds in errors.items() if key[0] not in SKEWS}
    medians, rows = {key: np.median(values) for key, values in spreads.items()}, []
    for name, priority in sorted(spreads, key=lambda key: ([*TARGETS, key[0]].index(key[0]), key[1] == "ordinary")):
        ours_ms, label = medians[name, priority], f"{name}, {priority}" if priority else name
        print(f"{label:42} {ours_ms:6.3f} ms; worst round {max(spreads[name, priority]):.3f} ms")
        for other, share in TARGETS.get(name, {}).items():
            if theirs_ms := medians.get((other, priority)) or medians.get((other, "")):
                ratio = ours_ms / theirs_ms
                print(f"    {ratio:.3f} of {other} ({theirs_ms:.3f} ms); target {share:.2g}: {verdict(ratio <= share)}")
        rows.append((name, priority, errors[name, priority], ours_ms))
    for priority, missing in lost.items():
        words = ", ".join(f"{number} {what}" for what, number in missing.items()) or "nothing"
        print(f"lost under the full rig in all rounds, {priority}: {words}; target nothing: {verdict(not missing)}")
    for name, priority in (key for key in sorted(errors) if key[0] in SKEWS):
        usual_ms = np.median(np.concatenate(errors[name, priority]))
        high_ms = np.median([np.percentile(abs(each), 99) for each in errors[name, priority]])
        figures = f"median {usual_ms:+.3f} ms, p99 {high_ms:.3f} ms"
        print(f"skew of {name} against OSC, {priority}: {figures}; target 1 ms: {verdict(high_ms < 1)}")
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="one short round, to see that it works")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="write the distributions as SVG")
    arguments = parser.parse_args()
    count, rounds = (50, 1) if arguments.quick else (500, arguments.rounds)
    priorities = [priority for priority in PRIORITIES if priority == "ordinary" or grants_realtime()]
    if len(priorities) == 1:
        print("Real-time priority is not granted here, so it is not measured.")
    errors, lost, load = defaultdict(list), defaultdict(Counter), os.getloadavg()[0]
    before = ticks()
    with tempfile.TemporaryDirectory() as folder:
        order = list(turns(Path(folder), count, arguments.only, priorities, lost))
        for number in range(rounds):
            print(f"round {number + 1} of {rounds}", file=sys.stderr, flush=True)
            for priority, names, measure in random.Random(number).sample(order, len(order)):
                for name, measured in zip(names, measure(), strict=True):
                    errors[name, priority].append(measured)
    print(f"{os.cpu_count()} cores; load {load:.1f} before; medians of {rounds} rounds of {count} notes")
    total, stolen = ticks() - before
    print(f"the host took {stolen / total:.1%} of the cores' time, which no priority can win back")
    rows = report(errors, lost)
    if arguments.plot:
        arguments.plot.write_text(plot.draw(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
