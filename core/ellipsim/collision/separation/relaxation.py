"""Sweeps, repeated until one finds no overlap."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import InputError
from ...geometry.solver import Solver, rule_of
from ...geometry.vectors import Mat
from ...simd.threads import in_parallel
from ..spatial.box import Box
from ..spatial.triangle_bvh import TriangleBVH
from .collider_pushes import Colliders, push_off_colliders
from .meshed import MeshSweeps, Outfit
from .neighbours import Neighbours
from .pair_pushes import push_pairs
from .scene import Effort, Options, Scene

RESPONSES = ("inter_center", "normal")

# The sweep's number, from zero, gives its effort.
Schedule = Callable[[int], Effort]

# Neighbours are sought again after the first few sweeps, which move most, and then at an interval.
_FIRST_UPDATE = 4
_UPDATE_EVERY = 16


def ramp(sweep: int, start: int, stop: int) -> float:
    """0 up to the start, rising to 1 at the stop."""
    return min(max((sweep - start) / (stop - start), 0.0), 1.0)


def checked_options(
    solver: Solver | None, margin: float, locked_axes: ArrayLike, response: str, rotate: bool
) -> Options:
    checks.check_choice("response", response, RESPONSES)
    if checks.as_numbers("locked_axes", locked_axes).shape != (3,):
        raise InputError(f"locked_axes: expected three flags, for X, Y and Z, got {locked_axes!r}")
    x, y, z = (1.0 - checks.as_flags("locked_axes", locked_axes, 3)).tolist()
    return Options(
        rule_of(solver),
        checks.as_number("margin", margin, 0.0),
        (x, y, z),
        (y * z, x * z, x * y),  # a turn about one axis moves points along the other two
        x * y * z == 0,
        bool(checks.as_flags("rotate", rotate, 1)[0]),
        response == "normal",
    )


def edges_of(box: Box | None) -> Mat:
    """As kernels take them."""
    a, b, c = ((x, y, z) for x, y, z in (box.edges if box else np.zeros((3, 3))).tolist())
    return a, b, c


class Relaxation:
    """Pushes the bodies of a scene apart, in place, and keeps count of the work."""

    def __init__(
        self,
        scene: Scene,
        options: Options,
        colliders: tuple[Colliders, TriangleBVH] | None,
        box: Box | None = None,
    ) -> None:
        options = options._replace(edges=edges_of(box))
        self.scene, self.options, self._colliders, self._box = scene, options, colliders, box
        self.neighbours = Neighbours(scene, options, box)
        self.sweeps = self._solved = self._iterations = 0
        self.meshes: MeshSweeps | None = None
        self._clear = False

    @property
    def mean_iterations(self) -> float:
        return self._iterations / max(self._solved, 1)

    def add_meshes(self, outfit: Outfit | None) -> None:
        """Sweep over triangles too, from now on."""
        if outfit:
            self.meshes = MeshSweeps(
                self.scene, outfit.meshes, outfit.boxes, self.options, self._box
            )
            self._clear = False

    def _sweep(self, options: Options, effort: Effort) -> int:
        scene, neighbours = self.scene, self.neighbours

        def pairs(region: int) -> tuple[int, int, int]:
            return push_pairs(scene, options, effort, *neighbours.part(region))

        tallies = in_parallel(pairs, neighbours.regions)
        tallies.append(pairs(neighbours.regions))
        overlaps, solved, iterations = map(sum, zip(*tallies, strict=True))
        if not effort.counting:
            self._solved += solved
            self._iterations += iterations
        if self.meshes is not None:
            overlaps += self.meshes.sweep(options, effort)
        if (colliders := self._colliders) is not None:
            overlaps += sum(
                in_parallel(
                    lambda k: push_off_colliders(
                        scene, options, effort, *colliders, *neighbours.slots(k)
                    ),
                    neighbours.regions,
                )
            )
            if self.meshes is not None:
                overlaps += self.meshes.sweep_colliders(options, effort, colliders)
        return overlaps

    def update(self) -> bool:
        """Bring the near pairs up to date. Returns whether they have changed."""
        return (self.meshes is not None and self.meshes.update()) | self.neighbours.update()

    def run(self, schedule: Schedule, max_sweeps: int) -> bool:
        """Sweep until nothing is left to push, and say whether that was reached.

        If the scene has moved since the last run, `update` first.
        """
        self._clear = False
        for sweep in range(max_sweeps if any(self.options.free) else 0):
            pushes = self._sweep(self.options, schedule(sweep))
            self.sweeps += pushes > 0
            if pushes == 0:
                self._clear = sweep == 0 or not self.update()
                if self._clear:
                    break
            elif sweep + 1 == _FIRST_UPDATE or (sweep + 1) % _UPDATE_EVERY == 0:
                self.update()
        return self._clear

    def overlaps(self) -> int:
        """Count what is left, by the exact solver, and note it in the scene's strains."""
        self.scene.strains.fill(0)
        if not self._clear:
            self.update()
        elif np.all(self.scene.weights) and not (self.options.locked or self._box):
            return 0
        return self._sweep(self.options._replace(rule=rule_of(None)), Effort(counting=True))
