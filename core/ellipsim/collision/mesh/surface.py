"""What a triangle soup is as a surface: consistently wound, and closed or open."""

import numpy as np

from ...checks import Floats, Ints
from ...jit import kernel


def _welded(vertices: Floats) -> Ints:
    """One id for each position, so that split edges and seams join up again."""
    order = np.lexsort(vertices.T)
    ids = np.zeros(len(vertices), np.int64)
    ids[order[1:]] = np.cumsum((vertices[order[1:]] != vertices[order[:-1]]).any(axis=1))
    return ids


@kernel
def _spread(across: Ints, tails: Ints, parts: Ints, signs: Ints, queue: Ints) -> None:
    """Flood each connected part from one triangle; a sign of -1 is wound against that one."""
    for seed in range(len(parts)):
        if signs[seed] != 0:
            continue
        queue[0], signs[seed], parts[seed], waiting = seed, 1, seed, 1
        while waiting:
            waiting -= 1
            face = queue[waiting]
            for edge in range(3 * face, 3 * face + 3):
                other = across[edge] // 3
                if other >= 0 and signs[other] == 0:
                    agree = tails[edge] != tails[across[edge]]
                    signs[other], parts[other] = signs[face] if agree else -signs[face], seed
                    queue[waiting] = other
                    waiting += 1


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """(t, 3) normals, each as long as its triangle's area."""
    a, b, c = vertices[triangles.T]
    return 0.5 * np.cross(b - a, c - a)


def oriented(vertices: Floats, triangles: Ints) -> tuple[Ints, bool]:
    """The triangles, each wound like most of its connected part; and whether no edge is open."""
    corners = _welded(vertices)[triangles]
    tails, heads = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    keys = np.minimum(tails, heads) * len(vertices) + np.maximum(tails, heads)
    proper = np.flatnonzero(np.repeat((tails != heads).reshape(-1, 3).all(axis=1), 3))
    order = proper[np.argsort(keys[proper], kind="stable")]
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    uses = np.diff(firsts, append=len(order))
    one, other = order[firsts[uses == 2]], order[firsts[uses == 2] + 1]
    across = np.full(len(keys), -1, np.int64)
    across[one], across[other] = other, one
    parts, signs, queue = np.zeros((3, len(triangles)), np.int64)
    _spread(across, tails, parts, signs, queue)
    areas = np.linalg.norm(area_vectors(vertices, triangles), axis=1)
    flipped = (signs < 0) != (np.bincount(parts, signs * areas)[parts] < 0)
    wound = np.where(flipped[:, None], triangles[:, ::-1], triangles)
    return np.ascontiguousarray(wound), bool(len(uses)) and not (uses == 1).any()
