"""Vectors, quaternions (w, x, y, z) and 3 × 3 matrices as tuples, for use inside kernels."""

import math

from ..checks import Floats
from ..jit import inline

Vec = tuple[float, float, float]
Quat = tuple[float, float, float, float]
Mat = tuple[Vec, Vec, Vec]  # columns


@inline
def vec_at(array: Floats, row: int) -> Vec:
    return array[row, 0], array[row, 1], array[row, 2]


@inline
def quat_at(array: Floats, row: int) -> Quat:
    return array[row, 0], array[row, 1], array[row, 2], array[row, 3]


@inline
def put_vec(array: Floats, row: int, a: Vec) -> None:
    array[row, 0], array[row, 1], array[row, 2] = a


@inline
def put_quat(array: Floats, row: int, q: Quat) -> None:
    array[row, 0], array[row, 1], array[row, 2], array[row, 3] = q


@inline
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vec, s: float) -> Vec:
    return a[0] * s, a[1] * s, a[2] * s


@inline
def add_scaled(a: Vec, b: Vec, s: float) -> Vec:
    """a + s·b"""
    return a[0] + b[0] * s, a[1] + b[1] * s, a[2] + b[2] * s


@inline
def times(a: Vec, b: Vec) -> Vec:
    """The product, component by component."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inline
def reciprocal(a: Vec) -> Vec:
    """One over each component, at the price of one division."""
    inverse = 1.0 / (a[0] * a[1] * a[2])
    return a[1] * a[2] * inverse, a[0] * a[2] * inverse, a[0] * a[1] * inverse


@inline
def lesser(x: float, y: float) -> float:
    """One instruction, unlike `min`. A NaN x gives y."""
    return x if x < y else y


@inline
def greater(x: float, y: float) -> float:
    return x if x > y else y


@inline
def smallest(a: Vec) -> float:
    return lesser(lesser(a[0], a[1]), a[2])


@inline
def largest(a: Vec) -> float:
    return greater(greater(a[0], a[1]), a[2])


@inline
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def square(a: Vec) -> float:
    return dot(a, a)


@inline
def length(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vec) -> Vec:
    """The direction of a. The zero vector gets +X, so that coincident centres part the same way."""
    size = length(a)
    return scale(a, 1.0 / size) if size > 1e-150 else (1.0, 0.0, 0.0)


@inline
def perpendicular(n: Vec) -> Vec:
    """Some unit vector at right angles to the unit vector n."""
    return unit((-n[1], n[0], 0.0) if abs(n[2]) < 0.7 else (0.0, -n[2], n[1]))


@inline
def apply(m: Mat, a: Vec) -> Vec:
    """m·a"""
    return add_scaled(add_scaled(scale(m[0], a[0]), m[1], a[1]), m[2], a[2])


@inline
def apply_transposed(m: Mat, a: Vec) -> Vec:
    """mᵀ·a"""
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@inline
def conjugate(q: Quat) -> Quat:
    return q[0], -q[1], -q[2], -q[3]


@inline
def compose(p: Quat, q: Quat) -> Quat:
    """The rotation q followed by p."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@inline
def rotate(q: Quat, a: Vec) -> Vec:
    axis = q[1], q[2], q[3]
    twice = scale(cross(axis, a), 2.0)
    return add(add_scaled(a, twice, q[0]), cross(axis, twice))


@inline
def unrotate(q: Quat, a: Vec) -> Vec:
    return rotate(conjugate(q), a)


@inline
def unit_quat(q: Quat) -> Quat:
    s = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] * s, q[1] * s, q[2] * s, q[3] * s


@inline
def turned(q: Quat, angle: Vec) -> Quat:
    """q after a small turn by the rotation vector `angle`, in the world frame."""
    return unit_quat(compose((1.0, 0.5 * angle[0], 0.5 * angle[1], 0.5 * angle[2]), q))


@inline
def rotation_matrix(q: Quat) -> Mat:
    w, x, y, z = q
    x2, y2, z2 = x + x, y + y, z + z
    xx, zz, wx, wy, wz = 1.0 - x * x2, z * z2, w * x2, w * y2, w * z2
    return (
        (1.0 - y * y2 - zz, x * y2 + wz, x * z2 - wy),
        (x * y2 - wz, xx - zz, y * z2 + wx),
        (x * z2 + wy, y * z2 - wx, xx - y * y2),
    )
