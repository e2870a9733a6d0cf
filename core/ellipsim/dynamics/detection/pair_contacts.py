"""The narrow phase: contacts from the closest approach of each pair, a block of pairs at once."""

from ...checks import Floats, Ints
from ...geometry import lanes
from ...geometry.pair import COLD, approach
from ...geometry.potential import scaled, touch
from ...geometry.shape import Shape
from ...geometry.solver import FIXED_POINT, NEWTON, Rule
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    length,
    reciprocal,
    rotate,
    scale,
    square,
    sub,
    times,
    unit,
    unrotate,
)
from ...jit import inline, kernel, routine
from ...simd.access import gather, load, store
from ...simd.prefetch import fetch_at
from ...simd.scratch import (
    LANES,
    get,
    get_lanes,
    get_vec,
    get_vec_lanes,
    put,
    put_lanes,
)
from ...simd.vector import WIDTH, bits, broadcast, lowest_bit, where
from ..solver.contact import (
    curvature,
    middle_radius,
    mix,
    set_rocking,
    set_swerve,
    shapes_at,
    thinnest,
)
from ..solver.system import LINES, Substep, Work
from ..solver.tuning import GLANCING, MOST_ADVANCES, ROLLING_REACH
from ..state.records import Record, Table, vec

BLOCK = LANES // WIDTH  # batches in one block of the pair solver

_MISS = 1e100  # in place of a gap: they will pass each other

# Rows of the second scratch array: each pair's geometry.
_GAP, _NORMAL, _FIRST_ARM, _SECOND_ARM = 0, 1, 4, 7

# The gap along the normal, the normal, and the arms from each centre to its point of contact.
Geometry = tuple[float, Vec, Vec, Vec]


@inline
def _geometry(offset: Vec, distance: float, normal: Vec, arm: Vec) -> Geometry:
    n = unit(offset)
    first = scale(arm, distance)
    gap = (length(offset) - distance) * dot(n, normal)
    return gap, normal, first, add_scaled(first, n, -distance)


@kernel
def solve_pair(
    first: Shape, second: Shape, offset: Vec, u: float, rule: Rule
) -> tuple[Geometry, float, float, int]:
    """One pair on its own: the geometry, the closest approach, u and the iterations."""
    distance, u, iterations, _ = approach(first, second, unit(offset), u, rule)
    normal, arm = touch(first, scaled(first, second, unit(offset)), u)
    return _geometry(offset, distance, normal, arm), distance, u, iterations


@kernel
def followed(
    shapes: tuple[Shape, Shape],
    offset: Vec,
    velocity: Vec,
    margin: float,
    found: Geometry,
    duration: float,
    rule: Rule,
) -> Geometry:
    """The plane on which a fast pair will meet, by conservative advancement."""
    for _ in range(MOST_ADVANCES):
        gap, closing = found[0], -dot(velocity, found[1])
        if gap >= closing * duration:
            break
        ahead = add_scaled(offset, velocity, gap / closing)
        there, normal, first, second = solve_pair(shapes[0], shapes[1], ahead, COLD, rule)[0]
        if dot(velocity, normal) >= 0.0:
            return _MISS, normal, first, second
        found = there + dot(sub(offset, ahead), normal), normal, first, second
        if there < 0.1 * margin:
            break
    return found


@inline
def _put_ellipsoids(
    scratch: Floats, row: int, lane: int, ellipsoids: Table, which: Table, shift: Vec
) -> None:
    radii, rotation = shapes_at(ellipsoids, which)
    numbers = add(gather(ellipsoids, which, "center"), shift) + radii + rotation
    for k in range(10):
        put_lanes(scratch, row + k, lane, numbers[k])


@inline
def pair_at(scratch: Floats, lane: int) -> tuple[Shape, Shape, Vec]:
    offset = sub(get_vec(scratch, lanes.SECOND, lane), get_vec(scratch, lanes.FIRST, lane))
    first = lanes.get_shape(scratch, lanes.FIRST, lane)
    return first, lanes.get_shape(scratch, lanes.SECOND, lane), offset


@inline
def geometry_at(touches: Floats, lane: int) -> Geometry:
    first, second = get_vec(touches, _FIRST_ARM, lane), get_vec(touches, _SECOND_ARM, lane)
    return get(touches, _GAP, lane), get_vec(touches, _NORMAL, lane), first, second


@inline
def _put_geometry(touches: Floats, lane: int, found: Geometry) -> None:
    put(touches, _GAP, lane, found[0])
    for k in range(3):
        put(touches, _NORMAL + k, lane, found[1][k])
        put(touches, _FIRST_ARM + k, lane, found[2][k])
        put(touches, _SECOND_ARM + k, lane, found[3][k])


@kernel
def solve_block(scratch: Floats, touches: Floats, rule: Rule) -> None:
    if rule.method == NEWTON or rule.method == FIXED_POINT:
        lanes.solve_lanes(scratch, rule)
    else:
        for lane in range(LANES):
            first, second, offset = pair_at(scratch, lane)
            warm = get(scratch, lanes.U, lane)
            _, distance, u, iterations = solve_pair(first, second, offset, warm, rule)
            put(scratch, lanes.DISTANCE, lane, distance)
            put(scratch, lanes.U, lane, u)
            put(scratch, lanes.ITERATIONS, lane, float(iterations))
    for lane in range(LANES):
        first, second, offset = pair_at(scratch, lane)
        u, distance = get(scratch, lanes.U, lane), get(scratch, lanes.DISTANCE, lane)
        normal, arm = touch(first, scaled(first, second, unit(offset)), u)
        _put_geometry(touches, lane, _geometry(offset, distance, normal, arm))


@inline
def _velocity(node: Record, ellipsoid: Record) -> Vec:
    return add(vec(node.free_velocity), cross(vec(node.free_spin), vec(ellipsoid.lever)))


@inline
def _follow_fast(
    nodes: Table, ellipsoids: Table, batch: Record, work: Work, start: int, left: float, rule: Rule
) -> None:
    """left: what remains of the substep."""
    i, j, touches = batch.first, batch.second, work.touches
    move = sub(gather(nodes, batch.b, "free_velocity"), gather(nodes, batch.a, "free_velocity"))
    move = scale(move, left)
    closing = -dot(move, get_vec_lanes(touches, _NORMAL, start))
    gap = get_lanes(touches, _GAP, start)
    size = GLANCING * min(
        thinnest(gather(ellipsoids, i, "radii")), thinnest(gather(ellipsoids, j, "radii"))
    )
    apart = gap > gather(ellipsoids, i, "margin") + gather(ellipsoids, j, "margin")
    fast = bits(apart & (gap < closing) & (square(move) - closing * closing > size * size))
    while fast:
        k = lowest_bit(fast)
        fast, lane = fast & (fast - 1), start + k
        p, q, found = ellipsoids[i[k]], ellipsoids[j[k]], geometry_at(touches, lane)
        velocity = sub(_velocity(nodes[batch.b[k]], q), _velocity(nodes[batch.a[k]], p))
        first, second, offset = pair_at(work.scratch, lane)
        found = followed((first, second), offset, velocity, p.margin + q.margin, found, left, rule)
        _put_geometry(touches, lane, found)


@inline
def along_centers(found: Geometry) -> Geometry:
    """Choi's response: the same contact, pushing along the line of centres."""
    gap, normal, first, second = found
    n = scale(sub(first, second), 1.0 / length(sub(first, second)))
    return gap / max(dot(n, normal), 1e-3), n, scale(n, dot(first, n)), scale(n, dot(second, n))


@inline
def _swelling(ellipsoids: Table, rows: Table, arm: Vec) -> Vec:
    """The velocity that growth gives to a point `arm` from the centre."""
    radii, rotation = shapes_at(ellipsoids, rows)
    rates = times(gather(ellipsoids, rows, "growth"), reciprocal(radii))
    return rotate(rotation, times(rates, unrotate(rotation, arm)))


@inline
def _fill(
    nodes: Table, ellipsoids: Table, batch: Record, contacts: Record, found: Geometry, tick: float
) -> None:
    (gap, normal, first, second), i, j = found, batch.first, batch.second
    arms = add(first, gather(ellipsoids, i, "lever")), add(second, gather(ellipsoids, j, "lever"))
    p, q = gather(ellipsoids, i, "radii"), gather(ellipsoids, j, "radii")
    rolling = max(
        gather(ellipsoids, i, "rolling_friction"), gather(ellipsoids, j, "rolling_friction")
    )
    frictions = gather(ellipsoids, i, "friction"), gather(ellipsoids, j, "friction")
    restitutions = gather(ellipsoids, i, "restitution"), gather(ellipsoids, j, "restitution")
    drift = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    if bits(gather(ellipsoids, i, "swelling") + gather(ellipsoids, j, "swelling") > 0.0):
        drift = sub(_swelling(ellipsoids, j, second), _swelling(ellipsoids, i, first))
    mix(contacts, frictions, restitutions)
    store(contacts.gap, gap)
    store(contacts.normal, normal)
    store(contacts.arm_a, arms[0])
    store(contacts.arm_b, arms[1])
    store(contacts.size, min(thinnest(p), thinnest(q)))
    r, s = middle_radius(p), middle_radius(q)
    free = (
        gather(nodes, batch.a, "inverse_mass") > 0.0,
        gather(nodes, batch.b, "inverse_mass") > 0.0,
    )
    radius = max(where(free[0], r, 0.0), where(free[1], s, 0.0))
    store(contacts.rolling, rolling * min(radius, ROLLING_REACH * min(r, s)))
    store(contacts.drift, drift)
    batch.driven = (bits(free[0]) & bits(free[1])) != (1 << batch.count) - 1
    if batch.driven:  # one of them is kinematic
        one, span = broadcast(1.0), sub(arms[1], arms[0])
        p = scale(gather(nodes, batch.a, "free_spin"), where(free[0], 0.0, one))
        spin = add_scaled(p, gather(nodes, batch.b, "free_spin"), where(free[1], 0.0, one))
        set_swerve(contacts, drift, cross(spin, cross(spin, span)), scale(p, 0.0), tick)


@inline
def _shifts(nodes: Table, batch: Record, new: bool) -> tuple[Vec, Vec]:
    if new:
        nothing = broadcast(0.0), broadcast(0.0), broadcast(0.0)
        return nothing, nothing
    return gather(nodes, batch.a, "shift"), gather(nodes, batch.b, "shift")


@routine
def touch_pairs(
    tables: tuple[Table, Table, Table, Table],
    block: Ints,
    coming: Ints,
    forces: Table,
    work: Work,
    substep: Substep,
    time: float,
    new: bool,
) -> float:
    """Fill in the contacts of a block of batches, this far into the substep.

    coming: the next block. Returns the solver's iterations.
    """
    (nodes, ellipsoids, batches, contacts), scratch, touches = tables, work.scratch, work.touches
    for k in coming:
        fetch_at(ellipsoids, batches[k].first, "center", "spin")
        fetch_at(ellipsoids, batches[k].second, "center", "spin")
        fetch_at(forces, batches[k].source, "normal_impulse", "normal_impulse")
    for at in range(BLOCK):
        k = block[min(at, len(block) - 1)]
        batch, start = batches[k], at * WIDTH
        fetch_at(nodes, batch.a, "velocity", "free_velocity")
        fetch_at(nodes, batch.b, "velocity", "free_velocity")
        shifts = _shifts(nodes, batch, new)
        _put_ellipsoids(scratch, lanes.FIRST, start, ellipsoids, batch.first, shifts[0])
        _put_ellipsoids(scratch, lanes.SECOND, start, ellipsoids, batch.second, shifts[1])
        u = gather(forces, batch.source, "u") if new else load(contacts[k].u)
        put_lanes(scratch, lanes.U, start, where(u > 0.0, u, COLD))
    solve_block(scratch, touches, substep.rule)
    iterations = 0.0
    for at, k in enumerate(block):
        batch, each, start = batches[k], contacts[k], at * WIDTH
        for lane in range(batch.count if batch.kind != LINES else 0):
            iterations += get(scratch, lanes.ITERATIONS, start + lane)
        _follow_fast(nodes, ellipsoids, batch, work, start, substep.duration - time, substep.rule)
        normal = get_vec_lanes(touches, _NORMAL, start)
        arms = get_vec_lanes(touches, _FIRST_ARM, start), get_vec_lanes(touches, _SECOND_ARM, start)
        found = get_lanes(touches, _GAP, start), normal, arms[0], arms[1]
        if batch.kind == LINES:
            found = along_centers(found)
            store(each.floor, 1.0 / max(dot(found[1], normal), 1e-3))
        shifts = _shifts(nodes, batch, new)
        gap = found[0] - dot(found[1], sub(shifts[1], shifts[0]))
        _fill(nodes, ellipsoids, batch, each, (gap, found[1], found[2], found[3]), substep.tick)
        spin = sub(gather(nodes, batch.a, "free_spin"), gather(nodes, batch.b, "free_spin"))
        p, g = curvature(shapes_at(ellipsoids, batch.first), normal, spin)
        q, h = curvature(shapes_at(ellipsoids, batch.second), normal, spin)
        set_rocking(each, p * q / (p + q) - g * h / (g + h), spin, substep.duration)
        store(each.u, get_lanes(scratch, lanes.U, start))
    return iterations
