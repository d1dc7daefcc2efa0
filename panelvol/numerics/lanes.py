"""A numba type for 16 doubles that move through arithmetic together.

It maps straight to LLVM's vector type, so code written with it is vectorised by construction:
two AVX-512 registers, four with AVX2, eight with SSE2 or NEON. Scalars mix in freely. A comparison
gives a mask, which `&` combines and `where` consumes.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes: TypeAlias = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_ONE_BITS, _MANTISSA_BITS = 0x3FF << 52, (1 << 52) - 1
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# Adding this leaves a small integer in the low bits of a double.
_ROUNDER, _ROUNDER_BITS = 1.5 * 2.0**52, 0x4338 << 48


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_lanes, _mask = _VectorType("Lanes"), _VectorType("LaneMask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        held = _DOUBLES if kind == _lanes else ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, held)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None)
    )


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _doubles(value: float) -> Any:
    return ir.Constant(_DOUBLES, [value] * WIDTH)


def _codegen(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)`, spreading each scalar argument over the lanes."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _VectorType)
            else _repeat(builder, context.cast(builder, value, kind, types.float64))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return codegen


def _define(operations: list[Any], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return result if operand in (left, right) else None

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in [(operand, operand), (operand, types.Number), (types.Number, operand)]:
            lower_builtin(operation, *pair)(_codegen(emit))


_FUSE = ("contract",)
_define([operator.add, operator.iadd], _lanes, _lanes, lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define([operator.sub, operator.isub], _lanes, _lanes, lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define([operator.mul, operator.imul], _lanes, _lanes, lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define([operator.truediv], _lanes, _lanes, lambda b, x, y: b.fdiv(x, y))
_define([operator.lt], _lanes, _mask, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define([operator.gt], _lanes, _mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define([operator.and_], _mask, _mask, lambda b, x, y: b.and_(x, y))


@intrinsic
def _splat(typing: Any, value: Any) -> Any:
    return _lanes(value), _codegen(lambda builder, vector: vector)


@intrinsic
def _where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _lanes(mask, chosen, other), _codegen(lambda builder, *parts: builder.select(*parts))


@intrinsic
def _sqrt(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
        name = f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, name), [vector]
        )

    return _lanes(value), _codegen(emit)


@intrinsic
def _nearest(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return builder.fsub(builder.fadd(vector, _doubles(_ROUNDER)), _doubles(_ROUNDER))

    return _lanes(value), _codegen(emit)


def _as_integers(builder: Any, whole: Any) -> Any:
    """Small whole numbers as integers, without the conversion that only AVX-512 has."""
    bits = builder.bitcast(builder.fadd(whole, _doubles(_ROUNDER)), _INTEGERS)
    return builder.sub(bits, _integers(_ROUNDER_BITS))


@intrinsic
def _power_of_two(typing: Any, exponent: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        shifted = builder.shl(_as_integers(builder, vector), _integers(52))
        return builder.bitcast(builder.add(shifted, _integers(_ONE_BITS)), _DOUBLES)

    return _lanes(exponent), _codegen(emit)


@intrinsic
def _split(typing: Any, value: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _INTEGERS)
        moved = builder.add(bits, _integers(_ONE_BITS - _SQRT_HALF_BITS))
        mantissa = builder.add(
            builder.and_(moved, _integers(_MANTISSA_BITS)), _integers(_SQRT_HALF_BITS)
        )
        biased = builder.add(builder.lshr(moved, _integers(52)), _integers(_ROUNDER_BITS))
        exponent = builder.fsub(builder.bitcast(biased, _DOUBLES), _doubles(_ROUNDER + 1023))
        parts = [builder.bitcast(mantissa, _DOUBLES), exponent]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(value), codegen


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of the element at the flat offset `values[1]` of the array `values[0]`."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


def _is_contiguous(array: Any, dtype: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == dtype


def _vector_at(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, int]:
    """As `_address`, for WIDTH of the array's elements, with their alignment."""
    address = _address(context, builder, signature, values)
    kind = signature.args[0].dtype
    vector = ir.VectorType(context.get_data_type(kind), WIDTH)
    return builder.bitcast(address, vector.as_pointer()), kind.bitwidth // 8


def _holds_floats(array: Any) -> bool:
    return _is_contiguous(array, types.float64) or _is_contiguous(array, types.float32)


@intrinsic
def _load(typing: Any, array: Any, offset: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, align = _vector_at(context, builder, signature, values)
        return builder.fpext(builder.load(address, align=align), _DOUBLES)

    return (_lanes(array, types.intp), codegen) if _holds_floats(array) else None


@intrinsic
def _store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, align = _vector_at(context, builder, signature, values)
        held = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
        builder.store(builder.fptrunc(values[2], held), address, align=align)

    writable = _holds_floats(array) and array.mutable
    return (types.void(array, types.intp, _lanes), codegen) if writable else None


@intrinsic
def _add_truncated(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, align = _vector_at(context, builder, signature, values)
        held = builder.load(address, align=align)
        builder.store(builder.add(held, builder.fptosi(values[2], _INTEGERS)), address, align=align)

    writable = _is_contiguous(array, types.int64) and array.mutable
    return (types.void(array, types.intp, _lanes), codegen) if writable else None


@intrinsic
def _total(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for half in (8, 4, 2, 1):
            turned = [(lane + half) % WIDTH for lane in range(WIDTH)]
            order = ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), turned)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, cgutils.int32_t(0))

    return types.float64(value), _codegen(emit)


@intrinsic
def _gather(typing: Any, array: Any, offset: Any, positions: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base = _address(context, builder, signature, values)
        indices = _as_integers(builder, values[2])
        result = ir.Constant(_DOUBLES, None)
        for lane in map(cgutils.int32_t, range(WIDTH)):
            address = builder.gep(base, [builder.extract_element(indices, lane)])
            result = builder.insert_element(result, builder.load(address), lane)
        return result

    readable = _is_contiguous(array, types.float64)
    return (_lanes(array, types.intp, _lanes), codegen) if readable else None


@intrinsic
def _uniform(typing: Any, key: Any, counter: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.mul(values[1], ir.Constant(values[1].type, WIDTH))
        position = builder.add(_repeat(builder, first), ir.Constant(_INTEGERS, list(range(WIDTH))))
        bits = builder.mul(position, _integers(0x9E3779B97F4A7C15))
        bits = builder.add(bits, _repeat(builder, values[0]))
        for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
            bits = builder.xor(bits, builder.lshr(bits, _integers(shift)))
            bits = builder.mul(bits, _integers(factor))
        one_to_two = builder.or_(builder.lshr(bits, _integers(12)), _integers(_ONE_BITS))
        return builder.fsub(builder.bitcast(one_to_two, _DOUBLES), _doubles(1 - 2.0**-53))

    return _lanes(types.uint64, types.int64), codegen


# What compiled code calls. Offsets count elements from the start of a C-contiguous array, and are
# not checked. `load` and `store` also take single precision.
splat: Callable[[float], Lanes] = _splat
where: Callable[[Lanes, Lanes, Lanes], Lanes] = _where
sqrt: Callable[[Lanes], Lanes] = _sqrt
nearest: Callable[[Lanes], Lanes] = _nearest
power_of_two: Callable[[Lanes], Lanes] = _power_of_two
# x = mantissa · 2^exponent, with the mantissa in [√½, √2), for a positive normal x.
split: Callable[[Lanes], tuple[Lanes, Lanes]] = _split
load: Callable[[Any, int], Lanes] = _load
store: Callable[[Any, int, Lanes], None] = _store
add_truncated: Callable[[Any, int, Lanes], None] = _add_truncated
total: Callable[[Lanes], float] = _total
gather: Callable[[Any, int, Lanes], Lanes] = _gather
# Outputs 16·counter onwards of the SplitMix64 stream `key`, on the open interval (0, 1).
uniform: Callable[[Any, int], Lanes] = _uniform
