"""A user's file of models, which the tests' services load."""

import itertools
import os
import signal
import traceback
from pathlib import Path

import numpy as np
from scipy import stats

from panelvol.models import Filter, LatentState, Regression

# Values on which `Moody` goes wrong.
RAISES, HOLDS_THE_GIL, CRASHES = np.arange(3) + 0.125
# A value that comes after every series has begun.
LATE = 0.875
SHIFT = 0


class Counts(LatentState):
    prior = {"phi": stats.beta(8, 2), "sigma": stats.gamma(8, scale=0.05)}
    grid = np.linspace(-3, 5, 32)

    def initial(self, theta):
        return stats.norm(1, theta.sigma / np.sqrt(1 - theta.phi**2))

    def next_state(self, theta, x):
        return stats.norm(1 + theta.phi * (x - 1), theta.sigma)

    def observation(self, theta, x):
        return stats.poisson(np.exp(x))


class Moody(Filter):
    """An AR(1) around `mu`."""

    prior = {"mu": stats.norm(0, 2), "phi": stats.uniform(-1, 2), "sigma": stats.lognorm(1)}
    is_late = False

    def start(self, theta, y):
        # After the last series has begun, one starts again only when the nodes move.
        order = Path(__file__).with_name("kill")
        if self.is_late and order.exists():
            order.unlink()
            os.kill(os.getppid(), signal.SIGKILL)
        return theta.mu

    def step(self, theta, state, y):
        self.is_late |= y[0] == LATE
        z = (y - SHIFT - theta.mu - theta.phi * (state - theta.mu)) / theta.sigma
        density = -(z**2) / 2 - np.log(theta.sigma) - np.log(2 * np.pi) / 2
        return y - SHIFT, misbehave(y[0], density)

    def skip(self, theta, state):
        return theta.mu + theta.phi * (state - theta.mu)

    def draw(self, theta, state, rng):
        return rng.normal(self.skip(theta, state), theta.sigma)

    def simulate(self, theta, days, series, rng):
        y = theta.sigma * rng.standard_normal((days, series))
        for day in range(1, days):
            y[day] += theta.phi * y[day - 1]
        return theta.mu + y


class Restless(Regression):
    def step(self, theta, state, y, inputs):
        order = Path(__file__).with_name("kill as a series moves")
        if order.exists() and any(
            (Path(frame.filename).name, frame.name) == ("varying.py", "_follow")
            for frame in traceback.extract_stack()
        ):
            order.unlink()
            os.kill(os.getppid(), signal.SIGKILL)
        return super().step(theta, state, y, inputs)


visits, restless = (
    kind(
        "y",
        prior={"intercept": stats.norm(), "x": stats.norm()},
        family="poisson",
        varying={"intercept": stats.halfnorm()},
    )
    for kind in (Regression, Restless)
)


def misbehave(value, density):
    if value == RAISES:
        raise ZeroDivisionError("a bad day")
    if value == HOLDS_THE_GIL:
        sum(itertools.repeat(0))
    if value == CRASHES:
        os.abort()
    return density
