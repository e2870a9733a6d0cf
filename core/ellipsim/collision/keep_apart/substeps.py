"""Into how many steps a frame must be cut, so that nothing passes through anything else."""

import math

import numpy as np

from ...checks import Floats
from ...ellipsoids import Rows
from ..mesh.colliders import Collider, TriangleMesh, bvh_of
from ..separation.scene import Scene
from ..spatial.broad_phase import box_pairs

# In one substep, two rows close in by at most this fraction of the sum of their least radii.
_STRIDE = 0.2

# Near a mesh, a row moves by at most its least radius. A triangle that it crosses pushes it back
# anyway: this only makes it follow the collider.
_MESH_STRIDE = 1.0

# No row counts as thinner than this fraction of its largest radius, or one sheet would slow all.
_THINNEST = 0.05
_THINNEST_MESH = 0.25  # of its reach: a mesh finds the short way out of a deep overlap too
_MOST_SUBSTEPS = 128


def norms(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _across(how: np.ufunc, rows: Floats) -> Floats:
    """Several times faster than a reduction along so short an axis."""
    return how(how(rows[:, 0], rows[:, 1]), rows[:, 2])


def swell_of(start: Rows, end: Rows) -> Floats:
    """(n,) a bound on how far each surface moves about its centre."""
    # The angle is under π times the chord, also at the fastest point of a normalised blend.
    turn = np.pi * norms(end.rotations - start.rotations)
    size = _across(np.maximum, np.maximum(start.radii, end.radii))
    return turn * size + _across(np.maximum, np.abs(end.radii - start.radii))


def _swept(centers: Floats, moves: Floats, size: Floats) -> tuple[Floats, Floats]:
    ends = centers + moves
    return np.minimum(centers, ends) - size[:, None], np.maximum(centers, ends) + size[:, None]


def substeps_for(
    scene: Scene, now: Rows, moves: Floats, swell: Floats, margin: float, fixed: list[Collider]
) -> int:
    """For slots that stand as in `now`, make the (n, 3) moves, and end with the scene's radii."""
    size = _across(np.maximum, np.maximum(now.radii, scene.radii))
    meshed = scene.meshed[scene.body_of]
    size = np.where(meshed, scene.reach[scene.body_of], size)
    least = np.where(meshed, _THINNEST_MESH, _THINNEST) * size
    thinnest = np.maximum(_across(np.minimum, now.radii), least) + margin / 2
    size, needed = size + margin / 2, 1.0
    strides = (norms(moves) + swell) / (_MESH_STRIDE * thinnest)
    fast = np.flatnonzero((strides > 1) & (scene.weights[scene.body_of] > 0))
    lows, highs = _swept(now.centers[fast], moves[fast], size[fast])
    for mesh in fixed:
        if isinstance(mesh, TriangleMesh) and len(mesh.triangles):
            low, high = bvh_of(mesh).nodes[0].reshape(2, 3)
            near = ((lows <= high) & (highs >= low)).all(axis=1)
            needed = strides[fast[near]].max(initial=needed)

    moves = moves - np.median(moves, axis=0)  # a flock's common motion brings nothing together
    if ((norms(moves) + swell) / thinnest).max() > _STRIDE * needed:
        i, j = box_pairs(*_swept(now.centers, moves, size), scene.body_of).T
        line, move = (array.take(j, axis=0) - array.take(i, axis=0) for array in (now[0], moves))
        speed, closing = norms(move), -np.einsum("ij,ij->i", line, move)
        when = (closing / np.where(speed > 0, speed**2, 1.0)).clip(0, 1)
        meeting = norms(line + when[:, None] * move) < size[i] + size[j]
        strides = (speed + swell[i] + swell[j]) / (_STRIDE * (thinnest[i] + thinnest[j]))
        needed = strides[meeting].max(initial=needed)
    return math.ceil(min(needed, _MOST_SUBSTEPS))
