import bpy
import numpy as np

from support.blender import (
    addon,
    ball,
    convert,
    intersecting,
    key,
    place,
    rigged_arm,
    scene,
    share_inside,
    vertices,
)


def shown_maps():
    addon("playback.view").edited()
    bpy.context.view_layer.update()
    return addon("playback.view").picture(bpy.context).matrices


def test_the_fox_stays_inside_its_ellipsoids_through_every_animation(data_dir):
    bpy.ops.import_scene.gltf(filepath=str(data_dir / "meshes" / "Fox.glb"))
    fox = next(obj for obj in scene().objects if obj.vertex_groups)
    scene().frame_set(5)
    convert(fox)
    assert fox.ellipsim.shape == "BONES" and len(bpy.data.actions) == 3
    animation = fox.find_armature().animation_data
    for action in bpy.data.actions:
        animation.action = action
        if bpy.app.version >= (4, 4):
            animation.action_slot = action.slots[0]
        tails = []
        for frame in range(int(action.frame_range[1]) + 1):
            scene().frame_set(frame)
            assert share_inside(vertices(fox), shown_maps()) >= 0.95, (action.name, frame)
            tails.append(vertices(fox))
        assert np.ptp(tails, axis=0).max() > 1


def test_an_arm_follows_its_pose_and_pushes_a_body(mode):
    armature, mesh = rigged_arm()
    convert(mesh)
    assert sorted(e.tag for e in mesh.ellipsim.ellipsoids) == ["Lower", "Upper"]
    assert len(mesh.modifiers) == 1 and not bpy.data.node_groups
    (obj,) = convert(ball(at=(1.5, 0, 3.3), radius=0.5))
    mesh.ellipsim.kind, scene().use_gravity, scene().ellipsim.mode = "PINNED", False, mode
    for frame in range(1, 21):
        scene().frame_set(frame)
        assert intersecting([mesh, obj]) == 0
        assert share_inside(vertices(mesh), shown_maps()) >= 0.95
    assert not place(armature).any()
    assert mode == "KEEP_APART" or np.linalg.norm(place(obj) - (1.5, 0, 3.3)) > 0.5


def test_walking_rigs_keep_apart_by_their_armatures():
    (first, first_mesh), (second, second_mesh) = rigged_arm(), rigged_arm()
    second_mesh.parent = None
    key(first, f1=(-3, 0, 0), f30=(3, 0, 0))
    convert(first_mesh, second_mesh)
    scene().ellipsim.locked_axes, scene().ellipsim.mode = (False, False, True), "KEEP_APART"
    for frame in range(1, 31):
        scene().frame_set(frame)
        assert intersecting([first_mesh, second_mesh]) == 0
        np.testing.assert_allclose(place(second_mesh), place(second), atol=1e-6)
        np.testing.assert_allclose(place(first_mesh), place(first), atol=1e-6)
    scene().frame_end = 30
    scene().frame_set(15)
    live = [vertices(first_mesh), vertices(second_mesh)]
    bpy.ops.ellipsim.bake()
    np.testing.assert_allclose([vertices(first_mesh), vertices(second_mesh)], live, atol=1e-5)
