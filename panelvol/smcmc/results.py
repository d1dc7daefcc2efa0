"""What the shards have worked out from a feed so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from panelvol.contract.seam import Feed, View
from panelvol.contract.settings import PanelSettings
from panelvol.errors import NotFoundError
from panelvol.models.windle_carvalho.node_sums import FIXED_POINT
from panelvol.models.windle_carvalho.nodes import ROW
from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.smcmc.kernels.base import BlockReport
from panelvol.smcmc.shard import Output, Update, memory_needed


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
    """The paper's `Model`. Only a `Sampler` takes it further."""

    updates: int = 0
    days: int = 0
    # By t, for the latest updates.
    block_draws: dict[int, BlockDraws] = field(default_factory=dict)
    _rows: _Rows = field(default_factory=lambda: _Rows(0))
    # How many processes the blocks are dealt to.
    actors: int = 1

    @staticmethod
    def memory(settings: PanelSettings, days: int, series: int) -> dict[str, int]:
        blocks = -(-series // settings.block_size)
        updates = min(settings.keep_updates, -(-days // settings.batch_days))
        return {
            "node sums": 8 * days * 4 * ROW,
            "kept draws": 12 * updates * blocks * settings.chains * settings.draws,
            f"the {settings.kernel} kernel's state": memory_needed(settings, blocks, days),
        }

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
        rows = self._rows.extended(self.days, np.asarray(daily))
        return Results(done, updates[-1].stop, kept, rows, self.actors)

    def following(self, feed: Feed, kept_days: int) -> Results:
        """As they stood within the kept days, less the draws that have been dropped since."""
        updates = feed.updates_within(kept_days)
        if updates >= self.updates:
            return self
        days = feed.ends[updates - 1] if updates else 0
        kept = {t: draws for t, draws in self.block_draws.items() if t <= days}
        return replace(self, updates=updates, days=days, block_draws=kept)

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


Paper: TypeAlias = View[Results]


def kept_draws(view: Paper, t: int) -> BlockDraws:
    kept = view.model.block_draws
    if t in kept and len(kept[t].blocks):
        return kept[t]
    usable = [day for day, draws in kept.items() if len(draws.blocks)]
    if not usable:
        raise NotFoundError(
            "no block has drawn yet, as none has a scored observation; send more days", field="t"
        )
    nearest = min(usable, key=lambda day: (abs(day - t), day))
    raise NotFoundError(
        f"there are no block draws at t={t}: they are kept for the ends of the last "
        f"{view.feed.settings.keep_updates} updates. The nearest is t={nearest}; the exact "
        "merge works at every t",
        field="t",
        nearest_t=nearest,
    )
