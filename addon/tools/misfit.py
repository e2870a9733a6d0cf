"""Where a body's ellipsoids and its mesh are further apart than the fit's tolerance."""

from __future__ import annotations

from collections import OrderedDict

import numpy as np

from ..blender import meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Object
from ..read import instances, stored
from ..read.surfaces import Surfaces

_SAMPLES = 1500  # on each of the two surfaces
_MOST_TRIANGLES, _MOST_ROWS = 200_000, 400  # more would stall a redraw
_MOST_REMEMBERED = 64
_SPOT = 0.007  # a spot's radius, as a share of the mesh's longest side

_remembered: OrderedDict[tuple[object, ...], Array] = OrderedDict()


def _picks(weights: Array) -> Array:
    """Rows, as often as their weights say."""
    shares = (np.arange(_SAMPLES, dtype=np.int64) + 0.5) / _SAMPLES
    return np.asarray(np.searchsorted(np.cumsum(weights), shares * weights.sum()))


def _squares(e: es.Ellipsoids, points: Array) -> Array:
    """(rows, points, 3) the squared coordinates along each ellipsoid's axes."""
    return np.asarray(((points - e.centers[:, None]) @ es.rotations.to_matrices(e.rotations)) ** 2)


def _uncovered(mesh: Mesh, e: es.Ellipsoids, reach: float, random: np.random.Generator) -> Array:
    corners = mesh.vertices[mesh.triangles].astype(float)
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    points = np.einsum("nk,nki->ni", random.dirichlet((1, 1, 1), _SAMPLES), corners[_picks(areas)])
    # All within reach of an ellipsoid is the intersection of a family of ellipsoids.
    mixes = np.geomspace(e.radii.min(axis=1), e.radii.max(axis=1), 6).T[:, None] / reach
    grown = (1 + 1 / mixes) * e.radii[:, :, None] ** 2 + (1 + mixes) * reach**2
    return np.asarray(points[((_squares(e, points) @ (1 / grown)).max(axis=2) > 1).all(axis=0)])


def _outer_points(e: es.Ellipsoids, random: np.random.Generator) -> Array:
    rows, ways = _picks(np.sort(e.radii)[:, 1:].prod(axis=1)), random.normal(size=(_SAMPLES, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    points = np.einsum("nij,nj->ni", e.matrices[rows, :3, :3], ways) + e.centers[rows]
    levels = (_squares(e, points) / e.radii[:, None] ** 2).sum(axis=2)
    return np.asarray(points[(levels > 1 - 1e-6).all(axis=0)])


def _spots(shown: Object, mesh: Mesh, e: es.Ellipsoids, tolerance: float, is_lining: bool) -> Array:
    """is_lining: the ellipsoids follow the surface, and may reach into the mesh as they like."""
    random, size = np.random.default_rng(0), float(np.ptp(mesh.vertices, axis=0).max())
    points = _outer_points(e, random)
    nearest = np.array([shown.closest_point_on_mesh(p)[1:3] for p in points.tolist()], float)
    lines, normals = points - nearest.reshape(-1, 2, 3)[:, 0], nearest.reshape(-1, 2, 3)[:, 1]
    is_off = np.linalg.norm(lines, axis=1) > tolerance * size
    if is_lining:
        corners = (mesh.vertices - mesh.vertices.mean(axis=0))[mesh.triangles]
        is_off &= (lines * normals).sum(axis=1) * np.linalg.det(corners).sum() >= 0
    points = np.concatenate([points[is_off], _uncovered(mesh, e, tolerance * size, random)])
    matrices = np.tile(np.diag([_SPOT * size] * 3 + [1]), (len(points), 1, 1))
    matrices[:, :3, 3] = points
    return matrices


def spots(evaluated: EvaluatedScene, obj: Object) -> Array:
    """(n, 4, 4) small balls in the object's space, on whichever surface strays from the other."""
    body, surfaces = stored.fit_of(evaluated.scene, obj), Surfaces(evaluated)
    fit, nothing = body.fit, np.empty((0, 4, 4))
    is_plain = obj.type == "MESH" and obj.mode == "OBJECT" and body.shape == "WHOLE"
    if not (is_plain and 0 < len(body.ellipsoids) <= _MOST_ROWS and surfaces.is_ready(obj)):
        return nothing
    is_lining, shown = fit.mode == "SURFACE", evaluated.of(obj)
    if is_lining and not (body.is_edited or fit.is_capped):
        return nothing  # its search has measured that it is within the tolerance everywhere
    e = stored.read([body])[0]
    key = fit.digest, fit.tolerance, meshes.digest_of(e.matrices)
    if key not in _remembered:
        is_own = not instances.can_instance(obj) or len(shown.data.vertices) == fit.size[0]
        if not (is_own and len(shown.data.polygons) and fit.size[1] <= _MOST_TRIANGLES):
            return nothing
        _remembered[key] = _spots(shown, surfaces.of(obj), e, fit.tolerance, is_lining)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return _remembered[key]
