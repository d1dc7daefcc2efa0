"""Bound the requests that are under way, so that no panel's can keep out another's."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Hashable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import anyio
from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from panelvol_service.panels import Panels

_Result = TypeVar("_Result")


class Places:
    """A panel may take a further place while it holds fewer than are free, and always has one.

    So one panel gets half of them at most, and a second one half of the rest.
    """

    def __init__(self, panels: Panels, what: str, limit: str = "max_waiting_writes") -> None:
        self._panels, self._what, self._limit = panels, what, limit
        self._held = Counter[Hashable]()

    @contextmanager
    def taken(self, panel: str | None, route: str = "") -> Iterator[None]:
        """Each `route` of a panel has a share of its own. Names that no panel has share one."""
        holder = (panel if panel in self._panels else None, route)
        free = getattr(self._panels.settings, self._limit) - self._held.total()
        if (held := self._held[holder]) >= max(free, 1):
            raise HTTPException(
                429,
                f"this panel has its share of {self._what} waiting already ({held}); try again "
                f"shortly, or raise PANELVOL_{self._limit.upper()}",
            )
        self._held[holder] += 1
        try:
            yield
        finally:
            self._held -= Counter([holder])

    async def __call__(self, panel: str) -> AsyncIterator[None]:
        """As a route's dependency, which lasts until the whole answer is sent."""
        with self.taken(panel):
            yield


async def while_connected(request: Request, answer: Awaitable[_Result]) -> _Result:
    """Stop waiting once the client has left. The request's body must have been read."""

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        scope.cancel()

    with anyio.CancelScope() as scope:
        watcher = asyncio.create_task(watch())
        try:
            return await answer
        finally:
            watcher.cancel()
    raise ClientDisconnect
