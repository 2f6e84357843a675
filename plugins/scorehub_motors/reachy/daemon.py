"""Speaks the HTTP API of Reachy Mini's daemon, whose units are metres and radians."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from scorehub import DeviceError
from scorehub_motors.network.link import Server, is_number, json_object

if TYPE_CHECKING:
    from concurrent.futures import Future

TARGETS_PATH = "/api/move/ws/set_target"
STATES_PATH = "/api/state/ws/full?frequency=50"
_MOST_REPLY_BYTES = 2**16
# Closing waits for up to three requests, and must end before the output counts as hung.
_TIMEOUT_S = 1.5

Position = tuple[float, ...]


class State(NamedTuple):
    degrees: dict[str, float]
    #: How far the head is from its place when the robot is awake.
    head_m: Position
    are_motors_on: bool


def target(degrees: Mapping[str, float], head_m: Position) -> dict[str, Any]:
    """Return the message for a pose. The daemon counts the head's yaw from the base, and not from the body."""
    radians = {name: math.radians(each) for name, each in degrees.items()}
    head = dict(zip("xyz", head_m, strict=True))
    head |= {"roll": radians["head_roll"], "pitch": radians["head_pitch"]}
    return {
        "target_head_pose": {**head, "yaw": radians["head_yaw"] + radians["body_yaw"]},
        "target_antennas": [radians["right_antenna"], radians["left_antenna"]],
        "target_body_yaw": radians["body_yaw"],
    }


def state_in(message: Mapping[str, Any]) -> State | None:
    match message:
        case {
            "head_pose": {"x": x, "y": y, "z": z, "roll": roll, "pitch": pitch, "yaw": yaw},
            "body_yaw": body,
            "antennas_position": [right, left],
            "control_mode": mode,
        } if all(map(is_number, (x, y, z, roll, pitch, yaw, body, right, left))):
            radians = {"head_yaw": math.remainder(yaw - body, math.tau), "head_pitch": pitch, "head_roll": roll}
            radians |= {"body_yaw": body, "left_antenna": left, "right_antenna": right}
            return State({name: math.degrees(each) for name, each in radians.items()}, (x, y, z), mode == "enabled")
    return None


class Requests:
    """Makes requests one after another, in a thread. A request that fails raises `DeviceError` from its future."""

    def __init__(self, server: Server) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._server = server
        # Looking up a name by mDNS can be slow, so it is done once.
        with server.connect() as stream:
            self._address: str = stream.getpeername()[0]
        self._thread = ThreadPoolExecutor(1, f"requests to {server.endpoint}")

    def check_status(self) -> "Future[None]":
        return self._thread.submit(self._check_status)

    def switch_motors(self, *, on: bool) -> "Future[None]":
        return self._thread.submit(self._switch_motors, "enabled" if on else "disabled")

    def close(self) -> None:
        """Wait for the requests that have been made, so that a release is not lost."""
        self._thread.shutdown()

    def _switch_motors(self, mode: str) -> None:
        self._request("POST", f"/api/motors/set_mode/{mode}", f"set the motors to {mode}")

    def _check_status(self) -> None:
        status = self._request("GET", "/api/daemon/status", "give its status")
        if error := status.get("error"):
            raise DeviceError(
                f"{self._server} reports: {str(error)[:300].rstrip('.')}. Check the robot's power and cables, and "
                "restart the daemon."
            )
        if (state := status.get("state")) != "running":
            raise DeviceError(
                f'{self._server} has the state "{str(state)[:40]}", and not "running". Start the robot in its app, or '
                "wait until it has woken up."
            )

    def _request(self, method: str, path: str, purpose: str) -> dict[str, Any]:
        from http.client import HTTPConnection, HTTPException

        server = self._server
        connection = HTTPConnection(self._address, server.port, timeout=_TIMEOUT_S)
        try:
            connection.request(method, path, headers={"Host": server.endpoint})
            with connection.getresponse() as response:
                code, reply = response.status, json_object(response.read(_MOST_REPLY_BYTES))
        except (OSError, HTTPException) as error:
            raise DeviceError(f"{server} did not {purpose} ({error}). {server.remedy}") from error
        finally:
            connection.close()
        if code == 200:
            return reply
        # The daemon refuses other names with this code, as a guard against web pages.
        remedy = 'Give "host" as an IP address, or as a name that ends in ".local".' if code == 400 else server.remedy
        detail = f": {str(reply['detail'])[:300]}" if "detail" in reply else ""
        raise DeviceError(f"{server} refuses to {purpose} (HTTP {code}{detail}). {remedy}")
