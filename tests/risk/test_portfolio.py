"""The risk of a book, and the covariance matrix."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from panelvol import InvalidInputError, LimitError
from panelvol.books.portfolio.backtest import traffic_light
from panelvol.risk.joint.covariance import cleaned_correlations
from panelvol.risk.joint.measure import book_risk
from tests.risk.markets import fitted, framed, market, untidy

TOTALS = ("volatility", "value_at_risk", "expected_shortfall")
BOOK = {"S3": 5e5, "S4": -2e5, "S7": 1e5, "S0": 3e5, "S12": -1e5}


def _days():
    days = untidy(market(1400, 14))
    days["copy"], days["near_copy"] = days.S5, days.S5 + 0.01 * days.S6.fillna(0)
    days["halted"], days["listed"], days["new"] = days.S8[:-30], days.S9[-60:], days.S10[-5:]
    days["wild"] = days.S11 * 12
    return days


DAYS = _days()


@pytest.fixture(scope="module")
def fit():
    return fitted(DAYS)


@pytest.mark.parametrize(("horizon", "t"), [(1, None), (10, 700), (63, 100)])
@pytest.mark.parametrize("name", ["S0", "S1", "S13"])
def test_one_long_holding_has_its_series_own_figures(fit, name, horizon, t):
    book = fit.portfolio({name: 250.0}, horizon=horizon, alpha=0.02, t=t)
    own = fit.risk(name, horizon=horizon, alpha=0.02, t=t).iloc[0]
    assert [getattr(book, total) for total in TOTALS] == pytest.approx(
        list(250 * own[list(TOTALS)])
    )
    assert book.positions.standalone_value_at_risk[0] == pytest.approx(book.value_at_risk)


def test_a_short_position_alone_has_its_standalone_figure(fit):
    alone = fit.portfolio({"S4": -2e5}, horizon=5).value_at_risk
    book = fit.portfolio(BOOK, horizon=5)
    assert book.positions.standalone_value_at_risk[1] == pytest.approx(alone)
    assert (book.gross, book.net) == (12e5, 6e5)


def test_the_day_before_is_what_that_day_answered(fit):
    view, values = fit._local.panel.view("pooled"), np.array([5e5, -2e5, 1e5])
    columns = view.find_series(["S3", "S4", "listed"], 1400)
    previous = book_risk(view, 1400, columns, values, 5, 0.01).previous
    then = book_risk(view, previous.t, columns, values, 5, 0.01)
    assert (previous.t, previous.value_at_risk) == (1399, pytest.approx(then.value_at_risk))
    np.testing.assert_allclose(previous.risk_shares, then.risk_shares, rtol=1e-6)


def test_the_backtest_leaves_out_days_that_were_filled_in(fit):
    days = [fit.portfolio({"S3": 1, "listed": size}).backtest.days for size in (0.1, 0.12)]
    assert days == [250, DAYS.S3[-60:].count()]


def test_contributions_add_up_and_a_hedge_lowers_the_risk(fit):
    long = {f"S{number}": 1e5 for number in range(3, 12)}
    book = fit.portfolio(long | {"S12": -1e5}, horizon=5)
    positions = book.positions.set_index("series")
    assert positions.contribution.sum() == pytest.approx(book.value_at_risk)
    assert positions.contribution["S12"] < 0
    assert book.value_at_risk < fit.portfolio(long, horizon=5).value_at_risk
    assert book.value_at_risk < positions.standalone_value_at_risk.sum()


def test_order_lots_cash_and_empty_positions_change_nothing(fit):
    lots = pd.Series([2e5, 3e5, 7e6, 0], ["S3", "S3", "Cash", "S9"])
    book = fit.portfolio(pd.concat([pd.Series(BOOK).drop("S3")[::-1], lots]))
    assert book.value_at_risk == pytest.approx(fit.portfolio(BOOK).value_at_risk)
    assert (book.cash, book.gross) == (7e6, 12e5)
    assert list(book.positions.series) == ["S12", "S0", "S7", "S4", "S3", "Cash", "S9"]
    assert list(book.positions.contribution[-2:]) == [0, 0]


@pytest.mark.parametrize(("other", "most"), [("copy", 1e-9), ("near_copy", 0.03)])
def test_long_and_short_in_two_copies_nearly_cancel(fit, other, most):
    book = fit.portfolio({"S5": 1e6, other: -1e6})
    assert 0 <= book.value_at_risk < most * book.positions.standalone_value_at_risk.min()


def test_a_short_book_can_lose_more_than_its_gross_value_and_a_long_one_cannot(fit):
    short, long = (fit.portfolio({"wild": side, "S3": side / 9}, horizon=63) for side in (-1, 1))
    assert short.expected_shortfall > short.value_at_risk > short.gross
    assert long.value_at_risk < long.expected_shortfall < long.gross


def test_the_traffic_light_is_basels():
    lights = [traffic_light(breaches, 250, 0.01) for breaches in range(12)]
    assert lights == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    assert [traffic_light(0, days, 0.01) for days in (0, 3)] == [None, "green"]


@pytest.mark.parametrize(
    ("name", "twin", "status"),
    [("halted", "S8", "stale"), ("listed", "S9", "ok"), ("new", "S10", "warming_up")],
)
def test_a_young_or_halted_holding_is_not_riskless_and_is_named(fit, name, twin, status):
    book, whole = (fit.portfolio({"S3": 1e5, each: 9e5}) for each in (name, twin))
    assert book.positions.status[1] == status
    assert any(warning.startswith(name) for warning in book.warnings)
    # A few weeks tell a volatility to within a quarter.
    assert book.value_at_risk / whole.value_at_risk == pytest.approx(1, abs=0.25)
    assert not whole.warnings


@pytest.fixture(scope="module")
def known():
    """A market with two factors and a constant covariance."""
    rng = np.random.default_rng(0)
    loadings = np.c_[rng.uniform(0.5, 1.5, 30), rng.normal(0, 0.6, 30)] * 0.008
    truth = loadings @ loadings.T + np.diag(rng.uniform(0.008, 0.02, 30) ** 2)
    return fitted(framed(rng.multivariate_normal(np.zeros(30), truth, 10_000))), truth


@pytest.mark.parametrize("kind", ["long", "hedged"])
def test_a_known_covariance_gives_the_books_volatility(known, kind):
    fit, truth = known
    values = np.ones(30) if kind == "long" else np.resize([1.0, -1.0], 30)
    holdings = {f"S{number}": value for number, value in enumerate(values)}
    # No two windows share a day, so the errors are independent.
    days = range(1000, 10_001, 1000)
    true = (values @ truth @ values) ** 0.5
    ratios = [fit.portfolio(holdings, t=t).volatility / true for t in days]
    assert np.mean(ratios) == pytest.approx(1, abs=3 * stats.sem(ratios))
    shares = [fit.portfolio(holdings, t=t).positions.contribution for t in days]
    shares = np.array([each / each.sum() for each in shares])
    errors = (shares.mean(axis=0) - values * (truth @ values) / true**2) / stats.sem(shares)
    assert np.sqrt(np.mean(errors**2)) < 2


def test_a_known_covariance_gives_the_matrix(known):
    fit, truth = known
    matrix, deviations = fit.covariance().to_numpy(), np.sqrt(truth.diagonal())
    found = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    errors = found - truth / np.outer(deviations, deviations)
    # The three decays together are worth about 500 days.
    assert np.sqrt(np.mean(errors**2)) < 500**-0.5


@pytest.mark.parametrize("horizon", [1, 21])
def test_the_matrix_is_labelled_and_has_each_series_volatility(fit, horizon):
    names = ["S7", "copy", "S5", "halted", "listed", "new"]
    matrix = fit.covariance(names, horizon=horizon)
    assert list(matrix.index) == list(matrix.columns) == names
    assert matrix.equals(matrix.T.rename_axis(index="series", columns=None))
    np.linalg.cholesky(matrix)
    own = fit.risk(names, horizon=horizon).volatility
    np.testing.assert_allclose(np.diag(matrix)[:-1], own[:-1] ** 2)
    assert np.diag(matrix)[-1] > 0.005**2
    assert [warning.split()[0] for warning in matrix.attrs["warnings"]] == ["new:", "halted"]


def test_the_matrix_follows_recent_days_and_fills_in_a_young_series():
    rng = np.random.default_rng(0)
    days = framed(0.01 * (rng.normal(size=(1000, 1)) + rng.normal(size=(1000, 40))) / 2**0.5)
    days.iloc[:, -2:] = rng.normal(0, 0.01, (1000, 2))
    days.iloc[-150:, -1] = days.iloc[-150:, -2]
    days.iloc[:-100, :8] = np.nan
    matrix = fitted(days).covariance(days.columns).to_numpy()
    found = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    recent = np.mean([(1 - 0.5 ** (150 / h)) / (1 - 0.5 ** (1000 / h)) for h in (64, 256, 1024)])
    # The three decays together are worth about 500 days, and a young series has 100.
    assert found[-1, -2] == pytest.approx(recent, abs=3 * 500**-0.5)
    own = days[-100:].corr().to_numpy()
    for block in (np.s_[:8, 8:38], np.s_[:4, 4:8]):
        assert found[block].mean() == pytest.approx(own[block].mean(), abs=100**-0.5)


def test_a_large_matrix_finds_its_factor_and_little_else():
    rng = np.random.default_rng(0)
    z = 0.5 * rng.normal(size=(520, 1)) + 0.75**0.5 * rng.normal(size=(520, 600))
    values = np.linalg.eigvalsh(cleaned_correlations(z, np.full(520, 1 / 520)))
    assert values[-1] == pytest.approx(150.75, rel=3 * (2 / 520) ** 0.5)
    # The sample's other eigenvalues run from 0 to 3.2.
    assert 0.6 < values[0] < values[-2] < 0.9


def test_the_default_matrix_leaves_out_stale_and_warming_series(fit):
    matrix = fit.covariance()
    assert set(DAYS.columns) - set(matrix.index) == {"halted", "new"}
    assert "halted, new" in matrix.attrs["warnings"][0]
    assert fit.covariance("S3").shape == (1, 1)


def test_with_more_series_than_days_the_matrix_is_positive_definite():
    days = market(60, 300)
    matrix = fitted(days).covariance()
    assert matrix.shape == (300, 300)
    assert np.linalg.cond(matrix) < 1e4


def test_cleaning_brings_noise_near_the_identity():
    z = np.random.default_rng(0).normal(size=(200, 100))
    cleaned = np.linalg.eigvalsh(cleaned_correlations(z, np.full(200, 1 / 200)))
    # The sample's own eigenvalues run from 0.09 to 2.9.
    assert 0.7 < cleaned[0] < cleaned[-1] < 1.3


def test_an_optimiser_takes_the_matrix(fit):
    import cvxpy

    matrix = fit.covariance([f"S{number}" for number in range(3, 12)]).to_numpy() * 1e4
    weights, exact = cvxpy.Variable(9), np.linalg.solve(matrix, np.ones(9))
    variance = cvxpy.quad_form(weights, matrix)
    cvxpy.Problem(cvxpy.Minimize(variance), [sum(weights) == 1]).solve(solver="CLARABEL")
    np.testing.assert_allclose(weights.value, exact / exact.sum(), atol=1e-5)


def test_too_many_or_repeated_names_are_refused(fit):
    with pytest.raises(LimitError, match=r"at most 2,500.*portfolio"):
        fit.covariance(map(str, range(2501)))
    with pytest.raises(InvalidInputError, match="more than once: S3"):
        fit.covariance(["S3", "S4", "S3"])


@pytest.mark.parametrize("side", [1, -1])
def test_a_bad_price_among_the_worst_days_is_named(fit, side):
    (warning,) = fit.portfolio({"S1": side * 1e5, "S3": 1e5}, nav=1e5).warnings
    assert warning.startswith(f"S1 on {DAYS.index[70 if side > 0 else 71].date()}: a leap")
