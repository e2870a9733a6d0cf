"""Where the children of a compound touch planes and faces.

Of a body with a mesh they only back up the probes: in a deep overlap, for a sheet, and against a
blow, which they can foresee from much further at little cost.
"""

from ...collision.spatial.bvh import box_at, meet, next_leaf
from ...geometry.shape import support, support_point
from ...geometry.triangle import area_vector
from ...geometry.vectors import (
    add,
    add_scaled,
    compose,
    dot,
    rotate,
    scale,
    smallest,
    sub,
    unit,
    vec_at,
)
from ...jit import inline, routine
from ..solver.tuning import COPLANAR, MOST_RIM_SIDES, MOST_SIDES
from ..state.affine import mapped_box, pose_of
from ..state.children import branch_box
from ..state.faces import Faces
from ..state.motion import ZERO
from ..state.records import Record, quat, set_quat, set_vec, shape_of, vec
from .candidates import make_room, offer
from .child_pairs import Side, faces_inward
from .collider_queries import meet_triangle, take_first
from .encounter import Encounter, Work, move_at
from .pair_list import swept_box
from .tandem import Placed, sweep_of, triangle_of, velocities_of

_ON_FACE = 0.999  # cosine; a contact whose normal is further from the face's is on an edge


@routine
def _pose(node: Record, child: Record, meeting: Encounter, out: Record) -> None:
    center = add(vec(node.position), rotate(quat(node.rotation), vec(child.center)))
    set_vec(out.center, center)
    set_vec(out.radii, scale(vec(child.radii), child.shrink))
    set_quat(out.rotation, compose(quat(node.rotation), quat(child.rotation)))
    set_vec(out.velocity, scale(move_at(meeting, center), 1.0 / meeting.duration))
    out.margin = meeting.margin + meeting.swing + meeting.blow


@inline
def _is_spare(child: Record, meeting: Encounter) -> bool:
    """Whether it is a thin lining of a solid, while no blow is coming."""
    radii = vec(child.radii)
    thinnest = 0 if radii[0] == smallest(radii) else 1 if radii[1] == smallest(radii) else 2
    return child.buried >> (2 * thinnest) & 3 != 0 and meeting.blow < meeting.margin


@routine
def _meet_face(
    faces: Faces, mesh: Placed, slot: int, child: Record, meeting: Encounter, work: Work, at: int
) -> bool:
    ellipsoid, face, sides = work.ellipsoid[0], faces.faces[slot], work.sides
    corners = triangle_of(faces, mesh, face)
    velocities = velocities_of(faces, face)
    work.triangles[at] = slot
    facing = unit(area_vector(corners))
    height = dot(facing, sub(vec(ellipsoid.center), corners[0]))
    if face.collider == meeting.trap or height * mesh.handed * face.solid < 0.0:
        return False
    if not meet_triangle(ellipsoid, corners, velocities, meeting.duration, sides, at):
        return False
    # An edge that it has yet to reach would trip a body that slides on its mesh.
    gap, normal = sides[at, 0, 1], scale(vec_at(sides[at], 1), -1.0)
    if child.shrink < 1.0 and gap > 0.0 and abs(dot(normal, facing)) < _ON_FACE:
        return False
    return not faces_inward(child.buried, shape_of(ellipsoid), normal)


@inline
def _touch_faces(
    faces: Faces, mesh: Placed, child: Record, meeting: Encounter, work: Work, count: int
) -> int:
    """Add the candidates of a child that has been posed."""
    ellipsoid, sides, triangles = work.ellipsoid[0], work.sides, work.triangles
    box = mapped_box(mesh.from_world, swept_box(ellipsoid, meeting.duration), ZERO)
    skips, start = faces.skip[: mesh.end], faces.start
    leaf = next_leaf(faces.nodes, skips, mesh.root, box)
    while leaf < mesh.end:
        near = 0
        while leaf < mesh.end and near + start[leaf + 1] - start[leaf] <= len(triangles):
            for slot in range(start[leaf], start[leaf + 1]):
                if meet(box, box_at(faces.boxes, slot)):
                    near += _meet_face(faces, mesh, slot, child, meeting, work, near)
            leaf = next_leaf(faces.nodes, skips, leaf + 1, box)
        for _ in range(MOST_SIDES if child.shrink < 1.0 else MOST_RIM_SIDES):
            best = take_first(sides, triangles, near, COPLANAR * smallest(vec(ellipsoid.radii)))
            if best < 0:
                break
            side, collider = sides[best], faces.faces[-1 - triangles[best]].collider
            gap, normal, drift = side[0, 1], scale(vec_at(side, 1), -1.0), vec_at(side, 3)
            point = add(vec(ellipsoid.center), support_point(shape_of(ellipsoid), normal))
            ends = point, vec_at(side, 2)
            count = offer(work.found, count, meeting, ends, normal, gap, collider, drift)
        count = make_room(work.found, count, meeting)
    return count


@routine
def children_on_faces(
    side: Side, faces: Faces, mesh: Placed, meeting: Encounter, work: Work, count: int
) -> int:
    (body, children, branches), node = side, 0
    to_mesh, pad = sweep_of(pose_of(body), mesh, meeting, 1.0)
    pad, skips = add_scaled(pad, mesh.reach, meeting.blow), faces.skip[: mesh.end]
    while node < len(branches):
        branch = branches[node]
        box = mapped_box(to_mesh, branch_box(branch), pad)
        if next_leaf(faces.nodes, skips, mesh.root, box) == mesh.end:
            node = branch.skip
            continue
        child, node = children[branch.child], node + 1
        if branch.skip == node and not _is_spare(child, meeting):
            _pose(body, child, meeting, work.ellipsoid[0])
            count = _touch_faces(faces, mesh, child, meeting, work, count)
    return count


@routine
def children_on_plane(side: Side, plane: Record, meeting: Encounter, work: Work, count: int) -> int:
    node, children, _ = side
    normal, ellipsoid = scale(vec(plane.normal), -1.0), work.ellipsoid[0]
    for child in children:
        _pose(node, child, meeting, ellipsoid)
        center, shape = vec(ellipsoid.center), shape_of(ellipsoid)
        gap = dot(sub(vec(plane.point), center), normal) - support(shape, normal)
        point = add(center, support_point(shape, normal))
        if gap < ellipsoid.margin + max(dot(move_at(meeting, point), normal), 0.0):
            ends = point, add_scaled(point, normal, gap)
            count = offer(work.found, count, meeting, ends, normal, gap, plane.collider, ZERO)
            count = make_room(work.found, count, meeting)
    return count
