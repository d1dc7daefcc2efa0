"""Plain versions of the compiled code, written straight from the equations."""

import numpy as np
from scipy import special, stats

from panelvol.models.windle_carvalho import node_sums
from panelvol.models.windle_carvalho.nodes import ROW


def plain_sums(y, lambdas, warmup):
    """n, a and b of `y: (days, series)` at each of `lambdas`. NaN and 0 are no observation."""
    lambdas = np.asarray(lambdas, np.longdouble)
    n, a, b = 0, np.zeros_like(lambdas), np.zeros_like(lambdas)
    for column in y.T.astype(np.longdouble):
        observed = column[column > 0]
        if len(observed) <= warmup:
            continue
        s = observed[:warmup].mean() / (1 - lambdas)
        for index, value in enumerate(observed):
            before, s = s, lambdas * s + value
            if index >= warmup:
                n, a, b = n + 1, a + np.log(lambdas * before / s), b + np.log(value / s)
    return n, a.astype(float), b.astype(float)


def plain_log_likelihood(y, kappa, nu, lam, warmup):
    n, a, b = plain_sums(y, np.ravel(lam), warmup)
    a, b = a.reshape(np.shape(lam)), b.reshape(np.shape(lam))
    return -n * special.betaln(kappa / 2, nu / 2) + nu / 2 * a + kappa / 2 * b


def plain_log_prior(kappa, nu, lam):
    """On the sampling scale, Jacobian included."""
    shapes = stats.gamma.logpdf(kappa, 0.5, scale=2) + stats.gamma.logpdf(nu, 0.5, scale=2)
    return shapes + np.log(kappa * nu * lam * (1 - lam))


def compiled_sums(y, warmup):
    """One block's sums, and the pooled fixed-point sums of each day."""
    state, daily = node_sums.new_filter(1, y.shape[1]), np.zeros((len(y), ROW), np.int64)
    values = np.ascontiguousarray(y[np.newaxis])
    values.flags.writeable = False
    node_sums.advance(values, (0, len(y)), False, 1e-100, warmup, daily=daily, **state)
    return state["sums"][0], daily / node_sums.FIXED_POINT
