"""Props, heaps of them, and checks on their triangles that share no code with the core's."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

import ellipsim as es
from ellipsim import rotations

from .meshes import joined, moved, square, torus
from .obstacles import ball, cube, revolved


def jar(radius=1.0, height=2.0, wall=0.15, neck=None):
    """With thick walls, open at the top, and standing on z = 0."""
    top = neck or radius
    outside = [(top, height), (top, 0.8 * height), (radius, 0.6 * height), (radius, 0), (0, 0)]
    inside = [(max(r - wall, 0), max(z, wall)) for r, z in outside[::-1]]
    return revolved([*inside, *outside], 24)


def props():
    """By name, each about one long."""
    legs = [
        moved(cube(), (x, y, -0.25), (0.03, 0.03, 0.26)) for x in (-0.2, 0.2) for y in (-0.2, 0.2)
    ]
    seat, back = (
        moved(cube(), 0, (0.25, 0.25, 0.03)),
        moved(cube(), (0, 0.22, 0.25), (0.24, 0.02, 0.25)),
    )
    upright = torus(0.2)[0][:, [0, 2, 1]], torus(0.2)[1]
    bit = [moved(cube(), (x, -0.07, 0), (0.03, 0.07, 0.015)) for x in (0.3, 0.42)]
    return {
        "cube": cube(0.3),
        "ball": ball(0.3, 16),
        "chair": joined(seat, back, *legs),
        "mug": joined(
            moved(jar(0.3, 0.7, 0.04), (0, 0, -0.35)), moved(upright, (0.46, 0, 0), 0.15)
        ),
        "key": joined(
            moved(torus(), (-0.3, 0, 0), 0.15),
            moved(cube(), (0.16, 0, 0), (0.33, 0.025, 0.02)),
            *bit,
        ),
        "torus": moved(torus(), 0, 0.4),
        "dashes": joined(*(moved(cube(), (x, 0, 0), (0.1, 0.15, 0.05)) for x in (-0.4, 0, 0.4))),
        "leaf": moved(square(), 0, (0.5, 0.2, 1)),
        "bowl": revolved([(0.45, 0.1), (0.35, -0.1), (0, -0.2)], 12),
    }


def rough_fit(mesh):
    """One ellipsoid in the AABB of each eighth of the triangles, and one in that of the whole."""
    corners = mesh[0][mesh[1]]
    groups = [corners, *(part for part in np.array_split(corners, 8) if len(part))]
    low, high = (np.array([how(g, axis=(0, 1)) for g in groups]) for how in (np.min, np.max))
    return es.Ellipsoids((low + high) / 2, np.maximum(high - low, 0.02 * np.ptp(mesh[0])) / 2)


def placements(places, turns=None, scales=1.0):
    matrices = np.tile(np.eye(4), (len(places), 1, 1))
    if turns is not None:
        matrices[:, :3, :3] = rotations.to_matrices(turns / np.linalg.norm(turns, axis=1)[:, None])
    matrices[:, :3, :3] *= np.broadcast_to(scales, (len(places), 3))[:, None]
    matrices[:, :3, 3] = places
    return matrices


def heaped(count, spread, seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-1, 1, (count, 3)) * spread
    return placements(places, rng.normal(size=(count, 4)), rng.uniform(0.7, 1.3, (count, 1)))


class Props:
    """One body for each matrix. The shapes are used in turn."""

    def __init__(self, shapes, matrices, fits=None):
        fits = fits or [rough_fit(shape) for shape in shapes]
        self.shapes, self.matrices = shapes, matrices
        self.sources = np.arange(len(matrices)) % len(shapes)
        self.bodies = np.repeat(
            np.arange(len(matrices)), np.array([len(f) for f in fits])[self.sources]
        )
        self.leaders = np.searchsorted(self.bodies, np.arange(len(matrices)))
        rows = es.Ellipsoids.concatenate(fits)
        self._rows = rows[np.arange(len(self.bodies)) % len(rows)]
        self._meshes = [es.TriangleMesh(*shape) for shape in shapes]
        self.ellipsoids, self.keywords = self.at(matrices)

    def at(self, matrices):
        meshes = es.MeshInstances(self._meshes, self.sources, matrices, np.arange(len(matrices)))
        return self._rows.transformed(matrices[self.bodies]), {
            "bodies": self.bodies,
            "meshes": meshes,
        }

    def placed(self, after):
        """The matrices that carry the meshes along with the ellipsoids."""
        before = self.ellipsoids[self.leaders].matrices
        return after[self.leaders].matrices @ np.linalg.inv(before) @ self.matrices

    def shown(self, after):
        return in_float32(self.shapes, self.sources, self.placed(after))

    def moves(self, after):
        return np.linalg.norm(after.centers - self.ellipsoids.centers, axis=1)[self.leaders]


def in_float32(shapes, sources, matrices):
    return [
        ((shapes[k][0] @ m[:3, :3].T + m[:3, 3]).astype(np.float32).astype(float), shapes[k][1])
        for k, m in zip(sources, matrices.astype(np.float32), strict=True)
    ]


def _volumes(a, b, c, d):
    return np.einsum("...i,...i", np.cross(b - a, c - a), d - a)


def _pierces(edges, faces):
    """For (n, 3, 3) triangles: whether an edge of the first goes through the second."""
    p, q = edges, np.roll(edges, 1, axis=1)
    a, b, c = faces.transpose(1, 0, 2)[:, :, None]
    sides = np.array([_volumes(p, q, a, b), _volumes(p, q, b, c), _volumes(p, q, c, a)])
    through = (sides >= 0).all(axis=0) | (sides <= 0).all(axis=0)
    return (through & (_volumes(a, b, c, p) * _volumes(a, b, c, q) < -1e-24)).any(axis=1)


def _near(first, second):
    return (
        (first.min(1)[:, None] <= second.max(1)) & (first.max(1)[:, None] >= second.min(1))
    ).all(2)


def cross(first, second):
    a, b = (vertices[triangles] for vertices, triangles in (first, second))
    a, b = a[_near(a, second[0][None])[:, 0]], b[_near(b, first[0][None])[:, 0]]
    i, j = np.nonzero(_near(a, b))
    return bool((_pierces(a[i], b[j]) | _pierces(b[j], a[i])).any())


def crossings(meshes):
    """The pairs of (vertices, triangles) that intersect."""
    boxes = np.array([(vertices.min(0), vertices.max(0)) for vertices, _ in meshes])
    near = np.argwhere(np.triu(_near(boxes, boxes), 1)).tolist()
    return [(i, j) for i, j in near if cross(meshes[i], meshes[j])]


def least_gap(meshes):
    """An upper bound on it, from points along all edges."""
    shares = np.linspace(0, 1, 20)[:, None, None, None]
    corners = [vertices[triangles] for vertices, triangles in meshes]
    trees = [
        cKDTree((shares * c + (1 - shares) * np.roll(c, 1, 1)).reshape(-1, 3)) for c in corners
    ]
    return min(
        a.query(b.data, distance_upper_bound=0.2)[0].min()
        for a, b in itertools.combinations(trees, 2)
    )
