"""Bodies that start inside a solid mesh float out of it, weightless, without gaining speed."""

import math

import numpy as np

from ...checks import Floats
from ...collision.mesh.colliders import bvh_of, is_solid
from ...collision.mesh.winding import inside
from ...collision.spatial.triangle_bvh import TriangleBVH, first_hit, nearest_triangle
from ...geometry.vectors import Vec, add_scaled, dot, length, scale, sub, unit
from ...jit import kernel
from ..solver.projection import depenetration_speed
from ..state.colliders import Colliders
from ..state.records import Table, set_vec, stacked, vec
from ..state.tables import Tables

# An exit within 45° of straight down is usually the side that the mesh stands on.
_DOWNWARD = 0.7


@kernel
def _choose_exits(
    bodies: Table,
    nodes: Table,
    inner: Table,
    tree: TriangleBVH,
    gravity: Vec,
    dt: float,
    depths: Floats,
) -> None:
    """Head each body for the exit of its deepest row, unless it has a heading, and measure it."""
    fall = length(gravity)
    down = unit(gravity) if fall > 0.0 else gravity
    for ellipsoid in inner:
        k = nodes[ellipsoid.node].body
        center, heading = vec(ellipsoid.center), vec(bodies[k].heading)
        if bodies[k].trap < 0:
            way = sub(nearest_triangle(tree, center)[1], center)
            heading = unit(way) if length(way) > 0.0 else unit(scale(down, -1.0))
            heading = scale(down, -1.0) if dot(heading, down) > _DOWNWARD else heading
        start = add_scaled(center, heading, -1e-9 * bodies[k].size)
        depth = first_hit(tree, start, heading, math.inf)[1]
        depth = depth if depth < math.inf else 0.0
        if depth >= depths[k]:
            speed = depenetration_speed(fall, bodies[k].size, depth)
            depths[k], bodies[k].exit_speed = depth, min(speed, (depth + 0.5 * bodies[k].size) / dt)
            set_vec(bodies[k].heading, heading)


def guide_out(
    tables: Tables, colliders: Colliders, gravity: Floats, dt: float, fresh: bool
) -> None:
    """Update who is trapped, and how fast they leave. fresh: look at all bodies and meshes."""
    bodies, nodes, ellipsoids = tables[:3]
    if not (colliders.vertices and (fresh or bodies["trap"].max() >= 0)):
        return
    ellipsoids = stacked([ellipsoids, tables.cores])
    body, free = nodes["body"][ellipsoids["node"]], ~(ellipsoids["pinned"] | ellipsoids["proxy"])
    for handle in colliders.vertices:
        held = bodies["trap"] == handle
        rows = np.flatnonzero(free & (held | (fresh & (bodies["trap"] < 0)))[body])
        if not len(rows) or not is_solid(mesh := colliders.mesh(handle)):
            continue
        rows, depths = rows[inside(mesh, ellipsoids["center"][rows])], np.zeros(len(bodies))
        if len(rows):
            _choose_exits(bodies, nodes, ellipsoids[rows], bvh_of(mesh), tuple(gravity), dt, depths)
        bodies["trap"][held] = -1
        caught = np.unique(body[rows])
        bodies["trap"][caught], bodies["quiet"][caught] = handle, 0
