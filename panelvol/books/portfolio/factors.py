"""A book's exposure to some of the panel's series, and the share of its risk that each gives.

The exposures come from the betas that `stress` uses. The shares are of the variance of the book's
weekly gains, since a day is too short where exchanges close at different hours.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from panelvol.books.betas import clipped
from panelvol.books.instruments import required_series
from panelvol.books.market import MarketIndex
from panelvol.books.portfolio.measure import Measure
from panelvol.numerics.arrays import Floats
from panelvol.risk.joint.residuals import blended_weights

SPECIFIC = "specific"
_WEEK = 5


def factor_rows(
    today: Measure, market: MarketIndex, returns: Floats, names: list[str], nav: float | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """With warnings. `returns` are those of the book's series, on the days of the betas."""
    view, scales, values = today.book.instruments.view, today.linear.scales, today.netted.values
    factors = view.feed.history.columns(
        [required_series(view, today.t, n, "factors") for n in names]
    )
    warnings = market.check_factors(names, factors, "factors")
    exposures = values @ market.betas(returns, scales, factors)
    moves = np.nan_to_num(clipped(*market.window(factors)))
    daily = np.column_stack([moves * exposures, np.nan_to_num(clipped(returns, scales)) @ values])
    weekly = sliding_window_view(daily, _WEEK, axis=0).sum(axis=-1)
    weights = blended_weights(np.ones(len(weekly), bool))
    explained = weekly[:, :-1].sum(axis=1)
    parts = np.append(
        weights * explained @ weekly[:, :-1], weights @ (weekly[:, -1] - explained) ** 2
    )
    shares = (parts / (parts.sum() or 1)).tolist()
    return [
        {
            "factor": name,
            "exposure": exposure,
            "beta": exposure / nav if nav and exposure is not None else None,
            "share": share,
            "contribution": share * today.value_at_risk,
        }
        for name, exposure, share in zip(
            [*names, SPECIFIC], [*exposures.tolist(), None], shares, strict=True
        )
    ], warnings
