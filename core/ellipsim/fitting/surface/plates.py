"""A thin ellipsoid under each large flat face, so that whatever is put on it lies level."""

import numpy as np

from ..solid.mesh import Mesh, lengths
from .cover import ON_MIRROR, PLATE, UNDER_FLAT, Cover, reached_by
from .envelope import LEAST_HALF_THICKNESS
from .frames import CENTER, RADII
from .targets import NO_TARGETS, as_targets

_LEAST_AREA = 0.03  # of the whole surface
_LEAST_FILL = 0.35  # of its face, that a plate must lie under
_HALF_THICKNESS = 0.01  # of the mesh's length
_PLACES = 32
_STEPS = 40


def add_plates(cover: Cover, most: int) -> None:
    """Each touches its face at its middle, and stays there."""
    envelope, mirror = cover.envelope, cover.rules.axis
    areas = np.bincount(envelope.flat_of + 1, envelope.solid.areas)
    for flat in np.flatnonzero(areas[1:] > _LEAST_AREA * areas.sum()):
        normal, offset = envelope.planes[flat, :3], envelope.planes[flat, 3]
        depth, area = envelope.depths[flat], areas[flat + 1]
        # Its radius of curvature, area / (π·half), is then several times the mesh's length.
        half = max(min(_HALF_THICKNESS, cover.tolerance / 2, area / 16), LEAST_HALF_THICKNESS)
        half = depth / 2 if depth < 3 * half else half
        face = Mesh(envelope.solid.vertices, envelope.solid.triangles[envelope.flat_of == flat])
        places = face.samples(_PLACES, cover.rng)[0]
        places += np.outer(offset - half - places @ normal, normal)
        axes, held, copies = np.linalg.svd(normal[None])[2][::-1], UNDER_FLAT, 1
        if mirror is not None and abs(normal[mirror]) < 1e-4 and places[:, mirror].min() < 0:
            across = np.eye(3)[mirror]
            axes, held = np.array([across, np.cross(normal, across), normal]), held | ON_MIRROR
            places[:, mirror] = 0
        elif mirror is not None:
            places, copies = places[places[:, mirror] > -1e-4], 2
        places = places[envelope.clearances(places) > 0.99 * half]
        if not len(places) or cover.size + copies > most:
            continue
        start = places[lengths(places - places.mean(axis=0)).argmin()]
        frame = np.vstack([start, np.full(3, 0.999 * half), axes])
        frame = cover.grown(frame, held, NO_TARGETS, _STEPS, 0.5)
        frame[RADII, 2] = half
        middle = as_targets(frame[None, CENTER], half)
        plates = [member.frame for member in cover.members if member.held == PLATE]
        new = not any(len(reached_by(plate, middle, 0.01)) for plate in plates)  # as on a sheet
        if new and np.pi * frame[RADII, :2].prod() > _LEAST_FILL * area:
            cover.add(frame, PLATE, copies)
