"""Time Stretching, and every input that has keys or a driver."""

import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    ball,
    convert,
    curves_of,
    floor,
    instance_matrices,
    instance_surfaces,
    key,
    mesh_of,
    mixed_scene,
    named,
    poses_at,
    scatter,
    scene,
    shown_points,
    vertices,
    warnings,
)

G = 9.81


def drop(frames):
    return G / 2 * (frames / 24) ** 2


def simulate():
    scene().ellipsim.mode = "SIMULATE"


def height(obj, frame):
    return poses_at(frame, [obj])[0, 2, 3]


def key_steps(owner, path, values):
    """Values that hold from their frame until the next."""
    for frame, value in values.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)
    for curve in curves_of(owner.id_data):
        for point in curve.keyframe_points:
            point.interpolation = "CONSTANT"


def drive(owner, path, expression, *index):
    driver = owner.driver_add(path, *index).driver
    driver.expression = expression
    return driver


@pytest.mark.parametrize(("old", "new"), [(100, 200), (100, 300), (200, 100), (70, 100)])
def test_stretched_time_shows_the_same_motion_live_and_baked(mode, old, new):
    frames = [f for f in (2, 7, 14, 21, 24) if f * new % old == 0]
    mixed_scene()
    scene().ellipsim.mode = mode
    expected = shown_points(frames)
    scene().render.frame_map_old, scene().render.frame_map_new = old, new
    scene().frame_end = -(-24 * new // old)
    for _ in range(2):
        np.testing.assert_allclose(
            shown_points([f * new // old for f in frames]), expected, atol=2e-4
        )
        bpy.ops.ellipsim.bake()


def test_a_stretched_range_starts_on_its_first_frame():
    (obj,) = convert(ball())
    scene().render.frame_map_new, scene().frame_start = 200, 100
    simulate()
    assert height(obj, 100) == 0
    assert height(obj, 148) == pytest.approx(-drop(24), abs=1e-3)


def gravity_by_property():
    scene()["on"] = 24.0
    variable = drive(scene(), "gravity", f"-{G} * (frame >= on)", 2).variables.new()
    target = variable.targets[0]
    variable.name, target.id_type = "on", "SCENE"
    target.id, target.data_path = scene(), '["on"]'


def gravity_in_a_strip():
    key_steps(scene(), "gravity", {1: (0, 0, 0), 24: (0, 0, -G)})
    animation = scene().animation_data
    animation.nla_tracks.new().strips.new("Gravity", 1, animation.action)
    animation.action = None


GRAVITIES = {
    "keys": lambda: key_steps(scene(), "gravity", {1: (0, 0, 0), 24: (0, 0, -G)}),
    "switch": lambda: key_steps(scene(), "use_gravity", {1: False, 24: True}),
    "driver": gravity_by_property,
    "strip": gravity_in_a_strip,
}


@pytest.mark.parametrize("how", GRAVITIES)
def test_gravity_comes_on_at_its_frame(how):
    (obj,) = convert(ball())
    GRAVITIES[how]()
    simulate()
    for _ in range(2):
        assert drop(24) < -height(obj, 48) < drop(25)
        assert height(obj, 23) == 0
        bpy.ops.ellipsim.bake()


@pytest.mark.parametrize("evaluate", [False, True])
def test_a_moved_gravity_key_is_noticed(evaluate):
    (obj,) = convert(ball())
    GRAVITIES["keys"]()
    simulate()
    height(obj, 48)
    key_steps(scene(), "gravity", {12: (0, 0, -G)})
    if evaluate:
        bpy.context.view_layer.update()
    assert drop(36) < -height(obj, 48) < drop(37)


def test_gravity_that_turns_wakes_a_body_at_rest():
    floor()
    (obj,) = convert(ball(at=(0, 0, 0.1), radius=0.1))
    key_steps(scene(), "gravity", {1: (0, 0, -G), 60: (0, 0, G)})
    simulate()
    assert height(obj, 59) == pytest.approx(0.1, abs=0.01)
    assert drop(24) < height(obj, 84) - 0.1 < drop(25)


def test_a_keyed_time_scale_slows_the_fall():
    (obj,) = convert(ball())
    key_steps(scene().ellipsim, "time_scale", {1: 1, 13: 0.25})
    simulate()
    assert height(obj, 37) == pytest.approx(-drop(11 + 0.625 + 24 * 0.25), abs=1e-3)


def test_a_keyed_margin_opens_a_gap():
    objects = convert(ball("A", detail=3), ball("B", (1, 0, 0), detail=3))
    key_steps(scene().ellipsim, "margin", {1: 0, 10: 0.5})
    scene().ellipsim.mode = "KEEP_APART"
    gaps = [np.ptp(poses_at(frame, objects)[:, 0, 3]) for frame in (40, 9)]
    assert gaps == pytest.approx([2.5, 2], abs=0.02)


def test_keyed_drag_and_groups_act_from_their_frame():
    a, b = convert(ball("A"), ball("B", (0, 9, 0)))
    stop, _ = convert(ball("Stop", (3, 9, 0)), ball("Far", (50, 0, 0)))
    stop.ellipsim.kind, scene().use_gravity = "PINNED", False
    a.ellipsim.velocity = b.ellipsim.velocity = 2, 0, 0
    key_steps(a.ellipsim, "linear_damping", {1: 0, 25: 4})
    key_steps(b.ellipsim, "collides_with", {1: [True] * 16, 5: [False] * 16})
    simulate()
    assert poses_at(97, [a, b])[:, 0, 3] == pytest.approx([2 + 2 / 4, 8], abs=2 / 24)


def test_a_colliders_keyed_friction_lets_a_body_slide():
    slope = floor(rotation_euler=(0, 0.15, 0))
    (obj,) = convert(ball(at=(0, 0, 0.1), detail=3, scale=(1, 1, 0.1), rotation_euler=(0, 0.15, 0)))
    key_steps(slope.ellipsim, "friction", {1: 1, 49: 0})
    simulate()
    held, slid = (poses_at(frame, [obj])[0, 0, 3] for frame in (49, 73))
    assert abs(held) < 0.1
    assert slid - held == pytest.approx(drop(24) * np.sin(0.15) * np.cos(0.15), rel=0.05)


@pytest.mark.parametrize("door", ["collider", "pinned"])
@pytest.mark.parametrize("how", ["keys", "driver", "scale"])
def test_a_trap_door_that_vanishes_lets_a_body_fall(door, how):
    floor()
    if door == "collider":
        lid = floor("Door", (0, 0, 2), size=2)
    else:
        (lid,) = convert(ball("Door", (0, 0, 1.9), detail=3, scale=(4, 4, 0.1)))
        lid.ellipsim.kind = "PINNED"
    (obj,) = convert(ball(at=(0, 0, 2.5), radius=0.5, detail=3))
    if how == "driver":
        drive(lid, "hide_viewport", "frame >= 30")
    elif how == "keys":
        key_steps(lid, "hide_viewport", {1: False, 30: True})
    else:
        key_steps(lid, "scale", {1: lid.scale[:], 30: (0, 0, 0)})
    scene().frame_set(50)
    simulate()
    found = [height(obj, frame) for frame in (72, 30, 38)]
    assert found == pytest.approx([0.5, 2.5, 2.5 - drop(8)], abs=0.02)
    assert not warnings()


def test_a_disabled_body_waits_and_does_not_collide():
    late, paused = convert(ball("Late"), ball("Paused"))
    key_steps(late, "hide_viewport", {1: True, 40: False})
    key_steps(paused, "hide_viewport", {1: False, 13: True, 25: False})
    scene().frame_end = 60
    simulate()
    for _ in range(2):
        assert height(paused, 37) == pytest.approx(-drop(24), abs=1e-3)
        assert height(late, 52) == pytest.approx(-drop(12), abs=1e-3)
        bpy.ops.ellipsim.bake()


def test_a_key_on_render_visibility_alone_gets_a_word():
    convert(ball())
    key_steps(floor("Door"), "hide_render", {1: False, 30: True})
    simulate()
    assert "'Door': it collides while it is hidden in renders" in warnings()


@pytest.mark.parametrize("how", ["scale", "parent", "shape key", "instance"])
def test_a_body_that_grows_stays_on_the_floor(how):
    floor()
    obj = shown = ball(at=(0, 0, 0.5), radius=0.5, detail=3)
    grown = {"f1": (1, 1, 1), "f10": (1, 1, 1), "f40": (3, 2.5, 2)}
    if how == "shape key":
        obj.shape_key_add()
        shape = obj.shape_key_add()
        for point in shape.data:
            point.co = np.multiply(point.co, (3, 2.5, 2))
        for frame, shape.value in ((40, 1), (10, 0)):
            shape.keyframe_insert("value", frame=frame)
    elif how == "parent":
        obj.parent = add("Stand", None)
        key(obj.parent, "scale", **grown)
    else:
        if how == "instance":
            obj.location.z, shown = -50, scatter("Swarm", obj, 1, 0, height=0.5)
            shown.modifiers[0].node_group.nodes["Random Value"].mute = True
        key(shown, "scale", **grown)
    scene().frame_set(1)
    convert(shown)
    simulate()
    for frame in (25, 40, 70):
        scene().frame_set(frame)
        points = instance_surfaces(shown)[0][0] if how == "instance" else vertices(shown)
        assert points[:, 2].min() == pytest.approx(0, abs=0.03)
    assert np.ptp(points, axis=0).max() > 2.5 and not warnings()


def test_keyed_turns_do_not_turn_a_body_that_grows():
    (obj,) = convert(ball(scale=(1, 0.8, 0.6)))
    key(obj, "scale", f1=(1, 0.8, 0.6), f20=(1, 3, 2))
    key(obj, "rotation_euler", f1=(0, 0, 0), f20=(1, 2, 3))
    simulate()
    pose = poses_at(25, [obj])[0]
    np.testing.assert_allclose(pose[:3, :3], np.diag([1, 3, 2]), atol=1e-3)
    assert pose[2, 3] == pytest.approx(-drop(24), abs=1e-3)


def test_a_mesh_that_keys_bend_gets_a_word():
    floor()
    obj = ball(at=(0, 0, 5), scale=(1, 1, 3))
    bend = obj.modifiers.new("Bend", "SIMPLE_DEFORM")
    bend.deform_method = "BEND"
    key_steps(bend, "angle", {1: 0, 5: 3})
    convert(obj)
    simulate()
    scene().frame_set(9)
    assert "'Ball': its keys bend the mesh" in warnings()


def test_a_collider_may_change_its_triangles():
    (obj,) = convert(ball(at=(3, 0, 3), radius=0.5, detail=3))
    key_steps(floor(size=1).modifiers.new("Array", "ARRAY"), "count", {1: 1, 6: 4, 50: 1})
    simulate()
    assert [height(obj, 50), height(obj, 62)] == pytest.approx([0.5, 0.5 - drop(12)], abs=0.02)


def emitter(at, **settings):
    """One vertex that emits balls of radius 0.1 upwards."""
    obj = add("Emitter", mesh_of([(0, 0, 0)]), at)
    system = obj.modifiers.new("Particles", "PARTICLE_SYSTEM").particle_system
    usual = {"emit_from": "VERT", "render_type": "OBJECT", "particle_size": 1, "normal_factor": 0}
    usual |= {
        "instance_object": ball("Source", (50, 0, 0), 0.1, detail=3),
        "count": 1,
        "frame_end": 1,
    }
    for name, value in (usual | settings).items():
        setattr(system.settings, name, value)
    scene().frame_end = 60
    return obj


def particle_heights(frames):
    found = []
    for frame in frames:
        scene().frame_set(frame)
        found.append(instance_matrices(named("Emitter Particles"))[:, 2, 3])
    return np.array(found)


@pytest.mark.parametrize("show_unborn", [False, True])
@pytest.mark.parametrize("fps", [24, 60])
def test_a_particle_keeps_its_launch_velocity(show_unborn, fps):
    scene().render.fps = fps
    convert(
        emitter(
            (0, 0, 0),
            frame_end=5,
            frame_start=5,
            object_align_factor=(0, 0, 6),
            lifetime=99,
            show_unborn=show_unborn,
        )
    )
    simulate()
    assert particle_heights(range(6, 60)).max() == pytest.approx(6**2 / (2 * G), rel=0.01)
    assert particle_heights([3]).tolist() == [[0] * show_unborn]


@pytest.mark.parametrize("is_shown", [False, True])
def test_unborn_and_dead_particles_do_not_collide(is_shown, mode):
    floor()
    options = {"show_unborn": is_shown, "use_dead": is_shown, "physics_type": "NO", "lifetime": 5}
    (obj,) = convert(ball(at=(0, 0, 0.1), radius=0.1, detail=3))
    convert(emitter((0.02, 0, 0.1), frame_end=20, frame_start=20, **options))
    if mode == "SIMULATE":
        key_steps(obj, "hide_viewport", {1: False, 19: True, 30: False})
    scene().ellipsim.mode = mode
    assert abs(poses_at(18, [obj])[0, 0, 3]) < 1e-4
    assert mode == "SIMULATE" or poses_at(22, [obj])[0, 0, 3] < -0.05
    assert abs(poses_at(120, [obj])[0, 0, 3]) < 1e-3


def test_a_dead_particle_that_is_shown_stays_where_it_died():
    floor()
    convert(emitter((0, 0, 1), use_dead=True, lifetime=30))
    simulate()
    assert particle_heights([29, 32, 60]).ravel() == pytest.approx(0.1, abs=0.01)


def test_a_changed_particle_system_gets_a_word():
    obj = emitter((0, 0, 1))
    convert(obj)
    assert not warnings()
    obj.particle_systems[0].settings.count = 5
    assert "its particle system or the frame range has changed" in warnings()


def test_an_instance_that_vanishes_lets_a_body_fall():
    floor()
    swarm = scatter("Swarm", ball("Source", (50, 0, 0), 0.5, detail=3), 1, 0, height=0.5)
    tree = swarm.modifiers[0].node_group
    time, before = (
        tree.nodes.new(kind) for kind in ("GeometryNodeInputSceneTime", "ShaderNodeMath")
    )
    before.operation, before.inputs[1].default_value = "LESS_THAN", 10
    tree.links.new(time.outputs["Frame"], before.inputs[0])
    tree.links.new(before.outputs[0], tree.nodes["Instance on Points"].inputs["Selection"])
    obj, _ = convert(ball(at=(0, 0, 1.5), radius=0.5, detail=3), swarm)
    simulate()
    assert [height(obj, 9), height(obj, 40)] == pytest.approx([1.5, 0.5], abs=0.03)


@pytest.mark.parametrize("below", ["a small floor", "a pinned body"])
def test_bodies_that_fall_for_ever_are_named(below):
    _, stays = convert(ball("Lost", (9, 0, 3)), ball("Stays", (0, 0, 3)))
    if below == "a small floor":
        floor(size=2)
    else:
        stays.ellipsim.kind = "PINNED"
    simulate()
    assert not warnings()
    scene().frame_set(48)
    assert warnings().startswith("'Lost': falls for ever")
