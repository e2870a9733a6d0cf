"""Changes to bodies that are already in a world. `chosen` are rows of the table of bodies."""

import numpy as np

from ..checks import Bools, Floats, Ints
from ..collision.mesh.instances import MeshInstances
from ..ellipsoids import Ellipsoids
from ..rotations import multiply
from .adding import copies_of, new_rigid
from .soft.rest_shape import lined_up, set_material, set_rest_shape
from .state.library import Library
from .state.records import Table, taken
from .state.rigid import numbered, rigid_tables
from .state.tables import Tables, bodies_of, masses_of, new_ellipsoids

# The table that holds each setting.
_OF_BODIES = "density", "given_mass", "stiffness", "damping", "bulging", "plasticity", "air_drag"
_OF_NODES = "linear_damping", "angular_damping"


def update(tables: Tables, chosen: Ints, settings: dict[str, Table]) -> Bools:
    """Give each chosen body its value of each field. Returns which bodies that changed."""
    bodies, nodes, ellipsoids = tables[:3]
    masses = masses_of(bodies)
    places, changed = np.full(len(bodies), -1, np.int64), np.zeros(len(bodies), np.bool_)
    places[chosen] = np.arange(len(chosen), dtype=np.int64)
    for field, values in settings.items():
        if field in _OF_BODIES:
            table, body = bodies, np.arange(len(bodies), dtype=np.int64)
        elif field in _OF_NODES:
            table, body = nodes, np.where(nodes["pinned"], 0, nodes["body"])
        else:
            table, body = ellipsoids, bodies_of(tables)
        rows = np.flatnonzero(places[body] >= 0)
        new = values[places[body[rows]]]
        changed[body[rows[table[field][rows] != new]]] = True
        table[field][rows] = new
    if changed.any():
        factors = (masses_of(bodies) / masses)[nodes["body"]]
        nodes["mass"] *= factors
        nodes["moments"] *= factors[:, None]
        set_material(tables)
    return changed


def reshape(tables: Tables, rows: Ints, e: Ellipsoids) -> None:
    """rows: all the ellipsoids of some bodies that are no compounds. e: the new ones."""
    body = bodies_of(tables)[rows]
    soft = tables.bodies["fall"][body] > 0
    if not soft.all():
        _reshape_rigid(tables, rows[~soft], body[~soft], e[~soft])
    _, firsts, counts = np.unique(body, return_index=True, return_counts=True)
    for first, count in zip(firsts[soft[firsts]], counts[soft[firsts]], strict=True):
        _reshape_soft(tables, rows[first], body[first], e[first : first + count])
    if soft.any():
        set_material(tables)


def _reshape_rigid(tables: Tables, rows: Ints, body: Ints, e: Ellipsoids) -> None:
    bodies, nodes, ellipsoids = tables[:3]
    own, (number, leaders) = taken(ellipsoids, rows), numbered(body)
    masses: tuple[Floats, Floats] = bodies["density"][body], bodies["given_mass"][body]
    new, firsts = rigid_tables(e, own, number, own["pinned"], *masses)
    for field in "size", "volume":
        bodies[field][body[leaders]] = new.bodies[field]
    for field in "position", "rotation", "moments", "mass", "reach":
        nodes[field][ellipsoids["node"][rows[firsts]]] = new.nodes[field]
    for field in "offset", "local_rotation":
        ellipsoids[field][rows] = own[field]
    for field, values in ("center", e.centers), ("radii", e.radii), ("rotation", e.rotations):
        ellipsoids[field][rows] = values


def _reshape_soft(tables: Tables, row: int, body: int, e: Ellipsoids) -> None:
    """A soft body's rows lie together in every table."""
    ellipsoids = tables.ellipsoids[row : row + len(e)]
    node = int(ellipsoids["node"][0])
    group = int(np.searchsorted(tables.groups["node"], node))
    nodes, groups = tables.nodes[node : node + len(e)], tables.groups[group : group + len(e)]
    members = tables.members[groups["members"][0, 0] : groups["members"][-1, 1]] - group
    one = Tables(tables.bodies[body : body + 1], nodes, ellipsoids, groups, members)
    skin = tables.skin[ellipsoids["patch"][0, 0] : ellipsoids["patch"][-1, 1]]
    before, size = groups["rest"].copy(), one.bodies["size"][0]
    set_rest_shape(one, lined_up(one, e))
    if len(
        skin
    ):  # it takes the map that fits the particles best, and their size across a flat body
        growth = np.eye(3) * one.bodies["size"][0] / size
        rest = np.linalg.lstsq(before, groups["rest"] - before @ growth, rcond=1e-3)[0]
        skin["rest"] = skin["rest"] @ (growth + rest)
    ellipsoids["rotation"] = multiply(nodes["rotation"], ellipsoids["local_rotation"])


def rebuilt(
    tables: Tables, users: Ints, e: Ellipsoids, meshes: MeshInstances | None, library: Library
) -> Tables:
    """New tables for the rigid bodies that have these of the user's rows, all else being kept."""
    old = taken(tables.ellipsoids, tables.rows["ellipsoid"][users])
    nodes = taken(tables.nodes, old["node"].astype(np.int64))
    number, leaders = numbered(nodes["body"].astype(np.int64))
    bodies = tables.bodies[nodes["body"][leaders]]
    given = (
        old["friction"],
        old["restitution"],
        old["rolling_friction"],
        old["groups"],
        old["masks"],
    )
    ellipsoids = new_ellipsoids(e, leaders[number], *given)
    weights = bodies["density"][number], bodies["given_mass"][number]
    options = {
        field: nodes[field] for field in (*_OF_NODES, "velocity", "spin", "pinned", "upright")
    }
    copies = copies_of(meshes, bodies["id"], nodes["pinned"][leaders])
    new = new_rigid(e, ellipsoids, number, weights, options, copies, library)
    for field in "id", "trap", "heading", "exit_speed", "air_drag", "force", "torque":
        new.bodies[field] = bodies[field]
    return new
