"""Everyday meshes with corners, holes and thin parts, each about 0.3 m long.

Runs inside Blender.
"""

import itertools
import math
from typing import Any

import studio

# isort: split
import bmesh
from mathutils import Matrix


def _boxes(name: str, color: studio.Triple, *boxes: tuple[studio.Triple, studio.Triple]) -> Any:
    """Each as a centre and sides, in one mesh."""
    shape = bmesh.new()
    for center, sides in boxes:
        bmesh.ops.create_cube(shape, size=1, matrix=Matrix.LocRotScale(center, None, sides))
    return studio.finished(name, shape, color, smooth=False)


def box(color: studio.Triple, sides: studio.Triple = (0.2, 0.2, 0.2)) -> Any:
    return _boxes("Box", color, ((0, 0, 0), sides))


def turned(
    name: str, color: studio.Triple, outline: list[tuple[float, float]], sides: int = 32
) -> Any:
    """An outline of radii and heights, spun round the vertical."""
    shape, slant = bmesh.new(), math.tan(math.pi / sides)
    points = [shape.verts.new((radius, radius * slant, height)) for radius, height in outline]
    edges = [shape.edges.new(pair) for pair in itertools.pairwise(points)]
    bmesh.ops.spin(shape, geom=points + edges, axis=(0, 0, 1), angle=2 * math.pi, steps=sides)
    bmesh.ops.remove_doubles(shape, verts=shape.verts, dist=1e-5)
    bmesh.ops.recalc_face_normals(shape, faces=shape.faces)
    return studio.finished(name, shape, color, smooth=False)


def can(color: studio.Triple, radius: float = 0.07, height: float = 0.24) -> Any:
    low, high = -height / 2, height / 2
    return turned("Can", color, [(0, low), (radius, low), (radius, high), (0, high)])


def cone(color: studio.Triple) -> Any:
    return turned("Cone", color, [(0, -0.08), (0.11, -0.08), (0, 0.18)])


def cup(color: studio.Triple) -> Any:
    outline = [(0, -0.1), (0.07, -0.1), (0.1, 0.1), (0.085, 0.1), (0.058, -0.08), (0, -0.08)]
    return turned("Cup", color, outline)


def chair(color: studio.Triple) -> Any:
    legs = [((x, y, -0.08), (0.025, 0.025, 0.14)) for x in (-0.065, 0.065) for y in (-0.065, 0.065)]
    seat, back = ((0, 0, 0), (0.16, 0.16, 0.025)), ((0, 0.0675, 0.08), (0.159, 0.024, 0.14))
    return _boxes("Chair", color, seat, back, *legs)


def crate(color: studio.Triple, width: float, height: float) -> Any:
    """Open at the top, with its floor's underside at zero."""
    half, thick = width / 2, 0.03
    outline = [
        (0, 0),
        (half, 0),
        (half, height),
        (half - thick, height),
        (half - thick, thick),
        (0, thick),
    ]
    return turned("Crate", color, outline, sides=4)
