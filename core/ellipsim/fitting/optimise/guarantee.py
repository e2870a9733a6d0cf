"""Scale factors that make a fit hold for whole triangles, and not only for samples.

An ellipsoid is convex, so it holds a triangle if it holds the corners.
"""

import math

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.bvh import box_at, joined, meet
from ...geometry.triangle import Triangle, nearest_to_origin
from ...geometry.vectors import add, put_vec, scale, square, sub, vec_at
from ...jit import inline, kernel, lean_kernel
from ..solid.affine import inverted
from ..solid.levels import mapped
from ..solid.mesh import Mesh, lengths, triangle_of

# A piece is halved until its levels differ by less than this, which is the most that is wasted.
_EVEN = 1.002
_DEEPEST = 40

_MOST_GROWTH = 1.05  # of an inner ellipsoid that touches nothing
_WITNESSES = 32  # kept for each ellipsoid, on average


@inline
def _in_ball(inverses: Floats, k: int, piece: Triangle) -> Triangle:
    a, b, c = piece
    return mapped(inverses, k, a), mapped(inverses, k, b), mapped(inverses, k, c)


@inline
def _store(stack: Floats, slot: int, piece: Triangle, depth: float) -> None:
    for corner in range(3):
        put_vec(stack, 4 * slot + corner, piece[corner])
    stack[4 * slot + 3, 0] = depth


@lean_kernel
def _cover(
    inverses: Floats, vertices: Floats, triangles: Ints, stack: Floats, needs: Floats, worst: Floats
) -> int:
    """Raise each squared factor in `needs`. Returns how many causes went into the ring `worst`."""
    holder, found = 0, 0
    for row in range(len(triangles)):
        _store(stack, 0, triangle_of(vertices, triangles, row), 0.0)
        waiting = 1
        while waiting:
            waiting -= 1
            top = 4 * waiting
            piece = vec_at(stack, top), vec_at(stack, top + 1), vec_at(stack, top + 2)
            least, first = math.inf, holder
            for turn in range(len(inverses)):
                k = first + turn - (len(inverses) if first + turn >= len(inverses) else 0)
                a, b, c = _in_ball(inverses, k, piece)
                level = max(square(a), square(b), square(c)) / needs[k]
                if level < least:
                    holder, least = k, level
                    if level <= 1.0:
                        break
            if least <= 1.0:
                continue
            a, b, c = _in_ball(inverses, holder, piece)
            edges = square(sub(a, b)), square(sub(b, c)), square(sub(c, a))
            longest, depth = max(edges[0], edges[1], edges[2]), stack[top + 3, 0] + 1.0
            least *= needs[holder]
            if depth >= _DEEPEST or longest < (_EVEN - 1.0) ** 2 * least:
                needs[holder] = least
                put_vec(worst, found % len(worst), piece[0])
                found += 1
                continue
            turn = 0 if edges[0] == longest else 1 if edges[1] == longest else 2
            a, b, c = piece[turn], piece[(turn + 1) % 3], piece[(turn + 2) % 3]
            middle = scale(add(a, b), 0.5)
            _store(stack, waiting, (a, middle, c), depth)
            _store(stack, waiting + 1, (middle, b, c), depth)
            waiting += 2
    return found


def growth_to_cover(maps: Floats, mesh: Mesh, start: Floats) -> tuple[Floats, Floats]:
    """Factors from `start` up with which they cover the mesh, and the points that raised them."""
    needs, worst = start**2, np.empty((_WITNESSES * len(maps), 3))
    found = _cover(inverted(maps), *mesh, np.empty((4 * _DEEPEST + 8, 3)), needs, worst)
    return np.sqrt(needs), worst[:found]


@kernel
def _clear(
    inverses: Floats, boxes: Floats, vertices: Floats, triangles: Ints, nearest: Floats
) -> None:
    """Each ellipsoid's nearest point of the mesh, in the space of its unit ball."""
    for row in range(len(triangles)):
        piece = triangle_of(vertices, triangles, row)
        box = joined(joined((piece[0], piece[0]), (piece[1], piece[1])), (piece[2], piece[2]))
        for k in range(len(inverses)):
            if meet(box, box_at(boxes, k)):
                a, b, c = _in_ball(inverses, k, piece)
                point = nearest_to_origin(a, b, c)[0]
                if square(point) < square(vec_at(nearest, k)):
                    put_vec(nearest, k, point)


def room_within(maps: Floats, mesh: Mesh) -> tuple[Floats, Floats]:
    """Factors with which each touches the mesh at most, and the points that they cut through."""
    centers, reach = maps[:, :3, 3], _MOST_GROWTH * lengths(maps[:, :3, :3])
    nearest = np.tile([_MOST_GROWTH, 0.0, 0.0], (len(maps), 1))
    _clear(inverted(maps), np.hstack([centers - reach, centers + reach]), *mesh, nearest)
    points = centers + np.einsum("kij,kj->ki", maps[:, :3, :3], nearest)
    return lengths(nearest), points[lengths(nearest) < 1]
