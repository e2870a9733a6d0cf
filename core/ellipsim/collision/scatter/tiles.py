"""What lies just beyond the edges of a scatter that tiles: the same ground and bodies again."""

import itertools

import numpy as np

from ...checks import Floats, Ints
from ..spatial.box import Box
from ..spatial.triangle_bvh import TriangleBVH, triangle_bvh


def with_rim(box: Box | None, lows: Floats, highs: Floats, reach: float) -> tuple[Ints, Floats]:
    """All AABBs, and then their images within reach of the box: the row and the move of each."""
    rows, moves = [np.arange(len(lows), dtype=np.int64)], [np.zeros((len(lows), 3))]
    if box:
        duals, periodic = np.abs(np.linalg.inv(box.edges)), box.periodic
        middles = box.fractions((lows + highs) / 2) - 0.5
        limits = np.where(periodic, 0.5 + ((highs - lows) / 2 + reach) @ duals, np.inf)
        for image in itertools.product(*((-1, 0, 1) if flag else (0,) for flag in periodic)):
            if any(image):
                rows.append(np.flatnonzero((np.abs(middles + image) <= limits).all(axis=1)))
                moves.append(np.tile(image @ box.edges, (len(rows[-1]), 1)))
    return np.concatenate(rows), np.concatenate(moves)


def ground_with_rim(box: Box, ground: TriangleBVH, reach: float) -> TriangleBVH:
    """So that a slide goes on across a seam."""
    corners = ground.vertices[ground.triangles]
    rows, moves = with_rim(box, corners.min(axis=1), corners.max(axis=1), reach)
    vertices = (corners[rows] + moves[:, None]).reshape(-1, 3)
    return triangle_bvh(vertices, np.arange(len(vertices), dtype=np.int64).reshape(-1, 3))
