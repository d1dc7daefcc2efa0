"""The cost of the paper's forecasts: beside a posting, and as the history grows."""

from collections.abc import Callable
from functools import partial

import pandas as pd

import panelvol
from benchmarks.harness import (
    LONG_PRICES,
    SHORT_PRICES,
    Row,
    day_bodies,
    in_turn,
    row,
    seconds,
    served,
)
from panelvol_readers.panels.reader import read_files

REPEATS, WARM_UP = 40, 5
_TIMED = REPEATS + WARM_UP


def _beside_a_posting(returns: pd.DataFrame, target: str) -> Row:
    """The last days are posted one by one, each followed by a forecast, both as JSON."""
    bodies = day_bodies(returns[-_TIMED:])
    with served() as (service, client), service.http() as http:

        def ask(method: str, route: str, body: bytes | None = None) -> None:
            http.request(method, f"/v1/panels/timed/{route}", content=body).raise_for_status()

        client.panel("timed").create().post(returns[:-_TIMED])
        post, forecast = in_turn(
            lambda: seconds(partial(ask, "POST", "observations", next(bodies))),
            partial(seconds, partial(ask, "GET", "forecast")),
            repeats=REPEATS,
            warm_up=WARM_UP,
        )
    work = f"`forecast` of {returns.shape[1]:,} real series at day {len(returns):,}, served"
    return row(work, "Posting one day", target, forecast, post)


def _next_day(returns: pd.DataFrame, t: int) -> Callable[[], float]:
    fit, days = panelvol.fit(returns[: t - _TIMED], batch_days=100), iter(range(t - _TIMED, t))

    def update(day: pd.DataFrame) -> None:
        fit.update(day).forecast()

    return lambda: seconds(partial(update, returns.iloc[[next(days)]]))


def _one_series(returns: pd.DataFrame, t: int) -> Callable[[], float]:
    fit = panelvol.fit(returns[:t], batch_days=100)
    names = iter(returns[:t].dropna(axis=1, how="all").columns[::7])
    return lambda: seconds(partial(fit.forecast, series=[next(names)]))


def _growth(returns: pd.DataFrame, label: str) -> list[Row]:
    def pair(measure: Callable[..., Callable[[], float]], early: int) -> list[float]:
        both = (measure(returns, t) for t in (4000, early))
        return in_turn(*both, repeats=REPEATS, warm_up=WARM_UP)

    work = f"A new day and its `forecast` for {returns.shape[1]:,} {label} series, by `fit`"
    one = f"`forecast` of one {label} series at day 4,000, by `fit`"
    return [
        row(f"{work}, at day 4,000", "At day 200", "within 1.3×", *pair(_next_day, 200)),
        row(one, "At day 400", "within 1.5×", *pair(_one_series, 400)),
    ]


def measure() -> list[Row]:
    rows = _growth(panelvol.simulate(7000, 4000), "simulated")
    if SHORT_PRICES.exists() and LONG_PRICES.exists():
        short, long = (read_files([p]).observations.to_frame() for p in (SHORT_PRICES, LONG_PRICES))
        # The same series on both sides of the ratio.
        rows += _growth(long.loc[:, long[:100].notna().any()], "real")
        rows += [_beside_a_posting(short, "within 3×"), _beside_a_posting(long, "")]
    return rows
