"""Reading URDF and MJCF files. MuJoCo's own reading of the same file is the oracle for shapes and poses."""

import random
import re
import sys

import mujoco
import numpy as np
import pytest

from scorehub._devices.motors.robots.model import Mimic
from scorehub._devices.motors.robots.reading import visuals
from scorehub._devices.motors.robots.reading.hulls import enclosing_corners
from scorehub._devices.motors.robots.reading.load import load_model
from scorehub._util.errors import ShowError
from support import trials
from support.robot_files import binary_stl, cube_files, excess_over_mujoco_m, extents_m, posed

HALF = (0.01, 0.02, 0.03)
MESHES = cube_files(HALF)
SCENE = """<mujoco><compiler meshdir="parts" eulerseq="zyx"/><include file="more/robot.xml"/>
  <worldbody><geom type="plane" size="1 1 1"/><light/>
    <body name="ball" pos="1 0 0"><freejoint/><geom size="0.1"/></body>
    <body name="door" pos="2 0 0"><joint name="door"/><geom size="0.1"/></body>
  </worldbody></mujoco>"""
ROBOT = """<mujoco>
  <default><default class="arm"><joint range="-40 80" axis="0 1 0"/><mesh scale="2 -1 1"/></default></default>
  <asset><mesh class="arm" file="binary.stl" refpos="0.01 0 0.02" refquat="0.8 0.6 0 0"/>
    <mesh name="inline" vertex="0 0 0  0.1 0 0  0 0.05 0  0 0 0.02"/></asset>
  <worldbody><body name="base" pos="0 0 1" euler="90 0 0" childclass="arm"><freejoint/>
    <geom type="capsule" fromto="0 0 0 0.1 0.1 0" size="0.02"/>
    <frame pos="0 0 0.1" euler="10 20 30"><body name="upper">
      <joint name="first" ref="30" pos="0.01 0 0"/><joint name="second" axis="1 0 0" ref="-20" pos="0 0.03 0"/>
      <geom type="mesh" mesh="binary" pos="0 0 0.1" euler="5 50 0"/>
      <body name="lower" pos="0 0 0.2"><joint name="twin" ref="10"/><geom type="mesh" mesh="inline"/>
        <body name="hand" pos="0 0 0.1"><joint name="slide" type="slide" range="0 1"/><geom type="box" mesh="binary"/>
          <body pos="0 0 0.1"><joint name="socket" type="ball" range="0 30"/><geom size="0.01"/></body>
  </body></body></body></frame></body></worldbody>
  <equality><joint joint1="twin" joint2="first" polycoef="0 -2 0 0 0"/></equality>
  <contact><exclude body1="base" body2="hand"/></contact>
  <keyframe><key name="home"/></keyframe></mujoco>"""


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / next(iter(files))


def joint(name, parent, child, inside='<limit lower="-1" upper="2"/>', kind="revolute"):
    ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="0 0.1 0.2" rpy="0.3 0.2 0.1"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{inside}</joint>'


def two_links(mesh="m.stl", role="collision", more="", **options):
    shape = f'<{role}><geometry><mesh filename="{mesh}"/></geometry></{role}>'
    return (
        '<robot name="r"><link name="a"><collision><geometry><sphere radius="0.01"/></geometry></collision></link>\n'
        f'<link name="b">{shape}</link>\n{joint("j", "a", "b", **options)}{more}</robot>'
    )


def box_of(model, link="b"):
    """Return how far a link's one shape reaches along the link's own axes, forward and then backward."""
    compiled = mujoco.MjModel.from_xml_string(model.xml)
    data = posed(compiled, {})
    axes = np.vstack([np.eye(3), -np.eye(3)]) @ data.body(link).xmat.reshape(3, 3).T
    return extents_m(compiled, data, compiled.body(link).geomadr[0], axes) - axes @ data.body(link).xpos


def test_the_robot_of_an_mjcf_scene_moves_and_collides_as_in_mujoco(tmp_path):
    files = {"scene.xml": SCENE, "more/robot.xml": ROBOT, "parts/binary.stl": MESHES["binary.stl"]}
    model = load_model(path := write(tmp_path, files))
    assert [(each.name, each.degrees) for each in model.joints] == [
        (name, pytest.approx((-40, 80))) for name in ("first", "second")
    ]
    assert model.mimics == (Mimic("twin", "first", -2, pytest.approx(np.radians(70))),)
    assert excess_over_mujoco_m(model, mujoco.MjModel.from_xml_path(str(path))) == pytest.approx((0, 0), abs=1e-6)
    compiled = mujoco.MjModel.from_xml_string(model.xml)
    assert [compiled.body(i).name for i in range(1, 5)] == ["base", "upper", "lower", "hand"]
    assert (compiled.nbody, compiled.qpos0.any(), compiled.body_pos[1].any()) == (6, False, False)
    assert '<exclude body1="base" body2="hand"' in model.xml
    assert ['"socket"' in warning for warning in model.warnings] == [True]
    assert set(model.files) == {tmp_path / name for name in files}


# Too slow for `make quick`.
@pytest.mark.live
@pytest.mark.parametrize("name", ["so101/so101_new_calib.urdf", "g1/g1_29dof.xml"])
def test_a_makers_shapes_are_never_smaller_than_mujocos_and_under_a_millimetre_larger(corpus, name):
    spec = mujoco.MjSpec.from_file(str(path := corpus / "robots" / name))
    spec.compiler.fusestatic = False
    least_m, most_m = excess_over_mujoco_m(load_model(path), spec.compile())
    assert -1e-6 < least_m <= most_m < 0.001


def test_the_corners_that_are_kept_enclose_every_point():
    rng = np.random.default_rng(0)
    for _ in range(trials(40)):
        points = rng.normal(size=(rng.choice([1, 2, 5, 2000]), 3))
        points = points / np.linalg.norm(points, axis=1)[:, None] * rng.choice([0, 0.002, 0.03], 3)
        points = points @ np.linalg.qr(rng.normal(size=(3, 3)))[0] + rng.normal(size=3)
        directions = np.linalg.qr(rng.normal(size=(100, 3, 3)))[0].reshape(-1, 3).T
        excess_m = (enclosing_corners(points) @ directions).max(0) - (points @ directions).max(0)
        assert -2e-8 <= excess_m.min() <= excess_m.max() < 0.001


@pytest.mark.parametrize("name", MESHES)
def test_each_mesh_format_gives_the_same_box_to_collide_and_to_draw(tmp_path, name):
    path = write(tmp_path, {"r.urdf": two_links(name, "visual"), name: MESHES[name]})
    assert load_model(path).warnings == ()
    assert box_of(load_model(path)) == pytest.approx(HALF * 2, abs=1e-6)
    ((vertices, faces, rgba),) = visuals.load_visuals(path)["b"]
    assert (vertices.dtype, faces.dtype, len(vertices)) == (np.float32, np.uint32, 8)
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(8 * np.prod(HALF), rel=1e-4)
    assert (rgba == (1, 0, 0, 1)) == name.endswith(".dae")


def test_drawn_shapes_are_thinned_to_the_limit_and_keep_their_size(tmp_path, monkeypatch):
    monkeypatch.setattr(visuals, "MAX_DRAWN_TRIANGLES", 200)
    vertices, faces, _ = visuals.load_visuals(write(tmp_path, {"r.urdf": two_links()}))["a"][0]
    assert 20 < len(faces) <= 200
    assert np.ptp(vertices, axis=0) == pytest.approx([0.02] * 3, rel=0.2)


@pytest.mark.parametrize(
    "name",
    [
        "package://arm/meshes/Part.STL",
        "package://renamed/meshes/part.stl",
        "../meshes/Part.STL",
        r"C:\Users\maker\arm\meshes\Part.STL",
        "file://$(find arm)/meshes/Part.STL",
        "part.glb",
    ],
)
def test_a_mesh_is_found_under_a_wrong_path(tmp_path, name):
    path = write(tmp_path, {"arm/urdf/R.URDF": two_links(name), "arm/meshes/Part.STL": MESHES["binary.stl"]})
    assert load_model(path).files[1:] == (tmp_path / "arm/meshes/Part.STL",)


def test_no_file_outside_the_package_is_read(tmp_path):
    secret = write(tmp_path, {"secret.stl": MESHES["binary.stl"], "other.xml": "<mujoco/>"})
    for number, name in enumerate(["../secret.stl", secret, f"file://{secret}", "link.stl"]):
        path = write(tmp_path, {f"arm{number}/r.urdf": two_links(name)})
        (path.parent / "link.stl").symlink_to(secret)
        assert load_model(path).files == (path,)
    with pytest.raises(ShowError, match="no XML file in the model's package"):
        load_model(write(tmp_path, {"arm/r.xml": '<mujoco><include file="../other.xml"/></mujoco>'}))


def test_a_mesh_of_another_package_is_not_mistaken_for_the_models_own(tmp_path):
    hand = '<link name="c"><collision><geometry><mesh filename="package://hand/meshes/base.stl"/></geometry></collision></link>'
    text = two_links("package://arm/meshes/base.stl", more=hand + joint("k", "b", "c"))
    path = write(tmp_path, {"arm/r.urdf": text, "arm/meshes/base.stl": MESHES["binary.stl"]})
    assert len(load_model(path).warnings) == 1
    write(tmp_path, {"arm/hand/meshes/base.stl": cube_files((0.1, 0.1, 0.1))["binary.stl"]})
    assert box_of(load_model(path), "c") == pytest.approx([0.1] * 6, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (None, "Copy the meshes"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (MESHES["binary.stl"][:-60], "damaged"),
        (binary_stl(np.full((1, 3, 3), np.nan)), "damaged"),
    ],
    ids=["absent", "pointer", "cut", "nan"],
)
def test_an_unusable_mesh_gives_one_warning_and_a_capsule_until_it_arrives(tmp_path, content, remedy):
    text = two_links(more='<link name="c"/>' + joint("k", "b", "c"))
    model = load_model(path := write(tmp_path, {"r.urdf": text} | ({"m.stl": content} if content else {})))
    (warning,) = model.warnings
    assert '"m.stl"' in warning
    assert remedy in warning
    assert box_of(model)[1:3] == pytest.approx((0.1, 0.2), abs=0.011)
    assert load_model(path) is model
    write(tmp_path, {"m.stl": MESHES["binary.stl"]})
    assert load_model(path).warnings == ()


@pytest.mark.parametrize(
    ("kind", "limit", "degrees", "speeds", "warns"),
    [
        ("revolute", 'lower="-1" upper="0.5" velocity="1"', (-57.3, 28.6), (57.3, 573), False),
        ("revolute", 'lower="-1" upper="0.5" velocity="0"', (-57.3, 28.6), (180, 1800), False),
        ("continuous", 'velocity="1e8"', (-180, 180), (180, 1800), False),
        ("revolute", 'lower="0" upper="0" velocity="10"', (-90, 90), (573, 1800), True),
        ("revolute", 'lower="-1e16" upper="1e16"', (-90, 90), (180, 1800), True),
        ("revolute", 'lower="0.1" upper="999"', (5.7, 95.7), (180, 1800), True),
    ],
)
def test_ranges_and_speeds_are_the_models_or_else_cautious(tmp_path, kind, limit, degrees, speeds, warns):
    text = two_links(kind=kind, inside=f"<limit {limit}/>")
    model = load_model(write(tmp_path, {"r.urdf": text, "m.stl": MESHES["binary.stl"]}))
    (found,) = model.joints
    assert found.degrees == pytest.approx(degrees, abs=0.1)
    assert (found.max_degrees_per_s, found.max_degrees_per_s2) == pytest.approx(speeds, abs=0.1)
    assert bool(model.warnings) == warns


def test_locked_following_and_looped_joints_are_not_driven(tmp_path):
    more = "".join(f'<link name="{name}"/>' for name in "cdefg")
    more += joint("locked", "b", "c", '<limit lower="0" upper="0"/>')
    more += joint("second", "c", "d", '<mimic joint="j" multiplier="2" offset="0.5"/>')
    more += joint("third", "d", "e", '<mimic joint="second" multiplier="-1"/>')
    more += joint("left", "a", "f") + joint("right", "a", "g") + joint("closing", "f", "g")
    more += joint("bolt", "world", "a", kind="fixed")
    model = load_model(write(tmp_path, {"r.urdf": two_links(more=more), "m.stl": MESHES["binary.stl"]}))
    assert [each.name for each in model.joints] == ["j"]
    assert model.mimics == (Mimic("second", "j", 2, 0.5), Mimic("third", "j", -2, -0.5))
    assert [warning[:52] for warning in model.warnings] == ['The joints "left", "right" are part of a closed loop']


def test_plugins_and_files_other_than_meshes_are_left_alone(tmp_path):
    text = """<mujoco><extension><plugin plugin="no.such.plugin"/></extension>
      <asset><texture type="2d" name="t" file="absent.png"/><material name="m" texture="t"/>
        <model name="other" file="absent.xml"/><hfield name="h" file="absent.png" size="1 1 1 1"/></asset>
      <worldbody><geom type="hfield" hfield="h"/>
        <body><plugin plugin="no.such.plugin"/><joint name="j"/><geom size="1" material="m"/></body>
      </worldbody></mujoco>"""
    assert [each.name for each in load_model(write(tmp_path, {"r.xml": text})).joints] == ["j"]


CHAIN = "".join(f'<link name="{i + 1}"/>' + joint(i, i or "b", i + 1) for i in range(100))
REFUSED = {
    "line 2: this is a xacro.*`xacro .*r.urdf -o .*r_expanded.urdf`": two_links("${name}.stl"),
    "line 1: XML entities": '<!DOCTYPE r [<!ENTITY a "b">]><robot/>',
    "line 3: this is not valid XML": two_links()[:-3],
    "neither URDF nor MJCF": "<sdf/>",
    'line 3: "xyz" of <axis> is "0,0,1"': two_links(inside='<axis xyz="0,0,1"/>'),
    'line 3: there is no link "c"': two_links(more=joint("k", "b", "c")),
    "no joint that turns": two_links(kind="fixed"),
    "limit is 100 levels": "<mujoco>" + "<body>" * 200,
    "100 links in one chain": two_links(more=CHAIN),
    "limit of 1,000 links": two_links(more="<link/>" * 1000),
    "5,000 <replicate>": "<mujoco><worldbody>"
    + '<replicate count="999">' * 2
    + "</replicate>" * 2
    + "</worldbody></mujoco>",
    "line 3: MuJoCo cannot read": '<mujoco><option/>\n\n<worldbody><geom type="cub"/></worldbody></mujoco>',
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_model_is_refused_with_its_place_and_cause(tmp_path, message):
    with pytest.raises(ShowError, match=rf"r\.urdf.*{message}"):
        load_model(write(tmp_path, {"r.urdf": REFUSED[message]}))


def test_a_collada_scene_that_repeats_itself_is_refused(tmp_path):
    endless = MESHES["box.dae"].replace(b"<node><scale>", b'<node id="n"><instance_node url="#n"/><scale>')
    with pytest.raises(ShowError, match=r"m\.dae: the mesh is over the limit"):
        load_model(write(tmp_path, {"r.urdf": two_links("m.dae"), "m.dae": endless}))


def test_without_mujoco_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    monkeypatch.delitem(sys.modules, "scorehub._devices.motors.robots.reading.build", raising=False)
    with pytest.raises(ShowError, match=r'pip install "\.\[robots\]"'):
        load_model(tmp_path / "r.urdf")


def test_a_damaged_model_or_mesh_is_read_or_refused_and_never_crashes(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    odd = [b"", b"nan", b"inf", b"-1", b"0", b"1e300", b"1e-300", b"99999999999", b"world", b"a", b"b", b"..", b"\xff"]
    for trial in range(trials(300)):
        name = rng.choice([*MESHES, "r.urdf", "r.urdf", "r.xml", "r.xml", "r.xml"])
        files = {"r.xml": ROBOT, "binary.stl": MESHES["binary.stl"]}
        if name != "r.xml":
            mesh = name if name in MESHES else "box.obj"
            files = {"r.urdf": two_links(mesh, more='<link name="c"/>' + joint("k", "b", "c")), mesh: MESHES[mesh]}
        pieces = re.split(rb'([\s"<>]+)', files[name] if name in MESHES else files[name].encode())
        values = [i for i in range(0, len(pieces), 2) if not re.search(rb"=|<", pieces[i - 1] + pieces[i])]
        for _ in range(rng.randint(1, 2)):
            pieces[rng.choice(values)] = rng.choice([*odd, pieces[rng.choice(values)], rng.randbytes(50)])
        path = write(tmp_path / str(trial), files | {name: b"".join(pieces)})
        try:
            model = load_model(path)
        except ShowError as error:
            assert str(path.parent) in str(error)  # noqa: PT017
            continue
        compiled = mujoco.MjModel.from_xml_string(model.xml)
        assert np.isfinite(posed(compiled, {}).geom_xpos).all()
        assert all(-721 < each.degrees[0] < each.degrees[1] < 901 for each in model.joints)
        drawn = visuals.load_visuals(path)
        assert list(drawn) == [compiled.body(body).name for body in range(1, compiled.nbody)]
    assert capfd.readouterr() == ("", "")
