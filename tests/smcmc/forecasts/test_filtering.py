import numpy as np
import pytest

from panelvol.models.windle_carvalho.forecasts.filtering import filtered
from panelvol.panel.history import History
from panelvol.panel.observations import Observations

DAYS, SERIES, WARMUP = 1500, 60, 40


@pytest.fixture(scope="module")
def values():
    rng = np.random.default_rng(0)
    values = 0.01 * rng.standard_t(4, (DAYS, SERIES))
    values[300:, 1] = np.nan  # delisted
    values[400:1490, 2] = np.nan  # back from a long halt
    values[rng.random(DAYS) < 0.9, 3] = 0  # seldom traded
    values[20:, 4] = np.nan  # never warm
    values[5, 5] = 100  # a price, long ago
    values[:1400, -2] = values[:1480, -1] = np.nan  # young
    return values


def _history(values, step):
    dates, names = np.arange(DAYS).astype("datetime64[D]"), tuple(map(str, range(SERIES)))
    history, days = History(WARMUP), Observations(dates, names, values)
    for first in range(0, DAYS, step):
        history = history.extended(days.select(slice(first, first + step)))
    return history


def _plain(returns, lam):
    """From the first day, as the model defines it."""
    days = np.flatnonzero(abs(returns) > 0)
    y = returns[days] ** 2
    total = y[:WARMUP].mean() / (1 - lam) if len(y) >= WARMUP else np.nan
    for value in y:
        total = lam * total + value
    return total, days[-1] + 1


@pytest.mark.parametrize("lam", [0.05, 0.7, 0.9, 0.999])
@pytest.mark.parametrize("t", [45, 700, DAYS])
def test_the_latest_days_give_what_all_days_give(values, lam, t):
    whole, daily = _history(values, DAYS), _history(values, 7)
    known = whole.series_at(t)
    expected = np.array([_plain(column[:t], lam) for column in values.T[:known]]).T
    everything = filtered(whole, t, lam, np.arange(known))
    np.testing.assert_allclose(everything.sums, expected[0], rtol=1e-12)
    np.testing.assert_array_equal(everything.last_seen, expected[1])
    for columns in (np.arange(known), np.array([known - 1, 2, 1, 2, 3]), np.array([4])):
        for part, of_all in zip(filtered(daily, t, lam, columns), everything, strict=True):
            np.testing.assert_array_equal(part, of_all[columns])


def test_old_days_are_not_read(values, monkeypatch):
    history, pieces, starts = _history(values, 100), History.pieces, []
    monkeypatch.setattr(History, "pieces", lambda *a: starts.append(a[1]) or pieces(*a))
    filtered(history, DAYS, 0.84, np.arange(6, SERIES))
    assert starts == [DAYS - 238]
