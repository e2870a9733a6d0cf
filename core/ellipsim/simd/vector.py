"""Eight SIMD lanes as one value inside kernels, so that a formula serves eight contacts at once.

The compiler cannot vectorise loops that read and write bodies by index, so this type says it
outright. LLVM splits it to fit any processor. Arithmetic, comparisons, `min`, `max` and
`math.sqrt` work on it, and therefore so do the branch-free functions of geometry/vectors.py.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8

Lanes = Any

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _LaneType(types.Type):
    pass


LANES_TYPE, _MASK = _LaneType("lanes"), _LaneType("lane_mask")


@cast(Any, register_model)(_LaneType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR if kind == LANES_TYPE else _BITS)


def typed(typer: Callable[..., Any]) -> Callable[..., Any]:
    """An operation for kernels, from a function of types that returns a signature and its code."""
    return cast(Any, intrinsic)(prefer_literal=True)(typer)


def shuffle(builder: Any, x: Any, y: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, len(order))(order))


def _spread(builder: Any, x: Any) -> Any:
    if x.type != ir.DoubleType():
        return x
    first = builder.insert_element(VECTOR(ir.Undefined), x, cgutils.int32_t(0))
    return shuffle(builder, first, first, [0] * WIDTH)


def _define(function: Any, result: Any, cases: list[Any], emit: Callable[..., Any]) -> None:
    signatures = [signature(result, *case) for case in cases]
    template = {"cases": signatures, "key": function, "unsafe_casting": False}
    infer_global(function)(type("Template", (ConcreteTemplate,), template))

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_spread(builder, x) for x in arguments))

    for case in cases:
        lower_builtin(function, *case)(lower)


def _square_root(builder: Any, x: Any) -> Any:
    kind, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


_TWO = [(LANES_TYPE, LANES_TYPE), (LANES_TYPE, types.float64), (types.float64, LANES_TYPE)]
_FUSED = ("contract",)
_define(operator.add, LANES_TYPE, _TWO, lambda b, x, y: b.fadd(x, y, flags=_FUSED))
_define(operator.sub, LANES_TYPE, _TWO, lambda b, x, y: b.fsub(x, y, flags=_FUSED))
_define(operator.mul, LANES_TYPE, _TWO, lambda b, x, y: b.fmul(x, y, flags=_FUSED))
_define(operator.truediv, LANES_TYPE, _TWO, lambda b, x, y: b.fdiv(x, y))
_define(operator.neg, LANES_TYPE, [(LANES_TYPE,)], lambda b, x: b.fneg(x))
_define(math.sqrt, LANES_TYPE, [(LANES_TYPE,)], _square_root)
# As in `lesser` and `greater`, a NaN first argument gives the second.
_define(min, LANES_TYPE, _TWO, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(max, LANES_TYPE, _TWO, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(operator.lt, _MASK, _TWO, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define(operator.gt, _MASK, _TWO, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define(operator.and_, _MASK, [(_MASK, _MASK)], lambda b, x, y: b.and_(x, y))


@typed
def broadcast(_typing: Any, x: Any) -> Any:
    """One number in every lane."""
    return LANES_TYPE(types.float64), lambda _c, builder, _s, given: _spread(builder, given[0])


@typed
def where(_typing: Any, mask: Any, x: Any, y: Any) -> Any:
    """x in the lanes of the mask, and y in the others."""

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.select(given[0], _spread(builder, given[1]), _spread(builder, given[2]))

    return LANES_TYPE(mask, x, y), emit


@typed
def bits(_typing: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 as its lowest bit."""

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.zext(builder.bitcast(given[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), emit


@typed
def lowest_bit(_typing: Any, x: Any) -> Any:
    """The place of an integer's lowest set bit, or 64."""
    return types.int64(x), lambda _c, builder, _s, given: builder.cttz(given[0], cgutils.false_bit)


@typed
def count_bits(_typing: Any, x: Any) -> Any:
    return types.int64(x), lambda _c, builder, _s, given: builder.ctpop(given[0])


@typed
def total(_typing: Any, x: Any) -> Any:
    """The sum of the lanes, in order."""

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        lanes = (builder.extract_element(given[0], cgutils.int32_t(k)) for k in range(WIDTH))
        return functools.reduce(builder.fadd, lanes)

    return types.float64(x), emit
