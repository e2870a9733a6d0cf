"""The one ellipsoid whose worst distance from a surface is least, by Lawson's reweighting."""

import numpy as np

from ...checks import Floats
from ...ellipsoids import Ellipsoids
from ...geometry.point import point_distance
from ..optimise.rules import Rules
from ..solid.affine import applied, inverted, maps_of
from ..solid.mesh import Mesh, bounds, lengths

_POINTS = 1000  # of each kind
_ROUNDS = 25
_LONGEST_STEP = 0.2  # in the unit ball's space
_HOPELESS = 2.0  # a root mean square distance, over the best worst one that is of use

_ROWS, _COLUMNS = np.triu_indices(3)


def closest_single(mesh: Mesh, start: Floats, rules: Rules, useful: float) -> tuple[Floats, float]:
    """A (1, 4, 4) map for a centred mesh, and about its worst distance, if that can be `useful`."""
    few = Mesh(mesh.vertices, mesh.triangles[:: 1 + len(mesh.triangles) // _POINTS])
    samples = mesh.samples(_POINTS, np.random.default_rng(0))[0]
    corners = mesh.vertices[:: 1 + len(mesh.vertices) // _POINTS]
    points = np.concatenate([corners, few.corners.mean(axis=0), samples])
    maps, weights, best = start, np.ones(len(points)), (start, np.inf)
    half = bounds(mesh.vertices)[1]
    for _ in range(_ROUNDS):
        maps = rules.obeyed(*rules.on_plane(maps))
        gaps, nearest, normals = point_distance(Ellipsoids.from_matrices(maps), points)
        # A huge ellipsoid can pass close to all of a mesh, so what lies beyond its box counts too.
        beyond = (np.abs(maps[0, :3, 3]) + lengths(maps[0, :3, :3]) - half).max()
        best = min(best, (maps, max(np.abs(gaps).max(), beyond)), key=lambda pair: pair[1])
        if beyond > best[1] or np.sqrt(np.mean(gaps**2)) > _HOPELESS * useful:
            break
        m = applied(inverted(maps)[0], nearest)
        slopes = np.hstack([m, m[:, _ROWS] * m[:, _COLUMNS]])
        slopes *= lengths(normals @ maps[0, :3, :3])[:, None]
        system = np.einsum("n,ni,nj->ij", weights, slopes, slopes)
        pull = np.einsum("n,ni->i", weights * gaps, slopes)
        step = np.linalg.solve(system + 1e-9 * system.trace() * np.eye(9), pull)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        strain = np.zeros((3, 3))
        strain[_ROWS, _COLUMNS] = step[3:] / 2
        maps = maps @ maps_of(step[:3], np.eye(3) + strain + strain.T)
        weights *= np.abs(gaps) + 1e-12
        weights /= weights.max()
    return best
