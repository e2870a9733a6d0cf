"""The vertices and edges of a body's mesh that can be the first to touch something.

Their number depends on the mesh's shape, and hardly on how finely it is cut into triangles. All
that a probe holds are points, so one set serves every copy of the mesh, at any scale or shear.
"""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.mesh.colliders import TriangleMesh, bvh_of, kept_with_mesh
from ...collision.mesh.winding import inside
from ...collision.spatial.bvh import BVH, box_around, build_bvh, next_leaf
from ...collision.spatial.triangle_bvh import TriangleBVH, first_hit
from ...geometry.vectors import add_scaled, dot, length, put_vec, scale, sub, vec_at
from ...jit import kernel
from .compound_records import PROBE
from .faces import bends, faces_of, units
from .records import Table

# In longest sides. A vertex is left out if another within _REACH stands for it: it rises less than
# _ERROR above that one, and a face across a ridge between them goes in by less than _NOTCH.
_ERROR, _REACH, _NOTCH = 0.004, 0.04, 0.01

# In longest sides: how far inside an anchor lies at most, and how much further for a sharp corner,
# which has no neighbours to find a deep overlap for it.
ANCHOR, _SHARP_ANCHOR = 0.03, 0.15

_FLAT = 1e-4  # radians
_MOST_EDGES = 3000  # the longest and sharpest; a rough scan has very many


@kernel
def _thin_out(
    bvh: BVH, points: Floats, normals: Floats, sharpness: Floats, side: float, kept: Bools
) -> None:
    """Each point that is still kept in its turn strikes out the later ones that it stands for."""
    for k in range(len(points)):
        if not kept[k]:
            continue
        box = box_around(vec_at(points, k), (_REACH * side, _REACH * side, _REACH * side))
        leaf = next_leaf(bvh.nodes, bvh.skip, 0, box)
        while leaf < len(bvh.skip):
            for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
                j = bvh.order[slot]
                way = sub(vec_at(points, j), vec_at(points, k))
                n = vec_at(normals, j)
                m = vec_at(normals, k)
                near = length(way) < side * min(_REACH, _NOTCH / sharpness[j])
                level = max(abs(dot(way, n)), abs(dot(way, m))) < _ERROR * side
                kept[j] &= not (j > k and near and level and dot(n, m) > 0.5)
            leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)


@kernel
def sound(bvh: TriangleBVH, points: Floats, ways: Floats) -> None:
    """Shorten each way into the mesh, so that it goes at most halfway through."""
    for k in range(len(points)):
        way = vec_at(ways, k)
        start = add_scaled(vec_at(points, k), way, 1e-4)
        put_vec(ways, k, scale(way, 0.5 * first_hit(bvh, start, way, 2.0)[1]))


def _summed(corners: Ints, values: Floats, count: int) -> Floats:
    """(count, 3) from (t, 3, 3) values at the corners."""
    flat = values.reshape(-1, 3).T
    return np.stack([np.bincount(corners.ravel(), axis, count) for axis in flat], axis=1)


def _limited(ways: Floats, most: Floats | float) -> Floats:
    return units(ways) * np.minimum(np.linalg.norm(ways, axis=1), most)[:, None]


def _vertex_probes(mesh: TriangleMesh, faces: Table, bend: Floats, side: float) -> Table:
    vertices, corners = mesh.vertices, faces["corners"].astype(np.int64)
    ahead = vertices[np.roll(corners, -1, axis=1)] - vertices[corners]
    behind = -np.roll(ahead, 1, axis=1)
    angles = np.arccos(np.clip((units(ahead) * units(behind)).sum(axis=2), -1, 1))
    facing = units(np.cross(ahead[:, 0], behind[:, 0]))[:, None]
    normals = units(_summed(corners, facing * angles[..., None], len(vertices)))
    sharpness, bent, solid = *np.zeros((2, len(vertices))), np.zeros(len(vertices), np.bool_)
    lean = np.linalg.norm(np.cross(facing, normals[corners]), axis=2)
    np.maximum.at(sharpness, corners, np.where(bend > 3, 1.0, lean))
    np.maximum.at(bent, corners, np.abs(bend))
    solid[corners[faces["solid"]]] = True

    # What lies on a side of the AABB goes first, so that a base stays exactly level.
    rows = np.flatnonzero(bent > _FLAT)
    rows = rows if len(rows) else np.unique(corners)
    points = vertices[rows]
    outermost = np.minimum(points - points.min(axis=0), points.max(axis=0) - points).min(axis=1)
    rows = rows[np.argsort(-sharpness[rows] - (outermost < 1e-6 * side), kind="stable")]
    points, kept = vertices[rows], np.ones(len(rows), np.bool_)
    _thin_out(build_bvh(points, points, 8), points, normals[rows], sharpness[rows], side, kept)
    rows, points = rows[kept], points[kept]

    depths = side * (ANCHOR + _SHARP_ANCHOR * sharpness[rows] ** 2)
    inward = -depths[:, None] * normals[rows]
    sound(bvh_of(mesh), points, inward)
    # Among slivers a normal can be wrong. Then the anchor lies on the vertex's largest face.
    areas = np.repeat(np.linalg.norm(np.cross(ahead[:, 0], behind[:, 0]), axis=1), 3)
    order, along = np.argsort(areas, kind="stable"), np.zeros_like(vertices)
    along[corners.ravel()[order]] = (ahead + behind).reshape(-1, 3)[order] / 2
    wrong = ~inside(mesh, points + inward)
    inward[wrong] = _limited(along[rows], depths)[wrong]
    # A sheet has no inside. Its anchors lie a little way towards the mean of their neighbours.
    around = _summed(corners, ahead + behind, len(vertices))[rows]
    around = _limited(around / (2 * np.bincount(corners.ravel())[rows, None]), ANCHOR * side)
    probes = np.zeros(len(rows), PROBE)
    probes["start"] = probes["left"] = probes["right"] = points
    probes["end"] = points + np.where(solid[rows, None], inward, around)
    return probes


def _edge_probes(vertices: Floats, faces: Table, bend: Floats, side: float) -> Table:
    """Those that another edge could enter by more than the error, before it met an end."""
    starts = faces["corners"]
    ends, thirds = np.roll(starts, -1, axis=1), np.roll(starts, 1, axis=1)
    bend = np.where(faces["solid"][:, None], bend, np.abs(bend))
    own = faces["edges"][:, None] >> np.arange(3, dtype=np.int64) & 1
    depths = np.linalg.norm(vertices[ends] - vertices[starts], axis=2) * np.sin(bend / 2) / 2
    depths = (depths * own).ravel()
    rows = np.flatnonzero(depths > _ERROR * side)
    rows = rows[np.argsort(-depths[rows], kind="stable")[:_MOST_EDGES]]
    probes = np.zeros(len(rows), PROBE)
    for field, which in (
        ("start", starts),
        ("end", ends),
        ("left", thirds),
        ("right", faces["wings"]),
    ):
        probes[field] = vertices[which.ravel()[rows]]
    probes["edge"] = True
    return probes


@kept_with_mesh
def probes_of(mesh: TriangleMesh) -> Table:
    """For a mesh with some area."""
    faces = faces_of(mesh)
    faces = faces[faces["corners"][:, 0] != faces["corners"][:, 1]]
    side = float(np.ptp(mesh.vertices[faces["corners"].ravel()], axis=0).max())
    bend = bends(mesh.vertices, faces)
    edges = _edge_probes(mesh.vertices, faces, bend, side)
    return np.concatenate([_vertex_probes(mesh, faces, bend, side), edges])
