"""The meshes of a world's bodies, each held once however many copies there are."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ...checks import Ints
from ...collision.mesh.colliders import TriangleMesh, bvh_of
from .compound_records import PROBE
from .faces import NO_FACES, Faces, faces_of, under
from .records import Table
from .tethers import Probes

_NO_PROBES = Probes(np.empty(0, PROBE), NO_FACES.nodes, NO_FACES.skip, NO_FACES.start)


def _forest(trees: Sequence[Faces | Probes]) -> tuple[Table, Ints, Ints, Ints]:
    """The nodes, skips and starts of several BVHs as one, and the range of each one's nodes."""
    sizes = np.array([(len(tree.skip), tree.start[-1]) for tree in trees], np.int64)
    ends = np.cumsum(sizes, axis=0, dtype=np.int64)
    nodes, slots = (ends - sizes).T
    skip = np.concatenate([tree.skip + first for tree, first in zip(trees, nodes, strict=True)])
    starts = [tree.start[:-1] + first for tree, first in zip(trees, slots, strict=True)]
    boxes = np.concatenate([tree.nodes for tree in trees])
    return boxes, skip, np.concatenate([*starts, ends[-1:, 1]]), np.c_[nodes, ends[:, 0]]


class Library:
    """After `adopt`, `faces` and `probes` hold those of all the meshes in use."""

    def __init__(self) -> None:
        self.faces, self.probes = NO_FACES, _NO_PROBES
        self._entries: dict[TriangleMesh, tuple[int, Probes]] = {}
        self._next = 0
        self._held: Ints = np.empty(0, np.int64)
        self._ranges: Ints = np.empty((2, 0, 2), np.int64)

    def copy(self) -> "Library":
        twin = copy.copy(self)
        twin._entries = dict(self._entries)
        return twin

    def number(self, mesh: TriangleMesh, probes: Callable[[], Probes]) -> int:
        if mesh not in self._entries:
            self._entries[mesh], self._next = (self._next, probes()), self._next + 1
        return self._entries[mesh][0]

    def adopt(self, copies: Table) -> None:
        """Drop the meshes that are not in use, and tell the copies where theirs are."""
        used, places = np.unique(copies["mesh"], return_inverse=True)
        wanted = set(used.tolist())
        self._entries = {mesh: each for mesh, each in self._entries.items() if each[0] in wanted}
        if len(used) and not np.array_equal(used, self._held):
            self._pack()
            self._held = used
        copies["faces"], copies["probes"] = self._ranges[:, places]

    def _pack(self) -> None:
        trees, first = [], 0
        for mesh in self._entries:
            faces = faces_of(mesh)[bvh_of(mesh).order]
            faces["corners"] += first
            faces["wings"] += first
            faces["collider"] = -1
            trees.append(under(bvh_of(mesh), faces))
            first += len(mesh.vertices)
        fields = "vertices", "faces", "boxes"
        vertices, faces, boxes = (np.concatenate([getattr(t, f) for t in trees]) for f in fields)
        nodes, skip, start, of_faces = _forest(trees)
        self.faces = Faces(vertices, NO_FACES.velocities, faces, nodes, skip, start, boxes)
        probes = [each for _, each in self._entries.values()]
        nodes, skip, start, of_probes = _forest(probes)
        self.probes = Probes(np.concatenate([each.probes for each in probes]), nodes, skip, start)
        self._ranges = np.stack([of_faces, of_probes])
