"""A model's parameters θ: their names, their prior, and the unbounded scale that samplers use.

*Points* are arrays with θ along the last axis, on the sampling scale.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.distributions import is_discrete, quantile

# Columns of the answers, and the method of `Theta`.
_RESERVED = ("chain", "draw", "replace")


class Theta:
    """Values of the parameters, as `theta.mu` or `theta["mu"]`."""

    def __init__(self, fields: Mapping[str, Any], usual: ArrayLike = (True,)) -> None:
        self._fields = dict(fields)
        # Which points lie within the bulk of the prior. Elsewhere a NaN is taken for an overflow.
        self._usual = np.asarray(usual, bool)
        self.__dict__ |= self._fields

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(self.__dict__.get("_fields", ()))
        raise AttributeError(f"theta has no {name!r}; the prior names {known}")

    def __repr__(self) -> str:
        return f"Theta({self._fields!r})"

    def replace(self, **changed: ArrayLike) -> "Theta":
        """A copy with other values for some parameters."""
        for name in changed:
            getattr(self, name)
        return Theta(self._fields | changed, self._usual)

    def _with_axes(self, count: int) -> "Theta":
        more = (..., *[np.newaxis] * count)
        return Theta({name: field[more] for name, field in self._fields.items()}, self._usual)

    def _of_series(self, columns: Ints) -> "Theta":
        """A parameter that varies by series has a column for each."""
        own = {k: v.take(columns, axis=1) for k, v in self._fields.items() if v.shape[1] > 1}
        return Theta(self._fields | own, self._usual) if own else self


class Space(ABC):
    """What the samplers know of θ."""

    names: tuple[str, ...]
    # The box on the sampling scale that draws keep to.
    lowest: Floats
    highest: Floats
    # The least and the greatest sd on the sampling scale that can be real.
    resolution = (1e-9, 1e6)

    @abstractmethod
    def to_natural(self, points: ArrayLike) -> Floats: ...

    @abstractmethod
    def to_sampling(self, natural: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_prior(self, points: Floats) -> Floats:
        """The density on the sampling scale, so that M blocks, with power 1/M, multiply to it."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`(count, parameters)` independent points from the prior."""

    @cached_property
    def sample(self) -> Floats:
        """Points that show where the prior lies."""
        return self.draw(4096, np.random.default_rng(0))

    @cached_property
    def spread(self) -> Floats:
        """The prior's interquartile ranges."""
        return np.asarray(np.subtract(*np.quantile(self.sample, [0.75, 0.25], axis=0)).clip(1e-6))

    def theta(self, points: Floats, axes: int = 1) -> Theta:
        """Each field is `(points, 1)`, or has as many further axes of length 1 as `axes`."""
        natural = np.ascontiguousarray(self.to_natural(points).T)
        natural.flags.writeable = False
        fields = natural.reshape(*natural.shape, *[1] * axes)
        usual = (points >= self._bulk[0]) & (points <= self._bulk[1])
        return Theta(dict(zip(self.names, fields, strict=True)), np.asarray(usual.all(axis=1)))

    @cached_property
    def _bulk(self) -> tuple[Floats, Floats]:
        return self.sample.min(axis=0), self.sample.max(axis=0)


class Parameters(Space):
    """Independent priors, each a frozen `scipy.stats` distribution.

    A parameter with two bounds is sampled as a logit, and one with a single bound as the logarithm
    of its distance from it. Any other is standardised by the prior.
    """

    def __init__(self, prior: Mapping[str, Any], varying: Mapping[str, Any] | None = None) -> None:
        """`varying` has the prior of the sd of each parameter that varies by series."""
        if not isinstance(prior, Mapping) or not prior:
            raise InvalidInputError(
                'prior must be a dict with an entry for each parameter, as {"mu": stats.norm()}'
            )
        self.varying, self.each = tuple(varying or ()), {}
        for name, distribution in prior.items():
            self.each[name] = Parameter(name, distribution)
            if varying and name in varying:
                self.each[f"{name}_sd"] = Parameter(f"{name}_sd", varying[name])
        self.names = tuple(self.each)
        self.highest = np.array([each.bound for each in self.each.values()])
        self.lowest = -self.highest
        self.is_bounded = np.array([each.is_bounded for each in self.each.values()])

    def to_natural(self, points: ArrayLike) -> Floats:
        columns = self._columns(np.clip(np.asarray(points, np.float64), self.lowest, self.highest))
        return np.stack([each.to_natural(column) for each, column in columns], axis=-1)

    def to_sampling(self, natural: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = [each.to_sampling(column) for each, column in self._columns(natural)]
        return np.clip(np.stack(columns, axis=-1), self.lowest, self.highest)

    def log_prior(self, points: Floats) -> Floats:
        return self.log_marginals(points).sum(axis=-1)

    def log_marginals(self, points: Floats) -> Floats:
        """Each parameter's own term of `log_prior`."""
        return np.stack([each.log_prior(u) for each, u in self._columns(points)], axis=-1)

    def log_jacobian(self, points: Floats) -> Floats:
        """Of the natural values with respect to the points."""
        return np.sum([each.log_jacobian(u) for each, u in self._columns(points)], axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.quantiles(rng.uniform(size=(count, len(self.names))))

    def quantiles(self, shares: ArrayLike) -> Floats:
        """The points below which each parameter's prior has these shares."""
        columns = [quantile(each.distribution, column) for each, column in self._columns(shares)]
        return self.to_sampling(np.stack(columns, axis=-1))

    def population(self, points: Floats) -> tuple[Floats, Floats]:
        """`(varying, points)`: their medians and sds, on the sampling scale."""
        u, sds = dict(zip(self.names, points.T, strict=True)), []
        for name in self.varying:
            sd = self.each[f"{name}_sd"]
            sds.append(
                sd.to_natural(u[f"{name}_sd"].clip(-sd.bound, sd.bound)) / self.each[name].unit
            )
        return np.array([u[name] for name in self.varying]), np.array(sds)

    def with_effects(self, points: Floats, z: Floats) -> Theta:
        """For series whose standard normal effects are `z: (varying, points, series)`."""
        theta, own = self.theta(points), {}
        usual = theta._usual
        for name, middle, sd, effects in zip(
            self.varying, *self.population(points), z, strict=True
        ):
            each, at = self.each[name], self.names.index(name)
            u = (middle[:, np.newaxis] + sd[:, np.newaxis] * effects).clip(-each.bound, each.bound)
            usual = (
                usual & (u.min(axis=1) >= self._bulk[0][at]) & (u.max(axis=1) <= self._bulk[1][at])
            )
            own[name] = each.to_natural(u)
        return Theta(theta._fields | own, usual)

    def _columns(self, array: ArrayLike) -> "zip[tuple[Parameter, Floats]]":
        return zip(
            self.each.values(), np.moveaxis(np.asarray(array, np.float64), -1, 0), strict=True
        )


class Parameter:
    """One parameter's prior, and its sampling scale u."""

    def __init__(self, name: object, distribution: Any) -> None:
        if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_":
            raise InvalidInputError(f"prior names {name!r}; use a word that starts with a letter")
        if name in _RESERVED:
            raise InvalidInputError(f"prior names {name!r}, which panelvol uses; rename it")
        if isinstance(distribution, type) or callable(distribution) or is_discrete(distribution):
            raise InvalidInputError(
                f"prior[{name!r}] is not a frozen continuous distribution of scipy.stats; write "
                "one with its arguments, as stats.norm(0, 1) or stats.Normal(mu=0, sigma=1)"
            )
        if getattr(getattr(distribution, "dist", None), "name", "") == "vonmises":
            from scipy.stats import vonmises_line

            # Its density repeats along the whole line, and one turn is the prior.
            distribution = vonmises_line(*distribution.args, **distribution.kwds)
        with np.errstate(all="ignore"):
            quartiles = quantile(distribution, [[0.25], [0.5], [0.75]])
        if quartiles.shape != (3, 1) or not quartiles[0, 0] < quartiles[2, 0]:
            raise InvalidInputError(
                f"prior[{name!r}] is not the distribution of one number; check its arguments"
            )
        self.distribution = distribution
        low, high = map(float, distribution.support())
        self._sides = int(np.isfinite(low)) + int(np.isfinite(high))
        # θ = origin + scale × (u, exp(u) or expit(u)), by the number of sides that bound it.
        if self._sides == 0:
            self._origin, self._scale = quartiles[1, 0], quartiles[2, 0] - quartiles[0, 0]
        elif self._sides == 1:
            self._origin, self._scale = (low, 1.0) if np.isfinite(low) else (high, -1.0)
        else:
            self._origin, self._scale = low, high - low
        self.bound, self.is_bounded = (1e12, 100.0, 30.0)[self._sides], self._sides > 0

    @property
    def unit(self) -> float:
        """Of u, for an sd: the parameter's own if it has no bound, and else a log or a logit."""
        return 1.0 if self.is_bounded else float(self._scale)

    def to_natural(self, u: Floats) -> Floats:
        return self._origin + self._scale * (np.positive, np.exp, expit)[self._sides](u)

    def to_sampling(self, natural: Floats) -> Floats:
        unit = (natural - self._origin) / self._scale
        return np.asarray((np.positive, np.log, logit)[self._sides](unit))

    def log_jacobian(self, u: Floats) -> Floats:
        bent = log_expit(u) + log_expit(-u) if self._sides == 2 else self._sides * u
        return np.asarray(np.log(abs(self._scale)) + bent)

    def log_prior(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            density = self.distribution.logpdf(self.to_natural(u)) + self.log_jacobian(u)
        return np.where(np.isfinite(density) & (abs(u) <= self.bound), density, -np.inf)
