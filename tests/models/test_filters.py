"""Filters and latent states, against the Kalman filter summed on a grid of θ."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import panelvol
from panelvol.models import Filter, LatentState
from panelvol.panel.ledger import Ledger
from panelvol.panel.observations import Observations
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc import threads
from panelvol.smcmc.registry import settled
from panelvol.smcmc.sampler import Sampler
from tests.models.cases import (
    NOISE,
    Kalman,
    NoisyAr,
    errors_of,
    framed,
    kalman_log_likelihood,
    noisy_ar,
    normal_logpdf,
)

PANEL = noisy_ar(11, 90)
SMALL = {"block_size": 3, "batch_days": 7, "keep_updates": 3}


@pytest.fixture(scope="module")
def fit():
    return panelvol.fit(PANEL, model=Kalman(), **SMALL)


@pytest.mark.parametrize(("series", "days"), [(1, 300), (10, 150), (200, 40)])
def test_a_latent_state_has_the_posterior_of_the_kalman_filter(series, days):
    frame = noisy_ar(series, days)
    fitted = panelvol.fit(frame, model=NoisyAr())
    for t in (2, days // 3, days):
        found, exact = fitted.posterior(t), partial(kalman_log_likelihood, frame.values[:t])
        mean, sd, evidence = errors_of(found, exact, NoisyAr.prior, 15 if series > 10 else 21)
        assert (mean < 0.1, sd < 0.1, evidence < 0.2) == (True, True, True)
        assert found.observations == frame[:t].count().sum()
        assert found.diagnostics.converged
    assert not found.warnings


def test_a_new_day_filters_only_that_day():
    class Counted(Kalman):
        cells = [0]

        def step(self, theta, state, y):
            self.cells[0] += len(y)
            return super().step(theta, state, y)

    frame = noisy_ar(60, 100)
    fitted, costs = panelvol.fit(frame[:90], model=Counted()), []
    for _, day in frame[90:].iterrows():
        before = Counted.cells[0]
        fitted.update(day).posterior()
        costs.append((Counted.cells[0] - before) / day.count())
    assert np.median(costs) == 1


def path_of(fitted):
    return fitted._local.panel.view().model.path


def test_the_nodes_follow_a_posterior_that_drifts():
    frame = noisy_ar(40, 115)
    frame[100:] *= 2
    fitted = panelvol.fit(frame, model=Kalman())
    first, *later = path_of(fitted)
    assert first.placement.since < 100 < first.failed_at
    assert len(later) > 2
    for t in (first.failed_at - 1, later[0].placement.since, 115):
        exact = partial(kalman_log_likelihood, frame.values[:t])
        assert np.all(np.less(errors_of(fitted.posterior(t), exact, Kalman.prior), [0.1, 0.1, 0.2]))


def test_a_history_costs_the_same_in_any_batches():
    class Counted(Kalman):
        cells = [0]

        def step(self, theta, state, y):
            self.cells[0] += y.size * theta.mu.size
            return super().step(theta, state, y)

    costs = []
    for batch_days in (1, 90):
        Counted.cells[0] = 0
        panelvol.fit(PANEL, model=Counted(), batch_days=batch_days).posterior()
        costs.append(Counted.cells[0])
    assert costs[0] == costs[1]


def streamed(settings, frame, stops, workers, monkeypatch):
    """Stop after every request, and go on from the export with another number of workers."""
    ledger, saved = Ledger.empty(settings), None
    for step, stop in enumerate(stops):
        days = Observations.from_frame(frame[ledger.history.days : stop], "values")
        ledger = ledger.accept(days).ledger.flushed().ledger
        monkeypatch.setattr(threads, "cores", partial(int, workers[step % len(workers)]))
        sampler = Sampler()
        sampler.restore(settings, saved)
        list(sampler.steps(ledger))
        saved = pickle.loads(pickle.dumps(sampler.export()))
    return {name: array for name, array in saved.items() if name != "results.updates"}


@pytest.mark.parametrize("model", [Kalman(), NoisyAr()], ids=["filter", "latent state"])
def test_workers_restarts_and_sizes_of_request_change_nothing(model, monkeypatch):
    monkeypatch.setattr("panelvol.smcmc.exact.sweeps.STRIP", 7)
    settings, frame = settled(PanelSettings(), model), noisy_ar(20, 60)
    frame.iloc[:56, -8:] = np.nan
    straight = streamed(settings, frame, [60], [1], monkeypatch)
    monkeypatch.setattr("panelvol.smcmc.exact.sweeps._CELLS_PER_CALL", 60)
    monkeypatch.setattr("panelvol.smcmc.exact.sweeps._FEWEST_AT_ONCE", 50)
    np.testing.assert_equal(
        streamed(settings, frame, [53, 55, 58, 60], [3, 1, 7, 2], monkeypatch), straight
    )


def test_days_in_any_pieces_give_the_same_draws(fit):
    pieces = panelvol.fit(PANEL[:14], model=Kalman(), **SMALL)
    for stop in (21, 63, 90):
        pieces = pickle.loads(pickle.dumps(pieces)).update(PANEL[pieces.info().t : stop])
    for asked in ({}, {"t": 3}, {"merge": "kde"}, {"block": 2}):
        pd.testing.assert_frame_equal(pieces.draws(**asked), fit.draws(**asked), check_exact=True)


def test_a_past_day_is_answered_as_it_was_then(fit):
    for t in (4, 50):
        then = panelvol.fit(PANEL[:t], model=Kalman(), block_size=3)
        pd.testing.assert_frame_equal(then.draws(), fit.draws(t), check_exact=True)


def test_a_correction_gives_the_panel_that_never_had_the_fault(fit):
    faulty = PANEL.copy()
    faulty.iloc[30, 0] = 5.0
    mended = panelvol.fit(faulty, model=Kalman(), **SMALL).update(PANEL[30:31], replace=True)
    assert mended.posterior() == fit.posterior()


def test_the_history_ends_with_the_posterior_and_thins_only_early_days(fit):
    history = fit.history().set_index("t")
    assert history.loc[90, "phi_mean"] == fit.posterior().parameters["phi"].mean
    assert history.index[0] == 1
    assert set(range(80, 91)) <= set(history.index)


def test_copies_of_a_series_widen_the_robust_interval():
    frame = noisy_ar(2, 200)
    copies = pd.concat([frame.add_suffix(f"-{copy}") for copy in range(9)], axis=1)
    fitted = panelvol.fit(copies, model=Kalman())
    for t in (10, 200):
        sigma = fitted.posterior(t).parameters["sigma"]
        widening = (sigma.robust_upper - sigma.robust_lower) / (sigma.upper - sigma.lower)
        # √9, within four times the estimator's error of 14%. Ten days can only show some of it.
        assert widening == pytest.approx(3, rel=0.56) if t == 200 else widening > 1


def test_states_are_the_kalman_filters():
    frame = noisy_ar(200, 40)
    fitted = panelvol.fit(frame, model=NoisyAr())
    mu, phi, sigma = fitted.posterior().to_frame()["mean"]
    y = frame["s2"].loc[frame["s2"].first_valid_index() :]
    mean, variance, expected = mu, sigma**2 / (1 - phi**2), []
    for value in y:
        gain = 0 if np.isnan(value) else variance / (variance + NOISE**2)
        mean, variance = mean + gain * np.nan_to_num(value - mean), (1 - gain) * variance
        expected.append([mean, variance**0.5, stats.norm.ppf(0.95, mean, variance**0.5)])
        mean, variance = mu + phi * (mean - mu), phi**2 * variance + sigma**2
    states = fitted.states("s2")
    assert y.isna().any()
    assert states["date"].tolist() == y.index.tolist()
    np.testing.assert_allclose(states[["mean", "sd", "upper"]], expected, atol=0.02)
    assert not states.attrs["warnings"]


@pytest.mark.parametrize("grid", [(-6, 2, 30), (-6, 8, 9)], ids=["short", "coarse"])
def test_a_poor_grid_is_mended(grid):
    model, frame = NoisyAr(), noisy_ar(30, 40)
    model.grid = np.linspace(*grid)
    found, exact = (
        panelvol.fit(frame, model=model).posterior(),
        partial(kalman_log_likelihood, frame.values),
    )
    assert np.all(np.less(errors_of(found, exact, NoisyAr.prior), [0.1, 0.1, 0.2]))
    assert not found.warnings


def test_a_discrete_state_and_counts():
    """A regime that never switches is a mixture of two Poisson series."""

    class Regimes(LatentState):
        prior, grid = {"rate": stats.gamma(4, 0, 0.5)}, [0, 1]

        def initial(self, theta):
            return stats.bernoulli(0.3)

        def next_state(self, theta, x):
            return stats.bernoulli(x)

        def observation(self, theta, x):
            return stats.poisson(theta.rate * (1 + x))

    def exact(rate):
        calm, busy = (stats.poisson.logpmf(y[..., None], k * rate).sum(axis=0) for k in (1, 2))
        return np.logaddexp(np.log(0.7) + calm, np.log(0.3) + busy).sum(axis=0)

    y = np.random.default_rng(0).poisson([1.5] * 14 + [3] * 6, (30, 20)).astype(float)
    fitted = panelvol.fit(framed(y), model=Regimes())
    assert fitted.posterior().observations == y.size
    assert np.all(np.less(errors_of(fitted.posterior(), exact, Regimes.prior), [0.1, 0.1, 0.2]))
    assert fitted.states("s19").iloc[-1][["lower", "upper"]].tolist() == [1, 1]


def test_every_kind_of_bound_and_a_warm_up():
    """Each value is normal about a multiple of the last, so the likelihood needs no filter."""

    class Lagged(Filter):
        prior = {
            "fall": stats.weibull_max(2, 0, 0.6),
            "level": stats.norm(1e6, 1e3),
            "variance": stats.lognorm(1, 0.1, 1),
        }
        warmup = 2

        def start(self, theta, y):
            return y[1], y[0]

        def step(self, theta, state, y):
            mean = theta.level + theta.fall * (state[1] - 1e6)
            return (y, state[0]), normal_logpdf(y, mean, theta.variance)

    def exact(*theta):
        fall, level, variance = (each[..., None, None] for each in theta)
        return normal_logpdf(y[2:], level + fall * (y[:-2] - 1e6), variance).sum(axis=(-1, -2))

    y = np.random.default_rng(0).normal(size=(60, 8))
    for day in range(2, 60):
        y[day] -= 0.4 * y[day - 2]
    y += 1e6
    found = panelvol.fit(framed(y), model=Lagged()).posterior()
    assert np.all(np.less(errors_of(found, exact, Lagged.prior, 15), [0.1, 0.1, 0.2]))
    fall = found.parameters["fall"]
    assert fall.robust_lower <= fall.lower < fall.median < fall.upper <= fall.robust_upper < 0


def test_a_likelihood_with_a_hard_edge():
    class Ceiling(Filter):
        prior = {"top": stats.gamma(2)}

        def step(self, theta, state, y):
            return state, stats.uniform.logpdf(y, 0, theta.top)

    y = np.random.default_rng(0).uniform(0, 2, (50, 8))
    found = panelvol.fit(framed(y), model=Ceiling()).posterior()
    tops = y.max() + np.linspace(0, 0.1, 2001)[1::2]
    weights = np.exp(-y.size * np.log(tops) + stats.gamma.logpdf(tops, 2))
    mean = np.average(tops, weights=weights)
    sd = np.average((tops - mean) ** 2, weights=weights) ** 0.5
    assert found.parameters["top"].mean == pytest.approx(mean, abs=0.1 * sd)
    assert found.log_evidence == pytest.approx(np.log(weights.sum() * 1e-4), abs=0.2)


def test_what_a_model_cannot_answer_says_why(fit):
    for ask in (fit.forecast, partial(fit.surprises, model="paper"), partial(fit.volatility, "s0")):
        with pytest.raises(panelvol.InvalidInputError, match="this panel's is Kalman"):
            ask()
    with pytest.raises(panelvol.InvalidInputError, match="does not describe its state"):
        fit.states("s0")
