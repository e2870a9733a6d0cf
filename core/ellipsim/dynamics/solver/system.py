"""What the jobs of one substep work with."""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.solver import Rule
from ...geometry.vectors import Vec
from ...simd.scratch import new_scratch
from ...simd.vector import WIDTH
from ..state.records import BATCH, MOMENTUM, Table, new_table
from .tuning import STEEP_SOLVES

# The kinds of contact: of two ellipsoids along their line of centres, and along their normal; of
# one with a collider; and the points of manifolds.
LINES, PAIRS, HITS, POINTS, KINDS = range(5)


class Substep(NamedTuple):
    duration: float  # zero if it only removes overlap
    tick: float
    ticks: int
    hold: int  # ticks between two updates of elastic forces
    lead: float  # how long after the middle of the step it begins
    last: bool  # of its step
    gravity: Vec
    up: Vec
    fall: float  # the strength of gravity
    steep: float  # the ratio of masses from which a contact gets more passes
    lively: bool  # whether anything can bounce
    rule: Rule
    inter_center: bool


class Sources(NamedTuple):
    """What the search found. Forces, hits and points end in a spare row."""

    ends: tuple[Ints, ...]  # by kind: (m, 2) ellipsoids; the second of a hit is a collider
    forces: tuple[Table, ...]  # by kind
    hits: Table
    points: Table
    surfaces: Table
    planes: Table
    rows: Ints  # those in use, in order of group, kind, and whether they bore a load
    starts: Ints  # of each group's kinds in `rows`


class Places(NamedTuple):
    """Which nodes are where, and when each was last moved or placed.

    An *epoch* counts the ticks of a substep, and then goes on to count its rounds of projection.
    """

    nodes: Ints  # those that move, in order of region
    starts: Ints  # of each region in `nodes`
    rows: Ints  # ellipsoids, in order of node
    row_starts: Ints
    leeways: Floats  # by node: the squared angle by which it may turn before it is placed anew
    placed: Ints  # by node: the epoch whose contacts have to be measured again
    moved: Ints  # by node: the last epoch that has to look at them
    latest: Ints  # by region: the highest of those


class Work(NamedTuple):
    """Scratch memory for one thread."""

    scratch: Floats  # a block of pairs
    touches: Floats
    taken: Ints  # by node, for colouring; zeros between jobs
    filling: Ints
    batches: Table
    listed: Ints  # batches
    momenta: Table
    colliders: Table  # one a lane
    cycles: Ints  # spent on each kind of job


def new_work(nodes: int, contacts: int, kinds: int) -> Work:
    """contacts: the most in one group."""
    return Work(
        new_scratch(),
        new_scratch(),
        np.zeros(nodes, np.int64),
        np.empty(64, np.int64),
        np.empty(contacts, BATCH),
        np.empty(contacts + 1, np.int64),
        new_table(STEEP_SOLVES // 2, MOMENTUM),
        np.zeros(WIDTH, np.uint32),
        np.zeros(kinds, np.int64),
    )
