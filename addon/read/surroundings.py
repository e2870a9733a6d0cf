"""Telling the props in a selection from the ground and the containers round them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mathutils.bvhtree import BVHTree

from ..blender import bulk, meshes, modifiers
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene, ancestors
from ..protocols import Object
from . import instances, stored

_LARGER = 2.5  # times as wide as what it holds, a selected object may be ground or a container
_RESTING = 0.02  # of its size: this near to what is under it, it stands there
_PROBES = 9  # props that are tested for being inside a closed mesh
_MOST_TRIANGLES = 5_000_000  # a larger scatter is too much to land on


class Sorted(NamedTuple):
    props: list[Object]
    surroundings: list[Object]  # what is no collider yet, and should be one


def has_surface(obj: Object) -> bool:
    return obj.type in meshes.SURFACE_TYPES or instances.can_instance(obj)


def _bounds(evaluated: EvaluatedScene, objects: Sequence[Object], axes: Array) -> Array:
    """(n, 2, 3) lowest and highest corners, along two level axes and then upwards."""
    found = np.zeros((len(objects), 2, 3))
    for row, obj in enumerate(objects):
        shown = evaluated.of(obj)
        corners, matrix = np.array(shown.bound_box, float), np.array(shown.matrix_world, float)
        points = bulk.transformed(matrix, corners)
        if instances.can_instance(obj):
            copies = instances.read(evaluated, obj)
            sizes = np.array([np.abs(mesh.vertices).max() for mesh in copies.meshes], float)
            reach = np.abs(copies.matrices[:, :3, :3]).sum(axis=2) * sizes[copies.sources, None]
            centers = copies.matrices[:, :3, 3]
            own = points if np.ptp(corners) or not len(centers) else points[:0]
            points = np.concatenate([own, centers - reach, centers + reach])
        found[row] = (points @ axes).min(axis=0), (points @ axes).max(axis=0)
    return found


def is_seen(evaluated: EvaluatedScene, obj: Object) -> bool:
    """Whether it has a surface that one sees, unlike a cutter or a cage."""
    if obj.ellipsim.is_kill_volume:
        return False
    if not has_surface(obj) or (obj.display_type in ("WIRE", "BOUNDS") and obj.hide_render):
        return False
    return obj.visible_get(view_layer=evaluated.view_layer)


def is_solid_thing(evaluated: EvaluatedScene, obj: Object) -> bool:
    """Whether it is seen, and is neither empty nor a forest."""
    if not is_seen(evaluated, obj):
        return False
    if not instances.can_instance(obj):
        return bool(np.ptp(np.array(evaluated.of(obj).bound_box, float)))
    return instances.triangle_count(instances.read(evaluated, obj)) <= _MOST_TRIANGLES


def _holds_others(row: int, bounds: Array) -> bool:
    (low, high), middles = bounds[row], bounds.mean(axis=1)
    is_over = ((middles[:, :2] > low[:2]) & (middles[:, :2] < high[:2])).all(axis=1)
    is_over &= bounds[:, 1, 2] > low[2]
    is_over[row] = False
    sizes = np.ptp(bounds[is_over], axis=1).max(axis=1)
    return bool(len(sizes) and (high - low)[:2].min() >= _LARGER * np.median(sizes))


def _is_standing(own: Array, fixed: Array) -> bool:
    """Whether it touches something fixed, or has nothing fixed below it to fall onto."""
    is_below = ((fixed[:, 0] <= own[1]) & (fixed[:, 1] >= own[0]))[:, :2].all(axis=1)
    is_below &= fixed[:, 0, 2] <= own[1, 2]
    gaps = own[0, 2] - fixed[is_below, 1, 2]
    return bool(not len(gaps) or gaps.min() <= _RESTING * np.ptp(own, axis=0).max())


def sort_out(evaluated: EvaluatedScene, selection: Sequence[Object], down: Array) -> Sorted:
    """The surroundings are what the props can fall on or roll against.

    Of the selection, they are what is far larger than the things on or in it, and cannot fall.
    """
    scene, axes = evaluated.scene, np.linalg.svd(down[None])[2][[1, 2, 0]].T
    axes[:, 2] = -down
    colliders = {o for o in scene.objects if stored.settings_of(scene, o).kind == "COLLIDER"}
    chosen = [obj for obj in selection if has_surface(obj) and obj not in colliders]
    if not chosen:
        return Sorted([], [])
    own = {*chosen, *(other for obj in chosen for other in modifiers.controllers(obj))}
    free = (o for o in scene.objects if o not in own and own.isdisjoint(ancestors(o)))
    others = [obj for obj in free if obj in colliders or is_solid_thing(evaluated, obj)]
    bounds, around = _bounds(evaluated, chosen, axes), _bounds(evaluated, others, axes)
    widths = np.ptp(bounds, axis=1)[:, :2].min(axis=1)
    is_large = widths >= _LARGER * np.ptp(bounds, axis=1).max(axis=1).min()
    is_prop, fixed = np.ones(len(chosen), bool), around
    for row in sorted(np.flatnonzero(is_large).tolist(), key=lambda row: bounds[row, 0, 2]):
        is_free = not stored.takes_part(scene, chosen[row])
        if is_free and _holds_others(row, bounds) and _is_standing(bounds[row], fixed):
            is_prop[row], fixed = False, np.concatenate([fixed, bounds[row, None]])
    low, high = bounds[is_prop, 0].min(axis=0), bounds[is_prop, 1].max(axis=0)
    # A heap spreads about as far as it is wide or has fallen.
    reach = max((high - low).max(), high[2] - fixed[:, 0, 2].min(initial=low[2]))
    is_near = ((around[:, 0] <= high + reach) & (around[:, 1] >= low - reach))[:, :2].all(axis=1)
    is_near &= around[:, 0, 2] < high[2]
    near = (obj for obj, is_it in zip(others, is_near, strict=True) if is_it)
    return Sorted(
        [obj for obj, is_it in zip(chosen, is_prop, strict=True) if is_it],
        [obj for obj, is_it in zip(chosen, is_prop, strict=True) if not is_it]
        + [obj for obj in near if not stored.takes_part(scene, obj)],
    )


def _is_inside(tree: BVHTree, point: Array, step: float) -> bool:
    """Rays cross the surface an odd number of times, whichever way they go."""
    for ray in np.array([(0.31, 0.52, 0.8), (-0.64, 0.23, -0.73), (0.7, -0.69, 0.18)]):
        start, crossings = point, 0
        while (hit := tree.ray_cast(start, ray)[0]) is not None and crossings < 1000:
            start, crossings = np.array(hit) + step * ray, crossings + 1
        if crossings % 2 == 0:
            return False
    return True


def encloses(evaluated: EvaluatedScene, obj: Object, props: Sequence[Object]) -> bool:
    """Whether it is a closed room or box with most of the props wholly within it."""
    bounds = _bounds(evaluated, [obj, *props[:: 1 + len(props) // _PROBES]], np.eye(3))
    (low, high), probes = bounds[0], bounds[1:]
    slack = _RESTING * np.ptp(probes, axis=1).max(axis=1, keepdims=True)
    within = probes[((probes[:, 0] >= low - slack) & (probes[:, 1] <= high + slack)).all(axis=1)]
    if 2 * len(within) <= len(probes):
        return False
    shown = evaluated.of(obj)
    mesh = meshes.from_object(shown).placed(np.array(shown.matrix_world, float))
    tree = BVHTree.FromPolygons(mesh.vertices.tolist(), mesh.triangles.tolist())
    step = 1e-5 * np.abs(bounds).max()
    return 2 * sum(_is_inside(tree, point, step) for point in within.mean(axis=1)) > len(probes)
