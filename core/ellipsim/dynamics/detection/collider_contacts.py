"""Contacts with colliders, from their hits."""

from ...geometry.shape import support
from ...geometry.vectors import add, rotate, scale, times, unrotate
from ...jit import kernel
from ...simd.access import gather, store
from ...simd.vector import broadcast
from ..solver.contact import curvature, middle_radius, mix, set_rocking, shapes_at, thinnest
from ..solver.warm_start import load_forces
from ..state.records import Table


@kernel
def touch_colliders(
    nodes: Table,
    ellipsoids: Table,
    batches: Table,
    contacts: Table,
    forces: Table,
    hits: Table,
    surfaces: Table,
    duration: float,
    tick: float,
) -> None:
    """Fill in the contacts of batches of hits. The hits, like the forces, have a spare last row."""
    for k in range(len(batches)):
        batch, each = batches[k], contacts[k]
        i, j, nothing = batch.first, batch.second, broadcast(0.0)
        (radii, rotation), normal = shapes_at(ellipsoids, i), gather(hits, batch.source, "normal")
        stretched = rotate(rotation, times(times(radii, radii), unrotate(rotation, normal)))
        arm = scale(stretched, 1.0 / support((radii, rotation), normal))
        frictions = gather(ellipsoids, i, "friction"), gather(surfaces, j, "friction")
        mix(
            each,
            frictions,
            (gather(ellipsoids, i, "restitution"), gather(surfaces, j, "restitution")),
        )
        store(each.normal, normal)
        store(each.gap, gather(hits, batch.source, "gap"))
        store(each.drift, gather(hits, batch.source, "drift"))
        store(each.arm_a, add(arm, gather(ellipsoids, i, "lever")))
        store(each.arm_b, (nothing, nothing, nothing))
        store(each.size, thinnest(radii))
        store(each.rolling, gather(ellipsoids, i, "rolling_friction") * middle_radius(radii))
        store(each.u, nothing)
        spin = gather(nodes, batch.a, "spin")
        radius, height = curvature((radii, rotation), normal, spin)
        set_rocking(each, radius - height, spin, duration)
        load_forces(batch, each, forces, tick)
