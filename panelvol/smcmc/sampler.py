"""Bring a panel's shards up to its feed, wherever they live."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Protocol

from panelvol.numerics.arrays import Arrays
from panelvol.numerics.fingerprint import fingerprint
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed
from panelvol.smcmc.exact.track import Track
from panelvol.smcmc.inference import NO_KERNEL
from panelvol.smcmc.jobs import days_per_call, is_quick, job_for, next_updates
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Results
from panelvol.smcmc.shard import (
    Job,
    Output,
    ShardStart,
    Share,
    join_states,
    part_of,
    split_state,
)
from panelvol.smcmc.threads import Threads, threads_for
from panelvol.smcmc.worker import Pool

_SHARDS, _RESULTS = "state.", "results."
_fingerprint = cache(fingerprint)


class Workers(Pool, Protocol):
    """Each holds one shard. A call gives each worker its own argument, and gathers the results."""

    def connect(self) -> int:
        """Returns how many there are."""

    def load(self, starts: Sequence[ShardStart]) -> None: ...

    def run(self, jobs: Sequence[Job]) -> list[Output]: ...

    def export(self) -> list[Arrays]: ...


class Sampler:
    """Once a call has failed, the shards are in doubt: `restore` them, or use a new sampler."""

    def __init__(self, workers: Workers | None = None) -> None:
        self._workers = workers or Threads()
        self._shares: list[Share] = []
        self.results = Results(pool=self._workers)
        # A filter's default kernel keeps nothing in shards.
        self._has_shards = False
        self._path: tuple[Track, ...] = ()

    @staticmethod
    def version(settings: PanelSettings | None = None) -> str:
        """Changes with any code that decides what `export` holds for a panel's model."""
        inference = inference_for(settings or PanelSettings())
        return _fingerprint(__name__, *inference.modules) + inference.version

    @property
    def is_loaded(self) -> bool:
        return bool(self._shares)

    def forget_after(self, kept_days: int) -> None:
        """Chains cannot step back, so they start again if they have seen a later day."""
        if kept_days < max([self.results.days, *(track.days for track in self._path)]):
            self._shares, self.results, self._path = [], Results(pool=self._workers), ()

    def restore(self, settings: PanelSettings, saved: Arrays | None = None) -> None:
        """Load the shards with what was exported, or else empty."""
        state = part_of(saved, _SHARDS) if saved else None
        results = Results.restored(part_of(saved, _RESULTS)) if saved else Results()
        count = self._workers.connect()
        shares = [Share(index, count) for index in range(count)]
        inference = inference_for(settings)
        self._has_shards = bool(inference.fixed_sums or inference.kernel(settings.kernel))
        if self._has_shards:
            starts = [
                (settings, s, results.updates, state and split_state(state, s)) for s in shares
            ]
            self._workers.load(starts)
        actors = 1 if isinstance(self._workers, Threads) else count
        # Tracks depend on the days alone, so those that are at hand still save work.
        self._path = self._path or results.path
        self._shares, self.results = shares, replace(results, actors=actors, pool=self._workers)

    def steps(self, feed: Feed) -> Iterator[int]:
        """Run the outstanding updates, a call to the workers at a time. Yields the days done."""
        if isinstance(self._workers, Threads):
            self._spread(self._workers, feed)
        if not self.is_loaded:
            self.restore(feed.settings)
        inference = inference_for(feed.settings)
        done = self.results
        while self._has_shards and done.updates < len(feed.ends):
            updates = next_updates(feed, done.updates)
            outputs = self._workers.run([job_for(feed, updates, s) for s in self._shares])
            done = done.extended(feed, updates, outputs)
            if inference.fixed_sums or not inference.has_exact_merge:
                self.results = done
                yield done.days
        if done is not self.results or done.updates < len(feed.ends):
            # The exact merge goes straight to the last update.
            if done.updates < len(feed.ends):
                done = done.counted(feed, len(feed.ends))
            self._path = inference.follow(feed, done, self._path)
            self.results = replace(done, path=self._path)
            yield done.days

    def sums(self, feed: Feed) -> Iterator[int]:
        """In place of `steps`, for a model with fixed sums: add those up, and move no chain.

        The sums do not depend on where updates end, so each call is made one update.
        """
        done, stop, step = self.results, feed.forwarded_days, days_per_call(feed)
        ends = [*range(done.days + step, stop, step), stop] if stop > done.days else []
        settings = feed.settings.model_copy(update={"kernel": NO_KERNEL, "keep_updates": 0})
        return self.steps(Feed(settings, feed.history, (done.days,) * done.updates + tuple(ends)))

    def stand_in(self, feed: Feed, saved: Arrays | None, seconds: float) -> bool:
        """Get results with no workers: those saved, and what this process can add in `seconds`.

        Returns whether they are up to date. An update that may take long is left to the workers.
        """
        self._shares = []
        results = Results.restored(part_of(saved, _RESULTS)) if saved else Results()
        self.results = replace(results, pool=self._workers)
        if self.results.updates < len(feed.ends) and is_quick(feed):
            local, deadline = Sampler(), time.monotonic() + seconds
            local.restore(feed.settings, saved)
            for _ in local.steps(feed):
                self.results = local.results
                if time.monotonic() > deadline:
                    break
        return self.results.updates == len(feed.ends)

    def export(self) -> Arrays:
        parts = {
            _SHARDS: join_states(self._workers.export() if self._has_shards else []),
            _RESULTS: self.results.export(),
        }
        return {prefix + name: a for prefix, arrays in parts.items() for name, a in arrays.items()}

    def _spread(self, threads: Threads, feed: Feed) -> None:
        """Deal the blocks anew when the panel has grown, or has come to another machine."""
        if (count := threads_for(feed)) != threads.count:
            saved = self.export() if self.is_loaded else None
            threads.count = count
            self.restore(feed.settings, saved)
