"""Settings that both an operator and the stored data have."""

from collections.abc import Mapping
from typing import Any

from bpy.props import BoolProperty, BoolVectorProperty, EnumProperty, FloatProperty, IntProperty


def numbered(*items: tuple[str, str, str]) -> list[tuple[str, str, str, int]]:
    """Enum items. A file stores an item's place, so new ones go last."""
    return [(*item, number) for number, item in enumerate(items)]


RESPONSES = numbered(
    (
        "INTER_CENTER",
        "Inter-Center",
        "Push along the line between the centres. Fast and steady, but flat shapes move too far",
    ),
    (
        "NORMAL",
        "Contact Normal",
        "Push straight out of the touching surfaces. Best for flat and long shapes, and for piles",
    ),
)
REMEDIES = numbered(
    ("MOVE", "Move Only", "Keep every body at its size, even if some must overlap"),
    ("SHRINK", "Shrink", "Make bodies smaller, down to a limit"),
    ("REMOVE", "Remove", "Leave out the least important bodies. Restore brings them back"),
)


def fit_settings(mode: str = "VOLUME") -> dict[str, object]:
    modes = numbered(
        ("VOLUME", "Volume", "Match the mesh's shape as closely as possible"),
        ("ENCLOSE", "Enclose", "Cover the whole surface, so that meshes can never intersect"),
        ("INSIDE", "Inside", "Stay within the mesh, so that no gap shows between bodies"),
        (
            "SURFACE",
            "Surface",
            "Follow faces, edges and corners, so that the triangles themselves rest and separate",
        ),
        ("PARTICLES", "Particles", "Fill the mesh evenly, so that it can bend as a soft body"),
    )
    qualities = numbered(
        ("DRAFT", "Draft", "A quick, rough fit"),
        ("NORMAL", "Normal", "A good fit in a few seconds"),
        ("BEST", "Best", "The closest fit, in several times as long"),
    )
    mirrors = numbered(
        ("NONE", "None", "No symmetry"),
        *((axis, axis, f"Mirror the ellipsoids along the object's {axis} axis") for axis in "XYZ"),
    )
    return {
        "count": IntProperty(
            name="Count",
            description="Ellipsoids for each mesh, or for each bone of a rig. With a target IoU or "
            "in the mode Surface, the most to use. In Surface and Particles, 1 lets it choose",
            default=1,
            min=1,
            soft_max=64,
            max=1024,
        ),
        "mode": EnumProperty(
            name="Mode", description="What the ellipsoids aim for", items=modes, default=mode
        ),
        "tolerance": FloatProperty(
            name="Tolerance",
            description="How far the ellipsoids may be off the surface, as a share of the mesh's "
            "longest side",
            default=0.02,
            min=0.001,
            soft_min=0.005,
            soft_max=0.1,
            max=0.5,
            precision=3,
            subtype="FACTOR",
        ),
        "quality": EnumProperty(
            name="Quality",
            description="How long to search for a good fit",
            items=qualities,
            default="NORMAL",
        ),
        "target_iou": FloatProperty(
            name="Target IoU",
            description="Use as few ellipsoids as reach this match of volumes. 0 uses the whole "
            "count",
            min=0,
            max=0.99,
            subtype="FACTOR",
        ),
        "max_ratio": FloatProperty(
            name="Axis Ratio",
            description="The most that an ellipsoid's longest axis may be, over its shortest. 0 "
            "sets no limit",
            min=0,
            soft_max=20,
            max=1e6,
        ),
        "symmetry": EnumProperty(
            name="Symmetry", description="Make the ellipsoids mirror each other", items=mirrors
        ),
        "seed": IntProperty(name="Seed", description="Another seed gives another fit", min=0),
    }


def separation_settings(
    common: Mapping[str, object], keyable: Mapping[str, object]
) -> dict[str, object]:
    return {
        "margin": FloatProperty(
            name="Margin",
            description="The gap to leave between bodies",
            min=0,
            max=1e9,
            soft_max=1,
            subtype="DISTANCE",
            **keyable,
        ),
        "response": EnumProperty(
            name="Response",
            description="The direction in which overlapping bodies are pushed",
            items=RESPONSES,
            **common,
        ),
        "rotate": BoolProperty(
            name="Turn Bodies",
            description="Let bodies turn as well as move. Needs the Contact Normal response",
            **common,
        ),
        "locked_axes": BoolVectorProperty(
            name="Lock",
            description="World axes along which no body moves. Lock Z to keep a crowd on the "
            "ground",
            subtype="XYZ",
            **keyable,
        ),
        "max_sweeps": IntProperty(
            name="Sweep Limit",
            description="Give up after pushing every pair this many times",
            default=1000,
            min=1,
            max=1_000_000,
            **common,
        ),
    }


def size_variation() -> object:
    return FloatProperty(
        name="Size Variation",
        description="How much larger or smaller than its source a copy may be",
        min=0,
        max=0.9,
        subtype="FACTOR",
    )


def having(settings: dict[str, object]) -> Any:
    """A base class that gives a property group or an operator these properties."""
    return type("Having", (), {"__annotations__": settings})
