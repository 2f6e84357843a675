"""How quickly INScore's messages are applied, and what a stream of them costs.

python benchmarks/inscore.py [OBJECTS] [SECONDS]
"""

import socket
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

import scorehub
from scorehub_odot.binary import encode_message

STREAM_HZ = 100


def _bound(stack: ExitStack, port: int = 0) -> socket.socket:
    opened = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    opened.bind(("127.0.0.1", port))
    opened.settimeout(120)
    return opened


def _three_ports(stack: ExitStack) -> tuple[int, socket.socket]:
    """A free port, and the socket on the next. The one after is held too."""
    while True:
        with ExitStack() as probe:
            port = _bound(probe).getsockname()[1]
            try:
                _bound(stack, port + 2)
                return port, _bound(stack, port + 1)
            except (OSError, OverflowError):
                continue


def main(objects: int = 200, seconds: int = 5) -> None:
    with ExitStack() as stack:
        sink, (port, patch) = _bound(stack), _three_ports(stack)
        changes = ["inputs.patch.type=inscore", f"inputs.patch.port={port}"]
        to = f"osc://127.0.0.1:{sink.getsockname()[1]}"
        performance = stack.enter_context(scorehub.Performance(scorehub.Score(), to=to, assignments=changes))

        def send(node: str, *arguments: object) -> None:
            patch.sendto(encode_message(f"/ITL/scene{node}", arguments), ("127.0.0.1", port))

        def until_answered_ms(work: Callable[[], object] = list) -> float:
            began_s = time.perf_counter()
            work()
            send("", "get", "count")
            patch.recv(65536)
            return 1000 * (time.perf_counter() - began_s)

        def build() -> None:
            for number in range(objects):
                send(f"/o{number}", "set", "rect", 0.01, 0.01)
                send(f"/o{number}", "x", number / objects)
                if number % 100 == 99:
                    until_answered_ms()

        print(f"making {objects} objects: {until_answered_ms(build):.0f} ms")
        print(f"moving them all: {until_answered_ms(lambda: send('/*', 'dy', 0.1)):.0f} ms")
        print(f"synchronizing them all: {until_answered_ms(lambda: send('/sync', '*', 'o0')):.0f} ms")
        print(f"a get, median: {statistics.median(until_answered_ms() for _ in range(20)):.0f} ms")
        streams = {"clock": ("/o1", "clock"), "signal data": ("/signal/y", 0.5), "dx": ("/o1", "dx", 0.001)}
        for name, message in streams.items():
            revision, began_s, used_s = performance.score.revision, time.perf_counter(), time.process_time()
            for _ in range(seconds * STREAM_HZ):
                send(*message)
                time.sleep(1 / STREAM_HZ)
            until_answered_ms()
            share = (time.process_time() - used_s) / (time.perf_counter() - began_s)
            print(f"{name} at {STREAM_HZ} Hz: {share:.0%} of a core, {performance.score.revision - revision} edits")
        print(f"deleting them all: {until_answered_ms(lambda: send('/*', 'del')):.0f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
