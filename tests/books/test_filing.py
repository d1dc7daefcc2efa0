"""What a desk must file: the backtest as held, relative and historical figures, and the splits."""

import numpy as np
import pandas as pd
import pytest

from panelvol import InvalidInputError
from tests.books.prices import BOOK, PRICES, RETURNS, panel
from tests.risk.markets import fitted, market

DATES = PRICES.index


def test_each_day_is_judged_by_the_book_that_was_held_the_day_before():
    held = {DATES[-8]: {"shares": {"AAPL": 100, "T": -40}}, DATES[-4]: {"holdings": {"S6": 5e3}}}
    test = panel().portfolio(BOOK, held=held).backtest
    assert (test.book, test.gains, list(test.history.date)) == (
        "held",
        "hypothetical",
        list(DATES[-7:]),
    )
    for before, day in zip(DATES[-8:], test.history.itertuples(), strict=False):
        counts = pd.Series(
            {"AAPL": 100, "T": -40} if before < DATES[-4] else {"S6": 5e3 / PRICES.S6[DATES[-4]]}
        )
        assert day.gain == pytest.approx(counts @ PRICES.diff().loc[day.date, counts.index])
        made = panel().portfolio(shares=counts, date=before).value_at_risk
        assert day.value_at_risk == pytest.approx(made, rel=1e-4)


def test_actual_gains_take_the_place_of_hypothetical_ones():
    gains = pd.Series([-1e6, 5, np.nan, -1e6], DATES[-4:])
    held = pd.DataFrame({"AAPL": [1e4, np.nan], "T": [np.nan, 1e4]}, DATES[[-5, -3]])
    for given, others in (({}, None), ({"held": held}, 0)):
        test = panel().portfolio(BOOK, gains=gains, **given).backtest
        assert (test.days, test.breaches, test.hypothetical_breaches) == (3, 2, others)
        assert (test.traffic_light, list(test.history.gain)) == ("red", [-1e6, 5, -1e6])
    with pytest.raises(InvalidInputError, match="no day can be tested"):
        panel().portfolio(BOOK, gains={"2001-01-02": 5})


def test_relative_value_at_risk_is_a_figure_and_a_limit():
    benchmark = {"AAPL": 1, "S7": 3}
    report = panel().report(
        BOOK, benchmark=benchmark, horizon=20, limits={"relative_value_at_risk": ["1%", 9]}
    )
    book, index = report.portfolio, panel().portfolio({"AAPL": 1.75e5, "S7": 5.25e5}, horizon=20)
    assert book.relative_value_at_risk == pytest.approx(
        book.value_at_risk / index.value_at_risk, 1e-4
    )
    assert list(report.limits.breached) == [True, False]


def test_the_historical_figure_is_the_fifth_worst_of_500_days():
    gains = np.expm1(RETURNS[list(BOOK)]) @ pd.Series(BOOK)
    found = panel().portfolio(BOOK, horizon=4).historical_value_at_risk
    assert found == pytest.approx(-2 * gains[-500:].nsmallest(5).max())
    assert panel().portfolio(BOOK, t=60).historical_value_at_risk is None


def test_a_day_of_large_moves_raises_volatility_and_its_signs_tell_in_the_correlation():
    days, changes = market(300, 6), []
    for signs in ([1, 1], [1, -1]):
        days.iloc[-1] = np.resize(signs, 6) * 3 * days[-30:-1].std()
        fit = fitted(days)
        changes.append(change := fit.portfolio(dict.fromkeys(days, 1)).change)
        assert change.from_volatility + change.from_correlation == pytest.approx(
            change.from_markets
        )
        # With fixed correlations, the book's risk grows as a mean of its holdings' own does.
        growth = fit.risk().value_at_risk / fit.risk(t=299).value_at_risk - 1
        assert growth.min() < change.from_volatility / change.previous < growth.max()
    assert changes[0].from_correlation > 0 > changes[1].from_correlation
    assert fit.portfolio({"S0": 1}).change.from_correlation == 0


def test_factors_get_their_exposures_and_their_shares_of_the_variance():
    days = market(1000, 3) * 0 + np.random.default_rng(0).uniform(-0.01, 0.01, (1000, 3))
    days["mix"] = 2 * days.S0 - days.S1 + days.S2
    fit = fitted(days)
    book = fit.portfolio({"mix": 100}, factors=["S0", "s1"])
    assert list(book.factors.factor) == ["S0", "s1", "specific"]
    shocked = fit.stress({"mix": 100}, shocks={"S0": 0.01, "S1": 0}).gain[0]
    assert book.factors.exposure[0] == pytest.approx(100 * shocked)
    # The weights leave about 100 days for a beta, and 60 weeks for a share.
    assert list(book.factors.beta[:2]) == pytest.approx([2, -1], abs=0.25)
    assert list(book.factors.share) == pytest.approx([4 / 6, 1 / 6, 1 / 6], abs=0.12)
    assert book.factors.contribution.sum() == pytest.approx(book.value_at_risk)
