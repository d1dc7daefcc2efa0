"""Posterior intervals, and robust ones that allow for series moving together."""

import numpy as np
from scipy.special import digamma

from panelvol.models.windle_carvalho.nodes import COUNT, NODES, ROW, A, B, spline_weights
from panelvol.models.windle_carvalho.parameters import to_natural
from panelvol.numerics.arrays import Floats

LAGS = 10


def describe(natural: Floats, level: float) -> dict[str, Floats]:
    """Summaries over the last axis of the draws."""
    ordered = np.sort(natural, axis=-1)
    position = np.array([0.5, (1 - level) / 2, (1 + level) / 2]) * (ordered.shape[-1] - 1)
    below = np.minimum(position.astype(int), ordered.shape[-1] - 2)
    left, right = ordered[..., below], ordered[..., below + 1]
    median, lower, upper = np.moveaxis(left + (position - below) * (right - left), -1, 0)
    mean, sd = ordered.mean(axis=-1), ordered.std(axis=-1, ddof=1)
    return {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}


def daily_scores(daily: Floats, theta: Floats) -> Floats:
    """`(scored days, 3)`: the gradient of each day's log-likelihood on the sampling scale."""
    kappa, nu = np.exp(theta[:2]) / 2
    value, slope = spline_weights(theta[2])
    weights = np.zeros((3, ROW))
    weights[0, B : B + NODES], weights[1, A : A + NODES] = kappa * value, nu * value
    weights[2, B : B + NODES], weights[2, A : A + NODES] = kappa * slope, nu * slope
    weights[:2, COUNT] = [shape * (digamma(kappa + nu) - digamma(shape)) for shape in (kappa, nu)]
    return np.einsum("dr,pr->dp", daily, weights)[daily[:, COUNT] > 0]


def widening(daily: Floats, draws: Floats) -> Floats:
    """Each parameter's sandwich sd (Newey–West over days) over its posterior sd, at least 1.

    `draws: (3, draws)` come from the exact posterior, on the sampling scale.
    """
    mean = draws.mean(axis=1)
    scores = daily_scores(daily, mean)
    if len(scores) < 2:
        return np.ones(3)
    centred = draws - mean[:, None]
    covariance = np.einsum("in,jn->ij", centred, centred) / (centred.shape[1] - 1)
    influence = np.einsum("ij,dj->id", covariance, scores - scores.mean(axis=0))
    # Bartlett's weights are those of squared sums over a moving window.
    windows = [np.convolve(row, np.ones(LAGS + 1)) for row in influence]
    variance = np.square(windows).sum(axis=1) / (LAGS + 1)
    return np.sqrt(np.maximum(variance / np.maximum(covariance.diagonal(), 1e-300), 1))


def summarise(draws: Floats, level: float, stretch: Floats) -> dict[str, Floats]:
    """Each field for the three parameters, from `draws: (3, draws)` on the sampling scale."""
    sampled = describe(draws, level)
    natural = to_natural(draws.T).T
    summary = {"mean": natural.mean(axis=1), "sd": natural.std(axis=1, ddof=1)}
    summary |= {name: to_natural(sampled[name]) for name in ("median", "lower", "upper")}
    for end in ("lower", "upper"):
        stretched = sampled[end] + (stretch - 1) * (sampled[end] - sampled["median"])
        summary[f"robust_{end}"] = to_natural(stretched)
    return summary
