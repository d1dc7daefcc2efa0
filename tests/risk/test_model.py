"""The compiled model against its plain twin, and what it learns."""

from dataclasses import replace

import numpy as np
import pytest

from panelvol.markets.ledger import MarketLedger
from panelvol.numerics.lanes import WIDTH
from panelvol.panel.observations import Observations
from panelvol.panel.settings import PanelSettings
from panelvol.risk import training
from panelvol.risk.distribution import SkewedT
from panelvol.risk.market import MarketDay
from panelvol.risk.model import Pooled
from panelvol.risk.prior import SERIES_FEATURES, Prior, shipped_prior
from panelvol.risk.scores import INFORMATION
from panelvol.risk.states import new_states
from tests.risk import twin
from tests.risk.markets import framed, market, model_of, untidy


@pytest.mark.parametrize(("freq", "series"), [("B", 19), ("D", 4)])
def test_features_and_weights_are_the_twins(freq, series):
    frame = untidy(market(270, series, freq=freq).shift(200, freq))
    model, columns = model_of(frame), np.arange(series)
    traced = model.trace(model.states(0, columns), 0, frame.to_numpy())
    for t, day in twin.follow(frame, model.prior).items():
        is_ready = ~np.isnan(day.base)
        assert traced[0, t] == pytest.approx(day.base, rel=1e-9, nan_ok=True)
        # The seasons are held in 32 bits.
        np.testing.assert_allclose(traced[1:, t, is_ready].T, day.features[is_ready], atol=1e-6)
        np.testing.assert_allclose(model.weights(np.array([t]))[0], day.weights, atol=1e-5)
        assert model.market(t, t)[0, MarketDay.leverage] == pytest.approx(day.leverage)
    assert np.abs(day.weights - model.prior.series.means).max() > 1e-3


def draws(distribution, rng):
    is_left = rng.random(distribution.scale.shape) < (1 - distribution.skew) / 2
    u = np.where(is_left, distribution.skew - 1, distribution.skew + 1) * np.abs(
        rng.standard_t(distribution.tail)
    )
    return distribution.scale * (u - distribution._shift)


def simulated(weights, days, series, rng):
    """Each day's returns come from the distribution that these weights give."""
    frame = framed(rng.normal(0, 0.02, (days, series)))
    returns, dates = frame.to_numpy().copy(), frame.index.to_numpy().astype("datetime64[D]")
    names, ledger = tuple(frame.columns), MarketLedger.empty(PanelSettings())
    model = Pooled()
    for t in range(days):
        if t >= 20:
            base, *predictors = model.trace(model.states(t, series), t, returns[:0], weights[None])[
                :, 0
            ]
            returns[t] = draws(SkewedT.of(base, *predictors), rng)
        day = Observations(dates[t : t + 1], names, returns[t : t + 1], "returns")
        model = model.following(replace(ledger, history=model.history.extended(day)), t)
    return model, returns


@pytest.mark.slow
def test_the_weights_approach_those_that_made_the_data():
    prior, rng = shipped_prior().series.means, np.random.default_rng(0)
    true = prior.copy()
    for name, predictor, change in [
        ("last_scale", 0, -0.05),
        ("return_2", 0, -0.08),
        ("scale_4", 0, -0.2),
        ("constant", 1, 0.5),
        ("constant", 2, -0.1),
        ("last", 2, 0.04),
    ]:
        true[predictor, SERIES_FEATURES.index(name)] += change
    model, returns = simulated(true, 1500, 256, rng)
    features = model.trace(model.states(1400, 256), 1400, returns[1400:])[1:].reshape(
        len(true.T), -1
    )

    def lost(weights):
        """The log score that these weights give up, to second order."""
        return np.mean(((weights - true) @ features) ** 2, axis=1) @ INFORMATION / 2

    early, late = (lost(model.weights(np.array([t]))[0]) for t in (100, 1500))
    # An estimate of k weights from n observations gives up k/2n. Those that a day's series share
    # rest on at most 10 observations a day, and the others on 112.
    noise = 3 * (15 / 10 + 42 / 112) / (2 * 1500)
    assert late < noise < lost(prior) / 3
    assert late < early < lost(prior)


@pytest.mark.slow
def test_the_prior_is_fitted_written_and_read(tmp_path, monkeypatch):
    for name, value in {"_YOUNG_PANELS": 2, "_NARROW_WIDTHS": (1, 3), "_BOOKS": 20}.items():
        monkeypatch.setattr(training, name, value)
    days = Observations.from_frame(market(700, 40), "returns")
    training.fit_prior([days]).write(tmp_path)
    prior = Prior.read(tmp_path)
    assert prior.book.means.shape == shipped_prior().book.means.shape
    assert prior.term.means.shape == shipped_prior().term.means.shape
    other, columns = market(300, 40, seed=1), np.arange(40)
    unfitted = replace(prior, series=replace(prior.series, means=0 * prior.series.means))
    fitted, blank = (
        np.nanmean(
            model_of(other, each)
            .past_predictions(0, 299, columns, 1)
            .distribution.log_density(other.to_numpy())
        )
        for each in (prior, unfitted)
    )
    assert fitted > blank


def test_a_series_state_is_under_a_kilobyte():
    assert sum(array.nbytes for array in new_states(WIDTH)) / WIDTH < 1000
