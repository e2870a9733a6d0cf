"""The jobs of a substep, and the regions that each reads and writes.

Groups keep their order in every tick. If they took turns, their warm starts would swing up.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ...simd.team import Job, Plan, plan_of
from .tuning import PROJECTION_ROUNDS

# A job is one of these; a group, a region or a share of the soft bodies; and an epoch.
COLOUR, BEGIN, CHECK, START, PULL, ACCELERATE, SOLVE, MOVE = range(8)
END, PROJECT, PLACE, SAVE, STRIKE, BOUNCE, ADVANCE, WAIT = range(8, 16)

OF_GROUPS = sum(1 << kind for kind in (START, SOLVE, PROJECT, SAVE, STRIKE, BOUNCE))
OF_REGIONS = sum(1 << kind for kind in (BEGIN, ACCELERATE, MOVE, END, PLACE, ADVANCE))

# The phase that each is timed under.
PHASES = (
    *["narrow_phase"] * 4,
    "soft",
    *["solver"] * 4,
    *["depenetration"] * 2,
    *["solver"] * 3,
    "integration",
    "other",
)


class Shape(NamedTuple):
    regions: int
    far: bool  # whether the last group has contacts
    holds: int  # how often elastic forces are updated
    ticks: int  # that follow each time
    shares: int  # of the soft bodies
    lively: bool  # whether anything can bounce
    paused: bool  # whether the threads stop before each tick, for forces and joints


def _jobs(shape: Shape) -> Iterator[Job | None]:
    """None is a pause."""
    count, every = shape.regions, range(shape.regions)
    groups = [(2 * region, [region]) for region in every]
    groups += [(2 * region + 1, [region, region + 1]) for region in (*every[:-1:2], *every[1:-1:2])]
    groups += [(2 * count - 1, list(every))] * shape.far
    # The outermost regions are done first, and those in the middle last.
    regions = sorted(every, key=lambda region: -abs(2 * region - count + 1))

    def by_group(kind: int, epoch: int = 0) -> Iterator[Job]:
        return (Job((kind, group, epoch), (), reach) for group, reach in groups)

    def by_region(kind: int, epoch: int = 0) -> Iterator[Job]:
        return (Job((kind, region, epoch), (), [region]) for region in regions)

    def barrier(kind: int) -> Job:
        return Job((kind, 0, 0), (), range(count + 1))

    yield from (Job((COLOUR, group, 0), [count], ()) for group, _ in groups)
    yield from by_region(BEGIN)
    yield barrier(CHECK)
    yield from by_group(START)
    for hold in range(shape.holds):
        yield from (Job((PULL, share, 0), every, ()) for share in range(shape.shares))
        yield from by_region(ACCELERATE)
        for tick in range(hold * shape.ticks, (hold + 1) * shape.ticks):
            yield from [None] * shape.paused
            yield from by_group(SOLVE, tick)
            yield from by_region(MOVE, tick)
    yield barrier(WAIT)
    yield from by_region(END)
    ticks = shape.holds * shape.ticks
    for epoch in range(ticks, ticks + PROJECTION_ROUNDS):
        yield from by_group(PROJECT, epoch)
        yield from by_region(PLACE, epoch)
    yield from by_group(SAVE)
    if shape.lively:
        yield from by_group(STRIKE)
        yield barrier(WAIT)
        for _ in range(2):
            yield from by_group(BOUNCE)
    yield from by_region(ADVANCE)


@functools.lru_cache(maxsize=256)
def plans_for(shape: Shape) -> list[Plan]:
    """One for each stretch between pauses."""
    stretches = itertools.groupby(_jobs(shape), key=lambda job: job is not None)
    return [plan_of(filter(None, jobs)) for is_work, jobs in stretches if is_work]
