"""The node sums. With S_t = λ S_{t-1} + y_t, over the n scored observations:

    a(λ) = Σ log(λ S_{t-1} / S_t)        b(λ) = Σ log(y_t / S_t)

A block's terms for one day are multiplied, not logged one by one, and the product's exponent is
carried apart whenever it nears the range of a double.
"""

import math

import numpy as np

from panelvol.models.windle_carvalho.nodes import (
    COUNT,
    LAMBDAS,
    LOG_LAMBDAS,
    LOG_Y,
    NODES,
    ROW,
    A,
    B,
)
from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, add_truncated, load, splat, split, store
from panelvol.numerics.special import LOG_2, log
from panelvol.panel.observations import SMALLEST_VARIANCE, ZERO_RETURN, Kind
from panelvol.smcmc.fixed_sums import FIXED_POINT

# One more term, at most 1e±104, still fits a double.
_PRODUCT_RANGE = 1e190


def new_filter(blocks: int, block_size: int) -> Arrays:
    """The arrays that `advance` carries from day to day."""
    return {
        "decayed": np.zeros((blocks, block_size, NODES)),
        "seen": np.zeros((blocks, block_size), np.int64),
        "warmup_total": np.zeros((blocks, block_size)),
        "sums": np.zeros((blocks, ROW)),
    }


def add_days(
    state: Arrays, values: Floats, days: tuple[int, int], kind: Kind, warmup: int, daily: Ints
) -> None:
    squared = kind == "returns"
    smallest = ZERO_RETURN if squared else SMALLEST_VARIANCE
    advance(values, days, squared, smallest, warmup, daily=daily, **state)


def memory(blocks: int, block_size: int) -> int:
    return 8 * blocks * (block_size * (NODES + 2) + ROW)


@compiled
def advance(
    values: Floats,
    days: tuple[int, int],
    squared: bool,
    smallest: float,
    warmup: int,
    decayed: Floats,
    seen: Ints,
    warmup_total: Floats,
    sums: Floats,
    daily: Ints,
) -> None:
    """Take in the rows `range(*days)` of `values: (blocks, days, series)`.

    A cell is an observation if it is at least `smallest` in size, and y is its square if
    `squared`. Updates `decayed: (blocks, series, nodes)`, which is S, `seen` and `warmup_total`:
    `(blocks, series)`, each block's `sums: (blocks, row)` and the pooled `daily: (days, row)`.
    """
    block_size = values.shape[2]
    offsets, ys = np.empty(block_size, np.int64), np.empty(block_size)
    run_ends = np.empty(block_size + 1, np.int64)
    for block in range(len(decayed)):
        for day in range(*days):
            scored = runs = 0
            low = high = product = 1.0
            log_y = 0.0
            for series in range(block_size):
                value = values[block, day, series]
                if not abs(value) >= smallest:
                    continue
                y = value * value if squared else value
                if seen[block, series] < warmup:
                    _warm_up(block, series, y, warmup, decayed, seen, warmup_total)
                    continue
                offsets[scored], ys[scored] = (block * block_size + series) * NODES, y
                scored += 1
                product *= y
                # S grows with λ, so the outer nodes bound every lane, before and after.
                low *= min(decayed[block, series, 0], y, 1.0)
                high *= max(decayed[block, series, NODES - 1] + y, 1.0)
                if low < 1 / _PRODUCT_RANGE or high > _PRODUCT_RANGE:
                    run_ends[runs] = scored
                    runs += 1
                    log_y += math.log(product)
                    low = high = product = 1.0
            if scored:
                run_ends[runs] = scored
                log_y += math.log(product)
                _score(offsets, ys, run_ends, runs + 1, log_y, decayed, sums, block, daily, day)


@inlined
def _warm_up(
    block: int, series: int, y: float, warmup: int, decayed: Floats, seen: Ints, total: Floats
) -> None:
    """S runs from 0, and its start, mean(y)/(1 − λ), is added once the mean is known."""
    seen[block, series] += 1
    total[block, series] += y
    offset = (block * decayed.shape[1] + series) * NODES
    mean = total[block, series] / warmup
    for node in range(0, NODES, WIDTH):
        lam = load(LAMBDAS, node)
        after = lam * load(decayed, offset + node) + y
        if seen[block, series] == warmup:
            start = mean / (1.0 - lam)
            for _ in range(warmup):
                start *= lam
            after += start
        store(decayed, offset + node, after)


@inlined
def _score(
    offsets: Ints,
    ys: Floats,
    run_ends: Ints,
    runs: int,
    log_y: float,
    decayed: Floats,
    sums: Floats,
    block: int,
    daily: Ints,
    day: int,
) -> None:
    scored = run_ends[runs - 1]
    for node in range(0, NODES, WIDTH):
        lam = load(LAMBDAS, node)
        before = after = splat(1.0)
        before_exponent = after_exponent = splat(0.0)
        start = 0
        for run in range(runs):
            # Unsigned, to spare the check for a negative index.
            for term in range(np.uint64(start), np.uint64(run_ends[run])):
                old = load(decayed, offsets[term] + node)
                new = lam * old + ys[term]
                store(decayed, offsets[term] + node, new)
                before *= old
                after *= new
            start = run_ends[run]
            before, exponent = split(before)
            before_exponent += exponent
            after, exponent = split(after)
            after_exponent += exponent
        log_after = log(after)
        a = (before_exponent - after_exponent) * LOG_2 + (log(before) - log_after)
        a += scored * load(LOG_LAMBDAS, node)
        b = log_y - after_exponent * LOG_2 - log_after
        for column, total in ((A + node, a), (B + node, b)):
            store(sums, block * ROW + column, load(sums, block * ROW + column) + total)
            # Both are negative, so this rounds to the nearest.
            add_truncated(daily, day * ROW + column, total * FIXED_POINT - 0.5)
    sums[block, LOG_Y] += log_y
    daily[day, LOG_Y] += round(log_y * FIXED_POINT)
    sums[block, COUNT] += scored
    daily[day, COUNT] += scored * int(FIXED_POINT)
