"""`scene.ellipsim`"""

import contextlib
from typing import Any, cast

import bpy
from bpy.props import (
    BoolProperty,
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
from ..playback import live, view
from ..protocols import Context
from ..read import stored
from .body import Body
from .shared import REMEDIES, RESPONSES, having, numbered, separation_settings

_LAST_FRAME = 1_048_574  # Blender's own limit


def _changed(settings: protocols.Settings, _context: Context) -> None:
    stored.stamp(settings)
    view.edited()


def _mode_changed(settings: protocols.Settings, context: Context) -> None:
    _changed(settings, context)
    live.switch(cast(protocols.Scene, settings.id_data))


_SETTING: dict[str, object] = {"update": _changed, "options": set()}
_KEYABLE = _SETTING | {"options": {"ANIMATABLE"}}

_MODES = numbered(
    ("OFF", "Off", "Leave the scene as it is animated"),
    (
        "KEEP_APART",
        "Keep Apart",
        "Bodies follow their own animation, and step aside where they would overlap",
    ),
    ("SIMULATE", "Simulate", "Bodies fall, collide and pile up"),
    ("CROWD", "Crowd", "Bodies follow their own animation, and look ahead to steer round others"),
)
_SPACES = numbered(
    (
        "GROUND",
        "On the Ground",
        "Walkers stay on the colliders under them, or at their keyed height",
    ),
    ("AIR", "In 3D", "Flocks and shoals also steer up and down"),
)
_SOLVERS = numbered(
    ("NEWTON", "Newton", "The fewest iterations, and the best choice for an exact result"),
    ("FIXED_POINT", "Fixed Point", "Simple iterations, good with a loose tolerance"),
    ("BRENT", "Brent", "Searches for the peak of the Perram-Wertheim function. For comparison"),
    ("STEFFENSEN", "Steffensen", "An accelerated fixed point. For comparison"),
    (
        "CROSS_SECTION",
        "Cross-Section",
        "Searches among plane cuts through both shapes. Very slow, for comparison",
    ),
)

_EPS_U = (
    "Stop once an iteration changes the solver's unknown by less than this. Smaller is more exact"
)
_EPS_X = "Stop once a distance is known to this share of the smallest radius. 0 turns this rule off"


def _as_text(name: str, label: str, description: str) -> object:
    """A number field shows six decimals at most, so 1e-8 would read as zero."""

    def get(settings: protocols.Settings) -> str:
        return f"{getattr(settings, name):.6g}".replace("e-0", "e-")

    def set_(settings: protocols.Settings, text: str) -> None:
        with contextlib.suppress(ValueError):  # like any field, it keeps its value
            if (value := float(text.replace(",", ".").replace("−", "-"))) >= 0:
                setattr(settings, name, value)

    return StringProperty(name=label, description=description, get=get, set=set_, options=set())


class LinkedBody(bpy.types.PropertyGroup):
    """Of an object from a library. In format 1 it always had both a fit and settings."""

    target: PointerProperty(type=bpy.types.Object)
    body: PointerProperty(type=Body)
    has_fit: BoolProperty(default=True)
    has_settings: BoolProperty(default=True)


class Parked(bpy.types.PropertyGroup):
    """An object's live motion, in a saved file: a modifier's group, or its constraints' matrix."""

    target: PointerProperty(type=bpy.types.Object)
    group: PointerProperty(type=bpy.types.NodeTree)
    is_shown: BoolProperty()
    bone: StringProperty(description="With one, the matrix is that bone's pose")
    matrix: FloatVectorProperty(size=16)


_SeparationSettings: Any = having(separation_settings(_SETTING, _KEYABLE))


class Settings(_SeparationSettings, bpy.types.PropertyGroup):
    version: IntProperty(description="The format of this data; 0 if there is none")
    linked: CollectionProperty(type=LinkedBody)
    parked: CollectionProperty(type=Parked)
    bake_id: StringProperty(description="Empty unless the scene is baked")
    baked_range: IntVectorProperty(size=2)
    has_locked_interface: BoolProperty(description="Lock Interface was off before the mode came on")
    edited: PointerProperty(type=bpy.types.Object)
    edit_collection: PointerProperty(type=bpy.types.Collection)

    mode: EnumProperty(
        name="Mode",
        description="What happens on each frame",
        items=_MODES,
        update=_mode_changed,
        options=set(),
    )
    show_overlay: BoolProperty(
        name="Show Ellipsoids",
        description="Draw the ellipsoids in the viewport, overlapping ones in red",
        default=True,
        **_SETTING,
    )
    return_time: FloatProperty(
        name="Return Time",
        description="Roughly how many seconds a body takes to get back on its path",
        default=0.3,
        min=0.01,
        soft_max=3,
        max=1e6,
        **_KEYABLE,
    )

    no_room: EnumProperty(
        name="No Room",
        description="What Separate does where bodies on the ground cannot slide apart",
        items=REMEDIES,
        **_SETTING,
    )
    least_scale: FloatProperty(
        name="Least Size",
        description="No body shrinks to less than this share of its size",
        default=0.5,
        min=0.05,
        max=1,
        subtype="FACTOR",
        **_SETTING,
    )
    follow_slope: BoolProperty(
        name="Follow Slope",
        description="Bodies keep their tilt to the ground as they slide. Turn it off for trees "
        "that must stay upright",
        default=True,
        **_SETTING,
    )
    tile: BoolProperty(
        name="Tile",
        description="The ground is a rectangle that repeats. Bodies keep clear across its edges, "
        "so that copies of the scatter fit side by side",
        **_SETTING,
    )

    crowd_space: EnumProperty(
        name="Moves", description="Where a crowd can steer", items=_SPACES, **_SETTING
    )
    max_speed: FloatProperty(
        name="Top Speed",
        description="How many times its keyed speed a walker may go, to dodge or to catch up",
        default=1.4,
        min=1,
        soft_max=3,
        max=100,
        **_SETTING,
    )
    max_acceleration: FloatProperty(
        name="Acceleration",
        description="The most by which steering changes a walker's velocity. 0 chooses by itself",
        min=0,
        max=1e18,
        unit="ACCELERATION",
        **_SETTING,
    )
    step_height: FloatProperty(
        name="Step Height",
        description="A walker steps onto what is lower, and goes round what is higher. 0 takes "
        "it from each walker's size",
        min=0,
        max=1e18,
        subtype="DISTANCE",
        **_SETTING,
    )

    solver: EnumProperty(
        name="Method",
        description="How the distance at which two ellipsoids touch is found",
        items=_SOLVERS,
        **_SETTING,
    )
    eps_u: FloatProperty(name="ε_u", description=_EPS_U, default=1e-8, min=1e-16, max=1, **_SETTING)
    eps_x: FloatProperty(name="ε_x", description=_EPS_X, min=0, max=1, **_SETTING)
    eps_u_text: _as_text("eps_u", "ε_u", _EPS_U)
    eps_x_text: _as_text("eps_x", "ε_x", _EPS_X)
    max_iterations: IntProperty(
        name="Iteration Limit",
        description="The most iterations for one pair. Stopping early leaves a small gap, never "
        "an overlap",
        default=100,
        min=1,
        max=10_000,
        **_SETTING,
    )

    use_own_range: BoolProperty(
        name="Own Frame Range", description="Simulate other frames than the scene's", **_SETTING
    )
    frame_start: IntProperty(
        name="Start",
        description="The frame on which the bodies are let go",
        default=1,
        min=-_LAST_FRAME,
        max=_LAST_FRAME,
        **_SETTING,
    )
    frame_end: IntProperty(
        name="End",
        description="The frame after which the bodies stay as they are",
        default=250,
        min=-_LAST_FRAME,
        max=_LAST_FRAME,
        **_SETTING,
    )
    time_scale: FloatProperty(
        name="Time Scale",
        description="Below 1 is slow motion",
        default=1,
        min=1e-3,
        soft_max=4,
        max=100,
        **_KEYABLE,
    )
    substeps: IntProperty(
        name="Substeps",
        description="Steps within a frame. More give stiffer piles and take longer. 0 chooses by "
        "itself",
        min=0,
        max=200,
        **_SETTING,
    )
    contact_response: EnumProperty(
        name="Response",
        description="The direction in which simulated bodies push each other",
        items=RESPONSES,
        default="NORMAL",
        **_SETTING,
    )
    sleep: BoolProperty(
        name="Sleep",
        description="Bodies at rest stay quite still, and cost no time, until something disturbs "
        "them",
        default=True,
        **_SETTING,
    )
    cache_limit: IntProperty(
        name="Cache (MB)",
        description="Memory for frames already found. Past it, the farthest are dropped and "
        "found again when needed",
        default=1024,
        min=1,
        **_SETTING,
    )
