"""The class for a model whose next value has a known density, given the earlier ones."""

from typing import Any

from panelvol.models.base import Model
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.nodes.answering import FilterInference
from panelvol.smcmc.parameters import Theta


class Filter(Model):
    """GARCH, score-driven models, and Kalman or hidden Markov filters. Write `start` and `step`.

    Each of `theta`'s fields is `(points, 1)`, since many values of θ are filtered at once. A state
    is an array, or a tuple of them, that broadcasts to `(points, series, ...)`. The series are
    independent given θ, and a method never sees a missing value.
    """

    _REQUIRED: tuple[str, ...] = ("step",)
    # About how many numbers a series' state holds at one θ, to estimate a panel's memory.
    _state_size = 4

    def start(self, theta: Theta, y: Floats) -> Any:
        """The state before a series' first scored value. By default there is none.

        Args:
            theta: The parameters.
            y: `(warmup, series)`, each series' first values.
        """
        return ()

    def step(self, theta: Theta, state: Any, y: Floats) -> tuple[Any, Any]:
        """The state after a day, and `(points, series)`: the log density of its values.

        Args:
            theta: The parameters. Where they are impossible, give a log density of -inf.
            state: The state before the day.
            y: `(series,)`, the day's values.
        """
        raise NotImplementedError

    def skip(self, theta: Theta, state: Any) -> Any:
        """The state after a day with no value. By default it is unchanged."""
        return state

    def _inference(self) -> Inference:
        return FilterInference(self, self._parameters())
