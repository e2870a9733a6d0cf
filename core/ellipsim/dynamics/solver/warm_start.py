"""The forces that contacts carry from one substep to the next, as the solver's first guess.

A table of forces has one row for each pair, and one more for the spare lanes of batches.
"""

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import add_scaled, dot, scale, vec_at
from ...jit import inline, kernel
from ...simd.access import gather, load, scatter, store
from ...simd.vector import where, wide
from ..state.records import Record, Table, bump, vec

# A collider's contact goes on from an earlier one whose normal is within about 25°.
_SAME_SIDE = 0.9

Listing = tuple[Ints, Floats, Table]  # pairs, their normals or none, and their forces


@kernel
def hand_on(old: Listing, new: Listing, rows: int) -> None:
    """Add each old force to the same pair among the new. rows: the number of parts."""
    (pairs, normals, forces), (new_pairs, new_normals, new_forces) = old, new
    heads, links = np.empty(rows, np.int64), np.empty(len(new_pairs), np.int64)
    for row in range(rows):
        heads[row] = -1
    for at in range(len(new_pairs)):
        first = np.uint64(new_pairs[at, 0])
        links[at], heads[first] = heads[first], at
        _clear(new_forces[at])
    for k in range(len(pairs)):
        at, found, best = (
            heads[np.uint64(pairs[k, 0])] if forces[k].push > 0.0 else -1,
            -1,
            _SAME_SIDE,
        )
        while at >= 0:
            if new_pairs[np.uint64(at), 1] == pairs[k, 1]:
                cosine = dot(vec_at(normals, k), vec_at(new_normals, at)) if len(normals) else 1.0
                found, best = (at, cosine) if cosine > best else (found, best)
            at = links[np.uint64(at)]
        if found >= 0:
            force = new_forces[found]
            force.push, force.u = force.push + forces[k].push, forces[k].u
            bump(force.drag, vec(forces[k].drag), 1.0)
            bump(force.torque, vec(forces[k].torque), 1.0)


@inline
def _clear(force: Record) -> None:
    force.push = force.u = force.drag[0] = force.drag[1] = force.drag[2] = 0.0
    force.torque[0] = force.torque[1] = force.torque[2] = 0.0


@inline
def recall(batch: Record, contacts: Record, forces: Table, tick: float) -> None:
    """Start a batch that has its normals and gaps from its last forces."""
    push, drag = gather(forces, batch.source, "push"), gather(forces, batch.source, "drag")
    torque, normal = gather(forces, batch.source, "torque"), load(contacts.normal)
    time = where(load(contacts.gap) < load(contacts.size), wide(tick), 0.0)
    store(contacts.push, push * time)
    store(contacts.drag, scale(add_scaled(drag, normal, -dot(drag, normal)), time))
    store(contacts.torque, scale(torque, time))


@kernel
def remember(batches: Table, contacts: Table, forces: Table, tick: float) -> None:
    for k in range(len(batches)):
        source, each = batches[k].source, contacts[k]
        # A blow that ends in a bounce is no guess for the force after it.
        rate = where(load(each.closing) > 0.0, 0.0, wide(1.0 / tick))
        x, y, z = scale(load(each.drag), rate)
        scatter(forces, source, "push", (load(each.push) * rate, x, y, z))
        x, y, z = scale(load(each.torque), rate)
        scatter(forces, source, "u", (load(each.u), x, y, z))
