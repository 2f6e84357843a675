"""How long `check` takes over an hour's dance on 18 joints. Run it on an idle machine."""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HOUR_S, SYMBOL_S, ROUNDS = 3600, 2, 3
DIRECTIONS = ("place", "forward", "left", "right", "left_forward", "right_forward")
COLUMNS = [f"{side}_{limb}" for side in ("left", "right") for limb in ("upper_arm", "forearm", "hand", "leg")]
ANGLES = [f"{side}_{angle}" for side in ("left", "right") for angle in ("arm.swing", "arm.spread", "arm.twist")]
ANGLES += [f"{side}_{angle}" for side in ("left", "right") for angle in ("arm.bend", "leg.swing", "leg.spread")]
ANGLES += ["left_hand.tilt", "right_hand.tilt", "head.pan", "head.tilt", "body.pitch", "body.roll"]


def write_show(folder: Path) -> None:
    """Every limb moves all the time."""
    choose = random.Random(1).choice
    signs = [
        {"id": f"{column}{start_s}", "class": "LabanDirection", "column": column, "time": start_s, "duration": SYMBOL_S}
        | {"direction": choose(DIRECTIONS), "level": choose(("low", "high"))}
        for column in (*COLUMNS, "head", "body")
        for start_s in range(0, HOUR_S, SYMBOL_S)
    ]
    (folder / "dance.json").write_text(json.dumps({"id": "dancer", "class": "LabanStaff", "contents": signs}))
    limits = "degrees = [-720, 720], max_degrees_per_s = 2000, max_degrees_per_s2 = 50000"
    joints = "".join(f'joints.j{n} = {{ follows = "{angle}", {limits} }}\n' for n, angle in enumerate(ANGLES))
    output = f'[outputs.robot]\ntype = "lines"\nport = "none"\n{joints}'
    (folder / "show.toml").write_text(f'version = 1\nscore = "dance.json"\n{output}')


def main() -> None:
    times_s = []
    with tempfile.TemporaryDirectory() as folder:
        write_show(Path(folder))
        for _ in range(ROUNDS):
            start_s = time.perf_counter()
            result = subprocess.run([sys.executable, "-m", "scorehub", "check", folder], capture_output=True, text=True)
            times_s.append(time.perf_counter() - start_s)
    print(result.stdout.splitlines()[-1])
    print(f"{statistics.median(times_s):.1f} s, {HOUR_S / statistics.median(times_s):.0f} times real time")


if __name__ == "__main__":
    main()
