"""Write the example scenes and their picture into assets/. Runs inside Blender:

ELLIPSIM_BLENDER=4.2 python3 scripts/scratch_blender.py scripts/scenes/examples.py

The oldest Blender writes them, so that every later one can open them.
"""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import household
import numpy as np
import sheets
import studio

ASSETS = Path(__file__).resolve().parents[2] / "assets"


_PAINTS = (0.7, 0.12, 0.08), (0.08, 0.3, 0.65), (0.85, 0.6, 0.1), (0.1, 0.45, 0.2), (0.8, 0.8, 0.75)


def props(rng: np.random.Generator) -> int:
    """Props on everything: the ground and the crate become colliders."""
    studio.new_scene(120)
    studio.look((0, 0, 0.28), (0.9, -1.9, 1.35))
    studio.ground(20), studio.add("Crate", household.crate((0.4, 0.25, 0.12), 1.2, 0.3))
    kinds: tuple[Callable[..., Any], ...]
    kinds = household.box, household.can, household.chair, household.cone, household.cup
    meshes = [make(paint) for make, paint in zip(kinds, _PAINTS, strict=True)]
    for k in range(54):
        at = 0.36 * (k % 3 - 1), 0.36 * (k // 3 % 3 - 1), 0.3 + 0.38 * (k // 9)
        studio.add(meshes[k % 5].name, meshes[k % 5], at, rotation_euler=rng.uniform(0, 6, 3))
    studio.select([obj for obj in bpy.context.scene.objects if obj.type == "MESH"])
    bpy.ops.ellipsim.quick(job="PROPS")
    return 120


def towers(_rng: np.random.Generator) -> int:
    """Boxes, books, coins and cans, stacked askew."""
    studio.new_scene(120)
    studio.look((0, 0, 0.3), (0.5, -2.5, 0.55))
    studio.ground(20)
    stacks: list[tuple[Callable[..., Any], float, int]] = [
        (household.box, 0.2, 4),
        (lambda paint: household.box(paint, (0.3, 0.2, 0.04)), 0.04, 9),
        (lambda paint: household.can(paint, 0.1, 0.02), 0.02, 12),
        (household.can, 0.24, 3),
    ]
    made = []
    for column, (make, height, count) in enumerate(stacks):
        for k in range(count):
            at = 0.38 * column - 0.57, 0.008 * (-1) ** k, (height + 0.002) * (k + 0.5)
            mesh = make(_PAINTS[(k + column) % 5])
            made.append(studio.add(mesh.name, mesh, at, rotation_euler=(0, 0, 0.15 * k)))
    studio.select(made)
    bpy.ops.ellipsim.quick(job="PROPS")
    return 120


def rocks(rng: np.random.Generator) -> int:
    """Converted and still intersecting: select them, and press Scatter."""
    studio.new_scene(1)
    studio.look((0, 0, 0), (0, -15, 10))
    ground = studio.ground(14, hills=1.5)
    bpy.context.view_layer.update()
    meshes = [studio.rock(k, (0.12 + 0.07 * k, 0.11 + 0.05 * k, 0.1 + 0.03 * k)) for k in range(4)]
    made = []
    for k in range(130):
        above, turn = (*rng.normal(0, 2.4, 2), 10), rng.uniform(0, (0.4, 0.4, 6))
        at = ground.ray_cast(above, (0, 0, -1))[1]
        made.append(
            studio.add(
                "Rock", meshes[k % 4], at, rotation_euler=turn, scale=[rng.uniform(0.2, 0.7)] * 3
            )
        )
    studio.select(made)
    bpy.ops.ellipsim.convert(mode="SURFACE", tolerance=0.08)
    return 1


def crowd(rng: np.random.Generator) -> int:
    """Two keyed crowds that would walk through each other, and through a pillar."""
    studio.new_scene(288)
    studio.look((0, 0, 0), (3, -13, 9))
    studio.ground(30, hills=1.2)
    studio.add("Pillar", household.can(_PAINTS[4], 0.6, 4), (0, 0.5, 1))
    figure = ((0, 0, 0.75), (0.2, 0.33, 0.75)), ((0.02, 0, 1.62), (0.17, 0.16, 0.19))
    made = []
    for side, color in ((-1, (0.8, 0.25, 0.08)), (1, (0.08, 0.3, 0.7))):
        mesh = studio.blobs("Walker", color, *figure)
        for row, column in np.ndindex(5, 6):
            x, y = np.array([side * (3 + 1.5 * row), 1.4 * column - 3.5]) + rng.uniform(
                -0.2, 0.2, 2
            )
            made.append(studio.add("Walker", mesh))
            for frame, walked in ((1, 0), (288, 13)):
                made[-1].location = x - side * walked, y, 0
                made[-1].keyframe_insert("location", frame=frame)
    studio.select(made)
    bpy.ops.ellipsim.quick(job="CROWD")
    return 100


def beans(_rng: np.random.Generator) -> int:
    """Fill makes the beans, as instances; Simulate pours them."""
    scene = studio.new_scene(100)
    studio.look((0, 0, 0.5), (0, -3.4, 2.6))
    studio.ground(20), studio.bowl(1)
    colors = (0.3, 0.03, 0.02), (0.85, 0.75, 0.55), (0.15, 0.3, 0.05)
    shape = (0, 0, 0), (0.065, 0.04, 0.032)
    sources = [
        studio.add("Bean", studio.blobs("Bean", color, shape), (0.2 * k, 0, -1))
        for k, color in enumerate(colors)
    ]
    bag = studio.add(
        "Bag", studio.blobs("Bag", (1, 1, 1), ((0, 0, 0), (0.6, 0.6, 1.2))), (0, 0, 1.6)
    )
    studio.select([*sources, bag])
    bpy.ops.ellipsim.fill(count=1500, size_variation=0.15)
    bpy.data.objects.remove(bag)
    bpy.data.objects["Bag Fill"].name, scene.ellipsim.mode = "Beans", "SIMULATE"
    return 80


def toys(rng: np.random.Generator) -> int:
    """Soft bears fall into a bowl."""
    studio.new_scene(120)
    studio.look((0, 0, 0.9), (0, -6, 5))
    studio.ground(30), studio.bowl(2)
    parts: list[tuple[studio.Triple, studio.Triple]] = [
        ((0, 0, 0), (0.3, 0.25, 0.38)),
        ((0, -0.03, 0.52), (0.25, 0.23, 0.22)),
        ((0, -0.24, 0.48), (0.1, 0.1, 0.08)),
    ]
    for x in (-1, 1):
        parts += [((0.2 * x, 0, 0.72), (0.09, 0.05, 0.09)), ((0.42 * x, 0, 0.18), (0.28, 0.1, 0.1))]
        parts += [((0.18 * x, 0, -0.48), (0.12, 0.12, 0.28))]
    rough = studio.add("Bear", studio.blobs("Bear", (1, 1, 1), *parts))
    rough.modifiers.new("Join", "REMESH").voxel_size = 0.035
    rough.modifiers.new("Smooth", "SMOOTH").iterations = 6
    bear = bpy.data.meshes.new_from_object(
        rough.evaluated_get(bpy.context.evaluated_depsgraph_get())
    )
    bpy.data.objects.remove(rough)
    bear.shade_smooth()
    colors = (0.45, 0.2, 0.07), (0.8, 0.3, 0.4), (0.15, 0.4, 0.7), (0.85, 0.65, 0.15)
    meshes, made = [studio.painted(bear.copy(), color) for color in colors], []
    for k in range(16):
        at = 0.85 * math.cos(2.1 * k), 0.85 * math.sin(2.1 * k), 1.6 + 0.5 * k
        made.append(studio.add("Bear", meshes[k % 4], at, rotation_euler=rng.uniform(0, 6, 3)))
    studio.select(made)
    bpy.ops.ellipsim.quick(job="SOFT", preset="PLUSH")
    return 100


def main() -> None:
    ASSETS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        pictures = []
        for make in (props, towers, rocks, crowd, beans, toys):
            frame = make(np.random.default_rng(0))
            studio.save(ASSETS / f"{make.__name__}.blend")
            if make is rocks:
                bpy.ops.ellipsim.quick(job="SCATTER")
            pictures.append(Path(folder, f"{make.__name__}.png"))
            studio.render(pictures[-1], frame)
        sheets.join(pictures, 3, ASSETS / "examples.jpg")


if __name__ == "__main__":
    main()
