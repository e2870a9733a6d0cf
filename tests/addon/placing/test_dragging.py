import math

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from support.blender import (
    add,
    addon,
    ball,
    convert,
    crossings,
    cube,
    floor,
    instance_surfaces,
    intersecting,
    inventory,
    own_data,
    place,
    scatter,
    scene,
    select,
    surface,
    vertices,
    world,
)

HAIR = 3e-3


def drag(*objects, **options):
    select(*objects)
    assert bpy.ops.ellipsim.place(**options) == {"FINISHED"}


def plain_floor():
    obj = floor(scale=(1, 1, 0))
    obj.ellipsim.kind = "RIGID"
    return obj


def test_it_slides_along_the_floor_and_a_wall_with_nothing_converted_or_stored():
    objects = [cube("Box", (0, 0, 1)), plain_floor(), cube("Wall", (5, 0, 2), scale=(1, 9, 3))]
    objects[2].location.z, before = 3.01, inventory()
    drag(objects[0], offset=(9, 2, -3))
    np.testing.assert_allclose(place(objects[0]), (3, 2, 1), atol=HAIR)
    assert intersecting(objects) == 0 and inventory() == before
    assert objects[0].rotation_euler[:] == (0, 0, 0) and objects[0].scale[:] == (1, 1, 1)
    assert not any(len(obj.ellipsim.ellipsoids) for obj in objects)


@pytest.mark.parametrize("rotation_mode", ["ZXY", "QUATERNION", "AXIS_ANGLE"])
def test_a_mirrored_child_with_its_own_child_turns_and_grows_off_the_floor(rotation_mode):
    stand = add("Stand", None, (1, 2, 0), rotation_euler=(0, 0, 1), scale=(2, 2, 2))
    box = cube("Box", (0, 0, 0.6), 1, parent=stand, scale=(-1, 1, 1), rotation_mode=rotation_mode)
    knob, ground = ball("Knob", (0, 0, 0.8), 0.2, parent=box), floor()
    before = world(box)
    drag(box, knob, rotation=(math.pi, 0, 0), scale=1.5)
    np.testing.assert_allclose(
        world(box)[:3, :3], np.diag([1.5, -1.5, -1.5]) @ before[:3, :3], atol=1e-5
    )
    assert 0 < vertices(knob)[:, 2].min() < HAIR and intersecting([box, knob, ground]) == 0
    assert box.scale[:] == pytest.approx((-1.5, 1.5, 1.5)) and box.rotation_mode == rotation_mode


def test_modifiers_instances_and_hidden_colliders_block_and_hidden_objects_do_not():
    mover = ball("Mover", radius=0.3)
    row = cube("Row", (3, -4, 0))
    row.modifiers.new("Array", "ARRAY").count = 5
    asset = bpy.data.collections.new("Asset")
    asset.objects.link(bpy.data.objects.new("Part", row.data))
    add("Instance", None, (-3, 0, 0), instance_type="COLLECTION", instance_collection=asset)
    swarm = scatter("Swarm", cube("Source", (0, 0, -50), 1), 60, 3)
    swarm.location.y = 6
    ghost, fence = cube("Ghost", (0, -3, 0)), cube("Fence", (0, -7, 0))
    row.rotation_euler.z, fence.ellipsim.kind = math.pi / 2, "COLLIDER"
    ghost.hide_set(True), fence.hide_set(True)
    for offset, stop in ((9, 0, 0), 1.7), ((-9, 0, 0), 1.7), ((0, -9, 0), 5.7), ((0, 9, 0), 5):
        mover.location = 0, 0, 0
        drag(mover, offset=offset, locked_axes=[not x for x in offset])
        assert np.linalg.norm(place(mover)) == pytest.approx(stop, abs=1.5 if stop == 5 else 0.02)
    assert not any(crossings([surface(mover), other]) for other in instance_surfaces(swarm))


def test_push_moves_props_as_wholes_and_leaves_the_set():
    ground, hand = plain_floor(), cube("Hand", (0, 0, 1))
    group = add("Chair", None, (3, 0, 0))
    parts = [cube("Seat", (0, 0, 0.6), 1, parent=group), cube("Back", (0, 0, 3), 1, parent=group)]
    pinned, wall = cube("Pinned", (9, 0, 1.01)), cube("Wall", (-5, 0, 9.01), scale=(1, 9, 9))
    pinned.ellipsim.kind = "PINNED"
    still = own_data([ground, pinned, wall, *parts])
    drag(hand, offset=(20, 0, 0), push=True, locked_axes=(False, True, True))
    assert place(hand)[0] > 5.9 and group.location.x > 7.2
    drag(hand, offset=(-20, 0, 0), push=True)
    assert place(hand)[0] == pytest.approx(-3, abs=HAIR)
    assert own_data([ground, pinned, wall, *parts]) == still
    assert intersecting([ground, hand, pinned, wall, *parts]) == 0


def test_a_stroke_that_is_cancelled_puts_back_every_bit():
    dragging = addon("placing.dragging")
    objects = [
        cube("Hand", (0.1, 0.2, 1), rotation_euler=(0, 0, 7)),
        ball("B", (3, 0, 1.1)),
        floor(),
    ]
    select(objects[0])
    before, hand = own_data(objects), dragging.Hand(dragging.Goal((6, 0, 0), (0.9, 0, 0, 0.3), 1.2))
    job = dragging.place(bpy.context, hand, True)
    while hand.reached.shift[0] < 5:
        next(job)
    assert objects[0].location.x > 5 and objects[1].location.x > 4
    job.close()
    assert own_data(objects) == before and not addon("playback.live").is_quiet(scene())


def test_in_simulate_it_moves_the_start():
    floor()
    box, other = convert(cube("Box", (0, 0, 5)), cube("Other", (4, 0, 5)))
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(40)
    drag(box, offset=(9, 0, 0))
    np.testing.assert_allclose(box.location, (2, 0, 5), atol=HAIR)
    assert place(other)[2] < 3


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda obj: obj.select_set(False), "Select the objects"),
        (lambda obj: obj.data.clear_geometry(), "need faces"),
        (lambda obj: obj.constraints.new("LIMIT_LOCATION"), "a constraint"),
        (lambda obj: setattr(obj, "lock_rotation", [True] * 3), "rotation is locked"),
        (lambda obj: setattr(obj, "parent", add("P", None, scale=(1, 2, 1))), "is stretched"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(spoil, cause):
    select(box := cube())
    spoil(box)
    before = own_data([box])
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.ellipsim.place(offset=(1, 0, 0), rotation=(0, 0, 1))
    assert own_data([box]) == before


def looking_from(eye):
    """At the origin, with a right angle across 1000 pixels."""
    turn = Matrix.Translation(eye).translation.to_track_quat("Z", "Y").to_matrix().to_4x4()
    lens = np.array([(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, -1.002, -0.2), (0, 0, -1, 0)])
    projection = lens @ np.array((Matrix.Translation(eye) @ turn).inverted())
    return addon("blender.views").View(projection, (1000, 1000))


def pixel_of(view, point):
    x, y, _, w = view.projection @ (*point, 1)
    return 500 * (np.array([x, y]) / w + 1)


@pytest.mark.parametrize(
    ("eye", "axis", "shift"),
    [((4, -6, 5), None, (2, 1, 0)), ((0, -9, 0), None, (2, 0, 1)), ((4, -6, 5), 2, (0, 0, 2))],
)
def test_the_held_point_stays_under_the_pointer(eye, axis, shift):
    view, anchor = looking_from(eye), np.array([0.5, 0, 0.3])
    base = addon("placing.dragging").Goal()
    gesture = addon("placing.gestures").Gesture(
        view, pixel_of(view, anchor), anchor, base, "MOVE", axis
    )
    goal = gesture.goal(pixel_of(view, anchor + shift), False)
    np.testing.assert_allclose(goal.shift, shift, atol=1e-5)
    assert sum(goal.locked_axes) == (0 if axis is None else 2)


def test_a_drag_picks_what_is_under_it_but_for_colliders():
    views, picking = addon("blender.views"), addon("placing.picking")
    box, _, asset = cube("Box", (0, 0, 1)), floor(), bpy.data.collections.new("Asset")
    asset.objects.link(bpy.data.objects.new("Part", box.data))
    copy = add("Copy", None, (5, 0, 1), instance_type="COLLECTION", instance_collection=asset)
    for x, picked, held in (0, box, (0, 0, 2)), (9, box, (0, 0, 1)), (5, copy, (5, 0, 2)):
        ray = views.Ray(np.array([x, 0, 9.0]), np.array([0, 0, -1.0]))
        np.testing.assert_allclose(picking.grab(bpy.context, ray, picks=True), held, atol=1e-5)
        assert bpy.context.selected_objects == [picked]
