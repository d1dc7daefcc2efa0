"""Which placement answers for a period. The values up to that period alone decide it.

A placement is made afresh at each *checkpoint*, when the values have grown by a quarter, and again
whenever the last one fails. So a history needs only its last checkpoint, a new period costs one
step of the filters, and requests of any size give the same draws.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from panelvol.smcmc.exact.design import MOST_PARAMETERS
from panelvol.smcmc.exact.placing import placed
from panelvol.smcmc.exact.sweeps import Likelihood
from panelvol.smcmc.exact.track import Track

_GROWTH = 0.25
# With d parameters, a cloud lasts while the values grow by about this over d.
_CLOUD_GROWTH = 0.5
# Each of the first periods is a checkpoint, since it says so much.
_FIRST_PERIODS = 20
# After so many failures, finer checkpoints bound the work for a history.
_FOLLOWED_FAILURES, _FINER = 2, 8


def followed(
    likelihood: Likelihood, known: Sequence[Track], t: int, slot: str
) -> tuple[Track, ...]:
    """The tracks since t's checkpoint, of which the last answers for t. `known` ones save work."""
    if np.count_nonzero(likelihood.counts[:t]) < _FIRST_PERIODS:
        slot = ""
    by_since = {track.placement.since: track for track in known}
    since, path = _checkpoint(likelihood, t), []
    for stride in _strides(since, t):
        track = by_since.get(since)
        if not (track and (0 < track.failed_at <= t or track.days < t or t in track.stops)):
            track = placed(likelihood, since, np.array([since]), slot)
        path.append(track := track.extended(likelihood, t, slot))
        if not 0 < track.failed_at <= t:
            break
        since = max(track.failed_at, t - t % stride)
    return tuple(path)


def _checkpoint(likelihood: Likelihood, t: int) -> int:
    observations, size = likelihood.observations, len(likelihood.inference.parameters.names)
    least = observations[t]
    if np.count_nonzero(likelihood.counts[:t]) > _FIRST_PERIODS:
        growth = 1 + (_GROWTH if size <= MOST_PARAMETERS else _CLOUD_GROWTH / size)
        least = min(growth ** np.floor(np.log(least) / np.log(growth)), least)
    return int(observations.searchsorted(least))


def _strides(checkpoint: int, t: int) -> Iterator[int]:
    """After each failure, the next placement is made no earlier than the last multiple of this."""
    yield from [t + 1] * _FOLLOWED_FAILURES
    stride = int(_GROWTH * checkpoint)
    while True:
        yield (stride := max(stride // _FINER, 1))
