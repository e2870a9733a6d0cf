"""The order in which slabs are solved: from both ends of the world to the slab in the middle.

A slab can take a tick as soon as its inner neighbour has taken the one before. So the ticks follow
each other inwards as a wave, and each slab is read from memory once for all of them. Two threads
take the two halves as far as they can go alone.

Neighbours keep their order in every tick. If they took turns, their warm starts would swing up.
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from ...checks import Ints
from ...simd.threads import in_parallel

T = TypeVar("T")

# A job is a row of kind, slab and tick.
ACCELERATE, SOLVE, MOVE = range(3)

_TICKS_A_WAVE = 4  # more would not fit the cache, and would leave more to the middle

Stage = list[Ints]  # lists of jobs that can run at the same time


def _halves(slabs: int) -> tuple[range, range]:
    return range(slabs // 2), range(slabs - 1, slabs // 2, -1)


def each_slab(work: Callable[[int], T], slabs: int) -> list[T]:
    """work(slab) for every slab, never for two neighbours at once."""
    halves = _halves(slabs)
    outer = in_parallel(lambda k: [work(slab) for slab in halves[k]], 2, worthwhile=slabs > 2)
    return [*outer[0], *outer[1], work(slabs // 2)]


@functools.lru_cache(maxsize=64)
def _stages(slabs: int, ticks: int) -> list[Stage]:
    solved, started = [0] * slabs, [False] * slabs  # how many ticks each slab's contacts have had

    def wave(chosen: Iterable[int], span: range) -> Ints:
        jobs = []
        fronts = ((t - abs(s - slabs // 2), t, s) for s, t in itertools.product(chosen, span))
        for _, tick, slab in sorted(fronts):
            if solved[slab] != tick or min(solved[max(slab - 1, 0) : slab + 2]) < tick:
                continue
            solved[slab] += 1
            touched = range(slab, min(slab + 2, slabs))
            jobs += [(ACCELERATE, each, tick) for each in touched if not started[each]]
            jobs.append((SOLVE, slab, tick))
            for each in touched:
                started[each] = True
                if min(solved[max(each - 1, 0) : each + 1]) > tick:
                    jobs.append((MOVE, each, tick))
        return np.array(jobs, np.int64).reshape(-1, 3)

    if slabs <= 2:
        return [[wave(range(slabs), range(ticks))]]
    stages, waves = [], -(-ticks // _TICKS_A_WAVE)
    for k in range(waves):
        span = range(k * ticks // waves, (k + 1) * ticks // waves)
        stages += [[wave(half, span) for half in _halves(slabs)], [wave(range(slabs), span)]]
    return stages


def _run_stage(work: Callable[[Ints], None], stage: Stage) -> None:
    in_parallel(lambda k: work(stage[k]), len(stage))


def run_jobs(work: Callable[[Ints], None], slabs: int, ticks: int) -> None:
    """work(jobs), until all slabs have been through all ticks."""
    for stage in _stages(slabs, ticks):
        _run_stage(work, stage)
