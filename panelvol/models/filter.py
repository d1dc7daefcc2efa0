"""The class for a model whose next value has a known density, given the earlier ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from panelvol.models.base import Model
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Theta


class Filter(Model):
    """GARCH, score-driven models, and Kalman or hidden Markov filters. Write `start` and `step`.

    Each of `theta`'s fields is `(points, 1)`, since many values of θ are filtered at once. A state
    is an array, or a tuple of them, that broadcasts to `(points, series, ...)`. The series are
    independent given θ, and a method never sees a missing value.
    """

    _REQUIRED: tuple[str, ...] = ("step",)

    def start(self, theta: Theta, y: Floats) -> Any:
        """The state after a series' warm-up. By default there is none.

        Args:
            theta: The parameters.
            y: `(warmup, series)`, each series' first values, with any gaps closed up.
        """
        return ()

    def step(self, theta: Theta, state: Any, y: Floats) -> tuple[Any, Any]:
        """The state after a period, and `(points, series)`: the log density of its values.

        Args:
            theta: The parameters. Where they are impossible, give a log density of -inf.
            state: The state before the period.
            y: `(series,)`, the period's values.
        """
        raise NotImplementedError

    def skip(self, theta: Theta, state: Any) -> Any:
        """The state after a period with no value. By default it is unchanged."""
        return state

    def draw(self, theta: Theta, state: Any, rng: np.random.Generator) -> Any:
        """A value for the next period, from the density that `step` gives. Optional.

        It gives `predict`, the PIT of `residuals`, and `simulate`. Each series here is one path,
        with a θ of its own, so the fields of `theta` are `(1, series)`. Draw a number for each, and
        only from `rng`. Where the model observes several columns, return a dict.
        """
        raise NotImplementedError

    def describe(self, theta: Theta, state: Any) -> Mapping[str, Any]:
        """What `states` shows of the state after a period, by name. Optional.

        Each is an array that broadcasts to `(points, series)` or, for something that is normal
        given θ, a pair of its mean and its variance.
        """
        raise NotImplementedError

    @property
    def _has_state(self) -> bool:
        return type(self).start is not Filter.start

    @property
    def _skips(self) -> bool:
        return type(self).skip is not Filter.skip

    @property
    def _stands_still(self) -> bool:  # type: ignore[override]
        return self._has_state and not self._skips

    @property
    def _closes_warmup(self) -> bool:  # type: ignore[override]
        return self._has_state

    def _inference(self) -> Inference:
        return FilterInference(self, self._parameters())
