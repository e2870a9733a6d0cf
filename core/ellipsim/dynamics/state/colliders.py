"""The planes and meshes of a world."""

import copy

import numpy as np

from ...checks import Floats, Ints
from ...collision.mesh.colliders import Plane, TriangleMesh, joined_bvh, moved_mesh
from ...collision.spatial.triangle_bvh import refit
from .faces import Faces, faces_of, under
from .records import PLANE, SURFACE, Table, stacked

_SAMPLE = 500  # vertices from which a mesh's spin is found


class MeshSet:
    """Meshes under one tree. While they move, its boxes cover the whole step."""

    def __init__(self, handles: list[int], meshes: list[TriangleMesh]) -> None:
        self.tree = joined_bvh(meshes)
        self.colliders: Ints = np.repeat(
            np.array(handles, np.int64), [len(mesh.triangles) for mesh in meshes]
        )
        self.velocities: Floats = np.empty((0, 3))
        self.handles, self._meshes = handles, meshes
        self._faces: Table | None = None

    @property
    def faces(self) -> Faces:
        """For compounds. Every face of a collider has two sides."""
        if self._faces is None:
            faces = np.concatenate([faces_of(mesh) for mesh in self._meshes])
            sizes = np.array([(len(m.vertices), len(m.triangles)) for m in self._meshes], np.int64)
            firsts = np.cumsum(sizes[:, 0], dtype=np.int64) - sizes[:, 0]
            for field in "corners", "wings":
                faces[field] += np.repeat(firsts, sizes[:, 1])[:, None]
            faces["collider"], faces["solid"] = self.colliders, False
            self._faces = faces[self.tree.order]
        return under(self.tree, self._faces, self.velocities)

    def aim(self, starts: Floats, ends: Floats, dt: float) -> None:
        moving = not np.array_equal(starts, ends)
        if moving or not np.array_equal(starts, self.tree.vertices):
            self.tree = refit(self.tree, starts, ends)
        self.velocities = (ends - starts) / dt if moving else np.empty((0, 3))


class Colliders:
    """Colliders, numbered in the order added. A mesh that has ever moved is in a tree apart."""

    def __init__(self) -> None:
        self.surfaces = np.zeros(0, SURFACE)
        self.planes = np.zeros(0, PLANE)
        self.vertices: dict[int, Floats] = {}
        self._meshes: dict[int, TriangleMesh] = {}
        self._goals: dict[int, Floats] = {}  # of every mesh that has ever moved
        self._sets: dict[bool, MeshSet] = {}
        self._velocities: dict[int, Floats] = {}  # of each such mesh as a whole, in the last step

    def copy(self) -> "Colliders":
        """Arrays are shared, as they are replaced and never written to."""
        twin = copy.copy(self)
        twin.vertices, twin._meshes = dict(self.vertices), dict(self._meshes)
        twin._goals, twin._velocities = dict(self._goals), dict(self._velocities)
        twin._sets = {moved: copy.copy(each) for moved, each in self._sets.items()}
        return twin

    def __contains__(self, handle: int) -> bool:
        return handle in self._meshes or handle in self.planes["collider"]

    def set_surface(self, handle: int, friction: float, restitution: float) -> None:
        self.surfaces = stacked([self.surfaces])
        self.surfaces["friction"][handle] = friction
        self.surfaces["restitution"][handle] = restitution

    def _add_surface(self, friction: float, restitution: float) -> int:
        self.surfaces = stacked([self.surfaces, np.zeros(1, SURFACE)])
        self.set_surface(-1, friction, restitution)
        return len(self.surfaces) - 1

    def add_plane(self, plane: Plane, friction: float, restitution: float) -> int:
        handle = self._add_surface(friction, restitution)
        self.planes = np.append(self.planes, np.array((plane.point, plane.normal, handle), PLANE))
        return handle

    def add_mesh(self, mesh: TriangleMesh, friction: float, restitution: float) -> int:
        handle = self._add_surface(friction, restitution)
        self._meshes[handle], self.vertices[handle] = mesh, np.array(mesh.vertices)
        self._sets.clear()
        return handle

    def remove(self, handle: int) -> None:
        self.planes = self.planes[self.planes["collider"] != handle]
        if handle in self._meshes:
            del self._meshes[handle], self.vertices[handle]
            self._goals.pop(handle, None)
            self._sets.clear()

    def move(self, handle: int, vertices: Floats) -> None:
        if handle not in self._goals:
            if np.array_equal(vertices, self.vertices[handle]):
                return
            self._sets.clear()
        self._goals[handle] = vertices

    def mesh(self, handle: int) -> TriangleMesh:
        """The mesh as it stands."""
        mesh = self._meshes[handle]
        if not np.array_equal(mesh.vertices, self.vertices[handle]):
            mesh = self._meshes[handle] = moved_mesh(mesh, self.vertices[handle])
        return mesh

    def _set_turning(self, handle: int, dt: float) -> None:
        """Vertices go along chords, but friction must carry what lies on them along the arcs."""
        stride, surface = 1 + len(self._goals[handle]) // _SAMPLE, self.surfaces[handle]
        starts, ends = self.vertices[handle][::stride], self._goals[handle][::stride]
        before, velocity = self._velocities.get(handle, 0.0), np.zeros(3)
        surface["spin"] = 0
        if not np.array_equal(starts, ends):
            arms, moves = (starts + ends) / 2, (ends - starts) / dt
            arms, velocity = arms - arms.mean(axis=0), moves.mean(axis=0)
            inertia = (arms**2).sum() * np.eye(3) - arms.T @ arms
            spin = np.linalg.lstsq(inertia, np.cross(arms, moves).sum(axis=0), rcond=1e-9)[0]
            # Its middle may swing round the same axis, or go straight: the step before tells.
            swing = dt * np.cross(spin, velocity)
            share = np.clip((velocity - before) @ swing / (swing @ swing or 1.0), 0, 1)
            surface["spin"], surface["slide"] = spin, (1 - share) * velocity
        self._velocities[handle] = velocity

    def begin(self, dt: float) -> list[MeshSet]:
        """The trees for the next step."""
        for moved in () if self._sets else (False, True):
            handles = [handle for handle in self._meshes if (handle in self._goals) == moved]
            if handles:
                self._sets[moved] = MeshSet(handles, [self.mesh(handle) for handle in handles])
        if self._goals:
            handles = self._sets[True].handles
            starts = np.concatenate([self.vertices[handle] for handle in handles])
            self._sets[True].aim(starts, np.concatenate([self._goals[h] for h in handles]), dt)
            self.surfaces = stacked([self.surfaces])
            for handle in handles:
                self._set_turning(handle, dt)
        return list(self._sets.values())

    def end(self) -> None:
        self.vertices.update(self._goals)
