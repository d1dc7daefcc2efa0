"""Near twins, indices and late prices, whose hedges have a known risk."""

import numpy as np
import pytest

from panelvol.risk.joint.measure import book_risk
from tests.risk.markets import fitted, framed, market

NOISE, MEMBERS = 0.002, [f"S{number}" for number in range(20)]


def _days():
    days, rng = market(700, 120), np.random.default_rng(0)
    for number in range(8):
        days[f"twin{number}"] = days[f"S{number + 20}"] + rng.normal(0, NOISE, 700)
    days["index"] = np.log1p(np.expm1(days[MEMBERS]).mean(axis=1))
    days["late"] = days.S40.shift(fill_value=0.01)
    days["weekly"] = days.S41.rolling(5).sum().where(days.index.day_of_week == 4)
    return days


DAYS = _days()


@pytest.fixture(scope="module")
def fit():
    return fitted(DAYS)


def by_matrix(matrix, book):
    values = np.array(list(book.values()))
    return (values @ matrix.loc[list(book), list(book)].to_numpy() @ values) ** 0.5


def test_close_pairs_get_the_volatility_of_their_difference(fit):
    matrix, pairs = fit.covariance(), [{f"S{n + 20}": 1, f"twin{n}": -1} for n in range(8)]
    np.linalg.cholesky(matrix)
    assert 0.85 < np.mean([by_matrix(matrix, pair) for pair in pairs]) / NOISE < 1.2
    assert 0.85 < np.mean([fit.portfolio(pair).volatility for pair in pairs]) / NOISE < 1.2


def test_an_index_against_its_members_has_next_to_no_risk(fit):
    book, matrix = dict.fromkeys(MEMBERS, 1 / 20) | {"index": -1}, fit.covariance()
    np.testing.assert_allclose(np.diag(matrix), fit.risk(matrix.index).volatility ** 2)
    assert by_matrix(matrix, book) < 0.005 * DAYS["index"].std()
    assert fit.portfolio(book).volatility < 1e-9


def test_a_tracker_gets_its_tracking_error(fit):
    book = dict.fromkeys(MEMBERS[:16], 1 / 16) | {"index": -1}
    gains = np.expm1(DAYS[list(book)]) @ list(book.values())
    past = fit.portfolio(book, alpha=0.1).backtest
    assert past.breaches == pytest.approx(25, abs=3 * 22.5**0.5)
    days = range(400, 680, 20)
    realised = np.mean([gains[t : t + 20].std() for t in days])
    forecasts = [fit.portfolio(book, t=t).volatility for t in days]
    assert 0.85 < np.mean(forecasts) / realised < 1.2
    matrices = [by_matrix(fit.covariance(list(book), t=t), book) for t in days]
    assert 0.85 < np.mean(matrices) / realised < 1.2


def test_a_price_a_day_late_is_named_and_its_hedge_does_not_grow_with_time(fit):
    day, month = (fit.portfolio({"late": 1, "S40": -1}, horizon=h, nav=1) for h in (1, 21))
    # Over any horizon, the hedge gains one day's return less another's.
    assert month.volatility * 21**0.5 / day.volatility == pytest.approx(1, abs=0.25)
    assert month.warnings[0].startswith("late (50.0% of the book; follows S40): priced a day late")
    late = [each for each in fit.covariance().attrs["warnings"] if "a day late" in each]
    assert [each.split(":")[0] for each in late] == ["late (follows S40)"]


def test_a_weekly_fund_is_hedged_by_its_daily_twin(fit):
    assert fit.portfolio({"weekly": 1, "S41": -1}, horizon=21).value_at_risk < 1e-9


@pytest.fixture(scope="module")
def two_closes():
    """Eight stocks that take up today's news tomorrow, beside eight that take it up today."""
    rng = np.random.default_rng(0)
    news = rng.normal(0, 0.01, (1201, 1))
    days = framed(
        np.repeat(np.hstack([news[1:], news[:-1]]), 8, 1) + rng.normal(0, 0.006, (1200, 16))
    )
    days["both"] = np.log1p(np.expm1(days).mean(axis=1))
    return days, fitted(days)


@pytest.mark.parametrize("horizon", [2, 10, 21])
@pytest.mark.parametrize("side", [1, -1])
def test_longer_horizons_allow_for_closing_hours(two_closes, side, horizon):
    days, fit = two_closes
    book = {name: 1 if number < 8 else side for number, name in enumerate(days.columns[:16])}
    noise, news = 16 * 0.006**2, 64 * 0.01**2
    true = (noise + 2 * news * (1 + side * (1 - 1 / horizon))) ** 0.5
    found = [fit.portfolio(book, t=t, horizon=horizon).volatility for t in range(800, 1201, 100)]
    # As in `is_near`: the prior expects spells that these returns lack.
    assert np.mean(found) == pytest.approx(true, rel=0.1 + 3 * (2 * 50 * 5) ** -0.5)
    matrix = fit.covariance(days.columns[:16], horizon=horizon)
    alike = matrix.S0.S8 / (matrix.S0.S0 * matrix.S8.S8) ** 0.5
    assert alike == pytest.approx((1 - 1 / horizon) / 1.36, abs=3 * 500**-0.5)


def test_a_hedge_across_closes_has_its_true_yearly_volatility(two_closes):
    view, values = two_closes[1]._local.panel.view("pooled"), np.array([1.0, -1.0])
    risk = book_risk(view, 1200, np.array([0, 8]), values, 1, 0.01)
    true = (2 * 0.006**2 / (2 * 0.006**2 + 2 * 0.01**2)) ** 0.5
    assert risk.yearly_volatility / risk.annualised_volatility == pytest.approx(true, rel=0.15)


def test_a_series_that_mixes_two_closes_has_the_risk_of_the_book(two_closes):
    days, fit = two_closes
    book = fit.portfolio(dict.fromkeys(days.columns[:16], 1 / 16), horizon=21)
    assert fit.risk("both", horizon=21).volatility[0] == pytest.approx(book.volatility, rel=1e-6)
