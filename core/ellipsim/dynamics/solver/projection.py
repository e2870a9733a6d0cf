"""Depenetration: overlap is removed by moving nodes, so it adds no kinetic energy.

With ΔX the shifts and turns of this substep, and J(n) from contact.py, each contact asks that

    gap + J(n)·ΔX ≥ floor = min(−slop, first gap + speed·duration)

Gauss-Seidel rounds meet what it lacks, C, by ΔX ← ΔX + M⁻¹Jᵀ·C / (J M⁻¹ Jᵀ). Between rounds, nodes
that have turned far are placed anew and their contacts measured again, so this is Newton's method.
"""

import math

from ...geometry.vectors import Vec, add_scaled, cross, dot, scale
from ...jit import inline, routine
from ...simd.access import load, scatter, store
from ...simd.prefetch import fetch
from ...simd.vector import WIDTH, Lanes, bits, count_bits, lowest_bit, where
from ..state.records import Record, Table
from .contact import Inertia, Motion, fetch_nodes, gap_after, inertias_at, moves_at, spin_from
from .system import LINES, PAIRS, Places, Substep
from .tuning import CURVING, FINE_ROUNDS, LEAST_RATE, LEAST_SHARE, SLOP, VISIBLE


@inline
def depenetration_speed(fall: float, size: Lanes, depth: Lanes) -> Lanes:
    return max(math.sqrt(fall * size), LEAST_RATE * max(size, depth))


@inline
def set_floor(nodes: Table, batch: Record, contacts: Record, substep: Substep) -> None:
    """Overlap that bodies came with goes gently. What a blow has just made goes at once."""
    gap, size = load(contacts.gap), load(contacts.size)
    rise = depenetration_speed(substep.fall, size, -gap) * substep.duration
    slop = SLOP * size
    if batch.kind == LINES:  # `floor` has come with the secant of the angle to the normal
        slop = 2.0 * slop * load(contacts.floor)
        store(contacts.floor, where(gap < -slop, min(-slop, gap + rise), -math.inf))
        return
    if batch.kind == PAIRS and substep.inter_center:
        # Its twin removes all but the last of the overlap, unless a load jams the two.
        jammed = load(contacts.normal_impulse) > 0.0
        rise = where(jammed, rise, where(gap < -4.0 * slop, -math.inf, rise))
    store(contacts.floor, min(-slop, gap + rise))
    deep = bits(gap + rise < -slop)
    while deep:
        lane, deep = lowest_bit(deep), deep & (deep - 1)
        strayed = nodes[batch.a[lane]].strayed + nodes[batch.b[lane]].strayed
        if strayed > 0.0:
            start = max(contacts.floor[lane], contacts.gap[lane])
            contacts.floor[lane] = min(start + strayed, -SLOP * contacts.size[lane])


@inline
def is_marked(marks: Table, batch: Record, epoch: int) -> bool:
    latest = marks[batch.a[0]]
    for lane in range(WIDTH):
        latest = max(latest, marks[batch.a[lane]], marks[batch.b[lane]])
    return bool(latest >= epoch)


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


@routine
def project(
    nodes: Table, batches: Table, contacts: Table, places: Places, substep: Substep, epoch: int
) -> bool:
    """One round. Marks the nodes that it moves far, and says whether there were any."""
    number, marked = epoch - substep.ticks, False
    least, far = LEAST_SHARE if number else 0.0, SLOP if number < FINE_ROUNDS else VISIBLE
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        if number == 0:
            fetch(contacts, k + 2, "normal", "size")
            fetch_nodes(nodes, batches, k)
        elif not is_marked(places.moved, batch, epoch):
            continue
        a, b = moves_at(nodes, batch.a), moves_at(nodes, batch.b)
        gap, size = gap_after(each, a, b, substep.duration), load(each.size)
        live = (1 << batch.count) - 1
        if not bits(gap < -SLOP * size) & live:
            continue
        normal, ease = load(each.normal), size / (size + CURVING * max(-gap, 0.0))
        by_a, p = _give(inertias_at(nodes, batch.a), load(each.arm_a), normal, ease)
        by_b, q = _give(inertias_at(nodes, batch.b), load(each.arm_b), normal, ease)
        share, lack = p / (p + q), max(load(each.floor) - gap, 0.0)
        share = where(p * q > 0.0, min(max(share, least), 1.0 - least), share)
        _move(nodes, batch.a, a, by_a, where(p > 0.0, -lack * share / p, 0.0))
        _move(nodes, batch.b, b, by_b, where(q > 0.0, lack * (1.0 - share) / q, 0.0))
        large = bits(lack > far * size) & live
        while large:
            lane, large, marked = lowest_bit(large), large & (large - 1), True
            for node in batch.a[lane], batch.b[lane]:
                if nodes[node].inverse_mass > 0.0:
                    places.moved[node] = epoch + 1
    return marked


@routine
def count_deep(nodes: Table, batches: Table, contacts: Table, duration: float) -> int:
    deep = 0
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        gap = gap_after(each, moves_at(nodes, batch.a), moves_at(nodes, batch.b), duration)
        live = (1 << batch.count) - 1 if batch.kind != LINES else 0
        deep += count_bits(bits(gap < -VISIBLE * load(each.size)) & live)
    return deep
