"""Depenetration: overlap is removed by moving nodes, so it adds no kinetic energy.

With ΔX the shifts and turns of this substep, and J(n) from contact.py, each contact asks that

    gap + J(n)·ΔX ≥ min(−slop, gap + speed·duration)

Gauss-Seidel passes meet what it lacks, C, by ΔX ← ΔX + M⁻¹Jᵀ·C / (J M⁻¹ Jᵀ).
"""

import math

from ...geometry.vectors import Vec, add_scaled, cross, dot, scale
from ...jit import inline, kernel
from ...simd.access import load, scatter, store
from ...simd.prefetch import fetch
from ...simd.vector import Lanes, bits, count_bits, where
from ..state.records import Record, Table
from .contact import Inertia, Motion, fetch_nodes, gap_after, inertias_at, moves_at, spin_from
from .tuning import CURVING, LEAST_RATE, LEAST_SHARE, PROJECTION_PASSES, SLOP, VISIBLE


@inline
def depenetration_speed(fall: float, size: Lanes, depth: Lanes) -> Lanes:
    return max(math.sqrt(fall * size), LEAST_RATE * max(size, depth))


@inline
def _give(inertia: Inertia, arm: Vec, normal: Vec, ease: Lanes) -> tuple[Motion, Lanes]:
    """How a node moves under a unit impulse, and how far its point of contact does."""
    moment = cross(arm, normal)
    turn = scale(spin_from(inertia, moment), ease)
    return (scale(normal, inertia[0]), turn), inertia[0] + dot(turn, moment)


@inline
def _move(nodes: Table, rows: Table, now: Motion, by: Motion, amount: Lanes) -> None:
    scatter(nodes, rows, "shift", add_scaled(now[0], by[0], amount))
    scatter(nodes, rows, "turn", add_scaled(now[1], by[1], amount))


@inline
def _goal(contacts: Record, fall: float, duration: float) -> Lanes:
    """The least gap at the end of the substep."""
    gap, size = load(contacts.gap), load(contacts.size)
    return min(-SLOP * size, gap + depenetration_speed(fall, size, -gap) * duration)


@kernel
def carry_over(nodes: Table, batches: Table, contacts: Table, fall: float, duration: float) -> None:
    """Take the contacts to the end of the substep, for one more projection to the same goals."""
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        fetch_nodes(nodes, batches, k)
        a, b = moves_at(nodes, batch.a), moves_at(nodes, batch.b)
        store(each.separation, _goal(each, fall, duration))
        store(each.gap, gap_after(each, a, b, duration))


@kernel
def project(nodes: Table, batches: Table, contacts: Table, fall: float, duration: float) -> int:
    """Correct the shifts and turns. Returns how many contacts were still deep in the last pass.

    A duration of zero follows `carry_over`.
    """
    deep = 0
    for sweep in range(PROJECTION_PASSES):
        deep, large, least = 0, 0, LEAST_SHARE if sweep else 0.0
        for k in range(len(batches)):
            batch, each = batches[k], contacts[k]
            if sweep == 0:
                fetch(contacts, k + 2, "normal", "torque")
                fetch_nodes(nodes, batches, k)
            a, b = moves_at(nodes, batch.a), moves_at(nodes, batch.b)
            gap, size = gap_after(each, a, b, duration), load(each.size)
            live = (1 << batch.count) - 1
            if not bits(gap < -SLOP * size) & live:
                continue
            goal = _goal(each, fall, duration) if duration > 0.0 else load(each.separation)
            normal, ease = load(each.normal), size / (size + CURVING * max(-gap, 0.0))
            by_a, p = _give(inertias_at(nodes, batch.a), load(each.arm_a), normal, ease)
            by_b, q = _give(inertias_at(nodes, batch.b), load(each.arm_b), normal, ease)
            share, lack = p / (p + q), max(goal - gap, 0.0)
            share = where(p * q > 0.0, min(max(share, least), 1.0 - least), share)
            _move(nodes, batch.a, a, by_a, where(p > 0.0, -lack * share / p, 0.0))
            _move(nodes, batch.b, b, by_b, where(q > 0.0, lack * (1.0 - share) / q, 0.0))
            deep += count_bits(bits(gap < -VISIBLE * size) & live)
            large |= bits(goal - gap > SLOP * size) & live
        if not large:
            break
    return deep
