"""The web server. It is given no performance, so no request can steer or edit one."""

import asyncio
import json
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

import segno
from aiohttp import WSCloseCode, WSMsgType, web

from scorehub import Box
from scorehub_displays.page import Page
from scorehub_net import QUIET_LOG, Allowance, is_local_name, page_files

MAX_MESSAGE_BYTES = 1024
MESSAGES_PER_S, MESSAGES_AT_ONCE = 20, 100
REQUESTS_PER_S, REQUESTS_AT_ONCE = 100, 1000
MAX_CONNECTIONS = 400
MAX_REGIONS = 2
#: A page speaks every second.
SILENCE_S = 15.0
#: For a connection that is not a page's socket.
LONGEST_VISIT_S = 60.0

_FARTHEST_PX = 1e13
_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# Older Safari does not take 'self' to cover a WebSocket.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self' ws://{}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


def _code_of(url: str) -> bytes:
    segno.make_qr(url).save(file := BytesIO(), kind="svg", scale=8, light="#fff")
    return file.getvalue()


def _region(numbers: Any) -> Box:
    match numbers:
        case [x, y, width, height] if all(abs(each) < _FARTHEST_PX for each in numbers) and min(width, height) >= 0:
            return Box(x, y, width, height)
    raise ValueError


class WebServer:
    """Has a thread that only passes messages, so that a page's question about the clock is answered at once."""

    def __init__(self, listener: socket.socket, urls: Sequence[str], max_pages: int, warn: Callable[[str], None]):
        self.urls = urls
        #: A new tuple whenever one comes or goes.
        self.pages: tuple[Page, ...] = ()
        #: Those that are drawn on some page, by name.
        self.pictures: Mapping[str, bytes] = {}
        self._max_pages, self._warn = max_pages, warn
        self._files = page_files(_STATIC)
        self._files["code.svg"] = _code_of(urls[0]), "image/svg+xml"
        self._allowance_of = lru_cache(1024)(lambda _: Allowance(REQUESTS_PER_S, REQUESTS_AT_ONCE))
        self._sockets: set[object] = set()
        self._over = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(listener)], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._over.set()
        self._thread.join(3)

    async def _serve(self, listener: socket.socket) -> None:
        @web.middleware
        async def guard(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            host = request.headers.get("Host", "")
            if not is_local_name(host) or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
                raise web.HTTPForbidden(text="Open the address that scorehub printed, or scan its code.")
            if not self._allowance_of(request.remote).take():
                raise web.HTTPTooManyRequests(text="This device has asked too often. Try again in a moment.")
            return await handler(request)

        app = web.Application(middlewares=[guard], client_max_size=MAX_MESSAGE_BYTES)
        app.router.add_get("/socket", self._socket)
        app.router.add_get("/pictures/{name}", self._picture)
        app.router.add_get("/{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None, logger=QUIET_LOG, shutdown_timeout=0.2, keepalive_timeout=5)
        await runner.setup()
        handlers = runner.server
        assert handlers is not None

        # The server counts a connection only a moment after it was let in.
        newcomers: set[web.RequestHandler] = set()

        def admit() -> asyncio.Protocol:
            # The command's process needs handles of its own, to save a score or to start an output again.
            if len(newcomers.union(handlers.connections)) >= MAX_CONNECTIONS:
                return _Refusal()
            newcomers.add(handler := handlers())
            return handler

        server = await asyncio.get_running_loop().create_server(admit, sock=listener)
        since_s: dict[asyncio.Transport, float] = {}
        while not self._over.is_set():
            await asyncio.sleep(0.1)
            now_s, transports = time.monotonic(), (each.transport for each in handlers.connections)
            newcomers.clear()
            since_s = {each: since_s.get(each, now_s) for each in transports if each}
            for transport, began_s in since_s.items():
                if self._over.is_set() or (now_s - began_s > LONGEST_VISIT_S and transport not in self._sockets):
                    transport.abort()
        server.close()
        await runner.cleanup()

    async def _file(self, request: web.Request) -> web.Response:
        if (found := self._files.get(request.match_info["name"] or "page.html")) is None:
            raise web.HTTPNotFound
        headers = _HEADERS | {"Content-Security-Policy": _POLICY.format(request.url.raw_authority)}
        return web.Response(body=found[0], content_type=found[1], charset="utf-8", headers=headers)

    async def _picture(self, request: web.Request) -> web.Response:
        if (picture := self.pictures.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        # Its name is its hash.
        headers = _HEADERS | {"Cache-Control": "private, max-age=86400, immutable"}
        kind = "image/png" if picture.startswith(b"\x89PN") else "image/jpeg"
        return web.Response(body=picture, content_type=kind, headers=headers)

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        channel = web.WebSocketResponse(max_msg_size=MAX_MESSAGE_BYTES, compress=False, timeout=1)
        transport = request.transport
        await channel.prepare(request)
        if len(self.pages) >= self._max_pages:
            self._warn(f"a page was refused, because {self._max_pages} are open. Close some, or raise max_pages.")
            await channel.close(code=WSCloseCode.TRY_AGAIN_LATER)
            return channel
        page = Page(request.query.get("part"))
        self.pages += (page,)
        self._sockets.add(transport)
        writer = asyncio.create_task(_write(channel, page))
        try:
            with suppress(TimeoutError, ValueError, TypeError, RecursionError):
                await _read(channel, page)
        finally:
            writer.cancel()
            self.pages = tuple(each for each in self.pages if each is not page)
            self._sockets.discard(transport)
            if transport is not None:
                # An orderly close would wait for a tablet that may have gone to sleep.
                transport.abort()
        return channel


async def _read(channel: web.WebSocketResponse, page: Page) -> None:
    """Until the page leaves, or says anything but these two things, or says them too often."""
    allowance = Allowance(MESSAGES_PER_S, MESSAGES_AT_ONCE)
    while (packet := await channel.receive(SILENCE_S)).type is WSMsgType.TEXT and allowance.take():
        match json.loads(packet.data):
            case ["clock", int(asked) | float(asked)]:
                page.post("clock", [asked, time.perf_counter()])
            case ["want", list(regions)] if len(regions) <= MAX_REGIONS:
                page.wanted = tuple(map(_region, regions))
            case _:
                return


async def _write(channel: web.WebSocketResponse, page: Page) -> None:
    with suppress(ConnectionError):
        while True:
            await channel.send_str(await page.next_message())
