"""The Jacobian and effective masses of a batch of contacts, one to a SIMD lane.

A contact joins nodes a and b at arms ρa and ρb from their centres of mass, with normal n from a to
b. With V = (va, ωa, vb, ωb) and M the masses and inertias, along any direction d:

    J(d) = [−d, −ρa × d, d, ρb × d]      relative speed J·V      effective mass 1 / (J M⁻¹ Jᵀ)

Rolling friction acts on the relative spin alone: J = [0, −I, 0, I].
"""

import math

from ...geometry.shape import Shape
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    length,
    scale,
    square,
    sub,
    times,
    unrotate,
)
from ...jit import inline, routine
from ...simd.access import gather, load, scatter, store
from ...simd.prefetch import fetch_at
from ...simd.vector import Lanes, broadcast, where
from ..state.records import Record, Table
from .tuning import ROCKING_LEAD

Motion = tuple[Vec, Vec]  # linear and angular: velocities, or shifts and turns
Inertia = tuple[Lanes, tuple[Lanes, ...]]  # the inverse mass and the inverse inertia
Side = tuple[Motion, Inertia]


@inline
def shapes_at(ellipsoids: Table, rows: Table) -> Shape:
    return gather(ellipsoids, rows, "radii"), gather(ellipsoids, rows, "rotation")


@inline
def velocities_at(nodes: Table, rows: Table) -> Motion:
    return gather(nodes, rows, "velocity"), gather(nodes, rows, "spin")


@inline
def moves_at(nodes: Table, rows: Table) -> Motion:
    return gather(nodes, rows, "shift"), gather(nodes, rows, "turn")


@inline
def inertias_at(nodes: Table, rows: Table) -> Inertia:
    return gather(nodes, rows, "inverse_mass"), gather(nodes, rows, "inverse_inertia")


@inline
def fetch_nodes(nodes: Table, batches: Table, k: int) -> None:
    """What the solver needs of the nodes of a batch shortly after the k-th."""
    coming = batches[min(k + 2, len(batches) - 1)]
    fetch_at(nodes, coming.a, "velocity", "shift")
    fetch_at(nodes, coming.b, "velocity", "shift")


@inline
def thinnest(radii: Vec) -> Lanes:
    return min(min(radii[0], radii[1]), radii[2])


@inline
def middle_radius(radii: Vec) -> Lanes:
    return max(min(radii[0], radii[1]), min(max(radii[0], radii[1]), radii[2]))


@inline
def mix(
    contacts: Record, frictions: tuple[Lanes, Lanes], restitutions: tuple[Lanes, Lanes]
) -> None:
    """The material of a contact, from those of its two sides."""
    store(contacts.friction, math.sqrt(frictions[0] * frictions[1]))
    store(contacts.restitution, max(restitutions[0], restitutions[1]))


@inline
def curvature(shape: Shape, normal: Vec, spin: Vec) -> tuple[Lanes, Lanes]:
    """At the point with this normal: the radius on which it rolls at this spin, and its height."""
    radii, rotation = shape
    along = cross(spin, normal)
    n, t = times(radii, unrotate(rotation, normal)), times(radii, unrotate(rotation, along))
    height = length(n)
    return square(cross(n, t)) / (height * square(n) * square(along)), height


@inline
def set_rocking(contacts: Record, excess: Lanes, spin: Vec, duration: float) -> None:
    """excess: by how much the radius of rolling exceeds the height. It is zero for balls.

    The point of contact of a flat body runs far ahead as the body tilts, but is found only once a
    substep. That lag would feed the rocking. A torque against the spin makes up for it.
    """
    share = square(cross(spin, load(contacts.normal))) / square(spin)
    store(
        contacts.rocking, max(excess * share * (ROCKING_LEAD * duration), 0.0)
    )  # NaN without spin


@inline
def set_swerve(contacts: Record, drift: Vec, swerve: Vec, whirl: Vec, tick: float) -> None:
    """swerve: how a driven surface accelerates under the centre of a body that it carries round.

    Arms stay fixed for some ticks, so each tick adds that to the drift.
    """
    normal = load(contacts.normal)
    swerve = add_scaled(swerve, normal, -dot(swerve, normal))
    store(contacts.swerve, swerve)
    store(contacts.drift, add_scaled(drift, swerve, -0.5 * tick))
    store(contacts.whirl, whirl)


@inline
def spin_from(inertia: Inertia, moment: Vec) -> Vec:
    """I⁻¹·moment"""
    k, (x, y, z) = inertia[1], moment
    return (
        k[0] * x + k[3] * y + k[4] * z,
        k[3] * x + k[1] * y + k[5] * z,
        k[4] * x + k[5] * y + k[2] * z,
    )


@inline
def kicked(motion: Motion, inertia: Inertia, arm: Vec, impulse: Vec) -> Motion:
    linear = add_scaled(motion[0], impulse, inertia[0])
    return linear, add(motion[1], spin_from(inertia, cross(arm, impulse)))


@inline
def kick(contacts: Record, a: Side, b: Side, impulse: Vec) -> tuple[Side, Side]:
    first = kicked(a[0], a[1], load(contacts.arm_a), scale(impulse, -1.0))
    return (first, a[1]), (kicked(b[0], b[1], load(contacts.arm_b), impulse), b[1])


@inline
def twist_and_store(nodes: Table, batch: Record, a: Side, b: Side, torque: Vec) -> None:
    scatter(nodes, batch.a, "velocity", a[0][0])
    scatter(nodes, batch.a, "spin", sub(a[0][1], spin_from(a[1], torque)))
    scatter(nodes, batch.b, "velocity", b[0][0])
    scatter(nodes, batch.b, "spin", add(b[0][1], spin_from(b[1], torque)))


@routine
def apply_impulse(nodes: Table, batch: Record, contacts: Record, impulse: Vec, torque: Vec) -> None:
    a = velocities_at(nodes, batch.a), inertias_at(nodes, batch.a)
    b = velocities_at(nodes, batch.b), inertias_at(nodes, batch.b)
    a, b = kick(contacts, a, b, impulse)
    twist_and_store(nodes, batch, a, b, torque)


@inline
def relative(contacts: Record, a: Motion, b: Motion, time: float) -> Vec:
    """How b's point moves against a's. time: 1 for velocities, or how long the moves took."""
    at_a = add(a[0], cross(a[1], load(contacts.arm_a)))
    at_b = add(b[0], cross(b[1], load(contacts.arm_b)))
    return add_scaled(sub(at_b, at_a), load(contacts.drift), time)


@inline
def gap_after(contacts: Record, a: Motion, b: Motion, time: float) -> Lanes:
    return load(contacts.gap) + dot(relative(contacts, a, b, time), load(contacts.normal))


@inline
def _response(contacts: Record, a: Inertia, b: Inertia, impulse: Vec) -> Vec:
    """The change in relative velocity that an impulse makes."""
    arm_a, arm_b = load(contacts.arm_a), load(contacts.arm_b)
    turning = add(
        cross(spin_from(a, cross(arm_a, impulse)), arm_a),
        cross(spin_from(b, cross(arm_b, impulse)), arm_b),
    )
    return add_scaled(turning, impulse, a[0] + b[0])


@inline
def _tangent(n: Vec) -> Vec:
    """A unit vector at right angles to n, without a branch."""
    sign = where(n[2] < 0.0, -1.0, broadcast(1.0))
    k = -n[0] / (sign + n[2])
    return 1.0 + sign * n[0] * k, sign * n[1] * k, -sign * n[0]


@inline
def set_effective_masses(contacts: Record, a: Inertia, b: Inertia) -> None:
    """Fill in the masses. They are zero where neither body can move."""
    normal, free = load(contacts.normal), a[0] + b[0] > 0.0
    coupling, side = _response(contacts, a, b, normal), _tangent(normal)
    other, along = cross(normal, side), _response(contacts, a, b, side)
    p, q, r = dot(along, side), dot(along, other), dot(_response(contacts, a, b, other), other)
    # One mass for every direction, the least, so that friction opposes the slip exactly.
    sliding = 0.5 * (p + r) + math.sqrt(0.25 * (p - r) * (p - r) + q * q)
    store(contacts.coupling, coupling)
    store(contacts.normal_mass, where(free, 1.0 / dot(coupling, normal), 0.0))
    store(contacts.tangent_mass, where(free, 1.0 / sliding, 0.0))


@inline
def rolling_torque(
    contacts: Record, a: Inertia, b: Inertia, spin: Vec, normal_impulse: Lanes
) -> Vec:
    """The angular impulse that stops a's spin against b, as far as rolling friction allows."""
    p, q = a[1], b[1]
    xy, xz, yz = p[3] + q[3], p[4] + q[4], p[5] + q[5]
    x, y, z = (p[0] + q[0], xy, xz), (xy, p[1] + q[1], yz), (xz, yz, p[2] + q[2])
    adjugate = cross(y, z), cross(z, x), cross(x, y)
    inverse = where(a[0] + b[0] > 0.0, 1.0 / dot(x, adjugate[0]), 0.0)
    wanted = add_scaled(load(contacts.torque), apply(adjugate, spin), inverse)
    # The limit grows with the spin that is left after the torque, which has a closed form.
    viscous = load(contacts.rocking) * normal_impulse * length(apply((x, y, z), wanted))
    share = (load(contacts.rolling) * normal_impulse + viscous) / (length(wanted) + viscous)
    return scale(wanted, min(share, 1.0))
