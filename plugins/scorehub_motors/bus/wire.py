"""Manages the half-duplex wire that bus servos share, on which only one device may send at a time."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence

from scorehub import SerialLink
from scorehub_motors.bus.protocols import PING, Protocol, Register, Reply

#: How long a servo waits before it answers, as it leaves the factory.
RETURN_DELAY_S = 0.0005
#: A USB adapter holds back what it has received for up to 16 ms.
ADAPTER_DELAY_S = 0.03
_REPLY_S = 0.1


class Wire:
    """Writes packets when no servo is answering, and finds the replies in what comes back."""

    def __init__(self, link: SerialLink, protocol: Protocol, clock: Callable[[], float]) -> None:
        self._link, self._protocol, self._clock = link, protocol, clock
        self.reset()

    def reset(self) -> None:
        """Forget all traffic, because the port has been opened again."""
        self._received = b""
        #: The latest questions as they would be parsed, because some adapters receive what they send.
        self._echoes: deque[Reply] = deque(maxlen=8)
        self._written_s = self._answered_s = -math.inf
        #: When the last packet was written.
        self.spoke_s = -math.inf

    @property
    def baud(self) -> int:
        return self._link.baud

    @property
    def servos_are_answering(self) -> bool:
        return self._clock() < self._answered_s

    def mark_answered(self) -> None:
        """Note that every answer has come, so the wire is free."""
        self._written_s = self._answered_s = -math.inf

    def write(self, packet: bytes) -> None:
        """Write a packet. If that would garble an answer, wait for the answer to end."""
        if (left_s := self._answered_s - self._clock()) > 0:
            time.sleep(left_s)
            self.mark_answered()
        self._link.write(packet)
        self.spoke_s = self._clock()
        self._written_s = max(self._written_s, self.spoke_s) + len(packet) / self._link.bytes_per_s

    def sync_write(self, register: Register, data_by_id: Mapping[int, bytes]) -> None:
        if data_by_id:
            self.write(self._protocol.sync_write(register, data_by_id))

    def post(self, register: Register, ids: Sequence[int]) -> float:
        """Ask without waiting. Return the time at which the last answer will have left the wire."""
        return self._post(self._protocol.read(register, ids), register.size_bytes, len(ids))

    def replies(self, timeout_s: float = 0.0) -> list[Reply]:
        replies, self._received = self._protocol.split(self._received + self._link.read(timeout_s))
        return [reply for reply in replies if reply not in self._echoes]

    def discard_answers(self) -> None:
        """Wait for the answers that are still on their way, so that none is taken for a later one."""
        time.sleep(max(self._answered_s - self._clock(), 0.0) + ADAPTER_DELAY_S)
        self.mark_answered()
        self.replies()

    def ping(self, servo_id: int, attempts: int) -> Reply | None:
        packet = self._protocol.packet(servo_id, PING, b"")
        return self._exchange(packet, self._protocol.ping_reply_bytes, [servo_id], attempts)

    def read(self, register: Register, ids: Sequence[int], attempts: int) -> Reply | None:
        """Ask and wait. Return the last servo's reply, which has no data if it refuses, or None if any is silent."""
        return self._exchange(self._protocol.read(register, ids), register.size_bytes, ids, attempts)

    def ticks(self, for_s: float, every_s: float) -> Iterator[None]:
        """Yield at once, and then again after each pause, until the time is up."""
        deadline_s = time.perf_counter() + for_s
        yield
        while time.perf_counter() < deadline_s:
            time.sleep(every_s)
            yield

    def _post(self, packet: bytes, size_bytes: int, count: int) -> float:
        self._echoes.extend(self._protocol.split(packet)[0])
        self.write(packet)
        reply_s = RETURN_DELAY_S + (self._protocol.empty_reply_bytes + size_bytes) / self._link.bytes_per_s
        self._answered_s = self._written_s + count * reply_s
        return self._answered_s

    def _exchange(self, packet: bytes, size_bytes: int, ids: Sequence[int], attempts: int) -> Reply | None:
        refusal = None
        for _ in range(attempts):
            self.replies()
            self._received, silent = b"", set(ids)
            deadline_s = self._post(packet, size_bytes, len(ids)) - self._clock() + _REPLY_S + time.perf_counter()
            while (left_s := deadline_s - time.perf_counter()) > 0:
                for reply in self.replies(left_s):
                    if reply.servo_id in silent and len(reply.data) == size_bytes:
                        silent.remove(reply.servo_id)
                        if not silent:
                            self.mark_answered()
                            return reply
                    elif reply.servo_id in silent and reply.error and not reply.data:
                        refusal, deadline_s = reply, -math.inf
            self.mark_answered()
        return refusal
