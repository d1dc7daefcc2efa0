"""A faulty model gets an error that names its method, and the panel keeps its days."""

import pickle

import numpy as np
import pytest
from scipy import stats

import panelvol
from panelvol.models import Filter, WindleCarvalho
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.registry import register, settled, unregister
from panelvol.smcmc.sampler import Sampler
from tests.models.cases import Kalman, Levels, NoisyAr, noisy_ar

PANEL = noisy_ar(12, 40)


def edited(base, **members):
    return type("Mine", (base,), members)()


def divide(*_):
    return 1 / 0


@pytest.mark.parametrize(
    ("base", "method", "body", "cause"),
    [
        (
            Kalman,
            "start",
            divide,
            "ZeroDivisionError: division by zero\n.*test_faults.py.*\n.*1 / 0",
        ),
        (Kalman, "start", lambda s, t, y: (np.zeros(3), 1), r"shape \(3,\).*\(points, series\)"),
        (Kalman, "start", lambda s, t, y: (np.nan, 1), "NaN.*the state at mu="),
        (Kalman, "start", lambda s, t, y: {"mean": 0}, "must be numbers"),
        (Kalman, "step", lambda s, t, state, y: y, "must return a pair"),
        (Kalman, "step", lambda s, t, state, y: (state[0], -y), "1 arrays, where start gave 2"),
        (Kalman, "step", lambda s, t, state, y: (state, np.log(y)), "NaN.*the log density"),
        (Kalman, "step", lambda s, t, state, y: (state, -y @ y * t.phi), "one per series"),
        (
            Kalman,
            "step",
            lambda s, t, state, y: (state, y - np.inf),
            "of 's0' on 2020-01-01, no density",
        ),
        (Kalman, "step", lambda s, t, state, y: (state, t.rho), "no 'rho'; the prior names mu"),
        (Filter, "step", Filter.step, "is not written"),
        (Kalman, "prior", {"mu": stats.norm}, "not a frozen continuous"),
        (Kalman, "prior", {"mu": stats.poisson(2)}, "not a frozen continuous"),
        (Kalman, "prior", {"mu": stats.norm(0, -1)}, "check its arguments"),
        (Kalman, "prior", {"chain": stats.norm()}, "rename it"),
        (Kalman, "kind", "counts", "use one of values"),
        (NoisyAr, "grid", [3, 2, 1], "increasing numbers"),
        (NoisyAr, "initial", lambda s, t: t.mu, "return a distribution"),
        (NoisyAr, "next_state", lambda s, t, x: stats.norm(x, -t.sigma), "NaN"),
        (NoisyAr, "observation", lambda s, t, x: stats.poisson(x**2), "no density at any"),
        (NoisyAr, "observation", divide, "ZeroDivisionError"),
        (NoisyAr, "observation", lambda s, t, x: stats.norm(x[:5, None, None]), "shape"),
        (Levels, "jump", lambda s, t, x, y, rng: y, "NaN for a state"),
        (Levels, "transition", lambda s, t, x, *_: (t, x[:, 1:]), r"\(chains, days, series\)"),
        (Levels, "transition", lambda s, t, x, *_: (t.replace(tau=-t.tau), x), "outside its prior"),
    ],
)
def test_a_fault_names_its_method(base, method, body, cause):
    with pytest.raises(panelvol.ModelError, match=f"^Mine.{method}.*{cause}") as caught:
        panelvol.fit(PANEL, model=edited(base, **{method: body}), batch_days=40).posterior()
    assert pickle.loads(pickle.dumps(caught.value)).details["method"] == method


def test_a_fault_on_a_later_day_leaves_the_fit_as_it_was():
    def step(self, theta, state, y):
        assert y.max() < 100
        return Kalman.step(self, theta, state, y)

    fitted = panelvol.fit(PANEL[:30], model=edited(Kalman, step=step))
    before = fitted.posterior()
    with pytest.raises(panelvol.ModelError, match=r"Mine\.step raised AssertionError"):
        fitted.update(PANEL[30:] + 1000)
    assert fitted.posterior() == before
    whole = panelvol.fit(PANEL, model=Kalman())
    assert fitted.update(PANEL[30:]).posterior().parameters == whole.posterior().parameters


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": "Trades"}, "serve --model FILE.py:Trades"),
        ({"model": Kalman}, r"instance .* as in Kalman\(\)"),
        ({"model": Kalman(), "kernel": "gibbs"}, "no gibbs kernel; use collapsed or metropolis"),
        ({"model": Levels(), "kernel": "collapsed"}, "use gibbs"),
        ({"model": Levels(), "warmup": 3}, "leave it at 0"),
        ({"model": "gjr", "warmup": 0}, "at least 1"),
        ({"warmup": 0}, "at least 1"),
        ({"model": WindleCarvalho({"nu": stats.norm()})}, "keep it from 0"),
        ({"model": WindleCarvalho({"nu": stats.expon()}), "kernel": "gibbs"}, "prior built in"),
    ],
)
def test_settings_that_do_not_suit_the_model_are_refused(settings, cause):
    with pytest.raises(panelvol.InvalidInputError, match=cause):
        panelvol.fit(PANEL, **settings)


def test_a_registered_model_is_found_by_name_and_keyed_by_its_source():
    versions = set()
    for digest in "ab":
        settings = settled(PanelSettings(model=register(edited(Levels), digest)))
        versions.add(Sampler.version(settings))
    unregister("Mine")
    assert (settings.kernel, settings.warmup, len(versions)) == ("gibbs", 0, 2)
    with pytest.raises(panelvol.InvalidInputError, match="not loaded"):
        Sampler.version(settings)
