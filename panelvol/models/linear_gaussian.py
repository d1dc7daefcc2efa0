"""The class for a linear state-space model with normal noise."""

from typing import Any

from panelvol.models.base import Model
from panelvol.models.linear_gaussian_filter import KalmanFilter
from panelvol.smcmc.calls import fault
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Parameters, Theta


class LinearGaussian(Model):
    """The Kalman filter's model, with statsmodels' names for its matrices.

        x = transition · the last x + state_intercept + N(0, state_cov)
        y = design · x + obs_intercept + N(0, obs_cov)

    Each method returns a list, or a list of rows, of numbers and of expressions in `theta` and
    `inputs`. A plain list serves for a diagonal covariance, and for a design with one row. A lone
    entry needs no list. Each may take `inputs`, which are those of the period of x and y, or where
    one is missing, the series' last.

    Attributes:
        states: A name for each entry of x.
    """

    states: tuple[str, ...] = ()

    def initial(self, theta: Theta) -> tuple[Any, Any]:
        """The mean and the covariance of x in the period of a series' first value.

        For a state with no stationary distribution, give a wide one, and set `warmup` to the
        number of such states.
        """
        raise NotImplementedError

    def transition(self, theta: Theta) -> Any:
        """`(states, states)`."""
        raise NotImplementedError

    def state_cov(self, theta: Theta) -> Any:
        """`(states, states)`."""
        raise NotImplementedError

    def design(self, theta: Theta) -> Any:
        """`(observed, states)`."""
        raise NotImplementedError

    def obs_cov(self, theta: Theta) -> Any:
        """`(observed, observed)`."""
        raise NotImplementedError

    def state_intercept(self, theta: Theta) -> Any:
        """`(states,)`. By default, zeros."""
        return [0] * len(self.states)

    def obs_intercept(self, theta: Theta) -> Any:
        """`(observed,)`. By default, zeros."""
        return [0] * self._variables

    @property
    def _variables(self) -> int:
        return 1 if isinstance(self.observed, str | None) else len(self.observed)

    @property
    def _state_size(self) -> int:  # type: ignore[override]
        return len(self.states) * (len(self.states) + 1) + 2

    def _parameters(self) -> Parameters:
        for method in ("initial", "transition", "state_cov", "design", "obs_cov"):
            if getattr(type(self), method) is getattr(LinearGaussian, method):
                raise fault(self, method, "is not written; add that method to the class")
        names = () if isinstance(self.states, str) else self.states
        if not (0 < len(names) == len({name for name in names if isinstance(name, str)})):
            raise fault(self, "states", 'must name each state once, as ("level", "slope")')
        return super()._parameters()

    def _inference(self) -> Inference:
        return _KalmanInference(self, self._parameters())


class _KalmanInference(FilterInference):
    DENSITY_METHOD = "obs_cov"
    modules = (__name__,)

    def filter_at(self, theta: Theta, warmup: int, refinement: Refinement) -> KalmanFilter:
        return KalmanFilter(self.model, theta, warmup)

    def load(self, series: int, refinement: Refinement) -> int:
        return series * len(self.model.states)
