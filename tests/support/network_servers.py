"""Connects a stand-in for a robot's server to an output: on the virtual clock, or on a socket of this computer."""

import json
import socket
import socketserver
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace
from unittest.mock import patch

from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol

from scorehub import DeviceError
from scorehub_motors.network.link import json_object
from scorehub_motors.reachy.daemon import Requests
from support import PLUGINS, build
from support.motors import Stage


def _at_once(action, *arguments):
    future = Future()
    try:
        future.set_result(action(*arguments))
    except DeviceError as error:
        future.set_exception(error)
    return future


@contextmanager
def wired(robot, clock):
    """Replaces the sockets and the threads. While the stand-in is stalled, what is sent to it waits."""
    waited = SimpleNamespace(s=0.0)

    def catch_up():
        robot.advance(clock() + waited.s)

    def reach(server):
        if not robot.is_running:
            raise DeviceError(f"{server} cannot be reached.")

    class Link:
        def __init__(self, server, path):
            reach(server)
            self.session, self.in_transit = robot.admit(path), []

        @property
        def is_ping_answered(self):
            self.deliver()
            return "ping" not in self.in_transit

        def deliver(self):
            catch_up()
            while self.in_transit and self.session.is_open and not robot.is_stalled:
                if (text := self.in_transit.pop(0)) != "ping":
                    robot.receive(self.session, text)

        def send(self, message):
            self.in_transit.append(json.dumps(message, allow_nan=False))
            self.deliver()

        def ping(self):
            self.in_transit.append("ping")

        def discard(self):
            """Everything has been handed to the network already."""

        def received(self):
            self.deliver()
            if not self.session.is_open:
                raise DeviceError("the server has closed the connection.")
            while self.session.outbox:
                yield json_object(self.session.outbox.popleft())

        def close(self):
            robot.sessions = [each for each in robot.sessions if each is not self.session]

    class DirectRequests(Requests):
        def __init__(self, server):
            reach(server)
            self._server, self._thread = server, SimpleNamespace(submit=_at_once, shutdown=lambda: None)

        def _request(self, method, path, _):
            catch_up()
            code, reply = robot.answer(method, path)
            assert code == 200
            return reply

    sleeper = SimpleNamespace(sleep=lambda seconds: setattr(waited, "s", waited.s + seconds))
    replaced = {"network.driver.Link": Link, "reachy.output.Link": Link, "reachy.daemon.Requests": DirectRequests}
    with ExitStack() as stack:
        for name, replacement in (replaced | {"network.driver.time": sleeper}).items():
            stack.enter_context(patch(f"scorehub_motors.{name}", replacement))
        yield


@contextmanager
def staged(type_name, robot, timeline, **options):
    stage = None
    with wired(robot, lambda: stage.player.now_s if stage else 0.0):
        stage = Stage(timeline, build(PLUGINS.outputs[type_name], timeline, **options))
        yield stage


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError):
            head = b""
            while not head.endswith(b"\r\n\r\n"):
                if not (byte := self.request.recv(1)):
                    return
                head += byte
            method, path, _ = head.decode().split(" ", 2)
            with self.server.lock:
                session = self.server.robot.admit(path) if b"websocket" in head.lower() else None
            if session:
                self._converse(head, session)
            else:
                self._answer(method, path)

    def _answer(self, method, path):
        with self.server.lock:
            code, reply = self.server.robot.answer(method, path)
        body = json.dumps(reply).encode()
        self.request.sendall(b"HTTP/1.1 %d Reply\r\nContent-Length: %d\r\n\r\n%s" % (code, len(body), body))

    def _converse(self, head, session):
        robot, protocol = self.server.robot, ServerProtocol()
        protocol.receive_data(head)
        protocol.send_response(protocol.accept(*protocol.events_received()))
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while session.is_open:
            while session.outbox and not protocol.close_rcvd:
                protocol.send_text(session.outbox.popleft().encode())
            self.request.settimeout(None)
            self.request.sendall(b"".join(protocol.data_to_send()))
            if protocol.close_rcvd:
                return
            self.request.settimeout(0.005)
            if robot.is_stalled:
                time.sleep(0.005)
            else:
                with suppress(TimeoutError):
                    if not (data := self.request.recv(65536)):
                        return
                    protocol.receive_data(data)
            with self.server.lock:
                robot.advance(time.perf_counter())
                for frame in protocol.events_received():
                    if isinstance(frame, Frame) and frame.opcode is Opcode.TEXT:
                        robot.receive(session, bytes(frame.data).decode())


@contextmanager
def served(robot):
    """Serves HTTP and WebSockets on one port, which it gives."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.robot, server.lock, server.daemon_threads = robot, threading.Lock(), True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            robot.hang_up()
