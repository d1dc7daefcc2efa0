"""Keep the latest answers, since a panel never changes: a write makes a new one."""

import asyncio
import weakref
from collections.abc import Callable, Hashable

from cachetools import LRUCache
from fastapi.concurrency import run_in_threadpool

from panelvol.engine.panel import Panel
from panelvol.panel.queries import Query
from panelvol_service.panels import Panels

_MOST_BYTES = 16_000_000
# What an entry costs beside its body and its query.
_ENTRY_BYTES = 500


class AnswerCache:
    """Used from the event loop alone, so a known answer waits for no thread."""

    def __init__(self, panels: Panels, most_bytes: int = _MOST_BYTES) -> None:
        self._panels = panels
        self._entries = LRUCache[Hashable, tuple[bytes, int]](most_bytes, lambda entry: entry[1])
        # Readers who ask the same at once wait for the first one's answer.
        self._turns = weakref.WeakValueDictionary[Hashable, asyncio.Lock]()

    async def body(
        self, name: str, query: Query, media_type: str, compute: Callable[[Panel], bytes]
    ) -> bytes:
        panel = self._panels.ready(name) or await run_in_threadpool(self._panels.panel, name)
        asked = repr(query)
        # Weak, so that an answer keeps no replaced panel in memory.
        key = (weakref.ref(panel), asked, media_type)
        async with self._turns.setdefault(key, asyncio.Lock()):
            if entry := self._entries.get(key):
                return entry[0]
            body = await run_in_threadpool(compute, panel)
            if (size := len(body) + len(asked) + _ENTRY_BYTES) <= self._entries.maxsize:
                self._entries[key] = body, size
            return body
