"""Kernels that measure a compound's children once, and that place them when they are asked for."""

import math

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.bvh import AABB, DEEPEST_CUT, box_around, grow_nodes, joined
from ...collision.spatial.triangle_bvh import TriangleBVH, first_hit, triangle_at
from ...ellipsoids import Rows
from ...geometry.shape import half_extents
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Mat,
    add,
    apply,
    apply_transposed,
    compose,
    dot,
    length,
    put_quat,
    put_vec,
    reciprocal,
    rotate,
    rotation_matrix,
    scale,
    sub,
    times,
    unit,
    unrotate,
    vec_at,
)
from ...jit import inline, kernel, lean_kernel
from .affine import inverted, map_of, mapped
from .records import Record, Table, quat, set_vec, shape_of, vec


@inline
def branch_box(branch: Record) -> AABB:
    return vec(branch.low), vec(branch.high)


@inline
def semi_axes(child: Record) -> Mat:
    (x, y, z), radii = rotation_matrix(quat(child.rotation)), child.radii
    return scale(x, radii[0]), scale(y, radii[1]), scale(z, radii[2])


@kernel
def grow_branches(bodies: Table, children: Table, branches: Table) -> None:
    """A BVH for each body, with one child to a leaf."""
    points, order = np.empty((len(children), 3)), np.empty(len(children), np.int64)
    skip, start = np.empty(len(branches) + 1, np.int64), np.empty(len(branches) + 1, np.int64)
    stack = np.empty((DEEPEST_CUT + 64, 3), np.int64)
    for body in bodies:
        first, count, root = body.children[0], body.children[1] - body.children[0], body.branches[0]
        for k in range(count):
            put_vec(points, k, vec(children[first + k].center))
            order[k] = k
        for k in range(
            grow_nodes(points[:count], order[:count], 1, skip, start, stack) - 1, -1, -1
        ):
            branch = branches[root + k]
            branch.skip, branch.child = skip[k], order[start[k]]
            if skip[k] == k + 1:
                child = children[first + branch.child]
                box = box_around(vec(child.center), half_extents(shape_of(child)))
            else:
                other = branches[root + skip[k + 1]]
                box = joined(branch_box(branches[root + k + 1]), branch_box(other))
            set_vec(branch.low, box[0])
            set_vec(branch.high, box[1])


@kernel
def enclose_children(children: Table, radii: Floats, out: Floats) -> None:
    """By what factor (bodies, 3) radii about each body's origin must grow to hold its children."""
    for child in children:
        shrink, (x, y, z) = reciprocal(vec_at(radii, child.body)), semi_axes(child)
        center = times(vec(child.center), shrink)
        axes = times(x, shrink), times(y, shrink), times(z, shrink)
        for k in range(6):  # from each tip, climb to where the surface faces straight out
            point = add(center, scale(axes[k // 2], 1.0 - 2.0 * (k % 2)))
            for _ in range(4):
                point = add(center, apply(axes, unit(apply_transposed(axes, point))))
            out[child.body] = max(out[child.body], length(point))


@lean_kernel
def measure_copies(
    bodies: Table,
    children: Table,
    mesh: tuple[TriangleBVH, Floats, Floats],
    radii: Floats,
    out: tuple[Floats, Floats, Floats, Floats],
    copies: Table,
) -> None:
    """Take in the copies of one mesh: its BVH, its outward signs and its outermost points.

    out: for each body, the factor of `enclose_children`, its (2, 3) AABB, and how far a point lies
    from its first child; for each child, how far its six semi-axes reach inside a solid, in radii.
    """
    (bvh, signs, points), (factors, boxes, errors, exits) = mesh, out
    for copy in copies:
        k, to_node, body = copy.body, map_of(copy), bodies[copy.body]
        lone = children[body.children[0]]
        shrink = reciprocal(vec_at(radii, k))
        back = inverted(to_node)
        box, inverse = (vec_at(boxes[k], 0), vec_at(boxes[k], 1)), reciprocal(vec(lone.radii))
        for row in range(len(points)):
            point = mapped(to_node, vec_at(points, row))
            factors[k] = max(factors[k], length(times(point, shrink)))
            box = joined(box, (point, point))
            local = times(unrotate(quat(lone.rotation), sub(point, vec(lone.center))), inverse)
            errors[k] = max(
                errors[k], abs(length(local) - 1.0) / length(times(unit(local), inverse))
            )
        put_vec(boxes[k], 0, box[0])
        put_vec(boxes[k], 1, box[1])
        for row in range(body.children[0], body.children[1]):
            center, axes = mapped(back, vec(children[row].center)), semi_axes(children[row])
            for side in range(6):
                way = apply(back[0], scale(axes[side // 2], 1.0 - 2.0 * (side % 2)))
                face, reach = first_hit(bvh, center, way, math.inf)
                if face >= 0 and signs[face] * dot(area_vector(triangle_at(bvh, face)), way) > 0.0:
                    exits[row, side] = max(exits[row, side], reach)


@kernel
def place_rows(
    bodies: Table, nodes: Table, ellipsoids: Table, children: Table, rows: Table, out: Rows
) -> None:
    for k, row in enumerate(rows):
        ellipsoid = ellipsoids[row.ellipsoid]
        center, (radii, rotation) = vec(ellipsoid.center), shape_of(ellipsoid)
        if row.child >= 0:
            node = nodes[ellipsoid.node]
            child = children[bodies[node.body].children[0] + row.child]
            center = add(vec(node.position), rotate(quat(node.rotation), vec(child.center)))
            radii, rotation = vec(child.radii), compose(quat(node.rotation), quat(child.rotation))
        put_vec(out.centers, k, center)
        put_vec(out.radii, k, radii)
        put_quat(out.rotations, k, rotation)


def ranges(counts: Ints) -> Ints:
    """(n, 2) where each of some runs of rows begins and ends."""
    ends = np.cumsum(counts, dtype=np.int64)
    return np.stack([ends - counts, ends], axis=1)
