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
    for node in particles:
        mass += node.mass
        center = add_scaled(center, sub(vec(node.position), origin), node.mass)
        velocity = add_scaled(velocity, vec(node.velocity), node.mass)
    center, velocity = add_scaled(origin, center, 1.0 / mass), scale(velocity, 1.0 / mass)
    for node in particles:
        arm, share_of_mass = sub(vec(node.position), center), node.mass / mass
        own = node.moments[0] / mass
        momentum = add_scaled(momentum, cross(arm, vec(node.velocity)), share_of_mass)
        momentum = add_scaled(momentum, vec(node.spin), own)
        own += share_of_mass * square(arm)
        x = add_scaled(add(x, (own, 0.0, 0.0)), arm, -share_of_mass * arm[0])
        y = add_scaled(add(y, (0.0, own, 0.0)), arm, -share_of_mass * arm[1])
        z = add_scaled(add(z, (0.0, 0.0, own)), arm, -share_of_mass * arm[2])
    adjugate = cross(y, z), cross(z, x), cross(x, y)
    spin = scale(apply(adjugate, momentum), 1.0 / dot(x, adjugate[0]))
    for node in particles:
        if node.inverse_mass > 0.0:
            rigid = add(velocity, cross(spin, sub(vec(node.position), center)))
            bump(node.velocity, sub(rigid, vec(node.velocity)), share)
            bump(node.spin, sub(spin, vec(node.spin)), share)
    return spin


@kernel
def calm(bodies: Table, nodes: Table, groups: Table, duration: float, awake: Table) -> int:
    """Draw each soft body's velocities towards the rigid motion that has the same momenta.

    Also notes its spin and a point in it, and lists the groups that are awake. Returns how many
    there are, with the last repeated to fill a batch.
    """
    first = count = 0
    for k in range(len(groups)):
        body = nodes[groups[k].node].body
        if k + 1 < len(groups) and nodes[groups[k + 1].node].body == body:
            continue
        if bodies[body].awake:
            particles = nodes[groups[first].node : groups[k].node + 1]
            spin = _calm_body(particles, 1.0 - math.exp(-bodies[body].damping * duration))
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
