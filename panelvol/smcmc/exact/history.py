"""The posterior at many past periods, for about the cost of one or two fits.

A placement answers for all the periods around it at which it holds. The next goes before those,
but never so near that the passes over the values would add up to much.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from panelvol.numerics.arrays import Ints
from panelvol.smcmc.exact.placing import placed
from panelvol.smcmc.exact.sweeps import Likelihood, OverBudget
from panelvol.smcmc.exact.track import Track

# The kth placement has at most this to the power k of the values, and this share of the values at
# the latest period that has no answer yet.
_SHRINKING, _BEHIND = 0.6, 0.8
# The earliest periods are left out once the placements have cost so many passes of the last one.
# Any history may take about a second.
_PASSES, _LEAST_BUDGET = 3, 30_000_000
# A row of a history bears an error of 0.06 sd.
_EFFECTIVE_SIZE, _LEAST_EFFECTIVE_SIZE = 500, 250
# Where there are several modes, a placement answers only within this ratio of its own values.
_MULTIMODAL_REACH = 1.25


def covering(likelihood: Likelihood, last: Track, days: Ints) -> Iterator[tuple[Ints, Track]]:
    """Those of `days` that are answered for, in groups, each with the track that does so."""
    observations, inference, near = likelihood.observations, likelihood.inference, last.placement
    is_multimodal = len(near.centres) + len(near.rivals) > 1
    track = Track.started(likelihood, near, np.union1d(days, near.since), "")
    most = observations[days[-1]]
    one_pass = likelihood.work_of(last.totals.shape[1], 0, days[-1], near.refinement)
    likelihood.budget = max(_PASSES * one_pass, _LEAST_BUDGET)
    while True:
        near, totals = track.placement, track.totals[track.stops.searchsorted(days)]
        lenient = replace(
            near, least_effective_size=min(near.least_effective_size, _LEAST_EFFECTIVE_SIZE)
        )
        holds = replace(track, placement=lenient).holds(inference, days, totals)
        if is_multimodal:
            ratios = abs(np.log(observations[days] / observations[near.since]))
            holds &= (ratios < np.log(_MULTIMODAL_REACH)) & ~track.is_shaken(days)
        holds |= days == near.since
        yield days[holds], track
        if not len(earlier := days[~holds & (days < near.since)]):
            return
        days, most = earlier, _SHRINKING * most
        most = min(most, _BEHIND * observations[days[-1]])
        t = int(days[max(observations[days].searchsorted(most, "right") - 1, 0)])
        try:
            track = placed(
                likelihood, t, days, "", None if is_multimodal else near, _EFFECTIVE_SIZE
            )
        except OverBudget:
            return
