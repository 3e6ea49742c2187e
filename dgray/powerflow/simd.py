"""SIMD types for numba: one value in each lane of a vector, for `LANES` cases.

Kernels written with these read like scalar code and compile to the widest vector instructions
that the processor has. Every lane runs the same IEEE operations in the same order, with no
remainder loop and no reordering, so a case's result cannot depend on its lane or its neighbours.

There are three kinds of value: real lanes, complex lanes (two real vectors) and masks. Python
floats and complex numbers mix with them, and stand for the same number in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from dgray._util.arrays import Floats

LANES = 16

# Inside kernels these are numba types, which a type checker cannot follow.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Mask: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _LaneType(types.Type):
    pass


_REAL, _COMPLEX, _MASK = (_LaneType(f"{kind}_lanes") for kind in ("real", "complex", "mask"))


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lane_type: Any) -> None:
        layout = {_REAL: _VECTOR, _COMPLEX: _PAIR, _MASK: _BITS}[lane_type]
        super().__init__(manager, lane_type, layout)


def rows(count: int) -> Floats:
    """Uninitialised storage for real lanes, on a cache line. Rows in pairs hold complex lanes."""
    space = np.empty(count * LANES + 8)
    start = -space.ctypes.data % 64 // 8
    return space[start : start + count * LANES].reshape(count, LANES)


def storage(real: dict[str, int], pairs: dict[str, int]) -> dict[str, Floats]:
    """By name, so many rows of real lanes and so many of complex lanes, in one allocation."""
    space, parts, start = rows(sum(real.values()) + 2 * sum(pairs.values())), {}, 0
    for name, count in real.items():
        parts[name], start = space[start : start + count], start + count
    for name, count in pairs.items():
        parts[name], start = (
            space[start : start + 2 * count].reshape(-1, 2, LANES),
            start + 2 * count,
        )
    return parts


class _Pair(NamedTuple):
    """Complex lanes while code is being emitted."""

    re: Any
    im: Any


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, zeros)


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _COMPLEX:
        return _Pair(builder.extract_value(value, 0), builder.extract_value(value, 1))
    if isinstance(kind, types.Complex):
        return _Pair(*(_splat(builder, builder.extract_value(value, part)) for part in (0, 1)))
    if isinstance(kind, types.Number):
        return _splat(builder, context.cast(builder, value, kind, types.float64))
    return value


def _pack(builder: Any, value: Any) -> Any:
    if not isinstance(value, _Pair):
        return value
    half = builder.insert_value(ir.Constant(_PAIR, None), value.re, 0)
    return builder.insert_value(half, value.im, 1)


def _widest(kinds: tuple[Any, ...]) -> Any:
    is_complex = any(kind == _COMPLEX or isinstance(kind, types.Complex) for kind in kinds)
    return _COMPLEX if is_complex else _REAL


def _define(function: Any, arity: int, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach numba `function` on lanes. Without `result` it is complex if any operand is."""
    is_ours = getattr(function, "__module__", None) == __name__

    def typed(*kinds: Any) -> Any:
        usable = all(isinstance(kind, _LaneType | types.Number) for kind in kinds)
        if usable and (is_ours or any(isinstance(kind, _LaneType) for kind in kinds)):
            return result or _widest(kinds)
        return None

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[arity - 1])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (
            _unpack(context, builder, *it) for it in zip(signature.args, values, strict=True)
        )
        return _pack(builder, emit(builder, *operands))

    if is_ours:
        lower_builtin(function, *[types.Any] * arity)(lower)
        return
    lower_builtin(function, *[_LaneType] * arity)(lower)
    if arity == 2:
        lower_builtin(function, _LaneType, types.Number)(lower)
        lower_builtin(function, types.Number, _LaneType)(lower)


def _primitive(arity: int, result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel function from `emit(builder, *operands)`, which writes its instructions."""

    def declare(emit: Callable[..., Any]) -> Any:
        _define(emit, arity, emit, result)
        return emit

    return declare


def _llvm(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, operands)


def _parts(value: Any) -> _Pair:
    return value if isinstance(value, _Pair) else _Pair(value, ir.Constant(_VECTOR, None))


def _by_part(emit: Callable[..., Any], *operands: Any) -> Any:
    if any(isinstance(operand, _Pair) for operand in operands):
        return _Pair(*map(emit, *map(_parts, operands)))
    return emit(*operands)


def _multiply(builder: Any, a: Any, b: Any, c: Any = None) -> Any:
    """`a * b`, plus `c` if given, in fused multiply-adds."""
    if isinstance(b, _Pair) and not isinstance(a, _Pair):
        a, b = b, a
    if not isinstance(a, _Pair):
        return builder.fmul(a, b) if c is None else _llvm(builder, "fmuladd", a, b, c)
    if isinstance(b, _Pair):
        turned = _Pair(builder.fneg(a.im), a.re)
        return _multiply(builder, turned, b.im, _multiply(builder, a, b.re, c))
    plus = (None, None) if c is None else _parts(c)
    return _Pair(_multiply(builder, a.re, b, plus[0]), _multiply(builder, a.im, b, plus[1]))


def _divide(builder: Any, a: Any, by_real: Any) -> Any:
    if isinstance(a, _Pair):
        return _multiply(builder, a, builder.fdiv(ir.Constant(_VECTOR, 1.0), by_real))
    return builder.fdiv(a, by_real)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_define(operator.add, 2, lambda builder, a, b: _by_part(builder.fadd, a, b))
_define(operator.sub, 2, lambda builder, a, b: _by_part(builder.fsub, a, b))
_define(operator.neg, 1, lambda builder, a: _by_part(builder.fneg, a))
_define(operator.mul, 2, _multiply)
_define(operator.truediv, 2, _divide)
_define(operator.lt, 2, _comparison("<"), _MASK)
_define(operator.gt, 2, _comparison(">"), _MASK)
_define(operator.and_, 2, lambda builder, a, b: builder.and_(a, b), _MASK)
_define(operator.or_, 2, lambda builder, a, b: builder.or_(a, b), _MASK)
_define(operator.invert, 1, lambda builder, a: builder.not_(a), _MASK)


@_primitive(1)
def every(builder: Any, number: Any) -> Any:
    """`every(x)`: the number in every lane."""
    return number


@_primitive(3)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """`fma(a, b, c)`: `a * b + c`. If `c` is complex, `a` or `b` must be."""
    return _multiply(builder, a, b, c)


@_primitive(2, _COMPLEX)
def phasor(builder: Any, re: Any, im: Any) -> Any:
    """`phasor(re, im)`: complex lanes from their parts."""
    return _Pair(re, im)


@_primitive(1, _REAL)
def real(builder: Any, z: Any) -> Any:
    return z.re


@_primitive(1, _REAL)
def imag(builder: Any, z: Any) -> Any:
    return z.im


@_primitive(1)
def conj(builder: Any, z: Any) -> Any:
    return _Pair(z.re, builder.fneg(z.im))


@_primitive(1, _REAL)
def abs2(builder: Any, z: Any) -> Any:
    """`abs2(z)`: the squared magnitude."""
    return _multiply(builder, z.im, z.im, builder.fmul(z.re, z.re))


@_primitive(1)
def sqrt(builder: Any, x: Any) -> Any:
    return _llvm(builder, "sqrt", x)


@_primitive(1)
def floor(builder: Any, x: Any) -> Any:
    return _llvm(builder, "floor", x)


@_primitive(1)
def nearest(builder: Any, x: Any) -> Any:
    """`nearest(x)`: the nearest whole number, and of two the even one."""
    return _llvm(builder, "rint", x)


@_primitive(1)
def absolute(builder: Any, x: Any) -> Any:
    return _llvm(builder, "fabs", x)


@_primitive(3)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """`where(mask, a, b)`: `a` in the lanes of the mask, `b` in the others."""
    return _by_part(lambda x, y: builder.select(mask, x, y), a, b)


@_primitive(2)
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_primitive(2)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_primitive(1, types.boolean)
def any_lane(builder: Any, mask: Any) -> Any:
    word = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, word), word(0))


@_primitive(1)
def binary_exponent(builder: Any, x: Any) -> Any:
    """`binary_exponent(x)`: floor(log2(x)) for a positive, normal `x`."""
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), ir.Constant(_INTEGERS, 52))
    return builder.sitofp(builder.sub(biased, ir.Constant(_INTEGERS, 1023)), _VECTOR)


@_primitive(1)
def power_of_two(builder: Any, whole: Any) -> Any:
    """`power_of_two(k)`: 2**k for a whole `k` from -1022 to 1023."""
    # Adding 2**52 leaves the biased exponent in the lowest bits.
    biased = builder.bitcast(builder.fadd(whole, ir.Constant(_VECTOR, 2.0**52 + 1023)), _INTEGERS)
    return builder.bitcast(builder.shl(biased, ir.Constant(_INTEGERS, 52)), _VECTOR)


def get(storage: Floats, row: Any) -> Any:
    """The lanes in one row of storage made by `rows`. For kernels only."""
    raise NotImplementedError


def put(storage: Floats, row: Any, value: Any) -> None:
    """Write lanes to one row of storage made by `rows`. For kernels only."""
    raise NotImplementedError


type_callable(get)(lambda context: lambda storage, row: _REAL if storage.ndim == 2 else _COMPLEX)
type_callable(put)(lambda context: lambda storage, row, value: types.none)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    storage, row = signature.args[:2]
    data = context.make_array(storage)(context, builder, values[0]).data
    vectors = builder.bitcast(data, _VECTOR.as_pointer())
    parts = storage.ndim - 1
    index = context.cast(builder, values[1], row, types.intp)
    first = builder.mul(index, index.type(parts))
    return [builder.gep(vectors, [builder.add(first, index.type(part))]) for part in range(parts)]


@lower_builtin(get, types.Array, types.Integer)
def _lower_get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    parts = [builder.load(at, align=8) for at in _addresses(context, builder, signature, values)]
    return parts[0] if len(parts) == 1 else _pack(builder, _Pair(*parts))


@lower_builtin(put, types.Array, types.Integer, types.Any)
def _lower_put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    parts = _parts(_unpack(context, builder, signature.args[2], values[2]))
    for at, part in zip(_addresses(context, builder, signature, values), parts, strict=False):
        builder.store(part, at, align=8)
    return context.get_dummy_value()
