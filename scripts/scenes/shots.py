"""Write the directed example scenes and their picture into assets/. Runs inside Blender:

ELLIPSIM_BLENDER=4.2 python3 scripts/scratch_blender.py scripts/scenes/shots.py
"""

import math
import tempfile
from pathlib import Path
from typing import Any

import bpy
import household
import mannequin
import numpy as np
import sheets
import studio

# isort: split
import bmesh

ASSETS = Path(__file__).resolve().parents[2] / "assets"


def _key(owner: Any, path: str, values: dict[int, object]) -> None:
    for frame, value in values.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


def _sack() -> Any:
    """Open at the top."""
    shape = bmesh.new()
    bmesh.ops.create_uvsphere(shape, u_segments=24, v_segments=16, radius=0.3)
    bmesh.ops.delete(shape, geom=[vertex for vertex in shape.verts if vertex.co.z > 0.24])
    for vertex in shape.verts:
        vertex.co.z *= 1.5
        vertex.co *= 1 + 0.03 * math.sin(9 * math.atan2(vertex.co.y, vertex.co.x))
    return studio.finished("Bag", shape, (0.45, 0.3, 0.14))


def pouring(_rng: np.random.Generator) -> tuple[int, ...]:
    """A keyed bag tips, and an emitter inside it pours. What rolls off the table is killed."""
    studio.new_scene(144)
    studio.look((-0.15, 0, 0.6), (0.3, -3.2, 1.1))
    studio.ground(1.3), studio.bowl(0.55)
    bag = studio.add("Bag", _sack(), (-0.5, 0, 1.05))
    bag.ellipsim.kind, bag.ellipsim.friction = "COLLIDER", 0.1
    _key(bag, "rotation_euler", {1: (0, 1.3, 0), 24: (0, 2.25, 0)})
    spout = studio.add("Spout", None, (0, 0, -0.1), parent=bag, rotation_euler=(math.pi, 0, 0))
    colors = (0.3, 0.03, 0.02), (0.85, 0.75, 0.55), (0.15, 0.3, 0.05)
    shape = (0, 0, 0), (0.035, 0.022, 0.017)
    beans = [studio.add("Bean", studio.blobs("Bean", c, shape), (0, 0, -2)) for c in colors]
    studio.select([*beans, spout])
    bpy.ops.ellipsim.pour(rate=300, seconds=4, speed=1)
    bpy.context.scene.cursor.location = 0, 0, -1
    bpy.ops.ellipsim.add_kill_volume()
    bpy.context.object.scale = 6, 6, 0.5
    return 30, 72, 144


def _leaf(color: studio.Triple) -> Any:
    shape = bmesh.new()
    for vertex in bmesh.ops.create_icosphere(shape, subdivisions=2, radius=1)["verts"]:
        x, y, z = vertex.co
        vertex.co = 0.08 * x, 0.05 * y * (1 - 0.4 * x), 0.001 * z
    return studio.finished("Leaf", shape, color)


def leaves(_rng: np.random.Generator) -> tuple[int, ...]:
    """Air Drag makes them flutter, in a Wind and a Turbulence."""
    scene = studio.new_scene(144)
    studio.look((0.8, 0, 1.4), (0, -7.5, 0.8))
    studio.ground(30)
    colors = (0.7, 0.12, 0.02), (0.8, 0.4, 0.02), (0.35, 0.08, 0.02)
    sources = [studio.add("Leaf", _leaf(color), (0, 0, -2)) for color in colors]
    for leaf in sources:
        leaf.ellipsim.air_drag, leaf.ellipsim.density = 1, 120
    studio.select(sources)
    scene.cursor.location = -1.2, 0, 2.8
    bpy.ops.ellipsim.pour(rate=50, seconds=4)
    bpy.ops.object.effector_add(type="WIND", location=(-3, 0, 1), rotation=(0, math.pi / 2, 0))
    bpy.context.object.field.strength = 30
    bpy.ops.object.effector_add(type="TURBULENCE")
    bpy.context.object.field.strength, bpy.context.object.field.size = 120, 1.5
    return 30, 72, 144


def wall(_rng: np.random.Generator) -> tuple[int, ...]:
    """A ball on a joint is let go, and swings through glued bricks."""
    studio.new_scene(120)
    studio.look((0, 0.3, 1.2), (5, -5.5, 1.6))
    studio.ground(30)
    paints = [household.box((0.45 + 0.06 * k, 0.13, 0.07), (0.4, 0.2, 0.2)) for k in range(3)]
    bricks = [
        studio.add(
            "Brick",
            paints[(row + k * k) % 3],
            (0.401 * (k + row % 2 / 2) - 1.6, 0, 0.2005 * row + 0.1),
        )
        for row in range(11)
        for k in range(9 - row % 2)
    ]
    ball = studio.add("Ball", studio.blobs("Ball", (0.05,) * 3, ((0, 0, 0), (0.4,) * 3)))
    ball.location, ball.rotation_euler.x = (0, -3.3, 3.3), -math.atan2(3, 1.5)
    rope = household.can((0.05,) * 3, 0.015, 3)
    studio.add("Rope", rope, (0, 0, 1.85), parent=ball)
    studio.select([*bricks, ball])
    bpy.ops.ellipsim.quick(job="PROPS")
    for brick in bricks:
        brick.ellipsim.use_glue, brick.ellipsim.glue_strength = True, 120
        brick.ellipsim.density = 1800
    for brick in bricks[:9]:
        brick.ellipsim.kind = "PINNED"
    ball.ellipsim.density = 7800
    _key(ball.ellipsim, "kind", {1: "PINNED", 6: "RIGID"})
    studio.select([ball, studio.add("Crane", None, (0, -0.3, 4.8))])
    bpy.ops.ellipsim.join(type="POINT")
    return 20, 36, 120


def stairs(_rng: np.random.Generator) -> tuple[int, ...]:
    """A figure walks off a landing, and goes limp on a key."""
    studio.new_scene(144)
    studio.look((0, -1.2, 1.5), (7.5, -5, 1.3))
    studio.ground(30)
    step = household.box((0.4, 0.22, 0.1), (2, 2.4, 0.2))
    for k in range(8):
        made = studio.add("Step", step, (0, 1.2 - 0.3 * k, 1.5 - 0.2 * k))
        made.ellipsim.kind, made.ellipsim.friction = "COLLIDER", 0.9
    rig, mesh = mannequin.figure()
    studio.painted(mesh.data, (0.1, 0.3, 0.7))
    rig.location = 0, 1.1, 1.6
    mannequin.walk(rig, 48)
    studio.select([mesh])
    bpy.ops.ellipsim.convert(mode="SURFACE")
    _key(mesh.ellipsim, "kind", {1: "PINNED", 23: "RAGDOLL"})
    bpy.context.scene.ellipsim.mode = "SIMULATE"
    return 20, 40, 144


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        pictures = []
        for make in (pouring, leaves, wall, stairs):
            frames = make(np.random.default_rng(0))
            studio.save(ASSETS / f"{make.__name__}.blend")
            bpy.context.scene.render.resolution_percentage = 75
            for frame in frames:
                pictures.append(Path(folder, f"{make.__name__}_{frame}.png"))
                studio.render(pictures[-1], frame)
        sheets.join(pictures, 3, ASSETS / "shots.jpg")


if __name__ == "__main__":
    main()
