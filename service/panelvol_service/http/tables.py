"""Serve an answer as JSON or, for a table, as CSV or Arrow, whichever the request accepts."""

from typing import Any

from fastapi import HTTPException, Request, Response
from pydantic import BaseModel

from panelvol.panel.wire import ARROW_STREAM, to_stream
from panelvol.tables.square import Square
from panelvol.tables.table import Table, to_json

JSON, CSV = "application/json", "text/csv"

TABLE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A table, in the form that `Accept` asks for.",
        "content": {JSON: {"schema": {"type": "object"}}, CSV: {}, ARROW_STREAM: {}},
    }
}


def accepted(request: Request) -> str:
    """Of the types that the route declares, each judged by the most specific range that has it."""
    offered = [*request.scope["route"].responses.get(200, {}).get("content", [JSON])]
    ranges: dict[str, tuple[float, bool, int]] = {}
    for entry in (request.headers.get("accept") or "*/*").lower().split(","):
        name, *options = (part.strip() for part in entry.split(";"))
        quality = next((option[2:] for option in options if option.startswith("q=")), "1")
        weight = float(quality) if quality.replace(".", "", 1).isdecimal() else 0
        ranges.setdefault(name, (weight, "*" not in name, -len(ranges)))

    def rank(offer: str) -> tuple[float, bool, int]:
        names = offer, f"{offer.partition('/')[0]}/*", "*/*"
        return next((ranges[name] for name in names if name in ranges), (0, False, 0))

    if not rank(best := max(offered, key=rank))[0]:
        raise HTTPException(406, f"set Accept to {' or '.join(offered)}")
    return str(best)


def respond(body: bytes, media_type: str) -> Response:
    return Response(body, media_type=media_type, headers={"Vary": "Accept"})


def encoded(answer: Table | Square | BaseModel | dict[str, Any], media_type: str) -> bytes:
    if isinstance(answer, BaseModel):
        return answer.model_dump_json(by_alias=True).encode()
    if isinstance(answer, dict):
        return to_json(answer)
    if media_type == ARROW_STREAM:
        return to_stream(answer.to_arrow())
    return answer.to_csv() if media_type == CSV else answer.to_json()
