"""A snapshot's colliders as the core takes them. One that has not changed keeps its BVH."""

from __future__ import annotations

from ..blender.meshes import Mesh
from ..kernels import es
from ..read.participants import Participants
from ..read.snapshot import Snapshot


class Colliders:
    def __init__(self, participants: Participants) -> None:
        self._listed = participants.colliders
        self._made: dict[int, tuple[Mesh, es.TriangleMesh]] = {}

    def _one(self, number: int, mesh: Mesh) -> es.TriangleMesh:
        if number not in self._made or self._made[number][0] is not mesh:
            container = self._listed[number].is_container
            made = es.TriangleMesh(mesh.vertices, mesh.triangles, container=container)
            self._made[number] = mesh, made
        return self._made[number][1]

    def of(self, now: Snapshot) -> list[es.TriangleMesh]:
        placed = enumerate(each.mesh for each in now.colliders)
        return [self._one(number, mesh) for number, mesh in placed if len(mesh.triangles)]
