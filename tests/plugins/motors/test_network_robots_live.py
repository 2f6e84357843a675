"""The outputs for robots on a network, with real sockets and whole commands."""

import json
import math
import socket
import time

import pytest

from scorehub import DeviceError, Timeline
from scorehub_motors.network.link import Link, Server
from support import PLUGINS, build, run, wait_for
from support.devices.network_robots import ReachyDaemon, Rosbridge
from support.motors import joint
from support.network_servers import served

pytestmark = pytest.mark.live

# Three hinges: a shoulder with two, and an elbow.
ARM = """<mujoco><worldbody><body name="base" pos="0 0 1"><geom size=".04"/>
<body name="turret" pos="0 0 .1"><joint name="pan" axis="0 0 1" range="-90 90"/><geom size=".03"/>
<body name="upper"><joint name="lift" axis="0 1 0" range="-90 30"/>
<geom type="capsule" size=".01" fromto=".05 0 0 .2 0 0"/>
<body name="fore" pos=".2 0 0"><joint name="elbow" axis="0 1 0" range="-120 120"/>
<geom type="capsule" size=".01" fromto="0 0 0 .2 0 0"/></body></body></body></body></worldbody></mujoco>"""


def write_show(folder, tables, **directions):
    signs = [
        {"class": "LabanDirection", "column": column, "time": 0, "duration": duration_s, "direction": direction}
        for column, last in directions.items()
        for duration_s, direction in ((0, "forward"), (1.5, last))
    ]
    staff = {"class": "LabanStaff", "id": "dancer", "contents": signs}
    (folder / "dance.json").write_text(json.dumps({"class": "RootSymbol", "id": "Score", "contents": [staff]}))
    (folder / "show.toml").write_text(f'version = 1\nscore = "dance.json"\n{tables}')
    return folder / "show.toml"


def test_reachy_mini_wakes_dances_and_is_released(tmp_path):
    robot = ReachyDaemon()
    with served(robot) as port:
        table = f'[outputs.mini]\ntype = "reachy_mini"\nport = {port}\nat_stop = "release"\n'
        result = run("play", write_show(tmp_path, table, head="left_forward"), "--arm")
    assert result.returncode == 0, result.stderr
    assert robot.modes == ["enabled", "disabled"]
    assert math.degrees(robot.targets[-1]["head"]["yaw"]) == pytest.approx(45, abs=1)


def test_two_controllers_move_one_robot_by_its_model(tmp_path):
    robot = Rosbridge({"/shoulder": ["pan", "lift"], "/elbow": ["elbow"]}, degrees={"lift": -10, "elbow": 8})
    (tmp_path / "arm.xml").write_text(ARM)
    with served(robot) as port:
        tables = '[robots.arm]\nmodel = "arm.xml"\n'
        for name, joints in ("shoulder", "pan = {}, lift = {}"), ("elbow", "elbow = {}"):
            tables += f'[outputs.{name}]\ntype = "ros2"\nport = {port}\nrobot = "arm"\ntopic = "/{name}"\n'
            tables += f"joints = {{ {joints} }}\n"
        show = write_show(tmp_path, tables, right_upper_arm="left_forward", right_forearm="left_forward")
        result = run("play", show, "--arm")
    assert (result.returncode, robot.log) == (0, []), result.stderr
    assert [robot.degrees(name) for name in ("pan", "lift", "elbow")] == pytest.approx([45, 0, 0], abs=1.5)


@pytest.mark.parametrize(
    ("type_name", "is_served", "complaint"),
    [
        ("reachy_mini", False, "cannot be reached"),
        ("ros2", True, "refuses a WebSocket"),
        ("reachy_mini", True, 'refuses to give its status (HTTP 400: Untrusted Host header). Give "host" as an IP'),
    ],
)
def test_a_server_that_is_missing_or_refuses_is_named(type_name, is_served, complaint):
    robot = ReachyDaemon()
    robot.answer = lambda *_: (400, {"detail": "Untrusted Host header"})
    with served(robot) as port, socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        options = {
            "port": port if is_served else unheard.getsockname()[1],
            "joints": {"head_yaw": joint(degrees=(0, 9))},
        }
        output = build(PLUGINS.outputs[type_name], Timeline([]), **options)
        with pytest.raises(DeviceError) as refusal:
            output.open()
        output.close()
    assert complaint in str(refusal.value)


def test_a_server_that_stops_reading_blocks_neither_sending_nor_closing():
    robot = Rosbridge({})
    with served(robot) as port:
        link = Link(Server("it", "127.0.0.1", port, ""), "/")
        link.ping()
        wait_for(lambda: link.is_ping_answered, "the pong")
        robot.is_stalled = True
        time.sleep(0.05)
        # This is more than the sockets hold.
        for _ in range(40):
            link.send({"op": "x" * 500_000})
        link.ping()
        time.sleep(0.1)
        assert (list(link.received()), link.is_ping_answered) == ([], False)
        link.close()
        wait_for(lambda: not link._sender.is_alive(), "the sender to end")


def test_a_connection_that_the_server_ends_is_reported():
    robot = Rosbridge({})
    with served(robot) as port:
        link = Link(Server("it", "127.0.0.1", port, "Start it."), "/")
        robot.hang_up()
        with pytest.raises(DeviceError, match="has closed the connection"):
            wait_for(lambda: list(link.received()), "the end")
        link.close()
