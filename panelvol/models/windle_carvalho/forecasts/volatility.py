"""One series' volatility x^(−1/2) over time.

Each posterior draw of θ gives one path of x:

    filtered    x_s ~ Ga((ν+κ)/2, κ S_s/2)
    smoothed    x_s = λ x_{s+1} + z,   z ~ Ga(κ/2, κ S_s/2),   back from the last filtered x
"""

from itertools import islice

import numpy as np
from scipy.special import gammaincinv

from panelvol.markets.trading_days import yearly_periods
from panelvol.models.windle_carvalho.forecasts.cautions import risk_warnings
from panelvol.models.windle_carvalho.forecasts.columns import (
    VALUE_COLUMN,
    breaches,
    loss_unit,
    statuses,
    volatility_units,
)
from panelvol.models.windle_carvalho.forecasts.estimate import Estimate
from panelvol.models.windle_carvalho.forecasts.filtering import running_sums
from panelvol.models.windle_carvalho.parameters import to_natural
from panelvol.models.windle_carvalho.queries import VolatilityQuery
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import variances_of
from panelvol.smcmc.results import Sampled
from panelvol.tables.table import Table

_PATHS = 2048


def volatility_table(view: Sampled, query: VolatilityQuery) -> Table:
    t, history = view.resolve(query.t, query.date), view.feed.history
    values = history.read(0, t, view.find_series([query.series], t))[:, 0]
    variances = variances_of(values, history.kind)
    observed = np.flatnonzero(~np.isnan(variances))
    estimate, y, days = Estimate.at(view, t), variances[observed], observed[-query.limit :]
    median, lower, upper = _band(estimate, y, len(days), query)
    value_at_risk = _value_at_risk(estimate, y, query.alpha)[-query.limit :]
    periods = yearly_periods(view.feed, t)
    columns = {
        "t": days + 1,
        "date": history.dates[days],
        VALUE_COLUMN[history.kind]: values[days],
        "status": statuses(median),
        "volatility": median,
        "lower": lower,
        "upper": upper,
        "annualised_volatility": median * np.sqrt(periods),
        "value_at_risk": value_at_risk,
        "breach": breaches(values[days], value_at_risk, history.kind),
    }
    facts = query.model_dump(include={"series", "smoothed", "level", "alpha"}) | {
        "total": len(observed),
        "periods_per_year": periods,
        "units": volatility_units(periods) | {"value_at_risk": loss_unit(1)},
        "warnings": risk_warnings(estimate, query),
    }
    return Table("volatility", columns, view.facts(t) | facts)


def _value_at_risk(estimate: Estimate, y: Floats, alpha: float) -> Floats:
    """For each observation, from the ones before it."""
    after = running_sums(y, np.array([estimate.lam]), estimate.view.feed.settings.warmup)
    before = np.concatenate([[np.nan], *after])[:-1]
    return estimate.predict(before).value_at_risk(alpha)


def _band(estimate: Estimate, y: Floats, rows: int, query: VolatilityQuery) -> Floats:
    """`(3, rows)`: the median, lower and upper volatility at the last `rows` observations."""
    if not estimate.observations or not rows:
        return np.full((3, rows), np.nan)
    precisions = _precisions(estimate, y, rows, query.smoothed)
    precisions.sort(axis=1)
    # The larger the precision, the smaller the volatility.
    shares = np.array([0.5, (1 + query.level) / 2, (1 - query.level) / 2])
    with np.errstate(divide="ignore"):
        return precisions[:, (shares * _PATHS).astype(int)].T ** -0.5


def _precisions(estimate: Estimate, y: Floats, rows: int, smoothed: bool) -> Floats:
    """`(rows, paths)`: draws of x."""
    settings = estimate.view.feed.settings
    rng = np.random.default_rng([settings.seed, estimate.t, 1])
    draws = rng.choice(estimate.draws.reshape(-1, 3), _PATHS)
    kappa, nu, lam = np.ascontiguousarray(to_natural(draws).T)
    sums = islice(running_sums(y, lam, settings.warmup), len(y) - rows, None)
    # Each row holds its rate, κS/2, until its x is drawn.
    x = np.empty((rows, _PATHS))
    for row, decayed in enumerate(sums):
        x[row] = kappa / 2 * decayed
    # Evenly spaced quantiles, the same on every day, keep simulation noise out of the band.
    filtered = gammaincinv((nu + kappa) / 2, (np.arange(_PATHS) + 0.5) / _PATHS)
    if not smoothed:
        return np.divide(filtered, x, out=x)
    x[-1] = filtered / x[-1]
    for row in range(rows - 2, -1, -1):
        x[row] = lam * x[row + 1] + rng.standard_gamma(kappa / 2) / x[row]
    return x
