"""LAMMPS's three kinds of box: orthogonal, restricted triclinic and general triclinic."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ... import rotations
from ...checks import Floats, InputError
from ...collision.spatial.box import Box
from ...ellipsoids import Ellipsoids

_BOUNDS, _TILTS = ("xlo xhi", "ylo yhi", "zlo zhi"), "xy xz yz"
_VECTORS, _ORIGIN = ("avec", "bvec", "cvec"), "abc origin"

# The keywords of a data file's header, and how many numbers each has.
KEYWORDS = dict.fromkeys(_BOUNDS, 2) | dict.fromkeys((_TILTS, *_VECTORS, _ORIGIN), 3)

_MARGIN = 1e-6  # of the box's far corner, so that rounding leaves no centre on a wall


def _restricted(bounds: Floats, tilts: Sequence[float], periodic: ArrayLike) -> Box:
    lows, highs = bounds.T
    if not (lows < highs).all():
        raise InputError(f"the box's low bounds must be below its high ones, got {bounds.tolist()}")
    edges = np.diag(highs - lows)
    edges[1, 0], edges[2, 0], edges[2, 1] = tilts
    return Box(edges, lows, periodic)


def of_header(values: Mapping[str, Sequence[float]], periodic: ArrayLike) -> Box | None:
    """From the numbers of each keyword, with LAMMPS's defaults for those left out."""
    if not values:
        return None
    if values.keys() & {*_VECTORS, _ORIGIN}:
        edges = [values.get(key, unit) for key, unit in zip(_VECTORS, np.eye(3), strict=True)]
        return Box(np.array(edges), values.get(_ORIGIN, (0, 0, 0)), periodic)
    bounds = np.array([values.get(key, (-0.5, 0.5)) for key in _BOUNDS])
    return _restricted(bounds, values.get(_TILTS, (0, 0, 0)), periodic)


def of_dump(words: list[str], numbers: Floats) -> Box:
    """From what follows BOX BOUNDS on its line, and from the three lines below."""
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    if numbers.size != 3 * width:
        raise InputError(f"expected three lines of {width} numbers for the box")
    rows, flags = numbers.reshape(3, width), [word for word in words if set(word) <= set("pfsm")]
    periodic = [flag == "pp" for flag in flags] if len(flags) == 3 else [True] * 3
    if width == 4:
        return Box(rows[:, :3], rows[:, 3], periodic)
    xy, xz, yz = rows[:, 2] if width == 3 else (0.0, 0.0, 0.0)
    # A dump has the bounds of the upright box round a tilted one.
    leans = [(f(0, xy, xz, xy + xz), f(0, yz), 0) for f in (min, max)]
    return _restricted(rows[:, :2] - np.transpose(leans), (xy, xz, yz), periodic)


def in_frame_of(box: Box, turns: Floats) -> Floats:
    """Quaternions from LAMMPS's own frame, which has the first edge along X and the second in XY.

    A general triclinic dump has its positions turned back from that, but not what computes give.
    """
    a, b, _ = box.edges
    if not (a[1:].any() or b[2] or a[0] < 0 or b[1] < 0):
        return turns
    axes = np.column_stack([a, np.cross(np.cross(a, b), a), np.cross(a, b)])
    frame = rotations.from_matrices((axes / np.linalg.norm(axes, axis=0))[None])
    return rotations.multiply(frame, turns)


def opened_if_2d(box: Box | None, e: Ellipsoids) -> Box | None:
    """No file says that a simulation has two dimensions. Its box is a thin slab about z = 0."""
    if box is None or not len(e) or e.centers[:, 2].any():
        return box
    if not 0 < -box.origin[2] < box.edges[2, 2] < 2 * e.radii.max():
        return box
    return Box(box.edges, box.origin, box.periodic & (True, True, False))


def _holding(box: Box | None, e: Ellipsoids) -> tuple[Floats, Floats]:
    """Edges and origin. LAMMPS loses an atom beyond an edge that is not periodic, so that grows."""
    if box is None:
        reach = e.radii.max(axis=1, keepdims=True)
        corners = np.vstack([e.centers - reach, e.centers + reach]) if len(e) else np.eye(3)
        margin = _MARGIN * np.abs(corners).max(axis=0)
        low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
        return np.diag(high - low), low
    places = np.where(box.periodic, 0.5, box.fractions(e.centers))
    low, high = places.min(axis=0, initial=0.5), places.max(axis=0, initial=0.5)
    margin = _MARGIN * (1 + high - low)
    low, high = np.where(low < 0, low - margin, 0), np.where(high >= 1, high + margin, 1)
    return (high - low)[:, None] * box.edges, box.origin + low @ box.edges


def header_lines(box: Box | None, e: Ellipsoids) -> list[str]:
    edges, origin = _holding(box, e)
    if np.linalg.det(edges) < 0:
        raise InputError("box: LAMMPS needs right-handed edges. Swap two of them")
    if np.triu(edges, 1).any() or (np.diag(edges) < 0).any():
        values = dict(zip((*_VECTORS, _ORIGIN), (*edges, origin), strict=True))
    else:
        values = dict(zip(_BOUNDS, np.c_[origin, origin + np.diag(edges)], strict=True))
        if (tilts := edges[[1, 2, 2], [0, 0, 1]]).any():
            values[_TILTS] = tilts
    return [f"{' '.join(map(repr, row.tolist()))} {key}" for key, row in values.items()]
