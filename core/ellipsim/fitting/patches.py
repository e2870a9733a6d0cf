"""A triangle soup as patches: welded, each wound one way, and closed by fans over its holes."""

from typing import NamedTuple

import numpy as np

from ..checks import Bools, Floats, Ints
from ..jit import inline, kernel
from .mesh import Mesh, bounds, sums

# Vertices weld on a lattice of this many bits an axis, so that three axes fill one integer.
_WELD_BITS = 21


class Patches(NamedTuple):
    """The faces come first in `triangles`, then the fans. Together they close every patch."""

    vertices: Floats  # the mesh's own, then the hub of each fan
    triangles: Ints
    patch: Ints  # of each triangle
    hole: Ints  # of each fan triangle
    free: Bools  # whether a fan triangle stands on an edge that only one face has

    @property
    def face_count(self) -> int:
        return len(self.triangles) - len(self.hole)


@inline
def _root(parent: Ints, odd: Bools, node: int) -> tuple[int, bool]:
    flipped = False
    while parent[node] != node:
        above = parent[node]
        parent[node], odd[node] = parent[above], odd[node] != odd[above]
        node, flipped = parent[node], flipped != odd[node]
    return node, flipped


@kernel
def _unite(first: Ints, second: Ints, opposed: Bools, parent: Ints, odd: Bools) -> None:
    for link in range(len(first)):
        a, a_odd = _root(parent, odd, first[link])
        b, b_odd = _root(parent, odd, second[link])
        if a != b:
            parent[max(a, b)], odd[max(a, b)] = min(a, b), (a_odd != b_odd) != opposed[link]
    for node in range(len(parent)):
        parent[node], odd[node] = _root(parent, odd, node)


def _components(count: int, first: Ints, second: Ints, opposed: Bools) -> tuple[Ints, Bools]:
    """Number the linked groups of nodes, and say which nodes are opposed to their group's first."""
    parent, odd = np.arange(count, dtype=np.int64), np.zeros(count, np.bool_)
    _unite(first.astype(np.int64), second.astype(np.int64), opposed, parent, odd)
    return np.cumsum(parent == np.arange(count), dtype=np.int64)[parent] - 1, odd


def _distinct(triangles: Ints) -> Ints:
    """Without the collapsed and the doubled ones."""
    ranked = np.sort(triangles, axis=1)
    proper = np.flatnonzero((ranked[:, 0] < ranked[:, 1]) & (ranked[:, 1] < ranked[:, 2]))
    # Past two million vertices this key wraps round, and is a hash.
    digits = np.array([1, 2**_WELD_BITS + 17, 4**_WELD_BITS + 1_299_709], np.int64)
    return triangles[proper[np.sort(np.unique(ranked[proper] @ digits, return_index=True)[1])]]


def _welded(vertices: Floats, loose: Ints) -> Ints:
    """For each vertex, the one that stands for it. Only the `loose` ones share."""
    low, high = bounds(vertices)
    cells = (vertices[loose] - low) * ((2**_WELD_BITS - 2) / (high - low).max())
    keys = np.rint(cells).astype(np.int64) @ np.array([1, 2**_WELD_BITS, 4**_WELD_BITS], np.int64)
    _, firsts, ids = np.unique(keys, return_index=True, return_inverse=True)
    stand_ins = np.arange(len(vertices), dtype=np.int64)
    stand_ins[loose] = loose[firsts[ids]]
    return stand_ins


def _edges(faces: Ints, count: int) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Each face edge's tail and head, an order that gathers the same edge, and the runs in it."""
    tails, heads = faces.ravel(), faces[:, (1, 2, 0)].ravel()
    keys = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return tails, heads, order, firsts, np.diff(firsts, append=len(keys))


def patches_of(mesh: Mesh) -> Patches:
    """Patches join only across edges with exactly two faces.

    Only open edges are welded, so closed parts that touch, like bricks in a wall, stay closed.
    """
    vertices, faces = mesh.vertices, _distinct(mesh.triangles)
    tails, heads, order, firsts, uses = _edges(faces, len(vertices))
    alone = order[firsts[uses == 1]]
    if len(alone):
        welded = _distinct(_welded(vertices, np.union1d(tails[alone], heads[alone]))[faces])
        faces = welded if len(welded) else faces
        tails, heads, order, firsts, uses = _edges(faces, len(vertices))
    one, other = order[firsts[uses == 2]], order[firsts[uses == 2] + 1]
    opposed = tails[one] == tails[other]
    patch, flip = _components(len(faces), one // 3, other // 3, opposed)
    flip ^= (np.bincount(patch, flip - 0.5) > 0)[patch]  # the way that most faces are wound
    faces = np.where(flip[:, None], faces[:, ::-1], faces)

    joined = (flip[one // 3] != flip[other // 3]) == opposed  # all but the seam of a Möbius strip
    on_rim, free = np.ones(len(tails), np.bool_), np.zeros(len(tails), np.bool_)
    on_rim[one[joined]] = on_rim[other[joined]] = False
    free[order[firsts[uses == 1]]] = True
    rim = np.flatnonzero(on_rim)
    if not len(rim):
        return Patches(vertices, faces, patch, rim, free[rim])
    edges = np.stack([heads[rim], tails[rim]], axis=1)
    edges = np.where(flip[rim // 3, None], edges[:, ::-1], edges)
    owner = patch[rim // 3]
    nodes, ends = np.unique((owner[:, None] * len(vertices) + edges).ravel(), return_inverse=True)
    loop, _ = _components(len(nodes), ends[::2], ends[1::2], np.zeros(len(rim), np.bool_))
    hubs = sums(loop, vertices[nodes % len(vertices)], 0)
    hole = loop[ends[::2]]
    return Patches(
        np.concatenate([vertices, hubs / np.bincount(loop)[:, None]]),
        np.concatenate([faces, np.column_stack([edges, len(vertices) + hole])]),
        np.concatenate([patch, owner]),
        hole,
        free[rim],
    )
