"""Test data with the mess of a real market, and the comparison of two panels' answers."""

import numpy as np
import pandas as pd

import panelvol

SMALL = {"block_size": 5, "warmup": 6, "chains": 4, "draws": 12}


def ragged_market(series=23, days=60, seed=0):
    """With missing days, zero returns, and series that join late, stop early or never trade."""
    frame = panelvol.simulate(series, days, seed=seed)
    rng = np.random.default_rng(seed)
    values = frame.to_numpy(copy=True)
    values[rng.random(values.shape) < 0.06] = np.nan
    values[rng.random(values.shape) < 0.04] = 0
    for column in range(0, series, 3):
        values[: rng.integers(days * 2 // 3), column] = np.nan
    values[days // 2 :, 1], values[:, 2] = np.nan, np.nan
    return pd.DataFrame(values, frame.index, frame.columns)


def answers(panel, t=None):
    """Enough of a panel's answers to tell any difference in its sums or its chains."""
    return {
        "posterior": panel.posterior(t).model_dump(exclude={"panel", "pending_days"}),
        "draws": panel.draws(t).to_numpy().tobytes(),
        "blocks": panel.blocks(t).drop(columns="actor").to_csv(),
        "consensus": panel.draws(t, merge="consensus").to_numpy().tobytes(),
    }
