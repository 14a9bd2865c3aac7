"""Vector arithmetic on tuples of floats of any length, emitted as SIMD instructions.

A small system's states fit in registers. Arrays would keep them in memory, and loops over tuples compile slowly.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FUSED = ("contract",)


def _vector(builder: Any, values: list[Any]) -> Any:
    """The values as one SIMD vector, with zeros up to a multiple of 4."""
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), -(-len(values) // 4) * 4), None)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return vector


def _spread(builder: Any, value: Any, like: Any) -> Any:
    return _vector(builder, [value] * like.type.count)


def _elements(builder: Any, vector: Any, count: int) -> list[Any]:
    return [builder.extract_element(vector, ir.IntType(32)(index)) for index in range(count)]


@intrinsic
def combine(typing_context: Any, weights: Any, vectors: Any) -> Any:
    """sum(weights[i] * vectors[i]), for a tuple of floats and a tuple of tuples."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = None
        for weight, values in zip(*(cgutils.unpack_tuple(builder, argument) for argument in arguments), strict=True):
            vector = _vector(builder, cgutils.unpack_tuple(builder, values))
            term = builder.fmul(_spread(builder, weight, vector), vector, flags=_FUSED)
            total = term if total is None else builder.fadd(total, term, flags=_FUSED)
        return context.make_tuple(builder, signature.return_type, _elements(builder, total, len(signature.return_type)))

    return vectors[0](weights, vectors), emit


@intrinsic
def worst(typing_context: Any, errors: Any, sizes: Any, floor: Any) -> Any:
    """max(abs(errors) / (abs(sizes) + floor))."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        error, size = (_vector(builder, cgutils.unpack_tuple(builder, argument)) for argument in arguments[:2])
        kind, double = error.type, ir.DoubleType()
        absolute, largest = (
            cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(result, [kind]), f"llvm.{name}.v{kind.count}f64"
            )
            for result, name in ((kind, "fabs"), (double, "vector.reduce.fmax"))
        )
        scale = builder.fadd(builder.call(absolute, [size]), _spread(builder, arguments[2], size))
        return builder.call(largest, [builder.fdiv(builder.call(absolute, [error]), scale)], fastmath=("nnan",))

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
