import shutil

import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    addon,
    ball,
    convert,
    cube,
    floor,
    in_fresh_blender,
    inventory,
    key,
    mixed_scene,
    named,
    new_file,
    own_data,
    poses_at,
    rendered,
    reopened,
    scene,
    select,
    set_up_render,
    shown_points,
    vertices,
)

SCENE_SIZE = 10


def bake_in(mode):
    scene().ellipsim.mode = mode
    assert bpy.ops.ellipsim.bake() == {"FINISHED"}


def test_a_moved_bake_plays_in_a_clean_profile_as_it_did_live(mode, tmp_path):
    mixed_scene()
    still = shown_points()
    scene().ellipsim.mode = mode
    live, between = shown_points(), shown_points((7, 16), 0.5)
    assert np.abs(live - still).max() > 0.3
    bpy.ops.ellipsim.bake()
    (tmp_path / "here").mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "here" / "scene.blend"))
    shutil.move(tmp_path / "here", tmp_path / "there")
    code = f"""
        bpy.ops.wm.open_mainfile(filepath={str(tmp_path / "there" / "scene.blend")!r})
        assert not hasattr(scene(), "ellipsim")
        result = shown_points((24, 16, 7, 1))[::-1], shown_points((7, 16), 0.5)
    """
    baked, baked_between = in_fresh_blender(code, with_addon=False)
    np.testing.assert_allclose(baked, live, atol=1e-5 * SCENE_SIZE)
    np.testing.assert_allclose(baked_between, between, atol=0.02)


def test_clearing_brings_back_exactly_what_was_there(mode, tmp_path):
    mixed_scene()
    scene().frame_set(9)
    before = own_data(scene().objects), inventory(), scene().render.use_lock_interface
    bake_in(mode)
    first = shown_points()
    bpy.ops.ellipsim.bake()
    np.testing.assert_array_equal(shown_points(), first)
    reopened(tmp_path / "scene.blend")
    bpy.ops.ellipsim.clear_bake()
    np.testing.assert_allclose(shown_points(), first, atol=1e-4)
    scene().ellipsim.mode = "OFF"
    scene().frame_set(9)
    assert (own_data(scene().objects), inventory(), scene().render.use_lock_interface) == before


@pytest.mark.parametrize(
    "rotation_mode", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "QUATERNION", "AXIS_ANGLE"]
)
def test_scene_18_keys_in_every_rotation_mode(rotation_mode, mode):
    objects = [
        ball(name, (0, y, 0), scale=(1, -0.8, 0.4), rotation_euler=(0.3, 1.2, 7))
        for name, y in (("Keyed", 0), ("Free", 0.9))
    ]
    for obj in objects:
        obj.rotation_mode, obj.ellipsim.angular_velocity = rotation_mode, (2, 5, 1)
    key(objects[0], f1=(-3, 0, 0), f48=(3, 0, 0.2))
    key(objects[0], "color", f1=(1, 0, 0, 1), f48=(0, 0, 1, 1))
    convert(*objects)
    settings = scene().ellipsim
    scene().frame_end, scene().use_gravity, settings.response, settings.rotate = (
        48,
        False,
        "NORMAL",
        True,
    )
    before, action = own_data(objects), objects[0].animation_data.action
    settings.mode = mode
    times = [(frame, subframe) for frame in range(1, 48) for subframe in (0, 0.5)]
    live = np.array([poses_at(frame, objects, subframe) for frame, subframe in times])
    bpy.ops.ellipsim.bake()
    baked = np.array([poses_at(frame, objects, subframe) for frame, subframe in times])
    np.testing.assert_allclose(baked[::2], live[::2], atol=2e-5)
    np.testing.assert_allclose(baked[1::2], live[1::2], atol=0.15)  # a flip would be far off
    assert not any(obj.constraints for obj in objects) and objects[0].color[2] > 0.9
    bpy.ops.ellipsim.clear_bake()
    settings.mode = "OFF"
    scene().frame_set(1)
    assert objects[0].animation_data.action == action
    assert own_data(objects)[1] == before[1] and own_data(objects)[0][2:] == before[0][2:]


def _constrained(obj):
    obj.constraints.new("COPY_ROTATION").target = add("Target", None, rotation_euler=(1, 0, 0))


def _driven(obj):
    obj.driver_add("location", 1).driver.expression = "frame / 50"


def _in_nla(obj):
    key(obj, f1=(0, 0, 1.5), f20=(1, 1, 1.5))
    animation = obj.animation_data
    animation.nla_tracks.new().strips.new("Strip", 1, animation.action)
    animation.action = None


AWKWARD = {
    "constraint": _constrained,
    "driver": _driven,
    "nla": _in_nla,
    "delta": lambda obj: setattr(obj, "delta_rotation_euler", (0.5, 0, 1)),
    "stretched parent": lambda obj: setattr(obj, "parent", add("Parent", None, scale=(2, 1, 1))),
    "moved parent": lambda obj: setattr(obj, "parent", named("Other")),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_objects_bake_exactly_and_clear_exactly(case, mode):
    floor()
    objects = convert(
        ball("Other", (0.4, 0, 0.9)),
        cube("Awkward", (0, 0, 1.5), 1, rotation_euler=(0.3, 0.2, 0.8)),
    )
    AWKWARD[case](objects[1])
    scene().frame_end = 20
    scene().frame_set(1)
    before = own_data(objects), inventory()
    scene().ellipsim.mode = mode
    live = [poses_at(frame, objects) for frame in range(1, 21)]
    bpy.ops.ellipsim.bake()
    np.testing.assert_allclose(
        [poses_at(frame, objects) for frame in range(1, 21)], live, atol=3e-5
    )
    bpy.ops.ellipsim.clear_bake()
    scene().ellipsim.mode = "OFF"
    scene().frame_set(1)
    assert (own_data(objects), inventory()) == before


@pytest.mark.parametrize("baked", [False, True])
def test_scene_11_a_fresh_process_renders_what_the_viewport_shows(mode, baked, tmp_path):
    mixed_scene()
    named("Floor").hide_render = True
    set_up_render(blur=True)
    scene().frame_set(10)
    unmoved = rendered(tmp_path / "unmoved.png")
    scene().ellipsim.mode = mode
    for frame in range(1, 11):
        scene().frame_set(frame)
    played = rendered(tmp_path / "played.png")
    if baked:
        bpy.ops.ellipsim.bake()
    scene().frame_set(1)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    # As a render farm does it: only a part of the range.
    code = f"""
        bpy.ops.wm.open_mainfile(filepath={str(tmp_path / "scene.blend")!r})
        scene().frame_start = scene().frame_end = 10
        scene().render.filepath = {str(tmp_path / "farm")!r}
        bpy.ops.render.render(animation=True)
        result = alpha_of({str(tmp_path / "farm0010.png")!r})
    """
    fresh = in_fresh_blender(code, with_addon=not baked)
    assert np.abs(played - unmoved).sum() > 50
    assert np.abs(fresh - played).sum() < 2


def test_a_render_has_the_viewports_pose_and_keeps_the_cache(mode, tmp_path):
    a, b = convert(ball("A", (0, 0, 4)), ball("B", (0.5, 0, 4)))
    key(a, f1=(-1, 0, 4), f20=(1, 0, 4))
    set_up_render(blur=True)
    scene().render.motion_blur_shutter, scene().ellipsim.mode = 0.02, mode
    poses = poses_at(10, [a, b])
    cache = addon("playback.live").state_of(scene()).cache
    live = rendered(tmp_path / "live.png")
    np.testing.assert_array_equal(poses_at(10, [a, b]), poses)
    assert addon("playback.live").state_of(scene()).cache is cache
    scene().ellipsim.mode = "OFF"
    a.animation_data_clear()
    a.matrix_world, b.matrix_world = poses[0].T, poses[1].T
    assert np.abs(rendered(tmp_path / "posed.png") - live).sum() < 0.02 * live.sum()


def interrupted_bake(monkeypatch, steps):
    monkeypatch.setattr(addon("bake.baking"), "_SLICE", 0)
    job = addon("bake.baking").bake(scene())
    for _ in range(steps):
        next(job)
    return job


@pytest.mark.parametrize("steps", [5, 26])  # while finding the motion, and while writing it
def test_scene_12_a_cancelled_or_half_saved_bake_leaves_the_earlier_one(
    mode, steps, tmp_path, monkeypatch
):
    mixed_scene()
    scene().frame_set(1)
    own = own_data(scene().objects)
    bake_in(mode)
    earlier, blocks = shown_points(), inventory()
    scene().gravity.z, scene().ellipsim.margin = -3, 0.3
    job = interrupted_bake(monkeypatch, steps)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "half.blend"), copy=True)
    job.close()
    assert inventory() == blocks
    np.testing.assert_array_equal(shown_points(), earlier)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "half.blend"))
    np.testing.assert_array_equal(shown_points(), earlier)
    bpy.ops.ellipsim.bake()
    assert np.abs(shown_points() - earlier).max() > 0.1
    bpy.ops.ellipsim.clear_bake()
    scene().ellipsim.mode = "OFF"
    scene().frame_set(1)
    assert own_data(scene().objects) == own


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device")])
def test_a_bake_that_fails_leaves_the_earlier_one(error, monkeypatch):
    mixed_scene()
    bake_in("SIMULATE")
    earlier, blocks = shown_points(), inventory()

    def fail(*_):
        raise error

    monkeypatch.setattr(addon("blender.curves"), "new_action", fail)
    with pytest.raises(RuntimeError, match=r"memory|No space"):
        bpy.ops.ellipsim.bake()
    assert inventory() == blocks
    np.testing.assert_array_equal(shown_points(), earlier)


def test_scene_13_unsaved_files_and_save_as_share_nothing(mode, tmp_path):
    expected = {}
    for name, margin in (("first", 0.0), ("second", 0.4)):
        new_file()
        mixed_scene()
        scene().ellipsim.margin, scene().gravity.x = margin, margin
        bake_in(mode)
        expected[name] = shown_points()
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / f"{name}.blend"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "third.blend"))
    bpy.ops.ellipsim.clear_bake()
    bpy.ops.wm.save_mainfile()
    assert not np.array_equal(*expected.values())
    for name, points in expected.items():
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / f"{name}.blend"))
        np.testing.assert_array_equal(shown_points(), points)


def test_a_long_bake_spans_several_tables(monkeypatch):
    mixed_scene()
    scene().ellipsim.mode = "SIMULATE"
    frames = range(1, 25)
    live = shown_points(frames)
    monkeypatch.setattr(addon("write.tables"), "MOST_ROWS", 200)
    bpy.ops.ellipsim.bake()
    assert sum(name.startswith(".Ellipsim Motion") for name in inventory()["objects"]) > 4
    np.testing.assert_allclose(shown_points(frames), live, atol=1e-4)


def test_an_action_put_on_after_the_bake_is_kept_and_so_is_the_old_one():
    mixed_scene()
    old = named("Keyed").animation_data.action
    bake_in("KEEP_APART")
    named("Keyed").animation_data.action = new = bpy.data.actions.new("Mine")
    bpy.ops.ellipsim.clear_bake()
    assert named("Keyed").animation_data.action == new and old.use_fake_user


def test_another_scenes_bake_is_not_overwritten():
    mixed_scene()
    bake_in("SIMULATE")
    other = bpy.data.scenes.new("Other")
    other.collection.objects.link(named("Child"))
    other.ellipsim.mode = "SIMULATE"
    with (
        bpy.context.temp_override(scene=other),
        pytest.raises(RuntimeError, match="baked in the scene 'Scene'"),
    ):
        bpy.ops.ellipsim.bake()


@pytest.mark.skipif(not bpy.app.build_options.alembic, reason="this bpy has no Alembic")
def test_a_bake_exports_to_alembic(tmp_path):
    mixed_scene()
    # Blender's exporter writes instances of objects, and not those of bare geometry.
    bpy.data.node_groups["Scatter"].nodes["Object Info"].inputs["As Instance"].default_value = True
    bake_in("SIMULATE")
    expected = shown_points()
    select(*(named(name) for name in ("Keyed", "Child", "Soft", "Swarm")))
    bpy.ops.wm.alembic_export(
        filepath=str(tmp_path / "scene.abc"),
        selected=True,
        as_background_job=False,
        use_instancing=False,
    )
    new_file()
    bpy.ops.wm.alembic_import(filepath=str(tmp_path / "scene.abc"), as_background_job=False)
    for frame, points in zip((1, 7, 16, 24), expected, strict=True):
        scene().frame_set(frame)
        found = np.concatenate([vertices(obj) for obj in scene().objects if obj.type == "MESH"])
        assert np.linalg.norm(points[:, None] - found, axis=2).min(axis=1).max() < 1e-3


def test_baked_rigid_bodies_export_to_gltf(tmp_path):
    mixed_scene()
    bake_in("SIMULATE")
    names = "Keyed", "Child"
    expected = [poses_at(frame, map(named, names))[:, :3, 3] for frame in (7, 24)]
    select(*map(named, (*names, "Stand")))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    code = f"""
        import atexit
        bpy.ops.wm.open_mainfile(filepath={str(tmp_path / "scene.blend")!r})
        result = bpy.ops.export_scene.gltf(
            filepath={str(tmp_path / "scene.glb")!r},
            use_selection=True,
            export_animation_mode="SCENE",
            export_anim_scene_split_object=False,
        )
        atexit.register(os._exit, 0)  # bpy 4.2 crashes at exit after any glTF export
    """
    assert in_fresh_blender(code, with_addon=False) == {"FINISHED"}
    new_file()
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "scene.glb"))
    np.testing.assert_allclose(
        [poses_at(frame, map(named, names))[:, :3, 3] for frame in (7, 24)], expected, atol=1e-3
    )


def test_a_bake_needs_a_mode_and_bodies():
    with pytest.raises(RuntimeError, match="Keep Apart or Simulate"):
        bpy.ops.ellipsim.bake()
    with pytest.raises(RuntimeError, match="nothing to bake"):
        bake_in("SIMULATE")
    assert bpy.ops.ellipsim.clear_bake() == {"FINISHED"}
