"""What a set of holdings would have gained on each past day."""

import numpy as np

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled
from panelvol.numerics.lanes import WIDTH, load, splat, total, where
from panelvol.numerics.special import absolute, clip, exp
from panelvol.risk.model import Pooled
from panelvol.risk.states import is_quoted


def past_gains(model: Pooled, t: int, columns: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """By day up to t: the sum of share × (eʳ − 1), and that of |share|, over the quoted series."""
    padded, out = np.pad(shares, (0, -len(shares) % WIDTH)), np.empty((t, 2))
    for first in range(0, t, 256):
        piece = model.read(first, min(first + 256, t), columns)
        _add_up(frozen(piece), frozen(np.arange(len(columns))), padded, out[first : first + 256])
    return out[:, 0], out[:, 1]


@compiled
def _add_up(values: Floats, columns: Ints, shares: Floats, out: Floats) -> None:
    returns = np.full(len(shares), np.nan)
    for day in range(len(values)):
        for at, column in enumerate(columns):
            returns[at] = values[day, column] if column < values.shape[1] else np.nan
        gain = quoted = splat(0.0)
        for at in range(0, len(shares), WIDTH):
            r = load(returns, at)
            share = where(is_quoted(r), load(shares, at), 0.0)
            gain += share * (exp(clip(r, -100.0, 100.0)) - 1.0)
            quoted += absolute(share)
        out[day, 0], out[day, 1] = total(gain), total(quoted)
