"""Serves the editor. The page can move motors, so the server answers only that page, on this machine."""

import asyncio
import json
import secrets
import socket
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from aiohttp import WSMsgType, web

from scorehub import ScorehubError
from scorehub_editor.web.clients import Client
from scorehub_editor.web.robots import packed_meshes
from scorehub_net.envelope import encode
from scorehub_net.web import POLICY, WebHost, page_files, write_messages

if TYPE_CHECKING:
    from scorehub_editor.editor import Editor

STATIC = Path(__file__).parents[1] / "static"
MAX_MESSAGE_BYTES = 2**26
MAX_WAITING_REQUESTS = 1000

_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; style-src-attr 'unsafe-inline'; img-src 'self' data:; connect-src 'self'",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
}


class WebServer(WebHost):
    """Its thread only passes messages on, so that it is always free for an emergency stop."""

    refusal = "The editor answers only its own page. Open the address that it printed."
    headers = _HEADERS
    _editor: "Editor"

    def __init__(self, listener: socket.socket) -> None:
        """Serve the page at once. The page's requests wait for `attach`."""
        self._attached = asyncio.Event()
        self._token = secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}/?token={self._token}"
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self._clients: set[Client] = set()
        files = page_files(STATIC, "/static/")
        files["/"] = files.pop("/static/index.html")
        routes = [web.get("/socket", self._socket), web.post("/emergency_stop", self._emergency_stop)]
        routes.append(web.get("/robot_meshes", self._robot_meshes))
        super().__init__(listener, files, routes, shutdown_timeout=0.5)

    def attach(self, editor: "Editor") -> None:
        self._editor = editor
        self.loop.call_soon_threadsafe(self._attached.set)

    def finish(self) -> None:
        self.close(timeout_s=5)
        self._editor.finish()

    def is_own_host(self, host: str) -> bool:
        return host in self._hosts

    def admit(self, request: web.Request) -> None:
        # The page's own code is no secret, and a module cannot pass a token on to the modules that it imports.
        token = request.query.get("token", "").encode(errors="replace")
        if not request.path.startswith("/static/") and not secrets.compare_digest(token, self._token.encode()):
            raise web.HTTPForbidden(text="The token is missing or old. Open the address that scorehub edit printed.")

    def disconnect_pages(self) -> None:
        for client in self._clients:
            client.gone.set()

    async def _emergency_stop(self, _: web.Request) -> web.Response:
        """Stop everything. This route works even when the page's socket is closed, or busy with a large edit."""
        await self._attached.wait()
        self._editor.performance.emergency_stop()
        return web.Response(text="stopped")

    async def _robot_meshes(self, request: web.Request) -> web.Response:
        await self._attached.wait()
        try:
            packed = await asyncio.to_thread(packed_meshes, self._editor.performance, request.query.get("id", ""))
        except ScorehubError as error:
            raise web.HTTPConflict(text=str(error)) from None
        if packed is None:
            raise web.HTTPNotFound(text="The show has changed. Reload the page.")
        return web.Response(body=packed)

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        await self._attached.wait()
        channel = web.WebSocketResponse(max_msg_size=MAX_MESSAGE_BYTES, compress=False)
        await channel.prepare(request)
        client = Client()
        self._clients.add(client)
        self._editor.join(client)
        writing = write_messages(channel, client.next_message)
        jobs = [asyncio.ensure_future(job) for job in (self._read(channel, client), writing, client.gone.wait())]
        try:
            await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        finally:
            client.gone.set()
            self._clients.discard(client)
            self._editor.leave(client)
            for job in jobs:
                job.cancel()
            if request.transport is not None and not channel.closed:
                # An orderly close would wait for a page that may be frozen.
                request.transport.abort()
        return channel

    async def _read(self, channel: web.WebSocketResponse, client: Client) -> None:
        room = threading.Semaphore(MAX_WAITING_REQUESTS)
        async for packet in channel:
            if packet.type is not WSMsgType.TEXT:
                continue
            try:
                message = json.loads(packet.data)
                kind, fields, number = str(message["type"]), dict(message.get("data") or {}), message.get("number")
            except (ValueError, TypeError, KeyError, RecursionError):
                client.notify("a request was unreadable. Reload the page.", "error")
                continue
            if self._editor.is_urgent(kind):
                self._editor.receive(client, kind, fields, number, lambda: None)
            elif room.acquire(blocking=False):
                self._editor.receive(client, kind, fields, number, room.release)
            else:
                client.post(encode(reply=number, error="too many requests are waiting. Try again in a moment."))
