"""A soft body's skin as its contacts see it. Each particle has the patch of vertices that it leads.

A contact keeps its particle's normal and arm, and takes the patch's gap if that is less.
A push at the vertex itself would rock the particle from one vertex to the next. But the Jacobian
then does not know how the skin moves, and a gap that followed it closely would keep a body shaking.
So under a load the skin thickens only slowly, since that does work on the body.
"""

import itertools
import math

import numpy as np

from ...checks import Floats, Ints
from ...ellipsoids import Ellipsoids
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    dot,
    length,
    reciprocal,
    rotate,
    smallest,
    sub,
    times,
    unrotate,
    vec_at,
)
from ...jit import inline, kernel, routine
from ..solver.system import PAIRS, Substep
from ..solver.tuning import PLAY, THICKENING, VALLEY
from ..state.children import ranges
from ..state.motion import ZERO
from ..state.records import VERTEX, Record, Table, quat, set_vec, vec
from ..state.tables import Tables
from .skin import Skin

# A patch keeps the vertices that reach furthest in these directions.
_WAYS = np.array([way for way in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(way)])


@kernel
def _outermost(vertices: Floats, leaders: Ints, ways: Floats, heights: Floats, out: Ints) -> None:
    for i, leader in enumerate(leaders):
        for k in range(len(ways)):
            height = dot(vec_at(vertices, i), vec_at(ways, k))
            if height > heights[leader, k]:
                heights[leader, k], out[leader, k] = height, i


def with_skin(one: Tables, e: Ellipsoids, vertices: Floats) -> Tables:
    """one: the tables of a single body in its rest shape."""
    skin, shape = Skin(vertices, e), (len(e), len(_WAYS))
    leaders, chosen = skin.indices[:, 0].copy(), np.full(shape, -1, np.int64)
    _outermost(np.array(vertices), leaders, _WAYS, np.full(shape, -np.inf), chosen)
    rows = np.unique(chosen[chosen >= 0])
    rows = rows[np.argsort(leaders[rows], kind="stable")]
    table = np.zeros(len(rows), VERTEX)
    table["rest"] = vertices[rows] - e.centers.mean(axis=0)
    table["groups"], table["weights"] = skin.indices[rows], skin.weights[rows]
    table["offset"] = vertices[rows] - e.centers[leaders[rows]]
    one.ellipsoids["patch"] = ranges(np.bincount(leaders[rows], minlength=len(e)))
    return one._replace(skin=table)


@inline
def _height(ellipsoid: Record, arm: Vec) -> float:
    """Of a point this far from the centre, above the plane that touches the surface under it."""
    shrink = reciprocal(vec(ellipsoid.radii))
    local = times(unrotate(quat(ellipsoid.rotation), arm), shrink)
    slope = length(times(local, shrink))
    return (length(local) - 1.0) * length(local) / slope if slope > 0.0 else -math.inf


@kernel
def drape(nodes: Table, ellipsoids: Table, groups: Table, skin: Table) -> float:
    """Bring the patches up to date. Returns the most that one has changed, in sizes."""
    most = 0.0
    for ellipsoid in ellipsoids:
        if ellipsoid.moving == 0.0 or ellipsoid.patch[0] == ellipsoid.patch[1]:
            continue
        own, change, overhang = nodes[ellipsoid.node], 0.0, 0.0
        for vertex in skin[ellipsoid.patch[0] : ellipsoid.patch[1]]:
            offset = ZERO
            for k in range(4):
                group = groups[vertex.groups[k]]
                node = nodes[group.node]
                arm = rotate(quat(node.rotation), sub(vec(vertex.rest), vec(group.rest)))
                arm = add(arm, sub(vec(node.position), vec(own.position)))
                offset = add_scaled(offset, arm, vertex.weights[k])
            change = max(change, length(sub(offset, vec(vertex.offset))))
            overhang = max(overhang, _height(ellipsoid, offset))
            set_vec(vertex.offset, offset)
        ellipsoid.overhang, own.strayed = overhang, max(own.strayed, change)
        most = max(most, change / smallest(vec(ellipsoid.radii)))
    return most


@inline
def _nearest(skin: Table, own: Record, other: Record, offset: Vec) -> float:
    """The gap from a patch to another's skin. offset: from that one's centre to its own."""
    gap = math.inf
    for vertex in skin[own.patch[0] : own.patch[1]]:
        gap = min(gap, _height(other, add(offset, vec(vertex.offset))))
    return gap - min(0.5 * other.overhang, VALLEY * smallest(vec(other.radii)))


@inline
def _thickness(
    nodes: Table, ellipsoids: Table, skin: Table, at: tuple[Record, Record, int]
) -> float:
    """By how much the skin narrows the gap of a batch's contact."""
    batch, contacts, lane = at
    p, n, arm = ellipsoids[batch.first[lane]], contacts.normal, contacts.arm_a
    normal = n[0, lane], n[1, lane], n[2, lane]
    if batch.kind != PAIRS:
        reach = furthest = dot(normal, (arm[0, lane], arm[1, lane], arm[2, lane]))
        for vertex in skin[p.patch[0] : p.patch[1]]:
            furthest = max(furthest, dot(normal, vec(vertex.offset)))
        return furthest - reach
    q, a, b = ellipsoids[batch.second[lane]], nodes[batch.a[lane]], nodes[batch.b[lane]]
    if a.body == b.body or not p.overhang + q.overhang > 0.0:
        return 0.0
    shift = sub(vec(b.shift), vec(a.shift))
    offset = add(sub(vec(q.center), vec(p.center)), shift)
    gap = min(_nearest(skin, q, p, offset), _nearest(skin, p, q, sub(ZERO, offset)))
    return float(max(contacts.gap[lane] - gap + dot(normal, shift), 0.0))


@routine
def touch_skin(
    tables: tuple[Table, Table, Table],
    batch: Record,
    contacts: Record,
    forces: Table,
    substep: Substep,
) -> None:
    """Narrow the gaps of a batch that has just been measured."""
    nodes, ellipsoids, skin = tables
    for lane in range(batch.count):
        thickness = _thickness(nodes, ellipsoids, skin, (batch, contacts, lane))
        old, size = forces[batch.source[lane]], contacts.size[lane]
        if old.normal_impulse > 0.0 and old.u < 0.0:
            growth = THICKENING * math.sqrt(substep.fall * size) * substep.duration
            thickness = max(min(growth - old.u, thickness), thickness - PLAY * size)
        if thickness > 0.0:
            contacts.gap[lane] -= thickness
            contacts.u[lane] = -thickness
