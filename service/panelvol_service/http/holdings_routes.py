"""Turn a pasted text or a dropped file into holdings. Nothing is stored."""

import asyncio
from contextlib import nullcontext
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from panelvol.engine.panel import Panel
from panelvol.errors import LimitError
from panelvol.panel.settings import Strict
from panelvol_readers.findings import blaming
from panelvol_readers.holdings import Book, HoldingsOptions, book_in
from panelvol_readers.holdings.rows import is_binary
from panelvol_service.holdings_process import read_apart
from panelvol_service.http.places import Places, while_connected
from panelvol_service.http.uploads import body_of
from panelvol_service.panels import Panels

_MOST_BYTES, _MOST_ROWS, _MOST_UNPACKED_MEGABYTES = 8 * 2**20, 50_000, 64
# Text up to this size is read in less time than a process takes to start.
_SMALL_BYTES = 2**17
_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "text/plain": {"schema": {"type": "string"}, "example": "AAPL 100000\nMSFT -50000"},
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
}
_Label = Annotated[str | None, Field(max_length=200)]


class _Parameters(Strict):
    capital: float | None = Field(None, description="The amount that weights are shares of.")
    filename: str | None = Field(None, max_length=1000, description="Named in a refusal.")
    name_column: _Label = Field(None, description="A column's label, or its number from 1.")
    value_column: _Label = None
    quantity_column: _Label = None
    price_column: _Label = None
    value_currency: _Label = Field(None, description="That of all the values, or `local`.")
    value_unit: float | None = Field(None, description="What a value of 1 stands for.")
    price_unit: float | None = Field(None, description="0.01 or 1, where that is in doubt.")
    sheet: _Label = None
    decimal: Literal[".", ","] | None = None
    encoding: _Label = None
    section: _Label = Field(None, description="A table's title, or its number from 1.")
    where: list[Annotated[str, Field(max_length=400)]] = Field(
        [], max_length=20, description="COLUMN=VALUE: keep only these rows. May be repeated."
    )
    date: _Label = Field(None, description="Among several: YYYY-MM-DD, or `latest`.")
    group_by: _Label = Field(None, description="The column that gives `groups`.")
    exposures: bool = Field(False, description="Give counts, currencies and derivatives too.")
    panel: _Label = Field(None, description="The panel that the book is for, as a hint.")


def _hints(panel: Panel) -> dict[str, Any]:
    ledger = panel.ledger
    return {"series": ledger.history.series, "has_closes": ledger.closes.last_date is not None}


def holdings_routes(panels: Panels) -> APIRouter:
    router, limits = APIRouter(tags=["answers"]), panels.settings.limits()
    most_bytes = min(_MOST_BYTES, limits.max_body_bytes)
    limits = limits.model_copy(update={"max_body_bytes": most_bytes})
    places, one_process = Places(panels, "holdings files"), asyncio.Lock()

    async def read(data: bytes, parameters: _Parameters) -> Book:
        name = parameters.panel
        options = HoldingsOptions(
            **parameters.model_dump(exclude={"filename", "panel"}),
            **_hints(await run_in_threadpool(panels.panel, name)) if name else {},
            max_rows=_MOST_ROWS,
            max_megabytes=_MOST_UNPACKED_MEGABYTES,
        )
        if len(data) <= _SMALL_BYTES and not is_binary(data):
            return await run_in_threadpool(book_in, data, options)
        async with one_process:
            return await run_in_threadpool(read_apart, data, options)

    @router.post("/v1/holdings", openapi_extra=_BODY)
    async def holdings(parameters: Annotated[_Parameters, Query()], request: Request) -> Book:
        """Read a text, CSV or Excel file of positions into the `holdings` that `portfolio` takes.

        The body is the file's bytes. `notes` say how it was read. A refusal's `field` names the
        parameter that settles the doubt.
        """
        with blaming(parameters.filename) if parameters.filename else nullcontext():
            try:
                with places.taken(parameters.panel):
                    data = (await body_of(request, limits)).to_pybytes()
                    return await while_connected(request, read(data, parameters))
            except LimitError as error:
                if "limit" not in error.details:
                    raise
                raise LimitError(
                    f"the holdings take over {most_bytes:,} bytes; send only names and values"
                ) from None

    return router
