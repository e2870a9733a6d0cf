"""One sweep of ellipsoids against planes and triangles.

A triangle pushes a centre to the side that it is on. So that this is the right side, each slot
keeps an anchor: the last place where its centre was known to be right. A triangle between the
anchor and the centre has been crossed, and pushes the slot back.
"""

import math
from typing import NamedTuple

from ...checks import Floats, Ints
from ...geometry.shape import Shape, half_extents, support, support_point
from ...geometry.triangle import area_vector, triangle_touch
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    dot,
    put_vec,
    scale,
    smallest,
    square,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, kernel, lean_kernel
from ..mesh.penetration import within
from ..mesh.sliding import ALL_FREE, LEAST_SLOPE, can_leave
from ..spatial.bvh import box_around, box_at, meet, next_leaf
from ..spatial.triangle_bvh import TriangleBVH, first_hit, triangle_at
from .scene import Effort, Options, Scene, leverage, overshot, posed, position, shift_by, turn_by
from .steering import Push, sidestep

_LOOKOUT = 0.25  # triangles are sought this far round a slot, as a fraction of its least radius
_TOUCHING = 1e-12  # a depth below this fraction of the least radius is rounding
_TRIES = 3  # pushes for one slot in one sweep: enough for a corner


class Colliders(NamedTuple):
    points: Floats  # (p, 3) of the planes
    normals: Floats
    solid_of: Ints  # (t,) for a triangle of a solid, its row of `middles`; otherwise -1
    middles: Floats
    anchors: Floats  # by slot
    due: Floats  # by slot: it is clear until its body has travelled further than this


@kernel
def deepest_triangle(
    bvh: TriangleBVH, center: Vec, shape: Shape, lookout: float, free: Vec
) -> tuple[float, Vec, int]:
    """Depth, normal and row of the deepest triangle. The depth is at least -lookout."""
    depth, normal, row = -lookout, (0.0, 0.0, 1.0), -1
    box = box_around(center, add(half_extents(shape), (lookout, lookout, lookout)))
    leaf = next_leaf(bvh.nodes, bvh.skip, 0, box)
    while leaf < len(bvh.skip):
        for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
            if meet(box, box_at(bvh.boxes, slot)):
                triangle = triangle_at(bvh, bvh.order[slot])
                found = triangle_touch(center, shape, triangle)
                # By the face: the edges within a level floor have normals that lean every way.
                if found[0] > depth and can_leave(free, area_vector(triangle)):
                    depth, normal, row = found[0], found[1], bvh.order[slot]
        leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)
    return depth, normal, row


@inline
def _worst(
    colliders: Colliders,
    bvh: TriangleBVH,
    slot: int,
    center: Vec,
    shape: Shape,
    margin: float,
    free: Vec,
) -> tuple[float, Vec, int]:
    """Depth, normal and triangle (or -1) of the contact that a slot has to leave first."""
    depth, normal, row = -math.inf, (0.0, 0.0, 1.0), -1
    if len(bvh.skip):
        anchor = vec_at(colliders.anchors, slot)
        move = sub(center, anchor)
        if square(move) > 0.0:
            row = first_hit(bvh, anchor, move, 1.0 + 1e-9)[0]
        if row >= 0 and can_leave(free, area_vector(triangle_at(bvh, row))):
            triangle = triangle_at(bvh, row)
            normal = unit(area_vector(triangle))
            normal = scale(normal, -1.0 if dot(normal, move) > 0.0 else 1.0)
            depth = support(shape, normal) - dot(normal, sub(center, triangle[0]))
        else:
            lookout = margin + _LOOKOUT * smallest(shape[0])
            depth, normal, row = deepest_triangle(bvh, center, shape, lookout, free)
            # A centre right on a triangle has no side, and would make a bad anchor.
            if depth < 0.5 * support(shape, normal):
                put_vec(colliders.anchors, slot, center)
    for k in range(len(colliders.points)):
        up = vec_at(colliders.normals, k)
        below = support(shape, up) - dot(up, sub(center, vec_at(colliders.points, k)))
        if below > depth and can_leave(free, up):
            depth, normal, row = below, up, -1
    return depth + margin, normal, row


@inline
def steer_round(
    scene: Scene,
    options: Options,
    effort: Effort,
    body: int,
    middle: Vec,
    normal: Vec,
    depth: float,
) -> None:
    """Move a body sideways, once its path has passed the middle of the solid that holds it up."""
    away, back = sub(position(scene, body), middle), scale(vec_at(scene.shifts, body), -1.0)
    beyond = min(max(-2.0 * dot(add(away, back), normal) / abs(dot(away, normal)), 0.0), 1.0)
    wish = add_scaled(vec_at(scene.drifts, body), back, effort.pull)
    blocked = beyond * min(-dot(wish, normal), depth)
    if blocked > 0.0:
        shift_by(scene, body, sidestep(options.free, wish, away), effort.steering * blocked)


@inline
def push_off(scene: Scene, options: Options, body: int, push: Push, turning: bool) -> None:
    normal, point, direction, distance = push
    if turning:
        turn, gain = leverage(scene, options, body, point, normal)
        distance /= 1.0 + gain
        turn_by(scene, body, turn, distance * max(dot(direction, normal), LEAST_SLOPE))
    shift_by(scene, body, direction, distance)


@inline
def _visit(
    scene: Scene,
    options: Options,
    effort: Effort,
    colliders: Colliders,
    bvh: TriangleBVH,
    slot: int,
) -> bool:
    """Push a slot out of one collider. Returns whether it was in one."""
    body = scene.body_of[slot]
    center, shape = posed(scene, slot, options.turning)
    free = ALL_FREE if effort.counting else options.free
    depth, normal, row = _worst(colliders, bvh, slot, center, shape, options.margin, free)
    thinnest = smallest(shape[0])
    if depth <= _TOUCHING * thinnest:
        colliders.due[slot] = scene.travelled[body] - min(depth, 0.0)
        return False
    if effort.counting:
        scene.strains[body] += depth
        return True
    direction = within(options.free, normal)
    slope = max(dot(direction, normal), LEAST_SLOPE)
    distance = max(depth / slope, overshot(effort, depth / slope, thinnest, center))
    point = sub(center, support_point(shape, normal)) if options.along_normal else center
    turning = options.turning and depth < scene.reach[body]  # from deeper down, no turn gets it out
    push_off(scene, options, body, (normal, point, direction, distance), turning)
    if effort.steering > 0.0 and row >= 0 and colliders.solid_of[row] >= 0:
        middle = vec_at(colliders.middles, colliders.solid_of[row])
        steer_round(scene, options, effort, body, middle, normal, depth)
    return True


@lean_kernel
def push_off_colliders(
    scene: Scene,
    options: Options,
    effort: Effort,
    colliders: Colliders,
    bvh: TriangleBVH,
    begin: int,
    end: int,
) -> int:
    """Sweep over some slots. Returns how many were in a collider. Pinned bodies pass through."""
    overlaps = 0
    for slot in range(begin, end):
        body = scene.body_of[slot]
        if effort.counting and scene.meshed[body]:
            continue
        if scene.weights[body] > 0.0 and (
            effort.counting or scene.travelled[body] > colliders.due[slot]
        ):
            for attempt in range(1 if effort.counting else _TRIES):
                if not _visit(scene, options, effort, colliders, bvh, slot):
                    break
                overlaps += attempt == 0
    return overlaps
