"""`object.ellipsim`"""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    BoolVectorProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

from .. import protocols
from ..protocols import Context
from ..read import signatures, stored
from .shared import fit_settings, having, numbered

_GROUPS = 16


def _changed(body: protocols.Body, _context: Context) -> None:
    stored.touch(body)


_KEYABLE = {"update": _changed, "override": {"LIBRARY_OVERRIDABLE"}}
# A simulation reads these once.
_SETTING = _KEYABLE | {"options": set()}
_RECORD: dict[str, set[str]] = {"options": set()}

_KINDS = numbered(
    ("RIGID", "Rigid", "Moves as one solid piece"),
    ("SOFT", "Soft", "Bends and squashes in Simulate. Needs many ellipsoids"),
    ("PINNED", "Pinned", "Keeps to its own animation: it pushes, and is never pushed"),
    (
        "COLLIDER",
        "Collider",
        "Its own triangles block the bodies, like a floor or a bowl. Needs no ellipsoids",
    ),
    ("RAGDOLL", "Ragdoll", "A rig falls limp in Simulate. It must be converted By Bone"),
)
_SHAPES = numbered(
    ("WHOLE", "Whole", "The ellipsoids move with the object"),
    ("BONES", "Bones", "Each ellipsoid follows a bone"),
    ("INSTANCES", "Instances", "Each instance is a body, with the ellipsoids of its source"),
)


class Ellipsoid(bpy.types.PropertyGroup):
    """In the object's own space; in a rig, at rest; in an instancer, in its source's space."""

    center: FloatVectorProperty(subtype="XYZ", **_RECORD)
    radii: FloatVectorProperty(subtype="XYZ", default=(1, 1, 1), min=1e-20, **_RECORD)
    rotation: FloatVectorProperty(size=4, subtype="QUATERNION", default=(1, 0, 0, 0), **_RECORD)
    tag: StringProperty(description="Its bone, or the digest of its source mesh")


_FitSettings: Any = having(fit_settings())


class Fit(_FitSettings, bpy.types.PropertyGroup):
    """How the ellipsoids were made, and how well they fit. An IoU of 0 was not measured."""

    iou: FloatProperty()
    coverage: FloatProperty()
    max_error: FloatProperty(subtype="DISTANCE")
    surface_error: FloatProperty(description="As a share of the longest side")
    is_capped: BoolProperty(description="The count stopped it short of its tolerance")
    digest: StringProperty(description="Of the mesh as it was fitted")
    base_digest: StringProperty(description="Of the mesh under the modifiers")
    weights_digest: StringProperty(description="Of a rig's bones and weights")
    size: IntVectorProperty(size=2, description="The mesh's vertices and triangles; 0 in format 1")
    signature: FloatVectorProperty(size=3 * signatures.ROWS, description="Of the mesh's vertices")


class BakeRecord(bpy.types.PropertyGroup):
    """What a bake replaced."""

    id: StringProperty(description="The scene's bake_id")
    has_keys: BoolProperty()
    had_animation: BoolProperty()
    action: PointerProperty(type=bpy.types.Action)
    slot: StringProperty()
    carrier: PointerProperty(type=bpy.types.Object)
    location: FloatVectorProperty()
    rotation_euler: FloatVectorProperty()
    rotation_quaternion: FloatVectorProperty(size=4)
    rotation_axis_angle: FloatVectorProperty(size=4)
    bone_values: StringProperty(description="As JSON, by path: what keys on bones overwrite")


class Body(bpy.types.PropertyGroup):
    version: IntProperty(description="The format of this data; 0 if there is none")
    ellipsoids: CollectionProperty(type=Ellipsoid)
    shape: EnumProperty(items=_SHAPES)
    fit: PointerProperty(type=Fit)
    is_edited: BoolProperty(description="The ellipsoids are not straight from Convert")
    bake: PointerProperty(type=BakeRecord)

    # For a copy of particles: the system that it stands in for.
    emitter: PointerProperty(type=bpy.types.Object)
    system: StringProperty()
    system_digest: StringProperty()
    system_rendered: BoolProperty()

    # For an object that Separate made room for: what to undo.
    shrunk: FloatProperty(default=1, min=1e-3, max=1, **_RECORD)
    foot: FloatVectorProperty(description="The point of it that shrinking left in place", **_RECORD)
    is_removed: BoolProperty(**_RECORD)
    was_rendered: BoolProperty(**_RECORD)

    rigid_body: StringProperty(description="As JSON: Blender's own, which Convert took over")

    kind: EnumProperty(
        name="Kind",
        description="How it takes part. Key it from Pinned to let go, and back to take hold",
        items=_KINDS,
        **_KEYABLE,
    )
    blend_time: FloatProperty(
        name="Blend",
        description="How long it takes to get back onto its keys when it is pinned again",
        default=0.5,
        min=0,
        soft_max=5,
        max=1e6,
        unit="TIME_ABSOLUTE",
        **_SETTING,
    )
    start_asleep: BoolProperty(
        name="Start Asleep", description="It stays where it is until it is hit", **_SETTING
    )
    air_drag: FloatProperty(
        name="Air Drag",
        description="Drag and lift by its cross-section, so that flat things flutter. Try 1. "
        "Winds then move the air, and no longer push it directly",
        min=0,
        soft_max=5,
        max=1e6,
        **_KEYABLE,
    )
    use_glue: BoolProperty(
        name="Glue",
        description="Stick to the glued bodies that it touches at the start",
        **_SETTING,
    )
    glue_strength: FloatProperty(
        name="Strength",
        description="The load that breaks the glue, in weights of the lighter body",
        default=50,
        min=0.01,
        soft_max=1000,
        max=1e12,
        **_SETTING,
    )
    joint_friction: FloatProperty(
        name="Joint Friction",
        description="From limp at 0 to about stiff enough to hold its limbs out at 1",
        default=0.05,
        min=0,
        soft_max=1,
        max=1000,
        **_SETTING,
    )
    birth_speed: FloatProperty(
        name="Birth Speed",
        description="How fast each instance sets off, against this object's Z axis",
        min=-1e18,
        max=1e18,
        unit="VELOCITY",
        **_SETTING,
    )
    is_kill_volume: BoolProperty(
        name="Kill Volume",
        description="In Simulate, bodies vanish when their centre enters this object or crosses it",
        **_SETTING,
    )
    mass: FloatProperty(
        name="Mass",
        description="Heavier bodies are pushed less. 0 takes the mass from the density and the "
        "size",
        min=0,
        max=1e18,
        unit="MASS",
        **_KEYABLE,
    )
    density: FloatProperty(
        name="Density",
        description="In kilograms a cubic metre. Water has 1000",
        default=1000,
        min=1e-6,
        max=1e12,
        **_KEYABLE,
    )
    friction: FloatProperty(
        name="Friction",
        description="How much it resists sliding",
        default=0.5,
        min=0,
        soft_max=1.5,
        max=100,
        **_KEYABLE,
    )
    restitution: FloatProperty(
        name="Bounce",
        description="The share of its speed that it keeps in a bounce",
        min=0,
        max=1,
        subtype="FACTOR",
        **_KEYABLE,
    )
    linear_damping: FloatProperty(
        name="Drag",
        description="How fast it slows down by itself, as a rate a second",
        default=0.0,
        min=0,
        soft_max=10,
        max=1e6,
        **_KEYABLE,
    )
    angular_damping: FloatProperty(
        name="Spin Drag",
        description="How fast it stops spinning by itself, as a rate a second",
        default=0.0,
        min=0,
        soft_max=10,
        max=1e6,
        **_KEYABLE,
    )
    velocity: FloatVectorProperty(
        name="Velocity",
        description="Its speed at the start, along the world's axes",
        subtype="VELOCITY",
        min=-1e18,
        max=1e18,
        **_SETTING,
    )
    angular_velocity: FloatVectorProperty(
        name="Spin",
        description="Its turn in a second at the start, about the world's axes",
        subtype="EULER",
        min=-1e18,
        max=1e18,
        **_SETTING,
    )
    groups: BoolVectorProperty(
        name="Groups",
        description="The collision groups that it is in",
        size=_GROUPS,
        default=(True,) + (False,) * (_GROUPS - 1),
        **_KEYABLE,
    )
    collides_with: BoolVectorProperty(
        name="Collides With",
        description="Two bodies collide if each is in a group that the other collides with",
        size=_GROUPS,
        default=(True,) * _GROUPS,
        **_KEYABLE,
    )
    stiffness: FloatProperty(
        name="Stiffness",
        description="From a jelly at 0 to hard rubber at 1",
        default=0.5,
        min=0,
        max=1,
        subtype="FACTOR",
        **_KEYABLE,
    )
    bulging: FloatProperty(
        name="Bulging",
        description="From a sponge at 0 to a body that keeps its volume when it is pressed at 1",
        min=0,
        max=1,
        subtype="FACTOR",
        **_KEYABLE,
    )
    plasticity: FloatProperty(
        name="Plasticity",
        description="From a body that springs back at 0 to a clay that keeps every dent at 1",
        min=0,
        max=1,
        subtype="FACTOR",
        **_KEYABLE,
    )
    wobble_damping: FloatProperty(
        name="Damping",
        description="How fast its wobbling dies away, as a rate a second",
        default=2,
        min=0,
        soft_max=20,
        max=1e6,
        **_KEYABLE,
    )
    self_collision: BoolProperty(
        name="Self Collision",
        description="Keep its own parts from passing through each other",
        default=True,
        **_SETTING,
    )
    pin_group: StringProperty(
        name="Pin Group",
        description="Vertices with a weight of a half or more keep to the object's animation",
        **_SETTING,
    )
    is_container: BoolProperty(
        name="Container",
        description="Keep bodies inside this mesh, not outside it. "
        "On open ground, bring even deeply buried bodies to the top",
        **_SETTING,
    )
    use_surface: BoolProperty(
        name="Own Mesh Collides",
        description="The object's own faces, such as the ground under a scatter, block the bodies",
        **_SETTING,
    )
    on_ground: BoolProperty(
        name="Keep on Ground",
        description="Separate slides it along the ground, and keeps its depth in it",
        **_SETTING,
    )
    priority: IntProperty(
        name="Priority",
        description="On the ground, the lower one gives way. Of equal ones, the smaller does",
        soft_min=-5,
        soft_max=5,
        **_SETTING,
    )
    is_ground: BoolProperty(
        name="Ground",
        description="Bodies that keep to the ground slide along this mesh, and not round it",
        **_SETTING,
    )
