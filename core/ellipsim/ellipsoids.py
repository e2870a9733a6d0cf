"""A batch of ellipsoids."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .affine import principal_axes
from .checks import Floats, InputError
from .rotations import from_matrices, to_matrices


class Rows(NamedTuple):
    """What kernels take: checked, C-contiguous arrays. They write only into copies."""

    centers: Floats
    radii: Floats
    rotations: Floats


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


class Ellipsoids:
    """n ellipsoids, checked once and then immutable.

    centers: (n, 3). radii: (n, 3) semi-axes along the local x, y and z, in any order.
    rotations: (n, 4) quaternions (w, x, y, z), local to world; they are normalised.
    One row of any argument stands for all.
    """

    __slots__ = ("_rows",)

    def __init__(
        self, centers: ArrayLike, radii: ArrayLike, rotations: ArrayLike | None = None
    ) -> None:
        given = (
            checks.as_rows("centers", centers, 3),
            checks.as_radii("radii", radii),
            checks.as_units("rotations", (1, 0, 0, 0) if rotations is None else rotations, 4),
        )
        count = next((len(array) for array in given if len(array) != 1), 1)
        named = zip(Rows._fields, given, strict=True)
        self._rows = Rows(*(checks.repeated(name, array, count) for name, array in named))

    @property
    def centers(self) -> Floats:
        return read_only(self._rows.centers)

    @property
    def radii(self) -> Floats:
        return read_only(self._rows.radii)

    @property
    def rotations(self) -> Floats:
        return read_only(self._rows.rotations)

    @property
    def volumes(self) -> Floats:
        """(n,)"""
        return 4 / 3 * np.pi * self.radii.prod(axis=1)

    @property
    def inertias(self) -> Floats:
        """(n, 3) moments of inertia about the local axes, at unit density."""
        squares = self.radii**2
        others = np.roll(squares, 1, axis=1) + np.roll(squares, 2, axis=1)
        return self.volumes[:, None] / 5 * others

    @property
    def matrices(self) -> Floats:
        """(n, 4, 4) affine maps that take the unit sphere to each ellipsoid."""
        matrices = np.zeros((len(self), 4, 4))
        matrices[:, :3, :3] = to_matrices(self.rotations) * self.radii[:, None]
        matrices[:, :3, 3] = self.centers
        matrices[:, 3, 3] = 1
        return matrices

    @staticmethod
    def from_matrices(matrices: ArrayLike, *, tolerance: float = 1e-15) -> "Ellipsoids":
        """The unit sphere under (n, 4, 4) affine maps. Shear and mirrors are exact.

        tolerance: axes that meet at a smaller cosine count as unsheared. With 1e-5, the rounding
        of float32 matrices cannot spin the axes of a sphere.
        """
        affine = _as_matrices(matrices)
        frames, radii = affine[:, :3, :3].copy(), np.empty((len(affine), 3))
        principal_axes(frames, radii, checks.as_number("tolerance", tolerance, 1e-15, 1e-2))
        good = radii >= checks.SMALLEST_LENGTH
        checks.require("matrices", good, "must not flatten an axis to zero", radii)
        return Ellipsoids(affine[:, :3, 3], radii, from_matrices(frames))

    def transformed(self, matrices: ArrayLike) -> "Ellipsoids":
        """These ellipsoids under one (4, 4) affine map, or one for each row."""
        affine = _as_matrices(matrices)
        if len(self) != 1:
            affine = checks.repeated("matrices", affine, len(self))
        return Ellipsoids.from_matrices(affine @ self.matrices)

    @staticmethod
    def concatenate(batches: Iterable["Ellipsoids"]) -> "Ellipsoids":
        """The rows of all batches, in order."""
        parts = [rows_of("batches", batch) for batch in batches]
        if not parts:
            return Ellipsoids([], [])
        return from_rows(Rows(*map(np.concatenate, zip(*parts, strict=True))))

    def __len__(self) -> int:
        return len(self._rows.centers)

    def __getitem__(self, index: Any) -> "Ellipsoids":
        """The rows chosen by an integer, a slice, a mask or an array of indices."""
        chosen = np.arange(len(self), dtype=np.int64)[index].reshape(-1)
        return from_rows(Rows(*(array.take(chosen, axis=0) for array in self._rows)))

    def __repr__(self) -> str:
        return f"<Ellipsoids: {len(self)} rows>"


def _as_matrices(matrices: ArrayLike) -> Floats:
    array = checks.as_numbers("matrices", matrices)
    if array.shape[-2:] != (4, 4) or array.ndim > 3:
        raise InputError(f"matrices: expected shape (4, 4) or (n, 4, 4), got {array.shape}")
    return checks.as_rows("matrices", array.reshape(-1, 16), 16).reshape(-1, 4, 4)


def rows_of(name: str, ellipsoids: Ellipsoids) -> Rows:
    """The arrays of the argument called `name`, for a kernel to read."""
    checks.check_type(name, ellipsoids, Ellipsoids)
    return ellipsoids._rows


def from_rows(rows: Rows) -> Ellipsoids:
    """Wrap arrays that are known to be good, and that nothing will write to again."""
    ellipsoids = Ellipsoids.__new__(Ellipsoids)
    ellipsoids._rows = rows
    return ellipsoids


def paired_count(**batches: Any) -> int:
    """How many results a row-by-row query gives. A batch of one row is paired with every row."""
    lengths = {len(batch) for batch in batches.values()} - {1}
    if len(lengths) > 1:
        sizes = ", ".join(f"{name} has {len(batch)}" for name, batch in batches.items())
        raise InputError(f"expected equal numbers of rows, or one row: {sizes}")
    return lengths.pop() if lengths else 1
