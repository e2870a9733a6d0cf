"""The principal axes of the unit sphere's image under a linear map, by one-sided Jacobi turns.

Unlike a library SVD this neither sorts the axes nor flips them, so a body that moves smoothly gets
rotations that change smoothly. It also keeps the relative accuracy of a needle's short axes.
"""

import math

from .checks import Floats
from .jit import inline, lean_kernel

_MOST_SWEEPS = 30  # convergence is quadratic, and takes about four


@inline
def _square_up(axes: Floats, i: int, p: int, q: int, tolerance: float) -> bool:
    """Turn columns p and q of matrix i until they are perpendicular. False if they were."""
    pp = qq = pq = 0.0
    for k in range(3):
        pp += axes[i, k, p] ** 2
        qq += axes[i, k, q] ** 2
        pq += axes[i, k, p] * axes[i, k, q]
    if pq * pq <= tolerance * tolerance * pp * qq:
        return False
    half = (qq - pp) / (2.0 * pq)
    tangent = math.copysign(1.0, half) / (abs(half) + math.sqrt(1.0 + half * half))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    for k in range(3):
        a, b = axes[i, k, p], axes[i, k, q]
        axes[i, k, p], axes[i, k, q] = cosine * (a - tangent * b), cosine * (b + tangent * a)
    return True


@lean_kernel
def principal_axes(axes: Floats, radii: Floats, tolerance: float) -> None:
    """Replace (n, 3, 3) maps by unit axes in columns, and fill in their (n, 3) lengths."""
    for i in range(len(axes)):
        for _ in range(_MOST_SWEEPS):
            turned = False
            for p in range(3):
                turned |= _square_up(axes, i, p, (p + 1) % 3, tolerance)
            if not turned:
                break
        for p in range(3):
            radii[i, p] = math.sqrt(axes[i, 0, p] ** 2 + axes[i, 1, p] ** 2 + axes[i, 2, p] ** 2)
            for k in range(3):
                axes[i, k, p] /= radii[i, p]
