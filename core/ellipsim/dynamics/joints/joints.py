"""A world's joints, as its bodies come, change and go."""

import copy

import numpy as np

from ...checks import Bools, Floats, Ints, require
from ...collision.spatial.union_find import components
from ...rotations import inverse, multiply, to_matrices
from ..state.records import Table, new_table
from ..state.tables import Tables
from .records import JOINT, ROW, SLOTS
from .solver import solve_joints

# How fast quiet time counts. A body that swings freely lingers at its turn. One whose joint has
# friction does not swing, but may creep for long, as joints and contacts are solved in turn.
_SWINGING, _RUBBING = 1 / 3, 2.0


def _rows_of(bodies: Table, ids: Ints) -> Ints:
    order = np.argsort(bodies["id"], kind="stable")
    return np.asarray(order[np.searchsorted(bodies["id"], ids, sorter=order)], np.int64)


def _first_nodes(tables: Tables) -> Ints:
    return np.unique(tables.nodes["body"], return_index=True)[1].astype(np.int64)


def _nearest_nodes(tables: Tables, bodies: Ints, points: Floats) -> Ints:
    """Of each body, which may be soft or pinned and so have many."""
    owners = tables.nodes["body"].astype(np.int64)
    order, sizes = np.argsort(owners, kind="stable"), np.bincount(owners)
    counts = sizes[bodies]
    asking, starts = np.repeat(np.arange(len(bodies), dtype=np.int64), counts), counts.cumsum()
    places = np.arange(len(asking), dtype=np.int64) + (sizes.cumsum()[bodies] - starts)[asking]
    ways = np.linalg.norm(tables.nodes["position"][order[places]] - points[asking], axis=1)
    return np.asarray(order[places[np.lexsort((ways, asking))[starts - counts]]], np.int64)


class Joints:
    """`table` has those that hold, in order of island once `adopt` has been called."""

    def __init__(self) -> None:
        self.table: Table = np.zeros(0, JOINT)
        self._next = 0
        self._islands: Ints = np.zeros(1, np.int64)
        self._rows = new_table(0, ROW)

    def __len__(self) -> int:
        return len(self.table)

    def copy(self) -> "Joints":
        twin = copy.copy(self)
        twin.table, twin._rows = self.table.copy(), new_table(0, ROW)
        return twin

    def rows_with(self, handles: Ints) -> Bools:
        """A joint that has broken, or gone with a body, has none."""
        known = (handles >= 0) & (handles < self._next)
        require("handles", known, "must be that of a joint of this world", handles)
        return np.isin(self.table["handle"], handles)

    def bodies(self, tables: Tables) -> Ints:
        """(n, 2) rows of the table of bodies."""
        return _rows_of(tables.bodies, self.table["ids"])

    def _nodes(self, tables: Tables) -> Ints:
        return np.asarray(_first_nodes(tables)[self.bodies(tables)] + self.table["places"])

    def add(self, tables: Tables, new: Table, places: Floats, rotations: Floats) -> Ints:
        """Their frames are (n, 2, …), in the world as it stands. Returns their handles."""
        new["handle"] = handles = self._next + np.arange(len(new), dtype=np.int64)
        self._next += len(new)
        self._attach(tables, new, places, rotations)
        self.table = np.concatenate([self.table, new])
        return handles

    @staticmethod
    def _attach(tables: Tables, joints: Table, places: Floats, rotations: Floats) -> None:
        bodies, points = _rows_of(tables.bodies, joints["ids"].ravel()), places.reshape(-1, 3)
        nodes = _nearest_nodes(tables, bodies, points)
        back = inverse(tables.nodes["rotation"][nodes])
        arms = np.einsum("nij,nj->ni", to_matrices(back), points - tables.nodes["position"][nodes])
        joints["places"] = (nodes - _first_nodes(tables)[bodies]).reshape(-1, 2)
        joints["anchors"] = arms.reshape(-1, 2, 3)
        joints["frames"] = multiply(back, rotations.reshape(-1, 4)).reshape(-1, 2, 4)
        sizes = np.where(bodies > 0, tables.bodies["size"][bodies], np.inf)
        joints["size"] = sizes.reshape(-1, 2).min(axis=1)

    def standing(self, tables: Tables) -> tuple[Floats, Floats]:
        """All their frames in the world, for `put_back`."""
        nodes = tables.nodes[self._nodes(tables).ravel()]
        turns, anchors = to_matrices(nodes["rotation"]), self.table["anchors"].reshape(-1, 3)
        places = nodes["position"] + np.einsum("nij,nj->ni", turns, anchors)
        return places, multiply(nodes["rotation"], self.table["frames"].reshape(-1, 4))

    def put_back(self, tables: Tables, frames: tuple[Floats, Floats]) -> None:
        """On bodies that have been given other nodes."""
        self._attach(tables, self.table, *frames)

    def drop(self, chosen: Bools) -> None:
        self.table = self.table[~chosen]

    def adopt(self, tables: Tables) -> None:
        """Call this when bodies or joints have changed."""
        self.table["nodes"] = nodes = self._nodes(tables)
        # What cannot be pushed hands nothing on.
        ends = np.where(tables.nodes["pinned"][nodes], nodes[:, ::-1], nodes)
        islands = components(len(tables.nodes), *ends.T)[0][ends[:, 0]]
        order = np.argsort(islands, kind="stable")
        self.table = self.table[order]
        starts = np.unique(islands[order], return_index=True)[1]
        self._islands = np.append(starts, len(order)).astype(np.int64)

    def exempt(self, tables: Tables) -> Ints:
        """(m, 2) rows of the bodies that do not collide, for being joined."""
        return self.bodies(tables)[~self.table["collide"] & (self.table["ids"] >= 0).all(axis=1)]

    def _driven(self) -> Bools:
        return np.asarray((self.table["speed"] * self.table["max_force"]).any(axis=1))

    def stir(self, nodes: Table, marks: Bools) -> None:
        """Mark the bodies that are joined to one that moves."""
        ends = self.table["nodes"]
        moving = nodes["inverse_mass"][ends] > 0
        moving |= nodes["velocity"][ends].any(axis=2) | nodes["spin"][ends].any(axis=2)
        marks[nodes["body"][ends[moving.any(axis=1)]]] = True

    def pace_sleep(self, tables: Tables, dt: float) -> None:
        """Before a step's quiet time is counted."""
        bodies, quiet = tables.nodes["body"][self.table["nodes"]], tables.bodies["quiet"]
        rubbing = bodies[self.table["max_force"].any(axis=1)]
        quiet[np.setdiff1d(bodies, rubbing)] += dt * (_SWINGING - 1)
        quiet[np.unique(rubbing)] += dt * (_RUBBING - 1)
        quiet[bodies[self._driven()]] = -dt

    def solve(self, nodes: Table, tick: float, first: bool) -> float:
        """See `solve_joints`."""
        if len(self._rows) <= SLOTS * len(self.table):
            self._rows = new_table(2 * SLOTS * len(self.table), ROW)
        return solve_joints(self.table, self._islands, self._rows, nodes, tick, first)
