"""Elasticity of oriented particles (Müller and Chentanez 2011), as forces.

Each particle and its neighbours form a group, whose rest shape is turned to fit them best. A spring
pulls each particle to the mean of its places in those fits. The fastest vibration does not depend
on the masses, and a tick below 1/frequency is stable.

With A a group's moments and Ā those at rest, F = A·Ā⁻¹ is how it is deformed. Its goals are
(R·P − pressure·(det F − 1)·∂det F/∂A)·x̄, where the second term keeps its volume. P is its dent:
whatever of Rᵀ·F − P exceeds the elastic limit is added to it (Müller et al. 2005).

Both the fits and the means are sums over neighbours of one 3 × 4 matrix a particle.
Everything else is done for eight particles at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Ints
from ...geometry.vectors import (
    Mat,
    Quat,
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    compose,
    conjugate,
    cross,
    dot,
    length,
    rotation_matrix,
    scale,
    square,
    sub,
    turned,
)
from ...jit import inline, routine
from ...simd.access import gather, load, scatter, store
from ...simd.vector import WIDTH, Lanes, bits, where
from ..solver.contact import moves_at
from ..solver.tuning import DEEPEST_DENT, FORESIGHT
from ..state.records import AFFINE, GROUP, Table, new_table
from ..state.tables import Tables
from .wobble import calm

_MOST_TURNS = 4
_CLOSE_TURN = 1e-2  # radians; Newton's method leaves about its square

_GROUPS_A_SHARE = 250  # less work than this does not pay for a thread
_MOST_SHARES = 8


class Springs(NamedTuple):
    groups: Table
    members: Ints
    awake: Table  # groups, with the last repeated to fill a batch
    nodes: Table  # theirs
    starts: Ints  # of each thread's share in those
    terms: Table  # a scratch row a group
    sums: Table


def no_springs() -> Springs:
    rows, scratch = np.zeros(0, np.uint32), new_table(0, AFFINE)
    members, starts = np.zeros(0, np.int64), np.zeros(1, np.int64)
    return Springs(new_table(0, GROUP), members, rows, rows, starts, scratch, scratch)


def springs_of(tables: Tables, duration: float, old: Springs) -> Springs:
    """Also damps the soft bodies. old: whose scratch memory may serve again."""
    groups = tables.groups
    if not len(groups):
        return no_springs() if len(old.groups) else old
    awake = np.empty(len(groups) + WIDTH, np.uint32)
    awake = awake[: calm(tables.bodies, tables.nodes, groups, duration, awake)]
    bounds = np.append(WIDTH * np.flatnonzero(groups["leads"][awake[::WIDTH]]), len(awake))
    shares = min(max(len(awake) // _GROUPS_A_SHARE, 1), _MOST_SHARES)
    wanted = np.arange(shares + 1, dtype=np.int64) * len(awake) // shares
    starts = np.unique(bounds[np.searchsorted(bounds, wanted)]).astype(np.int64)
    fits = len(old.terms) == len(groups)
    terms, sums = old[-2:] if fits else (new_table(len(groups), AFFINE) for _ in range(2))
    return Springs(groups, tables.members, awake, groups["node"][awake], starts, terms, sums)


@inline
def _get(table: Table, rows: Table) -> tuple[Mat, Vec]:
    x, y, z = gather(table, rows, "x"), gather(table, rows, "y"), gather(table, rows, "z")
    return (x[:3], y[:3], z[:3]), (x[3], y[3], z[3])


@inline
def _put(table: Table, rows: Table, matrix: Mat, vector: Vec) -> None:
    x, y, z = matrix
    scatter(table, rows, "x", (x[0], x[1], x[2], vector[0]))
    scatter(table, rows, "y", (y[0], y[1], y[2], vector[1]))
    scatter(table, rows, "z", (z[0], z[1], z[2], vector[2]))


@inline
def _plus_outer(m: Mat, s: Lanes, a: Vec, b: Vec) -> Mat:
    """s·m + a·bᵀ"""
    x, y = add_scaled(scale(m[0], s), a, b[0]), add_scaled(scale(m[1], s), a, b[1])
    return x, y, add_scaled(scale(m[2], s), a, b[2])


@routine
def _sum_neighbours(groups: Table, members: Ints, awake: Table, terms: Table, sums: Table) -> None:
    for k in awake:
        begin, end = groups[k].members[0], groups[k].members[1]
        term = terms[np.uint64(members[begin])]
        first, second = load(term.x), load(term.z)
        for at in range(begin + 1, end):
            term = terms[np.uint64(members[np.uint64(at)])]
            first, second = first + load(term.x), second + load(term.z)
        store(sums[k].x, first)
        store(sums[k].z, second)


@inline
def _best_rotation(moments: Mat, rotation: Quat) -> Quat:
    """The rotation of the polar decomposition, by Newton's method from a near one."""
    for _ in range(_MOST_TURNS):
        axes = rotation_matrix(rotation)
        x = apply_transposed(axes, moments[0])
        y = apply_transposed(axes, moments[1])
        z = apply_transposed(axes, moments[2])
        torque = y[2] - z[1], z[0] - x[2], x[1] - y[0]
        xy, xz, yz = -0.5 * (x[1] + y[0]), -0.5 * (x[2] + z[0]), -0.5 * (y[2] + z[1])
        a, b, c = (y[1] + z[2], xy, xz), (xy, x[0] + z[2], yz), (xz, yz, x[0] + y[1])
        adjugate = cross(b, c), cross(c, a), cross(a, b)
        determinant, turn = dot(a, adjugate[0]), apply(adjugate, torque)
        # Where the problem is not convex, far from the answer, just go downhill.
        near = (a[0] > 0.0) & (adjugate[2][2] > 0.0) & (determinant > 0.0)
        turn = (
            where(near, turn[0], torque[0]),
            where(near, turn[1], torque[1]),
            where(near, turn[2], torque[2]),
        )
        divisor = where(near, determinant, length(x) + length(y) + length(z))
        turn = scale(turn, 1.0 / max(divisor, length(turn)))
        rotation = turned(rotation, apply(axes, turn))
        if not bits(square(turn) > _CLOSE_TURN**2):
            break
    return rotation


@inline
def _pose(nodes: Table, groups: Table, rows: Table, own: Table, lag: float, terms: Table) -> None:
    """Each particle's pose a little later, but for its whole body's spin; and its moments."""
    time, spin = FORESIGHT / gather(groups, rows, "frequency"), gather(groups, rows, "spin")
    shift, turn = moves_at(nodes, own)
    arm = add(sub(gather(nodes, own, "position"), gather(groups, rows, "origin")), shift)
    place = add_scaled(arm, gather(nodes, own, "free_velocity"), time + lag)
    place = add_scaled(place, cross(spin, arm), -time)
    turn = add_scaled(add_scaled(turn, gather(nodes, own, "free_spin"), time + lag), spin, -time)
    rotation, weight = turned(gather(nodes, own, "rotation"), turn), gather(groups, rows, "weight")
    inner, moment = weight * gather(groups, rows, "gyration"), scale(place, weight)
    moments = _plus_outer(rotation_matrix(rotation), inner, moment, gather(groups, rows, "rest"))
    _put(terms, rows, moments, moment)
    scatter(groups, rows, "place", place)
    scatter(groups, rows, "rotation", rotation)


@inline
def _symmetric(k: tuple[Lanes, ...]) -> Mat:
    return (k[0], k[3], k[4]), (k[3], k[1], k[5]), (k[4], k[5], k[2])


@inline
def _product(m: Mat, n: Mat) -> Mat:
    return apply(m, n[0]), apply(m, n[1]), apply(m, n[2])


@inline
def _dented(
    groups: Table, rows: Table, moments: Mat, axes: Mat, old: tuple[Lanes, ...]
) -> tuple[Vec, Vec]:
    """The new plastic strain, which changes no volume."""
    # The particles' own moments count as dented too. Or they would harden it, and undo the dent.
    own, gyration = _symmetric(old), gather(groups, rows, "gyration")
    x = add_scaled(apply_transposed(axes, moments[0]), own[0], gyration)
    y = add_scaled(apply_transposed(axes, moments[1]), own[1], gyration)
    z = add_scaled(apply_transposed(axes, moments[2]), own[2], gyration)
    x, y, z = _product((x, y, z), _symmetric(gather(groups, rows, "inverse_spread")))
    stretch = sub((x[0], y[1], z[2]), old[:3])
    mean = (stretch[0] + stretch[1] + stretch[2]) / 3.0
    stretch = sub(stretch, (mean, mean, mean))
    skew = sub(scale((x[1] + y[0], x[2] + z[0], y[2] + z[1]), 0.5), old[3:])
    limit, strain = (
        gather(groups, rows, "elastic_limit"),
        math.sqrt(square(stretch) + 2.0 * square(skew)),
    )
    flow = where(limit > 0.0, max(1.0 - limit / strain, 0.0), 0.0)
    dent, shear = add_scaled(old[:3], stretch, flow), add_scaled(old[3:], skew, flow)
    share = min(DEEPEST_DENT / math.sqrt(square(dent) + 2.0 * square(shear)), 1.0)
    dent, shear = scale(dent, share), scale(shear, share)
    scatter(groups, rows, "dent", dent)
    scatter(groups, rows, "shear", shear)
    return dent, shear


@inline
def _fit(groups: Table, rows: Table, sums: Table, terms: Table) -> None:
    """Each group's map from rest places to goals."""
    (moments, moment), rest = _get(sums, rows), gather(groups, rows, "rest_center")
    inverse, own = gather(groups, rows, "inverse_weight"), gather(groups, rows, "rotation")
    moments = _plus_outer(moments, inverse, scale(moment, -inverse), rest)
    dent, shear = gather(groups, rows, "dent"), gather(groups, rows, "shear")
    limit = gather(groups, rows, "elastic_limit")
    plastic, aim = bits(limit + square(dent) + square(shear) > 0.0), moments
    if plastic:
        aim = _product(moments, _symmetric(add(dent, (1.0, 1.0, 1.0)) + shear))
    rotation = _best_rotation(aim, compose(own, gather(groups, rows, "fit")))
    axes = rotation_matrix(rotation)
    if plastic:
        dent, shear = _dented(groups, rows, moments, axes, dent + shear)
        axes = _product(axes, _symmetric(add(dent, (1.0, 1.0, 1.0)) + shear))
    pressure = gather(groups, rows, "pressure")
    if bits(pressure > 0.0):
        (x, y, z), unit = moments, gather(groups, rows, "inverse_volume")
        x, y, z = cross(y, z), cross(z, x), cross(x, y)
        push = pressure * unit * min(max(1.0 - unit * dot(x, moments[0]), -1.0), 1.0)
        axes = (
            add_scaled(axes[0], x, push),
            add_scaled(axes[1], y, push),
            add_scaled(axes[2], z, push),
        )
    _put(terms, rows, axes, sub(scale(moment, inverse), apply(axes, rest)))
    scatter(groups, rows, "fit", compose(conjugate(own), rotation))


@inline
def _pull(nodes: Table, groups: Table, rows: Table, own: Table, sums: Table, gravity: Vec) -> None:
    (axes, offset), share = _get(sums, rows), gather(groups, rows, "share")
    spring = where(gather(nodes, own, "inverse_mass") > 0.0, gather(groups, rows, "spring"), 0.0)
    goal = scale(add(offset, apply(axes, gather(groups, rows, "rest"))), share)
    stretch = sub(goal, gather(groups, rows, "place"))
    x, y, z = rotation_matrix(gather(groups, rows, "rotation"))
    twist = add(add(cross(x, axes[0]), cross(y, axes[1])), cross(z, axes[2]))
    scatter(
        nodes,
        own,
        "pull",
        add_scaled(scale(gravity, gather(nodes, own, "falling")), stretch, spring),
    )
    scatter(nodes, own, "twist", scale(twist, 0.5 * spring * share))


@routine
def pull_to_shape(nodes: Table, springs: Springs, share: int, gravity: Vec, lag: float) -> None:
    """Set the pull and twist of a share of the particles.

    lag: how old they will be, on average, when they are used.
    """
    groups, members, terms, sums = springs.groups, springs.members, springs.terms, springs.sums
    span = slice(springs.starts[share], springs.starts[share + 1])
    awake, own = springs.awake[span], springs.nodes[span]
    # A few bodies at a time, so that all five passes find them in the cache.
    begin = 0
    for end in range(WIDTH, len(awake) + 1, WIDTH):
        if end < len(awake) and not groups[awake[end]].leads:
            continue
        for k in range(begin, end, WIDTH):
            _pose(nodes, groups, awake[k:], own[k:], lag, terms)
        _sum_neighbours(groups, members, awake[begin:end], terms, sums)
        for k in range(begin, end, WIDTH):
            _fit(groups, awake[k:], sums, terms)
        _sum_neighbours(groups, members, awake[begin:end], terms, sums)
        for k in range(begin, end, WIDTH):
            _pull(nodes, groups, awake[k:], own[k:], sums, gravity)
        begin = end
