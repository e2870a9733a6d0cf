"""A thin ellipsoid under each large flat face, so that whatever is put on it lies level."""

import numpy as np

from ..solid.mesh import Mesh, lengths
from .cover import FIXED, ON_MIRROR, UNDER_FLAT, Cover
from .envelope import LEAST_HALF_THICKNESS
from .frames import CENTER, RADII

_LEAST_AREA = 0.03  # of the whole surface
_LEAST_FILL = 0.35  # of its face, that a plate must lie under
_HALF_THICKNESS = 0.01  # of the mesh's length
_PLACES = 32
_STEPS = 40


def add_plates(cover: Cover, most: int) -> None:
    """Each touches its face at its middle, and stays there."""
    envelope, mirror = cover.envelope, cover.rules.axis
    areas = np.bincount(envelope.flat_of + 1, envelope.solid.areas)
    centers = [np.full(3, np.inf)]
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
        places = places[cover.clearances(places) > 0.98 * half]
        if not len(places) or cover.size + copies > most:
            continue
        start = places[lengths(places - places.mean(axis=0)).argmin()]
        frame = np.vstack([start, np.full(3, 0.97 * half), axes])
        frame = cover.grown(frame, held, np.empty((0, 5)), _STEPS, 0.5)
        frame[RADII, 2] = half
        new = lengths(np.array(centers) - frame[CENTER]).min() > half
        if new and np.pi * frame[RADII, :2].prod() > _LEAST_FILL * area:
            centers.append(frame[CENTER])
            cover.add(frame, FIXED, copies)
