"""Checks of the options that bodies and colliders take."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import LARGEST_LENGTH, Bools, Floats, Ints
from .records import Table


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


def flags(name: str, value: ArrayLike | None, count: int) -> Bools:
    return checks.as_flags(name, False if value is None else value, count)


def surface(friction: float, restitution: float) -> tuple[float, float]:
    bounce = checks.as_number("restitution", restitution, 0, 1)
    return checks.as_number("friction", friction, 0), bounce


def settings(given: dict[str, ArrayLike | None], count: int) -> dict[str, Table]:
    """The arguments of `World.update` that are not None, by the field that each one sets."""
    fields: dict[str, Table] = {}
    for name, value in given.items():
        if value is None:
            continue
        if name in ("groups", "masks"):
            fields[name] = checks.as_integers(name, value, count)
        elif name == "density":
            fields[name] = densities(value, count)
        else:
            high = (
                1
                if name in ("restitution", "stiffness", "bulging", "plasticity")
                else LARGEST_LENGTH
            )
            fields["given_mass" if name == "masses" else name] = bounded(name, value, count, high)
    return fields


def rows_with_ids(bodies: Table, ids: ArrayLike) -> Ints:
    """The row of the table of bodies for each id."""
    wanted = checks.as_integers("ids", ids, checks.as_numbers("ids", ids).size)
    order = np.argsort(bodies["id"], kind="stable")
    rows = order[np.minimum(np.searchsorted(bodies["id"][order], wanted), len(bodies) - 1)]
    known = (bodies["id"][rows] == wanted) & (rows > 0)
    checks.require("ids", known, "must be that of a body in this world", wanted)
    return rows
