"""The tables of new rigid bodies, with or without meshes."""

import numpy as np

from ..checks import Bools, Floats, Ints
from ..collision.mesh.instances import MeshInstances, bodies_among
from ..collision.mesh.mass import body_masses
from ..ellipsoids import Ellipsoids
from .state.compounds import Copies, with_compounds
from .state.library import Library
from .state.records import Table
from .state.rigid import rigid_tables
from .state.tables import Tables


def copies_of(meshes: MeshInstances | None, numbers: Ints, pinned: Bools) -> Copies:
    """numbers, pinned: of each body. A pinned body's rows move freely, so no mesh can follow."""
    if meshes is None:
        return Copies((), np.empty(0, np.int64), np.empty((0, 4, 4)), np.empty(0, np.int64))
    bodies = bodies_among(meshes, numbers).astype(np.int64)
    free = ~pinned[bodies]
    return Copies(meshes.meshes, meshes.sources[free], meshes.matrices[free], bodies[free])


def new_rigid(
    e: Ellipsoids,
    ellipsoids: Table,
    body: Ints,
    weights: tuple[Floats, Floats],
    options: dict[str, Table],
    copies: Copies,
    library: Library,
) -> Tables:
    """weights: each row's density and given mass. options: each row's values of fields of nodes."""
    solids = body_masses(MeshInstances(*copies)) if len(copies.bodies) else None
    tables, firsts = rigid_tables(e, ellipsoids, body, options["pinned"], *weights, solids)
    for field, values in options.items():
        tables.nodes[field] = values[firsts]
    return with_compounds(tables, copies, library)


def start(bodies: Table, asleep: Bools, air_drag: Floats) -> None:
    """Each that sleeps is an island of its own."""
    bodies["dormant"], bodies["awake"], bodies["air_drag"] = asleep, ~asleep, air_drag
    bodies["island"] = np.arange(len(bodies), dtype=np.int64)
