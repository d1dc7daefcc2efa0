"""One small panel of prices, with all that a real book meets."""

from functools import cache

import numpy as np
import pandas as pd

from tests.risk.markets import fitted, market

BOOK = {"AAPL": 5e5, "T": -2e5, "S6": 1e5, "BRK-B": 3e5}


def _prices():
    returns = market(700, 12, seed=3)
    returns["SPY"] = returns.mean(axis=1)
    names = ["AAPL", "BRK-B", "T", "SAP.DE", "VOD.L", "7203.T"]
    returns = returns.rename(columns={f"S{number}": name for number, name in enumerate(names)})
    rng = np.random.default_rng(4)
    for name in ("EURUSD=X", "USD/JPY", "GBPUSD"):
        returns[name] = rng.normal(0, 0.006, len(returns))
    returns["DOUBLE"], returns["MET_A"] = 2 * returns.SPY, returns.S7 / 3
    returns["NEW"] = 1.5 * returns.SPY + rng.normal(0, 0.004, len(returns))
    prices = np.exp(returns.cumsum()) * rng.uniform(20, 200, returns.shape[1])
    prices.loc[prices.index[:500], "NEW"] = np.nan
    prices.loc[prices.index[5:-5:17], "SAP.DE"] = np.nan
    prices["HALTED"] = prices.DOUBLE.drop(prices.index[300:330])
    prices["WEEKLY"] = prices.DOUBLE[prices.index.day_of_week == 4]
    return prices


PRICES = _prices()
RETURNS = np.log(PRICES.ffill()).diff().where(PRICES.notna())[1:]


@cache
def panel():
    return fitted(PRICES, kind="prices")


def figures(book):
    return pd.Series({n: getattr(book, n) for n in ("volatility", "value_at_risk", "gross")})


def assert_same_risk(found, expected):
    np.testing.assert_allclose(figures(found), figures(expected), rtol=1e-9)
