"""A small market, and a book that fills every part of the report to overflowing."""

import functools

import numpy as np
import pandas as pd

import panelvol

MARKUP, FORMULA = "<img src=x onerror=alert(1)>", "=1+1"
NAMES = [MARKUP, FORMULA, *(f"S{number:02}" for number in range(38))]


@functools.cache
def closes():
    rng, dates = (
        np.random.default_rng(0),
        pd.bdate_range(end="2024-06-14", periods=150, name="date"),
    )
    returns = 0.01 * (rng.standard_normal((150, 1)) + rng.standard_t(5, (150, len(NAMES))))
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, NAMES)


@functools.cache
def fitted():
    return panelvol.fit(closes(), kind="prices", batch_days=1000, chains=2, draws=4)


def crowded(unit=1e7):
    """The arguments of `report`. Every label is too long, and every table has too many rows."""
    long = "of the partnership's second closed-end vehicle, " * 3
    holdings = {name: unit * (30 - at) for at, name in enumerate(NAMES)}
    holdings |= {f"Private placement {n} {long}": 40 * unit for n in range(3)} | {"Cash": 10 * unit}
    return {
        "holdings": holdings,
        "unknown_as": "S00",
        "groups": {name: f"{MARKUP} {at % 20} {long}" for at, name in enumerate(holdings)},
        "benchmark": dict.fromkeys(NAMES[:20], 1),
        "options": {
            f"{name} put {long}": {
                "underlying": name,
                "right": "put",
                "strike": 95,
                "units": -unit / 50,
            }
            | {"expiry": "2024-09-20", "underlying_price": 100}
            for name in NAMES[:9]
        },
        "factors": NAMES[:6],
        "trades": {"S01": -5 * unit},
        "previous": holdings | {"S02": 0},
        "shocks": [{name: -0.2} for name in NAMES[:8]],
        "limits": {"value_at_risk": "1%", "gross": 600 * unit}
        | {f"position:{name}": "4%" if at < 4 else "9%" for at, name in enumerate(NAMES[:12])},
        "title": f"{MARKUP} {long}",
        "notes": [long] * 9,
        "warnings": [f"{FORMULA} {n} {MARKUP} {long * 4}" for n in range(9)],
    }
