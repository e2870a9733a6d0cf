"""Damps the deformation of soft bodies, and leaves their motion as a whole alone."""

import math

from ...geometry.vectors import Vec, add, add_scaled, apply, cross, dot, scale, square, sub
from ...jit import inline, kernel
from ...simd.vector import WIDTH
from ..state.motion import ZERO
from ..state.records import Table, bump, set_vec, vec


@inline
def _calm_body(particles: Table, share: float) -> Vec:
    """Returns the spin of the whole."""
    origin, mass = vec(particles[0].position), 0.0
    center = velocity = momentum = x = y = z = ZERO
    for body in particles:
        mass += body.mass
        center = add_scaled(center, sub(vec(body.position), origin), body.mass)
        velocity = add_scaled(velocity, vec(body.velocity), body.mass)
    center, velocity = add_scaled(origin, center, 1.0 / mass), scale(velocity, 1.0 / mass)
    for body in particles:
        arm, part = sub(vec(body.position), center), body.mass / mass
        own = body.moments[0] / mass
        momentum = add_scaled(momentum, cross(arm, vec(body.velocity)), part)
        momentum = add_scaled(momentum, vec(body.spin), own)
        own += part * square(arm)
        x = add_scaled(add(x, (own, 0.0, 0.0)), arm, -part * arm[0])
        y = add_scaled(add(y, (0.0, own, 0.0)), arm, -part * arm[1])
        z = add_scaled(add(z, (0.0, 0.0, own)), arm, -part * arm[2])
    adjugate = cross(y, z), cross(z, x), cross(x, y)
    spin = scale(apply(adjugate, momentum), 1.0 / dot(x, adjugate[0]))
    for body in particles:
        if body.inverse_mass > 0.0:
            rigid = add(velocity, cross(spin, sub(vec(body.position), center)))
            bump(body.velocity, sub(rigid, vec(body.velocity)), share)
            bump(body.spin, sub(spin, vec(body.spin)), share)
    return spin


@kernel
def calm(owners: Table, bodies: Table, groups: Table, duration: float, awake: Table) -> int:
    """Draw each soft body's velocities towards the rigid motion that has the same momenta.

    Also notes its spin and a point in it, and lists the groups that are awake. Returns how many
    there are, with the last repeated to fill a batch.
    """
    first = count = 0
    for k in range(len(groups)):
        owner = bodies[groups[k].body].owner
        if k + 1 < len(groups) and bodies[groups[k + 1].body].owner == owner:
            continue
        if owners[owner].awake:
            particles = bodies[groups[first].body : groups[k].body + 1]
            spin = _calm_body(particles, 1.0 - math.exp(-owners[owner].damping * duration))
            for row in range(first, k + 1):
                set_vec(groups[row].spin, spin)
                set_vec(groups[row].origin, vec(particles[0].position))
                awake[count] = row
                count += 1
        first = k + 1
    while count % WIDTH:
        awake[count] = awake[count - 1]
        count += 1
    return count
