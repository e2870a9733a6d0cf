"""Rigid bodies from ellipsoids: mass, centre and principal axes."""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...ellipsoids import Ellipsoids
from ...rotations import from_matrices, inverse, multiply, to_matrices
from .records import Table
from .tables import Tables, new_bodies, new_owners, sums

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
    e: Ellipsoids, parts: Table, owner: Ints, pinned: Bools, density: Floats, masses: Floats
) -> tuple[Tables, Ints]:
    """The tables, and the first row of each body. All arguments have one entry a row."""
    body, firsts = numbered(np.where(pinned, -1 - np.arange(len(e)), owner))
    count = len(firsts)
    volumes = sums(body, e.volumes, count)
    arms = e.centers - e.centers[firsts][body]
    middles = sums(body, arms * e.volumes[:, None], count) / volumes[:, None]
    arms -= middles[body]

    bodies = new_bodies(count)
    bodies["position"], bodies["rotation"] = e.centers[firsts] + middles, e.rotations[firsts]
    bodies["moments"], bodies["owner"] = e.inertias[firsts], owner[firsts]
    compound = np.bincount(body) > 1
    if compound.any():
        rows = compound[body]
        moments, rotations = _principal_axes(e[rows], arms[rows], numbered(body[rows])[0])
        bodies["moments"][compound], bodies["rotation"][compound] = moments, rotations
        frames = bodies["rotation"][body[rows]]
        parts["offset"][rows] = np.einsum("nij,ni->nj", to_matrices(frames), arms[rows])
        parts["local_rotation"][rows] = multiply(inverse(frames), e.rotations[rows])
    bodies["mass"] = np.where(masses[firsts] > 0, masses[firsts], density[firsts] * volumes)
    bodies["moments"] *= (bodies["mass"] / volumes)[:, None]
    bodies["pinned"] = pinned[firsts]
    np.maximum.at(bodies["reach"], body, np.linalg.norm(arms, axis=1) + e.radii.max(axis=1))
    parts["body"] = parts["clan"] = body

    owners = new_owners(owner.max() + 1)
    owners["size"] = np.bincount(owner, e.radii.mean(axis=1)) / np.bincount(owner)
    return Tables(owners, bodies, parts), firsts
