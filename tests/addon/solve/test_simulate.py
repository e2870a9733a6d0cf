import itertools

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
    inventory,
    key,
    new_file,
    own_data,
    poses_at,
    scene,
    select,
    soft_sausage,
    vertices,
    warnings,
    world,
)


def simulate(**settings):
    for name, value in settings.items():
        setattr(scene().ellipsim, name, value)
    scene().ellipsim.mode = "SIMULATE"


def timing():
    return scene().frame_start, scene().frame_end, scene().render.fps, scene().render.fps_base


@pytest.mark.parametrize(("fps", "base"), [(24, 1), (30, 1.001), (60, 1)])
@pytest.mark.parametrize("start", [1, 300, -20])
def test_scene_14_the_same_fall_at_any_rate_and_start(fps, base, start):
    (obj,) = convert(ball(radius=0.1))
    scene().render.fps, scene().render.fps_base = fps, base
    scene().frame_start, scene().frame_end = max(start, 0), start + 100
    before = timing()
    simulate(use_own_range=start < 0, frame_start=start)
    assert poses_at(start, [obj])[0, 2, 3] == 0
    assert poses_at(start + fps, [obj])[0, 2, 3] == pytest.approx(-9.81 / 2 * base**2, rel=0.01)
    assert timing() == before


def test_time_scale_gravity_and_the_end():
    (obj,) = convert(ball(radius=0.1))
    scene().gravity = 2, 0, 0
    simulate(time_scale=0.5, use_own_range=True, frame_start=11, frame_end=59)
    assert not poses_at(5, [obj])[0, :3, 3].any()
    for frame in (59, 200):
        assert poses_at(frame, [obj])[0, :3, 3] == pytest.approx((1, 0, 0), abs=0.01)


def pile(size):
    rng = np.random.default_rng(3)
    box = cube("Box", (0, 0, 4 * size), 8 * size, scale=(0.3, 0.3, 1))
    box.ellipsim.kind, box.ellipsim.is_container = "COLLIDER", True
    mesh = ball(at=(99 * size, 0, 0), radius=0.4 * size).data
    spots = np.array(list(itertools.product((-0.5, 0.5), (-0.5, 0.5), np.arange(6) + 1))) * size
    turns = rng.uniform(0, 6, (len(spots), 3))
    objects = [
        add("Bean", mesh, at, scale=(1.1, 0.8, 0.6), rotation_euler=r)
        for at, r in zip(spots, turns, strict=True)
    ]
    scene().gravity.z = -9.81 * size
    return convert(*objects)


def test_scene_15_the_same_pile_at_any_size():
    early, heights = [], []
    for size in (1, 0.01, 100):
        new_file()
        objects = pile(size)
        simulate()
        early.append(poses_at(14, objects)[:, :3, 3] / size)
        late = poses_at(150, objects)[:, :3, 3] / size
        assert np.abs(poses_at(160, objects)[:, :3, 3] / size - late).max() < 0.01
        assert np.abs(late[:, :2]).max() < 1.2 and late[:, 2].min() > 0.2
        heights.append(late[:, 2].mean())
    for other in early[1:]:
        np.testing.assert_allclose(other, early[0], atol=0.02)
    assert heights[1:] == pytest.approx([heights[0]] * 2, rel=0.15)


def test_scene_16_a_fast_body_does_not_pass_a_thin_plate():
    (obj,) = convert(ball(at=(0, 0, 3), radius=0.02))
    obj.ellipsim.velocity = 0, 0, -50
    floor()
    simulate()
    assert min(poses_at(frame, [obj])[0, 2, 3] for frame in range(1, 30)) > 0


def test_scene_16_a_body_that_starts_in_a_collider_comes_out(mode):
    (obj,) = convert(ball(at=(0, 0, 0.5), radius=0.2))
    cube("Block").ellipsim.kind = "COLLIDER"
    scene().ellipsim.mode = mode
    assert poses_at(100, [obj])[0, 2, 3] == pytest.approx(1.2, abs=0.03)


def test_scene_17_children_of_a_simulated_body(mode):
    parent = ball("Parent", (0, 0, 0.5))
    rider, free = (
        ball("Rider", (1.5, 0, 0.2), parent=parent),
        ball("Free", (9, 0, 3), parent=parent),
    )
    plate = floor("Plate", (0, 0, 0.1), size=0.5, parent=parent)
    floor()
    convert(parent, rider, free)
    rider.ellipsim.kind, scene().ellipsim.mode = "PINNED", mode
    poses = poses_at(80, [parent, rider, free, plate])
    assert poses[0, 2, 3] > 0.9
    np.testing.assert_allclose(poses[1], poses[0] @ np.array(rider.matrix_basis), atol=1e-5)
    np.testing.assert_allclose(poses[3], poses[0] @ np.array(plate.matrix_basis), atol=1e-5)
    assert poses[2, :3, 3] == pytest.approx((9, 0, 1 if mode == "SIMULATE" else 3.5), abs=0.05)
    assert "'Plate': a collider under a moving body" in warnings()
    assert "'Free': a body moves on its own" in warnings()


@pytest.mark.parametrize("kind", ["PINNED", "COLLIDER"])
def test_an_animated_body_pushes_the_rest(kind):
    pusher, obj = convert(ball("Pusher", radius=2), ball(at=(3, 0, 0)))
    key(pusher, f1=(-1, 0, 0), f25=(5, 0, 0))
    pusher.ellipsim.kind, scene().use_gravity = kind, False
    simulate()
    pushed, moved = poses_at(25, [pusher, obj])[:, :3, 3]
    assert pushed[0] == 5 and np.linalg.norm(moved - pushed) > 2.8 and moved[0] > 5


def test_a_keyed_body_is_simulated_from_its_start_pose():
    plain, keyed = convert(ball("Plain", (0, 0, 2)), ball("Keyed"))
    key(keyed, f1=(9, 0, 2), f30=(0, 9, 9))
    key(keyed, "rotation_euler", f1=(0, 0, 0), f30=(1, 2, 3))
    simulate()
    first, second = poses_at(15, [plain, keyed])
    second[0, 3] -= 9
    np.testing.assert_allclose(second, first, atol=1e-4)


def test_groups_keep_bodies_from_colliding():
    low, high = convert(ball("Low"), ball("High", (0, 0, 3)))
    low.ellipsim.kind, high.ellipsim.collides_with[0] = "PINNED", False
    simulate()
    assert poses_at(40, [high])[0, :3, 3] == pytest.approx(
        (0, 0, 3 - 4.905 * (39 / 24) ** 2), abs=0.1
    )


def test_a_soft_body_drapes_and_is_skinned_as_the_core_does_it():
    obj, es = (
        soft_sausage(at=(0, 0, 4), rotation_euler=(0.2, 0, 0.4), scale=(1, 0.8, 0.8)),
        addon("kernels").load(),
    )
    obj.ellipsim.stiffness = 0
    convert(ball("Rock", (0, 0, 1)))[0].ellipsim.kind = "PINNED"
    floor()
    rest, matrix = vertices(obj), world(obj)
    before = own_data([obj]), inventory()
    simulate()
    np.testing.assert_allclose(vertices(obj), rest, atol=1e-5)

    def bend(frame):
        scene().frame_set(frame)
        spans = [np.linalg.norm(points - points[0], axis=1) for points in (vertices(obj), rest)]
        return np.abs(spans[0] - spans[1]).max()

    assert bend(max(range(15, 30), key=bend)) > 0.05  # it wobbles through its rest shape
    shown = vertices(obj)
    state = addon("playback.live").state_of(scene())
    number = next(
        n for n, member in enumerate(state.cache.participants.members) if member.name == "Soft"
    )
    moves = addon("solve.motion").to_matrices(state.shown.rows[state.shown.span(number)])
    skin = es.Skin(
        (rest - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T,
        addon("read.stored").read([obj.ellipsim])[0],
    )
    blended = np.einsum("vk,vkij->vij", skin.weights, moves[skin.indices])
    np.testing.assert_allclose(
        shown, np.einsum("vij,vj->vi", blended[:, :3, :3], rest) + blended[:, :3, 3], atol=1e-4
    )
    scene().ellipsim.mode = "OFF"
    assert (own_data([obj]), inventory()) == before


def test_a_soft_body_hangs_from_its_pin_group_under_a_subdivision():
    obj = soft_sausage()
    held = [vertex.index for vertex in obj.data.vertices if vertex.co.x < -3]
    obj.vertex_groups.new(name="Pins").add(held, 1, "REPLACE")
    obj.ellipsim.pin_group, obj.ellipsim.stiffness = "Pins", 0.1
    obj.modifiers.new("Smooth", "SUBSURF")
    rest = vertices(obj)
    simulate()
    scene().frame_set(30)
    drop = rest[:, 2] - vertices(obj)[:, 2]
    assert np.abs(drop[rest[:, 0] < -3.5]).max() < 0.3 and drop[rest[:, 0] > 3.5].min() > 0.5
    assert [modifier.type for modifier in obj.modifiers] == ["NODES", "SUBSURF"]


def test_settle_drops_the_selection_and_keeps_the_pose(capfd):
    objects = [
        ball("Lying", (0, 0, 3), scale=(1, 0.8, 0.3), rotation_euler=(0.5, 0.3, 0)),
        ball("Lost", (99, 0, 3)),
    ]
    convert(*objects)
    with pytest.raises(RuntimeError, match="nothing to land on"):
        bpy.ops.ellipsim.settle()
    floor()
    (other,) = convert(ball("Other", (5, 0, 3)))
    select(*objects)
    bpy.ops.ellipsim.settle()
    assert objects[0].location.z == pytest.approx(0.3, abs=0.02) and abs(
        world(objects[0])[2, 2]
    ) == pytest.approx(0.3, abs=0.01)
    assert (objects[1].location[:], other.location[:]) == ((99, 0, 3), (5, 0, 3))
    assert "1 body fell past everything" in capfd.readouterr().out


def test_a_failure_names_its_cause_and_keeps_the_frames_before():
    (obj,) = convert(ball(at=(0, 0, 9)))
    grid = floor("Grid")
    modifier = grid.modifiers.new("Array", "ARRAY")
    modifier.use_constant_offset, modifier.constant_offset_displace = True, (3e38, 0, 0)
    for frame, modifier.count in ((6, 3), (5, 1)):
        modifier.keyframe_insert("count", frame=frame)
    simulate()
    kept = poses_at(5, [obj])
    np.testing.assert_array_equal(poses_at(30, [obj]), kept)
    assert "'Grid' has a vertex that is not finite" in warnings()
    assert poses_at(3, [obj])[0, 2, 3] > kept[0, 2, 3]
    with pytest.raises(RuntimeError, match="Nothing was baked"):
        bpy.ops.ellipsim.bake()


def test_a_world_that_goes_non_finite_names_body_and_frame():
    calm, wild = convert(ball("Calm"), ball("Wild", (9, 0, 0)))
    wild.ellipsim.velocity = 1e18, 0, 0
    simulate(time_scale=100)
    scene().frame_set(100)
    assert "The motion of 'Wild' is no longer finite at frame " in warnings()
    assert np.isfinite(world(calm)).all()


def test_set_up_warnings():
    (obj,) = convert(ball())
    obj.ellipsim.kind, scene().unit_settings.scale_length = "SOFT", 0.01
    simulate()
    scene().render.use_lock_interface = False
    for phrase in (
        "nothing to land on",
        "gravity is 0.0981",
        "'Ball': a soft body needs many",
        "Lock Interface",
    ):
        assert phrase in warnings()
    obj.hide_viewport = True
    assert "'Ball': disabled in viewports" in warnings()
