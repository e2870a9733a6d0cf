"""The surface that no ellipsoid may cross: the solid's own, swollen a little where it is curved."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.triangle_bvh import (
    TriangleBVH,
    first_hit,
    triangle_at,
    triangle_bvh,
)
from ...geometry.triangle import area_vector
from ...geometry.vectors import add, add_scaled, dot, scale, unit
from ...jit import lean_kernel
from ..solid.affine import principal_box
from ..solid.boundary import enclosed, exposed
from ..solid.mesh import Mesh, bounds, lengths
from .coarse import at_vertices, coarsened, leaders
from .error import distances_to
from .flats import flats_of

# In tolerances.
_BULGE = 0.2  # of curved parts
_THIN = 0.45  # curved parts get at least this half thickness, since no ellipsoid bends
_MOST_BULGE = 0.6  # at corners. The rest of the tolerance is for the coarse mesh's error
_CELL = 2.0  # of the coarse mesh
_BESIDE = 4.0  # this near a flat face, nothing swells through its plane

LEAST_HALF_THICKNESS = 0.0025  # of the mesh's length: thinner flat parts are made this thick

_LARGEST_CELL = 0.04  # of the mesh's length
_FIRM = 1e7  # the weight of a flat face, against a curved one's
_SLACK = 0.02  # the weight of staying put

_DIAGONAL = np.array([(1, 1, 0), (-1, 1, 0), (0, 0, 2**0.5)], np.float64) / 2**0.5
_BOX_CORNERS = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)], np.bool_)
_BOX_SIDES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
_BOX_FACES = np.array(_BOX_SIDES, np.int64)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


class Envelope(NamedTuple):
    closed: TriangleBVH  # wound outwards
    bvh: TriangleBVH  # without what is buried in it
    limits: TriangleBVH  # the same, and any fence
    solid: Mesh  # coarse, and not swollen
    flat_of: Ints  # for each triangle of `solid`, or -1
    planes: Floats  # (f, 4) of the flats, largest first
    boxes: Floats  # (f, 2, 3) round each
    depths: Floats  # (f,) of the solid under each

    def clearances(self, points: Floats) -> Floats:
        """How far the (n, 3) points lie within it, or 0."""
        return distances_to(self.bvh, points) * enclosed(self.closed, points)


@lean_kernel
def _put_depths(bvh: TriangleBVH, crossed: float, out: Floats) -> None:
    """Of the solid under each triangle. It is negative where the two sides have changed places."""
    for row in range(len(out)):
        a, b, c = triangle_at(bvh, row)
        middle, normal = scale(add(add(a, b), c), 1.0 / 3.0), unit(area_vector((a, b, c)))
        for side, limit in (-1.0, 2.0), (1.0, crossed):
            ray = scale(normal, side)
            hit, distance = first_hit(bvh, add_scaled(middle, ray, 1e-9), ray, limit)
            if hit >= 0 and dot(area_vector(triangle_at(bvh, hit)), ray) > 0.0:
                out[row] = -side * distance
                break


def _swelling(mesh: Mesh, normals: Floats, rises: Floats, weights: Floats) -> Floats:
    """(v, 3) the moves that best raise each triangle by its own amount."""
    units = normals / np.maximum(lengths(normals), 1e-300)[:, None]
    pulls = units * weights[:, None]
    forms = at_vertices(mesh, (pulls[:, :, None] * units[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
    uses = np.bincount(mesh.triangles.ravel(), minlength=len(forms)) + 1
    forms += _SLACK * uses[:, None, None] * np.eye(3)
    wanted = at_vertices(mesh, pulls * rises[:, None])
    return np.asarray(np.linalg.solve(forms, wanted[..., None])[..., 0], np.float64)


def envelope_of(boundary: Mesh, tolerance: float, pulse: Callable[[], None]) -> Envelope:
    """For a boundary of length 1, wound outwards. `pulse` is called now and then."""
    flats = flats_of(boundary)
    pulse()
    solid, kept = coarsened(boundary, flats.of_vertex, min(_CELL * tolerance, _LARGEST_CELL))
    flat_of, normals = flats.of_triangle[kept], solid.normals
    before = Mesh(boundary.vertices, boundary.triangles[kept]).normals
    normals[np.einsum("ij,ij->i", normals, before) < 0] *= -1  # merging folds some triangles over
    pulse()
    on = np.flatnonzero(flat_of >= 0)
    present, flat_of[on] = np.unique(flat_of[on], return_inverse=True)
    planes, corners = flats.planes[present], solid.corners
    largest = on[leaders(flat_of[on, None], solid.areas[on])[0]]
    under = np.full(len(flat_of), 2.0)
    _put_depths(triangle_bvh(*solid), _THIN * tolerance, under)
    depths = np.maximum(under[largest[np.argsort(flat_of[largest])]], 0)
    lifts = np.clip(min(LEAST_HALF_THICKNESS, _THIN * tolerance) - depths / 2, 0, None)
    planes[:, 3] += lifts
    rises = np.maximum(_THIN * tolerance - under / 2, _BULGE * tolerance)
    rises[on], normals[on] = lifts[flat_of[on]], planes[flat_of[on], :3]
    moves = _swelling(solid, normals, rises, np.where(flat_of < 0, 1.0, _FIRM))
    moves /= np.maximum(lengths(moves) / (_MOST_BULGE * tolerance), 1)[:, None]
    swollen, boxes = solid.vertices + moves, np.empty((len(planes), 2, 3))
    for k, plane in enumerate(planes):
        boxes[k] = bounds(corners[:, flat_of == k].reshape(-1, 3))
        rows = np.flatnonzero(swollen @ plane[:3] > plane[3])
        points, (low, high) = solid.vertices[rows], boxes[k]
        near = np.maximum(low - points, points - high).max(axis=1) < _BESIDE * tolerance
        rows = rows[near & (points @ plane[:3] < plane[3] + 1e-6)]
        swollen[rows] -= np.outer(swollen[rows] @ plane[:3] - plane[3], plane[:3])
    whole = Mesh(swollen, solid.triangles)
    outer, closed = (
        exposed(whole, np.random.default_rng(0), pulse, coarse=True),
        triangle_bvh(*whole),
    )
    bvh, depths = closed if outer is whole else triangle_bvh(*outer), depths + 2 * lifts
    return Envelope(closed, bvh, bvh, solid, flat_of, planes, boxes, depths)


def fenced(envelope: Envelope, points: Floats, margin: float) -> Envelope:
    """With boxes round the points, turned several ways, that ellipsoids cannot leave either."""
    principal, boxes = principal_box(points)[1], []
    for axes in np.eye(3), principal, *(principal @ np.roll(_DIAGONAL, k, 0) for k in range(3)):
        low, high = bounds(points @ axes)
        corners = np.where(_BOX_CORNERS, high + margin, low - margin)
        boxes.append(Mesh(corners @ axes.T, _BOX_FACES))
    both = Mesh(envelope.bvh.vertices, envelope.bvh.triangles).joined(*boxes)
    return envelope._replace(limits=triangle_bvh(*both))
