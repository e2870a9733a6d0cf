"""A world's forces, which change the velocities in each tick, as gravity does."""

import copy

import numpy as np

from ...checks import Floats
from ...collision.mesh.colliders import TriangleMesh, bvh_of, kept_with_mesh
from ...geometry.vectors import add, add_scaled, scale
from ...jit import lean_kernel
from ..joints.rows import spin_of
from ..state.records import Table, bump, vec
from ..state.tables import Tables, masses_of, sums
from .air import air_kick
from .field import POINTS, Field
from .loads import LOAD, add_loads, nearest_on

_NO_POINTS = np.empty((0, 3))


@lean_kernel
def _kick(bodies: Table, masses: Floats, nodes: Table, loads: Table, tick: float) -> None:
    for k in range(len(nodes)):
        node, load = nodes[k], loads[k]
        if not node.falling:
            continue
        body, share = bodies[node.body], tick / masses[node.body]
        force = add_scaled(add(vec(load.force), vec(body.force)), vec(node.velocity), -load.flow)
        change = scale(force, share / (1.0 + share * max(load.flow, 0.0)))
        turning = scale(spin_of(node, vec(body.torque)), share * node.mass)
        if body.air_drag > 0.0:
            linear, angular = air_kick(node, vec(load.breeze), body.air_drag, tick)
            change, turning = add(change, linear), add(turning, angular)
        bump(node.velocity, change, 1.0)
        bump(node.free_velocity, change, 1.0)
        bump(node.spin, turning, 1.0)
        bump(node.free_spin, turning, 1.0)


@kept_with_mesh
def _vertex_normals(mesh: TriangleMesh) -> Floats:
    a, b, c = mesh.vertices[mesh.triangles].swapaxes(0, 1)
    each = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    normals = sums(mesh.triangles.ravel(), each, len(mesh.vertices))
    normals[~normals.any(axis=1)] = 0, 0, 1
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))


def _sources(field: Field, nodes: Table) -> tuple[Floats, Floats] | None:
    """The points and normals that `add_loads` takes. None for a surface with no triangles."""
    if (mesh := field._mesh) is None:
        return _NO_POINTS, _NO_POINTS
    if field._record["shape"][0] == POINTS:
        return mesh.vertices.copy(), _vertex_normals(mesh)
    if not len(mesh.triangles):
        return None
    points, normals = np.empty((2, len(nodes), 3))
    nearest_on(bvh_of(mesh), nodes, points, normals)
    return points, normals


class Forces:
    def __init__(self) -> None:
        self.fields: tuple[Field, ...] = ()
        self.applied = False  # some body has a force or a torque for the next step
        self._airy, self._moment = False, 0

    def __bool__(self) -> bool:
        return bool(self.fields) or self.applied or self._airy

    def copy(self) -> "Forces":
        return copy.copy(self)

    def adopt(self, tables: Tables) -> None:
        """Call this when bodies have changed."""
        self._airy = bool(tables.bodies["air_drag"].any())

    def begin(self, tables: Tables) -> None:
        """A substep."""
        self._masses, self._loads = masses_of(tables.bodies), np.zeros(len(tables.nodes), LOAD)
        for field in self.fields:
            if sources := _sources(field, tables.nodes):
                add_loads(field._record, *sources, *tables[:2], self._loads, self._moment)

    def kick(self, tables: Tables, tick: float) -> None:
        _kick(tables.bodies, self._masses, tables.nodes, self._loads, tick)

    def end(self, tables: Tables) -> None:
        """A step."""
        if self.applied:
            tables.bodies["force"] = tables.bodies["torque"] = 0
        self.applied, self._moment = False, self._moment + 1
