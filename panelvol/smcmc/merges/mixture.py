"""The product of the blocks' kernel estimates, and two samplers of it with a chain in each lane.

Block m's kernel has covariance h² C_m. One draw θ_m picked from each block gives a component of the
product. In whitened coordinates, with u_m = C_m⁻¹ θ_m, it is N(θ̄, h² I), with θ̄ = Σ u_m and weight

    log w = −(Σ θ_mᵀ u_m − |θ̄|²) / 2h²

Where the blocks share a covariance, θ̄ is the plain mean of the picks and w = Π N(θ_m | θ̄, h² C_m),
as in Neiswanger, Wang and Xing (2014). One kernel for all blocks would be set by the widest block.
"""

from typing import Literal, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, store, uniform, where
from panelvol.numerics.special import log
from panelvol.smcmc.merges.product import Product

Bandwidth: TypeAlias = float | Literal["printed"] | None
# The rows of a table of picks: u, then θᵀu, then the squared distance from the block's own mean.
_ROWS = 5
_BLOCKS_FULLY_THINNED = 200
_Pick: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


def bandwidths(chosen: Bandwidth, draws: int, steps: int) -> Floats:
    """h at each step, for blocks of this many draws."""
    if chosen == "printed":
        return np.arange(1.0, steps + 1) ** (-1 / 7)
    return np.full(steps, chosen or min(0.8 * (draws / 500) ** (-1 / 7), 0.95))


def shrinkage(chosen: Bandwidth, h: Floats) -> float:
    """Shrinking a block's draws toward their mean by this cancels its kernel's added variance."""
    return 1.0 if chosen == "printed" else float(np.sqrt(1 - h[0] ** 2))


def pick_table(product: Product, shrink: float, rng: np.random.Generator) -> Floats:
    """`(blocks, rows, draws + lanes)`.

    The draws are shuffled and wrap around, so that 16 neighbours are 16 proposals in one load.
    """
    order = np.resize(rng.permutation(product.draws), product.draws + WIDTH)
    return _tabulate(product.deviations(), product.means.copy(), product.precisions, shrink, order)


@compiled
def _tabulate(
    deviations: Floats, means: Floats, precisions: Floats, shrink: float, order: Ints
) -> Floats:
    table = np.empty((len(means), _ROWS, len(order)))
    for block in range(len(means)):
        for column, draw in enumerate(order):
            size = distance = 0.0
            for i in range(3):
                own = centre = 0.0
                for j in range(3):
                    own += precisions[block, i, j] * shrink * deviations[block, j, draw]
                    centre += precisions[block, i, j] * means[block, j]
                table[block, i, column] = own + centre
                size += (own + centre) * (shrink * deviations[block, i, draw] + means[block, i])
                distance += own * shrink * deviations[block, i, draw]
            table[block, 3, column], table[block, 4, column] = size, distance
    return table


def sample_components(
    table: Floats, h: Floats, thinning: int, rng: np.random.Generator, *, semiparametric: bool
) -> Floats:
    """Algorithm 1 of Neiswanger, Wang and Xing: `(lanes, len(h), 3)`, a θ̄ for each h.

    Blocks that disagree slow the chains, so they are thinned: by less on panels so large that the
    answer would be slow.
    """
    thinning = max(min(thinning, thinning * _BLOCKS_FULLY_THINNED // len(table)), 1)
    centres, key = np.empty((len(h) * thinning, 3, WIDTH)), rng.integers(2**64, dtype=np.uint64)
    _walk(table, h.repeat(thinning), float(semiparametric), key, centres)
    return centres[::thinning].transpose(2, 0, 1)


def refine(
    table: Floats, h: Floats, starts: Floats, tries: int, rng: np.random.Generator
) -> Floats:
    """Wang and Dunson's refinement of `starts: (lanes, draws, 3)`, with one step for each h."""
    points = np.ascontiguousarray(starts.transpose(1, 2, 0))
    noise = rng.standard_normal((len(h), *points.shape))
    _refine(table, h, tries, noise, rng.integers(2**64, dtype=np.uint64), points)
    return points.transpose(2, 0, 1)


@inlined
def _window(table: Floats, block: int, key: np.uint64, counter: int, room: Floats) -> int:
    """Where 16 draws of a block start in the table, each of them uniform over its draws."""
    if counter % WIDTH == 0:
        store(room, 0, uniform(key, -1 - counter // WIDTH))
    return block * _ROWS * table.shape[2] + int(room[counter % WIDTH] * (table.shape[2] - WIDTH))


@inlined
def _read(array: Floats, at: int, stride: int) -> _Pick:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
    )


@inlined
def _choose(accept: Lanes, new: _Pick, old: _Pick) -> _Pick:
    return (
        where(accept, new[0], old[0]),
        where(accept, new[1], old[1]),
        where(accept, new[2], old[2]),
        where(accept, new[3], old[3]),
    )


@inlined
def _write(array: Floats, at: int, pick: _Pick) -> None:
    for row in range(4):
        store(array, at + row * WIDTH, pick[row])


@compiled
def _walk(table: Floats, h: Floats, parametric: float, key: np.uint64, centres: Floats) -> None:
    """Propose another draw for each block in turn, and accept by the ratio of the weights."""
    held, room, stride = np.zeros((len(table), _ROWS, WIDTH)), np.empty(WIDTH), table.shape[2]
    x = y = z = splat(0.0)
    for step in range(len(h)):
        sharpness = 0.5 / h[step] ** 2
        pull = sharpness - parametric * 0.5 / (1 + h[step] ** 2)
        for block in range(len(table)):
            counter, here = step * len(table) + block, block * _ROWS * WIDTH
            at = _window(table, block, key, counter, room)
            new, old = _read(table, at, stride), _read(held, here, WIDTH)
            far, was_far = load(table, at + 4 * stride), load(held, here + 4 * WIDTH)
            dx, dy, dz = new[0] - old[0], new[1] - old[1], new[2] - old[2]
            gain = pull * (dx * (x + x + dx) + dy * (y + y + dy) + dz * (z + z + dz))
            gain += 0.5 * parametric * (far - was_far) - sharpness * (new[3] - old[3])
            # The first step takes whatever it is offered, which starts the chains apart.
            accept = gain > (log(uniform(key, counter)) if step else splat(-np.inf))
            _write(held, here, _choose(accept, new, old))
            store(held, here + 4 * WIDTH, where(accept, far, was_far))
            x, y, z = where(accept, x + dx, x), where(accept, y + dy, y), where(accept, z + dz, z)
        for i, coordinate in enumerate((x, y, z)):
            store(centres, (3 * step + i) * WIDTH, coordinate)


@compiled
def _refine(
    table: Floats, h: Floats, tries: int, noise: Floats, key: np.uint64, points: Floats
) -> None:
    """Draw each block's pick given θ, by Metropolis steps over its draws, and then θ given them."""
    held, room, stride = np.zeros((len(table), 4, WIDTH)), np.empty(WIDTH), table.shape[2]
    counter = 0
    for here in range(0, points.size, 3 * WIDTH):
        theta = load(points, here), load(points, here + WIDTH), load(points, here + 2 * WIDTH)
        for step in range(len(h)):
            x = y = z = splat(0.0)
            for block in range(len(table)):
                pick = _read(held, block * 4 * WIDTH, WIDTH)
                for attempt in range(tries):
                    new = _read(table, _window(table, block, key, counter, room), stride)
                    gain = (_closeness(new, theta) - _closeness(pick, theta)) * h[step] ** -2
                    hurdle = log(uniform(key, counter)) if step or attempt else splat(-np.inf)
                    pick = _choose(gain > hurdle, new, pick)
                    counter += 1
                _write(held, block * 4 * WIDTH, pick)
                x, y, z = x + pick[0], y + pick[1], z + pick[2]
            at = step * points.size + here
            theta = (
                x + h[step] * load(noise, at),
                y + h[step] * load(noise, at + WIDTH),
                z + h[step] * load(noise, at + 2 * WIDTH),
            )
        for i in range(3):
            store(points, here + i * WIDTH, theta[i])


@inlined
def _closeness(pick: _Pick, theta: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    return pick[0] * theta[0] + pick[1] * theta[1] + pick[2] * theta[2] - 0.5 * pick[3]
