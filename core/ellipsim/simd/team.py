"""Threads that share a list of short jobs within one kernel.

Waking a thread from Python takes as long as such a job. So each thread runs the same kernel, takes
the next job in the list, and spins until the earlier jobs that it depends on are done. Jobs that
share data keep their order, so the result is that of one thread going down the list.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from ..checks import Ints
from ..jit import inline
from .access import element
from .threads import in_parallel
from .vector import typed

# The board has the next job's number, a flag to give up, and then a flag for each job that is done.
# The first two have cache lines of their own.
_NEXT, _HALTED, _DONE = 0, 8, 16


class Job(NamedTuple):
    """Reads and writes are any numbers that stand for pieces of data."""

    what: tuple[int, int, int]
    reads: Collection[int]
    writes: Collection[int]


class Plan(NamedTuple):
    jobs: Ints  # (j, 3) what each is
    starts: Ints  # (j + 1,) in `after`
    after: Ints  # the jobs that each waits for


def plan_of(jobs: Iterable[Job]) -> Plan:
    writer: dict[int, int] = {}
    readers: dict[int, list[int]] = {}
    whats, starts, after = [], [0], list[int]()
    for number, (what, reads, writes) in enumerate(jobs):
        earlier = {writer[piece] for piece in (*reads, *writes) if piece in writer}
        for piece in writes:
            earlier.update(readers.pop(piece, ()))
            writer[piece] = number
        for piece in reads:
            readers.setdefault(piece, []).append(number)
        after += sorted(earlier)
        whats.append(what)
        starts.append(len(after))
    return Plan(*(np.array(each, np.int64) for each in (whats, starts, after)))


@typed
def fetch_add(_typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to an int64 as one step, and return what it was."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        place = element(context, builder, array, *given[:2])
        return builder.atomic_rmw("add", place, given[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), emit


@typed
def _peek(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.load_atomic(element(context, builder, array, *given), "acquire", 8)

    return types.int64(array, types.intp), emit


@typed
def cycles(_typing: Any) -> Any:
    """The processor's clock, in a unit of its own."""

    def emit(_context: Any, builder: Any, _signature: Any, _given: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        clock = cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter")
        return builder.call(clock, [])

    return types.int64(), emit


@inline
def take_job(plan: Plan, board: Ints) -> int:
    """The next job, once it can begin; or -1."""
    job = fetch_add(board, _NEXT, 1)
    if job >= len(plan.jobs):
        return -1
    for at in range(plan.starts[job], plan.starts[job + 1]):
        while not _peek(board, _DONE + plan.after[at]):
            if _peek(board, _HALTED):
                return -1
    return job


@inline
def finish_job(board: Ints, job: int) -> None:
    fetch_add(board, _DONE + job, 1)


@inline
def halt(board: Ints) -> None:
    """In place of finishing a job: whoever waits for it gives up."""
    fetch_add(board, _HALTED, 1)


def run_team(work: Callable[[int, Ints], None], plan: Plan, threads: int) -> bool:
    """work(thread, board) on each thread. Says whether no job halted them."""
    board = np.zeros(_DONE + len(plan.jobs), np.int64)

    def member(thread: int) -> None:
        try:
            work(thread, board)
        except BaseException:
            board[_HALTED] = 1
            raise

    in_parallel(member, threads)
    return not board[_HALTED]
