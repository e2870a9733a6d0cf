"""Meshes and pinned bodies, still and moving."""

import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.worlds import QUAD, G, balls, block, floored, run, strain

PUCK = es.Ellipsoids((0, 0, 0.03), (0.2, 0.2, 0.03))


def beans(count=40, seed=0):
    rng, centers = np.random.default_rng(seed), block((3, 3, 5), 0.13).centers[:count]
    return es.Ellipsoids(centers, rng.uniform(0.05, 0.12, (count, 3)), rng.normal(size=(count, 4)))


@pytest.mark.parametrize("side", [1, -1])
def test_one_quad_is_a_floor_from_either_side(side):
    world = es.World((0, 0, -G * side))
    world.add_mesh(*QUAD)
    world.add_rigid(balls([0, 0, side]))
    np.testing.assert_allclose(run(world, 2).centers, [(0, 0, 0.1 * side)], atol=1e-3)


@pytest.mark.parametrize("speed", [50, 2000])
@pytest.mark.parametrize("kind", ["mesh", "pinned", "free"])
@pytest.mark.parametrize("soft", [False, True])
def test_a_fast_body_does_not_pass_a_thin_plate(speed, kind, soft):
    world = es.World((0, 0, 0))
    if soft:
        world.add_soft(block((2, 2, 2), 0.01, (0.1, 0.2, 1)), velocity=(0, 0, -speed))
    else:
        world.add_rigid(balls([0.1, 0.2, 1], 0.01), velocities=(0, 0, -speed))
    if kind == "mesh":
        world.add_mesh(*QUAD)
    else:
        world.add_rigid(
            es.Ellipsoids((0, 0, 0), (1, 1, 0.005)), pinned=kind == "pinned", masses=1e6
        )
    assert run(world, 0.25).centers[: 8 if soft else 1, 2].min() > 0


@pytest.mark.parametrize("kind", ["mesh", "plane"])
def test_a_body_that_is_struck_hard_does_not_pass_a_plate(kind):
    world = es.World((0, 0, 0))
    world.add_mesh(*QUAD) if kind == "mesh" else world.add_plane((0, 0, 0), (0, 0, 1))
    pair = balls([(0, 0, 0.06), (0, 0, 0.3)], 0.01)
    world.add_rigid(pair, velocities=[(0, 0, 0), (0, 0, -50)], masses=[1, 10])
    assert min(run(world, 0.01, 100).centers[:, 2].min() for _ in range(5)) > 0
    assert run(world, 0.45).centers[:, 2].min() > 0.009


def test_a_fast_plate_does_not_pass_a_body():
    world = es.World((0, 0, 0))
    plate = world.add_mesh(*QUAD)
    world.add_rigid(balls([0.1, 0.2, 1], 0.01))
    world.move_mesh(plate, QUAD[0] + (0, 0, 2))
    assert run(world, 1 / 24).centers[0, 2] > 2


def test_sliding_does_not_trip_on_inner_edges():
    vertices, triangles = obstacles.terrain(3, 60)
    world = es.World()
    world.add_mesh(vertices * (1, 1, 0), triangles, friction=0)
    world.add_rigid(PUCK, velocities=(2, 0.7, 0))
    np.testing.assert_allclose(run(world, 1).centers, [(2, 0.7, 0.03)], atol=1e-3)


@pytest.mark.parametrize("mesh", ["open", "thick", "room"])
def test_containers_hold_their_bodies(mesh):
    vertices, triangles = obstacles.bowl(1.0, 0.1 * (mesh == "thick"))
    if mesh == "room":
        vertices, triangles = obstacles.ball(1.0, 16)
        triangles = triangles[:, ::-1]
    world = es.World()
    world.add_mesh(vertices, triangles)
    world.add_rigid(beans())
    e = run(world, 10)
    assert (np.linalg.norm(e.centers, axis=1) + 0.9 * e.radii.min(axis=1)).max() < 1
    assert np.abs(world.velocities).max() < 0.02


@pytest.mark.parametrize("soft", [False, True])
def test_nothing_leaves_a_room_that_is_shaken_hard(soft):
    vertices, triangles = obstacles.ball(1.2, 24)
    world = es.World()
    room = world.add_mesh(vertices, triangles[:, ::-1])
    world.add_soft(block((4, 4, 4), 0.02)) if soft else world.add_rigid(beans(45))
    for frame in range(1, 97):
        shift = 0.7 * np.sin(np.pi * frame / 4) * np.array([1, 0, 1])
        world.move_mesh(room, vertices + shift)
        assert np.linalg.norm(run(world, 1 / 24).centers - shift, axis=1).max() < 1.2


def test_a_press_keeps_a_soft_body_beneath_it_and_lets_it_go():
    world, rest = es.World(), block(at=(0, 0, 0.15))
    world.add_mesh(*QUAD)
    press = world.add_mesh(QUAD[0] + (0, 0, 0.5), QUAD[1])
    world.add_soft(rest, stiffness=1)
    for height in np.r_[np.linspace(0.5, 0.06, 24), np.linspace(0.06, 1, 24)]:
        world.move_mesh(press, QUAD[0] + (0, 0, height))
        heights = run(world, 1 / 24).centers[:, 2]
        assert 0 < heights.min() <= heights.max() < height
    assert strain(run(world, 3), rest) < 0.02


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
@pytest.mark.parametrize("radii", [(0.12, 0.07, 0.05), (0.1, 0.097, 0.095), (0.1, 0.1, 0.1)])
def test_beans_in_a_bowl_are_asleep_within_six_seconds(radii, scale):
    vertices, triangles = obstacles.bowl(scale)
    world, e = es.World((0, 0, -G * scale)), beans(36)
    world.add_mesh(vertices, triangles)
    world.add_rigid(es.Ellipsoids(e.centers * scale, np.multiply(radii, scale), e.rotations))
    assert np.linalg.norm(run(world, 6).centers, axis=1).max() < scale
    assert world.stats.awake == 0


@pytest.mark.parametrize("start", [(0, 0, 0.8), (0.7, 0, 0), (0, 0, 0), (0, 0.1, -0.8), (0, 0, 1)])
@pytest.mark.parametrize("kind", ["ball", "compound", "soft"])
def test_a_body_inside_a_solid_comes_out_gently(start, kind):
    world = es.World()
    world.add_plane((0, 0, -1), (0, 0, 1))
    world.add_mesh(*obstacles.cube())
    e = balls(start) if kind == "ball" else block((2, 2, 2), at=start)
    world.add_soft(e) if kind == "soft" else world.add_rigid(e, bodies=0)
    highest = max(run(world, 1 / 24).centers[:, 2].mean() for _ in range(72))
    assert (np.abs(world.ellipsoids.centers).max(axis=1) > 1 + 0.9 * e.radii[0, 0]).all()
    assert highest < 1.15


@pytest.mark.parametrize("kind", ["mesh", "pinned"])
def test_a_moving_support_wakes_a_body_and_carries_it(kind):
    world = es.World()
    world.add_rigid(PUCK)
    if kind == "mesh":
        handle = world.add_mesh(*QUAD)
    else:
        world.add_rigid(es.Ellipsoids((0, 0, -0.1), (9, 9, 0.1)), pinned=True)
    run(world, 2)
    assert world.stats.awake == 0
    for frame in range(1, 49):
        shift = np.array([1, 0, 0.5]) * (frame / 48) ** 2
        if kind == "mesh":
            world.move_mesh(handle, QUAD[0] + shift)
        else:
            world.move_pinned(es.Ellipsoids(shift - (0, 0, 0.1), [(9, 9, 0.1)] * 2))
        world.step(1 / 24)
    np.testing.assert_allclose(world.ellipsoids.centers[0], (1, 0, 0.53), atol=0.02)


def test_a_sleeper_falls_when_its_support_goes():
    world = es.World()
    handle = world.add_mesh(*QUAD)
    world.add_rigid(PUCK)
    run(world, 2)
    world.move_mesh(handle, QUAD[0] - (0, 0, 1))
    assert run(world, 1).centers[0, 2] == pytest.approx(-0.97, abs=1e-3)


def test_a_deforming_mesh_lifts_what_lies_on_it():
    vertices, triangles = obstacles.terrain(2, 4)
    vertices[:, 2] = 0
    world = es.World()
    handle = world.add_mesh(vertices, triangles)
    world.add_rigid(PUCK)
    middle = np.abs(vertices).max(axis=1) < 1.5
    for _ in range(24):
        vertices[middle, 2] += 1 / 24
        world.move_mesh(handle, vertices)
        world.step(1 / 24)
    np.testing.assert_allclose(run(world, 1).centers, [(0, 0, 1.03)], atol=5e-3)


def test_pinned_rows_reach_their_poses_each_on_its_own_and_stay():
    world = es.World()
    world.add_rigid(beans(3), bodies=0, pinned=True)
    world.add_soft(balls([5, 0, 0]), pinned=True)
    goal = beans(4, seed=1).transformed(np.diag([2.0, 2, 2, 1]))
    world.move_pinned(goal)
    for _ in range(2):
        np.testing.assert_allclose(run(world, 1 / 24).matrices, goal.matrices, atol=1e-12)
    assert not world.velocities.any()


def test_a_growing_pinned_body_pushes():
    world = floored()
    world.add_rigid(balls([(0, 0, 0.1), (0.25, 0, 0.1)]), pinned=[True, False])
    for frame in range(1, 25):
        world.move_pinned(es.Ellipsoids([(0, 0, 0.1)] * 2, (0.1 + frame / 24, 0.1, 0.1)))
        assert run(world, 1 / 24).centers[1, 0] > 0.19 + frame / 24
