"""The surface that no ellipsoid may cross: the solid's own, swollen a little where it is curved."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...collision.spatial.triangle_bvh import (
    TriangleBVH,
    first_hit,
    nearest_triangle,
    triangle_at,
    triangle_bvh,
)
from ...geometry.triangle import area_vector
from ...geometry.vectors import add_scaled, dot, length, sub, vec_at
from ...jit import kernel
from ..solid.affine import principal_box
from ..solid.boundary import exposed
from ..solid.mesh import Mesh, bounds, lengths
from .coarse import at_vertices, coarsened, leaders
from .flats import flats_of

# In tolerances.
_BULGE = 0.5  # of curved parts
_MOST_BULGE = 0.7  # at their corners. The rest of the tolerance is for the coarse mesh's error
_CELL = 1.5  # of the coarse mesh
_BESIDE = 4.0  # this near a flat face, nothing swells through its plane

LEAST_HALF_THICKNESS = 0.002  # of the mesh's length: thinner flat parts are made this thick

_LARGEST_CELL = 0.04  # of the mesh's length
_PIECES = 3000  # that overlapping parts are cut into
_FIRM = 1e7  # the weight of a flat face, against a curved one's
_SLACK = 0.02  # the weight of staying put

_BOX_CORNERS = np.array([(x, y, z) for x in (-1.0, 1.0) for y in (-1.0, 1.0) for z in (-1.0, 1.0)])
_BOX_SIDES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
_BOX_FACES = np.array(_BOX_SIDES, np.int64)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


class Envelope(NamedTuple):
    bvh: TriangleBVH  # wound outwards
    limits: TriangleBVH  # the same, and any fence
    solid: Mesh  # coarse, and not swollen
    flat_of: Ints  # for each triangle of `solid`, or -1
    planes: Floats  # (f, 4) of the flats, largest first
    boxes: Floats  # (f, 2, 3) round each
    depths: Floats  # (f,) of the solid under each


@kernel
def _depths(bvh: TriangleBVH, points: Floats, planes: Floats, out: Floats) -> None:
    for k in range(len(out)):
        inwards = -planes[k, 0], -planes[k, 1], -planes[k, 2]
        out[k] = first_hit(bvh, add_scaled(vec_at(points, k), inwards, 1e-9), inwards, 2.0)[1]


def _swelling(mesh: Mesh, rises: Floats, weights: Floats) -> Floats:
    """(v, 3) the moves that best raise each triangle by its own amount."""
    units = mesh.normals / np.maximum(mesh.areas, 1e-300)[:, None]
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
    solid, flat_of = coarsened(boundary, flats, min(_CELL * tolerance, _LARGEST_CELL))
    pulse()
    on = np.flatnonzero(flat_of >= 0)
    present, flat_of[on] = np.unique(flat_of[on], return_inverse=True)
    planes, corners = flats.planes[present], solid.corners
    largest = on[leaders(flat_of[on, None], solid.areas[on])[0]]
    largest, depths = largest[np.argsort(flat_of[largest])], np.empty(len(planes))
    _depths(triangle_bvh(*solid), corners[:, largest].mean(axis=0), planes, depths)
    lifts = np.clip(min(LEAST_HALF_THICKNESS, _BULGE * tolerance) - depths / 2, 0, None)
    planes[:, 3] += lifts
    rises = np.append(lifts, _BULGE * tolerance)[flat_of]
    moves = _swelling(solid, rises, np.where(flat_of < 0, 1.0, _FIRM))
    moves /= np.maximum(lengths(moves) / (_MOST_BULGE * tolerance), 1)[:, None]
    swollen, boxes = solid.vertices + moves, np.empty((len(planes), 2, 3))
    for k, plane in enumerate(planes):
        boxes[k] = bounds(corners[:, flat_of == k].reshape(-1, 3))
        rows = np.flatnonzero(swollen @ plane[:3] > plane[3])
        points, (low, high) = solid.vertices[rows], boxes[k]
        near = np.maximum(low - points, points - high).max(axis=1) < _BESIDE * tolerance
        rows = rows[near & (points @ plane[:3] < plane[3] + 1e-6)]
        swollen[rows] -= np.outer(swollen[rows] @ plane[:3] - plane[3], plane[:3])
    outer = exposed(Mesh(swollen, solid.triangles), np.random.default_rng(0), pulse, _PIECES)
    bvh = triangle_bvh(*outer)
    return Envelope(bvh, bvh, solid, flat_of, planes, boxes, depths + 2 * lifts)


def fenced(envelope: Envelope, points: Floats, margin: float) -> Envelope:
    """With a box round the points, that ellipsoids near them cannot cross either."""
    middle, axes, half = principal_box(points)
    box = Mesh(middle + (_BOX_CORNERS * (half + margin)) @ axes.T, _BOX_FACES)
    both = Mesh(envelope.bvh.vertices, envelope.bvh.triangles).joined(box)
    return envelope._replace(limits=triangle_bvh(*both))


@kernel
def put_clearances(bvh: TriangleBVH, points: Floats, out: Floats) -> None:
    """How far points lie within the envelope, or 0. From within, a ray meets a triangle's back."""
    ray = 0.3713, 0.5571, 0.7428
    for i in range(len(out)):
        point = vec_at(points, i)
        row = first_hit(bvh, point, ray, 4.0)[0]
        within = row >= 0 and dot(area_vector(triangle_at(bvh, row)), ray) > 0.0
        out[i] = length(sub(nearest_triangle(bvh, point)[1], point)) if within else 0.0
