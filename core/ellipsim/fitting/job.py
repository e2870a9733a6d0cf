"""One mesh and its options, fitted with any number of ellipsoids."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .. import checks
from ..checks import Floats
from .optimise.goal import SIDES, Goal
from .optimise.guarantee import room_within
from .optimise.moves import rooted
from .optimise.particles import particles
from .optimise.rules import ANY_RATIO, Layout, Rules
from .optimise.search import EFFORTS, guaranteed, searched
from .optimise.start import first_layout
from .solid.affine import radii_of, with_radii
from .solid.enclosing import LEAST_THICKNESS, smallest_enclosing
from .solid.inertia import equal_inertia
from .solid.mesh import Mesh
from .solid.occupancy import contains
from .solid.volume import Solid, solid_of
from .surface.fitter import Fitter

Progress = Callable[[float], None]

MODES = (*SIDES, "surface", "particles")
MOST_ELLIPSOIDS = 1000

DEFAULT_PARTICLES = 120

# For "surface".
DEFAULT_CAP = 200
DEFAULT_TOLERANCE = 0.02
TOLERANCES = 0.001, 0.5

_NEARLY_FLAT = 1e-3  # the thickness, over its width, that a flat sheet may owe to float32


def part_of(progress: Progress | None, begin: float, end: float) -> Progress:
    """The progress of one part of the work."""
    if progress is not None and not callable(progress):
        raise checks.InputError(f"progress: expected a function, got {type(progress).__name__}")
    return lambda share: progress(begin + share * (end - begin)) if progress else None


class Options:
    """What the user asked for, checked."""

    def __init__(
        self,
        mode: str,
        count: int | None,
        tolerance: float | None,
        seed: int,
        quality: str,
        max_ratio: float | None,
        symmetry: str | None = None,
    ) -> None:
        checks.check_choice("mode", mode, MODES)
        if tolerance is not None and mode != "surface":
            raise checks.InputError(f"tolerance: only mode 'surface' has one, and not {mode!r}")
        tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
        self.tolerance = checks.as_number("tolerance", tolerance, *TOLERANCES)
        if count is None:
            count = {"surface": DEFAULT_CAP, "particles": DEFAULT_PARTICLES}.get(mode, 1)
        self.count = checks.as_count("count", count, 1, MOST_ELLIPSOIDS)
        checks.check_choice("quality", quality, EFFORTS)
        if symmetry is not None:
            checks.check_choice("symmetry", symmetry, ("x", "y", "z"))
        ratio = ANY_RATIO if max_ratio is None else checks.as_number("max_ratio", max_ratio, 1)
        self.mode, self.quality, self.effort = mode, quality, EFFORTS[quality]
        self.seed = checks.as_count("seed", seed, 0, 2**32 - 1)
        self.rules = Rules(min(ratio, ANY_RATIO), "xyz".index(symmetry) if symmetry else None)

    def surface_fitter(self, mesh: Mesh, progress: Progress) -> Fitter:
        return Fitter(mesh, self.tolerance, self.rules, self.seed, self.quality, progress)


class Job:
    """`cover` is more surface for "enclose" to hold. A `cut` mesh is a piece of a solid."""

    def __init__(
        self, mesh: Mesh, options: Options, *, cover: Sequence[Mesh] = (), cut: bool = False
    ) -> None:
        self._mesh, self._options, self._cut = mesh, options, cut
        self._surface = mesh.joined(*cover) if cover else mesh

    @functools.cached_property
    def solid(self) -> Solid:
        return solid_of(self._mesh, cut=self._cut)

    def fitted(self, count: int, progress: Progress) -> Floats:
        """(count, 4, 4) maps."""
        progress(0.0)
        mode, rules = self._options.mode, self._options.rules
        if count == 1 and mode in ("volume", "particles"):
            return rules.obeyed(*rules.on_plane(equal_inertia(self.solid)))
        if count == 1 and mode == "enclose":
            maps = self._enclosing()
            longest, _, shortest = radii_of(maps)[0]
            return self.refined(maps, progress) if longest > rules.max_ratio * shortest else maps
        goal = self._goal(count, progress)
        if mode == "particles":
            return particles(goal, count, progress)
        layout = first_layout(goal, count)
        return searched(goal, layout, self._options.effort, progress).maps

    def refined(self, maps: Floats, progress: Progress) -> Floats:
        """The same rows, moved to fit better; or as they are, if that fits best."""
        rules, goal = self._options.rules, self._goal(len(maps), progress)
        start = rules.matched(maps)
        start = Layout(rules.obeyed(*start), start.twins)
        adrift = room_within(start.maps, self.solid.boundary)[0] > 1
        adrift &= ~contains(goal.solid, start.maps[:, :3, 3])
        effort = self._options.effort._replace(trades=0)
        found = searched(goal, rooted(goal, start, adrift), effort, progress)
        given = guaranteed(goal, start)
        if len(given.maps) == len(maps) and goal.score(given) > goal.score(found):
            return given.maps
        return found.maps

    def _goal(self, count: int, progress: Progress) -> Goal:
        options, solid, pulse = self._options, self.solid, functools.partial(progress, 0.0)
        pulse()
        rng = np.random.default_rng(options.seed)
        mode = "inside" if options.mode == "particles" else options.mode
        return Goal(solid, self._surface, mode, options.rules, count, rng, pulse)

    def _enclosing(self) -> Floats:
        points, rules = self._surface.vertices, self._options.rules
        if rules.axis is not None:
            points = np.concatenate([points, points * rules.flip[:3]])
        maps = smallest_enclosing(points)
        _, width, thickness = radii_of(maps)[0]
        if thickness < 0.99 * LEAST_THICKNESS * width and self.solid.shell:
            maps = smallest_enclosing(points, _NEARLY_FLAT)
            radii = radii_of(maps)
            maps = with_radii(maps, np.maximum(radii, LEAST_THICKNESS * radii[0, 1]))
        return maps
