"""Playback changes data and pushes no undo step."""

import bpy
import numpy as np

from support.blender import (
    addon,
    ball,
    convert,
    floor,
    inventory,
    mixed_scene,
    named,
    rigged_arm,
    scene,
    select,
    shown_points,
    vertices,
)


def pointers():
    """Addresses only: following one that is freed would crash."""
    found = [c.target for obj in scene().objects for c in obj.constraints]
    found += [m.node_group for o in scene().objects for m in o.modifiers if m.type == "NODES"]
    return {block and block.as_pointer() for block in found}


def in_file():
    return {block.as_pointer() for block in (*bpy.data.objects, *bpy.data.node_groups)}


def push():
    """Blender takes an object for unchanged only if it was at rest in two steps running."""
    for _ in range(2):
        bpy.context.view_layer.update()
        bpy.ops.ed.undo_push()


def started(mode):
    mixed_scene()
    scene().ellipsim.mode = mode
    scene().frame_set(24)
    push()


def test_duplicate_play_undo(mode):
    started(mode)
    select(named("Swarm"))
    bpy.ops.object.duplicate(linked=True)
    push()
    bpy.ops.ed.undo_push()
    expected, groups = shown_points(), len(bpy.data.node_groups)
    bpy.ops.ed.undo()
    assert pointers() <= in_file()
    np.testing.assert_allclose(shown_points(), expected, atol=1e-5)
    assert len(bpy.data.node_groups) == groups


def test_undo_of_a_mode_that_only_playback_attached(mode, monkeypatch):
    mixed_scene()
    push()
    with monkeypatch.context() as patch:
        patch.setattr(addon("kernels"), "is_pending", lambda part: True)
        scene().ellipsim.mode = mode
    bpy.ops.ed.undo_push()
    scene().frame_set(5)
    assert named("Keyed").constraints
    bpy.ops.ed.undo()
    assert scene().ellipsim.mode == "OFF"
    assert not any(obj.constraints for obj in scene().objects)
    assert pointers() <= in_file()


def test_undo_keeps_the_motion_on_show(mode):
    started(mode)
    before = [vertices(named(name)) for name in ("Keyed", "Child", "Soft")]
    scene().render.resolution_x = 100
    bpy.ops.ed.undo_push()
    for step in (bpy.ops.ed.undo, bpy.ops.ed.redo):
        step()
        bpy.context.view_layer.update()
        for name, points in zip(("Keyed", "Child", "Soft"), before, strict=True):
            np.testing.assert_allclose(vertices(named(name)), points, atol=1e-5)


def test_undoing_the_end_of_an_edit_brings_back_all_that_was_in_its_collection():
    convert(ball("Body"))
    for _ in range(20):
        bpy.ops.ellipsim.edit_begin()
        mine = ball("Mine").name
        bpy.ops.ed.undo_push()
        bpy.ops.ellipsim.edit_cancel()
        bpy.ops.ed.undo_push()
        bpy.ops.ed.undo()
        assert addon("tools.editing").handles(scene())[0].name in scene().objects
        bpy.ops.ellipsim.edit_cancel()
        assert mine in scene().objects and not len(scene().collection.children)
        select(named("Body"))


def test_directing_a_shot_is_undone_and_redone():
    floor(at=(0, 0, -0.5))
    select(*convert(ball(at=(9, 0, 0)), rigged_arm()[1]))
    scene().frame_end = 12
    push()
    before = inventory(), vertices(named("Arm"))
    named("Arm").ellipsim.kind, scene().cursor.location = "RAGDOLL", (20, 0, 2)
    select(named("Ball"))
    bpy.ops.ellipsim.pour(rate=3)
    select(named("Ball"), named("Floor"))
    bpy.ops.ellipsim.join()
    push()
    scene().frame_set(12)
    fallen = vertices(named("Arm"))
    assert np.abs(fallen - before[1]).max() > 0.3
    bpy.ops.ed.undo(), bpy.ops.ed.undo()
    scene().frame_set(1)
    assert inventory() == before[0] and not named("Rig").pose.bones[0].constraints
    np.testing.assert_allclose(vertices(named("Arm")), before[1], atol=1e-6)
    bpy.ops.ed.redo()
    scene().frame_set(12)
    np.testing.assert_allclose(vertices(named("Arm")), fallen, atol=1e-5)
