"""Ragdolls, judged by their skin."""

import bpy
import numpy as np
import pytest
from mannequin import figure, walk

from support.blender import (
    add,
    convert,
    floor,
    key,
    named,
    rendered,
    rigged_arm,
    scene,
    select,
    set_up_render,
    vertices,
    warnings,
)
from support.shots import body, key_kind, same_when_scrubbed_saved_and_baked, simulate, track


def bone_spans(mesh):
    """From the head of each bone that moves flesh to that of its parent."""
    rig = mesh.find_armature().evaluated_get(bpy.context.evaluated_depsgraph_get())
    bones = [bone for bone in rig.pose.bones if bone.parent and bone.name in mesh.vertex_groups]
    return [(rig.matrix_world.to_3x3() @ (bone.head - bone.parent.head)).length for bone in bones]


def falls_whole_and_rests(mesh, release):
    kept = track(lambda: vertices(mesh), range(1, release + 1))
    scene().frame_set(1)
    convert(mesh, mode="SURFACE")
    key_kind(mesh, f1="PINNED", **{f"f{release}": "RAGDOLL"})
    simulate(168)
    shown, size = track(lambda: vertices(mesh)), np.ptp(kept[0], axis=0).max()
    assert shown[:release] == pytest.approx(kept, abs=1e-4 * size)
    assert shown[..., 2].min() > -0.01 * size
    assert shown[-1, :, 2].max() < 0.6 * kept[0, :, 2].max()
    spans = track(lambda: bone_spans(mesh), range(release, 97, 6))
    assert np.abs(spans - spans[0]).max() < 0.005 * size
    assert np.abs(shown[-12:] - shown[-1]).max() < 1e-4 * size
    assert not warnings()
    return shown


def test_a_walking_human_falls_forwards_in_one_piece_and_its_knees_bend_the_right_way():
    rig, mesh = figure()
    walk(rig, 72)
    floor()
    shown = falls_whole_and_rests(mesh, 20)
    steps = np.diff(shown.mean(axis=1)[17:22, 1])
    assert steps == pytest.approx([-0.05] * 4, abs=0.015)

    def bends():
        bones = rig.evaluated_get(bpy.context.evaluated_depsgraph_get()).pose.bones
        pairs = ((bones[f"thigh.{side}"], bones[f"shin.{side}"]) for side in "LR")
        return [(upper.matrix.inverted() @ lower.matrix).to_euler().x for upper, lower in pairs]

    angles = np.degrees(track(bends, range(20, 100, 2)))
    assert angles.min() > -8 and 45 < angles.max() < 148


def test_a_running_fox_falls_in_one_piece(data_dir):
    bpy.ops.import_scene.gltf(filepath=str(data_dir / "meshes" / "Fox.glb"))
    mesh = next(obj for obj in scene().objects if obj.type == "MESH" and obj.modifiers)
    mesh.parent.scale, mesh.parent.location.z = np.array(mesh.parent.scale) * 0.01, 0.02
    floor()
    falls_whole_and_rests(mesh, 10)


def test_a_ragdoll_is_saved_and_bakes_to_an_action_and_leaves_no_trace(tmp_path):
    rig, mesh = rigged_arm()
    key(rig, f1=(0, 0, 0.5), f20=(1, 0, 0.5))
    solver = rig.pose.bones["Upper"].constraints.new("IK")
    solver.target, solver.chain_count = add("Goal", None, (2, 0, 3.5)), 1
    floor()
    convert(mesh, mode="VOLUME")
    key_kind(mesh, f1="PINNED", f8="RAGDOLL", f40="PINNED")
    kept, action = track(lambda: vertices(mesh), [5, 56]), rig.animation_data.action.name
    simulate(56)
    found = same_when_scrubbed_saved_and_baked(
        lambda: vertices(named("Arm")), [5, 56, 46, 39], tmp_path / "a.blend"
    )
    assert np.array(found[:2]) == pytest.approx(kept, abs=1e-4)
    assert found[3][:, 2].max() < 2 < found[2][:, 2].max() < kept[1][:, 2].max()
    assert found[3][:, 2].min() > -0.08
    scene().ellipsim.mode, rig = "OFF", named("Rig")
    assert [(c.type, c.enabled) for bone in rig.pose.bones for c in bone.constraints] == [
        ("IK", True)
    ]
    assert rig.animation_data.action.name == action and not rig.pose.bones["Upper"].keys()
    assert track(lambda: vertices(named("Arm")), [5, 56]) == pytest.approx(kept, abs=1e-5)


def test_a_render_with_motion_blur_shows_a_live_ragdoll_as_its_bake_does(tmp_path):
    rig, mesh = rigged_arm()
    rig.rotation_euler.y = 0.6
    floor(at=(0, 0, -0.5), hide_render=True)
    convert(mesh, mode="VOLUME")
    key_kind(mesh, f1="PINNED", f3="RAGDOLL")
    set_up_render(True)
    scene().frame_set(18)
    standing = rendered(tmp_path / "a.png")
    simulate(24)
    live = rendered(tmp_path / "a.png")
    bpy.ops.ellipsim.bake()
    assert np.abs(rendered(tmp_path / "a.png") - live).sum() < 0.02 * live.sum()
    assert np.abs(standing - live).sum() > live.sum()


def test_the_riggers_limits_hold():
    rig, mesh = rigged_arm()
    rig.animation_data_clear()
    rig.rotation_euler.x, rig.location.z, bone = np.pi / 2, 5, rig.pose.bones["Upper"]
    bone.use_ik_limit_x, bone.ik_min_x, bone.ik_max_x = True, -0.2, 0.2
    bone.lock_ik_y = bone.lock_ik_z = True
    convert(mesh, mode="VOLUME")
    mesh.ellipsim.kind = "RAGDOLL"
    post = body("Post", (0, -0.5, 6), kind="PINNED")
    select(mesh, post)
    bpy.ops.ellipsim.join(type="FIXED")
    simulate()
    scene().frame_set(48)
    bones = rig.evaluated_get(bpy.context.evaluated_depsgraph_get()).pose.bones
    turn = (bones["Lower"].matrix.inverted() @ bones["Upper"].matrix).to_euler()
    assert np.abs(turn) == pytest.approx([0.2, 0, 0], abs=0.01)


def test_a_ragdoll_without_a_rig_is_named():
    body(kind="RAGDOLL")
    simulate()
    assert "'Ball': a ragdoll needs an armature" in warnings()
