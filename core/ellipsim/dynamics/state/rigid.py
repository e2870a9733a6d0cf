"""Rigid bodies from ellipsoids: mass, centre and principal axes."""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.mesh.mass import BodyMasses
from ...ellipsoids import Ellipsoids
from ...rotations import from_matrices, inverse, multiply, to_matrices
from .records import Table
from .tables import Tables, new_bodies, new_nodes, plain_rows, renumbering, sums

# Rounding in a long, thin compound could otherwise leave a moment at or below zero.
_LEAST_MOMENT = 1e-12


def numbered(ids: Ints) -> tuple[Ints, Ints]:
    """The ids as 0, 1, … in order of first appearance, and the first row of each."""
    _, firsts, numbers = np.unique(ids, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers], np.sort(firsts)


def _tensors(e: Ellipsoids, arms: Floats, ids: Ints) -> Floats:
    """The inertia at unit density of each group of rows."""
    axes = to_matrices(e.rotations)
    own = (axes * e.inertias[:, None]) @ axes.transpose(0, 2, 1)
    moved = (arms**2).sum(axis=1)[:, None, None] * np.eye(3) - arms[:, :, None] * arms[:, None]
    return sums(ids, own + e.volumes[:, None, None] * moved, ids.max() + 1)


def rigid_tables(
    e: Ellipsoids,
    ellipsoids: Table,
    body: Ints,
    pinned: Bools,
    density: Floats,
    masses: Floats,
    solids: BodyMasses | None = None,
) -> tuple[Tables, Ints]:
    """The tables, and the first row of each node. All but the last have one entry a row.

    solids: the meshes' mass properties, for some bodies that are not pinned.
    """
    node, firsts = numbered(np.where(pinned, -1 - np.arange(len(e), dtype=np.int64), body))
    count, leaders = len(firsts), numbered(body)[1]
    volumes = sums(node, e.volumes, count)
    arms = e.centers - e.centers[firsts][node]
    middles = sums(node, arms * e.volumes[:, None], count) / volumes[:, None]
    turned = np.bincount(node) > 1  # its principal axes are not those of its first row
    if solids is not None:
        meshed = node[leaders[solids.bodies]]
        volumes[meshed], turned[meshed] = solids.volumes, True
        middles[meshed] = solids.centers - e.centers[firsts[meshed]]
    arms -= middles[node]

    nodes = new_nodes(count)
    nodes["position"], nodes["rotation"] = e.centers[firsts] + middles, e.rotations[firsts]
    nodes["moments"], nodes["body"] = e.inertias[firsts], body[firsts]
    if turned.any():
        rows, places = turned[node], renumbering(turned)
        tensors = _tensors(e[rows], arms[rows], places[node[rows]])
        if solids is not None:
            tensors[places[meshed]] = solids.inertias
        moments, axes = np.linalg.eigh(tensors)
        nodes["moments"][turned] = np.maximum(moments, _LEAST_MOMENT * moments[:, 2:])
        nodes["rotation"][turned] = from_matrices(axes)
        frames = nodes["rotation"][node[rows]]
        ellipsoids["offset"][rows] = np.einsum("nij,ni->nj", to_matrices(frames), arms[rows])
        ellipsoids["local_rotation"][rows] = multiply(inverse(frames), e.rotations[rows])
    nodes["mass"] = np.where(masses[firsts] > 0, masses[firsts], density[firsts] * volumes)
    nodes["moments"] *= (nodes["mass"] / volumes)[:, None]
    nodes["pinned"] = pinned[firsts]
    np.maximum.at(nodes["reach"], node, np.linalg.norm(arms, axis=1) + e.radii.max(axis=1))
    ellipsoids["node"] = ellipsoids["exclusion"] = node

    bodies = new_bodies(len(leaders))
    bodies["size"] = np.bincount(body, e.radii.mean(axis=1)) / np.bincount(body)
    bodies["density"], bodies["given_mass"] = density[leaders], masses[leaders]
    bodies["volume"] = np.bincount(body[firsts], volumes)
    return Tables(bodies, nodes, ellipsoids, rows=plain_rows(len(e))), firsts
