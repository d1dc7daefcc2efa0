"""Take a panel's days in at its nodes, and move the nodes when they no longer hold.

The nodes are checked after every day, whatever the updates are. So the days alone decide when
they move and where to, and recovery or any number of actors repeats it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias, cast

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.nodes.surface import MOST_FILTERED, NARROWEST, Nodes, Surface, nodes_in
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.sampling.laplace import Shape, laplace, modes

# Filters days `start:stop` at these points, from nothing if start is 0 and else from where the last
# sweep stopped. Gives `(blocks, days, points)`.
Sweeper: TypeAlias = Callable[[Floats, int, int], Floats]

# With fewer observations no nodes are tried. After a failure, they must grow by this much.
_FEWEST_OBSERVATIONS, _GROWTH_TO_RETRY = 200, 1.5
# A move follows the polynomial for so many rounds before it asks the filter where the mode is.
_ROUNDS_BEFORE_SEARCH, _MOST_ROUNDS = 3, 6
# The error of a mean, in sd, beyond which a polynomial cannot be followed.
_LOST = 3
# Days are filtered ahead of their checks, but a move wastes no more than this share of a pass.
_AHEAD = 1 / 8


@dataclass(frozen=True)
class Placement:
    """One position of the nodes, with each day's pooled sums there until they next moved."""

    since: int  # the first t that it answers for
    ellipsoid: Shape
    has_held: bool  # whether it held at that t
    daily: Floats  # (days, nodes), from the first day
    rivals: Floats  # (0 or 1, parameters): another mode that mattered then


@dataclass(frozen=True)
class NodeSums:
    placements: tuple[Placement, ...] = ()
    # (blocks, nodes): each block's sums at the last placement.
    totals: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def at(self, t: int) -> Placement | None:
        return next((each for each in reversed(self.placements) if each.since <= t), None)

    def export(self) -> Arrays:
        arrays = {"totals": self.totals}
        for number, each in enumerate(self.placements):
            parts = {"since": each.since, "has_held": each.has_held, "daily": each.daily}
            parts["rivals"] = each.rivals
            parts |= each.ellipsoid._asdict()
            arrays |= {f"{number}.{name}": np.asarray(part) for name, part in parts.items()}
        return arrays

    @classmethod
    def restored(cls, arrays: Arrays) -> Self:
        def placement(number: int) -> Placement:
            names = "since", "centre", "factor", "has_held", "daily", "rivals"
            since, centre, factor, has_held, *rest = (arrays[f"{number}.{n}"] for n in names)
            return Placement(int(since), Shape(centre, factor), bool(has_held), *rest)

        count = sum(name.endswith(".since") for name in arrays)
        return cls(tuple(map(placement, range(count))), arrays["totals"])


class Mover:
    """Brings node sums up to a later day. `observations[t]` counts those scored by t."""

    def __init__(
        self, inference: Inference, sweep: Sweeper, observations: Ints, longest_sweep: int
    ) -> None:
        self._inference, self._parameters = inference, cast(Parameters, inference.parameters)
        self._sweep, self._observations, self._longest = sweep, observations, longest_sweep

    def advanced(
        self, sums: NodeSums, t: int, stop: int, wanted: Collection[int]
    ) -> tuple[NodeSums, dict[int, Floats]]:
        """The sums at `stop`, from those at `t`, and the blocks' own at each `wanted` day."""
        by_day: dict[int, Floats] = {}
        while t < stop:
            if sums.placements:
                sums, t, is_due = self._followed(sums, t, stop, wanted, by_day)
            else:
                t += 1
                is_due = self._observations[t] >= _FEWEST_OBSERVATIONS
            if is_due:
                sums = self._moved(sums, t)
            if t in wanted:
                by_day[t] = sums.totals
        return sums, by_day

    def _followed(
        self, sums: NodeSums, t: int, stop: int, wanted: Collection[int], by_day: dict[int, Floats]
    ) -> tuple[NodeSums, int, bool]:
        """One sweep on, or as far as the first day on which the nodes are due to move."""
        *earlier, last = sums.placements
        nodes = nodes_in(self._parameters, last.ellipsoid)
        ahead = min(stop, t + min(int(_AHEAD * t) + 1, self._longest))
        swept = self._sweep(nodes.points, t, ahead)
        totals, pooled = _padded(sums.totals, len(swept)), last.daily.sum(axis=0)
        rows, is_due = [], False
        for today in swept.swapaxes(0, 1):
            t, totals = t + 1, totals + today
            rows.append(today.sum(axis=0))
            pooled = pooled + rows[-1]
            if is_due := self._is_due(last, nodes, pooled, t):
                break
            if t in wanted:
                by_day[t] = totals
        last = replace(last, daily=np.vstack([last.daily, *rows]))
        return NodeSums((*earlier, last), totals), t, is_due

    def _is_due(self, last: Placement, nodes: Nodes, pooled: Floats, t: int) -> bool:
        count = int(self._observations[t])
        if count == self._observations[t - 1]:
            return False
        if last.has_held:
            surface = Surface.of(nodes, pooled, count)
            return not (surface and surface.holds)
        if count >= _GROWTH_TO_RETRY * (then := int(self._observations[last.since])):
            return True
        if count <= MOST_FILTERED:
            return False
        # Rough nodes still answer for a large panel, so they follow its mode too.
        was = Surface.of(nodes, last.daily[: last.since].sum(axis=0), then)
        now = Surface.of(nodes, pooled, count)
        return bool(was and was.is_near and not (now and now.is_inside))

    def _moved(self, sums: NodeSums, t: int) -> NodeSums:
        count, last, surface = int(self._observations[t]), sums.at(t), None
        if last:
            nodes = nodes_in(self._parameters, last.ellipsoid)
            surface = Surface.of(nodes, last.daily.sum(axis=0), count)
        has_searched, rivals = False, np.empty((0, len(self._parameters.names)))
        if last and len(last.rivals):
            # More days may have decided between the modes.
            surface = None
        for rounds in range(_MOST_ROUNDS):
            is_far = rounds == _ROUNDS_BEFORE_SEARCH and not has_searched
            if surface and surface.mean_error < _LOST and (surface.is_inside or not is_far):
                ellipsoid = surface.moved()
            elif has_searched:
                break
            else:
                (fit, *others), has_searched = self._searched(t, surface), True
                ellipsoid = Shape(fit.centre, NARROWEST * fit.factor)
                rivals = np.vstack([rivals, *(other.centre for other in others)])
            nodes = nodes_in(self._parameters, ellipsoid)
            totals, daily = self._from_the_start(nodes.points, t)
            surface = Surface.of(nodes, daily.sum(axis=0), count)
            if surface and (surface.holds or surface.is_narrowest):
                break
        placement = Placement(t, ellipsoid, bool(surface and surface.holds), daily, rivals)
        return NodeSums((*sums.placements, placement), totals)

    def _searched(self, t: int, near: Surface | None) -> list[Shape]:
        density = self._inference.posterior(
            lambda points: self._from_the_start(points, t)[1].sum(axis=0)
        )
        first = laplace(density, near.fit) if near and near.is_inside else None
        return modes(density, self._parameters, first)

    def _from_the_start(self, points: Floats, t: int) -> tuple[Floats, Floats]:
        """`(blocks, points)` and `(days, points)`, summed in the order in which days arrive."""
        totals, rows = np.zeros((0, len(points))), []
        for start in range(0, t, self._longest):
            swept = self._sweep(points, start, min(start + self._longest, t))
            totals = _padded(totals, len(swept))
            for today in swept.swapaxes(0, 1):
                totals += today
            rows.append(sum(swept, np.zeros(swept.shape[1:])))
        return totals, np.vstack(rows)


def _padded(totals: Floats, blocks: int) -> Floats:
    return np.pad(totals, [(0, max(blocks - len(totals), 0)), (0, 0)])
