"""Overlap is removed by moving bodies, never by giving them speed, so it adds no kinetic energy."""

import math

import numpy as np

from ..checks import Ints
from ..geometry.vectors import add, add_scaled, cross, dot, sub
from ..jit import inline, kernel
from .motion import spin_from
from .records import Record, Table, bump, vec

# Overlap that is left alone, in smallest radii, so that resting contacts stay closed.
_SLOP = 0.005

# Deeper than this, in smallest radii, an overlap is reported.
_VISIBLE = 0.05

# Old overlap goes at the speed √(g·r), and at least at this many smallest radii a second.
_LEAST_RATE = 4.0

_PASSES = 3


@inline
def parting_speed(fall: float, size: float) -> float:
    return max(math.sqrt(fall * size), _LEAST_RATE * size)


@inline
def _gap_now(contact: Record, a: Record, b: Record, duration: float) -> float:
    move_a = add(vec(a.shift), cross(vec(a.turn), vec(contact.arm_a)))
    move_b = add(vec(b.shift), cross(vec(b.turn), vec(contact.arm_b)))
    move = add_scaled(sub(move_b, move_a), vec(contact.drift), duration)
    return contact.gap + dot(move, vec(contact.normal))


@kernel
def project(bodies: Table, contacts: Table, fall: float, duration: float, close: Ints) -> int:
    """Correct the shifts and turns. Returns how many contacts were still deep in the last pass."""
    count, deep = len(contacts), 0
    for sweep in range(_PASSES):
        listed, count, deep = count, 0, 0
        for at in range(listed):
            k = close[at] if sweep else at
            contact = contacts[np.uint64(k)]
            a, b, normal = bodies[contact.a], bodies[contact.b], vec(contact.normal)
            gap = _gap_now(contact, a, b, duration)
            close[np.uint64(count)] = k
            count += gap < _VISIBLE * contact.size
            if gap < -_SLOP * contact.size:
                speed = parting_speed(fall, contact.size)
                lacking = max(min(-_SLOP * contact.size, contact.gap + speed * duration) - gap, 0.0)
                amount = lacking * contact.normal_mass
                bump(a.shift, normal, -amount * a.inverse_mass)
                bump(a.turn, spin_from(a, cross(vec(contact.arm_a), normal)), -amount)
                bump(b.shift, normal, amount * b.inverse_mass)
                bump(b.turn, spin_from(b, cross(vec(contact.arm_b), normal)), amount)
                deep += gap < -_VISIBLE * contact.size
    return deep
