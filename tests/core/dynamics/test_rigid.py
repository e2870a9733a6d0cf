"""Rigid bodies against closed forms."""

import numpy as np
import pytest

import ellipsim as es
from support.worlds import G, balls, block, deepest, floored, momenta, run

TRIPOD = balls([(0.3, 0, 0.1), (-0.3, 0.3, 0.1), (-0.3, -0.3, 0.1)])


def slope(degrees):
    angle = np.radians(degrees)
    return G * np.array([np.sin(angle), 0, -np.cos(angle)])


@pytest.mark.parametrize("fps", [24, 29.97, 60])
@pytest.mark.parametrize("substeps", [None, 1, 7])
def test_free_fall_is_exact(fps, substeps):
    world = es.World(substeps=substeps)
    world.add_rigid(balls([0, 0, 0]), velocities=(1, 0, 2))
    t = round(fps) / fps
    np.testing.assert_allclose(run(world, 1, fps).centers, [(t, 0, 2 * t - G * t * t / 2)], 1e-11)
    np.testing.assert_allclose(world.velocities, [(1, 0, 2 - G * t)], 1e-11)


def test_damping_is_a_rate():
    world = es.World((0, 0, 0))
    motion = {"velocities": (1, 0, 0), "angular_velocities": (0, 0, 1)}
    world.add_rigid(balls([0, 0, 0]), linear_damping=0.5, angular_damping=2, **motion)
    run(world, 1)
    assert world.velocities[0, 0] == pytest.approx(np.exp(-0.5))
    assert world.angular_velocities[0, 2] == pytest.approx(np.exp(-2))


@pytest.mark.parametrize("response", ["normal", "inter_center"])
@pytest.mark.parametrize("restitution", [0, 0.5, 1])
def test_head_on_collision(restitution, response):
    world = es.World((0, 0, 0), response=response)
    pair, speeds = balls([(0, 0, 0), (0.77, 0, 0)]), [(2, 0, 0), (-1, 0, 0)]
    world.add_rigid(pair, masses=[1, 3], velocities=speeds, restitution=restitution)
    run(world, 1)
    expected = -0.25 + 3 * restitution * np.array([-0.75, 0.25])
    np.testing.assert_allclose(world.velocities[:, 0], expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("substeps", [4, 64])
def test_oblique_collision_keeps_momenta_and_gains_no_energy(seed, substeps):
    rng = np.random.default_rng(seed)
    radii, rotations = rng.uniform(0.1, 0.3, (2, 3)), rng.normal(size=(2, 4))
    world = es.World((0, 0, 0), substeps=substeps)
    world.add_rigid(
        es.Ellipsoids([(0, 0, 0), (1, 0.1, 0)], radii, rotations),
        velocities=[(2, 0, 0), (0, 0, 0)],
        angular_velocities=rng.normal(size=(2, 3)),
        restitution=0.5,
    )
    linear, angular, energy = momenta(world)
    run(world, 1)
    assert world.velocities[1, 0] > 0.1
    np.testing.assert_allclose(momenta(world)[0], linear, atol=1e-9 * linear[0])
    travel = 2 / 24 / substeps  # the two points of contact are up to this far apart
    np.testing.assert_allclose(momenta(world)[1], angular, atol=0.5 * travel * linear[0])
    assert momenta(world)[2] < energy


@pytest.mark.parametrize("restitution", [0.3, 0.6, 0.9, 1])
@pytest.mark.parametrize("height", [1, 1.37])
def test_bounce_height(restitution, height):
    world = floored()
    world.add_rigid(balls([0, 0, height + 0.1]), restitution=restitution)
    heights = np.array([run(world, 1 / 60, 60).centers[0, 2] - 0.1 for _ in range(75)])
    landed = np.argmax(np.diff(heights) > 0)
    assert heights[landed:].max() == pytest.approx(restitution**2 * height, rel=0.02)


def test_a_bouncing_ball_comes_to_rest():
    world = floored()
    world.add_rigid(balls([0, 0, 1]), restitution=0.7)
    assert run(world, 5).centers[0, 2] == pytest.approx(0.1, abs=1e-3)
    assert world.stats.awake == 0


@pytest.mark.parametrize("friction", [0.2, 0.5, 0.9])
@pytest.mark.parametrize("beyond", [-1, 1, 10])
def test_sliding_starts_at_the_friction_angle(friction, beyond):
    gravity = slope(np.degrees(np.arctan(friction)) + beyond)
    world = floored(friction, gravity=gravity, sleep=False)
    world.add_rigid(TRIPOD, bodies=0, friction=friction)
    moved = run(world, 2).centers[0, 0] - 0.3
    expected = 2 * max(gravity[0] + friction * gravity[2], 0)
    assert moved == pytest.approx(expected, rel=0.03, abs=1e-3)


def test_rolling_down_a_slope():
    world = floored(gravity=slope(20))
    world.add_rigid(balls([0, 0, 0.1]), rolling_friction=0)
    assert run(world, 1).centers[0, 0] == pytest.approx(5 / 14 * slope(20)[0], rel=0.01)
    assert world.angular_velocities[0, 1] * 0.1 == pytest.approx(world.velocities[0, 0], rel=1e-3)


def test_rolling_friction_stops_a_ball():
    world = floored()
    motion = {"velocities": (1, 0, 0), "angular_velocities": (0, 10, 0)}
    world.add_rigid(balls([0, 0, 0.1]), rolling_friction=0.1, **motion)
    assert run(world, 3).centers[0, 0] == pytest.approx(0.7 / (0.1 * G), rel=0.05)


@pytest.mark.parametrize("radii", [(0.3, 0.2, 0.1), (0.3, 0.3, 0.015), (0.5, 0.04, 0.02)])
def test_a_tilted_ellipsoid_ends_on_its_flat_side(radii):
    world = floored()
    world.add_rigid(es.Ellipsoids((0, 0, 0.6), radii, (0.8, 0.4, 0.45, 0.1)))
    e = run(world, 15)
    assert e.centers[0, 2] == pytest.approx(radii[2], rel=0.02)
    assert abs(e.matrices[0, 2, 2]) / radii[2] > 0.995


@pytest.mark.parametrize("radii", [(0.1, 0.1, 0.1), (0.1, 0.099, 0.098), (0.11, 0.09, 0.09)])
@pytest.mark.parametrize("seed", range(3))
def test_a_ball_or_nearly_one_soon_lies_still_where_it_fell(radii, seed):
    world = floored()
    world.add_rigid(es.Ellipsoids((0, 0, 0.3), radii, np.random.default_rng(seed).normal(size=4)))
    assert np.abs(run(world, 8).centers[0, :2]).max() < 0.15
    assert world.stats.awake == 0


def test_free_tumbling_keeps_angular_momentum_and_energy():
    world = es.World((0, 0, 0))
    world.add_rigid(es.Ellipsoids((0, 0, 0), (0.3, 0.2, 0.1)), angular_velocities=(0.1, 8, 0.1))
    _, angular, energy = momenta(world)
    flips = [run(world, 0.25).matrices[0, 1, 1] for _ in range(40)]
    assert min(flips) < -0.19  # the middle axis is unstable
    np.testing.assert_allclose(momenta(world)[1], angular, atol=1e-9)
    assert momenta(world)[2] == pytest.approx(energy, rel=1e-3)


def test_a_compound_tumbles_as_one_with_the_inertia_of_its_parts():
    rng = np.random.default_rng(0)
    e = es.Ellipsoids(rng.normal(size=(5, 3)), rng.uniform(0.2, 1, (5, 3)), rng.normal(size=(5, 4)))
    world = es.World((0, 0, 0))
    world.add_rigid(e, bodies=7, velocities=(1, 0, 0), angular_velocities=(1, 2, 3))
    before = momenta(world)
    moved = run(world, 3)
    for now, then in zip(momenta(world), before, strict=True):
        assert np.linalg.norm(now - then) < 1e-4 * np.linalg.norm(then)
    relative = [np.linalg.solve(x.matrices[0], x.matrices) for x in (e, moved)]
    np.testing.assert_allclose(*relative, atol=1e-9)


@pytest.mark.parametrize("sleep", [True, False])
def test_a_body_a_hundred_times_as_heavy_rests_on_a_light_one(sleep):
    world = floored(sleep=sleep)
    world.add_rigid(es.Ellipsoids([(0, 0, 0.05), (0, 0, 0.25)], (0.3, 0.3, 0.05)), masses=[1, 100])
    np.testing.assert_allclose(run(world, 5).centers, [(0, 0, 0.05), (0, 0, 0.15)], atol=2e-3)
    assert np.abs(world.velocities).max() < 1e-3


def test_a_heavy_ball_does_not_sink_into_light_ones():
    world = floored()
    for normal in (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0):
        world.add_plane(-0.25 * np.array(normal), normal)
    world.add_rigid(block((5, 5, 3), at=(0, 0, 0.15)), masses=1)
    world.add_rigid(balls([0.01, 0.02, 0.6], 0.15), masses=100)
    assert deepest(run(world, 5)) < 0.05
    assert np.abs(world.velocities).max() < 0.01


def test_a_column_carries_a_hundred_times_its_bodies_mass():
    world, heights = floored(sleep=False), 0.1 + 0.2 * np.arange(10)
    world.add_rigid(balls(heights[:, None] * (0, 0, 1)), masses=[1] * 9 + [100])
    np.testing.assert_allclose(run(world, 4).centers[:, 2], heights, atol=0.01)
    assert np.abs(world.velocities).max() < 1e-3


@pytest.mark.parametrize("speed", [50, 1000])
def test_fast_bodies_do_not_pass_through_each_other(speed):
    world = es.World((0, 0, 0))
    world.add_rigid(
        balls([(-1, 0, 0), (1, 0, 0)], 0.01), velocities=[(speed, 0, 0), (-speed, 0, 0)]
    )
    centers = run(world, 0.25).centers
    assert centers[1, 0] - centers[0, 0] > 0.0199


def test_fast_bodies_that_miss_each_other_fly_on():
    world, speeds = es.World((0, 0, 0)), [(50, 0, 0), (0, 0, 0)]
    world.add_rigid(balls([(-1, 0, 0), (0, 0.025, 0)], 0.01), velocities=speeds)
    run(world, 0.25)
    np.testing.assert_allclose(world.velocities, speeds, atol=1e-9)


@pytest.mark.parametrize("response", ["normal", "inter_center"])
@pytest.mark.parametrize("apart", [0, 0.1])
def test_overlap_at_the_start_goes_gently(apart, response):
    world = es.World((0, 0, 0), response=response)
    centers = np.arange(4)[:, None] * (apart, 0, 0)
    rotations = np.random.default_rng(0).normal(size=(4, 4))
    world.add_rigid(es.Ellipsoids(centers, (0.15, 0.1, 0.08), rotations), restitution=1)
    assert np.abs(run(world, 1 / 24).centers - centers).max() < 0.08
    assert deepest(run(world, 2)) < 0.02
    assert np.abs(world.ellipsoids.centers - centers).max() < 0.5
    assert momenta(world)[2] == 0


def test_groups_and_masks():
    world = floored()
    world.add_rigid(balls([(0, 0, 0.1), (1, 0, 0.1)]), groups=[1, 2], pinned=True)
    world.add_rigid(balls([(0, 0, 0.5), (1, 0, 0.5)]), masks=1)
    np.testing.assert_allclose(run(world, 1).centers[2:, 2], [0.3, 0.1], atol=2e-3)
