"""Contacts with colliders, from their hits."""

from ...geometry.shape import support
from ...geometry.vectors import (
    add,
    add_scaled,
    cross,
    dot,
    rotate,
    scale,
    square,
    sub,
    times,
    unrotate,
)
from ...jit import routine
from ...simd.access import gather, load, store
from ...simd.vector import bits, broadcast, where
from ..solver.contact import (
    curvature,
    middle_radius,
    mix,
    set_rocking,
    set_swerve,
    shapes_at,
    thinnest,
)
from ..solver.system import Sources
from ..state.records import Record, Table


@routine
def touch_colliders(
    nodes: Table,
    ellipsoids: Table,
    batch: Record,
    contacts: Record,
    sources: Sources,
    duration: float,
) -> None:
    """Fill in the contacts of a batch of hits."""
    i, j, nothing, hits = batch.first, batch.second, broadcast(0.0), sources.hits
    (radii, rotation), normal = shapes_at(ellipsoids, i), gather(hits, batch.source, "normal")
    stretched = rotate(rotation, times(times(radii, radii), unrotate(rotation, normal)))
    arm = scale(stretched, 1.0 / support((radii, rotation), normal))
    arm = add(arm, gather(ellipsoids, i, "lever"))
    frictions = gather(ellipsoids, i, "friction"), gather(sources.surfaces, j, "friction")
    bounces = gather(ellipsoids, i, "restitution"), gather(sources.surfaces, j, "restitution")
    mix(contacts, frictions, bounces)
    store(contacts.normal, normal)
    store(contacts.gap, gather(hits, batch.source, "height") - dot(arm, normal))
    store(contacts.drift, gather(hits, batch.source, "drift"))
    store(contacts.arm_a, arm)
    store(contacts.arm_b, (nothing, nothing, nothing))
    store(contacts.size, thinnest(radii))
    store(contacts.rolling, gather(ellipsoids, i, "rolling_friction") * middle_radius(radii))
    store(contacts.u, nothing)
    spin = gather(nodes, batch.a, "free_spin")
    radius, height = curvature((radii, rotation), normal, spin)
    set_rocking(contacts, radius - height, spin, duration)


@routine
def add_swerve(
    batch: Record, contacts: Record, surfaces: Table, colliders: Table, time: float, tick: float
) -> None:
    """Turn the drift along a chord into that along its arc, this long after their middle."""
    drift, normal = load(contacts.drift), load(contacts.normal)
    moving = square(drift) > 0.0
    batch.driven = bits(moving) != 0
    if batch.driven:
        spin = scale(gather(surfaces, colliders, "spin"), where(moving, broadcast(1.0), 0.0))
        swerve = cross(spin, sub(drift, gather(surfaces, colliders, "slide")))
        drift = add_scaled(drift, add_scaled(swerve, normal, -dot(swerve, normal)), time)
        swerve = sub(swerve, cross(spin, cross(spin, load(contacts.arm_a))))
        set_swerve(contacts, drift, swerve, spin, tick)
