"""The bHaptics Player, through version 2 of its WebSocket."""

import json
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from pydantic import Field

from scorehub import DeviceError, Finding, Timeline
from scorehub_haptics.network import GARMENTS, endpoint, misfits
from scorehub_haptics.options import HapticOptions
from scorehub_haptics.output import HapticOutput
from scorehub_net.addresses import host_and_port

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

# The Player ends a frame by itself, so a suit falls still even if this computer dies. Frames are renewed well before.
_FRAME_MS = 300
_TIMEOUT_S = 2.0
_MAX_REPLIES_A_POLL = 16


class BhapticsOptions(HapticOptions):
    host: str = Field(default="127.0.0.1", pattern=r"^[\w.:-]+$", description="The computer that runs the Player.")
    port: int = Field(default=15881, ge=1, le=65535)
    rate_hz: float = Field(default=50, ge=1, le=100, description="How often moving touches are sent.")


class BhapticsOutput(HapticOutput):
    """bHaptics devices, through the bHaptics Player."""

    type_name = "bhaptics"
    Options = BhapticsOptions
    options: BhapticsOptions

    shortest_s = 0.02

    def __init__(self, name: str, options: BhapticsOptions, parts: Sequence[str]) -> None:
        super().__init__(name, options, parts)
        self._endpoint = endpoint(options.host, options.port)
        self._numbers = {
            GARMENTS[zone].position: [number for number, motor in enumerate(self.suit.motors) if motor.zone == zone]
            for zone in self.suit.zones
            if zone in GARMENTS
        }
        self._connection: ClientConnection | None = None
        self._closing = ExitStack()
        self._playing: set[str] = set()
        #: The positions that the Player last said it has, in lower case; None until it says.
        self._worn: set[str] | None = None
        self._missed: set[str] = set()

    @classmethod
    def options_from_url(cls, rest: str) -> dict[str, Any]:
        return host_and_port(cls.type_name, rest)

    def check(self, timeline: Timeline) -> Iterable[Finding]:
        return [*misfits(self.suit), *super().check(timeline)]

    def claims(self) -> Iterable[str]:
        return [f"{zone} of the bHaptics Player at {self._endpoint}" for zone in self.suit.zones]

    def open(self) -> None:
        from websockets.exceptions import WebSocketException
        from websockets.sync.client import connect

        self._playing, self._worn = set(), None
        try:
            connection = connect(
                f"ws://{self._endpoint}/v2/feedbacks?app_id=scorehub&app_name=scorehub",
                proxy=None,
                compression=None,
                open_timeout=_TIMEOUT_S,
                close_timeout=_TIMEOUT_S / 4,
                # The vendor's clients send none, so the Player cannot be counted on to answer.
                ping_interval=None,
            )
            self._connection = self._closing.enter_context(connection)
        except WebSocketException as error:
            raise DeviceError(
                f"what answers at {self._endpoint} is not the bHaptics Player's v2 interface ({error}). Check the "
                'port. If this Player no longer has that interface, use bHapticsOSC and type = "haptic_osc".'
            ) from error
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise DeviceError(
                f"the bHaptics Player at {self._endpoint} cannot be reached ({reason}). "
                "Start it, and check the host and the port."
            ) from error

    def transmit(self, steps: list[int], before: list[int] | None) -> None:
        requests: list[dict[str, Any]] = []
        for position, numbers in self._numbers.items():
            key = f"scorehub-{position}"
            dots = [
                {"index": index, "intensity": steps[number]} for index, number in enumerate(numbers) if steps[number]
            ]
            if not dots and position in self._playing:
                self._playing.remove(position)
                requests.append({"Type": "turnOff", "Key": key})
            elif dots and (before is None or any(steps[number] != before[number] for number in numbers)):
                self._playing.add(position)
                frame = {"Position": position, "PathPoints": [], "DotPoints": dots, "DurationMillis": _FRAME_MS}
                requests.append({"Type": "frame", "Key": key, "Frame": frame})
        if requests:
            self._submit(requests)

    def poll(self) -> None:
        self._listen()
        super().poll()

    def stop(self) -> None:
        self.forget()
        self._playing.clear()
        self._submit([{"Type": "turnOffAll"}])

    def close(self) -> None:
        self.forget()
        self._connection = None
        self._closing.close()

    def _submit(self, requests: list[dict[str, Any]]) -> None:
        from websockets.exceptions import ConnectionClosed

        assert self._connection is not None
        try:
            self._connection.send(json.dumps({"Submit": requests}, separators=(",", ":")))
        except ConnectionClosed as error:
            raise self._gone() from error

    def _listen(self) -> None:
        from websockets.exceptions import ConnectionClosed

        assert self._connection is not None
        try:
            for _ in range(_MAX_REPLIES_A_POLL):
                reply = self._connection.recv(timeout=0)
                # The status is a courtesy, and no reason to fail if its form has changed.
                with suppress(ValueError, AttributeError, KeyError, TypeError):
                    status = {key.lower(): value for key, value in json.loads(reply).items()}
                    self._worn = {position.lower() for position in status["connectedpositions"]}
        except TimeoutError:
            pass
        except ConnectionClosed as error:
            raise self._gone() from error
        for position in self._playing - self._missed:
            device = "Vest" if position.startswith("Vest") else position
            if self._worn is not None and self._worn.isdisjoint((position.lower(), device.lower())):
                self._missed.add(position)
                self.warn(f"the Player has no {device} connected. Switch it on, and pair it in the Player.")

    def _gone(self) -> DeviceError:
        return DeviceError(f"the bHaptics Player at {self._endpoint} has closed the connection. Start it again.")
