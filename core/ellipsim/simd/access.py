"""Moving SIMD lanes to and from records."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ..cache import BOUNDS_CHECK
from .vector import LANES_TYPE, VECTOR, WIDTH, shuffle, typed

_QUAD = ir.VectorType(ir.DoubleType(), 4)


def data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of a flat index of a C-contiguous array."""
    return builder.gep(data(context, builder, kind, array), [index])


def address(builder: Any, start: Any, offset: int, kind: Any) -> Any:
    byte = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [cgutils.intp_t(offset)])
    return builder.bitcast(byte, kind.as_pointer())


@typed
def load(_typing: Any, field: Any) -> Any:
    """The eight numbers from where a field starts; of a (k, 8) field, a tuple of its rows."""
    result = LANES_TYPE if field.ndim == 1 else types.UniTuple(LANES_TYPE, field.shape[0])

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        start = data(context, builder, field, given[0])
        count = 1 if field.ndim == 1 else field.shape[0]
        rows = [
            builder.load(address(builder, start, 64 * k, VECTOR), align=8) for k in range(count)
        ]
        return rows[0] if field.ndim == 1 else context.make_tuple(builder, result, rows)

    return result(field), emit


@typed
def store(_typing: Any, field: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> None:
        start = data(context, builder, field, given[0])
        rows = [given[1]] if value == LANES_TYPE else cgutils.unpack_tuple(builder, given[1])
        for k, row in enumerate(rows):
            builder.store(row, address(builder, start, 64 * k, VECTOR), align=8)

    return types.void(field, value), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Four vectors, with the 4 × 4 matrix in each half transposed."""
    evens, odds = [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]
    lows, highs = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
    mixed = [
        [shuffle(builder, rows[k], rows[k + 1], order) for k in (0, 2)] for order in (evens, odds)
    ]
    return [shuffle(builder, x, y, order) for order in (lows, highs) for x, y in mixed]


def records_at(
    context: Any, builder: Any, signature: Any, given: Any, checked: bool = BOUNDS_CHECK
) -> list[Any]:
    """The addresses of the eight records that the first two arguments name."""
    table, indices = (
        context.make_array(signature.args[k])(context, builder, given[k]) for k in (0, 1)
    )
    loaded = (builder.load(builder.gep(indices.data, [cgutils.intp_t(k)])) for k in range(WIDTH))
    rows = [builder.zext(index, cgutils.intp_t) for index in loaded]
    if checked:
        cgutils.do_boundscheck(context, builder, cgutils.intp_t(WIDTH - 1), indices.nitems)
        for row in rows:
            cgutils.do_boundscheck(context, builder, row, table.nitems)
    return [builder.gep(table.data, [row]) for row in rows]


@typed
def gather(_typing: Any, table: Any, indices: Any, name: Any) -> Any:
    """A named float field of the records at eight indices.

    It reads whole groups of four numbers, so neighbouring fields come at no further cost.
    """
    if not isinstance(name, types.StringLiteral):
        return None
    field, first = (
        table.dtype.typeof(name.literal_value),
        table.dtype.offset(name.literal_value) // 8,
    )
    count = getattr(field, "nitems", 1)
    result = LANES_TYPE if count == 1 else types.UniTuple(LANES_TYPE, count)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        records, columns = records_at(context, builder, signature, given), []
        for quad in range(first // 4, (first + count + 3) // 4):
            rows = [builder.load(address(builder, r, 32 * quad, _QUAD), align=8) for r in records]
            joined = [shuffle(builder, rows[k], rows[k + 4], list(range(WIDTH))) for k in range(4)]
            columns += _transposed(builder, joined)
        columns = columns[first % 4 :][:count]
        return columns[0] if count == 1 else context.make_tuple(builder, result, columns)

    return result(table, indices, name), emit


@typed
def scatter(_typing: Any, table: Any, indices: Any, name: Any, values: Any) -> Any:
    """Write four numbers from a named field on. Three are followed by a zero."""
    if not isinstance(name, types.StringLiteral):
        return None
    offset = table.dtype.offset(name.literal_value)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        records = records_at(context, builder, signature, given)
        columns = [*cgutils.unpack_tuple(builder, given[3]), VECTOR(None)][:4]
        for k, row in enumerate(_transposed(builder, columns)):
            for half in (0, 4):
                quad = shuffle(builder, row, row, list(range(half, half + 4)))
                builder.store(quad, address(builder, records[k + half], offset, _QUAD), align=8)

    return types.void(table, indices, name, values), emit
