"""Scratch memory for a block of problems: a row for each quantity, and a problem to a SIMD lane.

Rows and loops over them have a constant length, so the compiler sees that they do not alias, and
vectorises a plain loop with no scalar remainder. The same rows can be read as `Lanes`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from ..checks import Floats
from ..jit import inline, kernel
from .access import element
from .vector import LANES_TYPE, VECTOR, WIDTH, Lanes, shuffle, typed

LANES = 4 * WIDTH
ROWS = 34

_STRIDE = LANES + WIDTH  # not a power of two, so that rows fall in different cache sets


@kernel
def new_scratch() -> Floats:
    """It starts on a cache line, so that no vector load straddles two."""
    spare = np.zeros(ROWS * _STRIDE + WIDTH)
    return spare[-(np.int64(spare.ctypes.data) // 8) % WIDTH :]


@inline
def get(scratch: Floats, row: int, lane: int) -> float:
    return scratch[np.uint64(row * _STRIDE + lane)]  # unsigned: no test for a negative index


@inline
def put(scratch: Floats, row: int, lane: int, x: float) -> None:
    scratch[np.uint64(row * _STRIDE + lane)] = x


@inline
def get_vec(scratch: Floats, row: int, lane: int) -> tuple[float, float, float]:
    return get(scratch, row, lane), get(scratch, row + 1, lane), get(scratch, row + 2, lane)


def _place(context: Any, builder: Any, signature: Any, given: Any, below: int = 0) -> Any:
    """Where the scratch, row and lane of the first three arguments are, some rows further down."""
    row = builder.add(given[1], cgutils.intp_t(below))
    index = builder.add(builder.mul(row, cgutils.intp_t(_STRIDE)), given[2])
    start = element(context, builder, signature.args[0], given[0], index)
    return builder.bitcast(start, VECTOR.as_pointer())


@typed
def get_lanes(_typing: Any, scratch: Any, row: Any, lane: Any) -> Any:
    """Eight lanes of a row, from one on."""
    signature = LANES_TYPE(scratch, types.intp, types.intp)
    return signature, lambda c, builder, s, given: builder.load(
        _place(c, builder, s, given), align=8
    )


@typed
def put_lanes(_typing: Any, scratch: Any, row: Any, lane: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[3], _place(context, builder, signature, given), align=8)

    return types.void(scratch, types.intp, types.intp, LANES_TYPE), emit


@inline
def get_vec_lanes(scratch: Floats, row: int, lane: int) -> tuple[Lanes, Lanes, Lanes]:
    x, y = get_lanes(scratch, row, lane), get_lanes(scratch, row + 1, lane)
    return x, y, get_lanes(scratch, row + 2, lane)


@typed
def put_columns(
    _typing: Any, scratch: Any, row: Any, lane: Any, table: Any, first: Any, width: Any
) -> Any:
    """Copy eight rows of a C-contiguous (n, width) table, each column to a row of the scratch.

    Left to itself, the compiler copies number by number.
    """
    if not isinstance(width, types.IntegerLiteral) or table.layout != "C":
        return None
    count = width.literal_value

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        index = builder.mul(given[4], cgutils.intp_t(count))
        source = element(context, builder, table, given[3], index)
        whole = ir.VectorType(ir.DoubleType(), WIDTH * count)
        block = builder.load(builder.bitcast(source, whole.as_pointer()), align=8)
        for k in range(count):
            column = shuffle(builder, block, block, list(range(k, whole.count, count)))
            builder.store(column, _place(context, builder, signature, given, k), align=8)

    return types.void(scratch, types.intp, types.intp, table, types.intp, width), emit
