"""Finds each substep's contacts, and hands them the forces of the substep before."""

import numpy as np

from ..checks import Ints
from ..collision.broad_phase import box_pairs
from ..geometry.solver import Rule
from ..geometry.threads import in_parallel
from .contact import Memory, chain, collect
from .motion import sweep
from .pair_contacts import CHUNK, Query, sift, touch_pairs
from .records import CONTACT, Table
from .scenery import MeshSet, Scenery
from .tables import Tables
from .wall_contacts import ROWS, Sheet, touch_mesh, touch_planes


class Detector:
    def __init__(self, rule: Rule, inter_center: bool) -> None:
        self._rule, self._inter_center = rule, inter_center
        self._boxes = np.zeros((4, 0, 3))
        self._found = np.zeros(0, CONTACT)
        self.pairs: Ints = np.empty((0, 2), np.int64)
        self.solved = self.iterations = 0

    def _room(self, count: int) -> Table:
        if len(self._found) < count:
            self._found = np.zeros(2 * count, CONTACT)
        return self._found[:count]

    def _update_pairs(self, tables: Tables, duration: float, fall: float) -> None:
        bodies, parts = tables.bodies, tables.parts
        stale = self._boxes.shape[1] != len(parts)
        if stale:
            self._boxes = np.zeros((4, len(parts), 3))
        if sweep(bodies, parts, duration, fall, self._boxes) or stale:
            self._boxes[:2] = self._boxes[2:]
            pairs = box_pairs(self._boxes[0], self._boxes[1], parts["clan"].astype(np.int64))
            self.pairs = pairs[: sift(bodies, parts, tables.ignored, pairs)]

    def _between_bodies(self, tables: Tables, memory: Memory, duration: float) -> Table:
        chunks = -(-len(self.pairs) // CHUNK)
        found, tallies = self._room(chunks * CHUNK), np.zeros((3, chunks), np.int64)
        query = Query(duration, self._inter_center)
        given = tables.bodies, tables.parts, self.pairs, memory, query, self._rule
        in_parallel(lambda k: touch_pairs(*given, k, found, tallies), chunks, worthwhile=chunks > 8)
        self.solved, self.iterations = (int(tally.sum()) for tally in tallies[1:])
        return _collected(found, CHUNK, tallies[0])

    def _with_mesh(self, tables: Tables, meshes: MeshSet, sheet: Sheet, memory: Memory) -> Table:
        chunks = -(-len(tables.parts) // ROWS)
        counts = np.zeros(chunks, np.int64)

        def search(room: int) -> Table:
            found = self._room(chunks * room)
            given = *tables[:3], meshes.tree, sheet, memory
            in_parallel(lambda k: touch_mesh(*given, k, found, counts), chunks)
            return found

        room = 2 * ROWS
        found = search(room)
        if counts.max() > room:
            found = search(room := int(counts.max()))
        return _collected(found, room, counts)

    def find(
        self,
        tables: Tables,
        scenery: Scenery,
        mesh_sets: list[MeshSet],
        earlier: Table,
        time: float,
        duration: float,
        fall: float,
    ) -> Table:
        """The contacts of the substep that starts `time` into the step."""
        bodies, parts = tables.bodies, tables.parts
        memory = Memory(
            earlier, np.empty(len(parts), np.int64), np.empty((len(earlier), 2), np.int64)
        )
        chain(memory)
        self._update_pairs(tables, duration, fall)
        found = [self._between_bodies(tables, memory, duration)]
        for meshes in mesh_sets:
            sheet = Sheet(meshes.colliders, meshes.velocities, scenery.surfaces, time, duration)
            found.append(self._with_mesh(tables, meshes, sheet, memory))
        given = bodies, parts, scenery.planes, scenery.surfaces, memory, duration
        count = touch_planes(*given, self._found)
        if count > len(self._found):
            touch_planes(*given, self._room(count))
        return np.concatenate([*found, self._found[:count]])


def _collected(found: Table, room: int, counts: Ints) -> Table:
    contacts = np.empty(counts.sum(), CONTACT)
    collect(found, room, counts, contacts, 0)
    return contacts
