"""The version_N files were saved by Blender 4.2 with format N, and must never be made again.

version_1.blend has the mixed scene, baked in Simulate, with a rig and hand-set values.
version_1.npz has where its vertices were, and the stored numbers of the soft body.
version_1/library.blend was saved on frame 20 of Simulate. version_1/shot.blend overrides and links
its objects, and is baked in Keep Apart. expected.npz has what they showed.
version_2/ has such a library, with a surface fit and a clay body, and a shot baked in Simulate.
Its layout.blend has scatters with bodies removed and shrunk, and a crowd; see layout.npz.
version_3/ has one directed shot, saved live on frame 20 and baked: a ragdoll with IK, a rigid body
that was taken over, an emitter, a kill volume, and objects that were turned into instances.
"""

import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest

from support.blender import (
    addon,
    ball,
    convert,
    ellipsoid_maps,
    instance_matrices,
    named,
    own_data,
    place,
    poses_at,
    reopened,
    scene,
    select,
    shown_points,
    stored_numbers,
    vertices,
    warnings,
    world,
)
from support.libraries import bring, local

HERE = Path(__file__).parent


def test_a_file_of_format_1_opens_whole():
    bpy.ops.wm.open_mainfile(filepath=str(HERE / "version_1.blend"))
    expected, settings, keyed = (
        np.load(HERE / "version_1.npz"),
        scene().ellipsim,
        named("Keyed").ellipsim,
    )
    np.testing.assert_allclose(shown_points(), expected["points"], atol=1e-4)
    np.testing.assert_array_equal(stored_numbers(named("Soft")), expected["soft"])
    assert (settings.mode, settings.solver, settings.eps_u_text, settings.eps_x_text) == (
        "SIMULATE",
        "FIXED_POINT",
        "1e-6",
        "0.01",
    )
    assert (settings.response, settings.contact_response, settings.time_scale) == (
        "INTER_CENTER",
        "NORMAL",
        1,
    )
    assert (keyed.mass, keyed.restitution, keyed.friction, keyed.fit.mode) == (
        3,
        0.25,
        0.5,
        "ENCLOSE",
    )
    kinds = {
        obj.name: (obj.ellipsim.kind, obj.ellipsim.shape)
        for obj in map(named, ("Floor", "Soft", "Swarm", "Arm"))
    }
    assert kinds == {
        "Floor": ("COLLIDER", "WHOLE"),
        "Soft": ("SOFT", "WHOLE"),
        "Swarm": ("RIGID", "INSTANCES"),
        "Arm": ("PINNED", "BONES"),
    }
    assert [e.tag for e in named("Arm").ellipsim.ellipsoids] == ["Lower", "Upper"]
    assert not warnings()
    bpy.ops.ellipsim.clear_bake()
    settings.mode = "OFF"
    np.testing.assert_allclose(shown_points(), expected["unbaked"], atol=1e-4)
    assert named("Keyed").animation_data.action.name == "KeyedAction"
    assert [m.name for m in named("Swarm").modifiers] == ["Scatter", "Ellipsim Separate"]


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(HERE / "version_1", tmp_path / "old")


def test_a_live_file_of_format_1_shows_its_frame_and_plays_on(old):
    bpy.ops.wm.open_mainfile(filepath=str(old / "library.blend"))
    shown = np.concatenate([vertices(named(name)) for name in ("Walker", "Soft", "Edited")])
    np.testing.assert_allclose(shown, np.load(old / "expected.npz")["live"], atol=1e-6)
    reopened(old / "again.blend")
    np.testing.assert_allclose(vertices(named("Walker")), shown[:42], atol=1e-6)
    scene().ellipsim.mode = "OFF"
    before = ellipsoid_maps(named("Edited"))
    select(named("Edited"))
    bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(1)
    np.testing.assert_allclose(ellipsoid_maps(named("Edited")), before, atol=1e-5)
    assert poses_at(30, [named("Walker")])[0, 2, 3] == pytest.approx(0.5, abs=0.01)
    assert not warnings()


@pytest.mark.parametrize("link", [False, True])
def test_objects_from_a_live_file_of_format_1_come_at_rest(old, link):
    walker, soft = (bring(old / "library.blend", name, link=link) for name in ("Walker", "Soft"))
    assert len(scene().objects) == 2
    np.testing.assert_allclose(
        [place(walker), vertices(soft).mean(axis=0)], [(-3, 0, 1), (0, 9, 3)], atol=1e-5
    )


def test_a_baked_override_of_format_1_gets_its_action_back(old):
    bpy.ops.wm.open_mainfile(filepath=str(old / "shot.blend"))
    for _ in range(2):
        reopened(old / "shot.blend")
    baked = np.array([poses_at(frame, [local("Walker")])[0, :3, 3] for frame in (1, 12, 24)])
    # Format 1 lowered it by its fall in the library.
    np.testing.assert_allclose(
        baked - (0, 0, 0.5), np.load(old / "expected.npz")["baked"][:, :3, 3], atol=1e-5
    )
    stored = addon("read.stored")
    for obj in (local("Locked"), named("Plain")):
        assert stored.settings_of(scene(), obj).friction == 0.25 and stored.takes_part(scene(), obj)
    bpy.ops.ellipsim.clear_bake()
    scene().ellipsim.mode = "OFF"
    assert local("Walker").animation_data.action.name == "Walk"
    assert poses_at(24, [local("Walker")])[0, :3, 3] == pytest.approx((3, 0, 1))


def test_files_of_format_2_open_whole(tmp_path):
    folder, stored = shutil.copytree(HERE / "version_2", tmp_path / "old"), addon("read.stored")
    expected = np.load(folder / "expected.npz")
    bpy.ops.wm.open_mainfile(filepath=str(folder / "library.blend"))
    prop, clay = named("Prop").ellipsim, named("Clay").ellipsim
    assert (prop.version, prop.fit.mode, clay.fit.mode) == (2, "SURFACE", "PARTICLES")
    assert (prop.fit.tolerance, clay.bulging, clay.plasticity) == pytest.approx((0.03, 1, 0.75))
    np.testing.assert_array_equal(stored_numbers(named("Prop")), expected["prop"])

    bpy.ops.wm.open_mainfile(filepath=str(folder / "shot.blend"))
    for frame, points in zip((1, 12, 24), expected["baked"], strict=True):
        scene().frame_set(frame)
        shown = np.concatenate([vertices(local(name)) for name in ("Prop", "Clay", "Walker")])
        np.testing.assert_allclose(shown, points, atol=1e-5)
    assert stored.settings_of(scene(), local("Prop")).friction == 0.125
    assert stored.fit_of(scene(), local("Walker")).fit.mode == "ENCLOSE" and not warnings()
    bpy.ops.ellipsim.clear_bake()
    assert local("Walker").animation_data.action.name == "Walk"


def test_scatters_and_crowds_of_format_2_open_whole():
    expected = np.load(HERE / "version_2" / "layout.npz")
    bpy.ops.wm.open_mainfile(filepath=str(HERE / "version_2" / "layout.blend"))
    settings, hills, stones = (
        scene().ellipsim,
        named("Hills"),
        [o for o in scene().objects if o.name.startswith("Stone")],
    )
    assert (settings.mode, settings.crowd_space, settings.no_room) == ("CROWD", "GROUND", "SHRINK")
    assert (settings.max_speed, settings.least_scale, settings.step_height) == (1.25, 0.75, 0.25)
    assert (
        hills.ellipsim.on_ground
        and hills.ellipsim.priority == 2
        and named("Patch").ellipsim.is_ground
    )
    settings.mode = "OFF"
    np.testing.assert_allclose(instance_matrices(hills), expected["instances"], atol=1e-5)
    assert addon("tools.scattering").made_room(scene()) == expected["report"] and not warnings()
    bpy.ops.ellipsim.restore()
    np.testing.assert_allclose(instance_matrices(hills), expected["scattered"], atol=1e-5)
    assert len(stones) == 24 and not any(obj.hide_viewport or obj.hide_render for obj in stones)
    np.testing.assert_allclose([obj.scale[:] for obj in stones], 1, atol=1e-5)


def test_a_directed_shot_of_format_3_opens_whole():
    expected = np.load(HERE / "version_3" / "expected.npz")

    def shown():
        dice = instance_matrices(named("Die Pour"))[:, :3, 3]
        return np.concatenate([*(vertices(named(n)) for n in ("Arm", "Bob", "Doomed")), dice])

    bpy.ops.wm.open_mainfile(filepath=str(HERE / "version_3" / "live.blend"))
    np.testing.assert_allclose(shown(), expected["live"], atol=1e-4)
    bpy.ops.wm.open_mainfile(filepath=str(HERE / "version_3" / "baked.blend"))
    for frame in 3, 12, 24:
        scene().frame_set(frame)
        np.testing.assert_allclose(shown(), expected[f"baked_{frame}"], atol=1e-4)
    arm, sleeper = named("Arm").ellipsim, named("Sleeper").ellipsim
    assert (arm.version, arm.kind, arm.joint_friction, arm.blend_time) == (
        3,
        "RAGDOLL",
        0.125,
        0.75,
    )
    assert (sleeper.start_asleep, sleeper.use_glue, sleeper.glue_strength) == (True, True, 12)
    assert sleeper.air_drag == 0.5 and named("Kill Volume").ellipsim.is_kill_volume
    assert named("Die Pour").ellipsim.birth_speed == 1 and scene().ellipsim.tile and not warnings()
    bpy.ops.ellipsim.clear_bake()
    scene().ellipsim.mode = "OFF"
    assert named("Rig").animation_data.action.name == "RigAction"
    assert [c.enabled for c in named("Rig").pose.bones["Upper"].constraints] == [True]
    select(named("Bob"))
    bpy.ops.ellipsim.remove()
    assert (named("Bob").rigid_body.mass, named("Bob").rigid_body.collision_shape) == (3, "BOX")
    select(*(obj for obj in scene().objects if "ellipsim_objects" in obj))
    bpy.ops.ellipsim.to_objects()
    assert [scene().objects[f"Like {k}"].location.x for k in range(3)] == [0, 1, 2]


@pytest.mark.parametrize("owner", ["scene", "object"])
def test_newer_data_is_refused_and_left_untouched(owner, mode, tmp_path):
    objects = convert(ball("A"), ball("B", (1, 0, 0)))
    scene().ellipsim.mode = mode
    newer = (scene() if owner == "scene" else objects[0]).ellipsim
    newer.version, newer["from_the_future"] = 99, 7
    reopened(tmp_path / "scene.blend")

    def state():
        newer = (scene() if owner == "scene" else named("A")).ellipsim
        return (
            own_data(scene().objects),
            stored_numbers(named("A")).tolist(),
            world(named("A")).tolist(),
            newer.version,
            newer["from_the_future"],
        )

    before = state()
    select(named("B"), named("A"))
    for name in (
        "convert",
        "remove",
        "separate",
        "settle",
        "bake",
        "clear_bake",
        "edit_begin",
        "refine",
    ):
        with pytest.raises(RuntimeError, match=r"newer Ellipsim \(format 99"):
            getattr(bpy.ops.ellipsim, name)()
    scene().frame_set(20)
    assert "Update Ellipsim" in warnings() and state() == before
