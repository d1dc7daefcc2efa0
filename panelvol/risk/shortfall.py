"""E[1 − eʳ | r < q], which has no closed form under Student's tails.

A generalised Pareto tail with the same index maps the distance past q to an exponential variable,
and Gauss–Laguerre nodes in that variable are weighted by the true density over the Pareto one.
"""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import compiled
from panelvol.numerics.lanes import WIDTH, load, splat, store, where
from panelvol.numerics.special import absolute, clip, exp, larger, log

_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(20)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES


def mean_loss_below(
    quantile: Floats, scale: Floats, tail: Floats, skew: Floats, shift: Floats
) -> Floats:
    count = quantile.size
    rows = np.ones((5, -(-count // WIDTH) * WIDTH))
    for row, part in zip(rows, (quantile, scale, tail, skew, shift), strict=True):
        row[:count] = part.reshape(-1)
    _integrate(rows)
    return np.where(np.isnan(quantile), np.nan, rows[0, :count].reshape(quantile.shape))


@compiled
def _integrate(rows: Floats) -> None:
    """The result replaces the first row."""
    stride = rows.shape[1]
    for at in range(0, stride, WIDTH):
        quantile, scale = load(rows, at), load(rows, at + stride)
        nu, skew = load(rows, at + 2 * stride), load(rows, at + 3 * stride)
        start = quantile / scale + load(rows, at + 4 * stride)
        left, right, inverse_nu = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew), 1.0 / nu
        z = start * where(start < 0.0, left, right)
        first = log(1.0 + z * z * inverse_nu)
        # The density falls by a factor of e over about this distance.
        reach = (1.0 - skew) * (nu + z * z) / (nu * larger(absolute(z), 2.5))
        loss = mass = splat(0.0)
        for node in range(len(_NODES)):
            stretch = _NODES[node] * inverse_nu
            past = reach * nu * (exp(stretch) - 1.0)
            z = (start - past) * where(past > start, left, right)
            fall = 0.5 * (nu + 1.0) * (log(1.0 + z * z * inverse_nu) - first)
            weight = exp(clip(_LOG_WEIGHTS[node] + stretch - fall, -600.0, 600.0))
            r = clip(quantile - scale * past, -600.0, 600.0)
            # 1 − eʳ loses its digits where r is tiny.
            loss += weight * where(absolute(r) < 1e-5, r * (-1.0 - 0.5 * r), 1.0 - exp(r))
            mass += weight
        store(rows, at, loss / mass)
