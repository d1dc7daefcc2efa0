"""Panels for the risk tests, and plain twins of the recursions that they check."""

import numpy as np
import pandas as pd

import panelvol
from panelvol.models.windle_carvalho.simulation import Market


def frame_of(values, names=None):
    values = np.asarray(values, float)
    names = names or [f"S{column}" for column in range(values.shape[1])]
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=len(values)), names)


def quick_fit(frame, **settings):
    """One update. Risk uses the exact posterior, which does not depend on batches."""
    return panelvol.fit(frame, batch_days=100_000, **settings)


def drawn(market: Market, seed):
    """Returns, and the true volatility behind each."""
    rng = np.random.default_rng(seed)
    x, y = market.draw(rng)
    return frame_of(np.sqrt(y) * rng.choice([-1, 1], y.shape)), frame_of(x**-0.5)


def ragged(series=12, days=150, seed=0):
    """With gaps and zeros. S0 stops early, S1 joins late, and S2 too late to warm up."""
    frame = drawn(Market(series, days, nu=8, lam=0.88), seed)[0]
    luck = np.random.default_rng(seed).random(frame.shape)
    frame = frame.mask(luck < 0.05).mask(luck > 0.95, 0.0)
    frame.iloc[-30:, 0] = frame.iloc[:45, 1] = frame.iloc[:-20, 2] = np.nan
    return frame


def observed(returns):
    return returns[returns.abs() > 0]


def plain_sums(y, lam, warmup=40):
    """S after each of one series' observations."""
    sums = [np.mean(y[:warmup]) / (1 - lam)]
    for value in y:
        sums.append(lam * sums[-1] + value)
    return np.array(sums[1:])


def with_other_future(frame, t):
    """The same first t days. Then wild returns, no gaps, and a new series in the first column."""
    other = frame.copy()
    other.iloc[t:] = np.random.default_rng(1).standard_cauchy(other.iloc[t:].shape) / 20
    other.insert(0, "NEW", np.where(np.arange(len(frame)) < t, np.nan, 0.3))
    return other


ODD_NAMES = [
    "<img src=x onerror=alert(1)>",
    "BRK/B",
    "^GSPC",
    "EURUSD=X",
    "日本",
    "=1+1",
    "Acme, Inc. #2 & 50%?",
    "[red]x",
]


def oddly_named(series=60, days=150):
    """A ragged panel in which each odd name makes a great move on the last day."""
    frame = ragged(series, days)
    frame = frame.rename(columns={f"S{10 + i}": name for i, name in enumerate(ODD_NAMES)})
    frame.loc[frame.index[-1], ODD_NAMES] = -40 * frame[ODD_NAMES].iloc[-20:].std()
    return frame
