"""What the shards have worked out from a feed so far."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed, View
from panelvol.smcmc.counting import counted
from panelvol.smcmc.exact.design import usual_points
from panelvol.smcmc.exact.track import KEPT_SUMS, Track
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.fixed_sums import FIXED_POINT
from panelvol.smcmc.kernel import BlockReport
from panelvol.smcmc.registry import inference_if_loaded
from panelvol.smcmc.shard import Output, Update, part_of
from panelvol.smcmc.threads import Threads
from panelvol.smcmc.worker import Pool

_TRACKS, _SUMS, _DRAWS = "tracks.", "sums.", "draws."
# Answers that took long to work out, such as those for early periods.
_REMEMBERED = 32
_Answer = TypeVar("_Answer")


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


@dataclass(frozen=True)
class BlockSums:
    """In place of `BlockDraws`: the sums from which the chains run, once they are asked for."""

    update: int
    blocks: Ints
    sums: Floats  # (blocks, row)


@dataclass(frozen=True, eq=False)
class Results:
    """The sampler's `Computed`. Only a `Sampler` takes it further."""

    updates: int = 0
    days: int = 0
    # By t, for the latest updates. A panel has the one or the other.
    block_draws: dict[int, BlockDraws] = field(default_factory=dict)
    block_sums: dict[int, BlockSums] = field(default_factory=dict)
    # A filter's tracks since the last checkpoint.
    path: tuple[Track, ...] = ()
    _rows: _Rows = field(default_factory=_Rows)
    # How many processes the blocks are dealt to.
    actors: int = 1
    # Where an answer that needs the model's own code is worked out.
    pool: Pool = field(default_factory=Threads)
    # By series, the t of its last observation.
    _last_seen: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # What depends only on days that will stay, and so is handed on to later results.
    memo: dict[Any, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"memo": {}}

    def remembered(self, key: Any, work_out: Callable[[], _Answer]) -> _Answer:
        if (found := self.memo.get(key)) is None:
            found = work_out()
            for old in [*self.memo][:-_REMEMBERED]:
                self.memo.pop(old, None)
            self.memo[key] = found
        return found

    @staticmethod
    def memory(settings: PanelSettings, days: int, series: int) -> dict[str, int]:
        if not (inference := inference_if_loaded(settings)):
            return {}
        blocks = -(-series // settings.block_size)
        fixed, kernel = inference.fixed_sums, inference.kernel(settings.kernel)
        updates = (
            min(settings.keep_updates, -(-days // settings.batch_days)) if fixed or kernel else 0
        )
        sums = 8 * days * 4 * (fixed.ROW if fixed else 1)
        state = fixed.memory(blocks, settings.block_size) if fixed else 0
        if inference.has_exact_merge and not fixed:
            points = usual_points(size := len(inference.parameters.names))
            sums += 8 * (days * 3 * (size + 3) + min(days * points, KEPT_SUMS))
            state += inference.filter_memory(points, series, Refinement())
            state += 8 * series * settings.warmup
        state += kernel.memory(settings, series, days) if kernel else 0
        draw = len(inference.parameters.names) * (4 if inference.is_compiled else 8)
        return {
            "node sums": sums,
            "kept draws": draw * updates * blocks * settings.chains * settings.draws,
            f"the {settings.kernel} kernel's state": state,
        }

    def daily(self, t: int) -> Floats:
        """`(t, row)`: each day's fixed sums, pooled over the blocks, or else its `COUNTS`."""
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
        if outputs[0].daily.shape[1]:
            daily = np.asarray(sum(output.daily for output in outputs) / FIXED_POINT)
            longer = replace(
                self, updates=done, days=days, _rows=self._rows.extended(self.days, daily)
            )
        else:
            longer = self.counted(feed, done)
        first = done - feed.settings.keep_updates
        draws = {t: kept for t, kept in self.block_draws.items() if kept.update >= first}
        sums = {t: kept for t, kept in self.block_sums.items() if kept.update >= first}
        for update in updates:
            if (number := update.number) in outputs[0].reports:
                blocks, reports = zip(*(out.reports[number] for out in outputs), strict=True)
                scored = np.sort(np.concatenate(blocks))
                report = BlockReport.joined(reports, [scored.searchsorted(b) for b in blocks])
                draws[update.stop] = BlockDraws(number, scored, report)
            elif number in outputs[0].sums:
                parts = zip(*(out.sums[number] for out in outputs), strict=True)
                scored, rows = map(np.concatenate, parts)
                sums[update.stop] = BlockSums(number, np.sort(scored), rows[scored.argsort()])
        return replace(longer, block_draws=draws, block_sums=sums)

    def counted(self, feed: Feed, updates: int) -> Results:
        """With the counts of the days up to the end of so many updates."""
        days = feed.ends[updates - 1]
        daily, last_seen = counted(feed.history, self.days, days, self._last_seen)
        rows = self._rows.extended(self.days, daily)
        return replace(self, updates=updates, days=days, _rows=rows, _last_seen=last_seen)

    def following(self, feed: Feed, kept_days: int) -> Results:
        return self.until(feed, feed.updates_within(kept_days))

    def until(self, feed: Feed, updates: int) -> Results:
        """As they stood after so many updates, less the draws that have been dropped since."""
        if updates >= self.updates:
            return self
        days = feed.ends[updates - 1] if updates else 0
        draws = {t: kept for t, kept in self.block_draws.items() if t <= days}
        sums = {t: kept for t, kept in self.block_sums.items() if t <= days}
        path = tuple(track for track in self.path if track.placement.since <= days)
        return replace(
            self, updates=updates, days=days, block_draws=draws, block_sums=sums, path=path, memo={}
        )

    def export(self) -> Arrays:
        arrays: Arrays = {"updates": np.array(self.updates), "daily": self.daily(self.days)}
        arrays["last_seen"] = self._last_seen
        for track in self.path:
            arrays |= {
                f"{_TRACKS}{track.placement.since}.{k}": a for k, a in track.export().items()
            }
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
        tracks, daily = _by_day(part_of(arrays, _TRACKS)), arrays["daily"]
        path = tuple(Track.restored(tracks[since]) for since in sorted(tracks))
        rows = _Rows().extended(0, daily)
        return cls(
            int(arrays["updates"]),
            len(daily),
            draws,
            sums,
            path,
            rows,
            _last_seen=arrays["last_seen"],
        )


Sampled: TypeAlias = View[Results, Feed]


def _labelled(prefix: str, t: int, kept: BlockDraws | BlockSums, arrays: Arrays) -> Arrays:
    parts = {"update": np.array(kept.update), "blocks": kept.blocks} | arrays
    return {f"{prefix}{t}.{name}": array for name, array in parts.items()}


def _by_day(arrays: Arrays) -> dict[int, Arrays]:
    by_day: dict[int, Arrays] = {}
    for key, array in arrays.items():
        t, _, name = key.partition(".")
        by_day.setdefault(int(t), {})[name] = array
    return by_day
