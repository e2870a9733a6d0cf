"""A slab round each node of a mesh's BVH, across the mean normal of its triangles.

An AABB round a slanted piece of surface is as thick as it is wide. Cut down to the slab, it is as
thin as the piece is flat, so surfaces that nearly touch are told apart high up in their BVHs.
"""

import math

import numpy as np

from ...checks import Floats
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    dot,
    largest,
    put_vec,
    scale,
    smallest,
    unit,
    vec_at,
)
from ...jit import inline, kernel
from ...simd.indices import unsigned
from ..spatial.bvh import box_at
from ..spatial.triangle_bvh import TriangleBVH, triangle_at
from .colliders import TriangleMesh, bvh_of, kept_with_mesh
from .triangle_pair import heights

Slab = tuple[Vec, float, float]  # unit normal; its middle, from that of the AABB; half its width


@kernel
def _fit(bvh: TriangleBVH, slabs: Floats) -> None:
    for node in range(len(slabs)):
        slots, normal = range(bvh.start[node], bvh.start[bvh.skip[node]]), (0.0, 0.0, 0.0)
        for slot in slots:
            face = area_vector(triangle_at(bvh, bvh.order[slot]))
            normal = add_scaled(normal, face, math.copysign(1.0, dot(face, normal)))
        normal, low, high = unit(normal), math.inf, -math.inf
        for slot in slots:
            along = heights(triangle_at(bvh, bvh.order[slot]), normal)
            low, high = min(low, smallest(along)), max(high, largest(along))
        box = box_at(bvh.nodes, node)
        put_vec(slabs, node, normal)
        slabs[node, 3] = 0.5 * (low + high) - dot(normal, scale(add(box[0], box[1]), 0.5))
        slabs[node, 4] = 0.5 * (high - low)


@kept_with_mesh
def slabs_of(mesh: TriangleMesh) -> Floats:
    """(k, 5) by node."""
    slabs = np.empty((len(bvh_of(mesh).skip), 5))
    _fit(bvh_of(mesh), slabs)
    return slabs


@inline
def slab_at(slabs: Floats, node: int) -> Slab:
    k = unsigned(node)
    return vec_at(slabs, k), slabs[k, 3], slabs[k, 4]


@inline
def slab_gap(slab: Slab, line: Vec, seen: Vec, other: Slab, half: Vec) -> float:
    """How far another node lies outside a slab. `line` leads to the middle of its AABB.

    seen: the slab's normal in the other's space. Its part along the other's own normal is bounded
    by that slab, and the rest by the AABB with these half sides.
    """
    along = dot(seen, other[0])
    x, y, z = add_scaled(seen, other[0], -along)
    reach = abs(along) * other[2] + dot((abs(x), abs(y), abs(z)), half)
    return abs(dot(slab[0], line) + along * other[1] - slab[1]) - slab[2] - reach
