"""One open page. At most one message of each kind waits for it, so a page that stalls costs nothing."""

import asyncio
import json
from contextlib import suppress
from typing import Any

from scorehub import Box


class Page:
    """Made on the web server's thread. Any thread may tell it things, but only one for each kind."""

    def __init__(self, part: str | None) -> None:
        #: None for the index.
        self.part = part
        #: The regions of the drawing that it asks for.
        self.wanted: tuple[Box, ...] = ()
        self._told: dict[str, object] = {}
        self._waiting: dict[str, str] = {}
        self._loop, self._has_news = asyncio.get_running_loop(), asyncio.Event()

    def tell(self, kind: str, state: object) -> None:
        """Send a state unless the page has it. It replaces an older one that is still waiting."""
        if kind not in self._told or (self._told[kind] is not state and self._told[kind] != state):
            self.post(kind, state)
        self._told[kind] = state

    def post(self, kind: str, data: Any) -> None:
        self._waiting[kind] = json.dumps([kind, data], separators=(",", ":"))
        # The server may have closed.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._has_news.set)

    def is_behind(self, kind: str) -> bool:
        return kind in self._waiting

    async def next_message(self) -> str:
        while not (kinds := list(self._waiting)):
            await self._has_news.wait()
            self._has_news.clear()
        return self._waiting.pop(kinds[0])
