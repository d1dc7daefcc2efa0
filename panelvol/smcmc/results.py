"""What the shards have worked out from a feed so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.panel.observations import is_observed
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed, View
from panelvol.smcmc.fixed_sums import FIXED_POINT
from panelvol.smcmc.kernel import BlockReport
from panelvol.smcmc.nodes.moving import NodeSums
from panelvol.smcmc.registry import inference_if_loaded
from panelvol.smcmc.shard import Output, Update, part_of

_NODES, _SUMS, _DRAWS = "nodes.", "sums.", "draws."
# About the most nodes that a filter has, and how many days of earlier placements are kept for each
# day of the panel.
_MOST_NODES, _EARLIER_PLACEMENTS = 90, 8


class _Rows:
    """Daily rows of sums and their running totals, with room to grow. Written rows never change."""

    def __init__(self, capacity: int = 0, row: int = 1) -> None:
        self.daily, self.totals = np.zeros((capacity, row)), np.zeros((capacity + 1, row))
        self.days = 0

    def extended(self, days: int, more: Floats) -> _Rows:
        """The first `days` rows and then `more`: in place, unless that would overwrite a row."""
        rows, stop = self, days + len(more)
        if days != self.days or stop > len(self.daily) or not days:
            rows = _Rows(2 * stop, more.shape[1])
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
    # (blocks,): the share of each one's draws beyond the nodes, where the chains ran on those.
    beyond_nodes: Floats | None = None


@dataclass(eq=False)
class BlockSums:
    """In place of `BlockDraws`: the sums from which the chains run, once they are asked for."""

    update: int
    blocks: Ints
    sums: Floats  # (blocks, row)
    drawn: BlockDraws | None = None


_Kept = TypeVar("_Kept", BlockDraws, BlockSums)


@dataclass(frozen=True, eq=False)
class Results:
    """The sampler's `Computed`. Only a `Sampler` takes it further."""

    updates: int = 0
    days: int = 0
    # By t, for the latest updates. A panel has the one or the other.
    block_draws: dict[int, BlockDraws] = field(default_factory=dict)
    block_sums: dict[int, BlockSums] = field(default_factory=dict)
    node_sums: NodeSums = field(default_factory=NodeSums)
    _rows: _Rows = field(default_factory=_Rows)
    # How many processes the blocks are dealt to.
    actors: int = 1

    @staticmethod
    def memory(settings: PanelSettings, days: int, series: int) -> dict[str, int]:
        if not (inference := inference_if_loaded(settings)):
            return {}
        blocks = -(-series // settings.block_size)
        updates = min(settings.keep_updates, -(-days // settings.batch_days))
        fixed, kernel = inference.fixed_sums, inference.kernel(settings.kernel)
        sums = 8 * days * 4 * (fixed.ROW if fixed else 1)
        state = fixed.memory(blocks, settings.block_size) if fixed else 0
        if inference.has_moving_nodes:
            sums += 8 * _MOST_NODES * days * _EARLIER_PLACEMENTS
            state += 8 * series * (_MOST_NODES * inference.model._state_size + settings.warmup)
        state += kernel.memory(settings, blocks, days) if kernel else 0
        draw = len(inference.parameters.names) * (4 if inference.is_compiled else 8)
        return {
            "node sums": sums,
            "kept draws": draw * updates * blocks * settings.chains * settings.draws,
            f"the {settings.kernel} kernel's state": state,
        }

    def daily(self, t: int) -> Floats:
        """`(t, row)`: each day's fixed sums, pooled over the blocks, or else its count alone."""
        return self._rows.daily[:t]

    def total(self, t: int) -> Floats:
        return self._rows.totals[t]

    def counts(self, t: int) -> Ints:
        """Each day's scored observations."""
        return self.daily(t)[:, -1].astype(np.int64)

    def observations(self, t: int) -> int:
        return int(self.total(t)[-1])

    def extended(self, feed: Feed, updates: Sequence[Update], outputs: Sequence[Output]) -> Results:
        done, days = updates[-1].number + 1, updates[-1].stop
        if outputs and outputs[0].daily.shape[1]:
            daily = np.asarray(sum(output.daily for output in outputs) / FIXED_POINT)
        else:
            daily = _counted(feed, self.days, days)
        first = done - feed.settings.keep_updates
        draws = {t: kept for t, kept in self.block_draws.items() if kept.update >= first}
        sums = {t: kept for t, kept in self.block_sums.items() if kept.update >= first}
        for update in updates if outputs else ():
            if (number := update.number) in outputs[0].reports:
                blocks, reports = zip(*(out.reports[number] for out in outputs), strict=True)
                scored = np.sort(np.concatenate(blocks))
                report = BlockReport.joined(reports, [scored.searchsorted(b) for b in blocks])
                draws[update.stop] = BlockDraws(number, scored, report)
            elif number in outputs[0].sums:
                parts = zip(*(out.sums[number] for out in outputs), strict=True)
                scored, rows = map(np.concatenate, parts)
                sums[update.stop] = BlockSums(number, np.sort(scored), rows[scored.argsort()])
        extended = self._rows.extended(self.days, daily)
        return Results(done, days, draws, sums, self.node_sums, extended, self.actors)

    def with_node_sums(self, feed: Feed, sums: NodeSums, by_day: dict[int, Floats]) -> Results:
        """`by_day` has every block's sums at the ends of updates, or nothing before any nodes."""
        kept, scored_at = dict(self.block_sums), feed.blocks_scored_at()
        for t, totals in by_day.items():
            scored = np.flatnonzero(scored_at <= t)
            rows = totals[scored] if len(totals) else np.empty((len(scored), 0))
            kept[t] = BlockSums(feed.updates_within(t) - 1, scored, rows)
        return replace(self, node_sums=sums, block_sums=kept)

    def following(self, feed: Feed, kept_days: int) -> Results:
        """As they stood within the kept days, less the draws that have been dropped since."""
        updates = feed.updates_within(kept_days)
        if updates >= self.updates:
            return self
        days = feed.ends[updates - 1] if updates else 0
        draws, sums = _until(self.block_draws, days), _until(self.block_sums, days)
        return replace(self, updates=updates, days=days, block_draws=draws, block_sums=sums)

    def export(self) -> Arrays:
        arrays: Arrays = {"updates": np.array(self.updates), "daily": self.daily(self.days)}
        arrays |= {_NODES + name: array for name, array in self.node_sums.export().items()}
        for t, draws in self.block_draws.items():
            arrays |= _labelled(_DRAWS, t, draws, draws.report.arrays())
        for t, sums in self.block_sums.items():
            arrays |= _labelled(_SUMS, t, sums, {"sums": sums.sums})
        return arrays

    @classmethod
    def restored(cls, arrays: Arrays) -> Results:
        draws = {
            t: BlockDraws(int(parts.pop("update")), parts.pop("blocks"), BlockReport(**parts))
            for t, parts in _by_day(part_of(arrays, _DRAWS)).items()
        }
        sums = {
            t: BlockSums(int(parts["update"]), parts["blocks"], parts["sums"])
            for t, parts in _by_day(part_of(arrays, _SUMS)).items()
        }
        daily, nodes = arrays["daily"], NodeSums.restored(part_of(arrays, _NODES))
        return cls(
            int(arrays["updates"]), len(daily), draws, sums, nodes, _Rows().extended(0, daily)
        )


Sampled: TypeAlias = View[Results, Feed]


def _counted(feed: Feed, start: int, stop: int) -> Floats:
    """`(days, 1)`: the scored observations."""
    history, counts = feed.history, []
    for first, piece in history.pieces(start, stop):
        scored_at = history.scored_at[: piece.shape[1]]
        t = first + 1 + np.arange(len(piece))[:, np.newaxis]
        counts.append(
            (is_observed(piece, history.kind) & (scored_at > 0) & (scored_at <= t)).sum(1)
        )
    return np.concatenate(counts, dtype=np.float64)[:, np.newaxis]


def _until(kept: dict[int, _Kept], days: int) -> dict[int, _Kept]:
    return {t: each for t, each in kept.items() if t <= days}


def _labelled(prefix: str, t: int, kept: BlockDraws | BlockSums, arrays: Arrays) -> Arrays:
    parts = {"update": np.array(kept.update), "blocks": kept.blocks} | arrays
    return {f"{prefix}{t}.{name}": array for name, array in parts.items()}


def _by_day(arrays: Arrays) -> dict[int, Arrays]:
    by_day: dict[int, Arrays] = {}
    for key, array in arrays.items():
        t, _, name = key.partition(".")
        by_day.setdefault(int(t), {})[name] = array
    return by_day
