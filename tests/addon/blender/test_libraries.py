"""Linked, overridden and appended objects."""

import bpy
import numpy as np
import pytest

from support.blender import (
    ball,
    convert,
    cube,
    floor,
    in_fresh_blender,
    instance_matrices,
    key,
    mixed_scene,
    named,
    new_file,
    own_data,
    place,
    poses_at,
    reopened,
    scatter,
    scene,
    select,
    shown_points,
    soft_sausage,
    vertices,
    warnings,
)
from support.libraries import bring, local, override, save_library


@pytest.fixture(params=[False, True], ids=["system", "editable"])
def editable(request):
    return request.param


def lowest(name, frame=40):
    scene().frame_set(frame)
    return vertices(local(name))[:, 2].min()


@pytest.mark.parametrize("converted", ["in the library", "in the shot", "in both"])
def test_an_override_converts_simulates_and_survives_reopening(editable, converted, tmp_path):
    obj = ball(at=(0, 0, 2), radius=0.5, detail=3)
    if converted != "in the shot":
        convert(obj, count=1 if converted == "in the library" else 3, quality="DRAFT")
    save_library(tmp_path / "library.blend", [obj])
    floor()
    (obj,) = override(tmp_path / "library.blend", editable)
    if converted != "in the library":
        convert(obj)
    scene().ellipsim.mode = "SIMULATE"
    for _ in range(3):
        assert lowest("Ball") == pytest.approx(0, abs=0.01) and not warnings()
        reopened(tmp_path / "shot.blend")
        assert vertices(local("Ball"))[:, 2].min() == pytest.approx(0, abs=0.01)
    scene().ellipsim.mode = "OFF"
    reopened(tmp_path / "shot.blend")
    assert place(local("Ball"))[2] == 2 and not local("Ball").constraints
    assert local("Ball").override_library.is_system_override != editable


def test_soft_bodies_and_instances_play_and_bake_as_overrides(editable, mode, tmp_path):
    mixed_scene()
    scene().ellipsim.mode = mode
    expected = shown_points()
    save_library(tmp_path / "library.blend", list(scene().objects))
    override(tmp_path / "library.blend", editable)
    scene().frame_end = 24
    own = shown_points()
    assert np.abs(own - expected).max() > 0.1
    scene().ellipsim.mode = mode
    np.testing.assert_allclose(shown_points(), expected, atol=1e-4)
    bpy.ops.ellipsim.bake()
    for _ in range(2):
        reopened(tmp_path / "shot.blend")
    np.testing.assert_allclose(shown_points(), expected, atol=1e-4)
    bpy.ops.ellipsim.clear_bake()
    scene().ellipsim.mode = "OFF"
    reopened(tmp_path / "shot.blend")
    np.testing.assert_allclose(shown_points(), own, atol=1e-6)


def walker_shot(tmp_path, constrained):
    save_library(tmp_path / "library.blend", convert(ball("Walker", (-3, 0, 0), 0.5)))
    convert(ball("Post", (0, 0.3, 0), 0.5))[0].ellipsim.kind = "PINNED"
    (walker,) = override(tmp_path / "library.blend")
    key(walker, f1=(-3, 0, 0), f24=(3, 0, 0))
    walker.animation_data.action.name, walker.ellipsim.friction = "Walk", 0.125
    walker.rotation_euler.z = 0.5
    if constrained:
        walker.constraints.new("LIMIT_SCALE")
    scene().frame_end = 24
    scene().frame_set(1)
    return own_data([walker])


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("meanwhile", ["nothing", "a new library", "a save without the add-on"])
def test_the_shots_action_and_settings_outlive_a_bake(constrained, meanwhile, tmp_path):
    own, path = walker_shot(tmp_path, constrained), tmp_path / "shot.blend"
    scene().ellipsim.mode = "KEEP_APART"
    live = poses_at(12, [local("Walker")])
    bpy.ops.ellipsim.bake()
    reopened(path)
    if meanwhile == "a new library":
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "library.blend"))
        bpy.data.collections["Props"].objects.link(bpy.data.objects.new("Extra", None))
        bpy.ops.wm.save_mainfile()
    elif meanwhile != "nothing":
        code = f"""
            for _ in range(2):
                bpy.ops.wm.open_mainfile(filepath={str(path)!r})
                bpy.ops.wm.save_mainfile()
            result = poses_at(12, [bpy.data.objects["Walker", None]])
        """
        np.testing.assert_allclose(in_fresh_blender(code, with_addon=False), live, atol=1e-5)
    bpy.ops.wm.open_mainfile(filepath=str(path))
    reopened(path)
    np.testing.assert_allclose(poses_at(12, [local("Walker")]), live, atol=1e-5)
    assert abs(live[0, 1, 3]) > 0.3
    bpy.ops.ellipsim.clear_bake()
    scene().ellipsim.mode = "OFF"
    reopened(path)
    scene().frame_set(1)
    assert own_data([local("Walker")]) == own and local("Walker").ellipsim.friction == 0.125


def test_an_override_follows_its_library_but_for_the_shots_own_settings(tmp_path):
    save_library(
        tmp_path / "library.blend",
        [ball(at=(0, 0, 2), radius=0.5, detail=3), cube("Slab", (0, 0, -1))],
    )
    obj, slab = override(tmp_path / "library.blend")
    convert(obj)
    obj.ellipsim.density, slab.ellipsim.kind, scene().ellipsim.mode = 20, "COLLIDER", "SIMULATE"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "library.blend"))
    named("Ball").ellipsim.friction = 0.25
    for vertex in named("Ball").data.vertices:
        vertex.co.z *= 0.5
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert (local("Ball").ellipsim.density, local("Ball").ellipsim.friction) == (20, 0.25)
    assert lowest("Ball") == pytest.approx(0, abs=0.01)


def test_separate_edit_and_remove_work_on_overrides(editable, tmp_path):
    save_library(tmp_path / "library.blend", convert(ball("A"), ball("B", (1, 0, 0))))
    a, _ = override(tmp_path / "library.blend", editable)
    select(a)
    bpy.ops.ellipsim.edit_begin()
    bpy.context.object.scale *= 2
    bpy.ops.ellipsim.edit_finish()
    reopened(tmp_path / "shot.blend")
    bpy.ops.ellipsim.separate()
    reopened(tmp_path / "shot.blend")
    assert place(local("B"))[0] - place(local("A"))[0] == pytest.approx(3, abs=0.05)
    select(local("A"))
    bpy.ops.ellipsim.remove()
    reopened(tmp_path / "shot.blend")
    scene().ellipsim.mode = "SIMULATE"
    assert (poses_at(24, [local("A"), local("B")])[:, 2, 3] < -1).tolist() == [False, True]


def test_a_deleted_override_leaves_the_file(tmp_path):
    save_library(tmp_path / "library.blend", [ball()])
    convert(*override(tmp_path / "library.blend"))
    bpy.data.collections.remove(bpy.data.collections["Props", None])
    for _ in range(2):
        reopened(tmp_path / "shot.blend")
    assert not [obj for obj in bpy.data.objects if not obj.library]


def three_kinds():
    floor()
    convert(ball("Rigid", (1, 2, 3)), scatter("Swarm", cube("Source", size=0.3), 9, 3, height=4))
    soft_sausage(at=(0, -9, 3))
    scene().frame_end = 30


def shown(name):
    return instance_matrices(named(name)) if name == "Swarm" else vertices(named(name))


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize("saved", ["live", "baked", "by a script"])
def test_an_object_from_another_file_brings_no_helper_and_no_live_pose(saved, link, tmp_path):
    three_kinds()
    names, path = ("Rigid", "Soft", "Swarm"), tmp_path / "source.blend"
    named("Rigid").constraints.new("LIMIT_SCALE")
    expected = {name: shown(name) for name in names}
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(30)
    if saved == "baked":
        bpy.ops.ellipsim.bake()
        expected = {name: shown(name) for name in names}
    if saved == "by a script":  # as the copy buffer is, with no handler called
        bpy.data.libraries.write(str(path), set(map(named, names)))
    else:
        bpy.ops.wm.save_as_mainfile(filepath=str(path))
    new_file()
    scene().frame_set(30)
    for name in names:
        bring(path, name, link=link)
    for _ in range(2):
        assert {obj.name for obj in scene().objects} - {"Source"} == set(names)
        for name in names:
            np.testing.assert_allclose(shown(name), expected[name], atol=1e-5)
        reopened(tmp_path / "user.blend")


def test_a_file_saved_live_is_clean_without_the_add_on_and_unchanged_with_it(tmp_path):
    three_kinds()
    names, path = ("Rigid", "Soft", "Swarm"), tmp_path / "source.blend"
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(30)
    live = [shown(name) for name in names]
    for step in (lambda: bpy.ops.wm.save_as_mainfile(filepath=str(path)), lambda: reopened(path)):
        step()
        for name, expected in zip(names, live, strict=True):
            np.testing.assert_array_equal(shown(name), expected)
    code = f"""
        new_file()
        for name in {names!r}:
            bpy.ops.wm.append(directory={str(path)!r} + "/Object/", filename=name)
        result = sorted(obj.name for obj in bpy.data.objects), place(named("Rigid")).tolist()
    """
    assert in_fresh_blender(code, with_addon=False) == (
        ["Rigid", "Soft", "Source", "Swarm"],
        [1, 2, 3],
    )


def test_a_save_that_fails_leaves_the_motion_on_show(tmp_path):
    three_kinds()
    scene().ellipsim.mode = "SIMULATE"
    pose = poses_at(30, [named("Rigid")])
    with pytest.raises(RuntimeError):
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "no such folder" / "scene.blend"))
    np.testing.assert_array_equal(place(named("Rigid")), pose[0, :3, 3])
    assert poses_at(1, [named("Rigid")])[0, 2, 3] == pytest.approx(3)
