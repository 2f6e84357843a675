"""How long `check` takes over an hour's dance on 18 joints. Run it on an idle machine."""

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HOUR_S, SYMBOL_S, ROUNDS, TARGET = 3600, 2, 5, 500
DIRECTIONS = ("place", "forward", "left", "right", "left_forward", "right_forward")
COLUMNS = [f"{side}_{limb}" for side in ("left", "right") for limb in ("upper_arm", "forearm", "hand", "leg")]
ANGLES = [f"{side}_{angle}" for side in ("left", "right") for angle in ("arm.swing", "arm.spread", "arm.twist")]
ANGLES += [f"{side}_{angle}" for side in ("left", "right") for angle in ("arm.bend", "leg.swing", "leg.spread")]
ANGLES += ["left_hand.tilt", "right_hand.tilt", "head.pan", "head.tilt", "body.pitch", "body.roll"]


def write_show(folder: Path, length_s: int) -> None:
    """Every limb moves all the time."""
    choose = random.Random(1).choice
    signs = [
        {"id": f"{column}{start_s}", "class": "LabanDirection", "column": column, "time": start_s, "duration": SYMBOL_S}
        | {"direction": choose(DIRECTIONS), "level": choose(("low", "high"))}
        for column in (*COLUMNS, "head", "body")
        for start_s in range(0, length_s, SYMBOL_S)
    ]
    (folder / "dance.json").write_text(json.dumps({"id": "dancer", "class": "LabanStaff", "contents": signs}))
    limits = "degrees = [-720, 720], max_degrees_per_s = 2000, max_degrees_per_s2 = 50000"
    joints = "".join(f'joints.j{n} = {{ follows = "{angle}", {limits} }}\n' for n, angle in enumerate(ANGLES))
    output = f'[outputs.robot]\ntype = "lines"\nport = "none"\n{joints}'
    (folder / "show.toml").write_text(f'version = 1\nscore = "dance.json"\n{output}')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="one round of five minutes' dance; start-up then dominates"
    )
    length_s, rounds = (300, 1) if parser.parse_args().quick else (HOUR_S, ROUNDS)
    times_s = []
    with tempfile.TemporaryDirectory() as folder:
        write_show(Path(folder), length_s)
        for _ in range(rounds):
            start_s = time.perf_counter()
            result = subprocess.run([sys.executable, "-m", "scorehub", "check", folder], capture_output=True, text=True)
            times_s.append(time.perf_counter() - start_s)
            if "the fastest speed" not in result.stdout:
                sys.exit(f"check gave no verdict:\n{result.stderr}")
    median_s = statistics.median(times_s)
    print(result.stdout.splitlines()[-1])
    print(f"check of {length_s} s: {median_s:.2f} s, {length_s / median_s:.0f} times real time (target {TARGET})")


if __name__ == "__main__":
    main()
