"""The node sums on one core, beside a plain loop and beside the bare recursion."""

import math
from functools import partial

import numba
import numpy as np

from benchmarks.harness import SHORT_PRICES, Row, in_turn, row, seconds
from panelvol.markets.ledger import MarketLedger
from panelvol.models.windle_carvalho import node_sums
from panelvol.models.windle_carvalho.nodes import LAMBDAS, NODES, ROW
from panelvol.models.windle_carvalho.simulation import PAPER_MARKET, Market
from panelvol.numerics.arrays import Floats, frozen
from panelvol.numerics.lanes import WIDTH, load, store
from panelvol.panel.observations import SMALLEST_VARIANCE, ZERO_RETURN, Observations
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.jobs import job_for
from panelvol.smcmc.shard import Share, Update
from panelvol_readers.panels.reader import read_files


@numba.njit(error_model="numpy")
def plain_loop(y: Floats, decayed: Floats, a: Floats, b: Floats) -> None:
    for block in range(len(y)):
        for day in range(y.shape[1]):
            for series in range(y.shape[2]):
                value = y[block, day, series]
                for node in range(NODES):
                    old = LAMBDAS[node] * decayed[block, series, node]
                    decayed[block, series, node] = new = old + value
                    a[node] += math.log(old / new)
                    b[node] += math.log(value / new)


@numba.njit(error_model="numpy")
def bare_recursion(y: Floats, decayed: Floats) -> None:
    """In the same vector lanes, with S aligned and in the first-level cache."""
    for block in range(len(y)):
        for day in range(y.shape[1]):
            for series in range(y.shape[2]):
                value, at = y[block, day, series], (block * y.shape[2] + series) * NODES
                for node in range(0, NODES, WIDTH):
                    store(
                        decayed, at + node, load(LAMBDAS, node) * load(decayed, at + node) + value
                    )


def by_block(days: Observations) -> Floats:
    """`(blocks, days, series)`, as an actor gets them."""
    ledger = MarketLedger.empty(PanelSettings(batch_days=len(days))).accept(days).ledger
    update = Update(0, 0, len(days), ledger.blocks_for(len(days.series)), 1, False)
    return frozen(job_for(ledger, (update,), Share()).values)


def time_sums(values: Floats, squared: bool = True) -> float:
    state, daily = node_sums.new_filter(len(values), 40), np.zeros((values.shape[1], ROW), np.int64)
    smallest = ZERO_RETURN if squared else SMALLEST_VARIANCE
    days = (0, values.shape[1])
    return seconds(
        lambda: node_sums.advance(values, days, squared, smallest, 40, daily=daily, **state)
    )


def measure() -> list[Row]:
    y = by_block(PAPER_MARKET.observe(0, "variances"))
    decayed = node_sums.new_filter(len(y), 40)["decayed"]
    decayed += y[:, 0, :, None]
    ours, plain, floor = in_turn(
        partial(time_sums, y, squared=False),
        partial(seconds, lambda: plain_loop(y, decayed, np.zeros(NODES), np.zeros(NODES))),
        partial(seconds, lambda: bare_recursion(y, decayed)),
        repeats=9,
    )
    work = "Node sums of the paper's 1,000 × 1,000, one core"
    rows = [
        row(work, "A plain compiled loop, two logarithms per node", "25× faster", ours, plain),
        row(work, "The bare recursion of S", "within 4×", ours, floor),
    ]
    if SHORT_PRICES.exists():
        real = by_block(read_files(SHORT_PRICES).observations)
        full = by_block(Market(40 * len(real), real.shape[1]).observe())
        times = in_turn(partial(time_sums, real), partial(time_sums, full), repeats=15)
        each = [t / np.sum(abs(v) >= ZERO_RETURN) for t, v in zip(times, (real, full), strict=True)]
        work = "Node sums of real prices, per observation"
        rows.append(row(work, "A panel with no gaps or zeros", "within 1.5×", *each))
    return rows
