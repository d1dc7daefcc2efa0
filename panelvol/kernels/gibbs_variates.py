"""Normal and gamma variates in vector lanes. Drawing gammas is most of a Gibbs sweep's work."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic

from panelvol.arrays import Floats, Ints
from panelvol.compiled.jit import inlined, internal
from panelvol.compiled.lanes import WIDTH, Lanes, load, sqrt, store, uniform, where
from panelvol.compiled.special import clip, exp, log

# `fill_gamma` may write this many cells past the end of the range that it is asked for.
OVERRUN = 2 * WIDTH
# Gammas are floored at 1e-100 or so, to keep their logarithms finite. At shape 0.05 one in 100,000
# is affected.
_LOG_FLOOR = -230.0
_CHUNK = 512
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(7))


class Stream(NamedTuple):
    """A position in a counter-based stream of random numbers, and room to work."""

    key: np.uint64
    position: Ints  # (1,)
    candidates: Floats
    uniforms: Floats
    doubts: Ints


def open_stream(key: np.uint64) -> Stream:
    return Stream(
        key,
        np.zeros(1, np.int64),
        np.empty(_CHUNK),
        np.empty(_CHUNK),
        np.empty(_CHUNK // OVERRUN, np.int64),
    )


@intrinsic
def _mask_bits(typing: Any, mask: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), codegen


_bits: Callable[[Lanes], int] = _mask_bits


@inlined
def reserve(stream: Stream, vectors: int) -> int:
    """The first of this many counters that nothing else will use."""
    stream.position[0] += vectors
    return stream.position[0] - vectors


@inlined
def _series(c: tuple[float, ...], x: Lanes) -> Lanes:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))


@inlined
def normal_pair(key: np.uint64, counter: int) -> tuple[Lanes, Lanes]:
    """Box–Muller, on two counters. A quarter of the angle needs only a short series."""
    radius = sqrt(-2.0 * log(uniform(key, counter)))
    angle = (uniform(key, counter + 1) - 0.5) * (math.pi / 2)
    sine, cosine = angle * _series(_SINE, angle * angle), _series(_COSINE, angle * angle)
    sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    return radius * (2.0 * sine * cosine), radius * (1.0 - 2.0 * sine * sine)


@internal
def fill_gamma(out: Floats, start: int, stop: int, shape: float, stream: Stream) -> None:
    """Ga(shape, 1) in `out[start:stop]`, by the method of Marsaglia and Tsang (2000)."""
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    filled = start
    while filled < stop:
        pairs = min(_CHUNK, stop - filled + OVERRUN - 1) // OVERRUN
        _propose(out, filled, pairs, d, stream)
        filled = _drop_rejected(out, filled, pairs, d, stream)
    if shape < 1:
        counter = reserve(stream, (stop - start) // WIDTH + 1)
        for at in range(start, stop, WIDTH):
            power = clip(log(uniform(stream.key, counter)) * (1 / shape), _LOG_FLOOR, 0.0)
            store(out, at, load(out, at) * exp(power))
            counter += 1


@inlined
def _propose(out: Floats, first: int, pairs: int, d: float, stream: Stream) -> None:
    """Write d(1 + t)³ for normal t, and mark the few that a bound on the test cannot accept."""
    key, candidates, uniforms = stream.key, stream.candidates, stream.uniforms
    counter, scale = reserve(stream, 4 * pairs), 1 / math.sqrt(9 * d)
    for pair in range(pairs):
        normals = normal_pair(key, counter + 2 * pair)
        store(candidates, pair * OVERRUN, normals[0] * scale)
        store(candidates, pair * OVERRUN + WIDTH, normals[1] * scale)
    for pair in range(pairs):
        doubts = 0
        for half in range(2):
            at = pair * OVERRUN + half * WIDTH
            t, u = load(candidates, at), uniform(key, counter + 2 * (pairs + pair) + half)
            root, square = 1.0 + t, t * t
            store(out, first + at, d * root * root * root)
            store(uniforms, at, u)
            # The log of the chance of acceptance is at least −(3d/4) t⁴ / min(1, 1 + t).
            doubtful = u * where(root < 1.0, root, 1.0) < (0.75 * d) * square * square
            doubts |= _bits(doubtful) << (half * WIDTH)
        stream.doubts[pair] = doubts


@inlined
def _drop_rejected(out: Floats, first: int, pairs: int, d: float, stream: Stream) -> int:
    """Test the doubtful ones, last first, and fill each hole from the end. Gives the new end."""
    end = first + pairs * OVERRUN
    for pair in range(pairs - 1, -1, -1):
        doubts = stream.doubts[pair]
        while doubts:
            lane = 63 - leading_zeros(doubts)
            doubts ^= 1 << lane
            at = pair * OVERRUN + lane
            if not _accepts(stream.candidates[at], stream.uniforms[at], d):
                end -= 1
                out[first + at] = out[end]
    return end


@inlined
def _accepts(t: float, u: float, d: float) -> bool:
    if t <= -1:
        return False
    log_chance = 3 * d * (math.log(1 + t) - t * (1 - t * (1 / 2 - t * (1 / 3))))
    return 1 - u < math.exp(log_chance)
