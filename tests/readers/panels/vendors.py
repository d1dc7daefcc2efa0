"""Simulated stocks with all that vendors say of them, and tables that hold some of it."""

import numpy as np
import pandas as pd

# A price is rounded by up to half a cent, twice in a return, and stays above 10.
ROUNDING = 0.01 / 10


def stock(seed=0, days=60, split=1.4, dividend=0.02, start="2024-01-02"):
    """A split a third of the way in, and a dividend at two thirds. `ret` allows for both."""
    rng = np.random.default_rng(seed)
    ratio, paid = np.ones(days), np.zeros(days)
    ratio[days // 3], paid[2 * days // 3] = split, dividend
    step = ratio / (1 - paid)
    night, hours = rng.normal(0, 0.005, days), rng.normal(0, 0.004, (days, 12)).cumsum(axis=1)
    level = rng.uniform(60, 150) * max(split, 1)
    close = (level * np.exp(np.cumsum(night + hours[:, -1] - np.log(step)))).round(2)
    previous = (np.r_[level, close[:-1]] / step).round(2)
    opening = close * np.exp(-hours[:, -1])
    path = opening[:, None] * np.exp(np.c_[np.zeros(days), hours])
    factor = np.cumprod(np.r_[1, close[:-1] / previous[1:]])
    volume = (rng.uniform(1e5, 5e6) * rng.lognormal(0, 0.4, days)).astype(int)
    shares = (rng.integers(10**7, 10**9) * np.cumprod(ratio)).astype(int)
    fields = {
        "open": opening.round(2),
        "high": path.max(axis=1).round(2),
        "low": path.min(axis=1).round(2),
        "close": close,
        "last": np.clip(close * rng.lognormal(0, 0.001, days), *np.sort(path)[:, [0, -1]].T).round(
            2
        ),
        "average": path.mean(axis=1).round(2),
        "bid": (close - 0.01 * rng.integers(0, 4, days)).round(2),
        "ask": (close + 0.01 * rng.integers(1, 4, days)).round(2),
        "previous": previous,
        "yesterday": np.r_[previous[0], close[:-1]],
        "change": (close - previous).round(2),
        "ret": (close / previous - 1).round(6),
        "retx": (close / previous * (1 - paid) - 1).round(6),
        "percent": (100 * (close / previous - 1)).round(2),
        "log": np.log(close / previous).round(6),
        "factor": (3.7 * factor).round(5),
        "back_factor": (factor / factor[-1]).round(6),
        "divisor": (factor[-1] / factor).round(6),
        "split_divisor": ratio.prod() / ratio.cumprod(),
        "payout_factor": (1.9 * factor / ratio.cumprod()).round(6),
        "split": ratio,
        "dividend": (paid * np.r_[0, close[:-1]]).round(2),
        "adjusted": (close * factor / factor[-1]).round(4),
        "index": (close * factor * 12.3).round(2),
        "volume": volume,
        "amount": (volume * path.mean(axis=1)).round(2),
        "trades": volume // rng.integers(80, 120, days),
        "turnover": (100 * volume / shares).round(4),
        "swing": (100 * np.ptp(path, axis=1) / previous).round(2),
        "shares": shares,
        "cap": (shares * close / 1000).round(2),
        "pe": (close * ratio.cumprod() / 5.3).round(2),
    }
    return pd.DataFrame(fields, pd.bdate_range(start, periods=days, name="date"))


def market(names=("AAA", "BBB", "CCC"), seed=0, splitting=1, **terms):
    """The stocks' rows, one stock after another. Only the first `splitting` have a split."""
    stocks = [
        stock([seed, n], **terms | ({"split": 1} if n >= splitting else {})).assign(ticker=name)
        for n, name in enumerate(names)
    ]
    return pd.concat(stocks).reset_index()


def laid_out(rows, header, dates="%Y-%m-%d"):
    """`header` is "label=field,...". A field that the rows lack is a constant."""
    rows = rows.assign(date=rows["date"].dt.strftime(dates))
    pairs = [pair.split("=") for pair in header.split(",")]
    return pd.DataFrame({label: rows.get(field, field) for label, field in pairs})


def assert_field(reading, rows, field="ret"):
    """The reading has the returns that `ret` states, or else those of a field of prices."""
    table = rows.pivot(index="date", columns="ticker", values=field)[rows["ticker"].unique()]
    expected = (np.log1p(table) if field in ("ret", "retx") else np.log(table).diff()).iloc[1:]
    days = reading.observations
    np.testing.assert_array_equal(days.dates, expected.index.to_numpy().astype("datetime64[D]"))
    np.testing.assert_allclose(days.values, expected, rtol=0, atol=ROUNDING)
