"""A numba type for several floats that move as one, so that a sweep reads like scalar code.

The rows of a tridiagonal solve depend on each other, so it cannot be vectorised along the mesh;
but separate options can share each instruction. Numba's own vectoriser does this only for some
lane counts and loop shapes, and gives up in silence, so the vectors are spelled out here. Each
intrinsic also has a plain form, for kernels that are not compiled yet.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from grids.support.columns import Floats
from grids.support.interpreting import plain_form
from pde.kernels import plain_lanes

Lanes: TypeAlias = Any  # inside compiled code: one float for each lane
LaneArray: TypeAlias = Any  # inside compiled code: `array[i]` holds Lanes, and `array[i, lane]` a float
Width: TypeAlias = tuple[float, ...]  # a tuple's length is part of its type, so this fixes the lane count

CACHE_LINE = 8  # floats


def aligned_zeros(*shape: int) -> Floats:
    """Lanes that straddle two cache lines would cost twice as much to load."""
    size = math.prod(shape)
    room = np.zeros(size + CACHE_LINE)
    skip = -room.ctypes.data // room.itemsize % CACHE_LINE
    return room[skip : skip + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"Lanes({count})")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lanes, (self.count,)


class _LaneArray(types.Type):
    def __init__(self, count: int) -> None:
        self.lanes = _Lanes(count)
        super().__init__(f"LaneArray({count})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


@register_model(_LaneArray)
class _LaneArrayModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LaneArray) -> None:
        super().__init__(manager, kind, kind.lanes.vector.as_pointer())


def _on_lanes(kinds: tuple[Any, ...], emit: Callable[..., Any], result: Any = None) -> Any:
    """An intrinsic's signature and code, with plain numbers among the arguments copied to every lane."""
    lanes = next((kind for kind in kinds if isinstance(kind, _Lanes)), None)
    if lanes is None:
        return None

    def widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
        if isinstance(kind, _Lanes):
            return value
        vector, scalar = lanes.vector(None), context.cast(builder, value, kind, types.float64)
        for lane in range(lanes.count):
            vector = builder.insert_element(vector, scalar, ir.IntType(32)(lane))
        return vector

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit(builder, *(widen(context, builder, *pair) for pair in zip(values, kinds, strict=True)))

    return (result or lanes)(*kinds), generate


def _define(symbol: Any, instruction: str) -> None:
    """Emitting operators in place, not through `overload`, saves seconds of compiling."""

    def found(*kinds: Any) -> Any:
        return _on_lanes(kinds, lambda b, x, y: getattr(b, instruction)(x, y))

    @type_callable(symbol)
    def typed(_: Any) -> Any:
        return lambda left, right: (both := found(left, right)) and both[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return found(*signature.args)[1](context, builder, signature, values)

    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(symbol, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    return builder.call(
        get_or_insert_function(builder.module, signature, f"llvm.{name}.v{kind.count}f64"), vectors
    )


@intrinsic
def fused(_: Any, left: Any, right: Any, added: Any) -> Any:
    """`left * right + added` in one instruction.

    The compiler could fuse these itself, but chooses differently for different lane counts, and a
    row must have the same bits alone as in a book.
    """
    return _on_lanes((left, right, added), lambda b, *vectors: _call(b, "fmuladd", *vectors))


@intrinsic
def square_root(_: Any, values: Any) -> Any:
    return _on_lanes((values,), lambda b, vector: _call(b, "sqrt", vector))


@intrinsic
def if_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left > right else otherwise`, lane by lane."""
    return _on_lanes(
        (left, right, then, otherwise), lambda b, x, y, p, q: b.select(b.fcmp_ordered(">", x, y), p, q)
    )


@intrinsic
def if_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return _on_lanes(
        (left, right, then, otherwise), lambda b, x, y, p, q: b.select(b.fcmp_ordered("==", x, y), p, q)
    )


@intrinsic
def smallest(_: Any, places: Any) -> Any:
    """The least of the lanes, which hold whole numbers."""

    def emit(builder: Any, vector: Any) -> Any:
        lanes = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(vector.type.count)]
        least = _in_pairs(lambda x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y), lanes)
        return builder.fptosi(least, ir.IntType(64))

    return _on_lanes((places,), emit, types.int64)


@intrinsic
def lane_sum(_: Any, values: Any) -> Any:
    """Of neighbours first, then of their sums, and so on."""

    def emit(builder: Any, vector: Any) -> Any:
        lanes = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(vector.type.count)]
        return _in_pairs(builder.fadd, lanes)

    return _on_lanes((values,), emit, types.float64)


def _in_pairs(combine: Callable[[Any, Any], Any], lanes: list[Any]) -> Any:
    while len(lanes) > 1:
        lanes = [*lanes[2:], combine(lanes[0], lanes[1])]
    return lanes[0]


@intrinsic
def any_nonzero(_: Any, values: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        bits = ir.IntType(vector.type.count)
        return builder.icmp_unsigned(
            "!=", builder.bitcast(builder.fcmp_ordered("!=", vector, vector.type(None)), bits), bits(0)
        )

    return _on_lanes((values,), emit, types.boolean)


@intrinsic
def all_greater(_: Any, left: Any, right: Any) -> Any:
    """Whether `left > right` in every lane. The compiler is told to expect so, and then keeps the branch."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits, flag = ir.IntType(x.type.count), ir.IntType(1)
        holds = builder.icmp_unsigned("==", builder.bitcast(builder.fcmp_ordered(">", x, y), bits), bits(-1))
        expect = get_or_insert_function(builder.module, ir.FunctionType(flag, [flag, flag]), "llvm.expect.i1")
        return builder.call(expect, [holds, flag(1)])

    return _on_lanes((left, right), emit, types.boolean)


@intrinsic
def lane_array(_: Any, array: Any, line: Any, width: Any) -> Any:
    """A view of `array[line]`, which is a contiguous [i, lane]. It does not keep the array alive."""
    view = _LaneArray(len(width))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        first = builder.bitcast(whole.data, view.lanes.vector.as_pointer())
        return builder.gep(first, [builder.mul(values[1], builder.extract_value(whole.shape, 1))])

    return (view(array, types.intp, width), generate) if array.layout == "C" and array.ndim == 3 else None


@intrinsic
def lanes_from(_: Any, array: Any, start: Any, width: Any) -> Any:
    """A view of a contiguous array of any shape, whose first Lanes begin at entry `start`."""
    view = _LaneArray(len(width))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(builder.gep(data, [values[1]]), view.lanes.vector.as_pointer())

    return (view(array, types.intp, width), generate) if array.layout == "C" else None


def _index_and_entry(array: _LaneArray, index: Any) -> tuple[Any, Any]:
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.intp, 2), types.float64
    return types.intp, array.lanes


def _address(builder: Any, kind: _LaneArray, array: Any, index: Any) -> Any:
    if isinstance(index.type, ir.IntType):
        return builder.gep(array, [index])
    first_lane = builder.gep(array, [builder.extract_value(index, 0)])
    floats = builder.bitcast(first_lane, kind.lanes.vector.element.as_pointer())
    return builder.gep(floats, [builder.extract_value(index, 1)])


@type_callable(operator.getitem)
def _type_load(_: Any) -> Any:
    def typed(array: Any, index: Any) -> Any:
        if not isinstance(array, _LaneArray):
            return None
        index, entry = _index_and_entry(array, index)
        return entry(array, index)

    return typed


@lower_builtin(operator.getitem, _LaneArray, types.intp)
@lower_builtin(operator.getitem, _LaneArray, types.UniTuple)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(builder, signature.args[0], *values), align=8)


@type_callable(operator.setitem)
def _type_store(_: Any) -> Any:
    def typed(array: Any, index: Any, value: Any) -> Any:
        return types.none(array, *_index_and_entry(array, index)) if isinstance(array, _LaneArray) else None

    return typed


@lower_builtin(operator.setitem, _LaneArray, types.intp, _Lanes)
@lower_builtin(operator.setitem, _LaneArray, types.UniTuple, types.float64)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(builder, signature.args[0], *values[:2]), align=8)
    return context.get_dummy_value()


plain_form(fused)(plain_lanes.fused)
plain_form(square_root)(lambda values: np.sqrt(values))
plain_form(if_greater)(lambda left, right, then, otherwise: plain_lanes.choose(left > right, then, otherwise))
plain_form(if_equal)(lambda left, right, then, otherwise: plain_lanes.choose(left == right, then, otherwise))
plain_form(smallest)(lambda places: int(places.min()))
plain_form(lane_sum)(lambda values: _in_pairs(operator.add, list(values)))
plain_form(any_nonzero)(lambda values: bool(np.count_nonzero(abs(values) > 0)))
plain_form(all_greater)(lambda left, right: bool(np.all(left > right)))
plain_form(lane_array)(lambda array, line, width: plain_lanes.view(array[line], 0, len(width)))
plain_form(lanes_from)(lambda array, start, width: plain_lanes.view(array, start, len(width)))
