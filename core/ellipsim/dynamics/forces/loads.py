"""What the fields do to each node, found once a substep. The formulas are those of `Field`."""

import math

from ...checks import Floats
from ...collision.spatial.triangle_bvh import TriangleBVH, nearest_triangle, triangle_at
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    length,
    put_vec,
    scale,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, kernel, routine
from ..state.motion import ZERO
from ..state.records import VEC, Record, Table, bump, record, vec
from .field import (
    CONE,
    FORCE,
    HARMONIC,
    LINE,
    PLANE,
    POINT,
    POINTS,
    SPHERE,
    SURFACE,
    TURBULENCE,
    VORTEX,
    WIND,
)
from .noise import chance, turbulence

# Of the whole body, were it where this node is.
LOAD = record(
    force=VEC,
    flow=float,  # newtons for each metre a second
    breeze=VEC,  # the velocity of the air
)

# A body in the air feels a wind as air that moves this fast for each newton.
_BREEZE = 1.0


@inline
def _faded(fading: Table, distance: float) -> float:
    if distance > fading[2]:
        return 0.0
    return float((1.0 + max(distance - fading[1], 0.0)) ** -fading[0])


@inline
def _falloff(field: Record, away: Vec, offset: Vec, axis: Vec) -> float:
    """away: from the nearest point of its shape. offset: from its origin."""
    along = dot(offset, axis)
    if along * field.side < 0.0:
        return 0.0
    if field.falloff == SPHERE:
        return _faded(field.fading, length(away))
    across = length(add_scaled(offset, axis, -along))
    if field.falloff == CONE:
        across = math.degrees(math.atan2(across, along))
    return _faded(field.fading, abs(along)) * _faded(field.radial_fading, across)


@inline
def _direction(way: Vec) -> Vec:
    return unit(way) if square(way) > 1e-24 else ZERO


@routine
def _add_load(
    load: Record, field: Record, node: Record, ways: tuple[Vec, Vec, Vec], luck: float, airy: int
) -> None:
    away, offset, axis = ways
    share = field.weight * _falloff(field, away, offset, axis)
    strength, distance = share * (field.strength + luck * field.noise), length(away)
    force, flow = ZERO, share * (field.flow + field.quadratic * length(vec(node.velocity)))
    if field.kind == FORCE:
        faint = field.inverse_square and distance > 1e-12
        force = scale(_direction(away), strength / distance**2 if faint else strength)
    elif field.kind == WIND:
        force = scale(axis, strength)
    elif field.kind == VORTEX and field.shape == POINT:
        force = scale(_direction(cross(axis, away)), strength * distance)
    elif field.kind == VORTEX:
        force = scale(cross(axis, offset), strength)
    elif field.kind == HARMONIC:
        force = scale(_direction(away), strength * (field.rest_length - distance))
    elif field.kind == TURBULENCE and share != 0.0:
        at = add(offset, axis) if field.travels else vec(node.position)
        x, y, z = scale(at, 1.0 / field.size)
        eddy = turbulence((x, y, z)), turbulence((y, z, x)), turbulence((z, x, y))
        force = scale(eddy, strength)
    if airy and (field.kind == WIND or field.kind == VORTEX or field.kind == TURBULENCE):
        bump(load.breeze, force, _BREEZE)
        return
    if field.kind == VORTEX and field.shape != POINT and share != 0.0:
        # It is drawn to the velocity of the whirl, and kept on its circle.
        force = add_scaled(force, cross(axis, force), strength * field.inflow)
        flow += 1.0
    bump(load.force, force, 1.0)
    load.flow += flow


@kernel
def nearest_on(bvh: TriangleBVH, nodes: Table, points: Floats, normals: Floats) -> None:
    for k, node in enumerate(nodes):
        if node.inverse_mass > 0.0:
            triangle, point = nearest_triangle(bvh, vec(node.position))
            a, b, c = triangle_at(bvh, triangle)
            put_vec(points, k, point)
            put_vec(normals, k, unit(cross(sub(b, a), sub(c, a))))


@kernel
def add_loads(
    fields: Table,
    points: Floats,
    normals: Floats,
    bodies: Table,
    nodes: Table,
    loads: Table,
    moment: int,
) -> None:
    """Of one field. points, normals: of a surface, one a node; or all of a shape of points."""
    field = fields[0]
    for k, node in enumerate(nodes):
        body, place = bodies[node.body], vec(node.position)
        count = 0 if node.inverse_mass == 0.0 else len(points) if field.shape == POINTS else 1
        for at in range(count):
            axis, offset = vec(field.axis), sub(place, vec(field.origin))
            away, along = offset, dot(offset, axis)
            if field.shape >= SURFACE:
                row = k if field.shape == SURFACE else at
                axis, away = vec_at(normals, row), sub(place, vec_at(points, row))
            elif field.shape == LINE or (field.shape == PLANE and field.kind == VORTEX):
                away = add_scaled(offset, axis, -along)
            elif field.shape == PLANE:
                away = scale(axis, along)
            luck = chance(body.id, moment, int(field.seed))
            _add_load(loads[k], field, node, (away, offset, axis), luck, int(body.air_drag > 0.0))
