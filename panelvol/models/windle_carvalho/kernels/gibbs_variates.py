"""Normal and gamma variates in vector lanes. Drawing gammas is most of a Gibbs sweep's work."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, sqrt, store, uniform, where
from panelvol.numerics.special import clip, exp, log
from panelvol.smcmc.fixed_sums import aligned_zeros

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
        aligned_zeros((_CHUNK,)),
        aligned_zeros((_CHUNK,)),
        np.empty(_CHUNK + 1, np.int64),
    )


@intrinsic
def _mask_bits(typing: Any, mask: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), codegen


_bits: Callable[[Lanes], int] = _mask_bits


@inlined
def _reserve(stream: Stream, vectors: int) -> int:
    """The first of this many counters that nothing else will use."""
    stream.position[0] += vectors
    return stream.position[0] - vectors


@inlined
def _series(c: tuple[float, ...], x: Lanes) -> Lanes:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))


@inlined
def _box_muller(log_uniform: Lanes, turn: Lanes) -> tuple[Lanes, Lanes]:
    """A quarter of the angle needs only a short series, and is then doubled twice."""
    radius, angle = sqrt(-2.0 * log_uniform), (turn - 0.5) * (math.pi / 2)
    sine, cosine = angle * _series(_SINE, angle * angle), _series(_COSINE, angle * angle)
    sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    return radius * (2.0 * sine * cosine), radius * (1.0 - 2.0 * sine * sine)


@internal
def metropolis_noise(stream: Stream) -> tuple[Floats, Floats]:
    """32 normals and the logarithms of 16 uniforms, good until the stream is used again."""
    _fill_normal(2 * WIDTH, 1.0, stream)
    _fill_log_uniform(WIDTH, stream)
    return stream.candidates, stream.uniforms


@internal
def fill_gamma(out: Floats, start: int, stop: int, shape: float, stream: Stream) -> None:
    """Ga(shape, 1) in `out[start:stop]`, by the method of Marsaglia and Tsang (2000).

    The work is cut into short loops over a chunk, which overlap better than one long loop.
    """
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    filled = start
    while filled < stop:
        size = min(_CHUNK, stop - filled + OVERRUN - 1) // OVERRUN * OVERRUN
        _fill_normal(size, 1 / math.sqrt(9 * d), stream)
        doubts = _propose(out, filled, size, d, stream)
        filled = _drop_rejected(out, filled, size, doubts, d, stream)
    if shape < 1:
        for first in range(start, stop, _CHUNK):
            _lower_shape(out, first, min(_CHUNK, stop - first), shape, stream)


@inlined
def _fill_log_uniform(size: int, stream: Stream) -> None:
    key, room = stream.key, stream.uniforms
    counter = _reserve(stream, size // WIDTH + 1)
    for at in range(0, size, WIDTH):
        store(room, at, uniform(key, counter + at // WIDTH))
    for at in range(0, size, WIDTH):
        store(room, at, log(load(room, at)))


@inlined
def _fill_normal(size: int, scale: float, stream: Stream) -> None:
    _fill_log_uniform(size // 2, stream)
    key, logs, normals = stream.key, stream.uniforms, stream.candidates
    counter = _reserve(stream, size // OVERRUN)
    for pair in range(size // OVERRUN):
        both = _box_muller(scale * scale * load(logs, pair * WIDTH), uniform(key, counter + pair))
        store(normals, pair * OVERRUN, both[0])
        store(normals, pair * OVERRUN + WIDTH, both[1])


@inlined
def _propose(out: Floats, first: int, size: int, d: float, stream: Stream) -> int:
    """Write d(1 + t)³ for normal t, and list the few that a bound on the test cannot accept."""
    key, candidates, uniforms, doubts = (
        stream.key,
        stream.candidates,
        stream.uniforms,
        stream.doubts,
    )
    counter, count = _reserve(stream, size // WIDTH), 0
    for pair in range(0, size, OVERRUN):
        bits = 0
        for half in range(0, OVERRUN, WIDTH):
            at = pair + half
            t, u = load(candidates, at), uniform(key, counter + at // WIDTH)
            root, square = 1.0 + t, t * t
            store(out, first + at, d * root * root * root)
            store(uniforms, at, u)
            # The log of the chance of acceptance is at least −(3d/4) t⁴ / min(1, 1 + t).
            bits |= _bits(u * where(root < 1.0, root, 1.0) < (0.75 * d) * square * square) << half
        # Three at a time, whether or not they are there: a branch on each would be mispredicted.
        while True:
            for _ in range(3):
                doubts[np.uint64(count)] = pair + trailing_zeros(bits)
                count += bits != 0
                bits &= bits - 1
            if not bits:
                break
    return count


@inlined
def _drop_rejected(out: Floats, first: int, size: int, count: int, d: float, stream: Stream) -> int:
    """Test the doubtful ones, and fill each hole from the end. Gives the new end."""
    candidates, uniforms, doubts = stream.candidates, stream.uniforms, stream.doubts
    for i in range(np.uint64(count)):
        candidates[i], uniforms[i] = candidates[doubts[i]], uniforms[doubts[i]]
    for at in range(0, count, WIDTH):
        t, u = load(candidates, at), load(uniforms, at)
        log_chance = 3 * d * (log(1.0 + t) - t * (1.0 - t * (1 / 2 - t * (1 / 3))))
        store(uniforms, at, where((t > -1.0) & (log(1.0 - u) < log_chance), 0.0, 1.0))
    end = first + size
    for i in range(count - 1, -1, -1):
        rejected, hole = int(uniforms[i]), first + doubts[i]
        end -= rejected
        out[hole] = out[hole + rejected * (end - hole)]
    return end


@inlined
def _lower_shape(out: Floats, first: int, size: int, shape: float, stream: Stream) -> None:
    """Ga(shape + 1) times U^(1/shape) is Ga(shape)."""
    _fill_log_uniform(size, stream)
    logs = stream.uniforms
    for at in range(0, size, WIDTH):
        power = clip(load(logs, at) * (1 / shape), _LOG_FLOOR, 0.0)
        store(out, first + at, load(out, first + at) * exp(power))
