"""The ellipsoid with a solid's centre of mass and its inertia per unit mass."""

import numpy as np

from ...checks import Floats
from ...collision.mesh.mass import cone_moments
from .affine import maps_of, principal_box, root
from .mesh import Mesh
from .rays import grid_along, mesh_spans
from .volume import Solid

# Rays a side that find where parts overlap. Only the overlap is sampled; the rest is exact.
_SIDE = 96


def _lifted(points: Floats) -> Floats:
    return np.column_stack([points, np.ones(len(points))])


def ellipsoid_of(moments: Floats) -> Floats:
    """The maps for (..., 4, 4) integrals of qqᵀ, q = (p, 1). A ball's variance is r²/5."""
    mean = moments / moments[..., 3:, 3:]
    center = mean[..., :3, 3]
    return maps_of(center, root(5 * (mean[..., :3, :3] - center[..., None] * center[..., None, :])))


def ellipsoid_of_points(points: Floats) -> Floats:
    """The (1, 4, 4) map for samples of a solid."""
    lifted = _lifted(points - points[0])
    maps = ellipsoid_of(lifted.T @ lifted)
    maps[0, :3, 3] += points[0]
    return maps


def _counted_twice(mesh: Mesh) -> Floats:
    """The moments of what parts share. The rays are tied to the mesh, and follow any affine map."""
    rng = np.random.default_rng(0)
    marks = mesh.vertices[rng.choice(mesh.triangles, 32)].mean(axis=1)
    ball = np.linalg.inv(ellipsoid_of(cone_moments(*mesh))[0, :3, :3])
    turn = np.linalg.qr(ball @ (marks - marks.mean(axis=0)).T @ rng.normal(size=(32, 3)))[0]
    grid = grid_along(ball.T @ turn, mesh.vertices, _SIDE)
    spans = mesh_spans(grid, mesh)
    ends = spans.merged().starts
    shared = ends > spans.starts
    a, b = (_lifted(grid.points(places[shared])) for places in (spans.starts, ends))
    volumes = (ends - spans.starts)[shared] * grid.volume
    return sum(((p.T * volumes) @ p for p in (a, b, a + b)), np.zeros((4, 4))) / 6


def equal_inertia(solid: Solid) -> Floats:
    """The (1, 4, 4) map."""
    # In the mesh's own box, a needle loses no digits.
    middle, axes, half = principal_box(solid.boundary.vertices)
    mesh = Mesh((solid.boundary.vertices - middle) @ (axes / half), solid.boundary.triangles)
    moments = cone_moments(*mesh)
    if solid.parts > 1:
        moments -= np.sign(moments[3, 3]) * _counted_twice(mesh)
    return maps_of(middle, axes * half) @ ellipsoid_of(moments)
