"""A short move that takes one body's meshes clear of another's.

It tries slides along a few lines. The normal where a slide ends gives a shorter one, as in the
iterated projection of Je et al. 2012. More lines are tried only where those first ones are suspect.
"""

import math
from typing import NamedTuple

from ...checks import Floats
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    apply_transposed,
    dot,
    length,
    scale,
    square,
    sub,
    times,
    unit,
    vec_at,
)
from ...jit import inline, kernel
from ..spatial.bvh import box_at
from ..spatial.triangle_bvh import TriangleBVH, first_hit, triangle_at
from .atlas import Atlas, Copies, Pose, bvh_at, frame_of, mapped
from .sliding import NORMAL, SIDES, Scratch, Slide, slid
from .triangle_pair import nearest_on

# The square of a unit vector's part that is too short to give a direction: it may be rounding.
NO_DIRECTION = 1e-18

_SHALLOW = 0.15  # of the second body's reach: a longer move is worth a wider search
_AGREE = 0.5  # the cosine at which two normals tell of the same contact
_PARALLEL = 0.9  # the cosine from which the normal is taken without a slide along it
_PROJECTIONS = 3
_FACES = 4  # that a body backs away from in turn: a corner has three
_DETOUR = 4.0  # a move this many times longer than backing away leads round something else
_WORTHWHILE = 0.85  # a further line is followed only if it is clear at this share of the best move

# The lines, in the order tried. From the last one on come both ways along the bodies' own axes.
_NORMAL, _CENTERS, _FACE_BY_FACE, _OTHER_FACE, _AXES = -1, 0, 1, 2, 4


class Search(NamedTuple):
    line: Vec  # the unit vector to try first
    free: Vec  # 1 along an axis that is not locked, otherwise 0
    reach: float  # of the second body
    enough: float  # a move along the line that is no longer than this is taken as it is
    longest: float  # no longer move is sought


class Move(NamedTuple):
    distance: float  # if they are clear: minus how much nearer they may come. Infinity: no way out
    direction: Vec
    normal: Vec
    point: Vec  # of the first body, where the second leaves it


@inline
def within(free: Vec, direction: Vec) -> Vec:
    """The unit vector nearest a direction that has no locked part; or else the first free axis."""
    kept = times(free, direction)
    if square(kept) > NO_DIRECTION * square(direction):
        return unit(kept)
    return free[0], (1.0 - free[0]) * free[1], (1.0 - free[0]) * (1.0 - free[1]) * free[2]


@inline
def _face(hit: Floats, which: int) -> tuple[Vec, bool]:
    """The second body's way back from a triangle that was hit, and whether its sign is sure."""
    if hit[SIDES, 2] > 0.0:
        return vec_at(hit, NORMAL), True
    corners = vec_at(hit, 3 * which), vec_at(hit, 3 * which + 1), vec_at(hit, 3 * which + 2)
    side = hit[SIDES, which] * (1.0 - 2.0 * which)
    return scale(unit(area_vector(corners)), -1.0 if side < 0.0 else 1.0), side != 0.0


@kernel
def _move(hit: Floats, distance: float, direction: Vec) -> Move:
    a = vec_at(hit, 0), vec_at(hit, 1), vec_at(hit, 2)
    b = vec_at(hit, 3), vec_at(hit, 4), vec_at(hit, 5)
    point = scale(add(add(b[0], b[1]), b[2]), 1.0 / 3.0)
    for k in range(5):
        point = nearest_on(b if k % 2 else a, point)
    return Move(distance, direction, vec_at(hit, NORMAL), point)


@inline
def _probed(
    slide: Slide, colliders: TriangleBVH, start: Vec, direction: Vec, limit: float
) -> float:
    """The limit of a slide, lowered so that it takes the probe through no collider."""
    return (
        first_hit(colliders, add(start, slide.probe), direction, limit)[1]
        if slide.walled
        else limit
    )


@inline
def _backed_away(
    atlas: Atlas,
    copies: Copies,
    poses: tuple[Pose, Pose],
    slide: Slide,
    search: Search,
    colliders: TriangleBVH,
    scratch: Scratch,
    longest: float,
) -> Move:
    """Back away from one face after another, since no one normal leads out of a corner.

    Each step heeds only the triangles that face it. The move may end short of a clear place.
    """
    (first, (begin, end, start, turn)), offset = poses, (0.0, 0.0, 0.0)
    move, way = Move(math.inf, search.line, search.line, start), search.line
    for _ in range(_FACES):
        at = add(start, offset)
        backed = first, (begin, end, at, turn)
        if slid(atlas, copies, backed, slide, way, (0.0, 0.0), scratch)[0] == 0.0:
            break
        (face, sure), depth, step = _face(scratch.hit, 0), scratch.hit[SIDES, 2], longest
        buried = depth > 0.0
        if slide.walled and not buried:  # the probe's side first, though the other be nearer
            height = dot(sub(add(at, slide.probe), vec_at(scratch.hit, 0)), face)
            face = scale(face, math.copysign(1.0, height))
        cosine = 0.0 if buried else _AGREE
        facing = Slide(slide.gap, slide.hair, slide.free, cosine, slide.walled, slide.probe)
        for side in range(1 if buried or (sure and not slide.walled) else 2):
            direction = within(search.free, scale(face, 1.0 - 2.0 * side))
            span = 0.0, _probed(slide, colliders, at, direction, step)
            t = slid(atlas, copies, backed, facing, direction, span, scratch)[0]
            if t == math.inf and buried and slide.walled:  # it would scrape along the next wall
                t = min(depth + slide.gap, 0.5 * span[1])
            if 0.0 < t < step:
                step, way, whole = t, direction, add_scaled(offset, direction, t)
                move = _move(scratch.hit, length(whole), unit(whole))
                if slide.walled:
                    break
        if step == longest:
            break
        offset = add_scaled(offset, way, step)
    return move


@kernel
def penetration(
    atlas: Atlas,
    copies: Copies,
    poses: tuple[Pose, Pose],
    slide: Slide,
    search: Search,
    colliders: TriangleBVH,
    scratch: Scratch,
) -> Move:
    """The move of the second body. One off a collider never takes the probe through `colliders`."""
    hit, (line, free, reach, enough, longest) = scratch.hit, search
    t, distance = slid(atlas, copies, poses, slide, line, (0.0, 0.0), scratch)
    if t == 0.0:
        return Move(min(slide.gap - distance, 0.0), line, line, line)
    best = part = Move(math.inf, line, line, line)
    (face, sure), other, shallow = _face(hit, 0), _face(hit, 1)[0], _SHALLOW * reach + slide.gap
    for k in range(_NORMAL if sure and enough == 0.0 else _CENTERS, _AXES + 12):
        direction, most = line, min(best.distance, longest)
        if k == _NORMAL:
            alike = dot(face, other) > 0.0 and not slide.walled
            direction, most = within(free, add(face, other) if alike else face), min(most, shallow)
        elif k == _FACE_BY_FACE:
            part = _backed_away(atlas, copies, poses, slide, search, colliders, scratch, most)
            direction, most = part.direction, min(most, _DETOUR * part.distance)
        elif k >= _OTHER_FACE:
            pose = poses[1 - max(k - _AXES, 0) // 6]
            axis = other if k < _AXES else frame_of(copies, pose[0], pose)[0][k // 2 % 3]
            direction = within(free, scale(axis, 1.0 - 2.0 * (k % 2)))
        idle = (k == _CENTERS and slide.walled) or (
            k == _FACE_BY_FACE and part.distance == math.inf
        )
        for _ in range(0 if idle else _PROJECTIONS + 1):
            limit = _probed(slide, colliders, poses[1][2], direction, min(most, best.distance))
            if k >= _OTHER_FACE and limit == best.distance < math.inf:
                limit *= _WORTHWHILE
                if slid(atlas, copies, poses, slide, direction, (limit, limit), scratch)[0] > limit:
                    break
            t = slid(atlas, copies, poses, slide, direction, (0.0, limit), scratch)[0]
            if t >= best.distance:
                break
            best = _move(hit, t, direction)
            direction = within(free, best.normal)
            if t <= enough or dot(direction, best.direction) > _PARALLEL:
                break
        agreed = sure and max(dot(best.normal, face), dot(best.normal, other)) > _AGREE
        settled = agreed or slide.walled or k == _NORMAL or k >= _AXES - 1
        if best.distance <= enough or (best.distance < shallow and settled):
            break
    direction = within(free, best.normal)
    if enough < best.distance < math.inf and dot(direction, best.direction) > _PARALLEL:
        # Untried, but clear if the two are convex there. Pushes askew would make stacks drift.
        distance = best.distance * dot(best.direction, best.normal) / dot(direction, best.normal)
        best = Move(distance, direction, best.normal, best.point)
    # Part of the way out of a tight place is better than all the way out of the room.
    return part if slide.walled and _DETOUR * part.distance < best.distance else best


@inline
def lowest_point(atlas: Atlas, copies: Copies, pose: Pose, up: Vec) -> Vec:
    """The body's vertex that is lowest along a direction."""
    least, lowest = math.inf, pose[2]
    for copy in range(pose[0], pose[1]):
        frame, bvh = frame_of(copies, copy, pose), bvh_at(atlas, copies.sources[copy])
        local, base, node = apply_transposed(frame[0], up), dot(sub(frame[1], pose[2]), up), 0
        while node < len(bvh.skip):
            low, high = box_at(bvh.nodes, node)
            p, q = times(low, local), times(high, local)
            if base + min(p[0], q[0]) + min(p[1], q[1]) + min(p[2], q[2]) >= least:
                node = bvh.skip[node]
                continue
            for slot in range(bvh.start[node], bvh.start[node + 1]):
                for corner in triangle_at(bvh, bvh.order[slot]):
                    if base + dot(corner, local) < least:
                        least, lowest = base + dot(corner, local), mapped(frame, corner)
            node += 1
    return lowest
