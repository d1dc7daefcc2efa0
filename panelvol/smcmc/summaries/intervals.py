"""Posterior intervals, and robust ones that allow for series moving together."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Space


def describe(natural: Floats, level: float) -> dict[str, Floats]:
    """Summaries over the last axis of the draws."""
    ordered = np.sort(natural, axis=-1)
    position = np.array([0.5, (1 - level) / 2, (1 + level) / 2]) * (ordered.shape[-1] - 1)
    below = np.minimum(position.astype(int), ordered.shape[-1] - 2)
    left, right = ordered[..., below], ordered[..., below + 1]
    median, lower, upper = np.moveaxis(left + (position - below) * (right - left), -1, 0)
    mean, sd = ordered.mean(axis=-1), ordered.std(axis=-1, ddof=1)
    return {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}


def summarise(space: Space, draws: Floats, level: float, stretch: Floats) -> dict[str, Floats]:
    """Each field for every parameter, from `draws: (parameters, draws)` on the sampling scale."""
    sampled, natural = describe(draws, level), space.to_natural(draws.T).T
    summary = {"mean": natural.mean(axis=1), "sd": natural.std(axis=1, ddof=1)}
    summary["median"] = space.to_natural(sampled["median"])
    ends = [sampled["lower"], sampled["upper"]]
    stretched = [end + (stretch - 1) * (end - sampled["median"]) for end in ends]
    for prefix, pair in (("", ends), ("robust_", stretched)):
        # The sampling scale runs the other way for a parameter with an upper bound alone.
        summary[f"{prefix}lower"], summary[f"{prefix}upper"] = np.sort(space.to_natural(pair), 0)
    return summary
