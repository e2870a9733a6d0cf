"""Nesterov's momentum on Gauss-Seidel, with O'Donoghue and Candès's (2015) restart.

A pass hands a load from a heavy body through a light one only by their ratio of masses. With λₖ the
impulses after the k-th pair of passes, one forwards and one back, the next pair starts from

    λₖ + β·(λₖ − λₖ₋₁),   β = k / (k + 3)

which takes about the root of that many. k starts again when the passes pull against that step.
Friction can make it swing up. So whenever the passes' own change grows, k is also held lower.
"""

import math

import numpy as np

from ...checks import Ints
from ...geometry.vectors import Vec, add, add_scaled, dot, scale, square, sub
from ...jit import inline, routine
from ...simd.access import load, store
from ...simd.vector import broadcast, total, where
from ..state.records import Record, Table
from .contact import apply_impulse

Run = tuple[int, int, float]  # k, its limit, and the least squared change since it was zero

NO_RUN: Run = -1, 1 << 30, math.inf

_SWING = 4.0


@inline
def _impulse(contacts: Record) -> Vec:
    friction, normal = load(contacts.friction_impulse), load(contacts.normal)
    return add_scaled(friction, normal, load(contacts.normal_impulse))


@routine
def carry_on(
    nodes: Table, batches: Table, contacts: Table, listed: Ints, momenta: Table, state: Run
) -> Run:
    """Call it between pairs of passes. state: what it returned last time, or NO_RUN."""
    agreement = change = nothing = broadcast(0.0)
    run, longest, least = state
    for at in range(len(listed) if run >= 0 else 0):
        each, own = contacts[np.uint64(listed[at])], momenta[at]
        way, mass = sub(_impulse(each), load(own.last)), load(each.normal_mass)
        pull = sub(way, load(own.step))
        agreement = agreement + where(mass > 0.0, dot(pull, way) / mass, 0.0)
        change = change + where(mass > 0.0, square(pull) / mass, 0.0)
    if total(change) > _SWING * least:
        run, longest, least = 0, max(min(run, longest) // 2, 1), math.inf
    elif total(agreement) > 0.0:
        run, least = run + 1, min(least, total(change))
    else:
        run, least = 0, math.inf
    share = min(run, longest) / (min(run, longest) + 3)
    for at in range(len(listed)):
        k, own = np.uint64(listed[at]), momenta[at]
        each, step = contacts[k], (nothing, nothing, nothing)
        now = _impulse(each)
        if run:
            normal, step = load(each.normal), scale(sub(now, load(own.last)), share)
            along = max(dot(step, normal), -load(each.normal_impulse))
            across = add_scaled(step, normal, -dot(step, normal))
            step = add_scaled(across, normal, along)
            store(each.normal_impulse, load(each.normal_impulse) + along)
            store(each.friction_impulse, add(load(each.friction_impulse), across))
            apply_impulse(nodes, batches[k], each, step, (nothing, nothing, nothing))
        store(own.step, step)
        store(own.last, now)
    return run, longest, least
