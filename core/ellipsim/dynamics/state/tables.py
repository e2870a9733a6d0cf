"""A set of bodies as the solver holds it, and what rigid and soft ones have in common."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Bools, Floats, Ints
from ...ellipsoids import Ellipsoids
from .compound_records import BRANCH, CHILD, COPY, ROW
from .options import bounded
from .records import BODY, ELLIPSOID, GROUP, NODE, VERTEX, Table, stacked, taken

# Rolling friction by default: a ball rolls nearly freely, but an uneven body soon stops rocking.
_BALL_ROLLING, _UNEVEN_ROLLING = 0.01, 0.045


class Tables(NamedTuple):
    bodies: Table
    nodes: Table
    ellipsoids: Table
    groups: Table = np.zeros(0, GROUP)
    members: Ints = np.zeros(0, np.int64)
    ignored: Ints = np.zeros(0, np.int64)
    cores: Table = np.zeros(0, ELLIPSOID)  # a child of each proxy, which must not tunnel
    copies: Table = np.zeros(0, COPY)
    skin: Table = np.zeros(0, VERTEX)
    # These are replaced, and never written to.
    rows: Table = np.zeros(0, ROW)
    children: Table = np.zeros(0, CHILD)
    branches: Table = np.zeros(0, BRANCH)


_OF_COMPOUNDS = "children", "branches", "copies"

# Every index from one table into another: the table, its field, and the table that it points into.
_LINKS = (
    ("nodes", "body", "bodies"),
    ("bodies", "island", "bodies"),
    ("ellipsoids", "node", "nodes"),
    ("ellipsoids", "exclusion", "nodes"),
    ("ellipsoids", "ignored", "ignored"),
    ("groups", "node", "nodes"),
    ("groups", "members", "members"),
    ("members", None, "groups"),
    ("ignored", None, "ellipsoids"),
    ("ellipsoids", "patch", "skin"),
    ("skin", "groups", "groups"),
    ("cores", "node", "nodes"),
    ("rows", "ellipsoid", "ellipsoids"),
    *((table, "body", "bodies") for table in _OF_COMPOUNDS),
    *(("bodies", table, table) for table in _OF_COMPOUNDS),
)


def new_bodies(count: int) -> Table:
    bodies = np.zeros(count, BODY)
    bodies["awake"], bodies["trap"] = True, -1
    return bodies


def new_nodes(count: int) -> Table:
    nodes = np.zeros(count, NODE)
    nodes["rotation"][:, 0] = nodes["mass"] = nodes["moments"] = 1
    return nodes


def rolling_by_shape(radii: Floats) -> Floats:
    unevenness = np.ptp(radii, axis=1) / radii.mean(axis=1)
    return _BALL_ROLLING + _UNEVEN_ROLLING * np.minimum(unevenness, 1)


def new_ellipsoids(
    e: Ellipsoids,
    leaders: Ints,
    friction: ArrayLike,
    restitution: ArrayLike,
    rolling_friction: ArrayLike | None,
    groups: ArrayLike | None,
    masks: ArrayLike | None,
) -> Table:
    """Rows that are their own nodes. Each takes its options from the row that `leaders` names."""
    count = len(e)
    ellipsoids = np.zeros(count, ELLIPSOID)
    ellipsoids["center"] = e.centers
    ellipsoids["radii"] = e.radii
    ellipsoids["rotation"] = e.rotations
    ellipsoids["node"], ellipsoids["local_rotation"][:, 0] = np.arange(count, dtype=np.int64), 1
    ellipsoids["friction"] = bounded("friction", friction, count)[leaders]
    ellipsoids["restitution"] = bounded("restitution", restitution, count, 1)[leaders]
    if rolling_friction is None:
        ellipsoids["rolling_friction"] = rolling_by_shape(e.radii)
    else:
        ellipsoids["rolling_friction"] = bounded("rolling_friction", rolling_friction, count)[
            leaders
        ]
    ellipsoids["groups"] = checks.as_integers("groups", 1 if groups is None else groups, count)[
        leaders
    ]
    ellipsoids["masks"] = checks.as_integers("masks", -1 if masks is None else masks, count)[
        leaders
    ]
    return ellipsoids


def sums(ids: Ints, values: Floats, count: int) -> Floats:
    """The sum of the rows of `values` for each id."""
    total = np.zeros((count, *values.shape[1:]))
    np.add.at(total, ids, values)
    return total


def ground() -> Tables:
    tables = Tables(new_bodies(1), new_nodes(1), np.zeros(0, ELLIPSOID))
    tables.nodes["pinned"], tables.bodies["id"], tables.bodies["given_mass"] = True, -1, 1
    return tables


def joined(sets: Sequence[Tables]) -> Tables:
    """One set, with every index moved to where its table now starts."""
    whole = Tables(*(stacked(column) for column in zip(*sets, strict=True)))
    sizes = np.array([[len(table) for table in tables] for tables in sets], np.int64)
    starts = np.cumsum(sizes, axis=0) - sizes

    for table, field, target in _LINKS:
        column: Any = getattr(whole, table)[field or slice(None)].T
        source, goal = Tables._fields.index(table), Tables._fields.index(target)
        column += np.repeat(starts[:, goal], sizes[:, source]).astype(column.dtype)
    return whole


def copied(tables: Tables) -> Tables:
    return Tables._make([*(stacked([table]) for table in tables[:-3]), *tables[-3:]])


def bodies_of(tables: Tables) -> Ints:
    """The row of `bodies` that each ellipsoid belongs to."""
    return tables.nodes["body"][tables.ellipsoids["node"]].astype(np.int64)


def bodies_of_rows(tables: Tables) -> Ints:
    """The same for each of the user's rows."""
    return bodies_of(tables)[tables.rows["ellipsoid"]]


def plain_rows(count: int) -> Table:
    rows = np.zeros(count, ROW)
    rows["ellipsoid"], rows["child"] = np.arange(count, dtype=np.int64), -1
    return rows


def renumbering(kept: Bools) -> Ints:
    """Where each kept row, and the end, will be once the others are gone."""
    places = np.zeros(len(kept) + 1, np.int64)
    np.cumsum(kept, dtype=np.int64, out=places[1:])
    return places


def without(tables: Tables, gone: Bools) -> Tables:
    """The tables less the marked bodies, in the same order."""
    kept = {"bodies": ~gone, "nodes": ~gone[tables.nodes["body"]]}
    kept["ellipsoids"] = kept["nodes"][tables.ellipsoids["node"]]
    kept["groups"] = kept["nodes"][tables.groups["node"]]
    kept["members"] = kept["groups"][tables.members]
    kept["ignored"] = kept["ellipsoids"][tables.ignored]
    kept["skin"] = kept["groups"][tables.skin["groups"][:, 0]]
    kept["cores"] = kept["nodes"][tables.cores["node"]]
    kept["rows"] = kept["ellipsoids"][tables.rows["ellipsoid"]]
    kept |= {name: ~gone[getattr(tables, name)["body"]] for name in _OF_COMPOUNDS}
    named = zip(Tables._fields, tables, strict=True)
    rest = Tables(*(taken(table, np.flatnonzero(kept[name])) for name, table in named))
    for table, field, target in _LINKS:
        column: Any = getattr(rest, table)[field or slice(None)]
        column[...] = renumbering(kept[target])[column]
    return rest


def masses_of(bodies: Table) -> Floats:
    given = bodies["given_mass"]
    return np.where(given > 0, given, bodies["density"] * bodies["volume"])
