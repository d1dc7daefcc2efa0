"""`check_model` passes sound models, and names the method in each kind of unsound one."""

import numpy as np
import pytest
from scipy import stats

from panelvol import ModelError
from panelvol.models import Filter, check_model
from tests.models.cases import Kalman, Levels, noisy_ar, normal_logpdf


class Sound(Filter):
    prior = {"shift": stats.norm(), "sigma": stats.lognorm(0.5)}
    warmup = 2

    def start(self, theta, y):
        return y[-1]

    def step(self, theta, state, y):
        return y, normal_logpdf(y, state + theta.shift, theta.sigma**2)

    def skip(self, theta, state):
        return state + theta.shift

    def simulate(self, theta, days, series, rng):
        return rng.normal(theta.shift, theta.sigma, (days, series)).cumsum(axis=0)


def broken(base=Sound, **members):
    return type("Broken", (base,), members)()


def counting(self, theta, state, y):
    self.days = getattr(self, "days", 0) + 1
    return y, normal_logpdf(y, state, theta.sigma**2 + 1 / self.days)


def careless(self, theta, x, y, prior, rng):
    return Levels.transition(self, theta, x, y, prior, np.random.default_rng())


def test_a_sound_model_passes_and_its_parameters_are_recovered():
    found = check_model(Sound())
    assert found.warnings == []
    assert (found.recovery.sd < 0.02).all()
    assert "recovers simulated parameters" in str(found)


@pytest.mark.parametrize(("model", "values"), [(Kalman(), None), (Levels(), noisy_ar(3, 9))])
def test_a_model_that_cannot_simulate_is_told_what_was_left_out(model, values):
    (warning,) = check_model(model, values).warnings
    assert "cannot `simulate`" in warning


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"start": lambda self, theta, y: y.mean()}, "start mixes series"),
        ({"start": lambda self, theta, y: y[-1] + theta.shift.mean()}, "start mixes values of θ"),
        ({"start": lambda self, theta, y: y.T}, "start gave a state that has shape"),
        ({"skip": lambda self, theta, state: state.nonsense}, "skip raised AttributeError"),
        ({"step": lambda self, theta, s, y: (y, np.log(-theta.sigma) + y)}, "step gave NaN"),
        ({"step": lambda self, theta, s, y: (y, y - np.inf)}, "step gives the values no density"),
        ({"step": lambda self, theta, s, y: (y, -((y - y.mean()) ** 2))}, "step mixes series"),
        ({"step": lambda self, theta, s, y: (y, y - theta.sigma.max())}, "step mixes values of θ"),
        ({"step": counting}, "step gives other densities when days come in batches"),
        (
            {"step": lambda self, t, s, y: (y, normal_logpdf(y, s + t.shift, 1.3 * t.sigma**2))},
            "simulate and step disagree: values simulated with sigma=",
        ),
        ({"base": Levels, "transition": careless}, "jump or transition gives other draws"),
    ],
)
def test_each_mistake_is_laid_at_its_method(members, words):
    with pytest.raises(ModelError, match=f"^Broken.{words}"):
        check_model(broken(**members))


def test_a_state_with_no_skip_is_not_said_to_pass_with_gaps():
    found = check_model(broken(skip=Filter.skip))
    assert "with gaps" not in str(found)
    assert "no `skip`" in found.warnings[0]


def test_an_unused_parameter_draws_a_warning():
    unused = broken(prior=Sound.prior | {"idle": stats.norm()})
    assert "next to nothing about idle" in check_model(unused).warnings[0]
