"""Presets for the solver and for materials."""

import bpy
from bpy.props import EnumProperty

from ..blender.jobs import Outcome, counted
from ..properties.shared import numbered
from ..protocols import Context
from ..read import stored
from ..tools import softness
from .running import Running

_SOLVERS = {"REAL_TIME": ("NEWTON", 1e-8, 1e-2), "ACCURATE": ("NEWTON", 1e-8, 0.0)}

# Density in kg/m³, friction and bounce.
_MATERIALS = {
    "DEFAULT": (1000, 0.5, 0.0),
    "WOOD": (650, 0.45, 0.3),
    "STONE": (2600, 0.7, 0.15),
    "STEEL": (7850, 0.35, 0.5),
    "RUBBER": (1100, 1.0, 0.75),
    "PLASTIC": (1050, 0.3, 0.4),
    "ICE": (917, 0.03, 0.1),
    "FOAM": (50, 0.8, 0.05),
}


class ELLIPSIM_OT_solver_preset(Running, bpy.types.Operator):
    """Set the method and the tolerances"""

    bl_idname = "ellipsim.solver_preset"
    bl_label = "Solver Preset"

    preset: EnumProperty(
        name="Preset",
        description="Speed or exactness",
        items=numbered(
            (
                "REAL_TIME",
                "Real-time",
                "The fastest: Newton, to a hundredth of the smallest radius",
            ),
            ("ACCURATE", "Accurate", "Newton, as exact as the numbers allow"),
        ),
    )

    def work(self, context: Context) -> Outcome:
        stored.check_versions([context.scene])
        settings = context.scene.ellipsim
        settings.solver, settings.eps_u, settings.eps_x = _SOLVERS[self.preset]
        return Outcome("Set the solver")


class ELLIPSIM_OT_material_preset(Running, bpy.types.Operator):
    """Set the density, friction and bounce of the selected objects"""

    bl_idname = "ellipsim.material_preset"
    bl_label = "Material"

    preset: EnumProperty(
        name="Material",
        description="What the bodies are made of",
        items=numbered(
            *(
                (name, name.title(), "{} kg/m³, friction {}, bounce {}".format(*values))
                for name, values in _MATERIALS.items()
            )
        ),
    )

    def work(self, context: Context) -> Outcome:
        objects = context.selected_objects
        stored.check_versions(objects)
        for body in (stored.settings_of(context.scene, obj, create=True) for obj in objects):
            body.density, body.friction, body.restitution = _MATERIALS[self.preset]
        return Outcome(f"Set the material of {counted(len(objects), 'object')}")


def soft_presets() -> list[tuple[str, str, str, int]]:
    return numbered(*((name, name.title(), p.description) for name, p in softness.PRESETS.items()))


class ELLIPSIM_OT_soft_preset(Running, bpy.types.Operator):
    """Set how the selected soft bodies squash, wobble and dent"""

    bl_idname = "ellipsim.soft_preset"
    bl_label = "Soft Preset"

    preset: EnumProperty(name="Preset", description="What they are like", items=soft_presets())

    def work(self, context: Context) -> Outcome:
        objects = context.selected_objects
        stored.check_versions(objects)
        softness.apply(context.scene, objects, self.preset)
        return Outcome(f"Made {counted(len(objects), 'object')} like {self.preset.lower()}")


CLASSES = (ELLIPSIM_OT_solver_preset, ELLIPSIM_OT_material_preset, ELLIPSIM_OT_soft_preset)
