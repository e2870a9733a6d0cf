"""Many meshes in one set of arrays, and their copies in bodies, as kernels take them."""

import functools
from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.vectors import Mat, Quat, Vec, add, apply, cross, dot, rotate, scale, vec_at
from ...jit import inline
from ..spatial.triangle_bvh import TriangleBVH
from .colliders import TriangleMesh, bvh_of, kept_with_mesh, mesh_patches
from .slabs import slabs_of
from .solid import outward_signs
from .winding import Dipoles, dipoles_of

MARKS = 4  # vertices that stand for a patch, when it may lie wholly within something

Frame = tuple[Mat, Vec]  # an affine map
Pose = tuple[int, int, Vec, Quat]  # a body: its first and end copy, its position and its turn


class Atlas(NamedTuple):
    """Each mesh's arrays in turn. Their indices count from the mesh's own start."""

    bvh: TriangleBVH
    dipoles: Dipoles  # of the sealed patches, wound outwards
    slabs: Floats
    marks: Floats
    first: Ints  # (m + 1, 4) each mesh's first vertex, triangle, node and mark


class Copies(NamedTuple):
    sources: Ints
    frames: Floats  # (p, 5, 3) three axes; then the origin and the middle, from the body's pivot
    radii: Floats  # about the middle
    solid: Bools  # it has an inside that others must leave


@kept_with_mesh
def material_dipoles(mesh: TriangleMesh) -> Dipoles:
    return dipoles_of(bvh_of(mesh), outward_signs(mesh))


@kept_with_mesh
def _marks(mesh: TriangleMesh) -> Floats:
    patches = mesh_patches(mesh)
    patch = patches.patch[: patches.face_count]
    sizes = np.bincount(patch).astype(np.int64)
    steps = np.outer(sizes, np.arange(MARKS, dtype=np.int64)) // MARKS
    faces = np.argsort(patch, kind="stable")[(sizes.cumsum() - sizes)[:, None] + steps]
    return patches.vertices[patches.triangles[faces.ravel(), 0]]


@kept_with_mesh
def _extent(mesh: TriangleMesh) -> Floats:
    """The middle and the half sides of its AABB, its radius about there, and 1 if any is sealed."""
    low, high = bvh_of(mesh).nodes[0].reshape(2, 3)
    middle = (low + high) / 2
    radius = np.linalg.norm(mesh.vertices - middle, axis=1)[mesh.triangles].max()
    return np.array([*middle, *(high - middle), radius, outward_signs(mesh).any()], np.float64)


# The frames of an animation mostly come with the same meshes.
@functools.lru_cache(maxsize=1)
def atlas_of(meshes: tuple[TriangleMesh, ...]) -> Atlas:
    """Of one or more meshes that have an area."""
    bvhs, marks = [bvh_of(mesh) for mesh in meshes], [_marks(mesh) for mesh in meshes]
    sizes = [
        (len(bvh.vertices), len(bvh.order), len(bvh.skip), len(points))
        for bvh, points in zip(bvhs, marks, strict=True)
    ]
    return Atlas(
        TriangleBVH(*map(np.concatenate, zip(*bvhs, strict=True))),
        Dipoles(*map(np.concatenate, zip(*map(material_dipoles, meshes), strict=True))),
        np.concatenate([slabs_of(mesh) for mesh in meshes]),
        np.concatenate(marks),
        np.cumsum([(0, 0, 0, 0), *sizes], axis=0, dtype=np.int64),
    )


def copies_of(
    meshes: tuple[TriangleMesh, ...], sources: Ints, maps: Floats
) -> tuple[Copies, Floats]:
    """The copies under (p, 3, 4) maps, and the (p, 3) half sides of AABBs about their middles."""
    extents, linear = np.array([_extent(mesh) for mesh in meshes])[sources], maps[:, :, :3]
    frames = np.empty((len(sources), 5, 3))
    frames[:, :4] = maps.transpose(0, 2, 1)
    frames[:, 4] = np.einsum("nij,nj->ni", linear, extents[:, :3]) + maps[:, :, 3]
    # Gershgorin's bound on the largest stretch, which is exact unless the map shears.
    stretch = np.sqrt(np.abs(frames[:, :3] @ linear).sum(axis=2).max(axis=1))
    boxed = np.einsum("nij,nj->ni", np.abs(linear), extents[:, 3:6])
    radii = np.minimum(stretch * extents[:, 6], np.linalg.norm(boxed, axis=1))
    return Copies(sources, frames, radii, extents[:, 7] > 0), np.minimum(boxed, radii[:, None])


@inline
def bvh_at(atlas: Atlas, mesh: int) -> TriangleBVH:
    """Only for `inline` callers: a kernel would release these views, which hold no reference."""
    bvh, first = atlas.bvh, atlas.first
    a, b, i, j = first[mesh, 1], first[mesh + 1, 1], first[mesh, 2], first[mesh + 1, 2]
    return TriangleBVH(
        bvh.vertices[first[mesh, 0] : first[mesh + 1, 0]],
        bvh.triangles[a:b],
        bvh.nodes[i:j],
        bvh.skip[i:j],
        bvh.start[i + mesh : j + mesh + 1],
        bvh.order[a:b],
        bvh.boxes[a:b],
    )


@inline
def dipoles_at(atlas: Atlas, mesh: int) -> Dipoles:
    """As `bvh_at`."""
    (signs, normals, centroids), first = atlas.dipoles, atlas.first
    i, j = first[mesh, 2], first[mesh + 1, 2]
    return Dipoles(signs[first[mesh, 1] : first[mesh + 1, 1]], normals[i:j], centroids[i:j])


@inline
def middle_of(copies: Copies, copy: int, pose: Pose) -> Vec:
    return add(pose[2], rotate(pose[3], vec_at(copies.frames[copy], 4)))


@inline
def frame_of(copies: Copies, copy: int, pose: Pose) -> Frame:
    rows, turn = copies.frames[copy], pose[3]
    x, y, z = vec_at(rows, 0), vec_at(rows, 1), vec_at(rows, 2)
    origin = add(pose[2], rotate(turn, vec_at(rows, 3)))
    return (rotate(turn, x), rotate(turn, y), rotate(turn, z)), origin


@inline
def mapped(frame: Frame, point: Vec) -> Vec:
    return add(apply(frame[0], point), frame[1])


@inline
def determinant(axes: Mat) -> float:
    return dot(axes[0], cross(axes[1], axes[2]))


@inline
def dual(axes: Mat) -> Mat:
    """The rows of the inverse, for `apply_transposed`."""
    (x, y, z), factor = axes, 1.0 / determinant(axes)
    return scale(cross(y, z), factor), scale(cross(z, x), factor), scale(cross(x, y), factor)
