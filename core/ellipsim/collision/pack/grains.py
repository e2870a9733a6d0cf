"""Soft ellipsoids in a fixed periodic box, which move, turn and swell down their enthalpy.

A step is (n + 1, 6): each grain's shift and turn, and then the logarithm of the swelling.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...ellipsoids import Rows
from ...geometry.vectors import (
    add_scaled,
    largest,
    length,
    put_quat,
    put_vec,
    quat_at,
    scale,
    smallest,
    turned,
    vec_at,
)
from ...jit import lean_kernel
from ...simd.threads import in_parallel, over_rows
from ..separation.bodies import grouped
from ..separation.neighbours import Neighbours
from ..separation.relaxation import checked_options, edges_of
from ..separation.scene import Scene, new_scene
from ..spatial.box import Box
from .energy import add_gradient
from .lbfgs import History, inner

_LONGEST_SHIFT = 0.5  # of a grain's mean radius
_LARGEST_TURN = 0.4  # radians
_MOST_SWELLING = 0.02
_MOST_RETREATS = 8  # from one step. After that, only rounding is left to gain
_ARM = 0.5  # of the spread of a grain's radii: about how far a normal passes from its centre
_LOAD = 8.0  # the virial for each unit of strain and of radius cubed, at some six contacts each

# Near pairs are sought again once grains have moved this share of their size, or after some steps.
_UNWATCHED, _LOOK_EVERY = 0.15, 24


class Stage(NamedTuple):
    """Grains are held at a swelling, or swell against a pressure. The other of the two is zero."""

    swelling: float
    pressure: float  # about the mean strain that it causes
    balance: float  # it ends when net forces are this share of those at contacts
    most_steps: int


class _State(NamedTuple):
    energy: float
    gradient: Floats  # of the enthalpy


@lean_kernel
def _move(
    scene: Scene, sizes: Floats, radii: Floats, swelling: float, step: Floats, begin: int, end: int
) -> None:
    """Cut each grain's step to its limit, and take it."""
    for i in range(begin, end):
        shift, turn = vec_at(step, i), (step[i, 3], step[i, 4], step[i, 5])
        far, angle = length(shift), length(turn)
        share = 1.0 / max(1.0, far / (_LONGEST_SHIFT * sizes[i]), angle / _LARGEST_TURN)
        for k in range(6):
            step[i, k] *= share
        before, after = vec_at(scene.radii, i), scale(vec_at(radii, i), swelling)
        put_vec(scene.centers, i, add_scaled(vec_at(scene.centers, i), shift, share))
        put_quat(scene.rotations, i, turned(quat_at(scene.rotations, i), scale(turn, share)))
        put_vec(scene.radii, i, after)
        # A turn moves the surface by no more than the spread of the radii for each radian.
        scene.travelled[i] += share * (far + angle * (largest(before) - smallest(before)))
        scene.travelled[i] += max(largest(after) - largest(before), 0.0)


class Grains:
    """swelling: the factor on all radii. strain: the largest of any pair."""

    def __init__(self, rows: Rows, box: Box) -> None:
        bodies = grouped(rows, None, None, None)
        self._scene, self._rows = new_scene(bodies.sorted(rows), bodies), bodies.rows
        self._radii, self._edges = self._scene.radii.copy(), edges_of(box)
        self._sizes = np.cbrt(self._radii.prod(axis=1))
        options = checked_options(None, 0.0, (False, False, False), "normal", False)
        self._neighbours = Neighbours(self._scene, options, box)
        self.swelling, self.strain = 1.0, 1.0

    @property
    def clear_swelling(self) -> float:
        """That at which nothing would overlap."""
        return self.swelling * (1 - self.strain)

    def poses(self) -> tuple[Floats, Floats]:
        """Centres and rotations, in the order given."""
        slots = np.argsort(self._rows)
        return self._scene.centers[slots], self._scene.rotations[slots]

    def contacts(self) -> Ints:
        """(m, 2) the rows that press on each other."""
        return self._rows[self._neighbours.pairs[np.isneginf(self._neighbours.due), :2]]

    def _take(self, step: Floats) -> None:
        self.swelling *= math.exp(step[-6])
        given = self._scene, self._sizes, self._radii, self.swelling, step.reshape(-1, 6)
        over_rows(_move, len(self._sizes), 5000, *given)

    def _look_round(self) -> bool:
        """Bring the near pairs up to date. Returns whether they have changed."""
        self._looked = self._scene.travelled.copy()
        return self._neighbours.update()

    def _measure(self, load: float) -> _State:
        gradient, neighbours = np.zeros((len(self._sizes) + 1, 6)), self._neighbours

        def region(k: int) -> tuple[float, float, float]:
            part = neighbours.part(k)
            return add_gradient(self._scene, self._sizes, self._edges, *part, gradient)

        tallies = [*in_parallel(region, neighbours.regions), region(neighbours.regions)]
        energies, virials, strains = zip(*tallies, strict=True)
        self.strain, gradient[-1, 0] = max(strains), sum(virials) - load if load else 0.0
        return _State(sum(energies), gradient.ravel())

    def _compliance(self) -> Floats:
        """As if half of the near pairs were in contact, along all three axes in turn."""
        (i, j), sizes = self._neighbours.pairs[:, :2].T, self._sizes
        springs, count = sizes[i] * sizes[j] / (sizes[i] + sizes[j]), len(sizes)
        sums = np.bincount(i, springs, count) + np.bincount(j, springs, count)
        stiffness = np.ones((count + 1, 6))
        stiffness[:-1] = (sums + sizes)[:, None] / 6
        arms = _ARM * np.ptp(self._radii, axis=1) + 0.01 * sizes
        stiffness[:-1, 3:] *= arms[:, None] ** 2
        stiffness[-1] = (springs * (sizes[i] + sizes[j]) ** 2).sum() / 2 + (sizes**3).sum()
        return 1 / stiffness.ravel()

    def _step(self, state: _State, history: History, load: float) -> _State | None:
        """None if no step along the direction gains anything."""
        step = history.direction(state.gradient)
        step *= _MOST_SWELLING / max(abs(step[-6]), _MOST_SWELLING)
        self._take(step)
        for retreat in range(_MOST_RETREATS):
            after = self._measure(load)
            if after.energy - load * step[-6] <= state.energy:
                history.add(step, after.gradient - state.gradient)
                return after
            if retreat == 1:
                history.forget()
            self._take(-0.7 * step)
            step *= 0.3
        return None

    def relax(self, stage: Stage, enough: float, progress: Callable[[float], None]) -> None:
        """Descend until the stage ends, or `clear_swelling` is enough."""
        if stage.swelling:
            step = np.zeros(6 * len(self._sizes) + 6)
            step[-6] = math.log(stage.swelling / self.swelling)
            self._take(step)
        self._look_round()
        load = stage.pressure * _LOAD * float((self._sizes**3).sum())
        history, state = History(self._compliance()), self._measure(load)

        def is_done() -> bool:
            residual = inner(state.gradient, history.compliance * state.gradient)
            return self.clear_swelling > enough or residual <= 2 * stage.balance**2 * state.energy

        for number in range(stage.most_steps):
            progress(number / stage.most_steps)
            moved = ((self._scene.travelled - self._looked) / self._sizes).mean()
            if is_done() or moved > _UNWATCHED or number % _LOOK_EVERY == 0:
                state = self._measure(load) if self._look_round() else state
                if is_done():
                    return
            if (after := self._step(state, history, load)) is None:
                break
            state = after
        self._look_round()
        self._measure(load)
