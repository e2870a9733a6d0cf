"""The energy of soft ellipsoids, and its gradient.

A pair with centres L apart and a closest approach d has the strain f = 1 − L/d, and the energy
½·w·f². With w = ρ₁ρ₂(ρ₁ + ρ₂), of the mean radii, one pressure strains all sizes alike. The
gradient is exact: a force along the normal, at the point where the two touch if shrunk by f.
"""

import math

from ...checks import Floats, Ints
from ...geometry.hybrid import new_search, step
from ...geometry.potential import distance_at, first_guess, potential, scaled, touch, value
from ...geometry.shape import Shape
from ...geometry.vectors import (
    Mat,
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    largest,
    length,
    quat_at,
    scale,
    smallest,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, lean_kernel
from ...simd.indices import unsigned
from ..separation.scene import Scene, image_of

_GOAL = (1e-5, 0.0)  # a last Newton step this short leaves u right to about 1e-10
_MOST_STEPS = 100


@inline
def _meeting(first: Shape, second: Shape, n: Vec, apart: float) -> tuple[float, Vec, Vec]:
    """The closest approach, and what `touch` gives. For a pair that is apart, only a bound."""
    reach = largest(first[0]) + largest(second[0])
    if apart >= reach or reach == smallest(first[0]) + smallest(second[0]):
        return reach, n, scale(n, first[0][0] / reach)
    space = scaled(first, second, n)
    s = potential(space)
    search, done = new_search(first_guess(s)), False
    for _ in range(_MOST_STEPS):
        if apart * apart * value(s, search[0]) >= 1.0:
            return distance_at(s, search[0]), n, n
        if done:
            break
        search, done = step(s, search, _GOAL, True, False)
    normal, arm = touch(first, space, search[0])
    return distance_at(s, search[0]), normal, arm


@inline
def _add(gradient: Floats, row: int, force: Vec, arm: Vec) -> None:
    torque = cross(arm, force)
    for k in range(3):
        gradient[row, k] += force[k]
        gradient[row, 3 + k] += torque[k]


@lean_kernel
def add_gradient(
    scene: Scene, sizes: Floats, edges: Mat, pairs: Ints, due: Floats, gradient: Floats
) -> tuple[float, float, float]:
    """Add to (n, 6) derivatives by shift and turn. `due` becomes −∞ where a pair overlaps.

    Returns the energy, its derivative by the logarithm of all radii, and the largest strain.
    """
    energy, virial, worst = 0.0, 0.0, 0.0
    for k in range(len(pairs)):
        i, j = unsigned(pairs[k, 0]), unsigned(pairs[k, 1])
        travelled = scene.travelled[i] + scene.travelled[j]
        if travelled <= due[k]:
            continue
        line = sub(vec_at(scene.centers, j), vec_at(scene.centers, i))
        line = add(line, image_of(edges, pairs, k))
        first = vec_at(scene.radii, i), quat_at(scene.rotations, i)
        second = vec_at(scene.radii, j), quat_at(scene.rotations, j)
        apart, n = length(line), unit(line)
        distance, normal, arm = _meeting(first, second, n, apart)
        strain = 1.0 - apart / distance
        if strain <= 0.0:
            reach = largest(first[0]) + largest(second[0])
            due[k] = travelled + max(
                apart - reach, -strain * (smallest(first[0]) + smallest(second[0]))
            )
            continue
        due[k] = -math.inf
        stress = sizes[i] * sizes[j] * (sizes[i] + sizes[j]) * strain
        force = scale(normal, stress / (distance * dot(normal, n)))
        _add(gradient, i, force, scale(arm, apart))
        _add(gradient, j, scale(force, -1.0), add_scaled(scale(line, -1.0), arm, apart))
        energy += 0.5 * stress * strain
        virial += stress * (1.0 - strain)
        worst = max(worst, strain)
    return energy, virial, worst
