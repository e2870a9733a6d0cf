"""Asking memory for records before they are needed. A large world does not fit in the cache.

A fetch never faults, so its row may lie past the end of the table.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .access import address, data, records_at
from .vector import typed

CACHE_LINE = 64


def _fetch_span(builder: Any, records: list[Any], dtype: Any, first: Any, last: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    begin = dtype.offset(first.literal_value) // CACHE_LINE * CACHE_LINE
    for record in records:
        for offset in range(begin, dtype.offset(last.literal_value) + 1, CACHE_LINE):
            line = address(builder, record, offset, cgutils.int8_t)
            builder.call(function, [line, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data


@typed
def fetch(_typing: Any, table: Any, row: Any, first: Any, last: Any) -> Any:
    """Of one record, the cache lines from one named field to the start of another."""
    if not isinstance(first, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> None:
        record = builder.gep(data(context, builder, table, given[0]), [given[1]])
        _fetch_span(builder, [record], table.dtype, first, last)

    return types.void(table, types.intp, first, last), emit


@typed
def fetch_at(_typing: Any, table: Any, indices: Any, first: Any, last: Any) -> Any:
    """`fetch` for the records at eight indices."""
    if not isinstance(first, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        records = records_at(context, builder, signature, given)
        _fetch_span(builder, records, table.dtype, first, last)

    return types.void(table, indices, first, last), emit
