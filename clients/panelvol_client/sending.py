"""Send days in as many requests as the service, and any proxy before it, will take."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from panelvol.api.protocol import Limits
from panelvol.errors import LimitError
from panelvol.markets.returns import reach_among
from panelvol.panel.documents import Receipt
from panelvol.panel.observations import Observations, row_name
from panelvol.panel.wire import stream_pieces, to_matrix

# Large enough to hide the cost of a request, small enough to show progress.
CELLS_PER_REQUEST, _DAYS_PER_REQUEST = 4_000_000, 1000
_COUNTS = ("added_days", "restated_days", "filled_days", "new_series")

Body = list[memoryview]
Progress = Callable[[int, int], None]


@dataclass
class Sender:
    limits: Callable[[], Limits]
    # The smallest body that something other than the service has refused, if any has.
    refused_bytes: int | None = None

    def send(
        self,
        days: Observations,
        post: Callable[[Body], Receipt],
        overlap: int = 0,
        progress: Progress | None = None,
    ) -> Receipt:
        """In date order. Each request repeats up to `overlap` days of the one before."""

        def encode(done: int) -> tuple[int, Body]:
            most = self._most_days(days)
            start = max(done - min(overlap, most // 2), 0)
            part = days.select(slice(start, start + most))
            return start + len(part), stream_pieces(to_matrix(part))

        receipts, done, (stop, body) = [], 0, encode(0)
        with ThreadPoolExecutor(1) as thread:
            while True:
                # The next part is encoded while the service works on this one.
                following = thread.submit(encode, stop) if stop < len(days) else None
                try:
                    receipts.append(post(body))
                except LimitError as error:
                    self._note_refusal(error, sum(map(len, body)), days)
                    stop, body = encode(done)
                    continue
                if progress:
                    progress(stop, len(days))
                if not following:
                    return summed(receipts, len(days))
                done, (stop, body) = stop, following.result()

    def splits(self, days: Observations) -> bool:
        return len(days) > self._most_days(days)

    def _note_refusal(self, error: LimitError, size: int, days: Observations) -> None:
        if not error.details.get("foreign"):
            raise error
        if self._most_days(days) == 1:
            raise LimitError(
                f"a proxy in front of the service refuses a request of {size:,} bytes, which holds "
                f"a single {row_name(days.kind)} of {len(days.series):,} series; raise its limit "
                "on the size of a body (client_max_body_size in nginx)"
            ) from None
        self.refused_bytes = size

    def _most_days(self, days: Observations) -> int:
        if len(days) <= 1:
            return 1
        limits, series = self.limits(), max(len(days.series), 1)
        size = min(limits.max_body_bytes, (self.refused_bytes or 2**62) // 2)
        by_bytes = (size - _header_bytes(days)) // (
            (8 * series + series // 4 + 16) * len(days.columns)
        )
        by_cells = min(limits.max_request_cells, CELLS_PER_REQUEST) // (series * len(days.columns))
        return max(min(by_bytes, by_cells, limits.max_request_days, _DAYS_PER_REQUEST), 1)


def overlap_for(days: Observations, max_gap: int) -> int:
    """So that both closes of every return are in one request, whatever basis stored ones have."""
    return reach_among(days.dates, max_gap) if days.kind == "prices" else 0


def _header_bytes(days: Observations) -> int:
    return (
        2 * len("".join(days.series).encode())
        + 4 * len(days.series)
        + 600 * (len(days.columns) + (days.is_sent is not None))
    )


def summed(receipts: list[Receipt], days: int) -> Receipt:
    """One receipt for requests that held so many different days."""
    if len(receipts) == 1:
        return receipts[0]
    totals: dict[str, Any] = {n: sum(getattr(each, n) for each in receipts) for n in _COUNTS}
    holidays = sorted({day for each in receipts for day in each.holidays})
    changed = sum(totals[name] for name in _COUNTS if name.endswith("_days"))
    # Each request's guess at the units is much the same.
    warnings = dict.fromkeys(warning for each in receipts for warning in each.warnings)
    guesses = [warning for warning in warnings if warning.startswith("the returns look like")]
    return receipts[-1].model_copy(
        update=totals
        | {
            "unchanged_days": max(days - changed - len(holidays), 0),
            "left_out": {day: n for each in receipts for day, n in each.left_out.items()},
            "holidays": holidays,
            "warnings": [each for each in warnings if each not in guesses[1:]],
            "change": "",
        }
    )
