"""Elasticity of oriented particles (Müller and Chentanez 2011), as forces.

Each particle and its neighbours form a group, whose rest shape is turned to fit them best. A spring
pulls each particle to the mean of its places in those fits. No vibration is faster than the
spring's own frequency, whatever the masses, so a tick below 1/frequency is stable.

Both the fits and the means are sums over neighbours of one 3 × 4 matrix a particle.
Everything else is done for eight particles at once.
"""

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
from ...jit import inline, kernel
from ...simd.access import gather, load, scatter, store
from ...simd.vector import WIDTH, Lanes, bits, where
from ..solver.contact import moves_at
from ..solver.tuning import FORESIGHT
from ..state.records import Table

_MOST_TURNS = 4
_CLOSE_TURN = 1e-2  # radians; Newton's method leaves about its square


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


@kernel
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
def _fit(groups: Table, rows: Table, sums: Table, terms: Table) -> None:
    """Each group's rigid map from rest places to goals."""
    (moments, moment), rest = _get(sums, rows), gather(groups, rows, "rest_center")
    inverse, own = gather(groups, rows, "inverse_weight"), gather(groups, rows, "rotation")
    moments = _plus_outer(moments, inverse, scale(moment, -inverse), rest)
    rotation = _best_rotation(moments, compose(own, gather(groups, rows, "fit")))
    axes = rotation_matrix(rotation)
    _put(terms, rows, axes, sub(scale(moment, inverse), apply(axes, rest)))
    scatter(groups, rows, "fit", compose(conjugate(own), rotation))


@inline
def _pull(nodes: Table, groups: Table, rows: Table, own: Table, sums: Table, gravity: Vec) -> None:
    (axes, offset), share = _get(sums, rows), gather(groups, rows, "share")
    frequency, free = gather(groups, rows, "frequency"), gather(nodes, own, "inverse_mass") > 0.0
    spring = where(free, frequency * frequency, 0.0)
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


@kernel
def pull_to_shape(
    nodes: Table,
    groups: Table,
    members: Ints,
    awake: Table,
    gravity: Vec,
    lag: float,
    terms: Table,
    sums: Table,
) -> None:
    """Set the pull and twist of the particles of the listed groups.

    lag: how old they will be, on average, when they are used. terms, sums: a scratch row a group.
    """
    own = np.empty(len(awake), np.uint32)
    for k in range(len(awake)):
        own[k] = groups[awake[k]].node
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
