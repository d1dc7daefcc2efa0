"""Options, against textbook prices and a plain Monte Carlo that prices each one on every draw."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from panelvol import InvalidInputError, NotFoundError
from panelvol.risk.distribution import SkewedT
from tests.risk.markets import fitted, market

CLOSES = np.exp(market(600, 8, seed=5).cumsum())
CLOSES *= 100 / CLOSES.iloc[-1]
TODAY = CLOSES.index[-1]


@cache
def panel():
    return fitted(CLOSES, kind="prices")


def option(underlying, right, strike, units, days=40, volatility=0.25, **more):
    expiry = (TODAY + pd.Timedelta(days, "D")).date()
    return {name: x for name, x in locals().items() if name not in ("days", "more")} | more


def textbook(terms, spot, years_on=0, factor=1):
    years = (pd.Timestamp(terms["expiry"]) - TODAY).days / 365 - years_on
    spread, strike = factor * terms["volatility"] * years**0.5, terms["strike"]
    d = np.log(spot / strike) / spread + spread / 2
    call = spot * stats.norm.cdf(d) - strike * stats.norm.cdf(d - spread)
    return call if terms["right"] == "call" else call - spot + strike


def straddles(names, units):
    return {f"{n} {r}": option(n, r, 100, units) for n in names for r in ("call", "put")}


BOOKS = {
    "a written straddle": ({}, straddles(["S0"], -1000)),
    "bought puts": ({}, {"p": option("S1", "put", 95, 1000)}),
    "a covered call": ({"S2": 1e5}, {"c": option("S2", "call", 103, -1000)}),
    "written straddles on four": ({}, straddles(["S0", "S1", "S2", "S3"], -1000)),
    "stocks and written puts": (
        dict.fromkeys(["S3", "S4", "S5", "S6"], 1e5),
        {f"{name} put": option(name, "put", 92, -3000) for name in ("S0", "S3")},
    ),
    "stocks, each with a put": (
        dict.fromkeys(["S3", "S4", "S5"], 1e5),
        {f"{name} put": option(name, "put", 98, 1000) for name in ("S3", "S4", "S5")},
    ),
    "a hedged book and written calls": (
        {"S1": 1e5, "S2": -1e5, "S5": 1e5, "S7": -5e4},
        {f"{name} call": option(name, "call", 100, -3000) for name in ("S1", "S6")},
    ),
}


def monte_carlo(fit, holdings, options, horizon, draws=200_000):
    """Gains by name. The distributions are those of `risk`, joined as `covariance` says."""
    names = sorted({*holdings, *(terms["underlying"] for terms in options.values())})
    own, matrix = fit.risk(names, horizon=horizon), fit.covariance(names, horizon=horizon).values
    correlations = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    joint = stats.multivariate_t(shape=correlations, df=5, seed=0).rvs(draws).reshape(draws, -1)
    each = SkewedT(*own[["scale", "tail", "skew", "drift"]].to_numpy().T)
    # Quantiles are slow to work out, and smooth.
    grid = np.sinh(np.linspace(-4.5, 4.5, 901))
    returns = each.quantile(stats.t.cdf(grid, 5)[:, None])
    growth = {
        n: np.exp(np.interp(joint[:, at], grid, returns[:, at])) for at, n in enumerate(names)
    }
    gains = {name: value * (growth[name] - 1) for name, value in holdings.items()}
    for name, terms in options.items():
        later = textbook(terms, 100 * growth[terms["underlying"]], horizon / 252)
        gains[name] = terms["units"] * (later - textbook(terms, 100))
    return pd.DataFrame(gains)


def tail(gains):
    return -np.array([gains.quantile(0.01), gains.nsmallest(len(gains) // 100).mean()])


def losses(book):
    return np.array([book.value_at_risk, book.expected_shortfall])


@pytest.mark.parametrize(("name", "horizon"), [*zip(BOOKS, [1, 10, 1, 1, 10, 10, 1], strict=True)])
def test_risk_agrees_with_a_plain_monte_carlo(name, horizon):
    holdings, options = BOOKS[name]
    gains = monte_carlo(panel(), holdings, options, horizon)
    total = gains.sum(axis=1)
    book = panel().portfolio(holdings, options=options, horizon=horizon)
    np.testing.assert_allclose(losses(book), tail(total), rtol=0.05)
    near = gains[total.between(*total.quantile([0.007, 0.013]))]
    parts = book.positions.set_index("name").contribution / book.value_at_risk
    assert parts.sum() == pytest.approx(1)
    # Some 1,200 draws give each share, and fewer ours.
    errors = (near / near.sum(axis=1).mean()).sem()[parts.index]
    assert ((parts - near.sum() / near.sum().sum()).abs() < 0.02 + 5 * errors).all()


def test_a_trifling_option_or_a_benchmark_leaves_the_risk_as_it_was():
    holdings, options = BOOKS["stocks and written puts"]
    trifle = panel().portfolio(holdings, options={"p": option("S3", "put", 95, 1)})
    np.testing.assert_allclose(losses(trifle), losses(panel().portfolio(holdings)), rtol=0.001)
    plain, beside = (
        panel().portfolio(holdings, options=options, benchmark=benchmark)
        for benchmark in (None, {"S1": 1, "S2": 1})
    )
    np.testing.assert_allclose(losses(beside), losses(plain), rtol=1e-9)


def test_a_shock_reprices_them_and_may_move_their_volatility():
    options = straddles(["S0"], -1000)
    shocks = [{"S0": -0.1}, {"S0": 0.1, "volatility": 0.5}, {"volatility": -0.2}]
    expected = [
        -1000 * sum(textbook(x, spot, 0, factor) - textbook(x, 100) for x in options.values())
        for spot, factor in [(90, 1), (110, 1.5), (100, 0.8)]
    ]
    assert list(panel().stress(options=options, shocks=shocks).gain) == pytest.approx(expected)
    assert expected[0] < 0


def test_the_worst_days_and_the_backtest_reprice_them():
    options = straddles(["S0"], -1000)
    growth = (CLOSES.S0 / CLOSES.S0.shift()).dropna()
    gains = -1000 * sum(
        textbook(x, 100 * growth, 1 / 252) - textbook(x, 100) for x in options.values()
    )
    book = panel().portfolio(options=options)
    np.testing.assert_allclose(book.worst_days.gain, gains.nsmallest(10), rtol=0.005)
    assert book.historical_value_at_risk == pytest.approx(-gains[-500:].nsmallest(5).max(), 0.005)
    # Past forecasts are today's, scaled, so they only come near those that were made then.
    past = book.backtest.history.value_at_risk.to_numpy()
    for back in (past.argmin() - len(past), past.argmax() - len(past)):
        date, shift = CLOSES.index[back - 1], TODAY - CLOSES.index[back - 1]
        then = {
            name: x | {"underlying_price": 100, "expiry": x["expiry"] - shift}
            for name, x in options.items()
        }
        made = panel().portfolio(options=then, date=date).value_at_risk
        assert past[back] == pytest.approx(made, rel=0.1)


def test_an_option_deep_in_the_money_is_its_stock():
    holdings = {"S1": 2e5, "S2": -5e4}
    book = panel().portfolio(holdings, options={"c": option("S0", "call", 25, 1000)}, horizon=5)
    plain = panel().portfolio(holdings | {"S0": 1e5}, horizon=5)
    for name in ("value_at_risk", "expected_shortfall", "volatility", "gross"):
        assert getattr(book, name) == pytest.approx(getattr(plain, name), rel=0.002)
    assert book.change.from_markets == pytest.approx(
        panel().portfolio(holdings, shares={"S0": 1000}, horizon=5).change.from_markets, rel=0.01
    )


def test_the_volatility_is_given_or_else_implied_or_else_forecast():
    terms = option("S0", "put", 97, -200, volatility=0.4)
    premium, bare = textbook(terms, 100), terms | {"volatility": None}
    options = {"given": terms | {"price": 1}, "priced": bare | {"price": premium}}
    options |= {"valued": bare, "bare": bare}
    book = panel().portfolio({"valued": -200 * premium}, options=pd.DataFrame(options).T)
    found = book.options.set_index("name").loc[list(options)]
    forecast = panel().risk("S0", horizon=21).annualised_volatility[0]
    assert list(found.volatility) == pytest.approx([0.4, 0.4, 0.4, forecast])
    assert list(found.volatility_from) == ["given", "price", "price", "forecast"]
    modelled = textbook(terms | {"volatility": forecast}, 100)
    assert book.nav == pytest.approx(-200 * (1 + 2 * premium + modelled))


def test_a_count_under_an_exchanges_symbol_is_an_option():
    fit = fitted(CLOSES[["S0", "S1"]].set_axis(["SPY", "QQQ"], axis=1)[-100:], kind="prices")
    terms = option("SPY", "put", 97.5, -300, volatility=None)
    expected = fit.portfolio(options={"x": terms}).value_at_risk
    for symbol in ("SPY   {:%y%m%d}P00097500", "-SPY{:%y%m%d}P97.5"):
        assert fit.portfolio(shares={symbol.format(terms["expiry"]): -3}).value_at_risk == expected
    with pytest.raises(NotFoundError):
        fit.portfolio(shares={"SPY   261399P00097500": -3})


@pytest.mark.parametrize(
    ("changed", "words"), [({"days": -3}, "expired on"), ({"strike": 1000}, "a strike of 1000")]
)
def test_one_that_cannot_be_priced_counts_against_the_coverage(changed, words):
    terms = option(**{"underlying": "S0", "right": "put", "strike": 97, "units": -50} | changed)
    report = panel().report(
        {"S1": 1e5, "put": -20}, options={"put": terms}, limits={"coverage": "10%"}
    )
    assert report.portfolio.coverage < 0.7
    assert words in report.warnings[0]
    assert report.breaches == ["Coverage cannot be checked: the size of put is unknown"]


def test_time_and_implied_volatility_are_no_trades_and_new_units_are():
    now, then = ({"p": option("S0", "put", 97, -500, volatility=x)} for x in (0.3, 0.2))
    assert panel().portfolio(options=now, previous_options=then).change.from_trades == 0
    book = panel().portfolio(options=now, previous_options={"p": then["p"] | {"units": -250}})
    assert book.change.from_trades == pytest.approx(book.value_at_risk / 2)
    with pytest.raises(InvalidInputError, match="new units"):
        panel().portfolio(options=now, trades={"p": 100})
