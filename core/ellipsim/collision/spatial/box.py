"""A periodic box."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Bools, Floats, InputError

_FLAT = 1e-9  # of the product of the edges' lengths: a box with less volume has none


class Box:
    """A cell that repeats through space, checked once and then immutable.

    edges: three lengths along X, Y and Z; or (3, 3), with an edge vector in each row.
    origin: the corner at which the edges start.
    periodic: three flags, or one for all. Space does not repeat along the other edges.
    """

    __slots__ = ("_edges", "_origin", "_periodic")

    def __init__(
        self, edges: ArrayLike, origin: ArrayLike = (0, 0, 0), periodic: ArrayLike = True
    ) -> None:
        shape = checks.as_numbers("box", edges).shape
        if shape not in ((3,), (3, 3)):
            raise InputError(f"box: expected three lengths or three edge vectors, got {shape}")
        if shape == (3,):
            edges = np.diag(checks.as_radii("box", edges)[0])
        self._edges = checks.as_rows("box", edges, 3)
        if self.lengths.min() < checks.SMALLEST_LENGTH or self.volume < _FLAT * self.lengths.prod():
            raise InputError(f"box: its edges must span a volume, got {self._edges.tolist()}")
        self._origin = checks.as_vector("origin", origin)
        self._periodic = checks.as_flags("periodic", periodic, 3)

    @property
    def edges(self) -> Floats:
        return self._edges.copy()

    @property
    def origin(self) -> Floats:
        return self._origin.copy()

    @property
    def periodic(self) -> Bools:
        return self._periodic.copy()

    @property
    def lengths(self) -> Floats:
        return np.linalg.norm(self._edges, axis=1)

    @property
    def volume(self) -> float:
        a, b, c = self._edges
        return abs(float(np.cross(a, b) @ c))

    def fractions(self, points: ArrayLike) -> Floats:
        """(n, 3) points along the edges, from 0 to 1 within the box."""
        arms = checks.as_rows("points", points, 3) - self._origin
        return np.einsum("ni,ij->nj", arms, np.linalg.inv(self._edges))

    def wrapped(self, points: ArrayLike) -> Floats:
        """(n, 3) points, moved by whole periodic edges into the box."""
        images = np.floor(self.fractions(points)) * self._periodic
        return checks.as_rows("points", points, 3) - np.einsum("ni,ij->nj", images, self._edges)

    def __repr__(self) -> str:
        is_upright = (self._edges == np.diag(self.lengths)).all()
        edges = (self.lengths if is_upright else self._edges).tolist()
        return f"Box({edges}, origin={self._origin.tolist()}, periodic={self._periodic.tolist()})"


def as_box(box: Box | ArrayLike | None) -> Box | None:
    return box if box is None or isinstance(box, Box) else Box(box)


def as_periodic(box: Box | ArrayLike | None) -> Box | None:
    """None for a box that repeats along no edge."""
    checked = as_box(box)
    return checked if checked is not None and checked.periodic.any() else None
