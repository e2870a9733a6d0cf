"""Pinned rows travel to the poses that the user gives them."""

import numpy as np

from ...checks import Ints
from ...ellipsoids import Rows
from ...rotations import inverse, multiply
from .tables import Tables

# A change of less than this, in radians or in radii, is rounding in a pose that has not moved.
_STILL = 1e-12


def set_off(tables: Tables, rows: Ints, goal: Rows, dt: float) -> Ints:
    """Give the rows the velocities that take them to `goal`. Returns the owners that move."""
    bodies, parts = tables.bodies, tables.parts
    body, radii = parts["body"][rows], parts["radii"][rows]
    turn = multiply(goal.rotations, inverse(parts["rotation"][rows]))
    sine = np.linalg.norm(turn[:, 1:], axis=1)
    angle = np.copysign(2 * np.arctan2(sine, np.abs(turn[:, 0])), turn[:, 0])
    spin = turn[:, 1:] * np.where(sine > _STILL, angle / np.maximum(sine, _STILL), 0)[:, None]
    shift, growth = goal.centers - parts["center"][rows], goal.radii - radii
    shift[np.abs(shift) < _STILL * radii] = growth[np.abs(growth) < _STILL * radii] = 0
    # Adding zero leaves no −0, whose sign two threads that share a still body could race for.
    bodies["velocity"][body], bodies["spin"][body] = shift / dt + 0.0, spin / dt + 0.0
    parts["growth"][rows] = growth / dt
    return bodies["owner"][body[np.hstack([shift, spin, growth]).any(axis=1)]]


def arrive(tables: Tables, rows: Ints, goal: Rows) -> None:
    """Put the rows exactly on `goal`."""
    bodies, parts = tables.bodies, tables.parts
    body = parts["body"][rows]
    parts["center"][rows], parts["radii"][rows], parts["rotation"][rows] = goal
    bodies["position"][body] = goal.centers
    bodies["rotation"][body] = multiply(goal.rotations, inverse(parts["local_rotation"][rows]))


def halt(tables: Tables) -> None:
    rows = np.flatnonzero(tables.parts["pinned"])
    body = tables.parts["body"][rows]
    tables.bodies["velocity"][body] = tables.bodies["spin"][body] = 0
    tables.parts["growth"][rows] = 0
