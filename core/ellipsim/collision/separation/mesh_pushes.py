"""One Gauss-Seidel sweep of bodies' triangles: against each other, and against colliders."""

import math
from typing import NamedTuple

from ...checks import Floats, Ints
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    dot,
    length,
    put_vec,
    quat_at,
    scale,
    sub,
    vec_at,
)
from ...jit import inline, lean_kernel
from ..mesh.atlas import Atlas, Copies, Pose
from ..mesh.penetration import Move, Search, lowest_point, penetration, within
from ..mesh.sliding import ALL_FREE, LEAST_SLOPE, Scratch, Slide, can_leave
from ..spatial.triangle_bvh import TriangleBVH, first_hit
from .collider_pushes import Colliders, push_off, steer_round
from .pair_pushes import part, share_of
from .scene import Effort, Options, Scene, image_of, posed, position, shift_by
from .steering import dodge, is_hooked, lag, scattered

_GIRTH = 0.3  # of a body's reach: the size by which pushes overshoot
_TOUCHING = 4.0  # hairs: bodies that a move of this length parts do not cross
_SLIGHT = 0.003  # of a body's reach: a shorter push turns nothing
_SQUARELY = 0.99  # the cosine at which a push goes straight through a stack

# A push leaves no more clearance than this share of the way that its bodies have come from each
# other. So a tower that only touches moves by hairs.
_EARNED = 0.04

# Bodies pushed to and fro are jammed, or hooked. For each unit of `outward`, this share of the way
# that they have wasted is worth a move along their line of centres, which always frees them.
_IMPATIENCE = 0.25
_JAMMED = 0.1  # of a body's reach: less than this is the ordinary give and take of a stack

_NO_TURN = (1.0, 0.0, 0.0, 0.0)
_ORIGIN = (0.0, 0.0, 0.0)


class Meshes(NamedTuple):
    atlas: Atlas
    copies: Copies  # those of each body in turn, and then one for each collider mesh
    first: Ints  # (b + 1,) each body's first copy
    hairs: Floats  # (b + colliders,) what float32 may cost its vertices
    due: Floats  # by body: it is clear of colliders until it has travelled further than this
    braces: Floats  # by body: which way something fixed has pushed it, perhaps through others


@inline
def _pose(scene: Scene, meshes: Meshes, body: int, at: Vec) -> Pose:
    return meshes.first[body], meshes.first[body + 1], at, quat_at(scene.turns, body)


@inline
def _wasted(scene: Scene, body: int) -> float:
    if scene.weights[body] == 0.0:
        return math.inf
    return scene.travelled[body] - length(vec_at(scene.shifts, body))


@inline
def _overshot(effort: Effort, move: Move, reach: float, come: float) -> float:
    # Pushes that are askew feed on each other, if they go on by more than this share.
    stable = max(2.0 * dot(move.direction, move.normal) ** 2 - 1.0, 0.0)
    depth = move.distance
    extra = min(min(effort.overshoot, 0.9 * stable) * depth, effort.most_overshoot * _GIRTH * reach)
    return depth + extra + min(effort.clearance * _GIRTH * reach, _EARNED * come)


@inline
def _braced(scene: Scene, braces: Floats, a: int, b: int, normal: Vec) -> float:
    """A body that something fixed holds up passes a slight push on whole, and holds up the other.

    Shared pushes would take the square of a stack's height to get from its foot to its top.
    Returns the part of the push that b takes; or -1 if neither or both are held up.
    """
    first = scene.weights[a] == 0.0 or dot(vec_at(braces, a), normal) > _SQUARELY
    second = scene.weights[b] == 0.0 or dot(vec_at(braces, b), normal) < -_SQUARELY
    if first == second:
        return -1.0
    put_vec(braces, b if first else a, scale(normal, 1.0 if first else -1.0))
    return 1.0 if first else 0.0


@inline
def _way_out(
    meshes: Meshes,
    poses: tuple[Pose, Pose],
    slide: Slide,
    search: Search,
    held: bool,
    bvh: TriangleBVH,
    scratch: Scratch,
) -> Move:
    """As `penetration`. But bodies that are held, and merely touch, count as clear."""
    hairs = _TOUCHING * slide.hair
    move = Move(math.inf, search.line, search.line, search.line)
    if not held:
        move = penetration(meshes.atlas, meshes.copies, poses, slide, search, bvh, scratch)
        if search.free == ALL_FREE or move.distance < _SLIGHT * search.reach + hairs:
            return move
    search = Search(search.line, ALL_FREE, search.reach, 0.0, hairs)
    least = penetration(meshes.atlas, meshes.copies, poses, slide, search, bvh, scratch).distance
    return move if least > hairs else Move(min(least, 0.0), move.direction, move.normal, move.point)


@lean_kernel
def push_meshes(
    scene: Scene,
    options: Options,
    effort: Effort,
    meshes: Meshes,
    bvh: TriangleBVH,
    scratch: Scratch,
    pairs: Ints,
    due: Floats,
) -> int:
    """Sweep over pairs of bodies, as `push_pairs` does over slots. Returns the overlaps found."""
    overlaps, free = 0, ALL_FREE if effort.counting else options.free
    for k in range(len(pairs)):
        a, b = pairs[k, 0], pairs[k, 1]
        travelled = scene.travelled[a] + scene.travelled[b]
        stuck = scene.weights[a] + scene.weights[b] == 0.0 or a == b
        if travelled <= due[k] or not (scene.meshed[a] or scene.meshed[b]):
            continue
        if stuck and not effort.counting:
            continue
        image = image_of(options.edges, pairs, k)
        if scene.reach[a] < scene.reach[b]:
            a, b, image = b, a, scale(image, -1.0)
        origin, hair = position(scene, a), meshes.hairs[a] + meshes.hairs[b]
        offset, reach = add(sub(position(scene, b), origin), image), scene.reach[b]
        line = add_scaled(within(free, offset), scattered(a + 7 * b), effort.wobble)
        enough = _IMPATIENCE * effort.outward * min(_wasted(scene, a), _wasted(scene, b), 1e300)
        enough = enough if enough > _JAMMED * reach else 0.0
        if effort.steering > 0.0 and is_hooked(scene, options, a, b, scale(lag(scene, a, b), -1.0)):
            line, enough = lag(scene, a, b), math.inf
        move = _way_out(
            meshes,
            (_pose(scene, meshes, a, _ORIGIN), _pose(scene, meshes, b, offset)),
            Slide(options.margin + hair, hair, ALL_FREE, 0.0, False, _ORIGIN),
            Search(within(free, line), free, reach, enough, math.inf),
            effort.counting and (stuck or options.locked),
            bvh,
            scratch,
        )
        depth, direction, normal, point = move
        if depth <= 0.0:
            due[k] = travelled - depth
            continue
        overlaps += 1
        if effort.counting:
            scene.strains[a] += min(depth, 2.0 * reach)
            scene.strains[b] += min(depth, 2.0 * reach)
            continue
        come = abs(dot(lag(scene, a, b), normal))
        share, distance = share_of(scene, effort, a, b), _overshot(effort, move, reach, come)
        whole = _braced(scene, meshes.braces, a, b, normal) if depth < _SLIGHT * reach else -1.0
        if whole >= 0.0 and not (scene.weights[a] == 0.0 or scene.weights[b] == 0.0):
            share, distance = whole, depth
        push = normal, add(origin, point), direction, distance
        side, aside = direction, 0.0
        if effort.steering > 0.0:
            span = scale(
                normal, max(dot(add_scaled(offset, direction, depth), normal), 0.1 * reach)
            )
            side, aside = dodge(scene, options, effort, (a, b), span, push)
        part(
            scene,
            options,
            (a, b, image),
            share,
            push,
            options.turning and depth > enough + _SLIGHT * reach,
        )
        shift_by(scene, a, side, (share - 1.0) * aside)
        shift_by(scene, b, side, share * aside)
    return overlaps


@inline
def _off_plane(
    scene: Scene, meshes: Meshes, body: int, point: Vec, up: Vec, margin: float, free: Vec
) -> Move:
    at = position(scene, body)
    height = dot(sub(at, point), up) - margin
    if not can_leave(free, up):
        return Move(-math.inf, up, up, at)
    if height > scene.reach[body]:
        return Move(scene.reach[body] - height, up, up, at)
    arm = lowest_point(meshes.atlas, meshes.copies, _pose(scene, meshes, body, _ORIGIN), up)
    depth, hair, direction = -height - dot(arm, up), meshes.hairs[body], within(free, up)
    if depth <= hair:
        return Move(min(depth, 0.0), up, up, at)
    return Move((depth + hair) / max(dot(direction, up), LEAST_SLOPE), direction, up, add(at, arm))


@lean_kernel
def push_meshes_off_colliders(
    scene: Scene,
    options: Options,
    effort: Effort,
    meshes: Meshes,
    colliders: Colliders,
    bvh: TriangleBVH,
    scratch: Scratch,
    begin: int,
    end: int,
) -> int:
    """Sweep over some bodies. Returns how many were in a collider.

    A body's first core is its probe: `push_off_colliders` keeps that on the right side.
    """
    overlaps, free = 0, ALL_FREE if effort.counting else options.free
    count, planes = len(scene.weights), len(colliders.points)
    for body in range(begin, end):
        if not scene.meshed[body] or scene.weights[body] == 0.0:
            continue
        if scene.travelled[body] <= meshes.due[body] and not (effort.counting and options.locked):
            continue
        reach, room, slot = scene.reach[body], math.inf, scene.first[body]
        anchor, center = vec_at(colliders.anchors, slot), posed(scene, slot, options.turning)[0]
        found = False
        if effort.counting and first_hit(bvh, anchor, sub(center, anchor), 1.0)[0] >= 0:
            scene.strains[body] += reach
            found = True
        for k in range(planes + len(meshes.hairs) - count):
            at, hair, mesh = position(scene, body), meshes.hairs[body], k - planes
            if k < planes:
                point, up = vec_at(colliders.points, k), vec_at(colliders.normals, k)
                move = _off_plane(scene, meshes, body, point, up, options.margin, free)
            else:
                copy, hair = meshes.first[count] + mesh, hair + meshes.hairs[count + mesh]
                probe = sub(posed(scene, slot, options.turning)[0], at)
                move = _way_out(
                    meshes,
                    ((copy, copy + 1, _ORIGIN, _NO_TURN), _pose(scene, meshes, body, at)),
                    Slide(options.margin + hair, hair, free, 0.0, True, probe),
                    Search(within(free, probe), free, reach, 0.0, math.inf),
                    effort.counting and options.locked,
                    bvh,
                    scratch,
                )
            depth, direction, normal, point = move
            room, found = min(room, -depth), found or depth > 0.0
            if depth > 0.0 and effort.counting:
                scene.strains[body] += min(depth, reach)
            elif 0.0 < depth < math.inf:
                distance = _overshot(
                    effort, move, reach, abs(dot(vec_at(scene.shifts, body), normal))
                )
                put_vec(meshes.braces, body, normal)
                turning = options.turning and _SLIGHT * reach < depth < reach
                push_off(scene, options, body, (normal, point, direction, distance), turning)
                if (
                    effort.steering > 0.0
                    and mesh >= 0
                    and meshes.copies.solid[meshes.first[count] + mesh]
                ):
                    middle = vec_at(colliders.middles, mesh)
                    steer_round(scene, options, effort, body, middle, normal, depth)
        meshes.due[body] = -1.0 if found else scene.travelled[body] + room
        overlaps += found
    return overlaps
