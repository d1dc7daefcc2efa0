"""A block's chains: the paper's rule for n_t, and Metropolis steps shaped by a Laplace fit."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.sampling.laplace import LogDensity, Shape

# One step of a sweep is a random walk, and the others propose afresh. So all its proposals are
# known at its start, and one pass of a filter serves them all.
_SWEEP = 5


class Run(NamedTuple):
    settled: Floats  # (chains, parameters): where the chains stood after n_t steps
    draws: Floats  # (chains, draws, parameters)
    iterations: int  # n_t
    capped: bool
    acceptance: float  # the share of steps that moved θ


def run(start: Floats, steps: Iterator[Floats], settings: PanelSettings, draws: int) -> Run:
    """Step until the chains no longer remember their `start`, and then keep `draws` more."""
    path, capped = [start], True
    for points in islice(steps, settings.max_iterations):
        path.append(points)
        is_due = len(path) > settings.min_iterations
        if is_due and _largest_correlation(start, points) <= 1 - settings.epsilon:
            capped = False
            break
    iterations = len(path) - 1
    whole = np.stack([*path, *islice(steps, draws)], axis=1)
    moved = float(np.diff(whole, axis=1).any(axis=2).mean())
    return Run(path[-1], whole[:, iterations + 1 :], iterations, capped, moved)


def sampled(
    density: LogDensity, fits: list[Shape], settings: PanelSettings, rng: np.random.Generator
) -> Run:
    """Fresh chains, which step as the first of the density's modes suggests."""
    start = dispersed(fits, settings.chains, rng)
    return run(start, metropolis(density, fits[0], start, rng), settings, settings.draws)


def dispersed(fits: list[Shape], chains: int, rng: np.random.Generator) -> Floats:
    """Starts that are wider than each mode, so that R-hat can tell if the chains fail to mix."""
    z = rng.uniform(-3, 3, (chains, size := len(fits[0].centre))) / np.sqrt(max(size / 3, 1))
    return np.array([fits[chain % len(fits)].place(z[chain]) for chain in range(chains)])


def metropolis(
    density: LogDensity, fit: Shape, points: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """The chains after each step. The fit depends on the data alone, so each step is exact."""
    chains, size = points.shape
    values = None
    while True:
        proposals = fit.propose((_SWEEP, chains), rng)
        # Strides of many lengths cross a long tail or a narrow edge that the fit does not show.
        lengths = 2.4 / np.sqrt(size) * rng.lognormal(size=(chains, 1))
        stride = lengths * rng.standard_normal((chains, size))
        proposals[0] = points + fit.place(stride) - fit.centre
        if values is None:
            found = density(np.vstack([points, *proposals])).reshape(-1, chains)
            values, found = found[0], found[1:]
        else:
            found = density(proposals.reshape(-1, size)).reshape(-1, chains)
        hurdles = -rng.standard_exponential((_SWEEP, chains))
        rarity = -fit.log_proposal(np.concatenate([points[np.newaxis], proposals]))
        held = rarity[0]
        for step in range(_SWEEP):
            hurdle = values + hurdles[step] + (held - rarity[step + 1] if step else 0)
            # A chain that starts where θ is impossible takes the first point that is not.
            accept = found[step] > hurdle
            points = np.where(accept[:, np.newaxis], proposals[step], points)
            values = np.where(accept, found[step], values)
            held = np.where(accept, rarity[step + 1], held)
            yield points


def _largest_correlation(first: Floats, second: Floats) -> float:
    """Across the chains, the largest over the parameters."""
    x, y = first - first.mean(axis=0), second - second.mean(axis=0)
    sizes = np.sqrt(np.square(x).sum(axis=0) * np.square(y).sum(axis=0))
    return float(np.max((x * y).sum(axis=0)[sizes > 0] / sizes[sizes > 0], initial=-1))
