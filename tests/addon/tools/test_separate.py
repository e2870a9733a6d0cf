import math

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
    intersecting,
    key,
    named,
    own_data,
    poses_at,
    scene,
    select,
    vertices,
)


def heap(mesh, count, seed=0):
    rng = np.random.default_rng(seed)
    objects = []
    for _ in range(count):
        scale = rng.uniform(0.5, 1.5, 3) * rng.choice([-1, 1], 3)
        objects.append(
            add("Copy", mesh, rng.normal(size=3), scale=scale, rotation_euler=rng.uniform(0, 6, 3))
        )
    return objects


@pytest.mark.parametrize("count", [1, 6])
def test_sixty_heaped_meshes_end_with_no_intersecting_triangles(data_dir, count):
    bpy.ops.wm.obj_import(filepath=str(data_dir / "meshes" / "spot.obj"))
    source = bpy.context.selected_objects[0]
    objects = convert(*heap(source.data, 60), count=count, quality="DRAFT")
    assert intersecting(objects[:20]) > 10
    turns = [(obj.rotation_euler[:], obj.scale[:]) for obj in objects]
    bpy.ops.ellipsim.separate()
    assert intersecting(objects) == 0
    assert [(obj.rotation_euler[:], obj.scale[:]) for obj in objects] == turns


def pair(gap=1.0):
    return convert(ball("A", detail=3), ball("B", (gap, 0, 0), detail=3))


def test_two_spheres_end_touching_and_share_the_move_by_mass():
    a, b = pair()
    a.ellipsim.mass, b.ellipsim.mass = 3, 1
    bpy.ops.ellipsim.separate()
    assert (a.location.x, b.location.x) == pytest.approx((-0.25, 1.75), abs=0.02)


@pytest.mark.parametrize("how", ["kind", "selection", "constraint"])
def test_a_held_body_stays(how):
    a, b = pair()
    if how == "kind":
        a.ellipsim.kind = "PINNED"
    elif how == "constraint":
        a.constraints.new("COPY_LOCATION").target = add("Target", None)
    select(b)
    bpy.ops.ellipsim.separate(only_selected=how == "selection", margin=0.5)
    assert a.location[:] == (0, 0, 0) and b.location.x == pytest.approx(2.5, abs=0.03)


def test_the_scenes_settings_are_the_defaults_and_axes_lock():
    a, b = convert(ball("A"), ball("B", (0.2, 0, 1)))
    scene().ellipsim.locked_axes = False, False, True
    bpy.ops.ellipsim.separate()
    assert (a.location.z, b.location.z) == (0, 1) and intersecting([a, b]) == 0


def test_bodies_that_are_apart_keep_every_bit():
    objects = pair(gap=2.5)
    before = own_data(objects)
    bpy.ops.ellipsim.separate()
    assert own_data(objects) == before


@pytest.mark.parametrize("rotate", [False, True])
def test_children_of_stretched_and_of_moved_parents(rotate):
    parent = cube("Parent", scale=(2, 1, 1))
    children = [
        cube(at=(0.3 * k, 0.2, 0.1 * k), rotation_euler=(0, 0, math.pi / 4), parent=parent)
        for k in range(3)
    ]
    objects = convert(parent, *children)
    bpy.ops.ellipsim.separate(response="NORMAL", rotate=rotate)
    assert intersecting(objects) == 0
    assert not addon("playback.view").picture(bpy.context).overlapping.any()


@pytest.mark.parametrize("rotation_mode", ["XYZ", "ZXY", "QUATERNION", "AXIS_ANGLE"])
def test_leaves_turn_in_every_rotation_mode(rotation_mode):
    objects = heap(ball(at=(50, 0, 0)).data, 25)
    for obj in objects:
        obj.scale, obj.rotation_mode = (1, -1, 0.1), rotation_mode
        obj.delta_rotation_euler = 0.2, 0.3, 0.1
    convert(*objects)
    before = poses_at(1, objects)
    bpy.ops.ellipsim.separate(response="NORMAL", rotate=True)
    assert intersecting(objects) == 0
    assert np.abs(poses_at(1, objects) - before)[:, :3, :3].max() > 0.01
    assert all(obj.scale[:] == pytest.approx((1, -1, 0.1)) for obj in objects)


def test_rocks_stay_on_their_terrain():
    ground = floor()
    objects = convert(*(ball(at=(0.3 * k, 0.1 * k, 0.2 + 0.1 * k)) for k in range(8)))
    bpy.ops.ellipsim.separate()
    assert intersecting([ground, *objects]) == 0 and min(obj.location.z for obj in objects) > 0.99


def test_fruit_stays_in_its_container():
    box = cube("Box", size=6)
    box.ellipsim.kind, box.ellipsim.is_container = "COLLIDER", True
    objects = convert(*heap(ball(at=(50, 0, 0), radius=0.7).data, 20))
    bpy.ops.ellipsim.separate()
    assert max(np.abs(vertices(obj)).max() for obj in objects) < 3 and intersecting(objects) == 0


@pytest.mark.parametrize(
    "solver", ["NEWTON", "FIXED_POINT", "BRENT", "STEFFENSEN", "CROSS_SECTION"]
)
def test_every_solver_separates(solver):
    objects = convert(*heap(cube(at=(50, 0, 0)).data, 8))
    scene().ellipsim.solver = solver
    bpy.ops.ellipsim.separate()
    assert intersecting(objects) == 0


def test_what_could_not_be_done_is_said(capfd):
    with pytest.raises(RuntimeError, match="no bodies"):
        bpy.ops.ellipsim.separate()
    objects = convert(*heap(ball(at=(50, 0, 0)).data, 30))
    key(objects[0], f1=objects[0].location)
    bpy.ops.ellipsim.separate(max_sweeps=1)
    output = capfd.readouterr().out
    assert "overlaps left" in output and "undo the move on the next frame" in output


def test_separate_is_one_undo_step():
    pair()
    bpy.ops.ed.undo_push()
    bpy.ops.ellipsim.separate("EXEC_DEFAULT", True)
    assert named("B").location.x > 1.4
    bpy.ops.ed.undo()
    assert named("B").location.x == 1 and len(named("B").ellipsim.ellipsoids) == 1
