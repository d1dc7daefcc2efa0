"""Some series' covariance matrix over the days after t."""

from collections import Counter

import numpy as np

from panelvol.errors import InvalidInputError, LimitError
from panelvol.numerics.arrays import Ints
from panelvol.risk.answers.doubts import Doubts
from panelvol.risk.answers.figures import TOO_YOUNG, commonest, day_of, facts, periods_of, some_of
from panelvol.risk.joint.covariance import Comovement
from panelvol.risk.joint.residuals import stand_in
from panelvol.risk.model import Risk
from panelvol.risk.prediction import STALE, WARMING_UP
from panelvol.risk.queries import MOST_COVARIANCE_SERIES, CovarianceQuery
from panelvol.tables.square import Square


def covariance_matrix(view: Risk, query: CovarianceQuery) -> Square:
    t = day_of(view, query)
    columns, warnings = (_named(view, t, query.series), []) if query.series else _usable(view, t)
    names = [view.feed.history.series[column] for column in columns]
    each = view.model.prediction(t, columns, query.horizon)
    past = Comovement.of(view.model, t, columns)
    deviations = stand_in(each.distribution, past.scales, each.span.moves).deviation()
    # A matrix has one kind of day: that of most of its series.
    own = periods_of(view, each)
    periods = commonest(own)
    deviations *= np.sqrt(own / periods / query.horizon)

    doubts = Doubts(view.model, t, names, columns, each)
    warnings += doubts.warnings()
    effect = "so its one-day correlations are low; a longer horizon allows for a day's lag"
    warnings += doubts.about_lags(past.late, past.window.spacing, effect)
    warnings += doubts.about(
        own != periods,
        f"on a calendar of its own, so its yearly variance is shared among {periods:g} days here",
    )
    found = facts(view, t, query.horizon, warnings, periods)
    found["units"] = {"covariance": "of log returns, per day over the horizon"}
    return Square("covariance", names, past.covariance(deviations, query.horizon), found)


def _named(view: Risk, t: int, names: list[str]) -> Ints:
    _check_size(len(names))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInputError(
            f"these are named more than once: {some_of(repeated)}; name each once", field="series"
        )
    return view.find_series(names, t)


def _usable(view: Risk, t: int) -> tuple[Ints, list[str]]:
    history = view.feed.history
    statuses = view.model.prediction(t, history.series_at(t), 1).statuses()
    is_usable = (statuses != WARMING_UP) & (statuses != STALE)
    _check_size(int(is_usable.sum()))
    if not is_usable.any():
        raise InvalidInputError(f"no series has a current forecast: {TOO_YOUNG}; add more days")
    others = [history.series[column] for column in np.flatnonzero(~is_usable)]
    warning = f"left out, as warming up or stale: {some_of(others)}; name a series to have it in"
    return np.flatnonzero(is_usable), [warning] if others else []


def _check_size(series: int) -> None:
    if series > MOST_COVARIANCE_SERIES:
        raise LimitError(
            f"a covariance matrix holds at most {MOST_COVARIANCE_SERIES:,} series, and this one "
            f"would hold {series:,}; name fewer, or ask portfolio, which takes any number",
            field="series",
        )
