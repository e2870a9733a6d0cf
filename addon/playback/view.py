"""The scene's ellipsoids as they stand now, for the overlay, the panels and export.

Drawing must not change data and happens often, so this only reads, and remembers until the next
edit or frame.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import bpy
import numpy as np

from .. import kernels
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..kernels import es
from ..protocols import Context
from ..read import snapshot, stored
from ..read.participants import Participants
from ..read.reader import Reader
from ..read.snapshot import Snapshot
from ..solve import motion, triangles
from . import live

T = TypeVar("T")

# Pairs are red if they still overlap when shrunk by this much. Resting contacts sink in a little.
_SLACK, _SLACK_SIMULATED = 1e-4, 0.03

_until_edit: dict[object, Any] = {}
_until_frame: dict[object, Any] = {}


def moved() -> None:
    _until_frame.clear()


def edited() -> None:
    _until_edit.clear()
    moved()


def is_readable() -> bool:
    """During a render, another thread changes frames under our feet."""
    return not bpy.app.is_job_running("RENDER")


def remembered(
    context: Context, name: object, find: Callable[[], T], *, a_frame: bool = False
) -> T:
    scene = context.scene
    key = name, scene.session_uid, context.view_layer.name, scene.ellipsim.mode, stored.revision
    memory = _until_frame if a_frame else _until_edit
    if key not in memory:
        memory[key] = find()
    return memory[key]  # type: ignore[no-any-return]


def participants_of(context: Context, *, still: bool = False) -> Participants:
    """still: with the triangles of rigs too, which are too slow to read on every frame."""

    def find() -> Participants:
        evaluated = EvaluatedScene(context.scene, context.view_layer)
        simulating = context.scene.ellipsim.mode == "SIMULATE"
        return Participants(evaluated, simulating=simulating, one_off=still)

    return remembered(context, ("participants", still), find)


def current(context: Context, reader: Reader) -> Snapshot:
    """With the particles of soft bodies where the simulation has them. Baked ones are left out."""
    scene, participants = context.scene, reader.participants
    now = reader.read(EvaluatedScene(scene, context.view_layer), colliders=False)
    now = now.only(now.active)
    is_soft, state = participants.with_role("SOFT")[now.members], live.state_of(scene)
    if (
        is_soft.any()
        and state.shown
        and state.cache
        and state.cache.participants.members == participants.members
    ):
        places = np.searchsorted(state.shown.keys, now.keys[is_soft])
        matrices = now.ellipsoids.matrices
        matrices[is_soft] = motion.to_matrices(state.shown.rows[places]) @ matrices[is_soft]
        return now._replace(ellipsoids=snapshot.from_blender(matrices))
    return now.only(~is_soft) if scene.ellipsim.bake_id else now


def bodies_of(participants: Participants, now: Snapshot) -> Array:
    """An id for each row's body. The particles of a soft body share one."""
    return np.where(participants.with_role("SOFT")[now.members], -1 - now.members, now.bodies)


class Picture(NamedTuple):
    matrices: Array  # (n, 4, 4) of the unit sphere
    overlapping: Array  # (n,)
    bodies: Array  # (n,) ids; a body's rows are together


def _overlapping(participants: Participants, now: Snapshot, is_simulated: bool) -> Array:
    """For each row. Bodies that have triangles are judged by those, but for their resting depth."""
    e, bodies = now.ellipsoids, bodies_of(participants, now)
    overlapping, is_real = np.zeros(len(e), bool), np.isin(now.bodies, now.triangles.bodies)
    radii = e.radii * (1 - (_SLACK_SIMULATED if is_simulated else _SLACK))
    # A surface fit's thin ellipsoids cross at the least depth, so it sinks by its thickest's share.
    thickest = np.zeros(len(now.body_keys))
    np.maximum.at(thickest, now.bodies[is_real], e.radii[is_real].min(axis=1))
    radii[is_real] = e.radii[is_real] - 2 * _SLACK_SIMULATED * thickest[now.bodies[is_real], None]
    rows = np.flatnonzero((radii > 0).all(axis=1))
    shrunk = es.Ellipsoids(e.centers[rows], radii[rows], e.rotations[rows])
    pairs = rows[es.overlapping_pairs(shrunk, bodies=bodies[rows])]
    if not is_simulated and (meshes := triangles.of_all(now)):
        pairs = pairs[~is_real[pairs].all(axis=1)]
        overlapping |= np.isin(now.bodies, es.overlapping_meshes(meshes))
    overlapping[pairs] = True
    return overlapping


def _picture(context: Context, still: bool) -> Picture:
    scene = context.scene
    reader = remembered(
        context, ("reader", still), lambda: Reader(participants_of(context, still=still))
    )
    now = current(context, reader)
    if edited_object := scene.ellipsim.edited:  # its handles draw themselves, with the selection
        uids = np.array([member.uid for member in reader.participants.members], dtype=np.int64)
        now = now.only(uids[now.keys >> snapshot.MEMBER_SHIFT] != edited_object.session_uid)
    e, overlapping = now.ellipsoids, np.zeros(len(now.ellipsoids), bool)
    if not kernels.is_pending("colliders"):
        overlapping = _overlapping(reader.participants, now, scene.ellipsim.mode == "SIMULATE")
    return Picture(e.matrices, overlapping, bodies_of(reader.participants, now))


def has_bodies(context: Context) -> bool:
    def find() -> bool:
        return any(stored.takes_part(context.scene, o) for o in context.scene.objects)

    return remembered(context, "has bodies", find)


def picture(context: Context) -> Picture | None:
    """None while there is nothing that can be drawn. The panel tells why."""
    playing = context.screen is not None and context.screen.is_animation_playing
    still = context.scene.ellipsim.mode == "OFF" and not playing

    def find() -> Picture | None:
        if not has_bodies(context) or kernels.is_pending("fitting"):
            return None
        try:
            return _picture(context, still)
        except kernels.expected_errors():
            return None

    return remembered(context, ("picture", still), find, a_frame=True)
