import itertools

import bpy
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree

from support.blender import (
    addon,
    ball,
    cube,
    floor,
    intersecting,
    inventory,
    own_data,
    scene,
    select,
    surface,
    vertices,
    world,
)


def stock(*objects):
    """In a collection that no scene has."""
    collection = bpy.data.collections.new("Stock")
    for obj in objects:
        scene().collection.objects.unlink(obj)
        collection.objects.link(obj)


def paint(**options):
    before = set(scene().objects)
    assert bpy.ops.ellipsim.brush(**options) == {"FINISHED"}
    return [obj for obj in scene().objects if obj not in before]


def gap_below(obj, others):
    """How far it could sink, at most."""
    trees = [BVHTree.FromPolygons(p.tolist(), f) for p, f in map(surface, others)]
    points, faces = surface(obj)
    for depth in 0.002, 0.005, 0.01, 0.02:
        sunk = BVHTree.FromPolygons((points - (0, 0, depth)).tolist(), faces)
        if any(sunk.overlap(tree) for tree in trees):
            return depth
    return np.inf


def test_copies_pile_up_on_what_is_there_and_cross_nothing():
    fixed = [floor(), cube("Step", (1, 0, 0.31), 0.6)]
    sources = cube("Brick", (7, 7, 7), 0.3, scale=(-1.5, 1, 0.6)), ball("Pebble", radius=0.15)
    stock(*sources)
    before = own_data([*fixed, *sources])
    copies = paint(collection="Stock", start=(0, 0, 3), end=(1, 0, 3), count=24, size_variation=0.2)
    assert len(copies) == 24 and {obj.data for obj in copies} == {obj.data for obj in sources}
    assert intersecting(fixed + copies) == 0 and own_data([*fixed, *sources]) == before
    for obj in copies:
        assert gap_below(obj, [other for other in fixed + copies if other != obj]) <= 0.005
        assert np.linalg.norm(world(obj)[:2, 3]) < 4
    sizes = [abs(obj.scale.y) for obj in copies]
    assert 0.8 <= min(sizes) < max(sizes) <= 1.2


def test_upright_families_of_the_selection_land_inside_a_closed_room():
    room, lamp = cube("Room", (0, 0, 3), 6), cube("Lamp", (20, 0, 0), 0.4)
    ball("Shade", (0, 0, 0.45), 0.2, parent=lamp)
    select(lamp)
    copies = paint(start=(-2, 0, 2), end=(2, 0, 2), count=4, keep_upright=True)
    lamps = [obj for obj in copies if not obj.parent]
    assert len(lamps) == 4 and all(len(obj.children) == 1 for obj in lamps)
    for obj in lamps:
        assert 0 < vertices(obj)[:, 2].min() < 0.002 and world(obj)[2, 2] > 0.9999
    assert intersecting([room, *copies]) == 0 and bpy.context.selected_objects == [lamp]


def test_a_stroke_spaces_its_copies_and_cancelling_takes_them_away():
    brushing, up = addon("placing.brushing"), np.array([0, 0, 1.0])
    floor(), stock(cube(size=1 / np.sqrt(3)))
    before = inventory()
    spots = [brushing.Spot(np.array([x, 0, 0]), up, x / 100) for x in np.arange(0, 9.5, 0.07)]
    stroke = brushing.Stroke(spots)
    job = brushing.paint(bpy.context, stroke, brushing.Options("Stock", 0, 2, 0, False, 0))
    addon("blender.jobs").finish(step for step in itertools.takewhile(lambda _: stroke.spots, job))
    assert len(stroke.copies) == 5 == len(scene().objects) - 1
    job.close()
    assert inventory() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"collection": "Gone"}, "no collection 'Gone'"),
        ({}, "Choose a collection"),
        ({"collection": "Stock", "start": (99, 0, 1)}, "Nothing landed"),
    ],
)
def test_a_refusal_leaves_nothing_behind(options, cause):
    floor(), stock(cube())
    before = inventory()
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.ellipsim.brush(**options)
    assert inventory() == before
