"""Serve a table as JSON, CSV or Arrow, whichever the request accepts."""

from typing import Any

from fastapi import HTTPException, Request, Response

from panelvol.panel.wire import ARROW_STREAM, to_stream
from panelvol.tables.square import Square
from panelvol.tables.table import Table

JSON, CSV = "application/json", "text/csv"
_MATCHES = {JSON: JSON, CSV: CSV, ARROW_STREAM: ARROW_STREAM}
_MATCHES |= {"*/*": JSON, "application/*": JSON, "text/*": CSV}

TABLE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A table, in the form that `Accept` asks for.",
        "content": {JSON: {"schema": {"type": "object"}}, CSV: {}, ARROW_STREAM: {}},
    }
}


def accepted(request: Request, matches: dict[str, str] = _MATCHES) -> str:
    ranked: list[tuple[float, bool, int, str]] = []
    for entry in (request.headers.get("accept") or "*/*").lower().split(","):
        name, *options = (part.strip() for part in entry.split(";"))
        quality = next((option[2:] for option in options if option.startswith("q=")), "1")
        weight = float(quality) if quality.replace(".", "", 1).isdecimal() else 0
        if name in matches and weight:
            ranked.append((-weight, "*" in name, len(ranked), matches[name]))
    if not ranked:
        raise HTTPException(406, f"set Accept to {' or '.join(dict.fromkeys(matches.values()))}")
    return min(ranked)[-1]


def respond(body: bytes, media_type: str) -> Response:
    return Response(body, media_type=media_type, headers={"Vary": "Accept"})


def encoded(table: Table | Square, media_type: str) -> bytes:
    if media_type == ARROW_STREAM:
        return to_stream(table.to_arrow())
    return table.to_csv() if media_type == CSV else table.to_json()
