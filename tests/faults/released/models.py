"""A user's model, as the stored data folders name it. It must load unchanged in every release."""

import numpy as np
from scipy import stats

from panelvol.models import Filter


class Levels(Filter):
    """An AR(1) around `mu`, which goes on through a missing day."""

    prior = {"mu": stats.norm(0, 2), "phi": stats.uniform(0, 0.95)}

    def start(self, theta, y):
        return theta.mu

    def step(self, theta, state, y):
        return theta.mu + theta.phi * (y - theta.mu), -((y - state) ** 2 + np.log(2 * np.pi)) / 2

    def skip(self, theta, state):
        return theta.mu + theta.phi * (state - theta.mu)


class Sales(Filter):
    """Two observed variables, each of which is a multiple of an input, plus noise."""

    observed, inputs = ("emp", "capital"), ("wage",)
    prior = {"of_emp": stats.norm(0, 2), "of_capital": stats.norm(0, 2)}

    def start(self, theta, y, inputs):
        return 0.0

    def step(self, theta, state, y, inputs):
        errors = y.emp - theta.of_emp * inputs.wage, y.capital - theta.of_capital * inputs.wage
        return state, sum(np.nan_to_num(-(error**2 + np.log(2 * np.pi)) / 2) for error in errors)
