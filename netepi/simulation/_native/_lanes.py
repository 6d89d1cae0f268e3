"""A numba type that holds one number for each compartment in a SIMD register.

The kernels treat a site's compartments as one value, so they serve any disease with no generated
source: numba compiles them once for each number of compartments. Positions count numbers from
the start of a C-contiguous float array, whatever its shape, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_jitable, register_model

from netepi._arrays import Floats
from netepi.simulation._jit import OPTIONS

intrinsic: Any = extending.intrinsic
part = register_jitable(no_cfunc_wrapper=True, **OPTIONS)
inlined = register_jitable(forceinline=True, no_cfunc_wrapper=True, **OPTIONS)

_FUSED = ("contract",)
_INDEX = ir.IntType(32)
_WIDE, _SINGLE = (0,) * 32, (0,)


class Lanes(types.Type):
    """The type of a fixed number of floats."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _repeated(builder: Any, values: Any, lane: int) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, values.type.count), [lane] * values.type.count)
    return builder.shuffle_vector(values, values, mask)


@intrinsic
def zeros(_: Any, like: Any) -> Any:
    """As many zeros as a tuple has items."""
    lanes = Lanes(len(like))
    return lanes(like), lambda *_: ir.Constant(lanes.vector, None)


@intrinsic
def load(_: Any, array: Any, at: Any, like: Any) -> Any:
    """The numbers from a position on, as many as ``like`` holds."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(
            _pointer(context, builder, array, values[0], values[1], like.vector), align=8
        )

    return like(array, types.intp, like), build


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write numbers from a position on."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        where = _pointer(context, builder, array, values[0], values[1], lanes.vector)
        builder.store(values[2], where, align=8)

    return types.void(array, types.intp, lanes), build


@intrinsic
def matrix(_: Any, array: Any, at: Any, like: Any) -> Any:
    """The columns of a square matrix that is stored from a position on, column by column."""
    columns = types.UniTuple(like, like.count)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _pointer(context, builder, array, values[0], values[1], ir.DoubleType())
        starts = (builder.gep(first, [_INDEX(c * like.count)]) for c in range(like.count))
        loaded = [
            builder.load(builder.bitcast(s, like.vector.as_pointer()), align=8) for s in starts
        ]
        return context.make_tuple(builder, columns, loaded)

    return columns(array, types.intp, like), build


@intrinsic
def times(_: Any, columns: Any, lanes: Any) -> Any:
    """The product of a `matrix` and lanes."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        product = None
        for lane in range(lanes.count):
            column = builder.extract_value(values[0], lane)
            term = builder.fmul(column, _repeated(builder, values[1], lane), flags=_FUSED)
            product = term if product is None else builder.fadd(product, term, flags=_FUSED)
        return product

    return lanes(columns, lanes), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the numbers."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = builder.extract_element(values[0], _INDEX(0))
        for lane in range(1, lanes.count):
            result = builder.fadd(result, builder.extract_element(values[0], _INDEX(lane)))
        return result

    return types.float64(lanes), build


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give lanes an arithmetic operator, whose left operand may also be one float."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            first, second = values
            if not isinstance(left, Lanes):
                first = _repeated(builder, builder.insert_element(second, first, _INDEX(0)), 0)
            return getattr(builder, instruction)(first, second, flags=_FUSED)

        return right(left, right), build

    @overload(operation, strict=False)
    def _(left: Any, right: Any) -> Any:
        if isinstance(right, Lanes) and left in (right, types.float64):
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@part
def combine(
    into: Floats,
    rows: Floats,
    start: int,
    count: int,
    keep: float,
    size: float,
    weights: Floats,
    terms: int,
) -> None:
    """Set ``into`` to ``count`` numbers of ``keep * rows[0] + size * weights @ rows[1:]``."""
    whole = count - count % len(_WIDE)
    _combine(into, rows, start, 0, whole, keep, size, weights, terms, _WIDE)
    _combine(into, rows, start, whole, count, keep, size, weights, terms, _SINGLE)


@inlined
def _combine(
    into: Floats,
    rows: Floats,
    start: int,
    first: int,
    last: int,
    keep: float,
    size: float,
    weights: Floats,
    terms: int,
    like: tuple[int, ...],
) -> None:
    zero, length = zeros(like), rows[0].size
    for at in range(first, last, len(like)):
        change = zero
        for term in range(terms):
            change = change + weights[term] * load(rows, start + at + (term + 1) * length, zero)
        store(into, at, keep * load(rows, start + at, zero) + size * change)
