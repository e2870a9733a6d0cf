"""The Soft set-up, judged by the vertices that Blender shows. Bodies are 0.4 long."""

import bpy
import numpy as np
import pytest

from support.blender import cube, floor, reopened, scene, select, vertices, warnings

ops = bpy.ops.ellipsim

SIZE = 0.4


def subdivided(name, at, kind, levels=2, rendered=3):
    obj = cube(name, at, SIZE)
    modifier = obj.modifiers.new("Subdivision", "SUBSURF")
    modifier.subdivision_type, modifier.levels, modifier.render_levels = kind, levels, rendered
    return obj


def played(objects, frames):
    """(frames, objects, 2) their lowest and highest points."""
    found = []
    for frame in frames:
        scene().frame_set(frame)
        found.append([(z.min(), z.max()) for z in (vertices(obj)[:, 2] for obj in objects)])
    return np.array(found)


def test_cubes_land_on_their_visible_skin_and_keep_their_shape():
    floor()
    objects = [cube("Plain", (0, 0, 0.8), SIZE), subdivided("Round", (2, 0, 0.8), "CATMULL_CLARK")]
    objects.append(subdivided("Stretched", (4, 0, 0.8), "SIMPLE"))
    objects[2].scale = 1.5, 1, -0.75
    for obj in objects[:2]:
        obj.rotation_euler = 0.3, 0.2, 0
    select(*objects)
    ops.quick(job="SOFT")
    assert [m.levels for obj in objects[1:] for m in obj.modifiers if m.type == "SUBSURF"] == [2, 2]
    assert "too few vertices" in warnings() and "Round" not in warnings()
    heights = played(objects, range(1, 97))
    assert heights[:, :, 0].min() > -0.02 * SIZE
    np.testing.assert_allclose(heights[-1, :, 0], 0, atol=0.015 * SIZE)
    tops = heights[-24:, [0, 2], 1].mean(axis=0)  # a jelly still rocks
    np.testing.assert_allclose(tops, [SIZE, 0.75 * SIZE], rtol=0.03)


@pytest.mark.parametrize("preset", ["JELLY", "PLUSH", "RUBBER", "CLAY"])
def test_only_clay_keeps_its_dent_live_and_baked(preset, tmp_path):
    floor()
    select(subdivided("Block", (0, 0, 1.5), "SIMPLE"))
    ops.quick(job="SOFT", preset=preset)
    scene().frame_end = 120
    live = played([bpy.context.object], [120])[0, 0]
    assert (np.ptp(live) < 0.92 * SIZE) == (preset == "CLAY")
    ops.bake()
    reopened(tmp_path / "baked.blend")
    np.testing.assert_allclose(played([bpy.data.objects["Block"]], [120])[0, 0], live, atol=1e-5)


def test_a_preset_can_be_chosen_later():
    select(obj := cube())
    ops.quick(job="SOFT")
    assert (obj.ellipsim.kind, obj.ellipsim.bulging, obj.ellipsim.plasticity) == ("SOFT", 1, 0)
    ops.soft_preset(preset="CLAY")
    assert obj.ellipsim.plasticity > 0.5
