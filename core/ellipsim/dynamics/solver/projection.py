"""Overlap is removed by moving bodies, never by giving them speed, so it adds no kinetic energy."""

import math

from ...geometry.vectors import Vec, add_scaled, cross, dot, scale
from ...jit import inline, kernel
from ...simd.access import load, scatter, store
from ...simd.prefetch import fetch
from ...simd.vector import Wide, bits, count_bits, where
from ..state.records import Record, Table
from .contact import Inertia, Motion, fetch_bodies, gap_after, inertias_at, moves_at, spin_from

# Overlap that is left alone, in smallest radii, so that resting contacts stay closed.
SLOP = 0.005

# Deeper than this, in smallest radii, an overlap is reported.
_VISIBLE = 0.05

# Old overlap goes at the speed √(g·r), and covers at least this many smallest radii, or times its
# own depth, in a second.
_LEAST_RATE = 5.0

_PASSES = 4

# What one pass leaves is mostly a light body squeezed by heavy ones, which would take hundreds more
# to move. So from then on, each free body takes at least this share of the correction.
_LEAST_SHARE = 0.25

# Turning gains less than the first order says, as the surface curves, and a flat body would flip to
# and fro. So turns are eased by this many times the depth in smallest radii.
_CURVING = 10.0


@inline
def parting_speed(fall: float, size: Wide, depth: Wide) -> Wide:
    return max(math.sqrt(fall * size), _LEAST_RATE * max(size, depth))


@inline
def _give(inertia: Inertia, arm: Vec, normal: Vec, ease: Wide) -> tuple[Motion, Wide]:
    """How a body moves under a unit push, and how far its point of contact does."""
    moment = cross(arm, normal)
    turn = scale(spin_from(inertia, moment), ease)
    return (scale(normal, inertia[0]), turn), inertia[0] + dot(turn, moment)


@inline
def _move(bodies: Table, rows: Table, now: Motion, by: Motion, amount: Wide) -> None:
    scatter(bodies, rows, "shift", add_scaled(now[0], by[0], amount))
    scatter(bodies, rows, "turn", add_scaled(now[1], by[1], amount))


@inline
def _goal(contacts: Record, fall: float, duration: float) -> Wide:
    """The least gap at the end of the substep."""
    gap, size = load(contacts.gap), load(contacts.size)
    return min(-SLOP * size, gap + parting_speed(fall, size, -gap) * duration)


@kernel
def carry_over(
    bodies: Table, batches: Table, contacts: Table, fall: float, duration: float
) -> None:
    """Take the contacts to the end of the substep, for one more projection to the same goals."""
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        fetch_bodies(bodies, batches, k)
        a, b = moves_at(bodies, batch.a), moves_at(bodies, batch.b)
        store(each.room, _goal(each, fall, duration))
        store(each.gap, gap_after(each, a, b, duration))


@kernel
def project(bodies: Table, batches: Table, contacts: Table, fall: float, duration: float) -> int:
    """Correct the shifts and turns. Returns how many contacts were still deep in the last pass.

    A duration of zero follows `carry_over`.
    """
    deep = 0
    for sweep in range(_PASSES):
        deep, large, least = 0, 0, _LEAST_SHARE if sweep else 0.0
        for k in range(len(batches)):
            batch, each = batches[k], contacts[k]
            if sweep == 0:
                fetch(contacts, k + 2, "normal", "torque")
                fetch_bodies(bodies, batches, k)
            a, b = moves_at(bodies, batch.a), moves_at(bodies, batch.b)
            gap, size = gap_after(each, a, b, duration), load(each.size)
            live = (1 << batch.count) - 1
            if not bits(gap < -SLOP * size) & live:
                continue
            goal = _goal(each, fall, duration) if duration > 0.0 else load(each.room)
            normal, ease = load(each.normal), size / (size + _CURVING * max(-gap, 0.0))
            by_a, p = _give(inertias_at(bodies, batch.a), load(each.arm_a), normal, ease)
            by_b, q = _give(inertias_at(bodies, batch.b), load(each.arm_b), normal, ease)
            share, lack = p / (p + q), max(goal - gap, 0.0)
            share = where(p * q > 0.0, min(max(share, least), 1.0 - least), share)
            _move(bodies, batch.a, a, by_a, where(p > 0.0, -lack * share / p, 0.0))
            _move(bodies, batch.b, b, by_b, where(q > 0.0, lack * (1.0 - share) / q, 0.0))
            deep += count_bits(bits(gap < -_VISIBLE * size) & live)
            large |= bits(goal - gap > SLOP * size) & live
        if not large:
            break
    return deep
