"""A numba type that holds one single-precision number from each of 16 parameter sets.

Arithmetic on `Lanes` becomes LLVM vector instructions, which LLVM splits to suit the CPU, down to plain scalars. So
a kernel reads like scalar physics, is always vectorised, and gives a parameter set the same bits whatever shares
its batch. Python numbers mix freely with lanes.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from raise_infer.basics.arrays import Array

WIDTH = 16
Lanes: TypeAlias = Any  # exists only inside compiled code
Definition: TypeAlias = tuple[Signature, Callable[..., ir.Value]]  # of an intrinsic

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)
_MANTISSA_BITS = 23
_BLOCK = np.dtype((np.void, 4 * WIDTH))  # one set of lanes as a single item, which NumPy moves faster


def count_of(*columns: Array | float) -> int:
    """How many parameter sets some columns hold. A column of one number serves them all."""
    return max([getattr(column, "size", 1) for column in columns])


def pack(*columns: Array | float) -> Array:
    """Lay out columns as (block, column, lane). The last set is repeated to fill its block.

    Pack all that a kernel needs of each set in one call: arrays that are packed apart may differ in length.
    """
    count = count_of(*columns)
    flat = np.empty((len(columns), -(-count // WIDTH) * WIDTH), np.float32)
    for row, column in enumerate(columns):
        flat[row, :count] = column
    flat[:, count:] = flat[:, count - 1 : count]
    return flat.view(_BLOCK).T.copy().view(np.float32).reshape(-1, len(columns), WIDTH)


def unpack(packed: Array, count: int) -> Array:
    """Turn (block, ..., lane) into (..., set), in double precision."""
    moved = packed.transpose(*range(1, packed.ndim - 1), 0, -1).astype(np.float64, order="C")
    return moved.reshape(*moved.shape[:-2], -1)[..., :count]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _as_vectors(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> list[ir.Value]:
    vectors = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _LANES:
            scalar = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(ir.Undefined), scalar, _INT(0))
            value = builder.shuffle_vector(first, first, _INTS(None))
        vectors.append(value)
    return vectors


def _define_operator(functions: tuple[Callable[..., object], ...], instruction: str) -> None:
    def typer(left, right):  # type: ignore[no-untyped-def]  # numba rejects annotations here
        numeric = all(isinstance(side, _LanesType | types.Number) for side in (left, right))
        return _LANES if numeric and _LANES in (left, right) else None

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return getattr(builder, instruction)(*_as_vectors(context, builder, signature, values), flags=("contract",))

    for function in functions:
        type_callable(function)(lambda context: typer)
        for sides in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(function, *sides)(lower)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")
type_callable(operator.neg)(lambda context: lambda value: _LANES if value == _LANES else None)
lower_builtin(operator.neg, _LanesType)(lambda context, builder, signature, values: builder.fneg(values[0]))


def _lanewise(arguments: tuple[types.Type, ...], build: Callable[..., ir.Value]) -> Definition:
    """The signature and code of a function of lanes, from what it does to LLVM vectors."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return build(builder, *_as_vectors(context, builder, signature, values))

    return _LANES(*arguments), generate


def _choose(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, then: ir.Value, otherwise: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def broadcast(typing: TypingContext, number: types.Type) -> Definition:
    """The same number in every lane."""
    return _lanewise((number,), lambda builder, vector: vector)


@intrinsic
def if_less(typing: TypingContext, a: types.Type, b: types.Type, then: types.Type, otherwise: types.Type) -> Definition:
    """``then`` in the lanes where a < b, and ``otherwise`` in the rest."""
    return _lanewise((a, b, then, otherwise), _choose)


@intrinsic
def minimum(typing: TypingContext, a: types.Type, b: types.Type) -> Definition:
    """The smaller in each lane."""
    return _lanewise((a, b), lambda builder, x, y: _choose(builder, y, x, y, x))


@intrinsic
def maximum(typing: TypingContext, a: types.Type, b: types.Type) -> Definition:
    """The larger in each lane."""
    return _lanewise((a, b), lambda builder, x, y: _choose(builder, x, y, y, x))


@intrinsic
def sqrt(typing: TypingContext, x: types.Type) -> Definition:
    """The square root in each lane."""

    def build(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), [vector])

    return _lanewise((x,), build)


@intrinsic
def truncate(typing: TypingContext, x: types.Type) -> Definition:
    """Round towards zero."""
    return _lanewise((x,), lambda builder, vector: builder.sitofp(builder.fptosi(vector, _INTS), _FLOATS))


@intrinsic
def from_exponent_field(typing: TypingContext, field: types.Type) -> Definition:
    """2 to the power (field − 127), for a whole number from 1 to 254."""

    def build(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        return builder.bitcast(builder.shl(builder.fptosi(vector, _INTS), _INTS([_MANTISSA_BITS] * WIDTH)), _FLOATS)

    return _lanewise((field,), build)


@intrinsic
def exponent_field(typing: TypingContext, x: types.Type) -> Definition:
    """127 + floor(log2 x), for positive x."""

    def build(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        return builder.sitofp(builder.lshr(builder.bitcast(vector, _INTS), _INTS([_MANTISSA_BITS] * WIDTH)), _FLOATS)

    return _lanewise((x,), build)


def _row_pointer(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:  # as numba does for its own indexing, under NUMBA_BOUNDSCHECK=1
        cgutils.do_boundscheck(context, builder, row, builder.sdiv(array.nitems, row.type(WIDTH)))
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [row])


def _holds_floats(array: types.Type) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(typing: TypingContext, array: types.Type, row: types.Type) -> Definition | None:
    """One row of a contiguous (rows, WIDTH) array."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_row_pointer(context, builder, signature, values), align=4)

    return (_LANES(array, row), generate) if _holds_floats(array) else None


@intrinsic
def store(typing: TypingContext, array: types.Type, row: types.Type, value: types.Type) -> Definition | None:
    """Write one row of a contiguous (rows, WIDTH) array."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, row, _LANES), generate) if _holds_floats(array) else None


@intrinsic
def prefetch(typing: TypingContext, array: types.Type, item: types.Type) -> Definition | None:
    """Have the processor start to fetch one item of a contiguous array, counted flat, that will soon be read."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        data, byte = context.make_array(signature.args[0])(context, builder, values[0]).data, cgutils.voidptr_t
        pointer = builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, *[_INT] * 3])
        )
        builder.call(hint, [builder.bitcast(pointer, byte), _INT(0), _INT(3), _INT(1)])  # to read, and keep, as data
        return context.get_dummy_value()

    return (types.none(array, item), generate) if _holds_floats(array) else None


@intrinsic
def gather(typing: TypingContext, table: types.Type, index: types.Type) -> Definition | None:
    """``table[index]`` in each lane. An index outside the table, or NaN, reads one of its ends."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        last = builder.sub(array.nitems, array.nitems.type(1))
        zero = _FLOATS(None)
        (top,) = _as_vectors(context, builder, _LANES(types.intp), [last])
        positive = _choose(builder, zero, values[1], values[1], zero)
        indices = builder.fptosi(_choose(builder, positive, top, positive, top), _INTS)
        result = zero
        for lane in map(_INT, range(WIDTH)):
            element = builder.load(builder.gep(array.data, [builder.extract_element(indices, lane)]))
            result = builder.insert_element(result, element, lane)
        return result

    return (_LANES(table, _LANES), generate) if _holds_floats(table) else None
