"""One series' state in each period, at each draw of θ: filtered, or smoothed by a backward pass.

This runs a model's own code, and so on a worker.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from panelvol.models.answers.ensemble import Ensemble
from panelvol.models.answers.walks import grid_moves, grid_shares, own_state
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.calls import call, fault, shaped
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.worker import Worker

# The numbers that a backward pass may hold at once.
_REMEMBERED = 10_000_000


def on_the_grid(
    ensemble: Ensemble, cells: Cells, start: int, is_smoothed: bool, worker: Worker
) -> tuple[Floats, Floats, bool]:
    """`(periods from start, grid)`: the probabilities, averaged over θ. Then the grid's facts."""
    running: Any = ensemble.started(worker, cells)[1]
    if is_smoothed:
        size, by_inputs = len(running.grid), worker.inference.model._moves_by_inputs
        parts = _parts(ensemble, (len(cells) - start) * size * (size if by_inputs else 1))
        found = [_smoothed_shares(part, cells, start, worker) for part in parts]
        shares = np.sum([each for each, _ in found], axis=0) / len(ensemble.points)
        running = found[0][1]
    else:
        running.averaged = len(ensemble.points)
        running.advance(cells)
        shares = running.shares[start:, 0]
    return shares, running.grid.astype(np.float64), running.is_continuous


def _smoothed_shares(
    ensemble: Ensemble, cells: Cells, start: int, worker: Worker
) -> tuple[Floats, Any]:
    running = ensemble.started(worker, cells)[1]
    steps = [(grid_shares(running), grid_moves(running)) for _ in _each(running, cells, start)]
    later = steps[-1][0]
    totals = [later.sum(axis=(0, 1))]
    for (filtered, _), (_, moves) in zip(steps[-2::-1], steps[:0:-1], strict=True):
        later = filtered * ((later / (filtered @ moves)) @ moves.mT)
        totals.append(later.sum(axis=(0, 1)))
    return np.array(totals[::-1]), running


def gaussian(
    ensemble: Ensemble, cells: Cells, start: int, is_smoothed: bool, worker: Worker
) -> dict[str, Floats]:
    """By name, `(2, periods from start, points)`: the means and the variances."""
    names = worker.inference.model.states
    parts = _parts(ensemble, (len(cells) - start) * 3 * len(names) ** 2)
    found = np.concatenate([_kalman(it, cells, start, is_smoothed, worker) for it in parts], axis=2)
    return dict(zip(names, np.moveaxis(found, -1, 0), strict=True))


def _kalman(
    ensemble: Ensemble, cells: Cells, start: int, is_smoothed: bool, worker: Worker
) -> Floats:
    """`(2, periods, points, states)`, smoothed as by Rauch, Tung and Striebel."""
    running: Any = ensemble.started(worker, cells)[1]

    def step() -> list[Floats]:
        transition = running.system.dense(running.system["transition"])
        arrays = running.mean, running.cov, *running.predicted, transition
        return [np.moveaxis(each[..., 0], -1, 0) for each in arrays]

    steps = [step() for _ in _each(running, cells, start)]
    means, covs, expected, spreads, transitions = map(np.array, zip(*steps, strict=True))
    if is_smoothed:
        # As correlations, so that a state in small units is not taken for one that is known.
        scales = np.sqrt(spreads.diagonal(axis1=2, axis2=3).clip(1e-300))
        scales = scales[..., np.newaxis] * scales[..., np.newaxis, :]
        inverses = np.linalg.pinv(spreads / scales, 1e-13, hermitian=True) / scales
        for at in range(len(means) - 1, 0, -1):
            gain = covs[at - 1] @ transitions[at].mT @ inverses[at]
            means[at - 1] += np.matvec(gain, means[at] - expected[at])
            covs[at - 1] += gain @ (covs[at] - spreads[at]) @ gain.mT
    return np.array([means, covs.diagonal(axis1=2, axis2=3).clip(0)])


def described(ensemble: Ensemble, cells: Cells, start: int, worker: Worker) -> dict[str, Floats]:
    """As `gaussian`, from a `Filter`'s own `describe`."""
    model, (theta, running) = worker.inference.model, ensemble.started(worker, cells)
    axes = {"points": len(ensemble.points), "series": 1}
    found: dict[str, list[list[Floats]]] = {}
    for _ in _each(running, cells, start):
        given = call(model, "describe", theta, own_state(running))
        if not (isinstance(given, Mapping) and given and given.keys() == (found or given).keys()):
            raise fault(model, "describe", 'must return the same names each time, as {"level": x}')
        for name, each in given.items():
            pair = each if isinstance(each, tuple) and len(each) == 2 else (each, 0)
            parts = [shaped(model, "describe", f"a {name}", it, axes)[:, 0].copy() for it in pair]
            found.setdefault(name, []).append(parts)
    return {str(name): np.swapaxes(each, 0, 1) for name, each in found.items()}


def _each(running: Any, cells: Cells, start: int) -> Iterator[None]:
    """Pauses after each period from `start` on."""
    if start:
        running.advance(cells.select(slice(start)))
    for part in cells.select(slice(start, None)).pieces(1):
        running.advance(part)
        yield


def _parts(ensemble: Ensemble, numbers: int) -> list[Ensemble]:
    """Each with as many points as fit, at so many numbers for each."""
    step = max(_REMEMBERED // numbers, 1)
    return [
        replace(ensemble, points=ensemble.points[at : at + step], seed=(*ensemble.seed, at))
        for at in range(0, len(ensemble.points), step)
    ]
