"""Bodies that take small steps, and the solver that keeps a step within its contacts.

A step has four numbers: a shift, and an amount of the body's own twist, which turns and grows it
about its pivot. The solver finds the step nearest to a pull by projected Gauss-Seidel.
"""

import math
from typing import NamedTuple

from ...checks import Floats, Ints
from ...geometry.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    length,
    put_vec,
    rotate,
    scale,
    sub,
    turned,
    unrotate,
    vec_at,
)
from ...jit import inline, lean_kernel, routine

HELD = 0  # the mover that is all the held bodies

# Columns of a contact. Its points are where they are before the step.
ON_FIRST, ON_SECOND, NORMAL = 0, 3, 6
TARGET, GAP, TIME, IMPULSE = 9, 10, 11, 12
_JACOBIAN, _RESPONSE, _OFFSET, _MASS = 13, 21, 29, 30
COLUMNS = 31

# A pushed body slides level off what is steeper than this. What is flatter lifts it from below, and
# is stopped from above.
_FLAT = math.sqrt(0.5)

_HEAVY = 0.05  # how readily the held bodies give way, against a pushed one
_SWEEPS = 120
_CLOSE = 0.05  # of a contact's gap: a smaller correction ends the sweeps
_RELINEARISE = 6  # sweeps


class Movers(NamedTuple):
    pivots: Floats
    twists: Floats  # (b, 4) the rotation vector and the growth, for an amount of one
    freedoms: Floats  # (b, 4) 1 where a step may be other than zero
    pulls: Floats  # (b, 4) the step that each would take alone
    steps: Floats  # (b, 4)


Step = tuple[Vec, Vec, Quat, float]  # from this pivot to there, with a turn and a scale


@inline
def step_of(movers: Movers, mover: int) -> Step:
    pivot, amount = vec_at(movers.pivots, mover), movers.steps[mover, 3]
    turn = turned((1.0, 0.0, 0.0, 0.0), scale(vec_at(movers.twists, mover), amount))
    there = add(pivot, vec_at(movers.steps, mover))
    return pivot, there, turn, 1.0 + movers.twists[mover, 3] * amount


@routine
def seen_from(first: Step, second: Step, point: Vec) -> Vec:
    """Where the second step takes a point, in a frame that goes along with the first."""
    there = add_scaled(second[1], rotate(second[2], sub(point, second[0])), second[3])
    return add_scaled(first[0], unrotate(first[2], sub(there, first[1])), 1.0 / first[3])


@inline
def _vec(contacts: Floats, row: int, column: int) -> Vec:
    return contacts[row, column], contacts[row, column + 1], contacts[row, column + 2]


@routine
def _prepare(movers: Movers, pairs: Ints, contacts: Floats, held_weight: float) -> None:
    for k in range(len(pairs)):
        point, normal, mass = _vec(contacts, k, ON_SECOND), _vec(contacts, k, NORMAL), 0.0
        for side in range(2):
            mover, sign = pairs[k, side], 2.0 * side - 1.0
            arm = sub(point, vec_at(movers.pivots, mover))
            way = add_scaled(cross(vec_at(movers.twists, mover), arm), arm, movers.twists[mover, 3])
            row = normal[0], normal[1], normal[2], dot(way, normal)
            for c in range(4):
                weight = movers.freedoms[mover, c]
                if mover == HELD:
                    weight *= held_weight * (_HEAVY if c == 3 else 1.0)
                elif movers.freedoms[mover, 0] and not (
                    sign * normal[2] > _FLAT if c == 2 else abs(normal[2]) <= _FLAT
                ):
                    weight = 0.0
                contacts[k, _JACOBIAN + 4 * side + c] = sign * row[c]
                contacts[k, _RESPONSE + 4 * side + c] = sign * row[c] * weight
                mass += row[c] * row[c] * weight
        contacts[k, _MASS] = 1.0 / mass if mass > 1e-14 else 0.0
        contacts[k, _OFFSET] = dot(normal, sub(point, _vec(contacts, k, ON_FIRST)))


@inline
def _opening(movers: Movers, pairs: Ints, contacts: Floats, k: int) -> float:
    total = 0.0
    for c in range(8):
        total += contacts[k, _JACOBIAN + c] * movers.steps[pairs[k, c >> 2], c & 3]
    return total


@inline
def _push(movers: Movers, pairs: Ints, contacts: Floats, k: int, impulse: float) -> None:
    for c in range(8):
        movers.steps[pairs[k, c >> 2], c & 3] += impulse * contacts[k, _RESPONSE + c]


@lean_kernel
def solve(movers: Movers, pairs: Ints, contacts: Floats, stride: float) -> None:
    """Fill `steps`, none longer than about the stride. It starts from the contacts' impulses."""
    steps, longest = movers.steps, stride
    for mover in range(len(steps)):
        for c in range(4):
            steps[mover, c] = movers.pulls[mover, c]
    # First the nearest steps, to first order. Then, cut to the stride, they are pushed until the
    # contacts hold on the true, curved paths.
    for phase in range(2):
        _prepare(movers, pairs, contacts, 1.0 if phase else _HEAVY)
        for k in range(0 if phase else len(pairs)):
            _push(movers, pairs, contacts, k, contacts[k, IMPULSE])
        for sweep in range(_SWEEPS):
            worst, is_exact = 0.0, sweep % _RELINEARISE == 0
            for k in range(len(pairs)):
                opening = _opening(movers, pairs, contacts, k)
                if phase and is_exact:
                    first, second = step_of(movers, pairs[k, 0]), step_of(movers, pairs[k, 1])
                    point = seen_from(first, second, _vec(contacts, k, ON_SECOND))
                    line = sub(point, _vec(contacts, k, ON_FIRST))
                    contacts[k, _OFFSET] = dot(_vec(contacts, k, NORMAL), line) - opening
                lack = contacts[k, TARGET] - contacts[k, _OFFSET] - opening
                impulse = max(lack * contacts[k, _MASS], 0.0 if phase else -contacts[k, IMPULSE])
                if impulse != 0.0:
                    contacts[k, IMPULSE] += 0.0 if phase else impulse
                    _push(movers, pairs, contacts, k, impulse)
                    worst = max(worst, abs(lack) / contacts[k, GAP])
            if worst < _CLOSE and is_exact:
                break
        for mover in range(0 if phase else len(steps)):
            longest = max(longest, length(vec_at(steps, mover)), abs(steps[mover, 3]))
        for mover in range(0 if phase else len(steps)):
            for c in range(4):
                steps[mover, c] *= stride / longest


@lean_kernel
def carry(movers: Movers, owners: Ints, rows: Ints, frames: Floats) -> None:
    """Take the step with these rows of (p, k, 3) frames: three axes each, and then points."""
    for row in rows:
        pivot, there, turn, size = step_of(movers, owners[row])
        for k in range(frames.shape[1]):
            before, after = (pivot, there) if k >= 3 else ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
            arm = rotate(turn, sub(vec_at(frames[row], k), before))
            put_vec(frames[row], k, add_scaled(after, arm, size))
