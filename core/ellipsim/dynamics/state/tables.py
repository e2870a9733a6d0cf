"""A set of bodies as the solver holds it, and what rigid and soft ones have in common."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import LARGEST_LENGTH, Floats, Ints
from ...ellipsoids import Ellipsoids
from .records import BODY, GROUP, OWNER, PART, Table, stacked

# Rolling friction by default: a ball rolls nearly freely, but an uneven body soon stops rocking.
_BALL_ROLLING, _UNEVEN_ROLLING = 0.01, 0.045


class Tables(NamedTuple):
    owners: Table
    bodies: Table
    parts: Table
    groups: Table = np.zeros(0, GROUP)
    members: Ints = np.zeros(0, np.int64)
    ignored: Ints = np.zeros(0, np.int64)


def bounded(name: str, value: ArrayLike, count: int, high: float = LARGEST_LENGTH) -> Floats:
    """(count,) numbers from 0 to `high`."""
    values = checks.as_values(name, value, count)
    checks.require(name, values >= 0, "must not be negative", values)
    checks.require(name, values <= high, f"must be at most {high:g}", values)
    return values


def densities(value: ArrayLike, count: int) -> Floats:
    values = checks.as_values("density", value, count)
    checks.require("density", values > 0, "must be positive", values)
    return values


def vectors(name: str, value: ArrayLike | None, count: int) -> Floats:
    """(count, 3), zero if not given."""
    return checks.repeated(
        name, checks.as_rows(name, (0, 0, 0) if value is None else value, 3), count
    )


def flags(name: str, value: ArrayLike | None, count: int) -> checks.Bools:
    return checks.as_flags(name, False if value is None else value, count)


def new_owners(count: int) -> Table:
    owners = np.zeros(count, OWNER)
    owners["awake"], owners["trap"] = True, -1
    return owners


def new_bodies(count: int) -> Table:
    bodies = np.zeros(count, BODY)
    bodies["rotation"][:, 0] = bodies["mass"] = bodies["moments"] = 1
    return bodies


def new_parts(
    e: Ellipsoids,
    leaders: Ints,
    friction: ArrayLike,
    restitution: ArrayLike,
    rolling_friction: ArrayLike | None,
    groups: ArrayLike | None,
    masks: ArrayLike | None,
) -> Table:
    """Parts that are their own bodies. Each takes its options from the row that `leaders` names."""
    count = len(e)
    parts = np.zeros(count, PART)
    parts["center"], parts["radii"], parts["rotation"] = e.centers, e.radii, e.rotations
    parts["body"], parts["local_rotation"][:, 0] = np.arange(count), 1
    parts["friction"] = bounded("friction", friction, count)[leaders]
    parts["restitution"] = bounded("restitution", restitution, count, 1)[leaders]
    if rolling_friction is None:
        unevenness = np.ptp(e.radii, axis=1) / e.radii.mean(axis=1)
        parts["rolling_friction"] = _BALL_ROLLING + _UNEVEN_ROLLING * np.minimum(unevenness, 1)
    else:
        parts["rolling_friction"] = bounded("rolling_friction", rolling_friction, count)[leaders]
    parts["groups"] = checks.as_integers("groups", 1 if groups is None else groups, count)[leaders]
    parts["masks"] = checks.as_integers("masks", -1 if masks is None else masks, count)[leaders]
    return parts


def sums(ids: Ints, values: Floats, count: int) -> Floats:
    """The sum of the rows of `values` for each id."""
    total = np.zeros((count, *values.shape[1:]))
    np.add.at(total, ids, values)
    return total


def ground() -> Tables:
    tables = Tables(new_owners(1), new_bodies(1), np.zeros(0, PART))
    tables.bodies["pinned"] = True
    return tables


def joined(sets: Sequence[Tables]) -> Tables:
    """One set, with every index moved to where its table now starts."""
    whole = Tables(*(stacked(column) for column in zip(*sets, strict=True)))
    sizes = np.array([[len(table) for table in tables] for tables in sets])
    starts = np.cumsum(sizes, axis=0) - sizes

    def moved(table: str, field: str | None, target: str) -> None:
        column: Any = getattr(whole, table)[field or slice(None)].T
        source, goal = Tables._fields.index(table), Tables._fields.index(target)
        column += np.repeat(starts[:, goal], sizes[:, source]).astype(column.dtype)

    moved("bodies", "owner", "owners")
    moved("parts", "body", "bodies")
    moved("parts", "clan", "bodies")
    moved("parts", "ignored", "ignored")
    moved("groups", "body", "bodies")
    moved("groups", "members", "members")
    moved("members", None, "groups")
    moved("ignored", None, "parts")
    return whole
