"""The product of the blocks' kernel estimates, and two samplers of it with a chain in each lane.

Block m's kernel has covariance h² C_m. One draw θ_m picked from each block gives a component of the
product. In whitened coordinates, with u_m = C_m⁻¹ θ_m, it is N(θ̄, h² I), with θ̄ = Σ u_m and weight

    log w = −(Σ θ_mᵀ u_m − |θ̄|²) / 2h²

Where the blocks share a covariance, θ̄ is the plain mean of the picks and w = Π N(θ_m | θ̄, h² C_m),
as in Neiswanger, Wang and Xing (2014). One kernel for all blocks would be set by the widest block.
"""

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, store, uniform, where
from panelvol.numerics.special import log
from panelvol.smcmc.merges.base import Bandwidth
from panelvol.smcmc.merges.product import Product

# A table of picks has a row for each coordinate of u, then θᵀu, and then the squared distance from
# the block's own mean.
_MORE_ROWS = 2
_BLOCKS_FULLY_THINNED = 200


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
    blocks, count = means.shape
    table = np.empty((blocks, count + _MORE_ROWS, len(order)))
    for block in range(blocks):
        for column, draw in enumerate(order):
            size = distance = 0.0
            for i in range(count):
                own = centre = 0.0
                for j in range(count):
                    own += precisions[block, i, j] * shrink * deviations[block, j, draw]
                    centre += precisions[block, i, j] * means[block, j]
                table[block, i, column] = own + centre
                size += (own + centre) * (shrink * deviations[block, i, draw] + means[block, i])
                distance += own * shrink * deviations[block, i, draw]
            table[block, count, column], table[block, count + 1, column] = size, distance
    return table


def sample_components(
    table: Floats, h: Floats, thinning: int, rng: np.random.Generator, *, semiparametric: bool
) -> Floats:
    """Algorithm 1 of Neiswanger, Wang and Xing: `(lanes, len(h), parameters)`, a θ̄ for each h.

    Blocks that disagree slow the chains, so they are thinned: by less on panels so large that the
    answer would be slow.
    """
    thinning = max(min(thinning, thinning * _BLOCKS_FULLY_THINNED // len(table)), 1)
    centres = np.empty((len(h) * thinning, table.shape[1] - _MORE_ROWS, WIDTH))
    key = rng.integers(2**64, dtype=np.uint64)
    _walk(table, h.repeat(thinning), float(semiparametric), key, centres)
    return centres[::thinning].transpose(2, 0, 1)


def refine(
    table: Floats, h: Floats, starts: Floats, tries: int, rng: np.random.Generator
) -> Floats:
    """Wang and Dunson's refinement of `starts: (lanes, draws, parameters)`, a step for each h."""
    points = np.ascontiguousarray(starts.transpose(1, 2, 0))
    noise = rng.standard_normal((len(h), *points.shape))
    _refine(table, h, tries, noise, rng.integers(2**64, dtype=np.uint64), points)
    return points.transpose(2, 0, 1)


@inlined
def _window(table: Floats, block: int, key: np.uint64, counter: int, room: Floats) -> int:
    """Where 16 draws of a block start in the table, each of them uniform over its draws."""
    if counter % WIDTH == 0:
        store(room, 0, uniform(key, -1 - counter // WIDTH))
    _, rows, stride = table.shape
    return block * rows * stride + int(room[counter % WIDTH] * (stride - WIDTH))


@inlined
def _keep(held: Floats, here: int, table: Floats, at: int, accept: Lanes, rows: int) -> None:
    """Hold the picks from `at` in the lanes that accept them."""
    for row in range(rows):
        new = load(table, at + row * table.shape[2])
        store(held, here + row * WIDTH, where(accept, new, load(held, here + row * WIDTH)))


@compiled
def _walk(table: Floats, h: Floats, parametric: float, key: np.uint64, centres: Floats) -> None:
    """Propose another draw for each block in turn, and accept by the ratio of the weights."""
    blocks, rows, stride = table.shape
    count = rows - _MORE_ROWS
    held, centre, room = np.zeros((blocks, rows, WIDTH)), np.zeros(count * WIDTH), np.empty(WIDTH)
    for step in range(len(h)):
        sharpness = 0.5 / h[step] ** 2
        pull = sharpness - parametric * 0.5 / (1 + h[step] ** 2)
        for block in range(blocks):
            counter, here = step * blocks + block, block * rows * WIDTH
            at, growth = _window(table, block, key, counter, room), splat(0.0)
            for i in range(count):
                x = load(centre, i * WIDTH)
                change = load(table, at + i * stride) - load(held, here + i * WIDTH)
                growth += change * (x + x + change)
            size = load(table, at + count * stride) - load(held, here + count * WIDTH)
            far = load(table, at + (count + 1) * stride) - load(held, here + (count + 1) * WIDTH)
            gain = pull * growth + (0.5 * parametric * far - sharpness * size)
            # The first step takes whatever it is offered, which starts the chains apart.
            accept = gain > (log(uniform(key, counter)) if step else splat(-np.inf))
            for i in range(count):
                x = load(centre, i * WIDTH)
                change = load(table, at + i * stride) - load(held, here + i * WIDTH)
                store(centre, i * WIDTH, where(accept, x + change, x))
            _keep(held, here, table, at, accept, rows)
        for i in range(count):
            store(centres, (count * step + i) * WIDTH, load(centre, i * WIDTH))


@compiled
def _refine(
    table: Floats, h: Floats, tries: int, noise: Floats, key: np.uint64, points: Floats
) -> None:
    """Draw each block's pick given θ, by Metropolis steps over its draws, and then θ given them."""
    blocks, count, counter = len(table), points.shape[1], 0
    held, room = np.zeros((blocks, count + 1, WIDTH)), np.empty(WIDTH)
    for first in range(0, points.size, count * WIDTH):
        for step in range(len(h)):
            for block in range(blocks):
                here = block * (count + 1) * WIDTH
                close = _closeness(held, here, WIDTH, points, first)
                for attempt in range(tries):
                    at = _window(table, block, key, counter, room)
                    closer = _closeness(table, at, table.shape[2], points, first)
                    hurdle = log(uniform(key, counter)) if step or attempt else splat(-np.inf)
                    accept = (closer - close) * h[step] ** -2 > hurdle
                    close = where(accept, closer, close)
                    _keep(held, here, table, at, accept, count + 1)
                    counter += 1
            for i in range(count):
                x = splat(0.0)
                for block in range(blocks):
                    x += load(held, (block * (count + 1) + i) * WIDTH)
                at = first + i * WIDTH
                store(points, at, x + h[step] * load(noise, step * points.size + at))


@inlined
def _closeness(picks: Floats, at: int, stride: int, points: Floats, first: int) -> Lanes:
    count = points.shape[1]
    total = -0.5 * load(picks, at + count * stride)
    for i in range(count):
        total += load(picks, at + i * stride) * load(points, first + i * WIDTH)
    return total
