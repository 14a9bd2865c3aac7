"""Vector arithmetic on tuples of floats of any length, emitted as straight-line LLVM.

A small system's states fit in registers. Arrays would keep them in memory, and loops over tuples compile slowly.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FUSED = ("contract",)


@intrinsic
def combine(typing_context: Any, weights: Any, vectors: Any) -> Any:
    """sum(weights[i] * vectors[i]), for a tuple of floats and a tuple of tuples."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        totals: list[Any] = []
        for weight, vector in zip(*(cgutils.unpack_tuple(builder, argument) for argument in arguments), strict=True):
            terms = [builder.fmul(weight, x, flags=_FUSED) for x in cgutils.unpack_tuple(builder, vector)]
            totals = [builder.fadd(a, b, flags=_FUSED) for a, b in zip(totals, terms, strict=True)] if totals else terms
        return context.make_tuple(builder, signature.return_type, totals)

    return vectors[0](weights, vectors), emit


@intrinsic
def worst(typing_context: Any, errors: Any, sizes: Any, floor: Any) -> Any:
    """max(abs(errors) / (abs(sizes) + floor))."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        absolute = builder.module.declare_intrinsic("llvm.fabs", [ir.DoubleType()])
        largest = ir.Constant(ir.DoubleType(), 0.0)
        for error, size in zip(*(cgutils.unpack_tuple(builder, argument) for argument in arguments[:2]), strict=True):
            scale = builder.fadd(builder.call(absolute, [size]), arguments[2])
            ratio = builder.fdiv(builder.call(absolute, [error]), scale)
            largest = builder.select(builder.fcmp_ordered(">", ratio, largest), ratio, largest)
        return largest

    return types.float64(errors, sizes, types.float64), emit


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to `table[row, column]`, the first three arguments, typed as the tuple that is the fourth."""
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], table, arguments[1:3])
    return builder.bitcast(pointer, arguments[3].type.as_pointer())


@intrinsic
def store(typing_context: Any, table: Any, row: Any, column: Any, vector: Any) -> Any:
    """Write a tuple, or a tuple of tuples, along a row of a C-ordered table."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _place(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, types.intp, vector), emit


@intrinsic
def load(typing_context: Any, table: Any, row: Any, column: Any, like: Any) -> Any:
    """Read a tuple shaped as `like` from a row of a C-ordered table."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, signature, arguments), align=8)

    return like(table, types.intp, types.intp, like), emit
