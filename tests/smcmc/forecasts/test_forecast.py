import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import panelvol
from panelvol import InvalidInputError, LimitError, NotFoundError
from panelvol.engine.local import LocalPanel
from panelvol.models.windle_carvalho.queries import ForecastQuery
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.panel.observations import Observations
from tests.smcmc.forecasts.panels import (
    drawn,
    observed,
    plain_sums,
    quick_fit,
    ragged,
    with_other_future,
)

FIGURES = ["volatility", "annualised_volatility", "value_at_risk", "expected_shortfall"]


@pytest.fixture(scope="module")
def returns():
    return ragged(series=30)


@pytest.fixture(scope="module")
def fitted(returns):
    return quick_fit(returns)


def simulate_states(returns, parameters, horizon, paths):
    """`(horizon, paths)` of returns, through the latent precision: no beta prime is used."""
    kappa, nu, lam = parameters.values()
    rng = np.random.default_rng(7)
    last = plain_sums(observed(returns).to_numpy() ** 2, lam)[-1]
    x = rng.gamma((nu + kappa) / 2, 2 / (kappa * last), paths)
    x = x * np.cumprod(rng.beta(nu / 2, kappa / 2, (horizon, paths)) / lam, axis=0)
    return np.sqrt(rng.gamma(kappa / 2, 2 / (kappa * x))) * rng.choice([-1, 1], x.shape)


def by_batch(losses, alpha):
    """Value at risk and expected shortfall, and their standard errors, from 40 batches."""
    batches = losses.reshape(40, -1)
    thresholds = np.quantile(batches, 1 - alpha, axis=1)
    shortfalls = [batch[batch > at].mean() for batch, at in zip(batches, thresholds, strict=True)]
    found = np.array([thresholds, shortfalls])
    return found.mean(axis=1), found.std(axis=1, ddof=1) / np.sqrt(40)


@pytest.mark.parametrize(("kappa", "nu", "lam"), [(1, 6.2, 0.85), (3.8, 10, 0.7)])
@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_one_day_agrees_with_a_simulation_of_the_latent_state(kappa, nu, lam, alpha):
    returns = drawn(Market(40, 120, kappa, nu, lam), seed=1)[0]
    forecast = quick_fit(returns).forecast("S3", alpha=alpha)
    (simulated,) = simulate_states(returns["S3"], forecast.attrs["parameters"], 1, 2_000_000)
    expected, errors = by_batch(-simulated, alpha)
    row = forecast.iloc[0]
    assert (abs([row.value_at_risk, row.expected_shortfall] - expected) < 4 * errors).all()
    squares = simulated**2
    assert abs(row.volatility**2 - squares.mean()) < 4 * squares.std() / np.sqrt(len(squares))
    assert row.annualised_volatility == pytest.approx(row.volatility * np.sqrt(252))


def test_ten_days_agree_with_a_simulation_of_the_latent_state(returns, fitted):
    forecast = fitted.forecast("S5", horizon=10, paths=400_000)
    kappa, nu, lam = forecast.attrs["parameters"].values()
    days = simulate_states(returns["S5"], forecast.attrs["parameters"], 10, 800_000)
    expected, errors = by_batch(-days.sum(axis=0), 0.01)
    found = forecast.loc[0, ["value_at_risk", "expected_shortfall"]].to_numpy(float)
    own_errors = found * list(forecast.attrs["simulation"]["relative_error"].values())
    assert (abs(found - expected) < 4 * np.hypot(errors, own_errors)).all()

    sums = [np.full(days.shape[1], plain_sums(observed(returns["S5"]).to_numpy() ** 2, lam)[-1])]
    for day in days[:-1]:
        sums.append(lam * sums[-1] + day**2)
    volatility = np.sqrt(lam * np.mean(sums, axis=0) * kappa / (nu - 2))
    for column, share in {
        "volatility_lower": 0.05,
        "volatility": 0.5,
        "volatility_upper": 0.95,
    }.items():
        error = np.sqrt(share * (1 - share) * (1 / 400_000 + 1 / 800_000))
        assert abs(np.mean(volatility < forecast.loc[0, column]) - share) < 4 * error


def test_the_stated_simulation_error_is_the_spread_over_seeds(fitted):
    runs = [fitted.forecast("S5", horizon=3, paths=20_000, seed=seed) for seed in range(50)]
    losses = np.array([run.loc[0, "value_at_risk"] for run in runs])
    stated = np.mean([run.attrs["simulation"]["relative_error"]["value_at_risk"] for run in runs])
    # The sd of 50 values is itself uncertain by 10%.
    assert losses.std(ddof=1) / losses.mean() == pytest.approx(stated, rel=0.35)


def test_every_series_follows_the_plain_recursion(returns, fitted):
    forecast = fitted.forecast().set_index("series")
    kappa, nu, lam = forecast.attrs["parameters"].values()
    assert [kappa, nu, lam] == pytest.approx(fitted.posterior().to_frame()["mean"].tolist())
    for name in returns.columns.drop("S2"):
        seen = observed(returns[name])
        variance = lam * plain_sums(seen.to_numpy() ** 2, lam)[-1] * kappa / (nu - 2)
        assert forecast.volatility[name] == pytest.approx(np.sqrt(variance), rel=1e-12)
        assert forecast.last_date[name] == seen.index[-1]
        assert forecast.status[name] == "ok"


def test_a_series_has_no_figures_until_its_warm_up_ends(returns, fitted):
    dates = observed(returns["S1"]).index
    before, after = (fitted.forecast("S1", date=dates[seen - 1]).iloc[0] for seen in (39, 40))
    assert (before.status, before.last_date) == ("warming_up", dates[38])
    assert before[FIGURES].isna().all()
    assert after.status == "ok"
    assert after[FIGURES].notna().all()


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_prior_forecasts_nothing(horizon):
    forecast = quick_fit(panelvol.simulate(3, 40)).forecast(horizon=horizon)
    assert forecast.status.eq("warming_up").all()
    assert forecast[FIGURES].isna().all(axis=None)
    assert forecast.attrs["parameters"] is None
    assert "1 more is needed" in forecast.attrs["warnings"][0]


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_forecast_does_not_depend_on_the_other_series_asked_for(fitted, horizon):
    names = ["S9", "S2", "S0"]
    every = fitted.forecast(horizon=horizon).set_index("series")
    some = fitted.forecast(pd.Index(names), horizon=horizon).set_index("series")
    assert_frame_equal(some, every.loc[names], check_exact=True)
    assert fitted.forecast([]).empty


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, t: fit.forecast(t=t),
        lambda fit, t: fit.forecast(t=t, horizon=5, paths=10_000),
        lambda fit, t: fit.surprises(t, model="paper"),
        lambda fit, t: fit.volatility("S4", t=t),
        lambda fit, t: fit.volatility("S4", t=t, smoothed=True),
    ],
)
def test_later_days_change_no_answer(returns, fitted, ask):
    t = 100
    rewritten, cut = quick_fit(with_other_future(returns, t)), quick_fit(returns.iloc[:t])
    for other in (rewritten, cut):
        assert_frame_equal(ask(other, t), ask(fitted, t), check_exact=True)
        assert ask(other, t).attrs == ask(fitted, t).attrs
    assert not ask(rewritten, t + 1).equals(ask(fitted, t + 1))


def test_days_sent_one_at_a_time_give_the_same_forecast(returns, fitted):
    streamed = quick_fit(returns.iloc[:1])
    for day in range(1, len(returns)):
        streamed.update(returns.iloc[[day]])
    assert_frame_equal(streamed.forecast(), fitted.forecast(), check_exact=True)


@pytest.mark.parametrize(
    ("nu", "status", "infinite"),
    [
        (1.5, "infinite_volatility", FIGURES[:2]),
        (0.7, "infinite_shortfall", [*FIGURES[:2], FIGURES[3]]),
    ],
)
@pytest.mark.parametrize("horizon", [1, 3])
def test_an_infinite_moment_is_said_to_be_so(nu, status, infinite, horizon):
    days = Market(40, 60, nu=nu, lam=0.4).observe()
    panel = LocalPanel(panelvol.PanelSettings(batch_days=60)).add(days)
    table = panel.answer(ForecastQuery(horizon=horizon))
    row, document = table.to_frame().iloc[0], json.loads(table.to_json())
    assert row.status == status
    assert [name for name in FIGURES if row[name] == np.inf] == infinite
    assert [name for name in FIGURES if document["forecasts"][0][name] is None] == infinite
    assert any("infinite" in warning for warning in document["warnings"])


def test_warnings_name_what_weakens_a_forecast(returns, fitted):
    assert fitted.forecast(horizon=10).attrs["warnings"] == []
    far = " ".join(fitted.forecast(horizon=250, paths=5000).attrs["warnings"])
    assert "long-run level" in far
    assert "standard error" in far
    assert "few observations" in quick_fit(returns[["S5"]]).forecast().attrs["warnings"][-1]
    assert "intraday" in quick_fit(returns**2, kind="variances").forecast().attrs["warnings"][-1]


def test_days_that_wait_for_a_batch_are_pointed_out(returns):
    days = Observations.from_frame(returns)
    panel = LocalPanel(panelvol.PanelSettings(batch_days=100)).add(days.select(slice(140)))
    waiting = panel.following(panel.ledger.accept(days).ledger, 140)
    assert "flush" in waiting.answer(ForecastQuery()).facts["warnings"][0]
    assert waiting.answer(ForecastQuery(t=140)).facts["warnings"] == []


@pytest.mark.parametrize(
    ("given", "error", "remedy"),
    [
        ({"series": "s5"}, NotFoundError, "case-sensitive"),
        ({"series": "S1", "t": 10}, NotFoundError, "later day"),
        ({"alpha": 0.99}, InvalidInputError, "0.01 for the 99%"),
        ({"date": "3/4/2020"}, InvalidInputError, "YYYY-MM-DD"),
        ({"alpha": 0}, InvalidInputError, "0.01 for the 99%"),
        ({"horizon": 0}, InvalidInputError, "horizon"),
        ({"horizon": 10**9}, InvalidInputError, "260"),
        ({"horizon": 200, "paths": 2_000_000}, LimitError, "at most 150,000 paths"),
        ({"horizon": 2, "alpha": 1e-6}, InvalidInputError, "at least 0.0005"),
    ],
)
def test_a_refusal_names_the_remedy(fitted, given, error, remedy):
    with pytest.raises(error, match=remedy):
        fitted.forecast(**given)
