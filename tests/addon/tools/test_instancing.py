import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    addon,
    ball,
    convert,
    crossings,
    cube,
    floor,
    instance_matrices,
    instance_surfaces,
    intersecting,
    inventory,
    key,
    named,
    own_data,
    reopened,
    scene,
    select,
    stored_numbers,
    vertices,
    warnings,
    world,
)
from support.layout import quick


def heap(count=12, side=3.0):
    """Of two shapes. The balls share a mesh, and each cube has its own."""
    rng, mesh, objects = np.random.default_rng(0), ball("Gone", radius=0.5).data, []
    bpy.data.objects.remove(named("Gone"))
    for k in range(count):
        obj = cube(f"Thing {k:03}", size=0.8) if k % 2 else add(f"Thing {k:03}", mesh)
        obj.rotation_mode = ("XYZ", "QUATERNION", "AXIS_ANGLE")[k % 3]
        obj.location, obj.scale = rng.uniform(0, side, 3), rng.choice([-1, 0.8, 1.2], 3)
        obj.rotation_euler, obj.rotation_quaternion = rng.normal(size=3) * 9, rng.normal(size=4)
        obj["note"] = f"number {k}"
        objects.append(obj)
    return objects


def to_instances(*objects):
    select(*objects)
    assert bpy.ops.ellipsim.to_instances() == {"FINISHED"}
    return bpy.context.active_object


def to_objects(*instancers):
    select(*instancers)
    assert bpy.ops.ellipsim.to_objects() == {"FINISHED"}
    return sorted(bpy.context.selected_objects, key=lambda obj: obj.name)


def assert_same_points(surfaces, objects):
    ours, theirs = (
        np.sort(np.concatenate(points), axis=0)
        for points in ([points for points, _ in surfaces], [vertices(obj) for obj in objects])
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def everything(objects):
    homes = [[home.name for home in obj.users_collection] for obj in objects]
    rest = [
        (dict(obj.items()).get("note"), obj.data.name, obj.ellipsim.friction) for obj in objects
    ]
    fits = [stored_numbers(obj).tolist() for obj in objects]
    return own_data(objects), homes, rest, fits, inventory()


def test_there_and_back_through_a_saved_file_nothing_is_lost(tmp_path):
    objects, shelf = convert(*heap(), mode="SURFACE"), bpy.data.collections.new("Shelf")
    scene().collection.children.link(shelf)
    for obj in objects[:4]:
        shelf.objects.link(obj)
        obj.ellipsim.friction = 0.9
    before, names = everything(objects), [obj.name for obj in objects]
    surfaces = [(vertices(obj), None) for obj in objects]
    to_instances(*objects)
    assert sorted(len(instance_matrices(obj)) for obj in scene().objects) == [4, 8]
    assert shelf.objects[0].ellipsim.friction == pytest.approx(0.9) and len(shelf.objects) == 1
    shown = [each for obj in scene().objects for each in instance_surfaces(obj)]
    bpy.data.orphans_purge(do_recursive=True)
    reopened(tmp_path / "heap.blend")
    back = to_objects(*scene().objects)
    assert [obj.name for obj in back] == names and everything(back) == before
    assert_same_points(shown, back), assert_same_points(surfaces, back)
    assert not any(name.startswith("ellipsim_") for obj in back for name in obj.keys())  # noqa: SIM118


def test_what_is_done_to_the_instances_comes_back_with_the_objects():
    instancer = to_instances(*heap())
    convert(instancer, mode="SURFACE")
    assert crossings(instance_surfaces(instancer)) > 0
    bpy.ops.ellipsim.separate(rotate=True, response="NORMAL")
    instancer.rotation_euler.z, instancer.ellipsim.density = 1, 50
    shown = instance_surfaces(instancer)
    back = to_objects(instancer)
    assert_same_points(shown, back)
    assert intersecting(back) == 0 and not bpy.data.node_groups
    assert all(obj.ellipsim.density == 50 and len(obj.ellipsim.ellipsoids) for obj in back)


def test_instances_fall_as_the_objects_did_and_the_panel_offers_them(monkeypatch):
    instancing = addon("tools.instancing")
    floor(at=(0, 0, -2))
    objects = convert(*heap(6, 30), mode="SURFACE")
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(12)
    fallen = np.array([world(obj)[:3, 3] for obj in objects])
    assert instancing.would_help(bpy.context) == 0
    monkeypatch.setattr(instancing, "_WORTH_IT", 6)
    assert instancing.would_help(bpy.context) == 6
    select()
    bpy.ops.ellipsim.to_instances(only_selected=False)
    scene().frame_set(12)
    shown = instance_matrices(bpy.context.active_object)[:, :3, 3]
    np.testing.assert_allclose(np.sort(shown, axis=0), np.sort(fallen, axis=0), atol=1e-3)
    assert instancing.would_help(bpy.context) == 0 and not warnings()


def test_an_instance_that_was_removed_comes_back_hidden_until_restore():
    ground, objects = floor(size=1.5), heap(16, 0.5)
    ground.ellipsim.kind = "RIGID"
    quick("SCATTER", ground, instancer := to_instances(*objects), no_room="REMOVE")
    count = len(instance_matrices(instancer))
    assert len(to_objects(instancer)) == count < 16
    assert sum(obj.hide_render for obj in objects) == 16 - count
    bpy.ops.ellipsim.restore()
    assert all(obj.visible_get() for obj in objects)


def test_cancelling_halfway_puts_the_objects_back(monkeypatch):
    instancing, objects = addon("tools.instancing"), convert(*heap())
    monkeypatch.setattr(instancing, "_BATCH", 5)
    before, job = everything(objects), instancing.to_instances(bpy.context, True)
    while len(scene().objects) == len(objects):
        next(job)
    job.close()
    assert everything(objects) == before and len(scene().objects) == len(objects)


def test_a_duplicate_of_the_instancer_gets_objects_of_its_own():
    first = to_instances(*heap(4))
    bpy.ops.object.duplicate()
    second = bpy.context.active_object
    second.location.x = 50
    shown = instance_surfaces(first) + instance_surfaces(second)
    assert_same_points(shown, to_objects(first, second))
    assert len(bpy.data.objects) == 8 and not bpy.data.collections


def test_objects_that_an_instance_cannot_stand_for_stay():
    objects = [cube(f"Box {k}", (3 * k, 0, 0)) for k in range(9)]
    key(objects[0], f1=(0, 0, 0), f9=(0, 0, 1))
    objects[1].parent = objects[2]
    add("Eye", None).constraints.new("TRACK_TO").target = objects[3]
    objects[4].data.materials.append(bpy.data.materials.new("Paint"))
    objects[5].data.uv_layers.new()
    objects[6].modifiers.new("Bevel", "BEVEL")
    assert len(instance_matrices(to_instances(*objects))) == 2
    assert all(obj.name in scene().objects for obj in objects[:7])
    before = inventory()
    with pytest.raises(RuntimeError, match="'Box 0': it is animated"):
        to_instances(*objects[:7])
    with pytest.raises(RuntimeError, match="that To Instances has made"):
        to_objects(objects[0])
    assert inventory() == before
