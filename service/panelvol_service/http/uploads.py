"""Take in the bodies of requests, within the limits on their size and number."""

from collections.abc import Callable
from typing import TypeVar

import anyio
import numpy as np
import pyarrow as pa
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from panelvol.api.protocol import Limits
from panelvol_service.admission import enforce
from panelvol_service.http.places import Places
from panelvol_service.panels import Panels

_Result = TypeVar("_Result")
_UPLOAD_SECONDS = 300


def address_of(request: Request) -> str | None:
    return request.client.host if request.client else None


class Writes:
    def __init__(self, panels: Panels) -> None:
        self._limits, self._places = panels.settings, Places(panels, "writes")

    async def run(self, request: Request, write: Callable[[pa.Buffer], _Result]) -> _Result:
        with self._places.taken(request.path_params["panel"]):
            return await run_in_threadpool(write, await body_of(request, self._limits))


async def body_of(request: Request, limits: Limits) -> pa.Buffer:
    def check(size: int) -> None:
        enforce(limits, "max_body_bytes", size, "the body's bytes", "split the request")

    if request.headers.get("content-encoding", "identity") != "identity":
        raise HTTPException(415, "a compressed body is not taken; send it as it is")
    check(declared := int(request.headers.get("content-length", 0)))
    body, size = np.empty(declared, np.uint8), 0
    with anyio.move_on_after(_UPLOAD_SECONDS):
        async for chunk in request.stream():
            end = size + len(chunk)
            if end > len(body):
                check(end)
                body = np.resize(body, min(2 * end, limits.max_body_bytes))
            body.data[size:end], size = chunk, end
        return pa.py_buffer(body[:size])
    raise HTTPException(408, f"the body took over {_UPLOAD_SECONDS} seconds; send less at once")
