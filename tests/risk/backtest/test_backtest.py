import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from pandas.testing import assert_frame_equal
from scipy import stats

from panelvol import InvalidInputError
from panelvol.engine.backtest import backtest
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.panel.observations import Observations
from panelvol.risk.backtest.design import Design
from tests.smcmc.forecasts.panels import (
    drawn,
    observed,
    plain_sums,
    quick_fit,
    ragged,
    with_other_future,
)


def run(frame, kind="returns", horizon=(1,), **plan):
    return backtest(Observations.from_frame(frame, kind), Design(horizon=horizon, **plan))


def test_on_the_models_own_data_value_at_risk_and_shortfall_hold():
    returns = drawn(Market(1000, 400, nu=6.2, lam=0.85), seed=4)[0]
    report = run(returns, garch=False).report
    for tail in report.models["panelvol"].coverage:
        error = np.sqrt(tail.alpha * (1 - tail.alpha) / report.observations)
        assert abs(tail.rate.mean - tail.alpha) < 4 * error
        assert abs(tail.shortfall_ratio.mean - 1) < 4 * tail.shortfall_ratio.se
        assert min(tail.kupiec_p, tail.christoffersen_p) > 0.002
    ewma = report.models["ewma"]
    unsigned = run(returns**2, "variances", garch=False).report
    rival = unsigned.models[unsigned.strongest_rival]
    lead = unsigned.models["panelvol"].log_score.mean - rival.log_score.mean
    assert unsigned.lead_over_rival.mean == pytest.approx(lead)
    assert lead > 4 * unsigned.lead_over_rival.se
    assert ewma.coverage[0].kupiec_p < 0.002


def test_it_scores_the_forecasts_that_the_panel_gives():
    returns = ragged()
    fitted, rows = quick_fit(returns), []
    for t in range(70, len(returns)):
        forecast = fitted.forecast(t=t, alpha=0.05).set_index("series")
        kappa, nu, _ = forecast.attrs["parameters"].values()
        day = forecast.assign(r=observed(returns.iloc[t])).dropna()
        y = stats.betaprime(kappa / 2, nu / 2, scale=day.volatility**2 * (nu - 2) / kappa)
        rows.append(day.assign(log_score=y.logpdf(day.r**2) + np.log(day.r.abs())))
    rows = pd.concat(rows)
    ratio, breach = (rows.r / rows.volatility) ** 2, -rows.r > rows.value_at_risk
    report = run(returns, train_days=70, garch=False).report
    ours, tail = report.models["panelvol"], report.models["panelvol"].coverage[1]
    assert report.observations == len(rows)
    assert report.zero_returns == (returns.iloc[70:] == 0).sum().sum() > 0
    left_out = report.zero_returns + report.warmup_returns
    assert report.observations + left_out == returns.iloc[70:].notna().sum().sum()
    assert ours.log_score.mean == pytest.approx(rows.log_score.mean())
    assert ours.qlike.mean == pytest.approx((ratio - np.log(ratio) - 1).mean())
    assert tail.breaches == breach.sum()
    shortfall = -rows.r / rows.expected_shortfall
    assert tail.shortfall_ratio.mean == pytest.approx(shortfall[breach].mean())
    by_series = breach.groupby("series")
    assert tail.rate_after_breach == pytest.approx(breach[by_series.shift(fill_value=False)].mean())
    hits, counts = by_series.sum(), by_series.size()
    best, claimed = (stats.binom.logpmf(hits, counts, p) for p in (hits / counts, 0.05))
    assert tail.kupiec_rejected == np.mean(2 * (best - claimed) > stats.chi2.isf(0.05, 1))


def test_the_rivals_are_ewma_and_a_garch_that_the_arch_package_agrees_with():
    # Few enough test days for one fit to serve them all.
    returns = ragged(days=312)[["S5"]]
    seen, known = observed(returns["S5"]).to_numpy(), len(observed(returns["S5"].iloc[:300]))
    models = run(returns, train_days=300).report.models

    sd = np.sqrt(0.06 * plain_sums(seen**2, 0.94))[known - 1 : -1]
    assert models["ewma"].log_score.mean == pytest.approx(
        stats.norm.logpdf(seen[known:], 0, sd).mean()
    )
    breaches = (seen[known:] < stats.norm.ppf(0.05) * sd).sum()
    assert models["ewma"].coverage[1].breaches == breaches
    assert models["ewma_t"].log_score.mean == pytest.approx(
        stats.t.logpdf(seen[known:], 5, 0, sd / stats.t.std(5)).mean()
    )

    unit = seen[:known].std()
    fit = arch_model(seen / unit, mean="Zero", dist="t").fit(last_obs=known, disp="off")
    variance = fit.forecast(start=known - 1).variance.to_numpy()[:-1, 0] * unit**2
    nu = fit.params["nu"]
    expected = stats.t.logpdf(seen[known:], nu, scale=np.sqrt(variance * (nu - 2) / nu)).mean()
    # The two fits start from different scalings, and stop at the optimiser's tolerance.
    assert models["garch_t"].log_score.mean == pytest.approx(expected, abs=1e-3)


def test_later_days_change_no_score():
    returns, t = ragged(series=6), 120
    first, second = (
        run(frame, train_days=60).daily.to_frame()
        for frame in (returns, with_other_future(returns, t))
    )
    assert first.filter(like="log_score").shape[1] == 6
    assert_frame_equal(first[: t - 60], second[: t - 60], check_exact=True)
    assert (
        first.iloc[t - 60].filter(like="score") != second.iloc[t - 60].filter(like="score")
    ).all()


def test_with_test_days_training_takes_the_days_just_before_them():
    returns = ragged()
    last = run(returns, train_days=60, test_days=30, garch=False).report
    assert last == run(returns.iloc[-90:], train_days=60, garch=False).report
    assert last.first_test_date == returns.index[-30].date()


def test_the_seed_chooses_the_sample():
    returns = drawn(Market(30, 130), seed=0)[0]
    first, again, other = (run(returns, sample=8, seed=n, garch=False).report for n in (0, 0, 1))
    assert first.series == other.series == 8
    assert first == again
    assert first.models["ewma"].log_score != other.models["ewma"].log_score


def test_a_short_test_gives_no_standard_errors():
    report = run(ragged(), train_days=149, garch=False).report
    assert np.isnan(report.models["panelvol"].log_score.se)
    assert "20 test days" in report.warnings[0]


@pytest.mark.parametrize(
    ("plan", "remedy"),
    [
        ({"train_days": 150}, "lower --train-days"),
        ({"test_days": 51}, "--test-days"),
        ({"warmup": 200}, "lower --warmup"),
    ],
)
def test_a_refusal_names_the_remedy(plan, remedy):
    with pytest.raises(InvalidInputError, match=remedy):
        run(ragged(), **plan)


def test_variances_are_scored_by_the_models_that_need_no_sign():
    returns = ragged(series=6)
    signed = run(returns).report
    report = run(returns**2, "variances", horizon=[5]).report
    assert list(report.models) == ["panelvol", "ewma", "ewma_t", "garch_t"]
    assert report.observations == signed.observations
    for name in ("panelvol", "ewma", "ewma_t", "garch_t"):
        scores, expected = report.models[name], signed.models[name]
        assert scores.log_score.mean == pytest.approx(expected.log_score.mean)
        assert scores.qlike.mean == pytest.approx(expected.qlike.mean)
        assert scores.horizons == []
    assert "--horizon 5 is not scored" in report.warnings[-1]


@pytest.mark.parametrize("horizon", [1, 5])
def test_it_scores_the_pooled_models_answers(horizon):
    returns, rows = ragged(), []
    fitted = quick_fit(returns)
    for t in range(70, len(returns) - horizon + 1, -(-horizon // 2)):
        risk = fitted.risk(t=t, horizon=horizon, alpha=0.05).set_index("series")
        sums = returns.iloc[t : t + horizon].sum(min_count=horizon // 2 + 1)
        is_warm = (returns.iloc[:t].abs() > 0).sum() >= 40
        rows.append(risk.assign(r=observed(sums[is_warm])).dropna(subset="r"))
    rows = pd.concat(rows)
    beyond = rows.r - np.log1p(-rows.value_at_risk)
    models = run(returns, train_days=70, garch=False, horizon=[horizon]).report.models

    def level(name):
        return (models[name].horizons[0] if horizon > 1 else models[name]).coverage[1]

    assert level("pooled").breaches == (beyond < 0).sum() > 0
    assert level("pooled").rate.mean == pytest.approx((beyond < 0).mean())
    pinball = np.maximum(0.05 * beyond, -0.95 * beyond).mean()
    assert level("pooled").quantile_loss.mean == pytest.approx(pinball)
    lag = level("ewma_t").quantile_loss.mean - pinball
    assert level("ewma_t").quantile_loss_minus_pooled.mean == pytest.approx(lag)
    if horizon == 1:
        ratio = (rows.r / rows.volatility) ** 2
        assert models["pooled"].qlike.mean == pytest.approx((ratio - np.log(ratio) - 1).mean())


def test_every_model_forecasts_whatever_is_scored_however_short_the_warm_up():
    report = run(ragged(series=5), train_days=1, warmup=2, horizon=[5, 63]).report
    for scores in report.models.values():
        assert np.isfinite(scores.log_score.mean)
        assert [ahead.horizon for ahead in scores.horizons] == [5, 63]
        assert all(np.isfinite(ahead.coverage[0].quantile_loss.mean) for ahead in scores.horizons)
    best = max(
        ("ewma", "ewma_t", "garch_t", "gjr"),
        key=lambda name: report.models[name].log_score.mean,
    )
    assert report.strongest_rival == best
