"""The room inside a mesh, and the volume of a compound."""

import math

import numpy as np

from ...checks import Floats
from ...ellipsoids import Ellipsoids
from .colliders import TriangleMesh, bvh_of
from .patches import area_vectors
from .winding import inside

_SAMPLES = 20_000  # that a volume rests on: it is then right to about 1%
_MOST_TRIALS = 2_000_000  # points in one round
_MOST_ROUNDS = 12


def points_inside(mesh: TriangleMesh, count: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """Up to `count` uniform points inside a mesh, and the share of its box that it fills."""
    low, high = bvh_of(mesh).nodes[0].reshape(2, 3)
    found, hits, trials = [np.empty((0, 3))], 0, 0
    for _ in range(_MOST_ROUNDS):
        batch = min(math.ceil(1.1 * (count - hits) * (trials + 1) / (hits + 1)), _MOST_TRIALS)
        points = rng.uniform(low, high, (batch, 3))
        found.append(points[inside(mesh, points)])
        hits, trials = hits + len(found[-1]), trials + batch
        if hits >= count or (hits == 0 and trials > 10 * _SAMPLES):
            break
    return np.concatenate(found)[:count], hits / max(trials, 1)


def mesh_volume(mesh: TriangleMesh) -> float:
    """Exact for a closed surface. For one with holes or overlapping parts it is sampled."""
    bvh = bvh_of(mesh)
    if not len(bvh.triangles):
        return 0.0
    low, high = bvh.nodes[0].reshape(2, 3)
    points, share = points_inside(mesh, _SAMPLES, np.random.default_rng(0))
    sampled = share * (high - low).prod()
    arms = bvh.vertices[bvh.triangles[:, 0]] - low
    summed = abs((arms * area_vectors(bvh.vertices, bvh.triangles)).sum()) / 3
    agree = abs(summed - sampled) * math.sqrt(len(points)) < 4 * sampled
    return float(summed if mesh.closed and agree else sampled)


def union_volume(shape: Ellipsoids) -> float:
    return float(union_shares(shape).sum())


def union_shares(shape: Ellipsoids) -> Floats:
    """Each row's part of the volume. Exact if no rows overlap. What they share is sampled."""
    rng, each = np.random.default_rng(0), max(_SAMPLES // len(shape), 16)
    ball = rng.normal(size=(each, 3))
    ball *= (rng.random(each) ** (1 / 3) / np.linalg.norm(ball, axis=1))[:, None]
    axes = shape.matrices[:, :3, :3]
    points = ball @ axes.transpose(0, 2, 1) + shape.centers[:, None]
    covers = np.zeros((len(shape), each))
    for center, inverse in zip(shape.centers, np.linalg.inv(axes), strict=True):
        covers += (((points - center) @ inverse.T) ** 2).sum(axis=2) <= 1
    return shape.volumes * (1 / np.maximum(covers, 1)).mean(axis=1)
