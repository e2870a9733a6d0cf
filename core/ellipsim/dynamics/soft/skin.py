"""A mesh that follows ellipsoids, by linear blend skinning."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, InputError, Ints
from ...ellipsoids import Ellipsoids, read_only, rows_of
from ...geometry.vectors import add, add_scaled, put_vec, quat_at, rotate, sub, vec_at
from ...jit import kernel
from ...rotations import inverse, multiply
from ...simd.threads import over_rows
from .nearest import nearest

_INFLUENCES = 4

# Added to the squared distance in radii, so that no weight peaks sharply at a centre.
_CORE = 0.25


@kernel
def _blend(
    vertices: Floats,
    indices: Ints,
    weights: Floats,
    before: Floats,
    turns: Floats,
    after: Floats,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    for i in range(begin, end):
        total = 0.0, 0.0, 0.0
        for k in range(_INFLUENCES):
            j = indices[i, k]
            arm = rotate(quat_at(turns, j), sub(vec_at(vertices, i), vec_at(before, j)))
            total = add_scaled(total, add(vec_at(after, j), arm), weights[i, k])
        put_vec(out, i, total)


class Skin:
    """Binds each vertex to the four nearest ellipsoids, with weights that vary smoothly.

    vertices: (v, 3). rest: the ellipsoids in the same pose as the vertices.
    """

    def __init__(self, vertices: ArrayLike, rest: Ellipsoids) -> None:
        self._vertices = checks.as_rows("vertices", vertices, 3)
        self._rest = rows_of("rest", rest)
        if not len(rest):
            raise InputError("rest: expected at least one ellipsoid")
        rows, squares = nearest(self._vertices, rest, _INFLUENCES + 1)
        closeness = (squares[:, :1] + _CORE) / (squares + _CORE)
        # A weight reaches zero just where the fifth ellipsoid takes its place, so nothing tears.
        weights = (closeness[:, :-1] - closeness[:, -1:]) ** 2
        weights[weights[:, 0] == 0] = 1
        self._indices = np.ascontiguousarray(rows[:, :-1])
        self._weights = weights / weights.sum(axis=1, keepdims=True)

    @property
    def indices(self) -> Ints:
        """(v, 4) rows of the ellipsoids, strongest first."""
        view = self._indices.view()
        view.flags.writeable = False
        return view

    @property
    def weights(self) -> Floats:
        """(v, 4), each row summing to one."""
        return read_only(self._weights)

    def deform(self, ellipsoids: Ellipsoids) -> Floats:
        """(v, 3) Σ w·[c + R R̄ᵀ(x̄ − c̄)], with bars for rest values. Radii play no part."""
        now, rest = rows_of("ellipsoids", ellipsoids), self._rest
        if len(ellipsoids) != len(rest.centers):
            raise InputError(
                f"ellipsoids: expected {len(rest.centers)} rows, got {len(ellipsoids)}"
            )
        turns, out = multiply(now.rotations, inverse(rest.rotations)), np.empty_like(self._vertices)
        binding = self._vertices, self._indices, self._weights
        over_rows(_blend, len(out), 20_000, *binding, rest.centers, turns, now.centers, out)
        return out
