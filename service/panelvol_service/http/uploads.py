"""Take in the bodies of writes, within the limits on their size and number."""

from collections.abc import Callable
from typing import TypeVar

import anyio
import numpy as np
import pyarrow as pa
from fastapi import HTTPException, Request

from panelvol.api.protocol import Limits
from panelvol_service.admission import enforce

_Result = TypeVar("_Result")
_UPLOAD_SECONDS = 300


def address_of(request: Request) -> str | None:
    return request.client.host if request.client else None


class Writes:
    """Writes have threads of their own, so that however many wait, reads are answered."""

    def __init__(self, limits: Limits, what: str = "writes") -> None:
        self._limits, self._what, self._waiting = limits, what, 0
        self._threads = anyio.CapacityLimiter(limits.max_waiting_writes)

    async def run(self, request: Request, write: Callable[[pa.Buffer], _Result]) -> _Result:
        if self._waiting >= self._limits.max_waiting_writes:
            raise HTTPException(
                429,
                f"{self._waiting} {self._what} are already waiting; try again shortly, or raise "
                "PANELVOL_MAX_WAITING_WRITES",
            )
        self._waiting += 1
        try:
            body = await self._read(request)
            return await anyio.to_thread.run_sync(write, body, limiter=self._threads)
        finally:
            self._waiting -= 1

    async def _read(self, request: Request) -> pa.Buffer:
        if request.headers.get("content-encoding", "identity") != "identity":
            raise HTTPException(415, "a compressed body is not taken; send it as it is")
        declared = int(request.headers.get("content-length", 0))
        self._check(declared)
        body, size = np.empty(declared, np.uint8), 0
        with anyio.move_on_after(_UPLOAD_SECONDS):
            async for chunk in request.stream():
                end = size + len(chunk)
                if end > len(body):
                    self._check(end)
                    body = np.resize(body, min(2 * end, self._limits.max_body_bytes))
                body.data[size:end], size = chunk, end
            return pa.py_buffer(body[:size])
        raise HTTPException(408, f"the body took over {_UPLOAD_SECONDS} seconds; send less at once")

    def _check(self, size: int) -> None:
        enforce(self._limits, "max_body_bytes", size, "the body's bytes", "split the request")
