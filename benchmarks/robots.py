"""Inverse kinematics and collisions on the Unitree G1: speed against mink, the time of `check`, and punctuality.

Run it on an idle machine, with $SCOREHUB_CORPUS naming the folder that has robots/g1/g1_29dof.xml. The comparison needs
`pip install mink`, which scorehub itself does without.
"""

import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import mujoco
import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from scorehub import ControlChange, Moment
from scorehub._devices.motors.sampling import stretches
from scorehub._show.compiled_show import CompiledShow
from support.robots import Judge

ROUNDS, FRAME_S, DANCE_S = 5, 0.02, 600
SHIPPED = Path(__file__).parent.parent / "configs/laban-servos/dance.json"
SIDES = ("left", "right")
ANGLES = {"shoulder_pitch": "swing", "shoulder_roll": "spread", "shoulder_yaw": "twist", "elbow": "bend"}
UPPER_ARM_M, FOREARM_M = 0.184, 0.139


def write_show(folder, model, score, output='type = "simulated_robot"\nrobot = "g1"'):
    text = f"version = 1\nscore = {json.dumps(str(score))}\nunplayed = 'dancer'\n[outputs.robot]\n{output}\n"
    (folder / "show.toml").write_text(f"{text}[robots.g1]\nmodel = {json.dumps(str(model))}\n")
    return folder / "show.toml"


def moments_of(show):
    """The frames in which something moves. Standing still costs scorehub next to nothing, and would flatter it."""
    moments = []
    for stretch in stretches(show.timeline.controls, show.timeline.end_s):
        for tick in range(int(np.ceil(stretch.from_s / FRAME_S)), int(np.ceil(stretch.until_s / FRAME_S))):
            if any(name.endswith("arm") for _, name in stretch.moving):
                changes = [ControlChange(each, each.value_at(tick * FRAME_S)) for each in stretch.controls.values()]
                moments.append(Moment(tick * FRAME_S, len(moments) * FRAME_S, 1.0, changes))
    return moments


def scorehub_poses(show, moments):
    """Return the seconds that it takes an output to make the frames, and the frames."""
    output, poses, now_s = show.destinations[0].build(), [], [-FRAME_S]
    output._clock, output.move = lambda: now_s[0], lambda degrees, _: poses.append(degrees)
    output._armable.get_ready()
    output._armable.arm()
    output.poll()
    start_s = time.perf_counter()
    for moment in moments:
        now_s[0] = moment.due_s
        output.send(output.prepare(moment))
    return time.perf_counter() - start_s, poses


def mink_poses(model_path, moments):
    """The same with mink: one step for each frame, towards the elbows and wrists, with its collision avoidance."""
    import mink

    spec = mujoco.MjSpec.from_file(str(model_path))
    for joint in [each for each in spec.joints if not any(w in each.name for w in ("shoulder", "elbow", "wrist"))]:
        for user in [
            u
            for u in (*spec.actuators, *spec.sensors)
            if joint.name in (getattr(u, "target", ""), getattr(u, "objname", ""))
        ]:
            spec.delete(user)
        spec.delete(joint)
    model = spec.compile()
    configuration = mink.Configuration(model)
    arms = [mink.get_subtree_geom_ids(model, model.body(f"{side}_shoulder_roll_link").id) for side in SIDES]
    trunk = [geom for geom in range(model.ngeom) if geom not in arms[0] + arms[1]]
    solid = [[geom for geom in group if model.geom_contype[geom]] for group in (*arms, trunk)]
    pairs = [(solid[0], solid[1]), (solid[0] + solid[1], solid[2])]
    limits = [mink.ConfigurationLimit(model), mink.CollisionAvoidanceLimit(model, pairs)]
    links = [f"{side}_{link}_link" for side in SIDES for link in ("elbow", "wrist_pitch")]
    tasks = {link: mink.FrameTask(link, "body", 1.0, 0.0, lm_damping=1.0) for link in links}
    posture, poses = mink.PostureTask(model, 1e-3), []
    names = [model.joint(number).name for number in range(model.njnt)]
    posture.set_target_from_configuration(configuration)
    start_s = time.perf_counter()
    for moment in moments:
        values = {change.control.name: np.array(change.value) for change in moment.events}
        for side in SIDES:
            elbow = (
                configuration.data.body(f"{side}_shoulder_roll_link").xpos + UPPER_ARM_M * values[f"{side}_upper_arm"]
            )
            tasks[f"{side}_elbow_link"].set_target(mink.SE3.from_translation(elbow))
            wrist = elbow + FOREARM_M * values[f"{side}_forearm"]
            tasks[f"{side}_wrist_pitch_link"].set_target(mink.SE3.from_translation(wrist))
        velocity = mink.solve_ik(configuration, [*tasks.values(), posture], FRAME_S, "daqp", 1e-6, limits=limits)
        configuration.integrate_inplace(velocity, FRAME_S)
        poses.append(dict(zip(names, np.degrees(configuration.q), strict=True)))
    return time.perf_counter() - start_s, poses


def compare_with_mink(folder, model, score):
    show = CompiledShow(write_show(folder, model, score))
    moments, ours_s, theirs_s = moments_of(show), [], []
    for _ in range(ROUNDS):
        seconds, poses = scorehub_poses(show, moments)
        if len(poses) != len(moments):
            sys.exit(f"scorehub made {len(poses)} frames of {len(moments)}.")
        ours_s.append(seconds)
        seconds, their_poses = mink_poses(model, moments)
        theirs_s.append(seconds)
    ours, theirs = (len(moments) / statistics.median(each) for each in (ours_s, theirs_s))
    print(f"{score.name}: {ours:.0f} frames a second, and mink {theirs:.0f}: {ours / theirs:.2f} times (target 1.5)")
    judge = Judge(model)
    ours_mm, theirs_mm = (
        max((mm for pose in each for mm in judge.overlaps_mm(pose).values()), default=0)
        for each in (poses, their_poses)
    )
    print(f"{score.name}: the deepest overlap is {ours_mm:.1f} mm, and mink's {theirs_mm:.1f} mm")


def time_check(folder, model, score):
    """The dance is repeated until it lasts for ten minutes."""
    length_s = CompiledShow(score).timeline.end_s + 2
    count = int(np.ceil(DANCE_S / length_s))
    scores = [word for _ in range(count) for word in ("--score", str(score))]
    command = [sys.executable, "-m", "scorehub", "check", write_show(folder, model, score), "--set", "gap_s=2", *scores]
    times_s = []
    for _ in range(3):
        start_s = time.perf_counter()
        result = subprocess.run(command, capture_output=True, text=True)
        times_s.append(time.perf_counter() - start_s)
        if "the fastest speed" not in result.stdout:
            sys.exit(f"check gave no verdict:\n{result.stderr}")
    whole_s, median_s = count * length_s - 2, statistics.median(times_s)
    print(
        f"{score.name}: check of {whole_s:.0f} s in {median_s:.1f} s, "
        f"{whole_s / median_s:.0f} times real time (target 30)"
    )


def frame_jitter_ms(folder, model, score, *, has_model):
    """Play to a socket, and return the spread of the frames about an even grid, from the 1st to the 99th percentile."""
    limits = "degrees = [-170, 170], max_degrees_per_s = 180, max_degrees_per_s2 = 1800"
    joints = "".join(
        f"joints.{side}_{joint}_joint = "
        + ("{}\n" if has_model else f'{{ follows = "{side}_arm.{angle}", {limits} }}\n')
        for side in SIDES
        for joint, angle in ANGLES.items()
    )
    with socket.create_server(("127.0.0.1", 0)) as server:
        output = f'type = "lines"\nport = "socket://127.0.0.1:{server.getsockname()[1]}"\nreset_wait_s = 0\n{joints}'
        show = write_show(folder, model, score, output + 'robot = "g1"' * has_model)
        command = [sys.executable, "-m", "scorehub", "play", show, "--arm"]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL), server.accept()[0] as link:
            times_s = [time.perf_counter() for _ in iter(lambda: link.recv(4096), b"")]
    # Frames keep to the score's grid only while it plays, which is just before the end.
    playing_s = CompiledShow(score).timeline.end_s - 1
    times_s = np.array([each for each in times_s if times_s[-1] - playing_s < each < times_s[-1] - 0.7])
    errors_s = (times_s - np.median(times_s[:1]) + FRAME_S / 2) % FRAME_S
    return float(np.diff(np.percentile(errors_s, [1, 99]))[0]) * 1000


def main():
    corpus = Path(os.environ.get("SCOREHUB_CORPUS", ""), "robots").resolve()
    if not (model := corpus / "g1/g1_29dof.xml").exists():
        print(f"skipped: {model} is missing. Set SCOREHUB_CORPUS.")
        return
    if not find_spec("mink"):
        print("mink is not installed, so the comparison with it is left out.")
    with tempfile.TemporaryDirectory() as name:
        for score in (SHIPPED.resolve(), corpus / "dances/fold-arms.json"):
            if find_spec("mink"):
                compare_with_mink(Path(name), model, score)
            time_check(Path(name), model, score)
            rounds = [
                [frame_jitter_ms(Path(name), model, score, has_model=has) for has in (True, False)] for _ in range(3)
            ]
            with_model, with_table = np.median(rounds, axis=0)
            print(
                f"{score.name}: jitter of frames {with_model:.2f} ms with the model, {with_table:.2f} ms with a table"
            )


if __name__ == "__main__":
    main()
