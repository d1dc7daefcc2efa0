"""What every model has."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from panelvol.errors import InvalidInputError, ModelError
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.calls import fault
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.parameters import Theta as Theta

_KINDS = ("values", "returns", "variances")
_LONGEST_WARMUP, _MOST_PARAMETERS, _MOST_VARYING = 10_000, 30, 3


class Model:
    """A model of each series in a panel, with parameters θ that all the series share.

    Attributes:
        prior: A `scipy.stats` distribution for each parameter, by name.
        kind: `values` are any finite numbers. With `returns` or `variances`, a zero is missing,
            and the guards on their units apply.
        warmup: How many of a series' first values only start it, and are not scored.
        varying: Up to three parameters that differ by series, each with the prior of its sd. They
            are normal in their own units, in logs if they have one bound, or in logits.
        observed: The column of a long table that is modelled. With a tuple of names, `y` has a
            field for each, which is NaN where only some are missing.
        inputs: The columns that the model is given. Once it is declared, even as `()`, each method
            that looks at a period may take a last argument `inputs`, with a field for each, and
            with `time` and `series`.
    """

    prior: Mapping[str, Any] = {}
    kind: Literal["values", "returns", "variances"] = "values"
    warmup: int = 0
    observed: str | tuple[str, ...] | None = None
    inputs: tuple[str, ...] | None = None
    varying: Mapping[str, Any] = {}

    # The methods that a subclass must write.
    _REQUIRED: tuple[str, ...] = ()
    # About how many numbers a series' state holds at one θ, to estimate a panel's memory.
    _state_size = 4
    # The starts of a search for modes, where a model is known to have only one.
    _starts = 0
    # Whether a gap is passed over, after a series' warm-up and within it.
    _stands_still = _closes_warmup = False

    def __init__(
        self, prior: Mapping[str, Any] | None = None, varying: Mapping[str, Any] | None = None
    ) -> None:
        """`prior` replaces the distributions of the parameters that it names."""
        if varying is not None:
            self.varying = varying
        if unknown := [name for name in prior or {} if self.prior and name not in self.prior]:
            raise InvalidInputError(
                f"{type(self).__name__} has no parameter {unknown[0]!r}; its parameters are "
                + ", ".join(self.prior),
                field="prior",
            )
        if prior:
            self.prior = {**self.prior, **prior}

    def simulate(self, theta: Theta, days: int, series: int, rng: np.random.Generator) -> Floats:
        """`(days, series)` drawn from the model. Optional. Each of `theta`'s fields is a float."""
        raise NotImplementedError

    def _inference(self) -> Inference:
        raise NotImplementedError

    def _parameters(self) -> Parameters:
        """Raises a `ModelError` for anything that the class lacks or has misdeclared."""
        for method in self._REQUIRED:
            if getattr(type(self), method).__module__.startswith(_BASES):
                raise fault(self, method, "is not written; add that method to the class")
        if self.kind not in _KINDS:
            raise fault(self, "kind", f"is {self.kind!r}; use one of {', '.join(_KINDS)}")
        if not (isinstance(self.warmup, int) and 0 <= self.warmup <= _LONGEST_WARMUP):
            raise fault(self, "warmup", f"must be a whole number from 0 to {_LONGEST_WARMUP:,}")
        columns = [*np.atleast_1d(self.observed or []).tolist(), *(self.inputs or ())]
        is_named = all(isinstance(name, str) and name for name in columns)
        if isinstance(self.inputs, str) or not is_named or len(set(columns)) < len(columns):
            what = 'and observed must name different columns, as inputs = ("age",)'
            raise fault(self, "inputs", what)
        if reserved := {"time", "series"} & {*(self.inputs or ())}:
            raise fault(self, "inputs", f"has {min(reserved)!r}, which is always there; rename it")
        try:
            parameters = Parameters(self.prior, self._checked_varying())
        except InvalidInputError as error:
            name = type(self).__name__
            raise ModelError(f"{name}.{error}", model=name, method="prior", traceback="") from None
        if (count := len(parameters.names)) > _MOST_PARAMETERS:
            what = f"has {count} parameters, and the limit is {_MOST_PARAMETERS}; fix or drop some"
            raise fault(self, "prior", what)
        return parameters

    def _checked_varying(self) -> Mapping[str, Any]:
        varying = self.varying or {}
        if not isinstance(varying, Mapping):
            what = 'must give each sd its prior, as {"level": stats.halfnorm(scale=1)}'
            raise fault(self, "varying", what)
        if len(varying) > _MOST_VARYING:
            what = f"has {len(varying)} parameters; keep the {_MOST_VARYING} that differ most"
            raise fault(self, "varying", what)
        for name, sd in varying.items():
            if name not in self.prior:
                what = f"names {name!r}, which is not in the prior; use {', '.join(self.prior)}"
                raise fault(self, "varying", what)
            if f"{name}_sd" in self.prior:
                raise fault(self, "prior", f"names '{name}_sd', which `varying` adds; rename it")
            if not (hasattr(sd, "logpdf") and not callable(sd) and np.all(sd.support()[0] >= 0)):
                what = f"gives {name!r} an sd that may be negative; use a prior on positive values"
                raise fault(self, "varying", f"{what}, as stats.halfnorm(scale=1)")
        return varying


_BASES = tuple(f"panelvol.models.{name}" for name in ("filter", "latent_state", "own_chains"))
