"""One contact: from its geometry to all that the solver needs."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Ints
from ..geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    perpendicular,
    reciprocal,
    rotate,
    smallest,
    sub,
    times,
    unrotate,
)
from ..jit import inline, kernel
from .motion import ZERO, point_velocity, spin_from
from .records import Record, Table, quat, set_vec, vec

# A collider's contact goes on from an earlier one whose normal is within about 25°.
_SAME_SIDE = 0.9


class Memory(NamedTuple):
    """The last substep's contacts, chained by their first part."""

    contacts: Table
    heads: Ints  # (parts,) a contact, or -1
    links: Ints  # (contacts, 2) its second part, and the next in the chain


@inline
def earlier(memory: Memory, first: int, second: int, after: int) -> int:
    """The first earlier contact between these two, or the next one `after`; -1 if there is none."""
    at = memory.heads[first] if after < 0 else memory.links[after, 1]
    while at >= 0 and memory.links[at, 0] != second:
        at = memory.links[at, 1]
    return at


@inline
def inherit(contact: Record, memory: Memory, at: int) -> None:
    """Start from the forces of the earlier contact `at`, if there is one."""
    contact.push, drag, normal = 0.0, ZERO, vec(contact.normal)
    if at >= 0:
        contact.push, drag = memory.contacts[at].push, vec(memory.contacts[at].drag)
    set_vec(contact.drag, add_scaled(drag, normal, -dot(drag, normal)))


@inline
def nearest_earlier(contact: Record, memory: Memory) -> int:
    """Of the earlier contacts with the same collider, the one whose normal is nearest."""
    best, found = _SAME_SIDE, -1
    at = earlier(memory, contact.first, contact.second, -1)
    while at >= 0:
        cosine = dot(vec(memory.contacts[at].normal), vec(contact.normal))
        if cosine > best:
            best, found = cosine, at
        at = earlier(memory, contact.first, contact.second, at)
    return found


@inline
def relative_velocity(contact: Record, a: Record, b: Record) -> Vec:
    own = sub(point_velocity(b, vec(contact.arm_b)), point_velocity(a, vec(contact.arm_a)))
    return add(own, vec(contact.drift))


@inline
def _response(contact: Record, a: Record, b: Record, impulse: Vec) -> Vec:
    """The change in relative velocity that an impulse makes."""
    arm_a, arm_b = vec(contact.arm_a), vec(contact.arm_b)
    turning = add(
        cross(spin_from(a, cross(arm_a, impulse)), arm_a),
        cross(spin_from(b, cross(arm_b, impulse)), arm_b),
    )
    return add_scaled(turning, impulse, a.inverse_mass + b.inverse_mass)


@kernel
def weigh(contact: Record, a: Record, b: Record) -> None:
    """Fill in the masses and the closing speed."""
    normal = vec(contact.normal)
    coupling = _response(contact, a, b, normal)
    set_vec(contact.coupling, coupling)
    side = perpendicular(normal)
    other = cross(normal, side)
    along = _response(contact, a, b, side)
    p, q, r = dot(along, side), dot(along, other), dot(_response(contact, a, b, other), other)
    # One mass for every tangent, the least, so that friction opposes the slip exactly.
    softest = 0.5 * (p + r) + math.sqrt(0.25 * (p - r) * (p - r) + q * q)
    contact.normal_mass = 1.0 / dot(coupling, normal) if softest > 0.0 else 0.0
    contact.tangent_mass = 1.0 / softest if softest > 0.0 else 0.0
    contact.closing = -dot(relative_velocity(contact, a, b), normal)


@inline
def attach(part: Record, body: Record, arm: Vec) -> tuple[Vec, Vec]:
    """For a point `arm` from a part's centre: its arm on the body, and its velocity by growth."""
    swelling = ZERO
    if body.pinned:
        rates = times(vec(part.growth), reciprocal(vec(part.radii)))
        swelling = rotate(quat(part.rotation), times(rates, unrotate(quat(part.rotation), arm)))
    return add(arm, sub(vec(part.center), vec(body.position))), swelling


@inline
def mean_radius(part: Record) -> float:
    return (part.radii[0] + part.radii[1] + part.radii[2]) * (1.0 / 3.0)


@inline
def mix(contact: Record, first: Record, second: Record) -> None:
    """The material of a contact, from those of two parts, or of a part and a surface."""
    contact.friction = math.sqrt(first.friction * second.friction)
    contact.restitution = max(first.restitution, second.restitution)


@kernel
def against_wall(
    contact: Record, bodies: Table, part: Record, surface: Record, arm: Vec, memory: Memory
) -> None:
    """Complete a contact that has its first, second, normal, gap and drift."""
    body = bodies[part.body]
    contact.a, contact.b, contact.u = part.body, 0, 0.0
    set_vec(contact.arm_a, attach(part, body, arm)[0])
    set_vec(contact.arm_b, ZERO)
    mix(contact, part, surface)
    contact.size = smallest(vec(part.radii))
    contact.rolling = part.rolling_friction * mean_radius(part)
    inherit(contact, memory, nearest_earlier(contact, memory))
    weigh(contact, body, bodies[0])


@kernel
def collect(found: Table, room: int, counts: Ints, out: Table, at: int) -> None:
    """Copy each chunk's contacts to `out`, from `at` on.

    Neighbours in a chunk tend to share a body. Dealing them out lets the processor overlap them.
    """
    for chunk in range(len(counts)):
        for hand in range(8):
            for k in range(hand, counts[chunk], 8):
                out[np.uint64(at)] = found[np.uint64(chunk * room + k)]
                at += 1


@kernel
def chain(memory: Memory) -> None:
    """Fill in the heads and links."""
    for row in range(len(memory.heads)):
        memory.heads[row] = -1
    for at in range(len(memory.contacts)):
        contact = memory.contacts[at]
        memory.links[at, 0], memory.links[at, 1] = contact.second, memory.heads[contact.first]
        memory.heads[contact.first] = at
