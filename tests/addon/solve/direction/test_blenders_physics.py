"""Fields and constraints, against what Blender's own rigid bodies do in the same scene."""

import bpy
import numpy as np
import pytest

from support.blender import (
    ball,
    convert,
    cube,
    curves_of,
    floor,
    key,
    named,
    place,
    scene,
    select,
    warnings,
    world,
)
from support.shots import (
    body,
    constraint,
    field,
    key_kind,
    rigid,
    same_when_scrubbed_saved_and_baked,
    simulate,
    track,
)


def both_ways(obj, read, frames=25, gravity=False, mode="VOLUME"):
    """What Blender makes of the scene, and what we do once the object is converted."""
    scene().frame_end, scene().use_gravity = frames, gravity
    theirs = track(read)
    scene().frame_set(1)
    convert(obj, mode=mode)
    simulate(frames, gravity)
    assert obj.rigid_body is None
    return theirs, track(read)


FALLOFF = {"strength": 60, "falloff_power": 1.5}


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("WIND", {"strength": 50}),
        ("WIND", {"flow": 0, "falloff_type": "TUBE", "radial_falloff": 1, **FALLOFF}),
        ("WIND", {"falloff_type": "CONE", "radial_falloff": 0.2, **FALLOFF}),
        ("FORCE", {"use_min_distance": True, "distance_min": 0.5, **FALLOFF}),
        ("FORCE", {"strength": 30, "shape": "LINE", "use_max_distance": True, "distance_max": 1.6}),
        ("FORCE", {"strength": 40, "shape": "PLANE", "flow": 0.5}),
        ("FORCE", {"strength": 40, "use_gravity_falloff": True}),
        ("VORTEX", {"strength": 20, "shape": "POINT"}),
        ("VORTEX", {"strength": 20}),
        ("VORTEX", {"strength": 10, "inflow": 0.1}),
        ("HARMONIC", {"strength": 100, "harmonic_damping": 0.02, "rest_length": 0.5}),
    ],
)
def test_a_field_moves_a_body_as_it_moves_blenders(kind, settings):
    field(kind, (-1, 0.3, -0.8), (0.3, 0.4, 0), **settings)
    obj = rigid(ball(radius=0.1), mass=0.5)
    theirs, ours = both_ways(obj, obj)
    assert np.abs(theirs).max() > 0.05
    assert np.abs(ours - theirs).max() < 0.05 * np.abs(theirs).max()


@pytest.mark.parametrize(("linear", "quadratic"), [(0.05, 0), (0, 1.5)])
def test_drag_slows_a_fall_as_it_slows_blenders(linear, quadratic):
    field("DRAG", linear_drag=linear, quadratic_drag=quadratic)
    obj = rigid(ball(radius=0.1), mass=0.5)
    theirs, ours = both_ways(obj, obj, gravity=True)
    assert theirs[-1, 2] > -3 and np.abs(ours - theirs).max() < 0.05 * np.abs(theirs).max()


def test_turbulence_is_as_strong_as_blenders():
    field("TURBULENCE", strength=24, size=0.7)
    points = np.random.default_rng(0).uniform(-20, 20, (100, 3))
    first = ball(radius=0.01)
    objects = [bpy.data.objects.new("Mote", first.data) for _ in points]
    for obj, point in zip(objects, points, strict=True):
        obj.location = point
        scene().collection.objects.link(obj)
    select(*objects)
    bpy.ops.rigidbody.objects_add()
    scene().use_gravity = False
    theirs = track(lambda: [place(obj) for obj in objects], range(1, 9))[-1] - points
    scene().frame_set(1)
    convert(*objects)
    simulate(8, False)
    ours = track(lambda: [place(obj) for obj in objects], [8])[-1] - points
    assert ours.std() == pytest.approx(theirs.std(), rel=0.2)


def test_keys_weights_and_edits_of_fields_count():
    wind, obj = field("WIND", strength=24, flow=0), body(mass=1)
    simulate(25, False)

    def risen():
        return track(obj, [1, 25])[1, 2]

    assert risen() == pytest.approx(0.5, rel=0.02)
    wind.field.strength = 48
    assert risen() == pytest.approx(1, rel=0.02)
    bpy.ops.rigidbody.world_add()
    scene().rigidbody_world.effector_weights.wind = 0.5
    assert risen() == pytest.approx(0.5, rel=0.02)
    for frame, strength in (13, 0), (14, 48):
        wind.field.strength = strength
        wind.field.keyframe_insert("strength", frame=frame)
    assert risen() == pytest.approx(0.125, rel=0.03)
    scene().rigidbody_world.effector_weights.collection = bpy.data.collections.new("None")
    assert risen() == 0


def limits(axis, low, high):
    return {f"use_limit_{axis}": True, f"limit_{axis}_lower": low, f"limit_{axis}_upper": high}


def locked(*axes):
    return {name: value for axis in axes for name, value in limits(axis, 0, 0).items()}


SLIDES, SIDEWAYS = ("lin_x", "lin_y", "lin_z"), (np.pi / 2, 0, 0)
SPRING = {"use_spring_z": True, "spring_stiffness_z": 60, "spring_damping_z": 1}


@pytest.mark.parametrize(
    ("kind", "turn", "settings"),
    [
        ("FIXED", (0, 0, 0), {}),
        ("POINT", (0, 0, 0), {}),
        ("HINGE", (1.2, 0.3, 0), {}),
        ("HINGE", SIDEWAYS, limits("ang_z", -0.3, 0.9)),
        ("SLIDER", (0, 0.5, 0), limits("lin_x", -0.2, 0.7)),
        ("PISTON", (0, 0.3, 1.2), limits("lin_x", -0.2, 0.3) | limits("ang_x", -0.3, 0.8)),
        ("GENERIC", (0, 0, 0), locked(*SLIDES, "ang_x", "ang_z") | limits("ang_y", -0.3, 0.8)),
        ("GENERIC_SPRING", (0, 0, 0), locked("ang_x", "ang_y", "ang_z") | SPRING),
        (
            "GENERIC_SPRING",
            (0, 0, 0),
            locked(*SLIDES, "ang_x", "ang_z") | limits("ang_y", -0.3, 0.8),
        ),
        ("FIXED", (0, 0, 0), {"use_breaking": True, "breaking_threshold": 0.02}),
    ],
)
def test_a_constraint_holds_a_body_as_blenders_does(kind, turn, settings):
    post, obj = (
        rigid(cube("Post", (0, 5, 0)), type="PASSIVE"),
        rigid(ball(at=(1, 0, 0), radius=0.9 if "use_spring_z" in settings else 0.1)),
    )
    joint = constraint(kind, post, obj, turn=turn, **settings)
    theirs, ours = both_ways(obj, obj, gravity=True)
    kept = joint.rigid_body_constraint
    assert (kept.type, kept.object1, kept.object2) == (kind, post, obj)
    assert {name: getattr(kept, name) for name in settings} == pytest.approx(settings)
    assert list(scene().rigidbody_world.constraints.objects) == [joint]
    # Blender's bodies overshoot a limit, and bounce off it.
    assert np.abs(ours - theirs).max() < 0.08 and ours[-1] == pytest.approx(
        theirs[-1], abs=0.04, rel=0.02
    )


def test_a_motor_turns_a_body_as_blenders_does():
    post, obj = (
        rigid(cube("Post", (0, 5, 0)), type="PASSIVE"),
        rigid(ball(at=(0, 0.3, 0), radius=0.3)),
    )
    constraint("HINGE", post, obj, turn=(0, np.pi / 2, 0))
    constraint("MOTOR", post, obj, use_motor_ang=True, motor_ang_target_velocity=2)
    obj.rigid_body.collision_shape = "SPHERE"
    theirs, ours = both_ways(obj, obj)
    assert np.abs(ours - theirs).max() < 0.02 and np.ptp(theirs[:, 2]) > 0.2


def test_a_joint_outlasts_a_hand_over_and_lets_go_on_a_key(tmp_path):
    hook, load = body("Hook", kind="PINNED"), body("Load", (1, 0, 0))
    key(hook, f10=(0, 0, 0), f30=(0, 1, 0))
    key_kind(load, f1="PINNED", f5="RIGID")
    joint = constraint("POINT", hook, load)
    for frame, value in (1, True), (30, False):
        joint.rigid_body_constraint.enabled = value
        joint.keyframe_insert("rigid_body_constraint.enabled", frame=frame)
    simulate()
    ways = same_when_scrubbed_saved_and_baked(
        lambda: place(named("Load")) - place(named("Hook")), [4, 15, 29, 48], tmp_path / "a.blend"
    )
    assert ways[0] == pytest.approx([1, 0, 0]) and ways[1][2] < -0.5
    assert np.linalg.norm(ways[1:3], axis=1) == pytest.approx([1, 1], abs=0.002)
    assert np.linalg.norm(ways[3]) > 2


def test_join_adds_a_constraint_and_a_deleted_end_is_named():
    hook, load = body("Hook", kind="PINNED"), body("Load", (1, 0, 0))
    select(load, hook)
    assert bpy.ops.ellipsim.join(type="FIXED") == {"FINISHED"}
    simulate(12)
    assert track(load)[-1] == pytest.approx([1, 0, 0], abs=1e-3) and not warnings()
    named("Load Joint").rigid_body_constraint.type = "POINT"
    assert track(load)[-1, 2] < -0.3
    bpy.data.objects.remove(hook)
    assert track(load)[-1] == pytest.approx([1, 0, -9.81 / 2 * (11 / 24) ** 2], abs=1e-3)
    assert "'Load Joint' joins 'Load' to a deleted or missing object" in warnings()


def test_glue_holds_a_beam_of_bricks_until_it_is_too_weak():
    bricks = convert(*(cube(f"Brick {k}", (0.2 * k, 0, 1), 0.2) for k in range(4)), mode="SURFACE")
    bricks[0].ellipsim.kind = "PINNED"
    for brick in bricks:
        brick.ellipsim.use_glue = True
    simulate(24)
    assert track(bricks[3])[-1] == pytest.approx([0.6, 0, 1], abs=0.002)
    bricks[1].ellipsim.glue_strength = 5
    assert track(bricks[3])[-1, 2] < 0
    assert np.linalg.norm(place(bricks[3]) - place(bricks[2])) == pytest.approx(0.2, abs=0.002)


def test_convert_takes_over_from_blenders_rigid_bodies_and_remove_hands_back():
    settings = {"mass": 3, "friction": 0.8, "restitution": 0.25}
    free = rigid(cube("Free", (0, 0, 3)), **settings, linear_damping=0.5, collision_shape="BOX")
    passive, animated = (
        rigid(cube("Passive"), type="PASSIVE"),
        rigid(cube("Animated", (5, 0, 0)), kinematic=True),
    )
    thrown = rigid(cube("Thrown", (9, 0, 0)))
    for frame, value in (1, True), (10, False):
        thrown.rigid_body.kinematic = value
        thrown.keyframe_insert("rigid_body.kinematic", frame=frame)
    joint = constraint("POINT", passive, free)
    select(free, passive, animated, thrown)
    bpy.ops.ellipsim.quick(job="PROPS")
    assert {name: getattr(free.ellipsim, name) for name in settings} == pytest.approx(settings)
    assert free.ellipsim.linear_damping == pytest.approx(np.log(2))
    assert [o.ellipsim.kind for o in (free, passive, animated)] == ["RIGID", "COLLIDER", "PINNED"]
    assert [bool(o.rigid_body) for o in (free, passive, animated, thrown)] == [
        False,
        True,
        False,
        False,
    ]
    assert joint.rigid_body_constraint.object2 == free
    assert track(thrown, [10, 22])[:, 2] == pytest.approx([0, -9.81 / 8], abs=1e-3)
    assert "rigid_body.kinematic" in [curve.data_path for curve in curves_of(thrown)]
    select(free)
    bpy.ops.ellipsim.remove()
    assert (free.rigid_body.mass, free.rigid_body.collision_shape) == (3, "BOX")
    assert joint.rigid_body_constraint.object2 == free


def test_a_body_that_gets_a_rigid_body_later_is_left_to_blender():
    floor(at=(0, 0, -0.5))
    obj = rigid(body())
    scene().frame_end = 20
    theirs = track(lambda: world(obj))
    simulate(20)
    assert track(lambda: world(obj)) == pytest.approx(theirs, abs=1e-5)
    assert "'Ball': Blender's rigid body moves it, so it acts as pinned" in warnings()
