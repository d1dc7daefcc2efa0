"""Each series' own sums a and b at one λ, with their slopes, for intervals clustered by series.

λ is rounded, so that a new day usually adds to the sums of the day before.
"""

import numpy as np
from scipy.special import digamma, expit

from panelvol.numerics.arrays import Floats, frozen
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, store, where
from panelvol.numerics.special import absolute, log
from panelvol.panel.observations import SMALLEST_VARIANCE, ZERO_RETURN
from panelvol.smcmc.filtering import widened
from panelvol.smcmc.results import Sampled

# Of logit λ. It shifts every value's score alike, which centring undoes.
_ROUNDING = 0.125
# The rows of the state: observations, S and its slope in λ now and after the warm-up, Σ y in the
# warm-up, b and its slope.
_SEEN, _S, _SLOPE, _FIRST_S, _FIRST_SLOPE, _WARM, _B, _B_SLOPE = range(8)


def series_scores(view: Sampled, t: int, theta: Floats) -> tuple[Floats, Floats]:
    """`(scored series, 3)`: gradients on the sampling scale. Also each one's count of values."""
    history, warmup = view.feed.history, view.feed.settings.warmup
    lam = float(expit(_ROUNDING * np.round(theta[2] / _ROUNDING)))
    kept: list[tuple[int, Floats]] = view.model.remembered(("series sums", lam), list)
    start, state = next(((t0, s) for t0, s in kept if t0 <= t), (0, np.zeros((8, 0))))
    state = np.array(widened(state, -(-history.series_at(t) // WIDTH) * WIDTH))
    squared = history.kind == "returns"
    for _, piece in history.pieces(start, t):
        _add(
            frozen(piece),
            squared,
            ZERO_RETURN if squared else SMALLEST_VARIANCE,
            warmup,
            lam,
            state,
        )
    kept[:] = sorted([(t, state), *kept[:1]], key=lambda each: -each[0])

    sums = state[:, state[_SEEN] > warmup]
    counts, (kappa, nu) = sums[_SEEN] - warmup, np.exp(theta[:2]) / 2
    a = counts * np.log(lam) + np.log(sums[_FIRST_S] / sums[_S])
    a_slope = counts / lam + sums[_FIRST_SLOPE] / sums[_FIRST_S] - sums[_SLOPE] / sums[_S]
    scores = [
        kappa * (sums[_B] + counts * (digamma(kappa + nu) - digamma(kappa))),
        nu * (a + counts * (digamma(kappa + nu) - digamma(nu))),
        (nu * a_slope + kappa * sums[_B_SLOPE]) * lam * (1 - lam),
    ]
    return np.transpose(scores), counts


@compiled
def _add(
    values: Floats, squared: bool, smallest: float, warmup: int, lam: float, state: Floats
) -> None:
    """With a series in each lane. The start of S is added as `node_sums` adds it."""
    width, row = state.shape[1], np.zeros(state.shape[1])
    start = lam**warmup / (1 - lam) / warmup
    start_slope = start * (warmup / lam + 1 / (1 - lam))
    for day in range(len(values)):
        for series in range(min(width, values.shape[1])):
            row[series] = values[day, series]
        for at in range(0, width, WIDTH):
            value, seen = load(row, at), load(state, _SEEN * width + at)
            is_seen = absolute(value) > smallest * (1 - 1e-15)
            y = where(is_seen, value * value if squared else value, 1.0)
            old, old_slope = load(state, _S * width + at), load(state, _SLOPE * width + at)
            is_scored, warm = is_seen & (seen > warmup - 0.5), load(state, _WARM * width + at) + y
            is_last = is_seen & (absolute(seen - (warmup - 1)) < 0.5)
            new = lam * old + y + where(is_last, warm * start, 0.0)
            slope = lam * old_slope + old + where(is_last, warm * start_slope, 0.0)
            inverse = 1.0 / new
            _put(state, _SEEN * width + at, is_seen, seen + 1.0)
            _put(state, _S * width + at, is_seen, new)
            _put(state, _SLOPE * width + at, is_seen, slope)
            _put(state, _WARM * width + at, is_seen, warm)
            _put(state, _FIRST_S * width + at, is_last, new)
            _put(state, _FIRST_SLOPE * width + at, is_last, slope)
            b, b_slope = _B * width + at, _B_SLOPE * width + at
            _put(state, b, is_scored, load(state, b) + log(y * inverse))
            _put(state, b_slope, is_scored, load(state, b_slope) - slope * inverse)


@inlined
def _put(state: Floats, offset: int, mask: Lanes, value: Lanes) -> None:
    store(state, offset, where(mask, value, load(state, offset)))
