"""Warm starts: each contact's impulses λ go on to the next substep, as forces f = λ/h.

There V ← V + M⁻¹Jᵀ·f·h, with the new tick h and the new Jacobian, comes before the first pass.
A table of forces has one row for each pair, and one more for the spare lanes of batches.
"""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import dot, scale, vec_at
from ...jit import inline, kernel, routine
from ...simd.access import gather, load, scatter, store
from ...simd.vector import broadcast, where
from ..state.motion import ZERO
from ..state.records import Record, Table, bump, set_vec, taken, vec
from .tuning import SAME_SIDE

Listing = tuple[Ints, Floats, Table]  # pairs, their normals or none, and their forces


@kernel
def hand_on(old: Listing, new: Listing, rows: int) -> None:
    """Add each old force to the same pair among the new. rows: the number of ellipsoids."""
    (pairs, normals, forces), (new_pairs, new_normals, new_forces) = old, new
    heads, links = np.empty(rows, np.int64), np.empty(len(new_pairs), np.int64)
    for row in range(rows):
        heads[row] = -1
    for at in range(len(new_pairs)):
        first = np.uint64(new_pairs[at, 0])
        links[at], heads[first] = heads[first], at
        clear_force(new_forces[at])
    for k in range(len(pairs)):
        at = heads[np.uint64(pairs[k, 0])] if forces[k].normal_impulse > 0.0 else -1
        found = -1
        best = SAME_SIDE
        while at >= 0:
            if new_pairs[np.uint64(at), 1] == pairs[k, 1]:
                cosine = dot(vec_at(normals, k), vec_at(new_normals, at)) if len(normals) else 1.0
                found, best = (at, cosine) if cosine > best else (found, best)
            at = links[np.uint64(at)]
        if found >= 0:
            add_force(new_forces[found], forces[k])


@inline
def add_force(force: Record, old: Record) -> None:
    force.normal_impulse, force.u = force.normal_impulse + old.normal_impulse, old.u
    bump(force.friction_impulse, vec(old.friction_impulse), 1.0)
    bump(force.torque, vec(old.torque), 1.0)


def kept_listing(listing: Listing, kept: Bools, pairs: Ints) -> Listing:
    """The marked rows of a listing, under new numbers. pairs: those numbers, for all its rows."""
    _, normals, forces = listing
    rows = np.flatnonzero(kept)
    forces = taken(forces, np.append(rows, len(kept)))
    return pairs[rows], normals[rows] if len(normals) else normals, forces


def scale_forces(forces: Table, factors: Floats) -> None:
    forces["normal_impulse"][:-1] *= factors
    for field in "friction_impulse", "torque":
        forces[field][:-1] *= factors[:, None]


@inline
def clear_force(force: Record) -> None:
    force.normal_impulse = force.u = 0.0
    set_vec(force.friction_impulse, ZERO)
    set_vec(force.torque, ZERO)


@inline
def load_forces(batch: Record, contacts: Record, forces: Table, tick: float) -> None:
    """Start a batch that has its normals and gaps from its last forces."""
    time = where(load(contacts.gap) < load(contacts.size), broadcast(tick), 0.0)
    store(contacts.normal_impulse, gather(forces, batch.source, "normal_impulse") * time)
    store(contacts.friction_impulse, scale(gather(forces, batch.source, "friction_impulse"), time))
    store(contacts.torque, scale(gather(forces, batch.source, "torque"), time))


@routine
def save_forces(batches: Table, contacts: Table, tables: tuple[Table, ...], tick: float) -> None:
    for k in range(len(batches)):
        source, each, forces = batches[k].source, contacts[k], tables[batches[k].kind]
        # A blow that ends in a bounce is no warm start for the force after it.
        rate = where(load(each.closing) > 0.0, 0.0, broadcast(1.0 / tick))
        x, y, z = scale(load(each.friction_impulse), rate)
        scatter(forces, source, "normal_impulse", (load(each.normal_impulse) * rate, x, y, z))
        x, y, z = scale(load(each.torque), rate)
        scatter(forces, source, "u", (load(each.u), x, y, z))
