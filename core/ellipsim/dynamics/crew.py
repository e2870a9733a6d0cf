"""The threads that run a substep's jobs, and memory that they keep because fresh memory is slow."""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

from ..checks import Ints
from ..simd.team import Plan, run_team
from .soft.shape_matching import Springs
from .solver import schedule
from .solver.regions import Regions
from .solver.system import KINDS, Sources, Substep, Work, new_work
from .state.records import BATCH, CONTACTS, Table, new_table
from .state.tables import Tables
from .substep import TALLY, System, run_jobs
from .timing import Stopwatch


class Crew:
    def __init__(self) -> None:
        self._stores = new_table(0, BATCH), new_table(0, CONTACTS)
        self._works: list[Work] = []
        self._used = np.zeros(1, np.int64)

    @property
    def last(self) -> tuple[Table, Table]:
        """The batches and contacts of the last substep, with its groups in any order."""
        return self._stores[0][: self._used[0]], self._stores[1][: self._used[0]]

    def _equip(self, threads: int, nodes: int, contacts: int) -> None:
        old = self._works
        if len(old) < threads or len(old[0].taken) < nodes or len(old[0].batches) < contacts:
            kinds = len(schedule.PHASES)
            self._works = [new_work(2 * nodes, 2 * contacts, kinds) for _ in range(threads)]

    def _work(self, system: System, substep: Substep, plan: Plan, thread: int, board: Ints) -> None:
        run_jobs(system, substep, plan, self._works[thread], board)

    def run(
        self,
        tables: Tables,
        sources: Sources,
        regions: Regions,
        substep: Substep,
        springs: Springs,
        watch: Stopwatch,
        before_tick: Callable[[int], None] | None = None,
    ) -> Table:
        """Returns the tallies."""
        sizes, places = np.diff(sources.starts[::KINDS]), regions.places
        holds, shares = substep.ticks // substep.hold, len(springs.starts) - 1
        lively = substep.lively and holds > 0
        shape = regions.count, bool(sizes[-1]), holds, substep.hold, shares, lively
        plan, *later = schedule.plans_for(schedule.Shape(*shape, before_tick is not None))
        threads = min(numba.get_num_threads(), max(regions.count, shares, 2) // 2)
        self._equip(threads, len(tables.nodes), int(sizes.max()))
        while True:
            for counters in places.placed, places.moved, places.latest, self._used:
                counters.fill(0)
            tallies = np.zeros(2 * regions.count, TALLY)
            stores = *self._stores, self._used, tallies
            system = System._make([*tables[:3], tables.skin, *stores, sources, places, springs])
            if run_team(partial(self._work, system, substep, plan), plan, threads):
                break
            room = 2 * int(self._used[0])
            self._stores = new_table(room, BATCH), new_table(room, CONTACTS)
        for tick, plan in enumerate(later):
            assert before_tick is not None
            before_tick(tick)
            run_team(partial(self._work, system, substep, plan), plan, threads)
        watch.share(schedule.PHASES, np.sum([work.cycles for work in self._works], axis=0).tolist())
        for work in self._works:
            work.cycles.fill(0)
        return tallies
