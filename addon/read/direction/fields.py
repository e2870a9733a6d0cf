"""Blender's force fields, at the strength that they have on its rigid bodies."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...blender import meshes
from ...blender.evaluated_scene import EvaluatedScene
from ...blender.meshes import Mesh
from ...protocols import FieldSettings, Object, Scene

# Each is also the name of its weight in the scene, and of its kind in the core.
KINDS = ("force", "wind", "vortex", "turbulence", "drag", "harmonic")

_MOST_DRAG = 2.0  # Blender's own cap


class PlacedField(NamedTuple):
    kind: str
    options: dict[str, object]  # of the core's `Field`
    mesh: Mesh | None


def type_of(obj: Object) -> str:
    """Empty if it is no field."""
    return obj.field.type.lower() if obj.field and obj.field.type != "NONE" else ""


def acts_in(scene: Scene, obj: Object) -> bool:
    world = scene.rigidbody_world
    collection = world.effector_weights.collection if world else None
    return bool(type_of(obj)) and (collection is None or obj.name in collection.all_objects)


def _fading(field: FieldSettings, power: float, ending: str) -> tuple[float, float, float]:
    near, far = (ending.format(end) for end in ("min", "max"))
    names = {"min_distance": "distance_min", "max_distance": "distance_max"}
    values = [
        getattr(field, names.get(name, name)) if getattr(field, f"use_{name}") else otherwise
        for name, otherwise in ((near, 0.0), (far, math.inf))
    ]
    return power, max(values[0], 0.0), max(values[1], 0.0)


def _strengths(field: FieldSettings, kind: str, fps: float) -> dict[str, object]:
    """Blender takes a strength as newtons for one frame in a second."""
    own: dict[str, object] = {"strength": field.strength / fps, "noise": field.noise / fps}
    if kind == "drag":
        # Blender's two act the other way round from their names.
        square, plain = (min(v, _MOST_DRAG) for v in (field.linear_drag, field.quadratic_drag))
        return {"flow": plain, "quadratic": square * fps}
    if kind == "harmonic":
        damping = 2 * field.harmonic_damping * math.sqrt(abs(field.strength))
        return own | {"flow": damping, "rest_length": field.rest_length}
    return own | {"flow": field.flow, "inflow": fps}


def placed(evaluated: EvaluatedScene, obj: Object) -> PlacedField | None:
    """None while it does nothing."""
    shown, render = evaluated.of(obj), evaluated.scene.render
    field, kind, matrix = shown.field, type_of(shown), np.array(shown.matrix_world, float)
    if field is None or kind not in KINDS or shown.hide_viewport or not field.apply_to_location:
        return None
    shape, mesh = field.shape.lower(), None
    if shape in ("surface", "points"):
        mesh = meshes.from_object(shown).placed(matrix)
        shape, mesh = (shape, mesh) if len(mesh.vertices) else ("point", None)
    options = _strengths(field, kind, render.fps / render.fps_base) | {
        "origin": tuple(matrix[:3, 3]),
        "axis": tuple(matrix[:3, 2]) if matrix[:3, 2].any() else (0, 0, 1),
        "shape": shape,
        "falloff": field.falloff_type.lower(),
        "fading": _fading(field, field.falloff_power, "{}_distance"),
        "radial_fading": _fading(field, field.radial_falloff, "radial_{}"),
        "side": field.z_direction.lower(),
        "size": field.size or 1.0,
        "inverse_square": field.use_gravity_falloff,
        "travels": not field.use_global_coords,
        "seed": field.seed,
    }
    return PlacedField(kind, options, mesh)
