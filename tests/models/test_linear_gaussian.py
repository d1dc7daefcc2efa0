"""`LinearGaussian` and the answers about its state, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import panelvol
from panelvol.models import LinearGaussian, check_model
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.registry import inference_of
from tests.models.test_inputs import long


class Trend(LinearGaussian):
    observed, inputs, states, warmup = "y", ("x",), ("level", "slope"), 2
    prior = dict.fromkeys(["step", "bend", "noise"], stats.lognorm(0.5, scale=0.5))
    prior["beta"] = stats.norm()

    def initial(self, theta):
        return [0, 0], [1e4, 1e4]

    def transition(self, theta):
        return [[1, 1], [0, 1]]

    def state_cov(self, theta):
        return [theta.step**2, theta.bend**2]

    def design(self, theta):
        return [1, 0]

    def obs_intercept(self, theta, inputs):
        return theta.beta * inputs.x

    def obs_cov(self, theta):
        return theta.noise**2


def smoothed(y, mean, cov, **matrices):
    """statsmodels' results, for `y: (periods, observed)`."""
    model = KalmanSmoother(y.shape[1], len(mean), selection=np.eye(len(mean)), tolerance=0)
    model.bind(np.ascontiguousarray(y))
    model.initialize_known(np.array(mean, float), np.array(cov, float))
    for name, matrix in matrices.items():
        model[name] = np.array(matrix, float)
    return model.smooth()


def trend(y, x, step, bend, noise, beta):
    fixed = {"transition": [[1, 1], [0, 1]], "design": [[1, 0]], "obs_intercept": beta * x[None]}
    noises = {"state_cov": np.diag([step, bend]) ** 2, "obs_cov": [[noise**2]]}
    return smoothed(y[:, None], [0, 0], 1e4 * np.eye(2), **fixed, **noises)


def trending(periods, series):
    rng = np.random.default_rng(0)
    step, bend, noise, x = rng.normal(size=(4, periods, series))
    y = np.cumsum(0.5 * step + np.cumsum(0.3 * bend, axis=0), axis=0) + 0.6 * noise + x
    y[5:8, 0] = y[:3, 1] = y[10, 1] = np.nan
    return y, x


def densities(model, natural, y, inputs):
    inference, (periods, series) = inference_of(model), inputs["x"].shape
    cells = Cells(0, np.arange(periods), np.arange(series).astype(str), y, inputs)
    running = inference.running(
        inference.parameters.to_sampling(natural), model.warmup, Refinement(), cells
    )
    # The last series joins late.
    first = running.advance(cells.select(slice(2), slice(series - 1)))
    return np.vstack(
        [np.pad(first, [(0, 0), (0, 1), (0, 0)]), running.advance(cells.select(slice(2, None)))]
    )


def test_a_trend_with_gaps_and_a_regressor_has_statsmodels_likelihood():
    (y, x), points = trending(20, 2), [[0.5, 0.3, 0.6, 1], [0.1, 0.7, 0.2, -1]]
    found = densities(Trend(), points, y, {"x": x})
    for series, first in enumerate([0, 3]):
        for at, point in enumerate(points):
            exact = trend(y[first:, series], x[first:, series], *point).llf_obs
            np.testing.assert_allclose(found[first + 2 :, series, at], exact[2:], 1e-9)
            assert not found[: first + 2, series, at].any()


class Pair(LinearGaussian):
    observed, inputs, states = ("a", "b"), ("x",), ("u", "v")
    prior = {"phi": stats.uniform(), "shared": stats.uniform(-0.7, 1.4)}

    def initial(self, theta):
        return [1, theta.phi], np.array([[2, 1], [1, 2]])

    def transition(self, theta):
        return [[theta.phi, 0.2], [-0.3, 0.5]]

    def state_intercept(self, theta, inputs):
        return [inputs.x, 0]

    def state_cov(self, theta):
        return [[1, theta.shared], [theta.shared, 1]]

    def design(self, theta, inputs):
        return [[1, inputs.x], [theta.phi, 2]]

    def obs_cov(self, theta):
        return [[1, -theta.shared], [-theta.shared, 0.8]]


def pair(y, x, phi, shared):
    return smoothed(
        y,
        [1, phi],
        [[2, 1], [1, 2]],
        transition=[[phi, 0.2], [-0.3, 0.5]],
        state_intercept=[np.roll(x, -1), 0 * x],
        state_cov=[[1, shared], [shared, 1]],
        design=[[1 + 0 * x, x], [phi + 0 * x, 2 + 0 * x]],
        obs_cov=[[1, -shared], [-shared, 0.8]],
    )


def test_partly_missing_vectors_have_statsmodels_likelihood():
    a, b, x = np.random.default_rng(0).normal(size=(3, 12, 2))
    a[[3, 6], 0] = b[[4, 6], 0] = a[:2, 1] = b[:2, 1] = np.nan
    found = densities(Pair(), [[0.8, 0.4]], {"a": a, "b": b}, {"x": x})
    for series, first in enumerate([0, 2]):
        exact = pair(np.c_[a[first:, series], b[first:, series]], x[first:, series], 0.8, 0.4)
        np.testing.assert_allclose(found[first:, series, 0], exact.llf_obs, 1e-10)


def test_vectors_are_forecast_with_their_correlation():
    a, b, x = np.random.default_rng(0).normal(size=(3, 8, 1))
    known = {"phi": stats.norm(0.8, 1e-4), "shared": stats.norm(0.4, 1e-4)}
    fitted = panelvol.fit(long(a=a, b=b, x=x), model=Pair(known))
    last = fitted.paths(2, t=6, paths=20_000).query("step == 2")
    values = last.pivot(index="path", columns="variable", values="value")
    exact = pair(
        np.pad(np.c_[a, b][:6], [(0, 2), (0, 0)], constant_values=np.nan), x[:, 0], 0.8, 0.4
    )
    cov = exact.forecasts_error_cov[..., -1]
    assert np.all(
        abs(values.mean() - exact.forecasts[:, -1]) < 4 * np.sqrt(cov.diagonal() / 20_000)
    )
    np.testing.assert_allclose(values.cov(), cov, atol=4 * cov.max() / 100)


def test_a_trend_is_smoothed_and_forecast_exactly():
    y, x = trending(24, 6)
    table = long(y=y, x=x)
    is_past = table.index.get_level_values(1) < "2024-01-22"
    fitted = panelvol.fit(table[is_past], model=Trend())
    y[21:] = np.nan
    exact = [trend(y[:, 0], x[:, 0], *each) for each in fitted.draws().to_numpy()[::4, 2:]]

    def assert_mixture(mean, sd, means, variances, paths=np.inf):
        """Within four errors, of 128 draws of θ and of so many paths."""
        spread = np.sqrt(np.mean(variances, 0) + np.var(means, 0))
        error = np.sqrt(np.var(means, 0) / 128 + spread**2 / paths)
        assert np.all(abs(mean - np.mean(means, 0)) < 4 * error)
        squares = variances + (means - np.mean(means, 0)) ** 2
        error = np.sqrt(np.var(squares / spread**2, 0) / 128 + 2 / paths) / 2
        assert np.all(abs(sd / spread - 1) < 4 * error)

    for kind in ("filtered", "smoothed"):
        rows = fitted.states("0", smoothed=kind == "smoothed")
        for at, name in enumerate(Trend.states):
            means = np.array([getattr(it, f"{kind}_state")[at, 2:21] for it in exact])
            variances = np.array([getattr(it, f"{kind}_state_cov")[at, at, 2:21] for it in exact])
            assert_mixture(rows[f"{name}_mean"], rows[f"{name}_sd"], means, variances)
            below = stats.norm.cdf(rows[f"{name}_lower"], means, np.sqrt(variances))
            assert np.all(abs(below.mean(0) - 0.05) < 4 * below.std(0) / 128**0.5)

    ahead = fitted.predict(3, table[~is_past], series="0")
    assert ahead.time.tolist() == pd.date_range("2024-01-22", periods=3).tolist()
    means = np.array([it.forecasts[0, 21:] for it in exact])
    variances = np.array([it.forecasts_error_cov[0, 0, 21:] for it in exact])
    assert_mixture(ahead["mean"], ahead.sd, means, variances, ahead.attrs["simulation"]["paths"])


class Level(LinearGaussian):
    states, prior = ("level",), {"step": stats.lognorm(0.5), "noise": stats.lognorm(0.5)}

    def initial(self, theta):
        return 0, 1

    def transition(self, theta):
        return 1

    def state_cov(self, theta):
        return theta.step**2

    def design(self, theta):
        return 1

    def obs_cov(self, theta):
        return theta.noise**2


def test_it_simulates_and_passes_the_check():
    assert "recovers simulated parameters" in check_model(Level()).passed


def test_a_noise_that_varies_by_series_is_found():
    model = Level(varying={"noise": stats.halfnorm()})
    values = panelvol.simulate(12, 40, model=model, parameters={"noise_sd": 1, "step": 0.2})
    fitted = panelvol.fit(values, model=model)
    rough = np.log(values.diff().std().to_numpy())
    assert np.corrcoef(np.log(fitted.effects()["mean"]), rough)[0, 1] > 0.95
    assert np.corrcoef(np.log(fitted.predict().sd), rough)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("method", "given", "cause"),
    [
        ("transition", [[1, 0], [0, 1]], "transition has the wrong size; give a list of 1"),
        ("obs_cov", -9, "a variance is not positive"),
        ("initial", 0, "must return a pair"),
        ("design", LinearGaussian.design, "design is not written"),
    ],
)
def test_a_wrong_matrix_is_named(method, given, cause):
    model = type("Wrong", (Level,), {method: given if callable(given) else lambda _, theta: given})
    with pytest.raises(panelvol.ModelError, match=cause):
        panelvol.fit(pd.DataFrame({"a": [1, 2, 3]}, [2000, 2001, 2002]), model=model())
