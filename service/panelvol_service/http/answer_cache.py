"""Work out answers in turn, and keep the latest. A panel never changes: a write makes a new one."""

import asyncio
import weakref
from collections.abc import Callable, Hashable

from cachetools import LRUCache
from fastapi.concurrency import run_in_threadpool

from panelvol.engine.panel import Panel
from panelvol.panel.queries import Query
from panelvol_service.http.places import Places
from panelvol_service.panels import Panels

_MOST_BYTES = 16_000_000
# What an entry costs beside its body and its query.
_ENTRY_BYTES = 500
# For one route of one panel. A large book or matrix takes a few hundred MB while it is worked out.
_AT_ONCE = 2


class AnswerCache:
    """Used from the event loop alone, so a known answer waits for no thread."""

    def __init__(self, panels: Panels, most_bytes: int = _MOST_BYTES) -> None:
        self._panels = panels
        self._entries = LRUCache[Hashable, tuple[bytes, int]](most_bytes, lambda entry: entry[1])
        self._places = Places(panels, "such questions", "max_waiting_reads")
        self._turns = weakref.WeakValueDictionary[Hashable, asyncio.Semaphore]()

    async def panel(self, name: str) -> Panel:
        """One that is being loaded is waited for."""
        if panel := self._panels.ready(name):
            return panel
        with self._places.taken(name):
            return await run_in_threadpool(self._panels.panel, name)

    async def body(
        self, name: str, query: Query, media_type: str, compute: Callable[[Panel], bytes]
    ) -> bytes:
        panel, asked = await self.panel(name), repr(query)
        # Weak, so that an answer keeps no replaced panel in memory.
        key = (weakref.ref(panel), asked, media_type)
        # Readers who ask the same at once wait for the first one's answer.
        async with self._turns.setdefault(key, asyncio.Semaphore()):
            if entry := self._entries.get(key):
                return entry[0]
            with self._places.taken(name, query.route):
                async with self._turns.setdefault((name, query.route), asyncio.Semaphore(_AT_ONCE)):
                    body = await run_in_threadpool(compute, panel)
            if (size := len(body) + len(asked) + _ENTRY_BYTES) <= self._entries.maxsize:
                self._entries[key] = body, size
            return body
