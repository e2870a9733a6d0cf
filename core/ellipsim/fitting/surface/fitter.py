"""One mesh, prepared once, and fitted whole or part by part."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, InputError
from ...collision.spatial.triangle_bvh import triangle_bvh
from ..optimise.rules import Rules
from ..solid.affine import principal_box
from ..solid.inertia import equal_inertia
from ..solid.levels import lowest_levels
from ..solid.mesh import Mesh, bounds
from ..solid.volume import solid_of
from .cover import ON_MIRROR, PLATE, Cover
from .envelope import LEAST_HALF_THICKNESS, envelope_of, fenced
from .error import distances_to, surface_error
from .frames import AXES, CENTER, RADII, frames_of, maps_from
from .plates import add_plates
from .search import Search
from .single import closest_single
from .targets import NO_TARGETS, on_surface, within

Progress = Callable[[float], None]

# Steps of the search for fewer ellipsoids, for each one that the first cover has.
STEPS = {"draft": 0, "normal": 100, "best": 1500}

_MOST_RATIO = 0.5 / LEAST_HALF_THICKNESS  # that of the thinnest plate
_LOPSIDED = 0.3  # in tolerances: a mesh farther than this from its mirror image is not symmetric
_OVERSHOOT = 1.6  # the first cover may be this much above the cap, since it will shrink
_OVERLAP = 2.0  # in tolerances: how far a part's ellipsoids may reach past it

# One ellipsoid may cut through flat faces if they are this small a share of the area, or if they
# are the facets of a ball: in its unit ball's space, the surface is within this of the sphere.
_FLAT_SHARE, _ROUND, _PROBES = 0.02, 0.1, 500


class SurfaceFit(NamedTuple):
    maps: Floats
    capped: bool


def unit_mesh(mesh: Mesh) -> tuple[Mesh, Floats]:
    """A centred mesh scaled to length 1, and the (4, 4) map back."""
    size = np.ptp(bounds(mesh.vertices), axis=0).max()
    return Mesh(mesh.vertices / size, mesh.triangles), np.diag([size, size, size, 1.0])


class Fitter:
    """For a mesh that is centred. `tolerance` is a share of its longest side."""

    def __init__(
        self,
        mesh: Mesh,
        tolerance: float,
        rules: Rules,
        seed: int,
        quality: str,
        progress: Progress,
    ) -> None:
        self._mesh, self._back = unit_mesh(mesh)
        self._tolerance, self._steps = tolerance, STEPS[quality]
        self._rules = rules._replace(max_ratio=min(rules.max_ratio, _MOST_RATIO))
        self._rng = np.random.default_rng(seed)
        progress(0.0)
        self._solid = solid_of(self._mesh, strict=True)
        progress(0.0)
        self._envelope = envelope_of(self._solid.boundary, tolerance, lambda: progress(0.0))
        inner = within(self._envelope.solid, tolerance, self._rng)
        self._inner = inner[self._envelope.clearances(inner[:, :3]) > 0]

    def whole(self, most: int, initial: Floats | None, progress: Progress) -> SurfaceFit:
        mesh, tolerance, coarse = self._mesh, self._tolerance, self._envelope.solid
        flat_share = coarse.areas[self._envelope.flat_of >= 0].sum() / coarse.areas.sum()
        start = equal_inertia(self._solid._replace(boundary=coarse, parts=1))
        maps, about = closest_single(mesh, start, self._rules, np.inf if most == 1 else tolerance)
        levels = lowest_levels(maps, coarse.samples(_PROBES, self._rng)[0])[1]
        rounded = flat_share < _FLAT_SHARE or np.abs(levels - 1).max() < _ROUND
        if most == 1 or (rounded and about <= tolerance):
            good = surface_error(maps, mesh, self._solid.boundary) <= tolerance
            if good or most == 1:
                return SurfaceFit(self._back @ maps, not good)
        targets = on_surface(mesh, tolerance, self._rng)
        self._check_symmetry(targets[:, :3])
        targets = np.concatenate([targets, self._inner])
        cover = Cover(self._envelope, targets, tolerance, self._rules, self._rng)
        if initial is not None:
            _adopt(cover, np.linalg.inv(self._back) @ initial, most)
        add_plates(cover, min(cover.size + most, int(_OVERSHOOT * most)) - 1)
        return self._searched(cover, mesh, most, progress)

    def part(self, piece: Mesh, most: int, progress: Progress) -> SurfaceFit:
        """For a piece of the surface. Its ellipsoids stay near it, and within the whole solid."""
        mesh, tolerance = Mesh(piece.vertices / self._back[0, 0], piece.triangles), self._tolerance
        envelope = fenced(self._envelope, mesh.vertices, _OVERLAP * tolerance)
        middle, axes, half = principal_box(mesh.vertices)
        inner = self._inner[(np.abs((self._inner[:, :3] - middle) @ axes) < half).all(axis=1)]
        to_piece = distances_to(triangle_bvh(*mesh), inner[:, :3])
        inner = inner[to_piece < distances_to(self._envelope.bvh, inner[:, :3]) + tolerance / 2]
        targets = np.concatenate([on_surface(mesh, tolerance, self._rng), inner])
        cover = Cover(envelope, targets, tolerance, self._rules, self._rng)
        return self._searched(cover, mesh, most, progress)

    def _searched(self, cover: Cover, mesh: Mesh, most: int, progress: Progress) -> SurfaceFit:
        done, span = 0.0, range(0)

        def pulse() -> None:
            nonlocal done
            if span:
                done = 0.4 + 0.6 * min((cover.steps - span.start) / len(span), 0.99)
            else:
                done = max(done, 0.4 * cover.steps / (cover.steps + 4000))
            progress(done)

        search, from_nothing = (
            Search(cover, mesh, pulse),
            all(m.held == PLATE for m in cover.members),
        )
        search.complete(int(_OVERSHOOT * most) + 2)
        if from_nothing and cover.members[0].held == PLATE and self._rules.axis is None:
            search.try_aligned(cover.members[0].frame[AXES])
        span = range(cover.steps, cover.steps + self._steps * cover.size)
        search.shrink(span.stop, most if search.reach > self._tolerance else 0)
        if cover.size > most:
            search.cap(most)
        return SurfaceFit(self._back @ maps_from(cover.frames), search.reach > self._tolerance)

    def _check_symmetry(self, points: Floats) -> None:
        if self._rules.axis is not None:
            images = points * self._rules.flip[:3]
            off = distances_to(triangle_bvh(*self._mesh), images).max()
            if off > _LOPSIDED * self._tolerance:
                raise InputError(
                    f"symmetry: the mesh is {off:.1%} of its length away from its mirror image "
                    f"along {'xyz'[self._rules.axis]}, which is too far for this tolerance"
                )


def _adopt(cover: Cover, maps: Floats, most: int) -> None:
    """Start from given ellipsoids, each shrunk into the solid. Those outside it are left out."""
    rules, frames = cover.rules, frames_of(maps)
    for frame, room in zip(frames, cover.envelope.clearances(frames[:, CENTER]), strict=True):
        held, copies = 0, 1
        if rules.axis is not None:
            side = frame[CENTER, rules.axis] / frame[RADII].min()
            held, copies = (ON_MIRROR, 1) if abs(side) < 1e-3 else (0, 2 * (side > 0))
            if held:
                # Its first axis must be the mirror's normal, even where its radii are equal.
                squares, across = (
                    (frame[AXES].T * frame[RADII] ** 2) @ frame[AXES],
                    np.eye(3)[rules.axis],
                )
                flat = np.eye(3) - np.outer(across, across)
                frame[AXES] = np.linalg.eigh(flat @ squares @ flat - np.outer(across, across))[1].T
                frame[RADII] = np.sqrt(np.einsum("ki,ij,kj->k", frame[AXES], squares, frame[AXES]))
                frame[CENTER, rules.axis] = 0
        if room and copies and cover.size + copies <= most:
            cover.add(cover.grown(frame, held, NO_TARGETS, 0, 0.2), held, copies)
