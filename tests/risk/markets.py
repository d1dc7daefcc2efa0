"""Simulated markets for the risk model's tests."""

import numpy as np
import pandas as pd

import panelvol
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol.risk.model import pooled_over


def framed(values, freq="B", start="2019-01-01"):
    names = [f"S{number}" for number in range(values.shape[1])]
    return pd.DataFrame(values, pd.date_range(start, periods=len(values), freq=freq), names)


def market(days, series, seed=0, freq="B"):
    """Daily moves of about 1.5%, with a common factor, calm and wild spells, and heavy tails."""
    rng = np.random.default_rng(seed)
    spells = pd.DataFrame(rng.normal(size=(days + 99, 1 + series))).ewm(halflife=20).mean()
    spells = spells.to_numpy()[99:]
    shocks = rng.standard_t(5, (days, 1 + series))
    scales = 0.01 * np.exp(2 * (spells[:, :1] + spells[:, 1:]) + rng.normal(0, 0.2, series))
    return framed(scales * (0.6 * shocks[:, :1] + 0.8 * shocks[:, 1:]), freq)


def untidy(frame, seed=0):
    """With gaps, zeros, a holiday, a halt, a late listing and bad prices."""
    rng, frame = np.random.default_rng(seed), frame.copy()
    frame = frame.mask(rng.random(frame.shape) < 0.03).mask(rng.random(frame.shape) < 0.04, 0.0)
    frame.iloc[0], frame.iloc[45] = 0.01, np.nan
    frame.iloc[60:90, 0] = frame.iloc[:50, -1] = np.nan
    frame.iloc[70:72, 1] = frame.iloc[2:4, 2] = [-4.6, 4.6]
    return frame


def fitted(frame, **settings):
    """In one update, as the paper's chains play no part here."""
    return panelvol.fit(frame, batch_days=100_000, **settings)


def model_of(frame, prior=None):
    return pooled_over(History(1).extended(Observations.from_frame(frame, "returns")), prior)
