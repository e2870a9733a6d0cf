"""Separate a scatter without taking it off its ground."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, rotations
from ...checks import Bools, Floats, InputError, Ints
from ..mesh.colliders import TriangleMesh, is_solid, joined_bvh
from ..mesh.instances import MeshInstances, has_area
from ..spatial.box import Box, as_periodic
from .layout import new_layout
from .sweeps import PINNED, Sweeps

_REMEDIES = ("move", "shrink", "remove")

# Sweeps have stalled when this many in a row do not take the strain down to this share.
_PATIENCE, _PROGRESS = 8, 0.85
_MOST_STALLS = 12  # in a row, with nothing left to try
_NEAR_TRIES, _FAR_TRIES = 60, 200  # places that reach about 4 and 25 times a body's radius


@dataclass(frozen=True)
class Spread:
    """What `spread` returns, for each of b bodies in the order of their ids.

    ids: (b,) the distinct ids of `meshes.bodies`.
    matrices: (b, 4, 4) what moves, turns and shrinks it, in world space. Apply it to its copies.
    feet: (b, 3) the point of the ground where it stands. scales: (b,) its shrinking, about that.
    removed: (b,) flags. A removed body's matrix is the identity.
    overlaps_left: pairs that are still closer than the margin. sweeps: passes over the pairs.
    """

    ids: Ints
    matrices: Floats
    feet: Floats
    scales: Floats
    removed: Bools
    overlaps_left: int
    sweeps: int


def _meshes(name: str, given: TriangleMesh | Iterable[TriangleMesh]) -> list[TriangleMesh]:
    listed = list(given) if isinstance(given, Iterable) else [given]
    for row, mesh in enumerate(listed):
        checks.check_type(f"{name}, row {row}", mesh, TriangleMesh)
    return [mesh for mesh in listed if has_area(mesh)]


def _relax(
    sweeps: Sweeps, remedy: str, least: float, limit: int, progress: Callable[[float], None] | None
) -> int:
    """Returns the number of sweeps."""
    best = mark = sweeps.strain
    done = waited = stalls = 0
    while len(sweeps.pairs) and done < limit and stalls < _MOST_STALLS:
        if progress is not None:
            progress(done / limit)
        sweeps.sweep()
        done, waited = done + 1, waited + 1
        if (strain := sweeps.strain) < _PROGRESS * mark:
            mark, waited = strain, 0
        if strain < 0.97 * best:
            best, stalls = strain, 0
        if waited < _PATIENCE or not len(sweeps.pairs):
            continue
        sweeps.hop(_FAR_TRIES if remedy == "move" or stalls else _NEAR_TRIES, float(done))
        if sweeps.strain > 0.5 * strain:
            if remedy == "remove":
                sweeps.remove()
            elif remedy == "move" or not sweeps.shrink(least):
                stalls += 1
        mark, waited = sweeps.strain, 0
    if remedy == "remove":
        sweeps.remove(all_at_once=True)
    return done


def spread(
    meshes: MeshInstances,
    ground: TriangleMesh | Iterable[TriangleMesh],
    *,
    no_room: str = "move",
    least_scale: float = 0.5,
    priorities: ArrayLike = 0,
    pinned: ArrayLike = False,
    margin: float = 0.0,
    tilt: bool = True,
    obstacles: Iterable[TriangleMesh] = (),
    box: Box | ArrayLike | None = None,
    max_sweeps: int = 1000,
    progress: Callable[[float], None] | None = None,
) -> Spread:
    """Slide b bodies along the ground until no triangles of two of them cross.

    Each keeps its depth in the ground, and one that nothing touches stays exactly where it is.

    ground: one mesh or several, of any slope and wound either way.
    no_room: where sliding is not enough: "move" only, "shrink" down to `least_scale`, or "remove".
    priorities: (b,) integers, in the order of the ids. The lower gives way; of equals, the smaller.
    pinned: (b,) flags. A pinned body stays as it is.
    margin: the least gap to leave, as a length.
    tilt: bodies keep their tilt to the ground. Otherwise they keep it to the world, as trees do.
    obstacles: meshes to keep clear of.
    box: the tile that the ground fills, as a periodic `Box`. Bodies then keep clear across its
        seams, and one that slides out comes in at the other side.
    progress: called with the fraction of `max_sweeps` used. It may raise to cancel.
    """
    checks.check_type("meshes", meshes, MeshInstances)
    checks.check_choice("no_room", no_room, _REMEDIES)
    least = checks.as_number("least_scale", least_scale, 0.01, 1)
    margin, limit = (
        checks.as_number("margin", margin, 0),
        checks.as_count("max_sweeps", max_sweeps, 0),
    )
    tilting = bool(checks.as_flags("tilt", tilt, 1)[0])
    surfaces, fixed = _meshes("ground", ground), _meshes("obstacles", obstacles)
    if not surfaces:
        raise InputError("ground: has no triangle with an area")
    ids, body_of = np.unique(meshes.bodies, return_inverse=True)
    count = len(ids)
    ranks = checks.as_integers("priorities", priorities, count).clip(max=PINNED - 1)
    ranks[checks.as_flags("pinned", pinned, count)] = PINNED
    matrices = np.tile(np.eye(4), (count, 1, 1))
    if not count:
        return Spread(ids, matrices, np.zeros((0, 3)), np.ones(0), np.zeros(0, np.bool_), 0, 0)

    # Each obstacle is one more pinned body.
    used, sources = np.unique(meshes.sources, return_inverse=True)
    order, more = np.argsort(body_of, kind="stable"), np.arange(len(fixed), dtype=np.int64)
    ranks, bvh = np.append(ranks, np.full(len(fixed), PINNED, np.int64)), joined_bvh(surfaces)
    layout = new_layout(
        (*(meshes.meshes[source] for source in used.tolist()), *fixed),
        np.append(sources[order], len(used) + more),
        np.concatenate([meshes.matrices[order, :3], np.tile(np.eye(3, 4), (len(fixed), 1, 1))]),
        np.append(body_of[order], count + more),
        bvh,
        ranks != PINNED,
        tilting,
    )
    layout.copies.solid[len(order) :] &= np.array([is_solid(mesh) for mesh in fixed], np.bool_)
    starts, sweeps = layout.feet.copy(), Sweeps(layout, bvh, ranks, margin, as_periodic(box))
    done = _relax(sweeps, no_room, least, limit, progress)

    changed = (layout.feet != starts).any(axis=1) | (layout.turns[:, 0] != 1) | (sweeps.scales != 1)
    rows = np.flatnonzero(changed & sweeps.present)
    linear = rotations.to_matrices(layout.turns[rows]) * sweeps.scales[rows, None, None]
    matrices[rows, :3, :3] = linear
    matrices[rows, :3, 3] = layout.feet[rows] - np.einsum("nij,nj->ni", linear, starts[rows])
    feet = np.where(sweeps.present[:, None], layout.feet, starts)[:count]
    scales, removed = sweeps.scales[:count], ~sweeps.present[:count]
    return Spread(ids, matrices, feet, scales, removed, len(sweeps.pairs), done)
