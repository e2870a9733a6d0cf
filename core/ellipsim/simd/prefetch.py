"""Asking memory for records before they are needed. A large world does not fit in the cache.

A fetch never faults, so its row may lie past the end of the table.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .access import address, element, records_at
from .vector import typed

CACHE_LINE = 64


def _fetch_lines(builder: Any, starts: list[Any], offsets: range) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for start in starts:
        for offset in offsets:
            line = address(builder, start, offset, cgutils.int8_t)
            builder.call(function, [line, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data


def _span(table: Any, first: Any, last: Any) -> range:
    begin = table.dtype.offset(first.literal_value) // CACHE_LINE * CACHE_LINE
    return range(begin, table.dtype.offset(last.literal_value) + 1, CACHE_LINE)


@typed
def fetch_element(_typing: Any, array: Any, index: Any) -> Any:
    """The cache line at a flat index of a C-contiguous array."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> None:
        _fetch_lines(builder, [element(context, builder, array, *given)], range(1))

    return types.void(array, types.intp), emit


@typed
def fetch(_typing: Any, table: Any, row: Any, first: Any, last: Any) -> Any:
    """Of one record, the cache lines from one named field to the start of another."""
    if not isinstance(first, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> None:
        record = element(context, builder, table, *given[:2])
        _fetch_lines(builder, [record], _span(table, first, last))

    return types.void(table, types.intp, first, last), emit


@typed
def fetch_at(_typing: Any, table: Any, indices: Any, first: Any, last: Any) -> Any:
    """`fetch` for the records at eight indices."""
    if not isinstance(first, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        records = records_at(context, builder, signature, given, checked=False)
        _fetch_lines(builder, records, _span(table, first, last))

    return types.void(table, indices, first, last), emit
