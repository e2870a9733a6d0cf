"""Input checks, made once where data enters the package."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# The solvers take high powers of lengths and their ratios, which must stay within float64.
SMALLEST_LENGTH = 1e-20
LARGEST_LENGTH = 1e20


class InputError(ValueError):
    """Bad input. The message names the argument, the row and the cause."""


def require(name: str, good: Bools, cause: str, values: NDArray[Any]) -> None:
    """Raise for the first row of `values` in which `good` is not all true."""
    if not good.all():
        row = int(np.argmin(good.reshape(len(good), -1).all(axis=1)))
        raise InputError(f"{name}, row {row}: {cause}, got {values[row].tolist()}")


def as_numbers(name: str, value: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers in rows of equal length") from None
    if array.dtype.kind not in "biuf":
        kind = f"{type(value).__name__} of {array.dtype}"
        raise InputError(f"{name}: expected real numbers, got {kind}")
    return array


def _shaped(name: str, value: ArrayLike, width: int) -> NDArray[Any]:
    array = as_numbers(name, value)
    if array.shape in ((width,), (0,)):
        array = array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{name}: expected shape (n, {width}), got {array.shape}")
    return array


def _finite(name: str, array: NDArray[Any]) -> Floats:
    copy = np.array(array, dtype=np.float64, order="C")
    if copy.size and not (copy.min() >= -LARGEST_LENGTH and copy.max() <= LARGEST_LENGTH):
        require(name, np.isfinite(copy), "must be finite, not NaN or infinity", copy)
        require(name, np.abs(copy) <= LARGEST_LENGTH, f"must be within ±{LARGEST_LENGTH:g}", copy)
    return copy


def as_rows(name: str, value: ArrayLike, width: int) -> Floats:
    """A finite (n, width) copy. A single row may be given flat."""
    return _finite(name, _shaped(name, value, width))


def as_vector(name: str, value: ArrayLike) -> Floats:
    """A finite (3,) copy."""
    array = as_numbers(name, value)
    if array.shape != (3,):
        raise InputError(f"{name}: expected shape (3,), got {array.shape}")
    return as_rows(name, array, 3)[0]


def as_radii(name: str, value: ArrayLike, width: int = 3) -> Floats:
    """A (n, width) copy of semi-axes."""
    radii = as_rows(name, value, width)
    if radii.size and radii.min() < SMALLEST_LENGTH:
        require(name, radii > 0, "must be positive", radii)
        require(name, radii >= SMALLEST_LENGTH, f"must be at least {SMALLEST_LENGTH:g}", radii)
    return radii


def as_units(name: str, value: ArrayLike, width: int) -> Floats:
    """A (n, width) copy with rows of length one: quaternions or normals."""
    rows = as_rows(name, value, width)
    length = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    require(name, length >= SMALLEST_LENGTH, "must not have zero length", rows)
    # Rows that are unit to rounding keep their bits, so that saving and loading loses nothing.
    length[np.abs(length - 1) < 1e-15] = 1
    rows /= length[:, None]
    return rows


def repeated(name: str, rows: NDArray[Any], count: int) -> NDArray[Any]:
    """`rows` itself if it has `count` rows, or its only row that many times."""
    if len(rows) == count:
        return rows
    if len(rows) != 1:
        raise InputError(f"{name}: expected 1 or {count} rows, got {len(rows)}")
    return np.repeat(rows, count, axis=0)


def _column(name: str, value: ArrayLike, count: int) -> NDArray[Any]:
    array = np.atleast_1d(as_numbers(name, value))
    if array.ndim != 1:
        raise InputError(f"{name}: expected one value or shape ({count},), got {array.shape}")
    return repeated(name, array, count)


def as_values(name: str, value: ArrayLike, count: int) -> Floats:
    """A finite (count,) copy. One number stands for all."""
    return _finite(name, _column(name, value, count))


def _whole(name: str, array: NDArray[Any]) -> Ints:
    if array.dtype.kind == "f":
        require(name, _finite(name, array) == np.round(array), "must be a whole number", array)
        require(name, np.abs(array) < 2.0**63, "must fit a 64-bit integer", array)
    return np.array(array, dtype=np.int64, order="C")


def as_integers(name: str, value: ArrayLike, count: int) -> Ints:
    """A (count,) copy of whole numbers. One number stands for all."""
    return _whole(name, _column(name, value, count))


def as_flags(name: str, value: ArrayLike, count: int) -> Bools:
    """A (count,) copy of booleans. One value stands for all."""
    array = _column(name, value, count)
    require(name, (array == 0) | (array == 1), "must be True or False", array)
    return array.astype(np.bool_)


def as_mesh(vertices: ArrayLike, triangles: ArrayLike) -> tuple[Floats, Ints]:
    """Copies of (v, 3) positions and of (t, 3) indices into them."""
    points = as_rows("vertices", vertices, 3)
    corners = _whole("triangles", _shaped("triangles", triangles, 3))
    inside = (corners >= 0) & (corners < len(points))
    require("triangles", inside, f"must index the {len(points)} vertices", corners)
    return points, corners


def as_number(name: str, value: Any, low: float, high: float = LARGEST_LENGTH) -> float:
    """One number in [low, high]."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low <= float(value) <= high
    ):
        raise InputError(f"{name}: expected a number from {low:g} to {high:g}, got {value!r}")
    return float(value)


def as_count(name: str, value: Any, low: int, high: int = 2**31 - 1) -> int:
    """One whole number in [low, high]."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not low <= int(value) <= high
    ):
        raise InputError(f"{name}: expected a whole number from {low} to {high}, got {value!r}")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: expected one of {', '.join(choices)}, got {value!r}")


def check_type(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {kind.__name__}, got {type(value).__name__}")
