"""Ellipsoids for each bone of a skinned mesh."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, InputError, Ints
from ..ellipsoids import Ellipsoids
from ..rotations import to_matrices
from .job import Job, Options, part_of
from .optimise.goal import SIDES
from .solid.affine import FLAT, applied, maps_of, placed, principal_box, radii_of, scaled
from .solid.mesh import Mesh, centered_mesh

# The points at which a triangle is cut, from its corners: three edge middles, and the centre.
_CUTS = np.array([(3, 3, 0), (0, 3, 3), (3, 0, 3), (2, 2, 2)], np.float64) / 6

_LIKELY_BEND = np.radians(12)  # of a joint, each way, when no poses are given
_SLACK = 1.001  # for hosts, which skin in float32


@dataclass(frozen=True)
class BoneFit:
    """ellipsoids: in the rest pose. bones: (n,) the column of `weights` that each row follows.

    capped: whether the cap on the count stopped a "surface" fit of some bone short.
    """

    ellipsoids: Ellipsoids
    bones: Ints
    capped: bool = False


class _Share:
    """One bone's part of the surface. Triangles between bones are cut halfway."""

    def __init__(self, triangles: Ints, heaviest: Ints, bone: int) -> None:
        touched = triangles[(heaviest[triangles] == bone).any(axis=1)]
        self.sources, local = np.unique(touched.ravel(), return_inverse=True)
        local, theirs = local.reshape(-1, 3), heaviest[touched]
        whole = (theirs == bone).all(axis=1)
        self._mixed, theirs = local[~whole], theirs[~whole]
        cuts = len(self.sources) + np.arange(4 * len(theirs), dtype=np.int64).reshape(-1, 4)
        pieces = [local[whole]]
        for i, j, k in (0, 1, 2), (1, 2, 0), (2, 0, 1):
            nodes = np.column_stack([self._mixed[:, [i, j]], cuts[:, [i, j, k, 3]]])
            first, second, third = (theirs[:, [i, j, k]] == bone).T
            alone, split = first & ~second & ~third, theirs[:, j] != theirs[:, k]
            pieces += [
                nodes[first & second][:, [0, 1, 3, 0, 3, 4]],
                nodes[alone][:, [0, 2, 4]],
                nodes[alone & split][:, [2, 5, 4]],
            ]
        self._pieces = np.concatenate([p.reshape(-1, 3) for p in pieces]).astype(np.int64)

    def mesh(self, positions: Floats) -> Mesh:
        """For (s, 3) positions of `sources`."""
        cuts = (_CUTS @ positions[self._mixed]).reshape(-1, 3)
        return Mesh(np.concatenate([positions, cuts]), self._pieces).compact()


def _as_weights(weights: ArrayLike, count: int) -> Floats:
    """Rows that sum to one, or to zero for a vertex that follows no bone."""
    array = checks.as_numbers("weights", weights)
    if array.ndim != 2 or len(array) != count:
        raise InputError(f"weights: expected shape ({count}, bones), got {array.shape}")
    rows = checks.as_rows("weights", array, array.shape[1])
    checks.require("weights", rows >= 0, "must not be negative", rows)
    totals = rows.sum(axis=1, keepdims=True)
    return np.divide(rows, totals, out=rows, where=totals > 0)


def _as_poses(poses: ArrayLike | None, bones: int) -> Floats:
    array = checks.as_numbers("poses", [] if poses is None else poses)
    if array.shape != (0,) and array.shape[1:] != (bones, 4, 4):
        raise InputError(f"poses: expected shape (p, {bones}, 4, 4), got {array.shape}")
    matrices = checks.as_rows("poses", array.reshape(-1, bones * 16), bones * 16)
    matrices = matrices.reshape(-1, bones, 4, 4)
    affine = np.abs(matrices[:, :, 3] - (0, 0, 0, 1)) < 1e-5
    checks.require("poses", affine, "each last row must be (0, 0, 0, 1)", matrices[:, :, 3])
    matrices[:, :, 3] = 0, 0, 0, 1
    return matrices


def _likely_poses(bone: int, points: Floats, weights: Floats) -> Floats:
    """Six poses in which the other bones bend about where they blend with this one."""
    rows = weights[:, bone] > 0
    shared = weights[rows] * weights[rows, bone, None]
    joints = shared.T @ points[rows] / np.maximum(shared.sum(axis=0), 1e-300)[:, None]
    axes = principal_box(points[rows])[1].T * np.sin(_LIKELY_BEND / 2)
    turns = to_matrices(np.column_stack([np.full(6, np.cos(_LIKELY_BEND / 2)), [*axes, *-axes]]))
    poses = maps_of(joints - joints @ turns.swapaxes(1, 2), turns[:, None]).reshape(6, -1, 4, 4)
    poses[:, bone] = np.eye(4)
    return poses


def _seen_from(bone: int, points: Floats, weights: Floats, pose: Floats) -> Floats:
    """Where linear blend skinning puts the points, taken back to rest with the bone."""
    back = np.linalg.inv(pose[bone])
    posed = (1 - weights.sum(axis=1, keepdims=True)) * applied(back, points)
    for other in np.flatnonzero(weights.any(axis=0)):
        posed += weights[:, other, None] * applied(back @ pose[other], points)
    return posed


def fit_bones(
    vertices: ArrayLike,
    triangles: ArrayLike,
    weights: ArrayLike,
    count: int | None = None,
    mode: str = "enclose",
    *,
    tolerance: float | None = None,
    poses: ArrayLike | None = None,
    max_ratio: float | None = None,
    seed: int = 0,
    quality: str = "normal",
    progress: Callable[[float], None] | None = None,
) -> BoneFit:
    """`count` ellipsoids for each bone that is the heaviest on some vertex.

    vertices: (v, 3) in the rest pose. triangles: (t, 3). weights: (v, bones); rows are normalised.
    poses: (p, bones, 4, 4) skinning matrices, rest to posed, that "enclose" must cover as well.
        Without them it allows for slight bends; with an empty list, for none.
    The other arguments are those of `fit`. For "surface", `count` caps each bone, and
    `tolerance` is a share of the whole mesh's longest side.
    """
    points, faces = checks.as_mesh(vertices, triangles)
    shares = _as_weights(weights, len(points))
    options = Options(mode, count, tolerance, seed, quality, max_ratio)
    count, report = options.count, part_of(progress, 0, 1)
    whole, origin = centered_mesh(points, faces)
    if not shares.sum(axis=1)[faces].any():
        raise InputError("weights: nothing to fit, no vertex of a face has any weight")
    matrices = _as_poses(poses, shares.shape[1])[: None if mode == "enclose" else 0]
    guessing = poses is None and mode == "enclose"
    heaviest = np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
    bones = np.setdiff1d(heaviest[faces], [-1]).tolist()
    fitter = options.surface_fitter(whole, report) if mode == "surface" else None
    fits, rows, capped, side = [], [], False, SIDES.get(mode, 0)
    for done, bone in enumerate(bones):
        part = part_of(report, done / len(bones), (done + 1) / len(bones))
        share = _Share(faces, heaviest, bone)
        rest, blend = points[share.sources], shares[share.sources]
        mesh, posed = share.mesh(rest - origin), []
        if mesh.empty:
            continue
        moves = _likely_poses(bone, points, shares) if guessing else matrices
        spans = radii_of(moves[:, bone])
        for pose in moves[spans[:, 2] > FLAT * spans[:, 0]]:  # a flattened bone is hidden
            part(0.0)
            posed.append(share.mesh(_seen_from(bone, rest, blend, pose) - origin))
        if fitter:
            maps, short = fitter.part(mesh, count, part)
            capped |= short
        else:
            maps = Job(mesh, options, cover=posed, cut=True).fitted(count, part)
        fits.append(placed(scaled(maps, _SLACK**side), origin, side))
        rows += [bone] * len(maps)
    report(1.0)
    return BoneFit(Ellipsoids.concatenate(fits), np.array(rows, np.int64), capped)
