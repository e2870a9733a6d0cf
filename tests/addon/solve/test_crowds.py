import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    ball,
    crossings,
    cube,
    curves_of,
    floor,
    instance_matrices,
    instance_surfaces,
    intersecting,
    key,
    mesh_of,
    named,
    own_data,
    place,
    poses_at,
    reopened,
    scene,
    select,
    surface,
    vertices,
    warnings,
)
from support.layout import crossing, figure, heights, hills, quick

FRAMES = 168


def watch(roots, meshes=None):
    poses, touches = [], 0
    for frame in range(1, scene().frame_end + 1):
        poses.append(poses_at(frame, roots))
        touches += intersecting(meshes or roots) if frame % 4 == 0 else 0
    return np.array(poses), touches


def check_manners(keyed, poses, pace=1.2):
    velocities = np.diff(poses[..., :3, 3], axis=0) * 24
    speeds, ways = np.linalg.norm(velocities, axis=2), (keyed[-1] - keyed[0])[:, :3, 3]
    turns = (poses[..., :3, :3] @ np.linalg.inv(keyed[..., :3, :3]))[1:]
    facings = np.einsum("fnij,nj->fni", turns, ways / np.linalg.norm(ways, axis=1, keepdims=True))
    assert ((facings * velocities).sum(axis=2) >= np.cos(np.radians(30)) * speeds)[
        speeds > 0.3 * pace
    ].all()
    assert (
        speeds.max() < 1.5 * pace
        and np.linalg.norm(np.diff(velocities, axis=0), axis=2).max() * 24 < 5
    )
    assert np.abs(poses - keyed)[..., 2, 3].max() < 0.01 and np.abs(poses - keyed)[-1].max() < 0.3


@pytest.mark.parametrize("degrees", [180, 90])
def test_upright_walkers_cross(degrees):
    walkers, ground = crossing(figure, (0, np.radians(degrees)), FRAMES), floor()
    ground.ellipsim.kind = "RIGID"
    keyed, before = watch(walkers)
    scene().frame_set(1)
    work = own_data(walkers)
    quick("CROWD", *walkers, ground)
    assert (scene().ellipsim.mode, scene().ellipsim.crowd_space, ground.ellipsim.kind) == (
        "CROWD",
        "GROUND",
        "COLLIDER",
    )
    poses, after = watch(walkers)
    assert before >= 3 and after == 0 and not warnings()
    check_manners(keyed, poses)
    scene().ellipsim.mode = "OFF"
    scene().frame_set(1)
    assert own_data(walkers) == work


def test_foxes_under_keyed_empties_cross_with_their_hats(data_dir):
    def fox():
        bpy.ops.import_scene.gltf(filepath=str(data_dir / "meshes" / "Fox.glb"))
        mesh = next(obj for obj in bpy.context.selected_objects if obj.vertex_groups)
        rig, root = mesh.find_armature(), add("Root", None, scale=[0.0065] * 3)
        rig.animation_data.action = next(a for a in bpy.data.actions if "Walk" in a.name)
        if bpy.app.version >= (4, 4):
            rig.animation_data.action_slot = rig.animation_data.action.slots[0]
        for curve in (curve for curve in curves_of(rig) if not len(curve.modifiers)):
            curve.modifiers.new("CYCLES")
        top = rig.parent or rig
        top.parent = add("Turn", None, rotation_euler=(0, 0, np.pi / 2), parent=root)
        foxes.append(mesh)
        hats.append(cube("Hat", size=10, parent=rig))
        return root

    foxes, hats = [], []
    roots = crossing(fox, (0, 2.2), FRAMES, 2)
    rigs = [mesh.find_armature() for mesh in foxes]
    keyed, before = watch(rigs, foxes)
    scene().frame_set(1)
    quick("CROWD", *roots)
    poses, after = watch(rigs, foxes)
    assert before > 0 and after == 0 and foxes[0].ellipsim.shape == "BONES"
    check_manners(keyed, poses)
    scene().frame_set(90)
    np.testing.assert_allclose(
        [place(hat) for hat in hats], [place(rig) for rig in rigs], atol=1e-4
    )


def test_parts_under_one_empty_walk_as_one_and_a_formation_does_not():
    def snowman():
        root = add("Root", None)
        parts.extend(ball("Part", (0, 0, z), r, parent=root) for z, r in ((0.3, 0.3), (0.75, 0.2)))
        return root

    parts = []
    roots, formation = crossing(snowman, (0, np.pi), 120, 1), add("Formation", None)
    key(formation, f1=(0, -3, 0), f120=(0, 3, 0))
    soldiers = [figure("Soldier", (x, 0, 0)) for x in (0, 6)]
    for soldier in soldiers:
        soldier.parent = formation
    quick("CROWD", *roots, formation)
    poses = watch(parts + soldiers)[0][..., :3, 3]
    np.testing.assert_allclose(poses[:, 1] - poses[:, 0] - (0, 0, 0.45), 0, atol=1e-5)
    assert np.linalg.norm(poses[:, 0] - poses[:, 2], axis=1).min() > 0.6
    assert np.abs(poses[:, 4, 0]).max() > 0.05 and np.abs(poses[:, 5, 0] - 6).max() < 1e-5
    assert not warnings()
    bpy.ops.ellipsim.bake()
    np.testing.assert_allclose(watch(parts + soldiers)[0][..., :3, 3], poses, atol=1e-4)


def test_a_frame_is_the_same_played_scrubbed_reopened_and_baked(tmp_path):
    walkers, _ = crossing(figure, (0, 2), 100), floor()
    names = [walker.name for walker in walkers]
    quick("CROWD", *walkers)
    played = watch(walkers)[0]
    scene().ellipsim.mode = "OFF"
    assert np.abs(poses_at(55, walkers) - played[54]).max() > 0.1
    scene().ellipsim.mode = "CROWD"
    for frame in (70, 2, 100, 31):
        np.testing.assert_array_equal(poses_at(frame, walkers), played[frame - 1])
    reopened(tmp_path / "crowd.blend")
    walkers = list(map(named, names))
    np.testing.assert_array_equal(poses_at(55, walkers), played[54])
    bpy.ops.ellipsim.bake()
    np.testing.assert_allclose(watch(walkers)[0], played, atol=1e-4)


def test_a_hero_on_a_curve_keeps_to_it_and_others_go_round_it_and_a_pillar_over_hills():
    ground, pillar = hills(14, height=0.3), cube("Pillar", (-1.5, 0, 0), 1.2, scale=(1, 1, 3))
    walkers = crossing(figure, (0,), 240, pace=1.1)
    curve = bpy.data.curves.new("Path", "CURVE")
    spline = curve.splines.new("POLY")
    spline.points.add(1)
    spline.points.foreach_set("co", (2.5, -7, 0, 1, 2.5, 2.5, 0, 1))
    hero = figure("Hero")
    follow = hero.constraints.new("FOLLOW_PATH")
    follow.target, follow.use_fixed_location = add("Path", curve), True
    for frame, share in (1, 0), (240, 1):
        follow.offset_factor = share
        follow.keyframe_insert("offset_factor", frame=frame)
    hero.ellipsim.kind = "PINNED"
    keyed = watch([hero])[0]
    scene().frame_set(1)
    quick("CROWD", *walkers, hero)
    poses, touches = watch([hero, *walkers], [hero, *walkers, pillar])
    np.testing.assert_array_equal(poses[:, :1], keyed)
    assert (
        touches == 0 and np.abs(heights(ground, poses[::10, 1:, :3, 3].reshape(-1, 3))).max() < 0.06
    )
    np.testing.assert_allclose(poses[-1, 1:, 0, 3], 1.1 * 239 / 48, atol=0.2)


def shoal(name, at, angle):
    """Instances that its nodes move along its own X."""
    obj = add(name, mesh_of([(-3, 0.6 * y, 0.5 * z) for y in (-1, 0, 1) for z in (-1, 0, 1)]), at)
    obj.rotation_euler.z, tree = angle, bpy.data.node_groups.new("Swim", "GeometryNodeTree")
    for in_out in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=in_out, socket_type="NodeSocketGeometry")
    kinds = "InputSceneTime SetPosition ObjectInfo InstanceOnPoints"
    time, move, info, copies = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds.split())
    start, offset, end = map(
        tree.nodes.new, ("NodeGroupInput", "ShaderNodeCombineXYZ", "NodeGroupOutput")
    )
    info.inputs["Object"].default_value = ball(
        "Fish", (0, 0, -40), hide_render=True, display_type="WIRE"
    )
    copies.inputs["Scale"].default_value = 0.3, 0.06, 0.1
    tree.links.new(time.outputs["Seconds"], offset.inputs[0])
    tree.links.new(offset.outputs[0], move.inputs["Offset"])
    tree.links.new(start.outputs[0], move.inputs[0])
    tree.links.new(move.outputs[0], copies.inputs["Points"])
    tree.links.new(info.outputs["Geometry"], copies.inputs["Instance"])
    tree.links.new(copies.outputs[0], end.inputs[0])
    obj.modifiers.new("Swim", "NODES").node_group = tree
    return obj


def test_shoals_of_instances_pass_in_three_dimensions():
    shoals, _ = [shoal("A", (0, 0, 5), 0), shoal("B", (0, 0, 5), np.pi)], floor()

    def look(frame):
        scene().frame_set(frame)
        places = np.concatenate([instance_matrices(obj)[:, :3, 3] for obj in shoals])
        return places, crossings([each for obj in shoals for each in instance_surfaces(obj)])

    keyed, before = zip(*map(look, range(1, 170, 4)), strict=True)
    scene().frame_set(1)
    quick("CROWD", *shoals)
    places, after = zip(*map(look, range(1, 170, 4)), strict=True)
    offsets = np.abs(np.subtract(places, keyed))
    assert scene().ellipsim.crowd_space == "AIR" and sum(before) > 9 and sum(after) == 0
    assert offsets[-1].max() < 0.05 < offsets[..., 2].max()


def test_a_body_that_its_bones_carry_is_followed():
    def rigged():
        rig = add("Rig", bpy.data.armatures.new("Rig"))
        select(rig)
        bpy.ops.object.mode_set(mode="EDIT")
        rig.data.edit_bones.new("Root").tail = 0, 1, 0
        bpy.ops.object.mode_set(mode="OBJECT")
        mesh = figure()
        mesh.vertex_groups.new(name="Root").add(range(42), 1, "REPLACE")
        mesh.modifiers.new("Rig", "ARMATURE").object = mesh.parent = rig
        return rig, mesh

    scene().frame_end, meshes = 144, []
    for side in -1, 1:
        rig, mesh = rigged()
        for frame, x in (1, 3.5 * side), (144, -3.5 * side):
            rig.pose.bones[0].location.x = x
            rig.pose.bones[0].keyframe_insert("location", frame=frame)
        meshes.append(mesh)
    floor()
    assert watch(meshes)[1] > 0
    ends = [vertices(mesh) for mesh in meshes]
    scene().frame_set(1)
    quick("CROWD", *meshes)
    assert watch(meshes)[1] == 0
    np.testing.assert_allclose([surface(mesh)[0] for mesh in meshes], ends, atol=0.1)


def test_with_nothing_keyed_it_says_so_and_changes_nothing():
    with pytest.raises(RuntimeError, match="Select the walkers"):
        quick("CROWD", statue := figure())
    assert scene().ellipsim.mode == "OFF" and not len(statue.ellipsim.ellipsoids)
