"""What the shards have worked out from a ledger so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from panelvol.arrays import Arrays, Floats, Ints
from panelvol.compiled.node_sums import FIXED_POINT
from panelvol.compiled.nodes import ROW
from panelvol.kernels.base import BlockReport
from panelvol.shard import Output, Update


class _Rows:
    """Daily node sums and their running totals, with room to grow. Written rows never change."""

    def __init__(self, capacity: int) -> None:
        self.daily, self.totals = np.zeros((capacity, ROW)), np.zeros((capacity + 1, ROW))
        self.days = 0

    def extended(self, days: int, more: Floats) -> _Rows:
        """The first `days` rows and then `more`: in place, unless that would overwrite a row."""
        rows, stop = self, days + len(more)
        if days != self.days or stop > len(self.daily):
            rows = _Rows(2 * stop)
            rows.daily[:days], rows.totals[: days + 1] = self.daily[:days], self.totals[: days + 1]
        rows.daily[days:stop] = rows.totals[days + 1 : stop + 1] = more
        np.cumsum(rows.totals[days : stop + 1], axis=0, out=rows.totals[days : stop + 1])
        rows.days = stop
        return rows


@dataclass(frozen=True)
class BlockDraws:
    """The chains of all scored blocks at the end of one update."""

    update: int
    blocks: Ints
    report: BlockReport


@dataclass(frozen=True, eq=False)
class Results:
    updates: int = 0
    days: int = 0
    # By t, for the latest updates.
    block_draws: dict[int, BlockDraws] = field(default_factory=dict)
    _rows: _Rows = field(default_factory=lambda: _Rows(0))

    def daily(self, t: int) -> Floats:
        """`(t, row)`: each day's node sums, pooled over the blocks."""
        return self._rows.daily[:t]

    def total(self, t: int) -> Floats:
        return self._rows.totals[t]

    def extended(self, updates: Sequence[Update], outputs: Sequence[Output], keep: int) -> Results:
        daily = sum(output.daily for output in outputs) / FIXED_POINT
        done = updates[-1].number + 1
        kept = {t: draws for t, draws in self.block_draws.items() if draws.update >= done - keep}
        for update in updates:
            if update.report:
                blocks, reports = zip(*(out.reports[update.number] for out in outputs), strict=True)
                scored = np.sort(np.concatenate(blocks))
                report = BlockReport.joined(reports, [scored.searchsorted(b) for b in blocks])
                kept[update.stop] = BlockDraws(update.number, scored, report)
        return Results(
            done, updates[-1].stop, kept, self._rows.extended(self.days, np.asarray(daily))
        )

    def rewound(self, updates: int, days: int) -> Results:
        """As they stood after that many updates, less the draws that have been dropped since."""
        if updates >= self.updates:
            return self
        kept = {t: draws for t, draws in self.block_draws.items() if t <= days}
        return Results(updates, days, kept, self._rows)

    def export(self) -> Arrays:
        arrays: Arrays = {"updates": np.array(self.updates), "daily": self.daily(self.days)}
        for t, draws in self.block_draws.items():
            parts = {"update": np.array(draws.update), "blocks": draws.blocks}
            arrays |= {f"{t}.{name}": a for name, a in (parts | draws.report.arrays()).items()}
        return arrays

    @classmethod
    def restored(cls, arrays: Arrays) -> Results:
        by_day: dict[int, Arrays] = {}
        for key, array in arrays.items():
            t, _, name = key.rpartition(".")
            if t:
                by_day.setdefault(int(t), {})[name] = array
        kept = {
            t: BlockDraws(int(parts.pop("update")), parts.pop("blocks"), BlockReport(**parts))
            for t, parts in by_day.items()
        }
        daily = arrays["daily"]
        return cls(int(arrays["updates"]), len(daily), kept, _Rows(0).extended(0, daily))
