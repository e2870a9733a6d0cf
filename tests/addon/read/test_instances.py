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
    ellipsoid_maps,
    floor,
    instance_matrices,
    instance_surfaces,
    inventory,
    key,
    named,
    scatter,
    scene,
    select,
    share_inside,
    surface,
    world,
)


def swarm(count=40, side=3):
    obj = scatter(
        "Swarm", cube("Source", (0, 0, -20), 0.6), count, side, scale=(1, 0.7, 0.4), height=3
    )
    obj.rotation_euler, obj.scale = (0, 0, 0.5), (1.5, 1, 1)
    return obj


def tree_of(obj):
    tree = obj.modifiers["Scatter"].node_group
    return tree.name, [node.name for node in tree.nodes], len(tree.links)


@pytest.mark.parametrize("rotate", [False, True])
def test_geometry_nodes_instances_separate_and_stay_instances(rotate):
    obj = swarm()
    tree, objects, before = tree_of(obj), len(scene().objects), instance_matrices(obj)
    assert crossings(instance_surfaces(obj)) > 3
    blocks = inventory()
    convert(obj)
    assert len(obj.ellipsim.ellipsoids) == 1
    bpy.ops.ellipsim.separate(response="NORMAL", rotate=rotate)
    assert crossings(instance_surfaces(obj)) == 0 and len(instance_matrices(obj)) == 40
    assert (tree_of(obj), len(scene().objects)) == (tree, objects)
    bpy.ops.ellipsim.remove()
    np.testing.assert_array_equal(instance_matrices(obj), before)
    assert inventory() == blocks


def test_a_separated_scatter_can_be_moved_separated_again_and_changed():
    (obj,) = convert(swarm())
    bpy.ops.ellipsim.separate(response="NORMAL", rotate=True)
    local = np.linalg.inv(world(obj)) @ instance_matrices(obj)
    obj.location, obj.rotation_euler = (30, 5, 0), (1, 0, 2)
    np.testing.assert_allclose(np.linalg.inv(world(obj)) @ instance_matrices(obj), local, atol=1e-4)
    before = instance_matrices(obj)
    bpy.ops.ellipsim.separate(margin=0.05)
    assert 0 < np.abs(instance_matrices(obj) - before).max() < 0.4
    assert crossings(instance_surfaces(obj)) == 0 and len(obj.modifiers) == 2
    obj.data.vertices.add(5)
    named("Source").data.vertices[0].co *= 1.5
    bpy.ops.ellipsim.separate()
    assert crossings(instance_surfaces(obj)) == 0 and len(instance_matrices(obj)) == 45


def test_instances_are_live_bodies_and_meet_objects(mode):
    obj, rock = convert(swarm(), ball("Rock", (0, 0, 1.5)))
    rock.ellipsim.kind = "PINNED"
    key(obj, f1=(-5, 0, 0), f40=(0, 0, -1))
    floor()
    scene().ellipsim.mode = mode
    scene().frame_set(60)
    assert crossings([*instance_surfaces(obj), surface(rock)]) == 0
    heights = instance_matrices(obj)[:, 2, 3]
    assert heights.min() > 0.1 and (heights.mean() < 1) == (mode == "SIMULATE")


def test_settled_instances_keep_their_pose():
    (obj,) = convert(swarm(15))
    floor()
    select(obj)
    bpy.ops.ellipsim.settle()
    settled = instance_matrices(obj)
    assert settled[:, 2, 3].min() > 0.1 and settled[:, 2, 3].max() < 1.2
    bpy.ops.ellipsim.separate()
    np.testing.assert_allclose(instance_matrices(obj), settled, atol=0.1)


def kit():
    """A collection of two meshes, and of a third in a collection that it instances."""
    outer, inner = bpy.data.collections.new("Kit"), bpy.data.collections.new("Inner")
    parts = (
        cube("Left", (5, 0, 0), 0.5),
        ball("Right", (5.5, 0, 0), 0.3),
        ball("Top", (0, 0, 0.4), 0.2),
    )
    nested = add("Nested", None, (5, 0, 0), instance_type="COLLECTION", instance_collection=inner)
    for obj, collection in zip((*parts, nested), (outer, outer, inner, outer), strict=True):
        scene().collection.objects.unlink(obj)
        collection.objects.link(obj)
    outer.instance_offset = 5, 0, 0
    return outer


def merged(surfaces):
    starts = np.cumsum([0] + [len(points) for points, _ in surfaces])
    faces = [
        tuple(int(k + start) for k in face)
        for (_, some), start in zip(surfaces, starts, strict=False)
        for face in some
    ]
    return np.concatenate([points for points, _ in surfaces]), faces


def test_collection_instances_are_bodies(mode):
    collection = kit()
    empties = [
        add(
            "Kit",
            None,
            (0.1 * k, 0.05 * k, 0),
            instance_type="COLLECTION",
            instance_collection=collection,
        )
        for k in range(6)
    ]
    convert(*empties)
    assert share_inside(merged(instance_surfaces(empties[3]))[0], ellipsoid_maps(empties[3])) == 1
    scene().ellipsim.mode, scene().use_gravity = mode, False
    scene().frame_set(100)
    assert crossings([merged(instance_surfaces(obj)) for obj in empties]) == 0


def test_an_instanced_collection_moves_as_one_body():
    obj = swarm(12, 1.5)
    tree = obj.modifiers["Scatter"].node_group
    info = tree.nodes.new("GeometryNodeCollectionInfo")
    info.inputs["Collection"].default_value = kit()
    tree.links.new(info.outputs[0], tree.nodes["Instance on Points"].inputs["Instance"])
    before = instance_matrices(obj).reshape(12, 3, 4, 4)
    convert(obj)
    assert len(obj.ellipsim.ellipsoids) == 3
    bpy.ops.ellipsim.separate()
    surfaces = instance_surfaces(obj)
    assert crossings([merged(surfaces[k : k + 3]) for k in range(0, 36, 3)]) == 0
    moves = (instance_matrices(obj).reshape(12, 3, 4, 4) - before)[..., 3]
    assert np.ptp(moves, axis=1).max() < 1e-5 < np.abs(moves).max()


def emitter(kind):
    obj = cube("Emitter", (0, 0, 3), 1.5)
    settings = obj.modifiers.new("Particles", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.render_type = kind, 40, "OBJECT"
    settings.instance_object = ball("Source", (0, 0, -20), scale=(1, 0.8, 0.5))
    settings.particle_size, settings.hair_length, settings.size_random = 0.4, 1, 0.4
    settings.frame_start, settings.frame_end, settings.lifetime = 3, 15, 20
    settings.effector_weights.gravity = 0
    scene().frame_end = 30
    return obj


def by_place(matrices):
    return matrices[np.argsort(matrices[:, :3, 3] @ (1, 0.37, 0.11))]


def test_hair_particles_separate_and_come_back():
    obj = emitter("HAIR")
    before, blocks = instance_matrices(obj), inventory()
    assert crossings(instance_surfaces(obj)) > 3
    convert(obj)
    copy = named("Emitter Particles")
    assert not len(instance_matrices(obj))
    np.testing.assert_allclose(by_place(instance_matrices(copy)), by_place(before), atol=1e-5)
    bpy.ops.ellipsim.separate()
    assert crossings(instance_surfaces(copy)) == 0
    bpy.ops.ellipsim.remove()
    np.testing.assert_array_equal(instance_matrices(obj), before)
    assert inventory() == blocks


def test_emitted_particles_are_bodies_from_their_birth(mode):
    obj = emitter("EMITTER")
    emitted = {}
    for frame in range(1, 31):
        scene().frame_set(frame)
        emitted[frame] = instance_matrices(obj)
    scene().frame_set(1)
    convert(obj)
    copy = named("Emitter Particles")
    floor()
    scene().frame_set(26)
    np.testing.assert_allclose(by_place(instance_matrices(copy)), by_place(emitted[26]), atol=1e-5)
    scene().ellipsim.mode = mode
    live = {}
    for frame in (9, 18, 26):
        scene().frame_set(frame)
        live[frame] = instance_matrices(copy)
        assert len(live[frame]) == len(emitted[frame])
        assert mode == "SIMULATE" or crossings(instance_surfaces(copy)) == 0
    assert mode == "KEEP_APART" or 0 < live[26][:, 2, 3].min() < 0.5
    bpy.ops.ellipsim.bake()
    for frame, matrices in live.items():
        scene().frame_set(frame)
        np.testing.assert_allclose(instance_matrices(copy), matrices, atol=1e-5)


def test_a_duplicated_instancer_has_its_own_motion():
    (obj,) = convert(swarm(10))
    scene().ellipsim.mode = "KEEP_APART"
    bpy.ops.object.duplicate()
    scene().frame_set(2)
    assert crossings(instance_surfaces(obj) + instance_surfaces(bpy.context.object)) == 0


@pytest.mark.parametrize("goal", [{"count": 50}, {"density": 0.35}])
def test_fill_packs_a_closed_mesh(goal):
    sources = ball("Bean", (9, 0, 0), 0.3, scale=(1.25, 1, 0.8)), cube("Die", (12, 0, 0), 0.3)
    vessel = ball("Vessel", (0, 0, 1), 2, detail=3, scale=(1, -1, 1))
    select(*sources, vessel)
    bpy.ops.ellipsim.fill(size_variation=0.2, **goal)
    made = named("Vessel Fill")
    surfaces = instance_surfaces(made)
    assert len(scene().objects) == 4 and len({len(points) for points, _ in surfaces}) == 2
    assert len(surfaces) == goal.get("count", len(surfaces)) >= 50
    assert crossings([*surfaces, surface(vessel)]) == 0
    assert max(np.linalg.norm(points - (0, 0, 1), axis=1).max() for points, _ in surfaces) < 2
    assert not addon("playback.view").picture(bpy.context).overlapping.any()


def test_fill_says_what_is_wrong():
    select(cube())
    with pytest.raises(RuntimeError, match="Select the meshes to copy"):
        bpy.ops.ellipsim.fill()
    select(cube(), floor("Sheet"))
    with pytest.raises(RuntimeError, match="Sheet"):
        bpy.ops.ellipsim.fill()
