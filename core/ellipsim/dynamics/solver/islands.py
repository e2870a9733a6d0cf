"""Bodies that touch or are joined form an island, which sleeps and wakes as one.

Islands are the diagonal blocks of J M⁻¹ Jᵀ. A sleeping node has M⁻¹ = 0, like a collider.
"""

import math

import numpy as np

from ...checks import Bools, Ints
from ...collision.spatial.union_find import root, unite
from ...geometry.vectors import compose, conjugate, length, square, sub
from ...jit import inline, kernel
from ...simd.access import load
from ...simd.vector import bits
from ..state.motion import ZERO
from ..state.records import Record, Table, quat, set_quat, set_vec, vec
from .system import POINTS
from .tuning import QUIET_MOVE, QUIET_SPEED, QUIET_TIME


@inline
def _strayed(node: Record) -> float:
    _, x, y, z = compose(quat(node.rotation), conjugate(quat(node.quiet_rotation)))
    shift = sub(vec(node.position), vec(node.quiet_position))
    return length(shift) + 2.0 * length((x, y, z)) * node.reach


@inline
def _is_quiet(body: Record, fall: float) -> bool:
    return bool(body.quiet**2 * fall > QUIET_TIME**2 * body.size)


@kernel
def fall_asleep(
    bodies: Table,
    nodes: Table,
    batches: Table,
    contacts: Table,
    links: Ints,
    fall: float,
    dt: float,
) -> bool:
    """Count quiet time after a step, and put quiet islands to sleep. Says if there were any.

    links: (m, 2) nodes that joints hold together.
    """
    parents, restless = np.empty(len(bodies), np.int64), np.empty(len(bodies), np.bool_)
    for k in range(len(bodies)):
        bodies[k].quiet += dt
        parents[k], restless[k] = k, False
    free = np.empty(len(nodes), np.int64)  # each node's body; 0 if it stands still, -1 if driven
    for k, node in enumerate(nodes):
        body = bodies[node.body]
        speed = length(vec(node.velocity)) + length(vec(node.spin)) * node.reach
        limit = 0.0 if node.pinned else QUIET_SPEED * math.sqrt(fall * body.size)
        if speed > limit or _strayed(node) > QUIET_MOVE * body.size:
            body.quiet = 0.0
        free[k] = node.body if node.inverse_mass > 0.0 else -1 if speed > 0.0 else 0
    drowsy = False
    for body in bodies[1:]:
        drowsy |= body.awake and _is_quiet(body, fall)
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        if not (drowsy or batch.driven or batch.kind == POINTS):
            continue
        stirred = bits(square(load(each.drift)) > 0.0) if batch.driven else 0
        for lane in range(batch.count):
            a, b = free[batch.a[lane]], free[batch.b[lane]]
            if stirred >> lane & 1 or min(a, b) < 0:
                bodies[max(a, 0)].quiet = bodies[max(b, 0)].quiet = 0.0
            if min(a, b) > 0:
                unite(parents, a, b)
    for k in range(len(links)):
        a, b = free[links[k, 0]], free[links[k, 1]]
        if min(a, b) < 0:
            bodies[max(a, b, 0)].quiet = 0.0
        if min(a, b) > 0:
            unite(parents, a, b)
    for k in range(len(bodies)):
        if not _is_quiet(bodies[k], fall):
            restless[root(parents, k)] = True
    slept = False
    for k in range(1, len(bodies)):
        if bodies[k].awake and not restless[root(parents, k)]:
            bodies[k].awake, bodies[k].island, slept = False, root(parents, k), True
    for node in nodes:
        if bodies[node.body].quiet == 0.0:
            set_vec(node.quiet_position, vec(node.position))
            set_quat(node.quiet_rotation, quat(node.rotation))
        if not bodies[node.body].awake:
            set_vec(node.velocity, ZERO)
            set_vec(node.spin, ZERO)
    return slept


@kernel
def mark_sleepers(nodes: Table, ellipsoids: Table, pairs: Ints, chosen: Ints, marks: Bools) -> None:
    """Mark the bodies of the sleeping ellipsoids among the chosen pairs."""
    for k in chosen:
        for row in (pairs[k, 0], pairs[k, 1]):
            ellipsoid = ellipsoids[np.uint64(row)]
            if not (ellipsoid.dynamic | ellipsoid.pinned):
                marks[nodes[ellipsoid.node].body] = True


def wake(bodies: Table, marks: Bools) -> bool:
    """Wake the islands of the marked bodies. Says if any was asleep."""
    if not marks.any():
        return False
    asleep, islands = ~bodies["awake"], np.zeros(len(bodies), np.bool_)
    islands[bodies["island"][marks & asleep]] = True
    woken = asleep & islands[bodies["island"]]
    bodies["awake"][woken], bodies["dormant"][woken], bodies["quiet"][woken] = True, False, 0
    return bool(woken.any())
