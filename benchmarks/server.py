"""`scorehub serve` against a Python echo server, over UDP on loopback: .venv/bin/python benchmarks/server.py [--quick]

One client sends a request and waits for its reply, over and over. The echo server gets the same requests, and
answers each with as many bytes as scorehub did. The two take turns, and each figure is the median of the rounds.

Waking another core costs several times as much as an echo, and the scheduler may leave one server beside the client and
move the other. So on Linux both are also measured pinned: to the client's core, and to another.
"""

import argparse
import json
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path

from scorehub_odot.binary import decode, encode

STAVES, ACTIVE, NOTE_S = 8, 16, 1.0
POLL_EVERY_S = 0.01
HOST = "127.0.0.1"
CORES = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
# The cores of the client, and those of the servers.
PLACEMENTS = {"one core": (CORES[:1], CORES[:1]), "two cores": (CORES[:1], CORES[1:2])} if len(CORES) > 1 else {}
PLACEMENTS["unpinned"] = CORES, CORES

# The size of the reply comes in place of the bundle's time tag, which scorehub ignores.
ECHO = """
import socket, sys
channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
channel.bind(("127.0.0.1", int(sys.argv[1])))
client, replies = ("127.0.0.1", int(sys.argv[2])), {}
print("Listening", file=sys.stderr, flush=True)
while True:
    size = channel.recv(65536)[8:16]
    if size not in replies:
        replies[size] = bytes(int.from_bytes(size))
    channel.sendto(replies[size], client)
"""


def note(number):
    fields = {"id": f"n{number}", "class": "BasicSymbol", "container": f"stave{number % STAVES}"}
    return fields | {"time": number * NOTE_S / ACTIVE, "duration": NOTE_S, "pitch": 40 + number % 47, "amp": 0.5}


def write_score(path, count):
    staves = [
        {"id": f"stave{first}", "class": "PartStave", "contents": [note(n) for n in range(first, count, STAVES)]}
        for first in range(STAVES)
    ]
    system = {"id": "system", "class": "SystemContainer", "contents": staves}
    path.write_text(json.dumps({"id": "Score", "class": "RootSymbol", "contents": [system]}))


class Client:
    def __init__(self, channel, folder):
        self.channel, self.folder, self.servers = channel, folder, set()
        channel.bind((HOST, 0))
        channel.settimeout(30)
        self.port = str(channel.getsockname()[1])

    @contextmanager
    def started(self, command):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((HOST, 0))
            port = probe.getsockname()[1]
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen([sys.executable, *command(str(port))], cwd=self.folder, text=True, **quiet) as process:
            try:
                while "Listening" not in (line := process.stderr.readline()):
                    if not line:
                        sys.exit("the server ended before it listened.")
                    print(line, end="", file=sys.stderr)
                self.servers.add(process.pid)
                yield HOST, port
            finally:
                self.servers.discard(process.pid)
                process.kill()

    def place(self, placement):
        if len(PLACEMENTS) > 1:
            own, theirs = PLACEMENTS[placement]
            os.sched_setaffinity(0, own)
            for thread in (thread for pid in self.servers for thread in Path(f"/proc/{pid}/task").iterdir()):
                os.sched_setaffinity(int(thread.name), theirs)

    def echo(self):
        return self.started(lambda port: ["-c", ECHO, port, self.port])

    def server(self, count):
        write_score(path := Path(tempfile.mkdtemp(dir=self.folder)) / "score.json", count)
        return self.started(lambda port: ["-m", "scorehub", "serve", path, "--port", port, "--reply-port", self.port])

    def exchange(self, address, requests):
        """The time of each round trip, and the replies."""
        send, receive, now_s, took_s, replies = self.channel.sendto, self.channel.recv, time.perf_counter, [], []
        for request in requests:
            began_s = now_s()
            send(request, address)
            reply = receive(65536)
            took_s.append(now_s() - began_s)
            replies.append(reply)
        return took_s, replies

    def compare(self, server, echo, requests):
        ours_s, replies = self.exchange(server, requests)
        sized = [ask[:8] + len(reply).to_bytes(8) + ask[16:] for ask, reply in zip(requests, replies, strict=True)]
        return ours_s, self.exchange(echo, sized)[0], replies


def lookup_times(manner, count, polls, chance):
    first_s, last_s = NOTE_S, count * NOTE_S / ACTIVE - NOTE_S
    if manner == "random times":
        return [chance.uniform(first_s, last_s) for _ in range(polls)]
    from_s = chance.uniform(first_s, last_s - polls * POLL_EVERY_S)
    return [from_s + number * POLL_EVERY_S for number in range(polls)]


def lookups(client, echo, counts, rounds):
    chance, servers = random.Random(1), {}
    with ExitStack() as stack:
        for count in counts:
            servers[count] = stack.enter_context(client.server(count))
        for placement, manner in product(PLACEMENTS, ("running playhead", "random times")):
            client.place(placement)
            figures = {count: [] for count in counts}
            for count in counts * rounds:
                times_s = lookup_times(manner, count, 500, chance)
                requests = [encode({"key": "lookup", "val": {"id": "system", "time": t}}) for t in times_s]
                ours_s, echo_s, replies = client.compare(servers[count], echo, requests)
                assert all(reply.count(b"/phase") == ACTIVE for reply in replies), decode(replies[0])
                figures[count].append((statistics.median(ours_s), statistics.median(echo_s), statistics.mean(ours_s)))
            medians = [[statistics.median(column) * 1e6 for column in zip(*figures[c], strict=True)] for c in counts]
            for count, (ours_us, echo_us, mean_us) in zip(counts, medians, strict=True):
                print(
                    f"lookup, {placement}, {manner}, {count:,} symbols, {len(replies[0]):,} bytes: {ours_us:.1f} us "
                    f"(mean {mean_us:.1f}), echo {echo_us:.1f} us, ratio {ours_us / echo_us:.2f} (target 3)"
                )
            print(f"  {counts[1]:,} against {counts[0]:,}: ratio {medians[1][0] / medians[0][0]:.2f} (target 1.5)")


def data(client, echo, placement, count, rounds):
    """Into empty staves, so the first replies hold the whole model."""
    requests, figures = [encode({"key": "data", "val": note(number)}) for number in range(count)], []
    for _ in range(rounds):
        ours_s = echo_s = 0.0
        with client.server(0) as server:
            client.place(placement)
            for first in range(0, count, 500):
                ours, echoes, replies = client.compare(server, echo, requests[first : first + 500])
                ours_s, echo_s = ours_s + sum(ours), echo_s + sum(echoes)
        assert f"n{count - 1}" in decode(replies[-1])["model"]
        figures.append((ours_s, echo_s))
    ours_s, echo_s = map(statistics.median, zip(*figures, strict=True))
    figures = f"{ours_s:.2f} s, echo {echo_s:.3f} s, ratio {ours_s / echo_s:.1f}"
    print(f"{count:,} data messages, {placement}: {figures} (target 10)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20,000 symbols in place of 1,000,000, and fewer rounds")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as channel:
        client = Client(channel, Path(folder))
        with client.echo() as echo:
            lookups(client, echo, [1000, 20_000 if quick else 1_000_000], 5 if quick else 21)
            for placement in PLACEMENTS:
                data(client, echo, placement, 10_000, 1 if quick else 5)


if __name__ == "__main__":
    main()
