"""Integrate each series' own parameters out of its likelihood, by adaptive Gauss–Hermite.

A series' *effects* z are standard normal, and its own parameters are the population's plus z times
their sds. For every θ and series, Newton's method finds the mode and the spread of z, and the
model's ordinary filter then runs at nodes about that mode. When later values move a series' effects
away from its nodes, that series alone is placed and filtered again.

Arrays of z are `(effects, ..., points, series)`.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled
from panelvol.numerics.lanes import WIDTH, load, splat, store, where
from panelvol.numerics.special import exp, larger, log
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import DENSITIES_AT_ONCE, Running, widened
from panelvol.smcmc.parameters import Parameters, Theta
from panelvol.smcmc.sampling.laplace import derivatives, stencil

# By the number of effects: the nodes along each, at each level of refinement.
NODES = {1: (7, 11, 17, 25, 37, 55), 2: (5, 7, 10, 14, 20, 28, 40), 3: (4, 5, 7, 10)}
# Newton's method: the longest step in z, and the last step in the effect's own sd.
_MOST_ROUNDS, _LONGEST_STEP, _LAST_STEP = 40, 2.0, 0.5
# A spread grows at most about threefold in a round.
_FLATTEST = 0.1
# In the nodes' own units: how far a series' mean may drift, and by what ratio its variance may.
_DRIFT, _RESCALING = 1.2, 1.45

FilterAt = Callable[[Theta], Running]


class Places(NamedTuple):
    """Nodes x stand for the effects centre + factor · x."""

    centre: Floats  # (effects, points, series)
    factor: Floats  # (effects, effects, points, series), upper triangular

    @classmethod
    def of_prior(cls, effects: int, points: int, series: int) -> "Places":
        identity = np.eye(effects)[..., np.newaxis, np.newaxis]
        return cls(np.zeros((effects, points, series)), np.tile(identity, (points, series)))

    def effects(self, x: Floats) -> Floats:
        """`(effects, nodes, points, series)`, from `x: (effects, nodes, points or 1, 1)`."""
        return np.asarray(self.centre[:, np.newaxis] + _times(self.factor[:, :, np.newaxis], x))

    def of_series(self, columns: Ints) -> "Places":
        return Places(self.centre[..., columns], self.factor[..., columns])


class Effects:
    """The posteriors of some series' effects, at some values of θ."""

    def __init__(self, parameters: Parameters, filter_at: FilterAt, points: Floats) -> None:
        self.parameters, self.filter_at, self.points = parameters, filter_at, points

    def theta(self, z: Floats) -> Theta:
        """Its points run through all those of θ for one node, and then for the next."""
        points = np.tile(self.points, (z.shape[1], 1))
        return self.parameters.with_effects(points, z.reshape(len(z), len(points), -1))

    def log_densities(self, cells: Cells, z: Floats) -> Floats:
        """`(nodes, points, series)`: of the effects and the values, up to a constant."""
        running, total = self.filter_at(self.theta(z)), np.zeros(1)
        for part in cells.pieces(DENSITIES_AT_ONCE // z[0, ..., 0].size):
            # In the order of the periods, however they are cut.
            (densities := running.advance(part))[0] += total
            total = densities.sum(axis=0)
        return np.asarray(total.T.reshape(z.shape[1:]) - np.square(z).sum(axis=0) / 2)

    def placed(self, cells: Cells, reference: Floats | None = None) -> Places:
        """Newton's method starts from what the series' effects are at a `reference` θ nearby."""
        places = Places.of_prior(len(self.parameters.varying), len(self.points), len(cells.names))
        if not (is_observed := cells.is_observed).any():
            return places
        cells = cells.select(slice(int(is_observed.any(axis=1).argmax()), None))
        if reference is not None:
            known = Effects(self.parameters, self.filter_at, reference[np.newaxis]).placed(cells)
            places = self._leaning(known, reference)
        heights, steps = np.full(places.centre.shape[1:], -np.inf), np.zeros_like(places.centre)
        is_going = np.tile(is_observed.any(axis=0), (len(self.points), 1))
        x = stencil(len(steps)).T[..., np.newaxis, np.newaxis]
        for _ in range(_MOST_ROUNDS):
            if not len(columns := np.flatnonzero(is_going.any(axis=0))):
                break
            at = slice(None) if len(columns) == is_going.shape[1] else columns
            here = Places(places.centre[..., at], places.factor[..., at])
            values = self.log_densities(cells.select(series=at), here.effects(x))
            with np.errstate(all="ignore"):
                factor, step, is_last = _newton(here, values)
            # A step that made things worse is cut short, and a stencil that overflowed is shrunk.
            is_worse = values[-1] < heights[:, at] - 1
            is_sound = np.isfinite(values).all(axis=0) & np.isfinite(step).all(axis=0) & ~is_worse
            step = np.where(is_sound, step, -0.75 * steps[..., at] * is_worse)
            factor = np.where(is_sound, factor, here.factor * np.where(is_worse, 1, 0.25))
            going = is_going[:, at]
            places.factor[..., at] = np.where(going, factor, here.factor)
            places.centre[..., at] += step * going
            steps[..., at] = step + steps[..., at] * is_worse
            heights[:, at] = np.where(is_worse, heights[:, at], values[-1])
            is_going[:, at] = (
                going & ~(is_sound & is_last) & (is_worse | (values > -np.inf).any(axis=0))
            )
        return places

    def _leaning(self, known: Places, reference: Floats) -> Places:
        """As if each series' likelihood were as normal as it seems at the reference."""
        (middle, spread), (middles, spreads) = map(
            self.parameters.population, (reference[np.newaxis], self.points)
        )
        shift = ((middles - middle) / spread)[..., np.newaxis]
        ratio = (spreads / spread)[..., np.newaxis]
        identity = np.eye(len(shift))[..., np.newaxis, np.newaxis]
        inverse = _inverse(known.factor)
        precision = _product(inverse.swapaxes(0, 1), inverse)
        pull = ratio * (_times(precision, known.centre) - _times(precision - identity, shift))
        factor = _factor(identity + (precision - identity) * ratio * ratio[:, np.newaxis])
        centre = _times(factor, _times(factor.swapaxes(0, 1), pull))
        return Places(np.nan_to_num(centre).clip(-20, 20), np.nan_to_num(factor, nan=1))


def _newton(places: Places, values: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The next factor, the step in z, and whether that is the last."""
    gradient, precision = derivatives(values, len(places.centre), 1)
    rescale = _factor(precision)
    factor = _product(places.factor, rescale)
    whitened = _times(rescale.swapaxes(0, 1), gradient)
    step = _times(factor, whitened)
    is_scaled = (abs(np.log(rescale.diagonal())) < 0.35).all(axis=-1)
    is_last = is_scaled & (np.square(whitened).sum(axis=0) < _LAST_STEP**2)
    longest = _LONGEST_STEP + abs(places.centre).max(axis=0)
    return factor, step / (abs(step).max(axis=0) / longest).clip(1), is_last


@cache
def _rule(size: int, level: int) -> tuple[Floats, Floats]:
    """`(effects, nodes)`, and the log weights for an integrand that includes the normal density."""
    x, weights = np.polynomial.hermite_e.hermegauss(NODES[size][level])
    logs = np.log(weights) + x**2 / 2 - np.log(2 * np.pi) / 2
    each = np.array([*product(range(len(x)), repeat=size)])
    return np.ascontiguousarray(x[each].T), logs[each].sum(axis=1)


# Matrices of up to three rows, along the first two axes. NumPy's own are slow on so many.
def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(sum(matrix[:, at] * vector[at] for at in range(len(vector))))


def _product(left: Floats, right: Floats) -> Floats:
    return np.stack([_times(left, right[:, at]) for at in range(len(right))], axis=1)


def _inverse(upper: Floats) -> Floats:
    inverse = np.zeros(upper.shape)
    for i in reversed(range(size := len(upper))):
        inverse[i, i] = 1
        inverse[i] -= sum(upper[i, k] * inverse[k] for k in range(i + 1, size))
        inverse[i] /= upper[i, i]
    return inverse


def _factor(precision: Floats) -> Floats:
    """The upper triangular F with F Fᵀ = precision⁻¹, by Cholesky's method with a least pivot.

    A negative pivot counts by its size. Taken for flat, it would widen the stencil without end.
    """
    upper = np.zeros(precision.shape)
    for i in range(len(upper)):
        row = precision[i] - sum(upper[k, i] * upper[k] for k in range(i))
        upper[i, i] = np.sqrt(abs(row[i]).clip(_FLATTEST))
        upper[i, i + 1 :] = row[i + 1 :] / upper[i, i] * (row[i] > _FLATTEST)
    return _inverse(upper)


class Integrating(Running):
    """Its densities add up to the log likelihood with the effects integrated out.

    That holds from the end of the cells `ahead` on. Whether a series' nodes move later is judged at
    the `reference`, and so does not depend on which other points share this filter.
    """

    def __init__(
        self, effects: Effects, level: int, warmup: int, ahead: Cells, reference: Floats | None
    ) -> None:
        super().__init__(None, effects.parameters.theta(effects.points), warmup)
        self._reference, self._first = reference, int(reference is not None)
        if reference is not None:
            points = np.vstack([reference, effects.points])
            effects = Effects(effects.parameters, effects.filter_at, points)
        self._effects, self._level, self._anchor = effects, level, ahead.first + len(ahead)
        self._sums = _Sums(effects, effects.placed(ahead, reference), level)
        self.STRAINS = self._sums.running.STRAINS
        self._history: list[Cells] = []
        # By series: its last log likelihoods, and the moments that it had when it was placed.
        self._last = np.zeros((0, len(effects.points)))
        self._moments = np.zeros((0, 2, len(effects.parameters.varying)))

    def _fill(
        self, densities: Floats, cells: Cells, observed: NDArray[np.bool_], rank: Ints
    ) -> None:
        self._history.append(cells)
        self._last, self._moments = (
            widened(a, len(cells.names), 0) for a in (self._last, self._moments)
        )
        totals, moments, self.strains = self._sums.advance(cells)
        if (start := self._anchor - cells.first) <= len(cells) and self._first:
            if start > 0:
                self._moments = moments[start - 1].copy()
            self._follow(totals, moments, np.full(len(cells.names), max(start, 0)))
        totals[rank <= self._warmup] = 0
        before, self._last = np.concatenate([self._last[np.newaxis], totals[:-1]]), totals[-1]
        steps = np.where(totals > -np.inf, totals - before, -np.inf)[..., self._first :]
        np.copyto(
            densities,
            np.nan_to_num(steps, posinf=0, neginf=-np.inf),
            where=self.is_scored[..., None],
        )

    def _follow(self, totals: Floats, moments: Floats, unchecked: Ints) -> None:
        """Place series again, each at the first period in which it strays, until none does."""
        periods, first = np.arange(len(totals))[:, np.newaxis], self._history[-1].first
        while True:
            # A series that has just joined stands at the prior.
            mean = self._moments[:, 0]
            variance = np.where(self._moments[:, 1], self._moments[:, 1], 1)
            has_drifted = ~(abs(moments[:, :, 0] - mean) < _DRIFT)
            has_rescaled = ~(abs(np.log(moments[:, :, 1] / variance)) < np.log(_RESCALING))
            strays = (
                (has_drifted | has_rescaled).any(axis=2) & self.is_scored & (periods >= unchecked)
            )
            if not len(columns := np.flatnonzero(strays.any(axis=0))):
                return
            at, cells = strays[:, columns].argmax(axis=0), Cells.joined(self._history, columns)
            places = self._effects.placed(
                cells.until(first - cells.first + at + 1), self._reference
            )
            again = _Sums(self._effects, places, self._level)
            if first > cells.first:
                again.advance(cells.select(slice(first - cells.first)), is_wanted=False)
            new_totals, new_moments, _ = again.advance(
                cells.select(slice(first - cells.first, None))
            )
            is_new = (periods >= at)[..., np.newaxis]
            totals[:, columns] = np.where(is_new, new_totals, totals[:, columns])
            moments[:, columns], unchecked[columns] = new_moments, at + 1
            self._moments[columns] = new_moments[at, np.arange(len(columns))]
            self._sums.take_over(columns, again)


class _Sums:
    """The model's filter at every node, with each node's log weight plus its log likelihood."""

    def __init__(self, effects: Effects, places: Places, level: int) -> None:
        self._effects, (self._x, self._log_weights) = effects, _rule(len(places.centre), level)
        self._z, self._logs = self._nodes(places)
        self.running = effects.filter_at(effects.theta(self._z))

    def advance(self, cells: Cells, is_wanted: bool = True) -> tuple[Floats, Floats, Floats]:
        """By period and series: the log likelihoods, the first point's moments, and its strains."""
        (size, nodes, points, known), series = self._z.shape, len(cells.names)
        if series > known:
            z, logs = self._nodes(Places.of_prior(size, points, series - known))
            self._z = np.concatenate([self._z, z], axis=-1)
            self._logs = np.vstack([self._logs, logs])
            self.running.move_to(self._effects.theta(self._z))
        found = []
        for part in cells.pieces(DENSITIES_AT_ONCE // (nodes * points)):
            densities = self.running.advance(part)
            totals = np.empty((len(part), series, points))
            moments = np.empty((len(part), series, 2, size))
            _integrate(
                densities, self.running.is_scored, self._x, self._logs, is_wanted, totals, moments
            )
            found.append((totals, moments, self.running.strains))
        totals, moments, strains = map(np.concatenate, zip(*found, strict=True))
        return totals, moments, strains

    def take_over(self, columns: Ints, other: "_Sums") -> None:
        self._z[..., columns], self._logs[columns] = other._z, other._logs
        self.running.move_to(self._effects.theta(self._z))
        for ours, theirs in zip(self.running.states(), other.running.states(), strict=True):
            ours[:, columns] = theirs

    def _nodes(self, places: Places) -> tuple[Floats, Floats]:
        """z, and the log weights as `(series, nodes, points to whole vectors)`."""
        z = places.effects(self._x[..., np.newaxis, np.newaxis])
        logs = self._log_weights[:, np.newaxis, np.newaxis] - np.square(z).sum(axis=0) / 2
        logs += np.log(places.factor.diagonal()).sum(axis=-1)
        padded = np.zeros((z.shape[3], z.shape[1], -(-z.shape[2] // WIDTH) * WIDTH))
        padded[..., : z.shape[2]] = logs.transpose(2, 0, 1)
        return z, padded


@compiled
def _integrate(
    densities: Floats,
    is_scored: NDArray[np.bool_],
    x: Floats,
    logs: Floats,
    is_wanted: bool,
    totals: Floats,
    moments: Floats,
) -> None:
    """`logs` is carried on in place."""
    (periods, series, points), (_, nodes, width) = totals.shape, logs.shape
    found, shares = np.empty(width), np.empty((nodes, WIDTH))
    for period in range(periods):
        for column in range(series):
            own = logs[column]
            if is_scored[period, column]:
                for node in range(nodes):
                    for point in range(points):
                        own[node, point] += densities[period, column, node * points + point]
            if not is_wanted:
                continue
            # Backwards, so that `shares` ends with the first point's.
            for at in range(width - WIDTH, -1, -WIDTH):
                largest, mass = splat(-1e300), splat(0.0)
                for node in range(nodes):
                    largest = larger(load(own, node * width + at), largest)
                for node in range(nodes):
                    share = exp(larger(load(own, node * width + at) - largest, splat(-600.0)))
                    store(shares, node * WIDTH, share)
                    mass += share
                store(found, at, where(largest > -1e300, largest + log(mass), -np.inf))
            for point in range(points):
                totals[period, column, point] = found[point]
            for effect in range(len(x)):
                whole = first = second = 0.0
                for node in range(nodes):
                    whole += shares[node, 0]
                    first += shares[node, 0] * x[effect, node]
                    second += shares[node, 0] * x[effect, node] ** 2
                moments[period, column, 0, effect] = first / whole
                moments[period, column, 1, effect] = second / whole - (first / whole) ** 2
