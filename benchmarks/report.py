"""The morning report of a fund of 500 names, beside one `portfolio` of that book."""

import itertools
from functools import partial

import numpy as np

import panelvol
from benchmarks.harness import Row, in_turn, row, seconds

SERIES, DAYS, SECTORS, REPEATS = 500, 3500, 11, 9
LIMITS = {"value_at_risk": "2%", "position": "5%", "group": "30%", "stress": "25%"}


def measure() -> list[Row]:
    returns = panelvol.simulate(SERIES, DAYS)
    fit = panelvol.fit(returns, batch_days=DAYS)
    rng, names = np.random.default_rng(0), list(returns.columns)
    groups = dict(zip(names, itertools.cycle(f"Sector {n}" for n in range(SECTORS))))

    def timed(work) -> float:
        """Of a new book each time, so that no answer can have been kept."""
        holdings = dict(zip(names, rng.lognormal(14, 1, SERIES).tolist(), strict=True))
        return seconds(partial(work, holdings))

    report = partial(fit.report, groups=groups, limits=LIMITS)
    page, plain = in_turn(
        partial(timed, lambda holdings: report(holdings).to_html()),
        partial(timed, fit.portfolio),
        repeats=REPEATS,
    )
    work = "The report of 500 names with sectors and limits, as a page"
    return [row(work, "Their plain `portfolio`", "within 5×", page, plain)]
