"""`risk`, its history, its explanation and its surprises."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import panelvol
from panelvol import InvalidInputError, NotFoundError
from panelvol.panel.names import near_matches
from panelvol.risk.queries import RiskQuery
from tests.risk.markets import fitted, market, untidy

FIGURES = ["volatility", "value_at_risk", "expected_shortfall", "scale", "tail", "skew"]
DAYS = untidy(market(600, 24))


@pytest.fixture(scope="module")
def fit():
    return fitted(DAYS)


def same(left, right):
    assert_frame_equal(left, right, check_exact=True)


@pytest.mark.parametrize("horizon", [1, 10, 63])
def test_the_figures_follow_from_the_distributions_parameters(fit, horizon):
    risk = fit.risk(horizon=horizon, alpha=0.025)
    s, nu, g = risk.scale, risk["tail"], risk["skew"]
    m = 4 * g * stats.t.pdf(0, nu) * nu / (nu - 1)
    variance = s**2 * ((1 + 3 * g**2) * nu / (nu - 2) - m**2)
    quantile = s * ((1 - g) * stats.t.ppf(0.025 / (1 - g), nu) - m)
    np.testing.assert_allclose(risk.volatility, np.sqrt(variance / horizon))
    np.testing.assert_allclose(risk.annualised_volatility, risk.volatility * 252**0.5)
    np.testing.assert_allclose(risk.value_at_risk, 1 - np.exp(quantile))
    assert (risk.value_at_risk < risk.expected_shortfall).all()
    assert (risk.expected_shortfall < 1).all()
    assert risk.attrs.items() >= {"t": 600, "horizon": horizon, "alpha": 0.025}.items()


def test_last_date_is_that_of_forecast(fit):
    assert fit.risk(t=80).last_date.equals(fit.forecast(t=80).last_date)


@pytest.mark.parametrize("t", [1, 30, 256, 257, 555])
def test_a_past_day_is_answered_from_the_days_up_to_it_alone(fit, t):
    then = fitted(DAYS[:t])
    same(fit.risk(t=t, horizon=7), then.risk(horizon=7))
    same(fit.surprises(t, model="pooled"), then.surprises(model="pooled"))
    same(fit.explain("S3", t=t), then.explain("S3"))


def test_batches_and_questions_on_the_way_change_nothing(fit):
    stepwise = fitted(DAYS[:3])
    for first, last in [(3, 4), (4, 255), (255, 256), (256, 258), (258, 599), (599, 600)]:
        stepwise.update(DAYS[first:last]).risk(t=max(last - 2, 1))
    same(stepwise.risk(horizon=63), fit.risk(horizon=63))


def test_a_wide_panel_that_is_sampled_is_also_the_same_in_any_batches():
    days = market(70, 2200)
    days.iloc[:30, 2100:] = np.nan
    same(fitted(days[:25]).update(days[25:41]).update(days[41:]).risk(), fitted(days).risk())


@pytest.mark.parametrize("day", [10, 255, 256, 599])
def test_a_correction_gives_the_answers_of_the_corrected_days(fit, day):
    wrong = DAYS.copy()
    wrong.iloc[day, 5] = 0.3
    corrected = fitted(wrong)
    held = corrected._local.panel
    mistaken = corrected.risk()
    same(corrected.update(DAYS[day : day + 1], replace=True).risk(), fit.risk())
    assert not mistaken.equals(fit.risk())
    # A reader that still holds the old panel gets the old answers.
    same(held.answer(RiskQuery()).to_frame(), mistaken)


def test_repairs_give_the_answers_of_the_repaired_days():
    days = market(300, 20)
    repaired = fitted(days)
    repaired.risk()
    repaired.remove_series("S3")
    repaired.remove_day(days.index[280])
    same(repaired.risk(), fitted(repaired.observations()).risk())


def test_named_series_have_their_rows_of_the_whole_table(fit):
    whole = fit.risk(t=400).set_index("series")
    for names in (["S20", "S1", "S20"], list(DAYS.columns) * 3):
        same(fit.risk(names, t=400).set_index("series"), whole.loc[names])


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_history_has_each_forecast_as_it_was_made_the_day_before(fit, horizon):
    history = fit.risk_history(["S1", "S0"], horizon=horizon)
    assert history.groupby("series").size().to_dict() == DAYS[["S0", "S1"]].count().to_dict()
    for _, row in history[history.t > 1].sample(12, random_state=0).iterrows():
        before = fit.risk(row.series, t=row.t - 1, horizon=horizon).iloc[0]
        assert list(row[FIGURES]) == pytest.approx(list(before[FIGURES]), nan_ok=True)
        window = DAYS[row.series][row.date :][:horizon]
        assert row["return"] == pytest.approx(window.sum())
        assert row.breach == (1 - np.exp(window.sum()) > before.value_at_risk)
    assert history[history.t > 601 - horizon]["return"].isna().all()
    assert history.breach.any()


def test_a_history_takes_many_names_and_a_limit(fit):
    history = fit.risk_history(list(DAYS.columns) * 3, limit=2, t=500)
    assert set(history.t) == {499, 500}
    assert len(history) == 3 * DAYS[498:500].count().sum()


@pytest.mark.parametrize("horizon", [1, 21])
def test_the_factors_multiply_to_the_forecast(fit, horizon):
    factors = fit.explain("S4", horizon=horizon, t=300)
    for column, t in [("value", 300), ("previous", 299)]:
        forecast = fit.risk("S4", horizon=horizon, t=t).volatility[0]
        assert factors[column].prod() == pytest.approx(forecast, rel=1e-12)


def test_a_move_of_its_own_and_one_of_the_market_are_told_apart():
    days = market(300, 40)
    alone, others = days.copy(), days.copy()
    alone.iloc[-1, 0] = -4 * days.S0[-20:].std()
    others.iloc[-1, 1:] = -4 * days.iloc[-20:, 1:].std()
    causes = [fitted(each).explain("S0").set_index("factor").change for each in (alone, others)]
    assert causes[0].idxmax() in ("recent_moves", "recent_falls")
    assert causes[1].idxmax() == "market"


def test_surprises_are_the_least_probable_returns(fit):
    found = fit.surprises(71, model="pooled", limit=1000, alpha=0.2).set_index("series")
    before = fit.risk(list(found.index), t=70, alpha=0.2).set_index("series")
    assert found.index[0] == "S1"
    assert found.probability.is_monotonic_increasing
    np.testing.assert_allclose(found.value_at_risk, before.value_at_risk)
    assert found.breach.equals(1 - np.exp(found["return"]) > before.value_at_risk)
    assert found.attrs["breach_share"] == found.breach.mean()
    s, nu, g = before.scale, before["tail"], before["skew"]
    size, m = found["return"].abs() / s, 4 * g * stats.t.pdf(0, nu) * nu / (nu - 1)
    tails = (1 - g) * stats.t.cdf((m - size) / (1 - g), nu) + (1 + g) * stats.t.sf(
        (m + size) / (1 + g), nu
    )
    is_large = size > m.abs()
    np.testing.assert_allclose(found.probability[is_large], tails[is_large])
    assert not fit.surprises(71).equals(fit.surprises(71, model="paper"))


def test_unknown_names_are_all_listed_with_near_matches(fit):
    with pytest.raises(NotFoundError, match=r"'s1' \(did you mean 'S1'\?\), 'nothing'") as refused:
        fit.risk(["S2", "s1", "nothing"])
    assert refused.value.details["unknown"] == {"s1": ["S1"], "nothing": []}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("APPL", "AAPL"), ("brk.b", "BRK-B"), ("MSFT US Equity", "MSFT"), ("7203", "7203.T")],
)
def test_the_first_near_match_is_the_name_meant(typed, meant):
    known = ["APLP", "APLE", "APPS", "AAPL", "BRK-A", "BRK-B", "MSFT", "MS", "7203.T", "7201.T"]
    assert near_matches([typed], known)[typed][0] == meant


def test_variances_and_long_horizons_are_refused(fit):
    variances = panelvol.fit(market(30, 2) ** 2, kind="variances")
    for ask in (variances.risk, variances.covariance, lambda: variances.portfolio({"S0": 1})):
        with pytest.raises(InvalidInputError, match=r"needs returns.*use forecast"):
            ask()
    with pytest.raises(InvalidInputError, match=r"horizon.*63"):
        fit.risk(horizon=64)


def test_a_panel_with_no_day_has_empty_tables():
    empty = panelvol.fit(pd.DataFrame(index=pd.DatetimeIndex([])))
    assert empty.risk().empty
    assert empty.surprises(model="pooled").empty


def test_in_a_crash_the_forecast_levels_off_and_is_still_explained():
    days = market(300, 40)
    days.iloc[-6:] = np.resize([-0.08, -0.12, 0.1], 6)[:, None]
    fit = fitted(days)
    volatility = fit.risk("S0").volatility[0]
    assert fit.explain("S0").value.prod() == pytest.approx(volatility, rel=1e-12)
    model, first = fit._local.panel.models["pooled"], np.array([0])
    base, a, *_ = model.trace(
        model.states(300, first), 300, np.empty((0, 1)), model.weights(np.array([300]))
    ).ravel()
    risk = fit.risk("S0").iloc[0]
    assert a > 1.5
    levelled = 1.2 + 0.6 * np.tanh((a - 1.2) / 0.6)
    assert risk.scale * (1 + 1 / risk["tail"]) == pytest.approx(base * np.exp(levelled))
