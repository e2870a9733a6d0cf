"""Kinematic (pinned) rows travel to the poses that the user gives them."""

import numpy as np

from ...checks import Ints
from ...ellipsoids import Rows
from ...rotations import inverse, multiply
from .tables import Tables

# A change of less than this, in radians or in radii, is rounding in a pose that has not moved.
_STILL = 1e-12


def set_off(tables: Tables, rows: Ints, goal: Rows, dt: float) -> Ints:
    """Give the rows the velocities that take them to `goal`. Returns the bodies that move."""
    nodes, ellipsoids = tables.nodes, tables.ellipsoids
    node, radii = ellipsoids["node"][rows], ellipsoids["radii"][rows]
    turn = multiply(goal.rotations, inverse(ellipsoids["rotation"][rows]))
    sine = np.linalg.norm(turn[:, 1:], axis=1)
    angle = np.copysign(2 * np.arctan2(sine, np.abs(turn[:, 0])), turn[:, 0])
    spin = turn[:, 1:] * np.where(sine > _STILL, angle / np.maximum(sine, _STILL), 0)[:, None]
    shift, growth = goal.centers - ellipsoids["center"][rows], goal.radii - radii
    shift[np.abs(shift) < _STILL * radii] = growth[np.abs(growth) < _STILL * radii] = 0
    # Adding zero leaves no −0, whose sign two threads that share a still body could race for.
    nodes["velocity"][node], nodes["spin"][node] = shift / dt + 0.0, spin / dt + 0.0
    ellipsoids["growth"][rows] = growth / dt
    return nodes["body"][node[np.hstack([shift, spin, growth]).any(axis=1)]]


def arrive(tables: Tables, rows: Ints, goal: Rows) -> None:
    """Put the rows exactly on `goal`."""
    nodes, ellipsoids = tables.nodes, tables.ellipsoids
    node = ellipsoids["node"][rows]
    ellipsoids["center"][rows], ellipsoids["radii"][rows], ellipsoids["rotation"][rows] = goal
    nodes["position"][node] = goal.centers
    nodes["rotation"][node] = multiply(goal.rotations, inverse(ellipsoids["local_rotation"][rows]))


def halt(tables: Tables) -> None:
    rows = np.flatnonzero(tables.ellipsoids["pinned"])
    node = tables.ellipsoids["node"][rows]
    tables.nodes["velocity"][node] = tables.nodes["spin"][node] = 0
    tables.ellipsoids["growth"][rows] = 0
