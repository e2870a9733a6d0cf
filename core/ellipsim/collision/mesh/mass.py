"""The volume, centre of mass and inertia of meshes, at unit density.

All rest on the moments ∫qqᵀ with q = (p, 1). Over a simplex of k corners and measure m, they are
m (Σqqᵀ + ssᵀ) / (k (k + 1)), where s = Σq. A closed surface is a sum of cones to the origin.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ..spatial.broad_phase import box_pairs
from ..spatial.triangle_bvh import triangle_bvh
from .colliders import TriangleMesh, kept_with_mesh, mesh_patches
from .patches import area_vectors
from .solid import boundary_of, solid_of
from .winding import winding_numbers

if TYPE_CHECKING:
    from .instances import MeshInstances

_SHELL = 0.01  # the thickness of sheets, over the square root of their area

# Only what overlapping parts share is sampled, at points that these strides spread evenly.
_SAMPLES = 16_000
_STRIDES = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)


class Mass(NamedTuple):
    volume: float
    center: Floats  # (3,)
    spread: Floats  # (3, 3) the mean of (p - center)(p - center)ᵀ


class BodyMasses(NamedTuple):
    """Of the b bodies that have a mesh, in the world."""

    bodies: Ints  # (b,) their ids, rising
    volumes: Floats
    centers: Floats
    inertias: Floats  # (b, 3, 3) about the centres


def _point_moments(points: Floats, weights: Floats) -> Floats:
    lifted = np.vstack([points.T, np.ones(len(points))])
    return np.einsum("in,jn->ij", lifted * weights, lifted)


def cone_moments(vertices: Floats, triangles: Ints) -> Floats:
    """(4, 4) of what a closed mesh encloses. They are negative if it is wound inwards."""
    a, b, c = vertices.take(triangles.T, axis=0)
    volumes = np.einsum("ij,ij->i", area_vectors(vertices, triangles), a) / 3
    corners = sum(_point_moments(p, volumes) for p in (a, b, c, np.zeros_like(a)))
    return (corners + 16 * _point_moments((a + b + c) / 4, volumes)) / 20


def _shell_moments(vertices: Floats, triangles: Ints) -> Floats:
    a, b, c = vertices.take(triangles.T, axis=0)
    normals = area_vectors(vertices, triangles)
    areas = np.linalg.norm(normals, axis=1)
    thickness = _SHELL * np.sqrt(areas.sum())
    corners = sum(_point_moments(p, areas) for p in (a, b, c))
    moments = (corners + 9 * _point_moments((a + b + c) / 3, areas)) / 12
    units = normals / np.maximum(areas, np.finfo(float).tiny)[:, None]
    moments[:3, :3] += thickness**2 / 12 * _point_moments(units, areas)[:3, :3]
    return thickness * moments


def _counted_twice(vertices: Floats, triangles: Ints, lows: Floats, highs: Floats) -> Floats:
    """The moments of what the parts with these AABBs share."""
    i, j = box_pairs(np.ascontiguousarray(lows), np.ascontiguousarray(highs)).T
    lows, highs = np.maximum(lows[i], lows[j]), np.minimum(highs[i], highs[j])
    deep = (lows < highs).all(axis=1)
    if not deep.any():
        return np.zeros((4, 4))
    low, high = lows[deep].min(axis=0), highs[deep].max(axis=0)
    points = low + (high - low) * (np.outer(np.arange(0.5, _SAMPLES, dtype=float), _STRIDES) % 1)
    covers = winding_numbers(triangle_bvh(vertices, triangles), points).round()
    return _point_moments(points, (covers - covers.clip(0, 1)) * (high - low).prod() / _SAMPLES)


@kept_with_mesh
def mass_of(mesh: TriangleMesh) -> Mass:
    """For a mesh with some area. Holes are capped, and sheets are thin shells."""
    patches, solid = mesh_patches(mesh), solid_of(mesh)
    origin = (solid.boxes[0].min(axis=0) + solid.boxes[1].max(axis=0)) / 2
    vertices, boundary = patches.vertices - origin, boundary_of(patches, solid.signs)
    moments = cone_moments(vertices, boundary)
    once = moments - _counted_twice(vertices, boundary, *solid.boxes[:, solid.signs != 0] - origin)
    if np.linalg.eigvalsh(once)[0] > 0:  # samples can overrate parts much thinner than their AABB
        moments = once
    faces, sheets = patches.face_count, solid.signs == 0
    if len(boundary):  # a partition within a solid has no open edge, and adds nothing
        sheets &= np.bincount(patches.patch[faces:], patches.free, len(sheets)) > 0
    moments += _shell_moments(vertices, patches.triangles[:faces][sheets[patches.patch[:faces]]])
    mean = moments / moments[3, 3]
    center = mean[:3, 3]
    return Mass(float(moments[3, 3]), origin + center, mean[:3, :3] - np.outer(center, center))


def body_masses(instances: "MeshInstances") -> BodyMasses:
    """What two copies in one body share counts twice."""
    used, sources = np.unique(instances.sources, return_inverse=True)
    masses = [mass_of(instances.meshes[source]) for source in used.tolist()]
    centers = np.array([mass.center for mass in masses], float).reshape(-1, 3)[sources]
    spreads = np.array([mass.spread for mass in masses], float).reshape(-1, 3, 3)[sources]
    linear, volumes = instances.matrices[:, :3, :3], instances.volumes
    centers = np.einsum("nij,nj->ni", linear, centers) + instances.matrices[:, :3, 3]
    ids, leaders, body = np.unique(instances.bodies, return_index=True, return_inverse=True)
    totals = np.bincount(body, volumes).astype(np.float64)

    def mean(values: Floats) -> Floats:
        return np.stack([np.bincount(body, volumes * v) / totals for v in values.T], axis=1)

    middles = centers[leaders] + mean(centers - centers[leaders[body]])
    arms = centers - middles[body]
    spreads = linear @ spreads @ linear.transpose(0, 2, 1) + arms[:, :, None] * arms[:, None]
    seconds = totals[:, None, None] * mean(spreads.reshape(-1, 9)).reshape(-1, 3, 3)
    inertias = np.einsum("nii,jk->njk", seconds, np.eye(3)) - seconds
    return BodyMasses(ids, totals, middles, inertias)
