"""A book of 200 names with 200 options, beside the same book with none."""

import datetime
from functools import partial

import numpy as np

import panelvol
from benchmarks.harness import Row, in_turn, row, seconds

SERIES, DAYS, REPEATS = 200, 2500, 9


def measure() -> list[Row]:
    returns = panelvol.simulate(SERIES, DAYS)
    fit = panelvol.fit(returns, batch_days=DAYS)
    rng, names, today = np.random.default_rng(0), list(returns.columns), returns.index[-1].date()
    options = {
        f"{name} option": {
            "underlying": name,
            "right": ("call", "put")[at % 2],
            "strike": rng.uniform(90, 110),
            "expiry": today + datetime.timedelta(30 + at),
            "units": rng.normal(0, 2e4),
            "volatility": 0.3,
            "underlying_price": 100,
        }
        for at, name in enumerate(names)
    }

    def timed(**given) -> float:
        """Of a new book each time, so that no answer can have been kept."""
        holdings = dict(zip(names, rng.lognormal(14, 1, SERIES).tolist(), strict=True))
        return seconds(partial(fit.portfolio, holdings, **given))

    repriced, plain = in_turn(partial(timed, options=options), timed, repeats=REPEATS)
    work = "`portfolio` of 200 stocks, with an option on each"
    return [row(work, "The stocks alone", "within 5×", repriced, plain)]
