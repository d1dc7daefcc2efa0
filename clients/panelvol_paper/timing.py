"""Table 2: wall times through a real service, and a projection to more cores."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from panelvol.markets.ledger import MarketLedger
from panelvol.models.windle_carvalho.baselines.mcmc import Length, full_mcmc, restarted_mcmc
from panelvol.numerics.arrays import Arrays, Floats
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.jobs import job_for, next_updates
from panelvol.smcmc.shard import Shard, Share
from panelvol_client import Client
from panelvol_paper.plan import KERNEL_SETTINGS, Plan, fitted, sampler_rng
from panelvol_paper.store import Store
from panelvol_service.private import running_service

SERVED = "served-times"
CORES = (10, 20, 30, 40, 50)
REPEATS = {"collapsed": 5, "gibbs": 1}
_MERGE = {"collapsed": "exact", "gibbs": "kde"}
# Enough to make every actor load its compiled code before the clock starts.
_REHEARSAL_DAYS = 42


def times(plan: Plan, store: Store) -> pd.DataFrame:
    """A row per method, J and count of cores, with the seconds and how they were found."""
    cells = list(product(KERNEL_SETTINGS, plan.batch_days))
    rows = _mcmc_rows(plan, store)
    by_block = store.results("block-times", {c: partial(_block_times, plan, *c) for c in cells})
    for cell, found in by_block.items():
        rows += [(*cell, n, "projected", project(found["seconds"], n)) for n in CORES]
    for actors in plan.actors:
        with ExitStack() as stack:
            # Started only if some cell is not kept yet.
            client = cache(partial(_connect, stack, actors))
            runs = {(*cell, actors): partial(_served, client, plan, *cell) for cell in cells}
            for key, found in store.results(SERVED, runs).items():
                rows.append((*key, "served", float(np.median(found["seconds"]))))
    return pd.DataFrame(rows, columns=["method", "J", "cores", "how", "seconds"])


def project(seconds: Floats, cores: int) -> float:
    """From `(updates, blocks)`. Blocks are dealt in turn, and an update waits for every core."""
    loads = [seconds[:, core::cores].sum(axis=1) for core in range(cores)]
    return float(np.max(loads, axis=0).sum())


def _block_times(plan: Plan, kernel: str, batch_days: int) -> Arrays:
    """The CPU time of each update of each block, alone in a shard."""
    settings = PanelSettings(batch_days=batch_days, **KERNEL_SETTINGS[kernel])
    fitted(plan.dataset(0).select(slice(_REHEARSAL_DAYS)), **KERNEL_SETTINGS[kernel])
    ledger = MarketLedger.empty(settings).accept(plan.dataset(0)).ledger.flushed().ledger
    seconds = np.zeros((len(ledger.ends), ledger.blocks_for(plan.market.series)))
    for block in range(seconds.shape[1]):
        share = Share(block, seconds.shape[1])
        shard = Shard(settings, share)
        for update in range(len(seconds)):
            job = job_for(ledger, next_updates(ledger, update)[:1], share)
            start = time.thread_time()
            shard.run(job)
            seconds[update, block] = time.thread_time() - start
    return {"seconds": seconds}


def _mcmc_rows(plan: Plan, store: Store) -> list[tuple[Any, ...]]:
    """The restarts at a larger J are among those at the smallest, so each is timed once."""
    (found,) = store.results("mcmc-times", {("restarts",): partial(_restarts, plan)}).values()
    rows = []
    for batch_days in plan.batch_days:
        used = (found["t"] % batch_days == 0) | (found["t"] == plan.market.days)
        rows.append(("MCMC", batch_days, 1, "CPU time", found["seconds"][used].sum()))
    return rows


def _restarts(plan: Plan) -> Arrays:
    days, rng = plan.dataset(0), sampler_rng(0)
    full_mcmc(days.select(slice(_REHEARSAL_DAYS)), rng, Length(1, 1))
    start = time.thread_time()
    restarts = restarted_mcmc(days, int(np.gcd.reduce(plan.batch_days)), rng, plan.short)
    t, clock = zip(*((t, time.thread_time()) for t, _ in restarts), strict=True)
    return {"t": np.array(t), "seconds": np.diff(clock, prepend=start)}


def _connect(stack: ExitStack, actors: int) -> Client:
    return stack.enter_context(Client(stack.enter_context(running_service(actors=actors))))


def _served(client: Callable[[], Client], plan: Plan, kernel: str, batch_days: int) -> Arrays:
    frame = plan.dataset(0).to_frame()
    _replay(client(), frame[:_REHEARSAL_DAYS], kernel, batch_days)
    seconds = [_replay(client(), frame, kernel, batch_days) for _ in range(REPEATS[kernel])]
    return {"seconds": np.array(seconds)}


def _replay(client: Client, frame: pd.DataFrame, kernel: str, batch_days: int) -> float:
    """From the first byte sent to the merged posterior."""
    panel = client.panel("timed")
    panel.create(batch_days=batch_days, **KERNEL_SETTINGS[kernel])
    start = time.perf_counter()
    panel.post(frame, kind="variances")
    panel.flush()
    panel.posterior(merge=_MERGE[kernel])
    seconds = time.perf_counter() - start
    panel.delete()
    return seconds
