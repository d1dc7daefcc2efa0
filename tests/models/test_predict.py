"""Forecasts and smoothed states, against exact ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import panelvol
from panelvol.models import Filter, LatentState, Regression, check_model
from panelvol.models.answers import standing
from tests.models.cases import NOISE, TRUTH, Kalman, Levels, NoisyAr, framed, noisy_ar
from tests.models.test_inputs import Pushed, long
from tests.models.test_linear_gaussian import smoothed

KNOWN = {name: stats.norm(value, 1e-4) for name, value in TRUTH.items()}


class Drawing(Kalman):
    def draw(self, theta, state, rng):
        return rng.normal(state[0], np.sqrt(state[1] + NOISE**2))

    def describe(self, theta, state):
        return {"next": state, "gap": state[0] - theta.mu}


def exact_ar(y, horizon=0, mu=TRUTH["mu"], phi=TRUTH["phi"], sigma=TRUTH["sigma"]):
    noises = {"state_cov": [[sigma**2]], "obs_cov": [[NOISE**2]]}
    moves = {"transition": [[phi]], "state_intercept": [mu * (1 - phi)], "design": [[1]]}
    y = np.append(y, [np.nan] * horizon)[:, None]
    return smoothed(y, [mu], [[sigma**2 / (1 - phi**2)]], **noises, **moves)


@pytest.fixture(scope="module")
def values():
    values = noisy_ar(3, 12)
    values.iloc[-2:, 1] = np.nan
    return values


@pytest.fixture(scope="module", params=[Drawing, NoisyAr])
def known(request, values):
    return panelvol.fit(values, model=request.param(KNOWN))


def test_an_ar_is_forecast_exactly_and_the_stated_error_is_right(known, values):
    found = known.predict(4, level=0.9)
    assert found.time[:4].tolist() == pd.bdate_range(values.index[-1], periods=5)[1:].tolist()
    exact = [exact_ar(values[name], 4) for name in values]
    mean = np.concatenate([each.forecasts[0, -4:] for each in exact])
    sd = np.sqrt(np.concatenate([each.forecasts_error_cov[0, 0, -4:] for each in exact]))
    root, z = found.attrs["simulation"]["paths"] ** 0.5, stats.norm.ppf(0.95)
    # Each field's value, and its error in sd / √paths.
    fields = {"mean": (mean, 1), "sd": (sd, 0.71), "median": (mean, 1.25)}
    fields |= {"lower": (mean - z * sd, 2.11), "upper": (mean + z * sd, 2.11)}
    for name, (expected, error) in fields.items():
        assert np.all(abs(found[name] - expected) < 4 * error * sd / root), name
        assert 0.5 < found.attrs["simulation"]["error"][name] * 2 * z * root / error < 1.6


def test_paths_are_what_is_summarised_and_hang_together_over_time(known, values):
    paths = known.paths(2, series=["s2", "s0"], paths=4000, seed=3)
    summary = known.predict(2, series=["s2", "s0"], paths=4000, seed=3)
    means = paths.groupby(["series", "step"], sort=False).value.mean()
    np.testing.assert_allclose(means, summary["mean"])
    assert summary.series.tolist() == ["s2", "s2", "s0", "s0"]
    cov = paths.query("series == 's0'").pivot(index="path", columns="step", values="value").cov()
    shared = TRUTH["phi"] * exact_ar(values.s0, 1).predicted_state_cov[0, 0, -2]
    assert cov.loc[1, 2] == pytest.approx(shared, abs=4 * 1.25 / 4000**0.5)


def test_residuals_are_the_kalman_filters(known, values):
    found = known.residuals()
    assert len(found) == values.count().sum()
    for name, rows in found.groupby("series"):
        exact, y = exact_ar(values[name]), values[name].to_numpy()
        np.testing.assert_allclose(rows.log_density, exact.llf_obs[y == y], atol=1e-3)
        pit = stats.norm.cdf(y, exact.forecasts[0], exact.forecasts_error_cov[0, 0] ** 0.5)
        assert abs(rows.pit - pit[y == y]).max() < 2 / found.attrs["simulation"]["paths"] ** 0.5
    last = known.residuals("s0", periods=3)
    np.testing.assert_allclose(
        last.log_density, found.query("series == 's0'").log_density[-len(last) :]
    )


def test_states_are_the_exact_ones(known, values):
    exact = exact_ar(values.s1)
    if known.info().settings.model == "NoisyAr":
        rows = known.states("s1", smoothed=True, limit=9)
        found = rows["mean"], rows.sd**2
        expected = exact.smoothed_state[0, 3:], exact.smoothed_state_cov[0, 0, 3:]
    else:
        rows, ahead = known.states("s1"), exact.predicted_state[0, 1:]
        found = rows.next_mean, rows.next_sd**2, rows.gap_upper
        expected = ahead, exact.predicted_state_cov[0, 0, 1:], ahead - TRUTH["mu"]
        with pytest.raises(panelvol.InvalidInputError, match="cannot be smoothed"):
            known.states("s1", smoothed=True)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_small_panels_forecast_is_students_and_so_wider_than_a_plug_in():
    y = np.random.default_rng(0).normal(size=(3, 2))
    prior = {"intercept": stats.norm(0, 300), "sigma": stats.loguniform(1e-3, 1e3)}
    found = panelvol.fit(framed(y), model=Regression(prior=prior)).predict(level=0.9)
    exact = stats.t(5, y.mean(), y.std(ddof=1) * np.sqrt(7 / 6)).interval(0.9)
    assert np.ptp(exact) > 1.3 * np.ptp(stats.norm.interval(0.9, scale=y.std(ddof=1)))
    borne = 4 * found.attrs["simulation"]["error"]["upper"] * np.ptp(exact)
    assert abs(found[["lower", "upper"]] - [*exact]).max(axis=None) < borne < 0.1 * np.ptp(exact)


def test_a_series_own_level_is_forecast_and_is_learnt_only_from_its_past():
    rng = np.random.default_rng(0)
    y = 2 * rng.normal(size=5) + rng.normal(size=(3, 5))
    prior = {"intercept": stats.norm(0, 1e-4), "sigma": stats.lognorm(1e-4)}
    model = Regression(prior=prior, varying={"intercept": stats.lognorm(1e-4, scale=2)})
    fitted, unknown = panelvol.fit(framed(y), model=model), 1 / (0.25 + np.arange(4)[:, None])
    exact = stats.norm(np.pad(y, [(1, 0), (0, 0)]).cumsum(axis=0) * unknown, np.sqrt(1 + unknown))
    found, rows = fitted.predict(), fitted.residuals()
    error = np.sqrt(1.3 / found.attrs["simulation"]["draws"])
    np.testing.assert_allclose(found["mean"], exact.mean()[3], atol=4 * error)
    np.testing.assert_allclose(found.sd, exact.std()[3], atol=3 * error)
    y = np.pad(y, [(0, 1), (0, 0)])
    np.testing.assert_allclose(rows.log_score, exact.logpdf(y)[:3].T.ravel(), atol=0.02)
    np.testing.assert_allclose(rows.pit, exact.cdf(y)[:3].T.ravel(), atol=2 * error)
    whole = stats.multivariate_normal(cov=4 + np.eye(3)).logpdf(y[:3].T)
    by_series = fitted.to_arviz(log_likelihood=True).log_likelihood["values"]
    np.testing.assert_allclose(
        by_series.mean(["chain", "draw"]).sel(series="s3"), whole[3], atol=0.01
    )


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        np.indices((30, 8)).reshape(2, -1).T + np.array([7, 2000]), columns=["id", "year"]
    )
    table["x"] = rng.normal(size=len(table))
    table["y"] = rng.poisson(np.exp(table.x - 0.5))
    model = Regression("y", prior=dict.fromkeys(["intercept", "x"], stats.norm()), family="poisson")
    return table, panelvol.fit(table[table.year < 2006], model=model, series="id", time="year")


def test_counts_are_forecast_from_planned_inputs_in_any_order(counts):
    table, fitted = counts
    planned = table[(table.year > 2005) & (table.id < 12)].drop(columns="y")
    found, draws = fitted.predict(2, planned.sample(frac=1, random_state=0)), fitted.draws()
    assert (
        found[["series", "time"]].astype(int).values.tolist()
        == planned[["id", "year"]].values.tolist()
    )
    rates = np.exp(draws.intercept.to_numpy()[:, None] + np.outer(draws.x, planned.x))
    error = np.sqrt(rates.var(0) / 1024 + rates.mean(0) / found.attrs["simulation"]["paths"])
    assert np.all(abs(found["mean"] - rates.mean(0)) < 4 * error)
    assert found.sd.notna().all()
    assert (found.upper % 1 == 0).all()
    pd.testing.assert_frame_equal(found, fitted.predict(2, planned.set_index(["id", "year"])))
    assert stats.kstest(fitted.residuals().pit, "uniform").pvalue > 0.001


def test_what_cannot_be_forecast_is_refused_with_the_remedy(counts, values):
    table, fitted = counts
    with pytest.raises(
        panelvol.InvalidInputError, match="needs x for the series '7' in 2006; give"
    ):
        fitted.predict()
    with pytest.raises(panelvol.InvalidInputError, match="needs x for the series '7' in 2008"):
        fitted.predict(3, table)
    with pytest.raises(panelvol.InvalidInputError, match="'7' in 2006, as -9999 is a code"):
        fitted.predict(1, table.assign(x=table.x.mask(table.id == 7, -9999)))
    for ask, horizon in (fitted.predict, 10**9), (fitted.paths, 1000):
        with pytest.raises(panelvol.LimitError, match="shorten the horizon"):
            ask(horizon)
    plain = panelvol.fit(values, model=Kalman())
    with pytest.raises(panelvol.InvalidInputError, match=r"give it a method draw\("):
        plain.predict()
    assert plain.residuals().pit.isna().all()
    with pytest.raises(panelvol.InvalidInputError, match="needs a filter"):
        panelvol.fit(values, model=Levels(), draws=4, max_iterations=10).predict()


@pytest.mark.parametrize(("nu", "shown"), [(1, []), (2, ["mean"]), (5, ["mean", "sd"])])
def test_a_moment_that_does_not_exist_is_no_number(nu, shown, values):
    prior = {
        "intercept": stats.norm(),
        "sigma": stats.lognorm(0.1),
        "nu": stats.lognorm(1e-3, 0, nu),
    }
    found = panelvol.fit(values, model=Regression(prior=prior, family="student")).predict(2)
    assert found.dropna(axis=1, how="all").columns[3:].tolist() == [
        *shown,
        "lower",
        "median",
        "upper",
    ]
    assert sum("may not exist" in each for each in found.attrs["warnings"]) == 2 - len(shown)


def test_a_series_whose_lag_is_missing_has_no_forecast_and_spoils_no_other(values):
    prior = {"intercept": stats.norm(), "lag1": stats.uniform(), "sigma": stats.lognorm(1)}
    fitted = panelvol.fit(values, model=Regression(prior=prior, lags=1))
    found = fitted.predict(3)
    assert found["median"].isna().tolist() == (found.series == "s1").tolist()
    assert "no forecast for 1 series, such as 's1'" in found.attrs["warnings"][-1]
    assert len(fitted.residuals()) == (values + values.shift()).count().sum()


def test_a_large_panel_goes_on_from_kept_filters_and_a_correction_drops_them(monkeypatch):
    class Counted(Drawing):
        steps = 0

        def step(self, theta, state, y):
            Counted.steps += len(theta.mu) == 64
            return super().step(theta, state, y)

    monkeypatch.setattr(standing, "_LARGE_PANEL", 1000)
    values = noisy_ar(30, 104)
    fitted = panelvol.fit(values[:102], model=Counted())
    fitted.predict()
    fitted.update(values[102:])
    Counted.steps = 0
    found = fitted.predict(2)
    assert Counted.steps == 2
    pd.testing.assert_frame_equal(found, panelvol.fit(values, model=Drawing()).predict(2))
    values.iloc[-1, 0] = 5
    found = fitted.update(values[-1:], replace=True).predict()
    exact = exact_ar(values.s0, 1, *fitted.posterior().to_frame()["mean"])
    assert found["mean"][0] == pytest.approx(exact.forecasts[0, -1], abs=0.05)


@pytest.mark.parametrize("model", ["windle-carvalho", "gjr", "sv"])
def test_the_shipped_models_forecast_their_own_returns(model):
    returns = panelvol.simulate(8, 100, model=model)
    fitted = panelvol.fit(returns, model=model)
    rows, found = fitted.residuals(), fitted.predict(2, level=0.98)
    assert stats.kstest(rows.pit, "uniform").pvalue > 0.001
    assert 0 < rows.log_density.sum() - fitted.posterior().log_evidence < 20
    assert np.all((found.lower < 0) & (found.upper > 0))
    if model == "windle-carvalho":
        np.testing.assert_allclose(found.upper[::2], fitted.forecast().value_at_risk, 0.12)
    if model == "gjr":
        np.testing.assert_allclose(
            found.sd[0], fitted.states("S0001").volatility_mean.iloc[-1], 0.05
        )


class Table:
    def __init__(self, high):
        self.high = high

    def logpmf(self, x):
        return np.log(np.where(x, self.high, 1 - self.high))


class Regimes(LatentState):
    """The state serves as an index. `coin` makes its distribution from the chance of a 1."""

    prior, grid = {"gap": stats.norm(2, 1e-4)}, [0, 1]

    def __init__(self, coin):
        self.coin = coin

    def initial(self, theta):
        return self.coin(0.5)

    def next_state(self, theta, x):
        return self.coin(np.array([0.1, 0.7])[x])

    def observation(self, theta, x):
        return stats.norm(theta.gap * x)


COINS = [Table, stats.bernoulli, lambda high: stats.Binomial(n=1, p=high)]


@pytest.mark.parametrize("coin", COINS)
def test_a_regime_is_simulated_from_any_kind_of_distribution(coin):
    y = panelvol.simulate(10_000, 3, model=Regimes(coin)).to_numpy()
    high = np.array([0.5, 0.4, 0.34])
    np.testing.assert_allclose(y.mean(axis=1), 2 * high, atol=4 * 1.42 / 100)
    assert np.mean(y[0] * y[1]) == pytest.approx(4 * 0.5 * 0.7, abs=4 * 2.8 / 100)


@pytest.mark.parametrize("coin", COINS)
def test_a_regime_is_forecast_and_smoothed_from_any_kind_of_distribution(coin):
    y = np.array([0.3, 1.9, 1.2])
    fitted = panelvol.fit(framed(y[:, None]), model=Regimes(coin))
    x = np.indices([2] * 5).reshape(5, -1)
    weights = stats.norm.pdf(y[:, None], 2 * x[:3]).prod(0)
    weights *= np.array([[0.9, 0.1], [0.3, 0.7]])[x[:-1], x[1:]].prod(0)
    high = np.average(x, 1, weights)
    np.testing.assert_allclose(fitted.states("s0", smoothed=True)["mean"], high[:3], atol=1e-4)
    np.testing.assert_allclose(fitted.predict(2)["mean"], 2 * high[3:], atol=4 * 1.4 / 128)


def test_inputs_reach_a_latent_states_forecast_and_smoother():
    u, v, y = np.random.default_rng(0).normal(size=(3, 5, 2))
    model = Pushed({"push": stats.norm(2, 1e-4), "slope": stats.norm(-1, 1e-4)})
    fitted = panelvol.fit(long(y=y, u=u, v=v), model=model)
    found = fitted.predict(2, t=3)
    np.testing.assert_allclose(found["mean"], (2 * u - v)[3:].T.ravel(), atol=4 * 1.5 / 128)
    exact = (2 * u + y + v)[:, 1] / 2
    np.testing.assert_allclose(fitted.states("1", smoothed=True)["mean"], exact, atol=1e-3)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2023-10-31", periods=6, freq="ME"),
        pd.date_range("2023-01-01", periods=6, freq="QS"),
        pd.date_range("2024-10-26 23:00", periods=6, freq="h", tz="Europe/Berlin"),
        pd.Index(range(1990, 2020, 5)),
    ],
    ids=["months", "quarters", "hours", "lustra"],
)
def test_the_periods_ahead_go_on_as_the_labels_do(labels):
    table = pd.DataFrame({"y": np.arange(6), "x": np.arange(6)}, labels)
    prior = {
        "intercept": stats.norm(0, 1e-3),
        "x": stats.norm(1, 1e-3),
        "sigma": stats.lognorm(1e-3),
    }
    found = panelvol.fit(table[:4], model=Regression("y", prior=prior)).predict(2, table)
    assert found.time.tolist() == labels[4:].tolist()
    assert found["mean"].round().tolist() == [4, 5]


def test_the_check_finds_a_draw_that_is_not_what_step_scores():
    class Narrow(Filter):
        prior = {"sigma": stats.lognorm(0.5)}

        def step(self, theta, state, y):
            return state, stats.norm.logpdf(y, 0, theta.sigma)

        def draw(self, theta, state, rng):
            return rng.normal(0, theta.sigma / 2)

    with pytest.raises(panelvol.ModelError, match=r"Narrow\.draw and step disagree"):
        check_model(Narrow())


def test_models_are_compared_only_on_the_same_values(counts):
    table, fitted = counts
    model = Regression("y", prior={"intercept": stats.norm()}, family="poisson")
    options = {"model": model, "series": "id", "time": "year"}
    plain = panelvol.fit(table[table.year < 2006][::-1], **options)
    found = panelvol.compare({"plain": plain, "full": fitted})
    assert found.index.tolist() == ["full", "plain"]
    assert found.log_evidence["plain"] == plain.posterior().log_evidence
    # Leaving each value out, by importance sampling.
    past, each = table[table.year < 2006], []
    for draws in plain.draws().assign(x=0), fitted.draws():
        rates = np.exp(draws.intercept.to_numpy()[:, None] + np.outer(draws.x, past.x))
        each.append(-np.log(np.mean(1 / stats.poisson.pmf(past.y, rates), axis=0)))
    gaps = each[0] - each[1]
    assert found.difference["plain"] == pytest.approx(gaps.sum(), abs=1)
    assert 0.95 < found.difference_se["plain"] / (gaps.std() * len(gaps) ** 0.5) < 1.5
    with pytest.raises(panelvol.InvalidInputError, match="not the same ones"):
        panelvol.compare({"plain": plain, "later": panelvol.fit(table, **options)})
