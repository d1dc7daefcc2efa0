"""A panel regression, with lags and with coefficients that may vary by series."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.filter import Filter
from panelvol.models.regression_families import FAMILIES
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.calls import fault
from panelvol.smcmc.parameters import Theta


class Regression(Filter):
    """η = intercept + Σ coefficient × input + Σ lagₖ × the value k periods ago + offset.

    η is the mean of a `normal` value, the centre of a `student` one, the log of the mean of a
    `poisson` or `negative-binomial` one, and the log odds of a `bernoulli` one. An earlier count
    enters as log(1 + count). After a gap, a series' next `lags` values only start it again.

    Args:
        observed: The column that is modelled.
        prior: For `intercept`; for each input, by its column's name; for `lag1` and so on; for
            `first`, the coefficient of the series' first value, if it is wanted; and for the
            family's own `sigma`, `nu` or `shape`.
        family: One of the five above.
        offset: A column that is added to η as it is, such as the log of an exposure.
        lags: How many of a series' earlier values enter η.
        varying: The prior of the sd of each parameter that differs by series.
    """

    _starts = 2

    def __init__(
        self,
        observed: str | None = None,
        *,
        prior: Mapping[str, Any],
        family: str = "normal",
        offset: str | None = None,
        lags: int = 0,
        varying: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(prior, varying)
        if family not in FAMILIES:
            raise InvalidInputError(
                f"there is no family {family!r}; use one of {', '.join(FAMILIES)}", field="family"
            )
        if not (isinstance(lags, int) and 0 <= lags <= len(prior)):
            raise InvalidInputError(
                "lags must be a whole number from 0, with a prior for each lag", field="lags"
            )
        self.observed, self.family, self.offset, self.lags = observed, family, offset, lags
        self._family, self.warmup = FAMILIES[family], lags
        self._lag_names = [f"lag{lag + 1}" for lag in range(lags)]
        needed = ["intercept", *self._lag_names, *self._family.parameters]
        self._check_prior(needed)
        self._covariates = [name for name in prior if name not in [*needed, *["first"][:lags]]]
        self.inputs = (*self._covariates, *filter(None, [offset])) or None
        self._state_size = 2 + lags

    def start(self, theta: Theta, y: Floats) -> Any:
        """The first value, the periods until all the lags are known, and the lags."""
        if not self.lags:
            return ()
        y = self._family.lagged(self._checked(y))
        lags = (y[-min(lag + 1, len(y))] for lag in range(self.lags))
        return y[0], max(self.lags - len(y), 0), *lags

    def step(self, theta: Theta, state: Any, y: Floats, inputs: Any = None) -> tuple[Any, Any]:
        eta = self._predictor(theta, state, inputs)
        density = self._family.log_density(theta, eta, self._checked(y))
        if not self.lags:
            return state, density
        waiting = state[1]
        following = self._following(theta, state, y)
        return following, np.where(waiting, 0, density) if waiting.any() else density

    def skip(self, theta: Theta, state: Any) -> Any:
        return (state[0], self.lags, *state[2:]) if self.lags else state

    def draw(self, theta: Theta, state: Any, rng: np.random.Generator, inputs: Any = None) -> Any:
        """NaN where a lag is missing."""
        eta = self._predictor(theta, state, inputs)
        eta = np.broadcast_arrays(eta, *theta._fields.values())[0]
        values = self._family.draw(theta, eta, rng)
        return np.where(state[1], np.nan, values) if self.lags and state[1].any() else values

    @property
    def _has_state(self) -> bool:
        return bool(self.lags)

    @property
    def _skips(self) -> bool:
        return bool(self.lags)

    def _following(self, theta: Theta, state: Any, y: Floats) -> Any:
        first, waiting, *lags = state
        waiting = (waiting - 1).clip(0) if waiting.any() else waiting
        return first, waiting, self._family.lagged(y), *lags[:-1]

    def _predictor(self, theta: Theta, state: Any, inputs: Any) -> Floats:
        # Not a product of matrices, whose rounding would depend on the size of a request.
        columns = {name: inputs[name] for name in self._covariates}
        if self.lags:
            columns |= dict(zip(self._lag_names, state[2:], strict=True))
            columns |= {"first": state[0]} if "first" in self.prior else {}
        eta = theta.intercept + (inputs[self.offset] if self.offset else 0)
        for name, column in columns.items():
            eta = eta + theta[name] * column
        return np.asarray(eta)

    def _checked(self, y: Floats) -> Floats:
        if not (is_possible := self._family.is_possible(y)).all():
            what = f"is {self.family}, which takes {self._family.takes}, and a value is"
            remedy = "correct it, or choose another family"
            raise fault(self, "family", f"{what} {y[~is_possible][0]:g}; {remedy}")
        return y

    def _check_prior(self, needed: list[str]) -> None:
        def refusal(what: str) -> InvalidInputError:
            return InvalidInputError(f"this Regression's prior {what}", field="prior")

        if lacking := [name for name in needed if name not in self.prior]:
            raise refusal(f"lacks {', '.join(lacking)}; give a distribution for each")
        if self.lags and "intercept" in self.varying and "first" not in self.prior:
            raise refusal(
                "lacks first, the coefficient of a series' first value; that value depends on the "
                "series' own intercept, and without it the lags are biased"
            )
        for name in self.prior:
            if re.fullmatch(r"lag[1-9]\d*", name) and name not in needed:
                raise refusal(f"has {name}, and lags={self.lags}; raise lags, or drop it")
        for name in self._family.parameters:
            support = getattr(self.prior[name], "support", None)
            if support and support()[0] < 0:
                raise refusal(f"lets {name} be negative; use one like stats.halfnorm()")
