"""The seeded inputs of the benchmarks. Rotations are uniformly random throughout."""

import itertools
from collections.abc import Sequence

import numpy as np

from .checks import Floats, Ints
from .ellipsoids import Ellipsoids


def _randomly_turned(
    rng: np.random.Generator, centers: Floats, low: float, high: float
) -> Ellipsoids:
    count = len(centers)
    return Ellipsoids(centers, rng.uniform(low, high, (count, 3)), rng.normal(size=(count, 4)))


def pairs(
    count: int = 1_000_000, gamma: float = 3.0, seed: int = 0
) -> tuple[Ellipsoids, Ellipsoids]:
    """Radii uniform in [1, γ], and a random direction from each a to its b."""
    rng = np.random.default_rng(seed)
    a = _randomly_turned(rng, np.zeros((count, 3)), 1, gamma)
    return a, _randomly_turned(rng, 1.6 * rng.normal(size=(count, 3)), 1, gamma)


def scatter(count: int = 100_000, seed: int = 0) -> Ellipsoids:
    """Radii uniform in [1, 3], centres uniform in a cube that the ellipsoids fill to 30%."""
    rng = np.random.default_rng(seed)
    side = (count * 4 / 3 * np.pi * 2.0**3 / 0.3) ** (1 / 3)
    return _randomly_turned(rng, rng.uniform(0, side, (count, 3)), 1, 3)


def leaves(count: int = 10_000, tilt: float | None = None, seed: int = 0) -> Ellipsoids:
    """Discs of radii (1, 1, 0.05), centres uniform in a cube with a volume of 4 for each.

    With a tilt they lie like litter: about level, with that deviation in radians about each axis.
    """
    rng = np.random.default_rng(seed)
    centers = rng.uniform(0, (4 * count) ** (1 / 3), (count, 3))
    rotations = rng.normal(size=(count, 4))
    if tilt is not None:
        rotations *= tilt / 2
        rotations[:, 0] = 1
    return Ellipsoids(centers, (1, 1, 0.05), rotations)


def _layers(count: int, side: int, pitch: float, lowest: float) -> Floats:
    layer, y, x = np.unravel_index(np.arange(count, dtype=np.int64), (count, side, side))
    middle = (side - 1) / 2
    return pitch * np.stack([x - middle, y - middle, layer], axis=1) + (0, 0, lowest)


def _box(half: float) -> tuple[Floats, Floats]:
    normals = np.array([(0, 0, 1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)], dtype=float)
    return -half * normals * (1, 1, 0), normals


def pile(count: int = 4404, side: int = 14, seed: int = 0) -> tuple[Ellipsoids, Floats, Floats]:
    """Layers of side × side bodies, in metres; and the points and normals of a floor and walls."""
    rng = np.random.default_rng(seed)
    pitch = 0.25
    centers = _layers(count, side, pitch, 0.15)
    centers += rng.uniform(-0.004, 0.004, (count, 3))
    return _randomly_turned(rng, centers, 0.04, 0.12), *_box(pitch * side / 2 + 0.02)


def soft_pile(
    shapes: Sequence[Ellipsoids], count: int = 180, side: int = 4, seed: int = 0
) -> tuple[list[Ellipsoids], Floats, Floats]:
    """Copies of fitted bodies in turn, each 0.6 m across, laid out as `pile` lays out its own."""
    rng = np.random.default_rng(seed)
    pitch, bodies = 0.6, []
    places = _randomly_turned(rng, _layers(count, side, pitch, 0.35), 1, 1).matrices
    for shape, place in zip(itertools.cycle(shapes), places):
        arms = shape.centers - (shape.centers.min(axis=0) + shape.centers.max(axis=0)) / 2
        factor = pitch / 2 / (np.linalg.norm(arms, axis=1) + shape.radii.max(axis=1)).max()
        scaled = Ellipsoids(factor * arms, factor * shape.radii, shape.rotations)
        bodies.append(scaled.transformed(place))
    return bodies, *_box(pitch * side / 2 + 0.02)


def props(count: int = 500, side: int = 7, seed: int = 0) -> tuple[Floats, Floats, Ints]:
    """(count, 4, 4) poses for props 0.3 m long, in layers; and an open crate, as a mesh."""
    pitch = 0.38
    centers = _layers(count, side, pitch, 0.25)
    half, height = pitch * side / 2 + 0.03, centers[-1, 2] + 1
    ring = [(-half, -half), (half, -half), (half, half), (-half, half)]
    corners = np.array([(x, y, z) for z in (0.0, height) for x, y in ring], np.float64)
    quads = [(0, 1, 2, 3), *((k, k + 4, (k + 1) % 4 + 4, (k + 1) % 4) for k in range(4))]
    triangles = np.array(quads, np.int64)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return _randomly_turned(np.random.default_rng(seed), centers, 1, 1).matrices, corners, triangles


def terrain(side: float, spacing: float = 0.5) -> tuple[Floats, Ints]:
    """A square of rolling ground about the origin, as vertices and triangles."""
    count = round(side / spacing) + 1
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-side / 2, side / 2, count)] * 2))
    first = np.arange(count * count, dtype=np.int64).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    triangles = first + np.array([0, 1, count + 1, 0, count + 1, count], np.int64)
    return np.stack([x, y, hills(x, y)], axis=1), triangles.reshape(-1, 3)


def hills(x: Floats, y: Floats) -> Floats:
    return 0.6 * np.sin(x) * np.cos(0.8 * y)


def on_ground(ground: tuple[Floats, Ints], count: int, seed: int = 0) -> Floats:
    """(count, 4, 4) at random points of a mesh, with Z along its normal, scaled by 0.5 to 1."""
    rng, corners = np.random.default_rng(seed), ground[0][ground[1]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    faces = rng.choice(len(areas), count, p=areas / areas.sum())
    z = normals[faces] / areas[faces, None]
    x = np.cross(z, rng.normal(size=(count, 3)))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = np.stack([x, np.cross(z, x), z], axis=2) * rng.uniform(0.5, 1, (count, 1, 1))
    poses[:, :3, 3] = np.einsum("nk,nki->ni", rng.dirichlet((1, 1, 1), count), corners[faces])
    return poses
