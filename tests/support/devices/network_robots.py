"""Stand-ins for Reachy Mini's daemon, and for rosbridge with a joint_trajectory_controller behind it.

Each has `receive` for a client's message, `advance` to let time pass, and `sessions`, into which it sends.
`support.network_servers` puts them on the virtual clock or on a socket.
"""

import json
import math
from collections import deque

ASLEEP = {"x": -0.021, "y": 0.001, "z": -0.044, "roll": 0.0, "pitch": 0.426, "yaw": 0.0}


class Session:
    def __init__(self, path):
        self.path, self.outbox, self.topics, self.is_open = path, deque(), set(), True

    def send(self, message):
        self.outbox.append(json.dumps(message))


class StandIn:
    period_s = 0.01

    def __init__(self):
        self.sessions, self.now_s = [], None
        self.is_running = self.reports = True
        #: While this is set, it neither reads nor sends.
        self.is_stalled = False

    def admit(self, path):
        self.sessions.append(session := Session(path))
        return session

    def hang_up(self):
        for session in self.sessions:
            session.is_open = False
        self.sessions = []

    def advance(self, now_s):
        self.now_s = now_s - self.period_s if self.now_s is None else self.now_s
        while self.now_s + self.period_s <= now_s + 1e-9:
            self.now_s += self.period_s
            self.update()
            if self.reports and not self.is_stalled:
                self.report()


class ReachyDaemon(StandIn):
    """Starts asleep with its motors off. Like the daemon's first releases, it keeps an old target meanwhile."""

    period_s = 0.02

    def __init__(self):
        super().__init__()
        self.pose = {"head": dict(ASLEEP), "antennas": [-3.05, 3.05], "body": 0.0}
        self.target = {"head": dict.fromkeys(ASLEEP, 0.0), "antennas": [0.0, 0.0], "body": 1.0}
        self.mode, self.state, self.error, self.target_error = "disabled", "running", None, ""
        #: The daemon ignores targets, without a reply, while it plays a move of its own.
        self.is_move_running = False
        self.targets, self.poses, self.modes = [], [], []

    def admit(self, path):
        known = path.partition("?")[0] in ("/api/move/ws/set_target", "/api/state/ws/full")
        return super().admit(path) if known else None

    def answer(self, method, path):
        if (method, path) == ("GET", "/api/daemon/status"):
            return 200, {"state": "error" if self.error else self.state, "error": self.error}
        if method == "POST" and path in ("/api/motors/set_mode/enabled", "/api/motors/set_mode/disabled"):
            self.mode = path.rpartition("/")[2]
            self.modes.append(self.mode)
            return 200, {"status": f"motors changed to {self.mode} mode"}
        return 404, {"detail": "Not Found"}

    def receive(self, session, text):
        assert session.path == "/api/move/ws/set_target"
        message = json.loads(text)
        head, antennas, body = (message.pop(f"target_{key}") for key in ("head_pose", "antennas", "body_yaw"))
        assert (message, head.keys(), len(antennas)) == ({}, ASLEEP.keys(), 2)
        if self.target_error:
            session.send({"status": "error", "detail": self.target_error})
        elif not self.is_move_running:
            self.target = {"head": head, "antennas": antennas, "body": body}
            self.targets.append(self.target)

    def update(self):
        if self.mode == "enabled":
            self.pose = self.target
        self.poses.append(self.pose)

    def report(self):
        head = self.pose["head"] | {"yaw": math.remainder(self.pose["head"]["yaw"], math.tau)}
        state = {"head_pose": head, "body_yaw": self.pose["body"], "antennas_position": self.pose["antennas"]}
        for session in self.sessions:
            if session.path.startswith("/api/state"):
                session.send({"control_mode": self.mode, "head_joints": None, **state})


class Rosbridge(StandIn):
    """`controllers` gives the joints of each trajectory topic, and `degrees` where the joints start.

    As in ROS 2, what is wrong with a message is only logged. A new trajectory starts from the measured pose.
    """

    def __init__(self, controllers, degrees=(), lag_s=0.0, states_topic="/joint_states"):
        super().__init__()
        self.controllers, self.states_topic = controllers, states_topic
        names = [name for joints in controllers.values() for name in joints]
        self.pose = dict.fromkeys(names, 0.0) | {name: math.radians(each) for name, each in dict(degrees).items()}
        self.has_rosapi, self.log, self.trajectories, self.poses, self.times_s = True, [], [], [], []
        self._commands, self._segments = dict(self.pose), {}
        self._share = 1 - math.exp(-self.period_s / lag_s) if lag_s else 1.0

    def degrees(self, name):
        return math.degrees(self.pose[name])

    def track(self, name):
        return [(time_s, math.degrees(pose[name])) for time_s, pose in zip(self.times_s, self.poses, strict=True)]

    def receive(self, session, text):
        match message := json.loads(text):
            case {"op": "advertise", "topic": topic, "type": "trajectory_msgs/msg/JointTrajectory"}:
                session.topics.add(topic)
            case {"op": "subscribe", "topic": topic, "type": "sensor_msgs/msg/JointState"}:
                session.topics.add(topic)
            case {"op": "publish", "topic": topic, "msg": trajectory} if topic in session.topics:
                self.trajectories.append(trajectory)
                if topic in self.controllers:
                    self._follow(self.controllers[topic], **trajectory)
            case {"op": "call_service", "service": "/rosapi/subscribers" as service, "args": {"topic": topic}}:
                found = {"subscribers": ["/controller"] * (topic in self.controllers)}
                values = found if self.has_rosapi else f"Service {service} does not exist"
                reply = {"service": service, "id": message.get("id"), "values": values, "result": self.has_rosapi}
                session.send({"op": "service_response", **reply})
            case _:
                self.log.append(f"refused: {text}")

    def _follow(self, joints, header, joint_names, points):
        assert header["stamp"] == {"sec": 0, "nanosec": 0}, "a stamp would need the robot's clock"
        if sorted(joint_names) != sorted(joints):
            self.log.append("the joints are not the controller's")
        elif not points or any(points[-1].get("velocities", ())):
            self.log.append("the trajectory is empty, or does not end at rest")
        else:
            (point,) = points
            duration_s = point["time_from_start"]["sec"] + point["time_from_start"]["nanosec"] / 1e9
            for name, goal in zip(joint_names, point["positions"], strict=True):
                self._segments[name] = self.now_s, duration_s, self.pose[name], goal

    def update(self):
        for name, (start_s, duration_s, first, last) in self._segments.items():
            self._commands[name] = first + (last - first) * min((self.now_s - start_s) / duration_s, 1.0)
        self.pose = {name: at + (self._commands[name] - at) * self._share for name, at in self.pose.items()}
        self.poses.append(self.pose)
        self.times_s.append(self.now_s)

    def report(self):
        # Each joint comes by itself and in another order, as if from several nodes.
        for session in self.sessions:
            for name in reversed(self.pose) if self.states_topic in session.topics else ():
                state = {"name": [name], "position": [self.pose[name]], "velocity": [None], "effort": []}
                session.send({"op": "publish", "topic": self.states_topic, "msg": state})
