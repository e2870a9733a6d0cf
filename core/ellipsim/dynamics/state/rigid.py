"""Rigid bodies from ellipsoids: mass, centre and principal axes."""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...ellipsoids import Ellipsoids
from ...rotations import from_matrices, inverse, multiply, to_matrices
from .records import Table
from .tables import Tables, new_bodies, new_nodes, sums

# Rounding in a long, thin compound could otherwise leave a moment at or below zero.
_LEAST_MOMENT = 1e-12


def numbered(ids: Ints) -> tuple[Ints, Ints]:
    """The ids as 0, 1, … in order of first appearance, and the first row of each."""
    _, firsts, numbers = np.unique(ids, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers], np.sort(firsts)


def _principal_axes(e: Ellipsoids, arms: Floats, ids: Ints) -> tuple[Floats, Floats]:
    """The moments at unit density and the rotation of each compound."""
    axes = to_matrices(e.rotations)
    own = (axes * e.inertias[:, None]) @ axes.transpose(0, 2, 1)
    moved = (arms**2).sum(axis=1)[:, None, None] * np.eye(3) - arms[:, :, None] * arms[:, None]
    tensors = sums(ids, own + e.volumes[:, None, None] * moved, ids.max() + 1)
    moments, frames = np.linalg.eigh(tensors)
    return np.maximum(moments, _LEAST_MOMENT * moments[:, 2:]), from_matrices(frames)


def rigid_tables(
    e: Ellipsoids, ellipsoids: Table, body: Ints, pinned: Bools, density: Floats, masses: Floats
) -> tuple[Tables, Ints]:
    """The tables, and the first row of each node. All arguments have one entry a row."""
    node, firsts = numbered(np.where(pinned, -1 - np.arange(len(e), dtype=np.int64), body))
    count = len(firsts)
    volumes = sums(node, e.volumes, count)
    arms = e.centers - e.centers[firsts][node]
    middles = sums(node, arms * e.volumes[:, None], count) / volumes[:, None]
    arms -= middles[node]

    nodes = new_nodes(count)
    nodes["position"], nodes["rotation"] = e.centers[firsts] + middles, e.rotations[firsts]
    nodes["moments"], nodes["body"] = e.inertias[firsts], body[firsts]
    compound = np.bincount(node) > 1
    if compound.any():
        rows = compound[node]
        moments, rotations = _principal_axes(e[rows], arms[rows], numbered(node[rows])[0])
        nodes["moments"][compound], nodes["rotation"][compound] = moments, rotations
        frames = nodes["rotation"][node[rows]]
        ellipsoids["offset"][rows] = np.einsum("nij,ni->nj", to_matrices(frames), arms[rows])
        ellipsoids["local_rotation"][rows] = multiply(inverse(frames), e.rotations[rows])
    nodes["mass"] = np.where(masses[firsts] > 0, masses[firsts], density[firsts] * volumes)
    nodes["moments"] *= (nodes["mass"] / volumes)[:, None]
    nodes["pinned"] = pinned[firsts]
    np.maximum.at(nodes["reach"], node, np.linalg.norm(arms, axis=1) + e.radii.max(axis=1))
    ellipsoids["node"] = ellipsoids["exclusion"] = node

    bodies = new_bodies(body.max() + 1)
    bodies["size"] = np.bincount(body, e.radii.mean(axis=1)) / np.bincount(body)
    leaders = numbered(body)[1]
    bodies["density"], bodies["given_mass"] = density[leaders], masses[leaders]
    bodies["volume"] = np.bincount(body, e.volumes)
    return Tables(bodies, nodes, ellipsoids), firsts
