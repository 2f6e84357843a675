"""Makes a `Robot` from a model and its table in the show file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from scorehub._devices.motors.robots.collider import Collider
from scorehub._devices.motors.robots.limbs import Limb, LimbBuilder
from scorehub._devices.motors.robots.model import RobotModel
from scorehub._devices.motors.robots.pairs import touching_pairs, with_pairs, with_surroundings
from scorehub._devices.motors.robots.reading.anatomy import find_anatomy
from scorehub._devices.motors.robots.resting import contacts_at_rest, default_surface_m, rest_pose
from scorehub._devices.motors.robots.robot import Robot
from scorehub._devices.motors.robots.scene import Scene
from scorehub._devices.motors.robots.settings import LimbName, LimbSettings, RobotSettings
from scorehub._devices.motors.robots.skeleton import Skeleton, axis_vector, room_axes
from scorehub._util.errors import ShowError, suggest

_MOST_WARNINGS = 5
_FAR_AWAY_M = -1000.0
_prepared: list[Robot] = []
_MOST_REMEMBERED = 4


def prepare(name: str, settings: RobotSettings, model: RobotModel) -> Robot:
    """Return the robot, or raise `ShowError`. The result is remembered, because each save of a show file asks again."""
    for robot in _prepared:
        if (robot.name, robot.settings, robot.model) == (name, settings, model):
            return robot
    robot = _prepare(name, settings, model)
    _prepared[:] = [*_prepared[1 - _MOST_REMEMBERED :], robot]
    return robot


def _prepare(name: str, settings: RobotSettings, model: RobotModel) -> Robot:
    forward, up, limbs = settings.forward, settings.up, settings.limbs
    if forward is None or up is None or limbs is None:
        found = find_anatomy(model)
        forward, up, limbs = forward or found.forward, up or found.up, found.limbs if limbs is None else limbs
    if forward[1] == up[1]:
        raise ShowError(f'"forward" is {forward} and "up" is {up}, which is the same line. Change one of them.')
    _require_known_joints(limbs, model)
    mount = settings.mount or ("hung" if any(limb.endswith("leg") for limb in limbs) else "table")
    axes, names = room_axes(forward, up, mount), [joint.name for joint in model.joints]
    skeleton = Skeleton(model, axes)
    built = LimbBuilder(skeleton, model).build(limbs)
    reaches_m = {joint: skeleton.reach_m(joint) for joint in names}
    scene = Scene(axes, mount, axis_vector(up), _FAR_AWAY_M, {}, settings.margin_mm / 1000, reaches_m)
    may_touch = touching_pairs(settings, scene, skeleton)
    scene = with_pairs(model, scene, may_touch)
    collider = Collider(model, scene, names)
    rest = rest_pose(collider, model, built)
    surface_m = default_surface_m(collider, scene, rest) if settings.surface_mm is None else settings.surface_mm / 1000
    scene = replace(scene, surface_m=surface_m, boxes=settings.boxes, ignored=scene.ignored | may_touch.keys())
    scene = with_surroundings(model, scene, built, skeleton)
    collider = Collider(model, scene, names)
    rest = rest_pose(collider, model, built)
    warnings = [*_swapped_sides(built, skeleton), *contacts_at_rest(collider, rest, built, names)]
    rest_degrees = dict(zip(names, rest.tolist(), strict=True))
    return Robot(name, settings, model, built, scene, rest_degrees, tuple(warnings[:_MOST_WARNINGS]))


def _swapped_sides(limbs: Sequence[Limb], skeleton: Skeleton) -> Iterator[str]:
    lefts_m = {str(limb.name): skeleton.bulk(limb.joints[0])[1] for limb in limbs}
    for left, right in (("left_arm", "right_arm"), ("left_leg", "right_leg")):
        if left in lefts_m and right in lefts_m and lefts_m[left] < lefts_m[right]:
            yield f'its {left} lies to the right of its {right}. Swap the two limbs, or reverse "forward".'


def _require_known_joints(limbs: Mapping[LimbName, LimbSettings], model: RobotModel) -> None:
    known, limb_of = [joint.name for joint in model.joints], dict[str, str]()
    for limb, settings in limbs.items():
        for name in settings.joints:
            if name not in known:
                raise ShowError(f'in {limb}, the model has no joint "{name}" to drive. {suggest(name, known)}')
            if name in limb_of:
                raise ShowError(f'the joint "{name}" is in {limb_of[name]}, and again in {limb}. List it once.')
            limb_of[name] = limb
