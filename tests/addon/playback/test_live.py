import itertools

import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    addon,
    ball,
    convert,
    floor,
    instance_matrices,
    inventory,
    key,
    named,
    new_file,
    own_data,
    place,
    poses_at,
    reopened,
    scatter,
    scene,
    select,
    warnings,
    world,
)


def crossing_scene():
    """Two keyed bodies that meet head-on, an unkeyed one in their way, and a floor."""
    a, b, c = convert(ball("A"), ball("B", scale=(1, 0.8, 0.6)), ball("C", (0.2, 0.3, 2.2)))
    key(a, f1=(-4, 0, 1.5), f21=(4, 0, 1.5))
    key(b, f1=(4, 0, 1.5), f21=(-4, 0, 1.5))
    floor()
    return [a, b, c]


def test_head_on_bodies_slide_round_each_other_and_return():
    a, b = convert(ball("A", detail=3), ball("B", detail=3))
    key(a, f1=(-5, 0, 0), f61=(5, 0, 0))
    key(b, f1=(5, 0, 0), f61=(-5, 0, 0))
    scene().ellipsim.mode = "KEEP_APART"
    track = np.array([poses_at(frame, [a, b])[:, :3, 3] for frame in range(1, 121)])
    assert np.linalg.norm(track[:, 0] - track[:, 1], axis=1).min() >= 2 - 1e-4
    assert np.linalg.norm(np.diff(track, axis=0), axis=2).max() < 3 * (10 / 60)
    np.testing.assert_allclose(track[-1], [(5, 0, 0), (-5, 0, 0)], atol=1e-5)


def test_off_restores_the_scene_exactly(mode):
    objects = crossing_scene()
    scene().frame_set(11)
    before = own_data(objects), inventory(), scene().render.use_lock_interface
    poses = poses_at(11, objects)
    scene().ellipsim.mode = mode
    assert scene().render.use_lock_interface
    assert np.abs(np.array([world(obj) for obj in objects]) - poses).max() > 0.1
    for frame in (30, 2, 11):
        scene().frame_set(frame)
    assert [entry[:5] for entry in own_data(objects)] == [entry[:5] for entry in before[0]]
    scene().ellipsim.mode = "OFF"
    assert (own_data(objects), inventory(), scene().render.use_lock_interface) == before
    np.testing.assert_array_equal([world(obj) for obj in objects], poses)


def test_scene_6_undo_redo_rename_duplicate_and_delete(mode):
    ball("A"), ball("B", (1, 0, 0))
    scene().ellipsim.mode, scene().use_gravity = mode, False
    select(named("A"), named("B"))
    bpy.ops.ed.undo_push()
    bpy.ops.ellipsim.convert("EXEC_DEFAULT", True, mode="ENCLOSE")
    bpy.ops.ed.undo()
    scene().frame_set(40)
    assert not named("A").ellipsim.ellipsoids and place(named("B"))[0] == 1
    bpy.ops.ed.redo()

    def distances():
        places = poses_at(60, list(scene().objects))[:, :3, 3]
        return [np.linalg.norm(p - q) for p, q in itertools.combinations(places, 2)]

    assert min(distances()) > 1.9
    named("A").name = "Z"
    assert min(distances()) > 1.9
    select(named("B"))
    bpy.ops.object.duplicate()
    assert len(distances()) == 3 and min(distances()) > 1.9
    bpy.data.objects.remove(named("Z"))
    bpy.data.objects.remove(named("B.001"))
    np.testing.assert_allclose(poses_at(61, [named("B")])[0, :3, 3], (1, 0, 0), atol=1e-6)


def test_scene_7_each_scene_has_its_own_result(mode):
    a, b = convert(ball("A"), ball("B", (1, 0, 0)))
    first, second = scene(), bpy.data.scenes.new("Second")
    second.collection.objects.link(a)
    first.ellipsim.mode = mode

    def place_in(owner):
        owner.frame_set(20)
        return a.evaluated_get(owner.view_layers[0].depsgraph).matrix_world.translation[:]

    moved = place_in(first)
    assert moved[0] < -0.3
    assert place_in(second) == (0, 0, 0) and second.ellipsim.mode == "OFF"
    assert place_in(first) == moved
    second.ellipsim.mode = "KEEP_APART"
    assert place_in(second) == (0, 0, 0) and place_in(first) == moved
    second.ellipsim.mode = "OFF"
    assert place_in(first) == moved and b.location.x == 1


@pytest.mark.parametrize("converted_in_library", [True, False])
def test_scene_7_a_linked_object_acts_as_pinned(mode, tmp_path, converted_in_library):
    obj = ball("Linked")
    if converted_in_library:
        convert(obj)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    new_file()
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Linked"]
    scene().collection.objects.link(named("Linked"))
    convert(ball("Own", (1, 0, 0)), *[named("Linked")] * (not converted_in_library))
    scene().ellipsim.mode, scene().use_gravity = mode, False
    reopened(tmp_path / "user.blend")
    linked, own = poses_at(60, [named("Linked"), named("Own")])[:, :3, 3]
    assert not linked.any() and np.linalg.norm(own) > 1.9
    assert "acts as pinned" in warnings()


@pytest.mark.parametrize("offset", [0.0, 1.0])
def test_scene_8_bodies_that_start_in_each_other_part_gently(mode, offset):
    objects = convert(ball("A"), ball("B", (offset, 0, 0)))
    scene().ellipsim.mode, scene().use_gravity = mode, False
    gaps = [np.linalg.norm(np.subtract(*poses_at(f, objects)[:, :3, 3])) for f in range(1, 121)]
    assert gaps[-1] > 1.9 and max(gaps) < 2.3 and np.abs(np.diff(gaps)).max() < 0.5


def test_scene_9_any_order_of_frames_gives_the_same_frame(mode):
    results = []
    for frames in (range(1, 11), (1, 4, 10), (10, 3, 10), (30, 10)):
        new_file()
        objects = crossing_scene()
        scene().ellipsim.mode = mode
        results.append([poses_at(frame, objects) for frame in frames][-1])
    for result in results[1:]:
        np.testing.assert_array_equal(result, results[0])


def test_scene_10_an_unkeyed_body_keeps_its_start(mode, tmp_path):
    objects = crossing_scene()
    objects[2].scale, objects[2].rotation_euler = (1.1, 0.9, -0.7), (0.1, 0.2, 0.3)
    scene().frame_end, scene().ellipsim.mode = 500, mode
    start, own = poses_at(1, objects), own_data(objects[2:])
    for _ in range(2):
        for frame in range(1, 501):
            scene().frame_set(frame)
    middle = poses_at(200, objects)
    reopened(tmp_path / "scene.blend")
    objects = [named(name) for name in "ABC"]
    np.testing.assert_array_equal([world(obj) for obj in objects], middle)
    np.testing.assert_array_equal(poses_at(1, objects), start)
    np.testing.assert_array_equal(poses_at(200, objects), middle)
    assert own_data(objects[2:]) == own


EDITS = {
    "move": lambda: setattr(named("C"), "location", (0.5, -0.3, 2.0)),
    "key": lambda: key(named("A"), f1=(-3, 0.4, 1.5)),
    "first key": lambda: key(named("C"), f1=(0, 0, 5), f9=named("C").location[:]),
    "mass": lambda: setattr(named("A").ellipsim, "mass", 1),
    "kind": lambda: setattr(named("A").ellipsim, "kind", "PINNED"),
    "collider mesh": lambda: setattr(named("Floor").data.vertices[2].co, "z", 4),
    "collider's parent": lambda: setattr(named("Stand"), "location", (0, 0, 1)),
    "frame rate": lambda: setattr(scene().render, "fps", 60),
    "start": lambda: setattr(scene(), "frame_start", 12),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("evaluate", [False, True])
def test_an_edit_gives_what_a_fresh_start_gives(mode, edit, evaluate):
    objects = crossing_scene()
    named("C").location.z, named("A").ellipsim.velocity = 2.4, (8, 0, 0)
    named("Floor").parent = add("Stand", None)
    scene().ellipsim.mode = mode
    before = poses_at(16, objects)
    EDITS[edit]()
    if evaluate:
        bpy.context.view_layer.update()
    after = poses_at(16, objects)
    scene().ellipsim.mode = "OFF"
    scene().ellipsim.mode = mode
    np.testing.assert_array_equal(poses_at(16, objects), after)
    assert not np.array_equal(after, before)


def test_selecting_and_adding_a_light_keep_the_cache(mode):
    objects = crossing_scene()
    scene().ellipsim.mode = mode
    scene().frame_set(20)
    state = addon("playback.live").state_of(scene())
    cache = state.cache
    select(objects[0])
    add("Light", bpy.data.lights.new("Light", "SUN")).location.x = 3
    bpy.context.view_layer.update()
    scene().frame_set(10)
    assert state.cache is cache and len(cache.frames) == 20


def test_the_cache_keeps_to_its_limit_and_gives_the_same_frames():
    swarm = scatter("Swarm", ball(at=(0, 0, -50), radius=0.1), 3000, 30)
    convert(swarm)
    scene().ellipsim.mode, scene().ellipsim.cache_limit = "SIMULATE", 1
    scene().frame_set(3)
    early = instance_matrices(swarm)
    scene().frame_set(20)
    cache = addon("playback.live").state_of(scene()).cache
    assert cache.bytes <= 2**20 and 3 not in cache.frames
    scene().frame_set(3)
    np.testing.assert_array_equal(instance_matrices(swarm), early)


def test_a_subframe_lies_between_its_frames(mode):
    objects = crossing_scene()
    scene().ellipsim.mode = mode
    early, middle, late = (
        poses_at(f, objects, s)[:, :3, 3] for f, s in ((10, 0), (10, 0.5), (11, 0))
    )
    np.testing.assert_allclose(middle, (early + late) / 2, atol=0.01)


def test_assigning_the_frame_is_enough(mode):
    objects = crossing_scene()
    scene().ellipsim.mode = mode
    expected = poses_at(12, objects)
    scene().frame_set(1)
    scene().frame_current = 12
    np.testing.assert_array_equal([world(obj) for obj in objects], expected)


def test_a_body_scaled_to_nothing_drops_out_and_comes_back():
    a, b = convert(ball("A"), ball("B", (1, 0, 0)))
    a.ellipsim.kind = "PINNED"
    key(a, "scale", f1=(0, 0, 0), f5=(0, 0, 0), f15=(1, 1, 1))
    scene().ellipsim.mode = "KEEP_APART"
    assert poses_at(3, [b])[0, 0, 3] == pytest.approx(1, abs=1e-4)
    assert np.linalg.norm(poses_at(15, [b])[0, :3, 3]) > 1.99


def test_the_users_own_constraints_still_work():
    a, b = convert(ball("A"), ball("B", (1, 0, 0)))
    a.ellipsim.kind, scene().ellipsim.mode = "PINNED", "KEEP_APART"
    b.constraints.new("COPY_LOCATION").target = add("Target", None, (0, 1, 0))
    assert poses_at(2, [b])[0, :3, 3] == pytest.approx((0, 2, 0), abs=0.03)
    scene().ellipsim.mode = "OFF"
    assert [c.type for c in b.constraints] == ["COPY_LOCATION"]
