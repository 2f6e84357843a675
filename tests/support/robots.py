"""Shows for robots with a model, random dances, and a judge of poses that shares no code with scorehub's own."""

import csv
import json
import math
import random
from functools import partial

import mujoco
import numpy as np

from scorehub import DeviceError
from scorehub._player.offline import VirtualPlayer
from scorehub._player.protocol import Arm
from scorehub._show.incremental import IncrementalShow
from support import PLUGINS, symbol

AZIMUTHS = {"forward": 0, "left_forward": 45, "left": 90, "left_backward": 135, "backward": 180}
AZIMUTHS |= {"right_backward": -135, "right": -90, "right_forward": -45}
ARM_COLUMNS = ("left_upper_arm", "left_forearm", "right_upper_arm", "right_forearm")
MAKERS_MODELS = {
    "g1": "robots/g1/g1_29dof.xml",
    "poppy": "robots/poppy_torso_description/urdf/Poppy_Torso.URDF",
    "so101": "robots/so101/so101_new_calib.urdf",
}


def sign(column, direction, level, time, duration):
    return symbol("LabanDirection", column=column, direction=direction, level=level, time=time, duration=duration)


def staff(*signs):
    return {"id": "dancer", "class": "LabanStaff", "contents": list(signs)}


def random_dance(seed, columns=ARM_COLUMNS, length_s=6.0, durations_s=(0.3, 0.8, 1.5)):
    """Signs in any direction, with no thought of the robot's body or speed."""
    rng, signs = random.Random(seed), []
    for column in columns:
        time_s = 0.0
        while time_s < length_s:
            direction = rng.choice([*AZIMUTHS, "place"])
            level = rng.choice(["high", "low"] if direction == "place" else ["high", "middle", "low"])
            signs.append(sign(column, direction, level, time_s, duration_s := rng.choice(durations_s)))
            time_s += duration_s + rng.choice([0, 0, 0.3])
    return staff(*signs)


def write_robot_show(folder, model, score, robot="", outputs='[outputs.robot]\ntype = "simulated_robot"\nrobot = "r"'):
    (folder / "dance.json").write_text(json.dumps(score) if isinstance(score, dict) else score.read_text("utf-8"))
    text = f'version = 1\nscore = "dance.json"\n{outputs}\n[robots.r]\nmodel = {json.dumps(str(model))}\n{robot}\n'
    (folder / "show.toml").write_text(text)
    return folder / "show.toml"


def read_angles(path):
    """The rows of a rendered CSV file, each with "t" and the joints' degrees."""
    with path.open(newline="") as file:
        return [{name: float(cell) for name, cell in row.items()} for row in csv.DictReader(file)]


class Judge:
    """The maker's file as MuJoCo itself reads it. Pairs that overlap at zero are parts of one assembly."""

    def __init__(self, path, table_m=None, boxes=()):
        if path.suffix.lower() == ".urdf":
            text = path.read_text("utf-8").replace(f"package://{path.parent.parent.name}/", "../")
            options = 'fusestatic="false" balanceinertia="true" boundmass="0.001" boundinertia="1e-6" strippath="false"'
            spec = mujoco.MjSpec.from_string(
                text.replace("</robot>", f"<mujoco><compiler {options}/></mujoco></robot>")
            )
            spec.modelfiledir = str(path.parent)
        else:
            spec = mujoco.MjSpec.from_file(str(path))
        if table_m is not None:
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), pos=(0, 0, table_m))
        for centre_m, size_m in boxes:
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, pos=centre_m, size=np.array(size_m) / 2)
        self.model = spec.compile()
        self.data, self._at_zero = mujoco.MjData(self.model), {}
        self._at_zero = self.overlaps_mm({})

    def place(self, degrees):
        self.data.qpos = self.model.qpos0
        for name, angle in degrees.items():
            if name != "t":
                self.data.joint(name).qpos = math.radians(angle)
        mujoco.mj_kinematics(self.model, self.data)

    def overlaps_mm(self, degrees):
        self.place(degrees)
        mujoco.mj_collision(self.model, self.data)
        overlaps = {}
        for contact in self.data.contact:
            pair = tuple(sorted(self.model.body(self.model.geom_bodyid[geom]).name for geom in contact.geom))
            if contact.dist < 0 and pair not in self._at_zero:
                overlaps[pair] = max(-1000 * contact.dist, overlaps.get(pair, 0))
        return overlaps

    def direction(self, degrees, from_joint, to_joint):
        """The unit vector between two joints, in the model's axes."""
        self.place(degrees)
        vector = self.data.joint(to_joint).xanchor - self.data.joint(from_joint).xanchor
        return vector / np.linalg.norm(vector)


class RobotShow:
    """A show of simulated robots on the virtual clock, armed and following edits. `frames` has all that was sent."""

    def __init__(self, show, measured=None):
        self.compiled = IncrementalShow(show, plugins=PLUGINS)
        self.score, self.frames, self.stalled, self.broken = self.compiled.score, [], set(), set()
        self.outputs = {each.name: each.build() for each in self.compiled.destinations}
        for output in self.outputs.values():
            output.engage = partial(self._record, output, interval_s=None)
            output.move = partial(self._record, output)
            output.can_move = lambda name=output.name: name not in self.stalled
            output.measure = lambda own=output.options.joints: {n: d for n, d in (measured or {}).items() if n in own}
        pairs = [(self.outputs[each.name], each.timeline) for each in self.compiled.destinations]
        self.player = VirtualPlayer(pairs, self.compiled.timeline.end_s, runs_on=True)
        self.transport = self.player.transport
        self.score.watch(self._follow)
        self.tell(Arm())

    def close(self):
        for output in self.outputs.values():
            output.close()

    def tell(self, message):
        for runner in self.player.runners:
            runner.accept(message)

    def do(self, command, *arguments, **more):
        getattr(self.transport, command)(*(() if command == "stop" else (self.player.now_s, *arguments)), **more)

    def wait(self, seconds):
        self.player.run_until(self.player.now_s + seconds)

    def poses(self):
        """The whole robot's pose after each frame of any output, once every output has sent one."""
        pose, size = {}, sum(len(output.options.joints) for output in self.outputs.values())
        for _, _, degrees, _ in self.frames:
            if len(changed := pose | degrees) == size and changed != pose:
                yield changed
            pose = changed

    def _record(self, output, degrees, interval_s):
        if output.name in self.broken:
            raise DeviceError("the cable is out.")
        self.frames.append((self.player.now_s, output.name, dict(degrees), interval_s))

    def _follow(self, edit):
        swaps, timeline = self.compiled.reroute(self.compiled.compiler.follow(edit)), self.compiled.timeline
        self.transport.apply_edit(self.player.now_s, [*swaps.values()], timeline.end_s, timeline.landmarks)
