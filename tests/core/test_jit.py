"""Our way of compiling, against plain Python."""

import gc
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from ellipsim.jit import inline, kernel, lean_kernel, routine


class Table(NamedTuple):
    values: np.ndarray
    counts: np.ndarray
    factor: float
    is_on: bool


@inline
def _weighed(table, row):
    return table.factor * table.values[row] if table.is_on else table.counts[row] * 1.0


@routine
def _until(table, limit):
    before, row = 0.0, 0
    while row < len(table.values):
        now = _weighed(table, row)
        if row and before + now > limit:
            return row, before
        if now > 0:
            kept = now
        before, row = now, row + 1
    return -1, kept


@lean_kernel
def _searched(table, limit):
    return _until(table, limit)


@kernel
def _with_arrays(table, limit):
    total = 0.0
    for row in range(len(table.values)):
        copy = table.values[row:].copy() if row % 2 else table.values
        total += copy[0] + _searched(table, limit)[1]
    return total


@kernel
def _tail(table):
    return table.values[2:]


def holders(table):
    return sys.getrefcount(table.values)


def table_of(is_on=True):
    return Table(np.array([1.0, -2, 3, 4, -5]), np.array([3, 1, 4, 1, 5], np.int32), 0.5, is_on)


@pytest.mark.parametrize(
    ("is_on", "limit", "expected"), [(True, 3, (3, 1.5)), (True, 9, (-1, 2)), (False, 4, (2, 1))]
)
def test_branches_loops_and_tuples(is_on, limit, expected):
    table = table_of(is_on)
    references = holders(table)
    assert _searched(table, limit) == expected
    assert _with_arrays(table, limit) == _with_arrays.py_func(table, limit)
    assert holders(table) == references and gc.isenabled()


def test_a_view_that_is_returned_keeps_its_array():
    table = table_of()
    references = holders(table)
    tail = _tail(table)
    assert holders(table) == references + 1 and tail.tolist() == [3, 4, -5]


@kernel
def _moved(values, source, target):
    values[target] = values[source] * 2.5
    return values[target]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32, np.bool_])
@pytest.mark.parametrize("order", ["C", "F"])
def test_elements_are_numpys_also_from_the_end(dtype, order):
    ours = np.arange(24, dtype=np.int64).reshape(2, 3, 4).astype(dtype, order)
    theirs = ours.copy()
    for source, target in [((1, -1, 2), (0, 0, 0)), ((-2, 1, -4), (-1, -3, 1))]:
        assert _moved(ours, source, target) == _moved.py_func(theirs, source, target)
    assert (ours == theirs).all()


@inline
def _mixed(flag, count, size):
    flag |= count > 2
    count += flag
    count //= 2
    return flag, -count % 3, size**2 / count, count << 2


@kernel
def _operators(flag, count, size):
    return _mixed(flag, count, size)


@pytest.mark.parametrize("count", [-7, 2, 5])
def test_operators_are_pythons(count):
    assert _operators(False, count, 1.5) == _mixed.py_func(False, count, 1.5)


@routine
def _checked(value):
    if value < 0:
        raise ValueError("it is negative")
    return value


@routine
def _summed(first, second):
    return _checked(first) + _checked(second)


@kernel
def _raising(first, second):
    return _summed(first, second) + 1


def test_an_error_passes_up_through_every_call():
    assert _raising(1, 2) == 4
    for values in (-1, 2), (1, -2):
        with pytest.raises(ValueError, match="it is negative"):
            _raising(*values)


LOW = """
from ellipsim.jit import inline
@inline
def first(pair):
    return pair.a
"""
HIGH = """
from collections import namedtuple
from ellipsim.jit import kernel
from .low import first
Pair = namedtuple("Pair", "{}")
@kernel
def read(pair):
    return first(pair)
"""


def run(folder, fields, before=""):
    """The field `a` of (1, 2), and whether the inlined function came from the cache."""
    (folder / "own").mkdir(exist_ok=True)
    (folder / "own" / "low.py").write_text(LOW)
    (folder / "own" / "high.py").write_text(HIGH.format(fields))
    code = "from own.high import *; print(read(Pair(1, 2)), len(first.stats.cache_hits))"
    paths = os.pathsep.join([str(folder), *sys.path])
    given = os.environ | {"PYTHONPATH": paths, "ELLIPSIM_CACHE_DIR": str(folder / "cache")}
    return subprocess.check_output([sys.executable, "-Bc", before + code], env=given).split()


def test_processes_share_a_piece_unless_the_fields_of_its_tuple_have_moved(tmp_path):
    assert run(tmp_path, "a b") == [b"1", b"0"]
    assert run(tmp_path, "a, b") == [b"1", b"1"]
    assert run(tmp_path, "b a") == [b"2", b"0"]


def test_a_numba_from_the_future_compiles_in_its_own_way(tmp_path):
    future = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0)); "
    assert run(tmp_path, "a b", future) == [b"1", b"0"]
    assert len(list(tmp_path.rglob("*.nbi"))) == 1


ORDER = """
import sys
from ellipsim.jit import inline, kernel
small = inline(lambda x, n: min(x, 2.0) * x**n + x)
other, caller = kernel(lambda x, n: min(x, 3.0) * x**n), kernel(lambda x, n: small(x, n))
for each in [other, caller][:: int(sys.argv[1])]:
    each(1.5, 2)
(piece,) = small.overloads.values()
print(len(str(piece.library._get_module_for_linking()).splitlines()))
"""


def test_a_piece_is_the_same_whatever_was_compiled_before_it(tmp_path):
    def lines(order):
        (script := tmp_path / f"order{order}.py").write_text(ORDER)
        paths, cache = os.pathsep.join(sys.path), str(tmp_path / order)
        given = os.environ | {"PYTHONPATH": paths, "ELLIPSIM_CACHE_DIR": cache}
        return int(subprocess.check_output([sys.executable, script, order], env=given))

    assert lines("1") == lines("-1")
