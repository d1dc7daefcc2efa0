"""A placement, with the sums that the filter has given at its points so far."""

import uuid
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.smcmc import robust
from panelvol.smcmc.exact.placement import Placement
from panelvol.smcmc.exact.sweeps import (
    COUNT,
    COUNT_SQUARES,
    LIKELIHOOD,
    SCORES,
    SERIES,
    Likelihood,
    Sweep,
)
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.inference import Inference

# So many sums are kept for earlier periods, and no more are checked at once.
KEPT_SUMS, _CHECKED_AT_ONCE = 1_000_000, 512
# A period is a shock, which may have made a new mode, if it is this much less likely than the
# least likely one before it.
_SHOCK = 1.25


@dataclass(frozen=True)
class Track:
    placement: Placement
    # The log likelihood at each point, after each of these periods.
    stops: Ints
    totals: Floats
    # A row for each period from the first. `sweeps.py` names the columns.
    daily: Floats
    # The first period after `since` for which it does not answer, once one is known.
    failed_at: int = 0
    # By which the workers know its filters.
    token: str = field(default="", compare=False)

    @classmethod
    def started(cls, likelihood: Likelihood, placement: Placement, stops: Ints, slot: str) -> Self:
        sweep = _sweep_of(likelihood, placement, stops, slot)
        return cls(placement, stops, *likelihood.sweep(sweep), token=sweep.token)

    @property
    def days(self) -> int:
        return len(self.daily)

    def extended(self, likelihood: Likelihood, t: int, slot: str) -> Self:
        """As far as t, unless it fails first. Each period is checked, however they arrive."""
        track, rows = self, max(KEPT_SUMS // self.totals.shape[1], 1)
        while track.days < t and not track.failed_at:
            stops = np.arange(track.days + 1, min(t, track.days + min(rows, _CHECKED_AT_ONCE)) + 1)
            sweep = _sweep_of(likelihood, self.placement, stops, slot)
            totals, daily = likelihood.sweep(replace(sweep, resumes=track.token, start=track.days))
            track = replace(
                track,
                stops=np.append(track.stops, stops)[-rows:],
                totals=np.vstack([track.totals, totals])[-rows:],
                daily=np.vstack([track.daily, daily]),
                token=sweep.token,
            )
            fails = ~track.holds(likelihood.inference, stops, totals)
            if not likelihood.inference.model._starts:
                fails |= track.is_shaken(stops)
            fails &= likelihood.counts[stops - 1] > 0
            track = replace(track, failed_at=int(stops[fails.argmax()]) if fails.any() else 0)
        return track

    def totals_at(self, *stops: int) -> Floats:
        return np.asarray(self.totals[self.stops.searchsorted(stops)])

    def holds(self, inference: Inference, stops: Ints, totals: Floats) -> NDArray[np.bool_]:
        holds, refinement = self.placement.holds(inference, totals), self.placement.refinement
        if (strains := self.daily[:, SCORES + 3 * self.placement.centres.shape[1] :]).size:
            strains, counts = strains.cumsum(axis=0), self.daily[:, COUNT].cumsum()
            for row, t in enumerate(stops.tolist()):
                holds[row] &= (
                    inference.refined(refinement, strains[t - 1], counts[t - 1]) == refinement
                )
        return holds

    def is_shaken(self, stops: Ints) -> NDArray[np.bool_]:
        """Whether a shock lies between each of these periods and the placement's own."""
        since, (likelihoods, counts) = self.placement.since, self.daily[:, [LIKELIHOOD, COUNT]].T
        usual = likelihoods[:since].sum() / counts[:since].sum()
        with np.errstate(invalid="ignore"):
            worst = np.minimum.accumulate((likelihoods - usual * counts) / np.sqrt(counts.clip(1)))
        earlier, later = np.minimum(stops, since) - 1, np.maximum(stops, since) - 1
        return np.asarray(worst[later] < _SHOCK * worst[earlier].clip(max=-1))

    def strains(self, t: int) -> Floats:
        return np.asarray(
            self.daily[:t, SCORES + 3 * self.placement.centres.shape[1] :].sum(axis=0)
        )

    def widening(self, t: int, has_effects: bool) -> Floats:
        size, daily = self.placement.centres.shape[1], self.daily[:t]
        daily = daily[daily[:, COUNT] > 0]
        counts, scores = daily[:, COUNT], daily[:, SCORES : SCORES + size]
        squares, products = daily[-1, SCORES + size : SCORES + 3 * size].reshape(2, size)
        # The probes' directions were scaled to what was known when they were placed.
        growth = counts.sum() / self.daily[: self.placement.since, COUNT].sum()
        with np.errstate(invalid="ignore"):
            each = scores.sum(axis=0) / counts.sum()
            squares = squares - 2 * each * products + each**2 * daily[-1, COUNT_SQUARES]
            by_period = robust.centred(scores, counts) / np.sqrt(growth)
            if has_effects:
                # The effects' nodes suit all the values, and are too narrow for under half of them.
                half = len(by_period) // 2
                by_period[half], by_period[:half] = by_period[: half + 1].sum(axis=0), 0
            return robust.widening(by_period, squares / growth, int(daily[-1, SERIES]))

    def export(self) -> Arrays:
        parts = {each.name: getattr(self.placement, each.name) for each in fields(Placement)}
        parts |= {name: getattr(self, name) for name in ("stops", "totals", "daily", "failed_at")}
        return {name: np.asarray(part) for name, part in parts.items()}

    @classmethod
    def restored(cls, arrays: Arrays) -> Self:
        parts: dict[str, Any] = {name: a if a.ndim else a.item() for name, a in arrays.items()}
        parts["refinement"] = Refinement(*parts["refinement"].tolist())
        return cls(Placement(*(parts.pop(each.name) for each in fields(Placement))), **parts)


def _sweep_of(likelihood: Likelihood, placement: Placement, stops: Ints, slot: str) -> Sweep:
    points = placement.points(likelihood.inference)
    probes, anchor = placement.centres.shape[1], min(placement.since, int(stops[0]))
    return Sweep(points, stops, anchor, placement.refinement, probes, slot, uuid.uuid4().hex)
