"""Each series' volatility, value at risk and expected shortfall over the days after t."""

from typing import Any

import numpy as np

from panelvol.errors import InvalidInputError, LimitError
from panelvol.markets.trading_days import yearly_periods
from panelvol.models.windle_carvalho.forecasts import horizon
from panelvol.models.windle_carvalho.forecasts.cautions import risk_warnings
from panelvol.models.windle_carvalho.forecasts.columns import loss_unit, statuses, volatility_units
from panelvol.models.windle_carvalho.forecasts.estimate import Estimate
from panelvol.models.windle_carvalho.queries import ForecastQuery
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.results import Sampled
from panelvol.tables.table import Table

# Days × paths. About a second of one core.
_MOST_STEPS = 30_000_000
_FEWEST_TAIL_PATHS = 100
_LARGEST_SIMULATION_ERROR = 0.05
# Of the expected variance, by the last day. US stocks pass it at 19 days, which is about where
# their value at risk comes to be breached half as often as it should be.
_LARGEST_GROWTH = 2


def forecast_table(view: Sampled, query: ForecastQuery) -> Table:
    t, history = view.resolve(query.t, query.date), view.feed.history
    _check_simulation(query)
    wanted = view.find_series(query.series, t) if query.series else None
    estimate = Estimate.at(view, t)
    state, unit = estimate.filter(wanted), _unit_risk(estimate, query)
    scale = estimate.predict(state.sums).scale
    dates = np.concatenate([np.array(["NaT"], "datetime64[D]"), history.dates[:t]])
    columns: dict[str, Any] = {
        "series": query.series or history.series[: len(scale)],
        "status": statuses(scale, _status(estimate.nu)),
        "last_date": dates[state.last_seen],
        **_measures(scale, unit, yearly_periods(view.feed, t)),
    }
    return Table("forecasts", columns, view.facts(t) | _facts(estimate, query, unit))


def _check_simulation(query: ForecastQuery) -> None:
    if query.horizon == 1:
        return
    if query.horizon * query.paths > _MOST_STEPS:
        raise LimitError(
            f"horizon × paths may be at most {_MOST_STEPS:,}; for {query.horizon} days use at most "
            f"{_MOST_STEPS // query.horizon:,} paths",
            field="paths",
        )
    if (smallest := _FEWEST_TAIL_PATHS / (2 * query.paths)) > query.alpha:
        raise InvalidInputError(
            f"too few of {query.paths:,} paths reach a tail of {query.alpha:g}; use more paths, an "
            f"alpha of at least {smallest:.3g}, or horizon 1, which needs no simulation",
            field="paths",
        )


def _unit_risk(estimate: Estimate, query: ForecastQuery) -> horizon.UnitRisk:
    kappa, nu, lam = estimate.kappa, estimate.nu, estimate.lam
    if query.horizon == 1:
        return horizon.one_day(kappa, nu, query.alpha)
    if not estimate.observations:
        return horizon.UnitRisk(np.nan, np.nan, np.nan, (np.nan, np.nan))
    return horizon.simulated(kappa, nu, lam, query.alpha, query.horizon, query.paths, query.seed)


def _status(nu: float) -> str:
    return "ok" if nu > 2 else "infinite_volatility" if nu > 1 else "infinite_shortfall"


def _measures(scale: Floats, unit: horizon.UnitRisk, periods: float) -> dict[str, Floats]:
    multiples = {
        "volatility": unit.volatility,
        "annualised_volatility": unit.volatility * np.sqrt(periods),
        "value_at_risk": unit.value_at_risk,
        "expected_shortfall": unit.expected_shortfall,
    }
    if unit.volatility_range:
        multiples["volatility_lower"], multiples["volatility_upper"] = unit.volatility_range
    return {name: scale * multiple for name, multiple in multiples.items()}


def _facts(estimate: Estimate, query: ForecastQuery, unit: horizon.UnitRisk) -> dict[str, Any]:
    losses = dict.fromkeys(("value_at_risk", "expected_shortfall"), loss_unit(query.horizon))
    simulation = {"paths": query.paths, "seed": query.seed, "relative_error": unit.errors}
    periods = yearly_periods(estimate.view.feed, estimate.t)
    warnings = risk_warnings(estimate, query)
    if unit.errors:
        warnings += _error_warnings(unit.errors) + _drift_warnings(estimate, query.horizon)
    return {
        "horizon": query.horizon,
        "alpha": query.alpha,
        "parameters": estimate.parameters(),
        "simulation": simulation if unit.errors else None,
        "periods_per_year": periods,
        "units": volatility_units(periods) | losses,
        "warnings": warnings,
    }


def _error_warnings(errors: dict[str, float]) -> list[str]:
    return [
        f"the simulated {name.replace('_', ' ')} has a standard error of {error:.0%}; use more "
        "paths or a shorter horizon"
        for name, error in errors.items()
        if error > _LARGEST_SIMULATION_ERROR
    ]


def _drift_warnings(estimate: Estimate, days: int) -> list[str]:
    if estimate.nu <= 2:
        return []
    growth = estimate.lam * (1 + estimate.kappa / (estimate.nu - 2))
    if (days - 1) * np.log(growth) <= np.log(_LARGEST_GROWTH):
        return []
    return [
        "the model has no long-run level of volatility, and its expected variance grows by "
        f"{growth - 1:.1%} a day, so losses over {days} days are probably overstated; prefer a "
        "shorter horizon"
    ]
