"""The function behind Choi (2020) and Perram and Wertheim (1985), as a ratio of polynomials.

With v = 1 − u and G = uQ₁ + vQ₂, S(u) = uv·nᵀG⁻¹n is concave, and the closest approach along n is
1/√(max S). Space is scaled so that ellipsoid 1 is the unit sphere. Every coefficient is then a
sum of squares, so nothing cancels, even between near-parallel needles.
"""

import math

from ..jit import inline
from .shape import Shape
from .vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    apply,
    apply_transposed,
    compose,
    conjugate,
    cross,
    greater,
    lesser,
    reciprocal,
    rotate,
    rotation_matrix,
    scale,
    square,
    times,
    unit,
    unrotate,
)

# (a, b, c, e, f, g) of S = uv (au² + buv + cv²) / (u³ + eu²v + fuv² + gv³).
Potential = tuple[float, float, float, float, float, float]

# The direction p, the axes M of ellipsoid 2, their cofactors K and det M, in the scaled space.
Scaled = tuple[Vec, Mat, Mat, float]

# u stays strictly inside (0, 1), where S is positive.
LOWEST_U = 1e-60
HIGHEST_U = 1.0 - 2.0**-53


@inline
def scaled(first: Shape, second: Shape, n: Vec) -> Scaled:
    (r1, q1), (r2, q2) = first, second
    x, y, z = rotation_matrix(compose(conjugate(q1), q2))
    shrink = reciprocal(r1)
    det = r2[0] * shrink[0] * r2[1] * shrink[1] * r2[2] * shrink[2]
    areas = shrink[1] * shrink[2], shrink[0] * shrink[2], shrink[0] * shrink[1]
    m = (
        scale(times(shrink, x), r2[0]),
        scale(times(shrink, y), r2[1]),
        scale(times(shrink, z), r2[2]),
    )
    k = (
        scale(times(areas, x), r2[1] * r2[2]),
        scale(times(areas, y), r2[0] * r2[2]),
        scale(times(areas, z), r2[0] * r2[1]),
    )
    return times(shrink, unrotate(q1, n)), m, k, det


@inline
def potential(space: Scaled) -> Potential:
    p, m, k, det = space
    return (
        square(p),
        square(cross(p, m[0])) + square(cross(p, m[1])) + square(cross(p, m[2])),
        square(apply_transposed(k, p)),
        square(m[0]) + square(m[1]) + square(m[2]),
        square(k[0]) + square(k[1]) + square(k[2]),
        det * det,
    )


@inline
def clamped(u: float) -> float:
    return lesser(greater(u, LOWEST_U), HIGHEST_U)


@inline
def first_guess(s: Potential) -> float:
    """ρ₂/(ρ₁ + ρ₂), of the radii along n: exact for spheres, and for similar, aligned shapes."""
    a, _, c, _, _, g = s
    return clamped(a * g / (a * g + math.sqrt(a * g * c)))


@inline
def _fraction(s: Potential, u: float) -> tuple[float, float]:
    """nᵀG⁻¹n as numerator and denominator."""
    a, b, c, e, f, g = s
    v = 1.0 - u
    return (a * u + b * v) * u + c * (v * v), (u + e * v) * (u * u) + (f * u + g * v) * (v * v)


@inline
def value(s: Potential, u: float) -> float:
    """S(u). L²·S(u) ≥ 1 at any u proves that centres L apart do not overlap."""
    top, bottom = _fraction(s, u)
    return u * (1.0 - u) * top / bottom


@inline
def distance_at(s: Potential, u: float) -> float:
    """1/√S(u): never below the closest approach, and wrong only to second order in u."""
    top, bottom = _fraction(s, u)
    return math.sqrt(bottom / (u * (1.0 - u) * top))


@inline
def scaled_slopes(s: Potential, u: float) -> tuple[float, float, float, float]:
    """With D the denominator of S: D²/d₁², D²/d₂², D³f′(u) and D. See `slopes`."""
    a, b, c, e, f, g = s
    v = 1.0 - u
    uu, uv, vv = u * u, u * v, v * v
    middle, last = e * u + f * v, g * vv
    bottom = (uu + middle * v) * u + last * v
    by_u, by_v = 3.0 * uu + (e * uv + middle * v), 3.0 * last + (f * uv + middle * u)
    top = (a * u + b * v) * u + (c * v) * v
    # With y = G⁻¹n, the derivatives of top/bottom by u and by v are −yᵀQ₁y and −yᵀQ₂y.
    form1 = top * by_u - ((a * u + b * v) + a * u) * bottom
    form2 = top * by_v - (2.0 * (c * v) + b * u) * bottom
    mixed = (b * bottom - 2.0 * top * middle) * bottom + form1 * by_v + form2 * by_u
    return uu * form1, vv * form2, mixed, bottom


@inline
def slopes(s: Potential, u: float) -> tuple[float, float, float]:
    """Choi's 1/d₁² and 1/d₂², whose difference is his f(u) = −S′(u), and then f′(u)."""
    first, second, mixed, bottom = scaled_slopes(s, u)
    inverse = 1.0 / bottom
    return first * (inverse * inverse), second * (inverse * inverse), mixed * inverse**3


@inline
def touch(first: Shape, space: Scaled, u: float) -> tuple[Vec, Vec]:
    """The unit normal out of ellipsoid 1, and u·Q₁G⁻¹n.

    The second, times the distance between the centres, is the contact point seen from centre 1.
    """
    radii, rotation = first
    p, m, k, _ = space
    v = 1.0 - u
    middle = add(cross(m[0], cross(p, m[0])), cross(m[1], cross(p, m[1])))
    middle = add(middle, cross(m[2], cross(p, m[2])))
    z = add_scaled(scale(p, u * u), middle, u * v)
    z = add_scaled(z, apply(k, apply_transposed(k, p)), v * v)
    z = scale(z, 1.0 / _fraction(potential(space), u)[1])
    normal = unit(rotate(rotation, times(reciprocal(radii), z)))
    return normal, rotate(rotation, times(radii, scale(z, u)))
