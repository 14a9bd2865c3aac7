"""Calling a C function by its address, which lets code that was compiled once serve every model.

Calling it as a Numba function would copy it into the caller, to be optimised again at every layer.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Arrays are passed as pointers, and the result is an integer. The address is a float, so that it packs with data."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        function = ir.FunctionType(ir.IntType(64), [value.type for value in given])
        return builder.call(builder.inttoptr(builder.fptoui(values[0], ir.IntType(64)), function.as_pointer()), given)

    return types.int64(types.float64, arguments), emit
