import bmesh
import bpy
import numpy as np
import pytest

from support.blender import (
    addon,
    convert,
    cube,
    ellipsoid_maps,
    inventory,
    named,
    reopened,
    rigged_arm,
    scatter,
    scene,
    select,
    share_inside,
    stored_numbers,
    vertices,
    world,
)


def handles():
    return addon("tools.editing").handles(scene())


def monkey():
    bpy.ops.mesh.primitive_monkey_add(location=(1, 2, 3), rotation=(0.3, 0, 1))
    bpy.context.object.scale = 2, 1, -1
    return convert(bpy.context.object, mode="VOLUME", count=4, quality="DRAFT")[0]


def test_handles_show_the_ellipsoids_and_leave_nothing_behind():
    obj = monkey()
    before, blocks = stored_numbers(obj), inventory()
    bpy.ops.ellipsim.edit_begin()
    np.testing.assert_allclose(
        [world(handle) for handle in handles()], ellipsoid_maps(obj), atol=1e-5
    )
    bpy.ops.ellipsim.edit_finish()
    np.testing.assert_allclose(stored_numbers(obj)[:, :6], before[:, :6], atol=1e-6)
    assert inventory() == blocks and bpy.context.active_object == obj


def test_ordinary_tools_edit_them_across_undo_and_a_saved_file(tmp_path):
    monkey()
    bpy.ops.ed.undo_push()
    bpy.ops.ellipsim.edit_begin("EXEC_DEFAULT", True)
    select(handles()[0])
    bpy.ops.object.delete("EXEC_DEFAULT", True)
    bpy.ops.ed.undo()
    assert len(handles()) == 4
    select(handles()[1])
    bpy.ops.object.duplicate()
    bpy.context.object.location.x += 1
    bpy.context.object.scale *= 0.5
    bpy.data.objects.remove(handles()[0])
    bpy.ops.object.empty_add(type="SPHERE", radius=0.3, location=(0, 0, 5))
    bpy.ops.ellipsim.edit_add()
    bpy.ops.mesh.primitive_cube_add()
    reopened(tmp_path / "scene.blend")
    shown = addon("tools.editing").shown_matrices(handles())
    bpy.ops.ellipsim.edit_finish()
    found = ellipsoid_maps(named("Suzanne"))
    assert len(found) == 6 and sorted(obj.name for obj in scene().objects) == ["Cube", "Suzanne"]
    np.testing.assert_allclose(
        found @ found.transpose(0, 2, 1), shown @ shown.transpose(0, 2, 1), atol=1e-4
    )


def test_cancel_keeps_the_ellipsoids_and_bad_handles_are_refused():
    obj = monkey()
    before, blocks = stored_numbers(obj), inventory()
    bpy.ops.ellipsim.edit_begin()
    handles()[2].scale.y = 0
    with pytest.raises(RuntimeError, match=f"'{handles()[2].name}' is scaled flat"):
        bpy.ops.ellipsim.edit_finish()
    bpy.data.batch_remove(handles())
    with pytest.raises(RuntimeError, match="No ellipsoid is left"):
        bpy.ops.ellipsim.edit_finish()
    bpy.ops.ellipsim.edit_cancel()
    np.testing.assert_array_equal(stored_numbers(obj), before)
    assert inventory() == blocks


def test_deleting_the_body_does_not_trap_the_user():
    obj = monkey()
    bpy.ops.ellipsim.edit_begin()
    bpy.data.objects.remove(obj)
    bpy.ops.ellipsim.edit_finish()
    assert not bpy.data.objects and not bpy.data.collections


def test_add_from_selected_vertices():
    obj = cube(at=(3, 0, 0))
    select(obj)
    bpy.ops.object.mode_set(mode="EDIT")
    for vertex in bmesh.from_edit_mesh(obj.data).verts:
        vertex.select = vertex.co.z > 0
    bpy.ops.ellipsim.add_from_vertices()
    bpy.ops.ellipsim.edit_finish()
    points = vertices(obj)
    assert share_inside(points[points[:, 2] > 0], ellipsoid_maps(obj)) == 1
    assert share_inside(points[points[:, 2] < 0], ellipsoid_maps(obj)) == 0


@pytest.mark.parametrize("while_editing", [False, True])
def test_refining_mends_a_spoiled_fit(while_editing):
    obj = monkey()
    good = obj.ellipsim.fit.iou
    bpy.ops.ellipsim.edit_begin()
    for handle in handles():
        handle.scale *= 0.7
    bpy.ops.ellipsim.edit_finish()
    assert obj.ellipsim.fit.iou < good - 0.2
    if while_editing:
        bpy.ops.ellipsim.edit_begin()
    bpy.ops.ellipsim.refine()
    if while_editing:
        bpy.ops.ellipsim.edit_finish()
    assert len(obj.ellipsim.ellipsoids) == 4 and obj.ellipsim.fit.iou > good - 0.03


def test_a_posed_rig_is_edited_in_its_pose():
    _, mesh = rigged_arm()
    convert(mesh)
    before = stored_numbers(mesh)
    scene().frame_set(20)
    bpy.ops.ellipsim.edit_begin()
    assert share_inside(vertices(mesh), np.array([world(handle) for handle in handles()])) >= 0.95
    scene().cursor.location = (
        np.array(world(named("Rig"))[:3, 3]) + named("Rig").pose.bones["Upper"].tail
    )
    bpy.ops.ellipsim.edit_add()
    bpy.ops.ellipsim.edit_finish()
    np.testing.assert_allclose(stored_numbers(mesh)[:2, :6], before[:, :6], atol=1e-6)
    added = mesh.ellipsim.ellipsoids[2]
    assert added.tag == "Upper" and added.center[:] == pytest.approx((0, 0, 4), abs=1e-4)


def test_instances_take_their_sources_edited_ellipsoids():
    obj = monkey()
    bpy.ops.ellipsim.edit_begin()
    handles()[0].scale *= 2
    bpy.ops.ellipsim.edit_finish()
    (swarm,) = convert(scatter("Swarm", obj, 5, 10))
    np.testing.assert_allclose(stored_numbers(swarm), stored_numbers(obj), atol=1e-6)
