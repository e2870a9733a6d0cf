"""Two ways to read memory that Numba has no words for. Only kernels can call them."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..checks import Floats

BLOCK = 8  # the rows that one transposition takes


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(array, types.intp), emit


# Start loading the element at a flat index of a C-contiguous array into the cache.
prefetch: Callable[[Any, int], None] = cast(Any, intrinsic)(_prefetch)


def transposer(width: int, stride: int) -> Callable[[Floats, int, Floats, int], None]:
    """Make f(out, at, table, row), which copies BLOCK rows of a C-contiguous (n, width) table.

    Column k goes to out[at + k·stride:]. Left to itself, the compiler copies number by number.
    """
    whole, column = (ir.VectorType(ir.DoubleType(), n) for n in (BLOCK * width, BLOCK))

    def typed(_typing: Any, out: Any, _at: Any, table: Any, _row: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
            first = builder.mul(arguments[3], cgutils.intp_t(width))
            source = _address(context, builder, table, arguments[2], first)
            block = builder.load(builder.bitcast(source, whole.as_pointer()), align=8)
            for k in range(width):
                picks = ir.VectorType(cgutils.int32_t, BLOCK)(list(range(k, whole.count, width)))
                at = builder.add(arguments[1], cgutils.intp_t(k * stride))
                target = _address(context, builder, out, arguments[0], at)
                picked = builder.shuffle_vector(block, block, picks)
                builder.store(picked, builder.bitcast(target, column.as_pointer()), align=8)

        signature = types.void(out, types.intp, table, types.intp)
        return (signature, emit) if table.layout == "C" else None

    return cast(Any, intrinsic)(typed)
