"""Affine maps between the spaces of meshes, nodes and the world, inside kernels."""

from ...collision.spatial.bvh import AABB, box_around
from ...geometry.vectors import (
    Mat,
    Vec,
    add,
    apply,
    cross,
    dot,
    length,
    rotation_matrix,
    scale,
    sub,
)
from ...jit import inline
from .records import Record, quat, vec

Affine = tuple[Mat, Vec]

IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), (0.0, 0.0, 0.0)


@inline
def pose_of(node: Record) -> Affine:
    return rotation_matrix(quat(node.rotation)), vec(node.position)


@inline
def map_of(copy: Record) -> Affine:
    """From a copy's mesh to its node."""
    return (vec(copy.x), vec(copy.y), vec(copy.z)), vec(copy.origin)


@inline
def mapped(m: Affine, point: Vec) -> Vec:
    return add(apply(m[0], point), m[1])


@inline
def chained(outer: Affine, inner: Affine) -> Affine:
    m, (x, y, z) = outer[0], inner[0]
    return (apply(m, x), apply(m, y), apply(m, z)), mapped(outer, inner[1])


@inline
def transposed(m: Mat) -> Mat:
    x, y, z = m
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])


@inline
def determinant(m: Mat) -> float:
    return dot(m[0], cross(m[1], m[2]))


@inline
def inverted(m: Affine) -> Affine:
    (x, y, z), s = m[0], 1.0 / determinant(m[0])
    back = transposed((scale(cross(y, z), s), scale(cross(z, x), s), scale(cross(x, y), s)))
    return back, scale(apply(back, m[1]), -1.0)


@inline
def absolute(a: Vec) -> Vec:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inline
def ball_extents(m: Mat) -> Vec:
    """Half the sides of the AABB of the unit ball's image."""
    x, y, z = transposed(m)
    return length(x), length(y), length(z)


@inline
def mapped_box(m: Affine, box: AABB, pad: Vec) -> AABB:
    """An AABB round the image of one, and `pad` more on each side."""
    (x, y, z), half = m[0], scale(sub(box[1], box[0]), 0.5)
    reach = apply((absolute(x), absolute(y), absolute(z)), half)
    return box_around(mapped(m, add(box[0], half)), add(reach, pad))
