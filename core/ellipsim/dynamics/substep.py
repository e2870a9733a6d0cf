"""One substep, from the contacts that the search found to the bodies' new poses, as one kernel."""

from typing import NamedTuple

import numpy as np

from ..checks import Ints
from ..jit import inline, lean_kernel, routine
from ..simd.team import Plan, cycles, fetch_add, finish_job, halt, take_job
from ..simd.vector import WIDTH
from .detection.collider_contacts import add_swerve, touch_colliders
from .detection.pair_contacts import BLOCK, touch_pairs
from .detection.points import touch_points
from .soft.patches import touch_skin
from .soft.shape_matching import Springs, pull_to_shape
from .solver import impulses, schedule
from .solver import nodes as moving
from .solver.colouring import colour
from .solver.projection import count_deep, is_marked, project, set_floor
from .solver.regions import regions_of
from .solver.system import HITS, KINDS, LINES, PAIRS, Places, Sources, Substep, Work
from .solver.warm_start import load_forces, save_forces
from .state.records import Table, record

# What a job on a group or a region reports.
TALLY = record(
    begin=np.int64,  # of a group's batches
    end=np.int64,
    iterations=float,
    strain=float,
    loaded=np.int64,
    deep=np.int64,
    struck=np.int64,
    excess=float,
    lost=np.int64,  # one more than the row
    behind=np.int64,
)


class System(NamedTuple):
    bodies: Table
    nodes: Table
    ellipsoids: Table
    skin: Table
    batches: Table
    contacts: Table
    used: Ints  # (1,) how many of those the groups need
    tallies: Table  # one a group; the first also serve the regions
    sources: Sources
    places: Places
    springs: Springs


@routine
def _colour(system: System, work: Work, group: int) -> None:
    sources, count = system.sources, 0
    for kind in range(KINDS):
        at = group * KINDS + kind
        chosen = sources.rows[sources.starts[at] : sources.starts[at + 1]]
        count = colour(system.ellipsoids, sources.ends[kind], chosen, kind, work, count)
    begin = fetch_add(system.used, 0, count)
    system.tallies[group].begin, system.tallies[group].end = begin, begin + count
    for k in range(count if begin + count <= len(system.batches) else 0):
        system.batches[begin + k] = work.batches[k]


@routine
def _measure(system: System, work: Work, substep: Substep, listed: Ints, epoch: int) -> float:
    """Fill in the listed batches' contacts as their nodes now stand, and apply their impulses.

    epoch: −1 for new contacts. Returns the iterations of the pair solver.
    """
    nodes, ellipsoids, sources = system.nodes, system.ellipsoids, system.sources
    batches, contacts, tick = system.batches, system.contacts, substep.tick
    time, solving = min(max(epoch, 0), substep.ticks) * tick, max(epoch, 0) < substep.ticks
    at, iterations = 0, 0.0
    while at < len(listed):
        kind, end = batches[listed[at]].kind, at + 1
        while end < min(at + BLOCK, len(listed)) and batches[listed[end]].kind == kind:
            end += 1
        block, forces = listed[at:end], sources.forces[kind]
        for k in block[: len(block) if solving and epoch >= 0 else 0]:
            impulses.apply_held(nodes, batches[k], contacts[k], -1.0)
        if kind <= PAIRS:
            coming, tables = listed[end : end + BLOCK], (nodes, ellipsoids, batches, contacts)
            iterations += touch_pairs(tables, block, coming, forces, work, substep, time, epoch < 0)
        for k in block:
            batch, each = batches[k], contacts[k]
            if kind == HITS:
                touch_colliders(nodes, ellipsoids, batch, each, sources, substep.duration)
                for lane in range(WIDTH):
                    work.colliders[lane] = batch.second[lane]
            elif kind > HITS:
                touch_points(nodes, batch, each, sources.points, work.colliders)
            if kind >= HITS:
                add_swerve(batch, each, sources.surfaces, work.colliders, substep.lead + time, tick)
            if len(system.skin) and kind != LINES:
                touch_skin((nodes, ellipsoids, system.skin), batch, each, forces, substep)
            if epoch < 0:
                load_forces(batch, each, forces, tick)
                set_floor(nodes, batch, each, substep)
            impulses.prepare(nodes, batch, each, substep, epoch < 0)
            if solving:
                impulses.apply_held(nodes, batch, each, 1.0)
        at = end
    return iterations


@inline
def _latest(places: Places, group: int) -> int:
    first, last = regions_of(group, len(places.latest))
    latest = places.latest[first]
    for region in range(first, last + 1):
        latest = max(latest, places.latest[region])
    return latest


@routine
def _for_group(
    system: System, work: Work, substep: Substep, kind: int, group: int, epoch: int
) -> None:
    tally, nodes, places = system.tallies[group], system.nodes, system.places
    batches, contacts = (
        system.batches[tally.begin : tally.end],
        system.contacts[tally.begin : tally.end],
    )
    stirred = epoch > 0 and _latest(places, group) >= epoch
    if kind == schedule.START or stirred:
        count = 0
        for k in range(len(batches)):
            work.listed[count] = tally.begin + k
            turns = batches[k].kind != LINES  # turning does not change a line of centres
            count += not stirred or (turns and is_marked(places.placed, batches[k], epoch))
        iterations = _measure(system, work, substep, work.listed[:count], epoch if stirred else -1)
        tally.iterations = tally.iterations if stirred else iterations
    if kind == schedule.SOLVE or kind == schedule.BOUNCE:
        struck = kind == schedule.SOLVE
        for other in system.tallies[: 0 if struck else len(system.tallies)]:
            struck |= other.struck > 0
        if struck:
            time = epoch * substep.tick if kind == schedule.SOLVE else -1.0
            impulses.relax(nodes, batches, contacts, work, substep, time, system.used[0])
    elif kind == schedule.PROJECT and (stirred or epoch == substep.ticks):
        if project(nodes, batches, contacts, places, substep, epoch):
            first, last = regions_of(group, len(places.latest))
            for region in range(first, last + 1):
                places.latest[region] = epoch + 1
    elif kind == schedule.SAVE:
        if substep.last:
            tally.deep = count_deep(nodes, batches, contacts, substep.duration)
        if substep.ticks:
            save_forces(batches, contacts, system.sources.forces, substep.tick)
            tally.strain, tally.loaded = impulses.strains(contacts, substep.tick)
    elif kind == schedule.STRIKE:
        tally.struck = impulses.aim_bounces(contacts, substep.tick)


@routine
def _for_region(system: System, substep: Substep, kind: int, region: int, epoch: int) -> None:
    bodies, nodes, ellipsoids, places = (
        system.bodies,
        system.nodes,
        system.ellipsoids,
        system.places,
    )
    chosen = places.nodes[places.starts[region] : places.starts[region + 1]]
    if kind == schedule.BEGIN:
        moving.begin(bodies, nodes, chosen, substep)
    elif kind == schedule.ACCELERATE:
        moving.accelerate(nodes, chosen, substep.tick)
    elif kind == schedule.MOVE:
        if moving.move(bodies, nodes, ellipsoids, chosen, places, substep, epoch):
            places.latest[region] = epoch + 1
    elif kind == schedule.END:
        moving.end(bodies, nodes, chosen, substep)
    elif kind == schedule.PLACE:
        if places.latest[region] > epoch:
            moving.place_turned(nodes, ellipsoids, chosen, places, substep, epoch)
    else:
        tally, planes = system.tallies[region], system.sources.planes
        excess, lost, behind = moving.advance(nodes, ellipsoids, chosen, places, planes, substep)
        tally.excess, tally.lost, tally.behind = excess, lost + 1, behind


@lean_kernel
def run_jobs(system: System, substep: Substep, plan: Plan, work: Work, board: Ints) -> None:
    """It halts, with nothing changed, if there is no room for the batches."""
    while True:
        job = take_job(plan, board)
        if job < 0:
            return
        kind, part, epoch = plan.jobs[job, 0], plan.jobs[job, 1], plan.jobs[job, 2]
        began = cycles()
        if kind == schedule.COLOUR:
            _colour(system, work, part)
        elif kind == schedule.CHECK and system.used[0] > len(system.batches):
            halt(board)
            return
        elif kind == schedule.PULL:
            lag = 0.5 * (substep.hold - 1) * substep.tick
            pull_to_shape(system.nodes, system.springs, part, substep.gravity, lag)
        elif schedule.OF_GROUPS >> kind & 1:
            _for_group(system, work, substep, kind, part, epoch)
        elif schedule.OF_REGIONS >> kind & 1:
            _for_region(system, substep, kind, part, epoch)
        work.cycles[kind] += cycles() - began
        finish_job(board, job)
