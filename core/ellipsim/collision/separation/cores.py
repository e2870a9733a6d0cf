"""The ellipsoids that do the bulk of a separation for a body that has a mesh.

They are its largest few, trimmed to lie within the mesh. So they overlap only where the meshes do,
and the finest discs and needles of a surface fit, which would hook into each other, stay out.
"""

from typing import NamedTuple

import numpy as np

from ... import rotations
from ...checks import Floats, Ints
from ...ellipsoids import Rows
from ...geometry.triangle import nearest_to_origin
from ...geometry.vectors import apply_transposed, length, put_vec, scale, sub, vec_at
from ...jit import lean_kernel
from ..mesh.atlas import dual, material_dipoles
from ..mesh.colliders import TriangleMesh, bvh_of
from ..mesh.winding import winding_numbers
from ..spatial.bvh import box_around, next_leaf
from ..spatial.triangle_bvh import TriangleBVH, triangle_at
from .bodies import Bodies

_MOST_CORES = 6
_LEAST_SHARE = 0.1  # of the volume of the body's largest ellipsoid
_LEAST_SCALE = 0.3  # one that must be trimmed further is left out

# Copies of one fit are trimmed once. They count as the same to this share of their size, and are
# all trimmed by a little more to make up for it.
_SAME = 1e-6
_SPARE = 0.995


class Cores(NamedTuple):
    """Slots, rising, and how each is changed. Every body has one or more."""

    slots: Ints
    scales: Floats  # (c, 1)
    centers: Floats  # (c, 3) in the slot's unit sphere

    def of(self, rows: Rows) -> Rows:
        centers, radii, turns = (array.take(self.slots, axis=0) for array in rows)
        off = np.flatnonzero(self.centers.any(axis=1))
        arms = self.centers[off] * radii[off]
        centers[off] += np.einsum("nij,nj->ni", rotations.to_matrices(turns[off]), arms)
        return Rows(centers, radii * self.scales, turns)


@lean_kernel
def _nearest(bvh: TriangleBVH, frames: Floats, out: Floats) -> None:
    """For ellipsoids as (k, 4, 3) axes and centres: the mesh's nearest point, in the unit sphere.

    If none lies within the sphere, any point of the mesh will do.
    """
    for k in range(len(frames)):
        frame = frames[k]
        axes, center = (vec_at(frame, 0), vec_at(frame, 1), vec_at(frame, 2)), vec_at(frame, 3)
        rows, across = dual(axes), frame.T
        half = length(vec_at(across, 0)), length(vec_at(across, 1)), length(vec_at(across, 2))
        best = apply_transposed(rows, sub(triangle_at(bvh, 0)[0], center))
        leaf = next_leaf(bvh.nodes, bvh.skip, 0, box_around(center, half))
        while leaf < len(bvh.skip):
            for slot in range(bvh.start[leaf], bvh.start[leaf + 1]):
                a, b, c = triangle_at(bvh, bvh.order[slot])
                point = nearest_to_origin(
                    apply_transposed(rows, sub(a, center)),
                    apply_transposed(rows, sub(b, center)),
                    apply_transposed(rows, sub(c, center)),
                )[0]
                best = point if length(point) < length(best) else best
            box = box_around(center, scale(half, min(length(best), 1.0)))
            leaf = next_leaf(bvh.nodes, bvh.skip, leaf + 1, box)
        put_vec(out, k, best)


def _largest(rows: Rows, bodies: Bodies, meshed: Ints) -> Ints:
    """The slots of the largest few ellipsoids of some bodies, each body's very largest first."""
    # Equal ones, like the faces of a cube, must not take turns from frame to frame.
    ranks = np.arange(len(bodies.rows), dtype=np.int64) - bodies.first[bodies.body_of]
    volumes = rows.radii[:, 0] * rows.radii[:, 1] * rows.radii[:, 2] / (1 + 1e-4 * ranks)
    least = _LEAST_SHARE * bodies.combined(np.maximum, volumes)
    found = []
    for _ in range(_MOST_CORES):
        most = bodies.combined(np.maximum, volumes)
        slots = np.flatnonzero(volumes == most[bodies.body_of])
        slots = slots[np.searchsorted(slots, bodies.first[meshed[most[meshed] >= least[meshed]]])]
        volumes[slots] = 0
        found.append(slots)
    return np.concatenate(found)


def _trimmed(
    meshes: tuple[TriangleMesh, ...], sources: Ints, frames: Floats
) -> tuple[Floats, Floats]:
    """For ellipsoids in their meshes' spaces: the scale at which each lies within the material,
    and a point of the mesh in its unit sphere."""
    squares = (frames[:, :3].transpose(0, 2, 1) @ frames[:, :3]).reshape(-1, 9)
    sizes = np.exp2(np.ceil(np.log2(squares.max(axis=1, keepdims=True)) / 2 + 0.3))
    traits = np.hstack([squares / sizes**2, frames[:, 3] / sizes, np.log2(sizes), sources[:, None]])
    mixers = np.random.default_rng(0).integers(2**62, size=traits.shape[1], dtype=np.int64)
    keys = np.rint(traits.clip(-1e12, 1e12) / _SAME).astype(np.int64) @ mixers
    _, leaders, kinds = np.unique(keys, return_index=True, return_inverse=True)
    scales, points = np.empty(len(leaders)), np.empty((len(leaders), 3))
    order = np.argsort(sources[leaders], kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(sources[leaders[order]])) + 1):
        mesh, own = meshes[sources[leaders[group[0]]]], frames[leaders[group]]
        found = np.empty((len(group), 3))
        _nearest(bvh_of(mesh), own, found)
        inside = winding_numbers(bvh_of(mesh), own[:, 3], material_dipoles(mesh)) > 0.5
        scales[group] = _SPARE * np.minimum(np.linalg.norm(found, axis=1), 1.0) * inside
        points[group] = found
    # The same ellipsoid may come with its axes in another order.
    places = np.einsum("nk,nki->ni", points, frames[leaders, :3])[kinds]
    return scales[kinds], places


def cores_of(
    rows: Rows,
    bodies: Bodies,
    meshed: Ints,
    meshes: tuple[TriangleMesh, ...],
    sources: Ints,
    matrices: Floats,
    hairs: Floats,
) -> Cores:
    """All slots of the bodies without a mesh, and the cores of the others.

    sources, matrices, hairs: for each of the `meshed` bodies, of its largest copy.
    A body with no core, such as a sheet, gets a speck on its mesh, to keep its side of colliders.
    """
    slots = _largest(rows, bodies, meshed)
    body = np.searchsorted(meshed, bodies.body_of[slots])
    axes = rotations.to_matrices(rows.rotations[slots]) * rows.radii[slots, None]
    arms = rows.centers[slots] - matrices[body, :3, 3]
    local = np.linalg.inv(matrices[:, :3, :3])[body] @ np.dstack([axes, arms])
    scales, places = _trimmed(meshes, sources[body], np.ascontiguousarray(local.transpose(0, 2, 1)))
    kept, centers = scales >= _LEAST_SCALE, np.zeros((len(slots), 3))
    specks = np.flatnonzero(np.bincount(body, kept) == 0)  # the first round of `slots` is by body
    centers[specks] = np.linalg.solve(local[specks, :, :3], places[specks, :, None])[:, :, 0]
    scales[specks], kept[specks] = 0.5 * hairs[specks] / rows.radii[slots[specks]].max(axis=1), True
    bare = np.ones(len(bodies.masses), np.bool_)
    bare[meshed] = False
    plain = np.flatnonzero(bare[bodies.body_of])
    slots = np.concatenate([slots[kept], plain])
    order = np.argsort(slots, kind="stable")
    return Cores(
        slots[order],
        np.concatenate([scales[kept], np.ones(len(plain))])[order, None],
        np.concatenate([centers[kept], np.zeros((len(plain), 3))])[order],
    )
