"""Edits after Convert."""

import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    addon,
    ball,
    convert,
    cube,
    ellipsoid_maps,
    floor,
    intersecting,
    key,
    mesh_of,
    named,
    place,
    poses_at,
    rigged_arm,
    scatter,
    scene,
    select,
    share_inside,
    stored_numbers,
    vertices,
    warnings,
)

ops = bpy.ops.object


def set_origin(obj):
    scene().cursor.location = 30, -4, 5
    ops.origin_set(type="ORIGIN_CURSOR")


def in_edit_mode(action):
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    action()
    ops.mode_set(mode="OBJECT")


def join(obj):
    select(ball("Other", (1.5, 0, 2.5)), obj)
    ops.join()


def pull_a_vertex(obj):
    obj.data.vertices[0].co *= 2
    obj.data.update()


AFFINE = {
    "set origin": set_origin,
    "apply transform": lambda _: ops.transform_apply(),
    "scale in edit mode": lambda _: in_edit_mode(
        lambda: bpy.ops.transform.resize(value=(1, 1, 1.5))
    ),
}
OTHER = {
    "join": join,
    "one vertex": pull_a_vertex,
    "a modifier": lambda obj: obj.modifiers.new("Array", "ARRAY"),
    "other data": lambda obj: setattr(obj, "data", cube("Spare", (50, 0, 0)).data),
}
EDITS = AFFINE | OTHER


def body(by_hand=False):
    (obj,) = convert(
        ball(at=(0, 0, 4), detail=3, scale=(1, -0.7, 0.5), rotation_euler=(0.3, 0.2, 0))
    )
    if by_hand:
        bpy.ops.ellipsim.edit_begin()
        bpy.context.object.scale *= 1.25
        bpy.ops.ellipsim.edit_finish()
    select(obj)
    return obj


def assert_encloses(obj, slack=0.0):
    """And closely: it is no fit of some larger mesh."""
    points, maps = vertices(obj), ellipsoid_maps(obj)
    assert share_inside(points, maps, slack + 1e-4) == 1
    assert share_inside(points, maps, slack - 0.02) < 1


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("is_live", [False, True])
def test_a_fit_follows_or_is_redone(edit, is_live):
    floor()
    obj = body()
    scene().ellipsim.mode = "SIMULATE" if is_live else "OFF"
    EDITS[edit](obj)
    scene().ellipsim.mode = scene().ellipsim.mode if is_live else "SIMULATE"
    scene().frame_set(60)
    assert_encloses(obj)
    assert -0.01 < vertices(obj)[:, 2].min() < 0.7 and not warnings()


@pytest.mark.parametrize("edit", AFFINE)
def test_ellipsoids_edited_by_hand_follow_an_affine_edit(edit):
    obj = body(by_hand=True)
    AFFINE[edit](obj)
    assert not warnings()
    bpy.ops.ellipsim.separate()
    assert_encloses(obj, slack=-0.2)
    assert obj.ellipsim.is_edited


@pytest.mark.parametrize("edit", OTHER)
def test_ellipsoids_edited_by_hand_go_stale_and_are_kept_until_refit(edit, capfd):
    obj = body(by_hand=True)
    numbers = stored_numbers(obj)
    OTHER[edit](obj)
    assert "'Ball': the mesh has changed" in warnings()
    bpy.ops.ellipsim.separate()
    assert "stale" in capfd.readouterr().out
    np.testing.assert_array_equal(stored_numbers(obj), numbers)
    select()
    bpy.ops.ellipsim.refit(only_stale=True)
    assert_encloses(obj)
    assert not warnings() and not obj.ellipsim.is_edited


def test_parts_that_are_split_off_get_their_own_fits():
    obj = ball(detail=3)
    join(obj)
    convert(obj)
    in_edit_mode(lambda: bpy.ops.mesh.separate(type="LOOSE"))
    bpy.ops.ellipsim.separate()
    assert len(scene().objects) == 2
    for part in scene().objects:
        assert_encloses(part)
        assert not any(part.location)


def test_a_mesh_that_duplicates_share_is_followed_by_all():
    obj = body()
    ops.duplicate(linked=True)
    pull_a_vertex(obj)
    bpy.ops.ellipsim.separate()
    assert intersecting(scene().objects) == 0
    for each in scene().objects:
        assert_encloses(each)


def test_a_flat_mesh_keeps_its_hand_made_thickness():
    (obj,) = convert(
        add("Leaf", mesh_of([(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 2, 0), (-1, 1, 0)], [range(5)]))
    )
    obj.ellipsim.is_edited, obj.rotation_euler = True, (1, 2, 3)
    before = ellipsoid_maps(obj)[0]
    ops.transform_apply()
    bpy.ops.ellipsim.separate()
    after = ellipsoid_maps(obj)[0]
    np.testing.assert_allclose(after @ after.T, before @ before.T, atol=1e-5)


def test_a_rig_follows_set_origin_and_renamed_bones():
    armature, mesh = rigged_arm()
    convert(mesh)
    before = ellipsoid_maps(mesh)[:, :3, 3]
    set_origin(mesh)
    bpy.ops.ellipsim.separate()
    np.testing.assert_allclose(ellipsoid_maps(mesh)[:, :3, 3], before, atol=1e-4)
    armature.data.bones["Upper"].name = "Forearm"
    bpy.ops.ellipsim.separate()
    assert sorted(e.tag for e in mesh.ellipsim.ellipsoids) == ["Forearm", "Lower"]


def test_a_scatter_that_is_made_plain_is_fitted_as_one():
    (obj,) = convert(scatter("Swarm", cube("Source", (0, 0, -20), 0.5), 5, 2))
    obj.modifiers.clear()
    obj.data = ball("Spare", (9, 0, 0)).data
    bpy.ops.ellipsim.separate()
    assert obj.ellipsim.shape == "WHOLE"
    assert_encloses(obj)


def test_a_body_that_starts_disabled_is_fitted_again_too():
    obj = body()
    obj.modifiers.new("Array", "ARRAY")
    key(obj, "hide_viewport", f1=True, f5=False)
    scene().frame_set(1)
    scene().ellipsim.mode = "KEEP_APART"
    assert obj.hide_viewport
    scene().frame_set(6)
    assert_encloses(obj)


def test_the_overlay_follows_an_edit_when_the_window_is_idle():
    obj, refitting = body(), addon("playback.refitting")
    set_origin(obj)
    refitting.note([obj.session_uid])
    while not refitting.work(scene()):
        assert refitting.is_busy()
    assert_encloses(obj)


@pytest.mark.parametrize("parented", [False, True])
def test_a_rig_converted_as_one_piece_falls_with_its_armature(parented):
    floor(at=(0, 0, -3))
    armature, mesh = rigged_arm()
    armature.animation_data_clear()
    armature.pose.bones["Upper"].rotation_euler.z = -1.3
    mesh.parent = armature if parented else None
    convert(mesh, use_bones=False)

    def distances():
        points = vertices(mesh)[::7]
        return np.linalg.norm(points[:, None] - points, axis=2)

    before, scene().frame_end, scene().ellipsim.mode = distances(), 50, "SIMULATE"
    for _ in range(2):
        scene().frame_set(50)
        np.testing.assert_allclose(distances(), before, atol=1e-4)
        assert -3.01 < vertices(mesh)[:, 2].min() < -2 and not warnings()
        bpy.ops.ellipsim.bake()


def test_a_lattice_goes_along_unless_it_is_shared():
    lattice = add("Lattice", bpy.data.lattices.new("Lattice"), scale=(3, 3, 3))
    lattice.data.points[0].co_deform.z -= 1
    obj = ball()
    obj.modifiers.new("Lattice", "LATTICE").object = lattice
    convert(obj)
    before, scene().ellipsim.mode = vertices(obj), "SIMULATE"
    scene().frame_set(25)
    assert np.ptp(vertices(obj) - before, axis=0).max() < 1e-4 and place(lattice)[2] < -4
    ball("Other").modifiers.new("Lattice", "LATTICE").object = lattice
    assert "'Ball': a modifier shapes it by an object that stays behind" in warnings()


def test_moving_or_turning_a_simulated_body_changes_its_start_along_the_worlds_axes():
    (obj,) = convert(ball(at=(0, 0, 9)))
    obj.ellipsim.angular_velocity, scene().ellipsim.mode = (1, 2, 3), "SIMULATE"
    before = poses_at(20, [obj])[0]
    bpy.ops.transform.translate(value=(3, 0, 0))
    assert obj.location[:] == pytest.approx((3, 0, 9), abs=1e-5)
    np.testing.assert_allclose(place(obj) - before[:3, 3], (3, 0, 0), atol=1e-4)
    np.testing.assert_allclose(poses_at(20, [obj])[0, :3, 3] - before[:3, 3], (3, 0, 0), atol=1e-4)
    bpy.ops.transform.rotate(value=1, orient_axis="Z")
    assert np.abs(named("Ball").rotation_euler) == pytest.approx((0, 0, 1), abs=1e-5)
