"""Thin bodies, heavy ones on light ones, and colliders that turn."""

import numpy as np
import pytest

import ellipsim as es
from ellipsim import rotations
from support import obstacles
from support.props import Props, pose
from support.worlds import G, balls, block, deepest, floored, momenta, run

DISC, NEEDLE, BLADE = (0.1, 0.1, 0.01), (0.1, 0.008, 0.008), (0.1, 0.04, 0.006)


def poured(radii, **options):
    world, lattice = floored(**options), block((4, 4, 12), 0.105, (0, 0, 2.2))
    turns = np.random.default_rng(7).normal(size=(len(lattice), 4))
    world.add_rigid(es.Ellipsoids(lattice.centers, radii, turns))
    for normal in (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0):
        world.add_plane(-0.44 * np.array(normal), normal)
    return world


@pytest.mark.parametrize("response", ["normal", "inter_center"])
@pytest.mark.parametrize("radii", [DISC, NEEDLE, BLADE])
def test_thin_bodies_land_without_overlap_and_come_to_rest(radii, response):
    world, worst = poured(radii, response=response), 0.0
    for _ in range(192):
        e = run(world, 1 / 24)
        i, j = es.overlapping_pairs(e).T
        sunk = np.linalg.norm(e.matrices[:, 2, :3], axis=1) - e.centers[:, 2]
        worst = max(worst, -es.signed_distance(e[i], e[j]).distance.min(initial=0), sunk.max())
    assert worst < 0.25 * min(radii)
    assert np.abs(world.velocities).max() < 0.005


def test_the_inter_center_response_pushes_along_the_line_of_centres():
    turns = np.random.default_rng(0).normal(size=(2, 4))
    line = np.array([0.6, 0, 0.8])
    hit = es.World((0, 0, 0), response="inter_center")
    pair = es.Ellipsoids([-line, 0 * line], (0.3, 0.2, 0.1), turns)
    hit.add_rigid(pair, velocities=[2 * line, 0 * line], friction=0, rolling_friction=0)
    run(hit, 1)
    np.testing.assert_allclose(hit.velocities, [line, line], atol=1e-3)
    np.testing.assert_allclose(hit.angular_velocities, 0, atol=1e-2)

    parted = es.World((0, 0, 0), response="inter_center")
    parted.add_rigid(es.Ellipsoids([-0.1 * line, 0 * line], pair.radii, turns))
    e = run(parted, 2)
    assert deepest(e) < 0.02
    np.testing.assert_allclose(np.cross(e.centers, line), 0, atol=2e-3)
    np.testing.assert_allclose(e.rotations, pair.rotations, atol=0.01)


@pytest.mark.parametrize("below", [[1], [1, 1, 1], [1, 5, 30, 170]])
def test_a_ball_a_thousand_times_as_heavy_lands_dead(below):
    world, count = floored(), len(below)
    heights = [*(0.1 + 0.2 * np.arange(count)), 1.1 + 0.2 * count]
    world.add_rigid(balls(np.outer(heights, (0, 0, 1))), masses=[*below, 1000])
    path = np.array([run(world, 1 / 24).centers[:, 2] for _ in range(48)])
    assert (path[:, -1] - np.minimum.accumulate(path[:, -1])).max() < 0.01
    assert (path[:, :-1] - heights[:-1]).min() > -0.005
    assert path[-1, -1] == pytest.approx(0.1 + 0.2 * count, abs=0.005)


@pytest.mark.parametrize("mass", [30, 1000])
def test_a_heavy_cube_lands_dead_on_a_light_one(mass):
    props = Props(floored(), ["cube"], [pose((0, 0, 0.15))], masses=1)
    top = Props(props.world, ["cube"], [pose((0.03, 0, 1.2), (0, 0, 0.3))], masses=mass)
    lows = np.array([(run(top.world, 1 / 24), top.vertices[0][:, 2].min())[1] for _ in range(48)])
    assert (lows - np.minimum.accumulate(lows)).max() < 0.005
    assert lows.min() == pytest.approx(0.3, abs=0.005)


def test_a_light_ball_between_heavy_ones_hands_on_all_the_momentum():
    world, speeds = es.World((0, 0, 0)), [(3, 0, 0), (0, 0, 0), (0, 0, 0)]
    density = np.array([1000, 1, 1000])
    world.add_rigid(
        balls([(-0.5, 0, 0), (0, 0, 0), (0.2, 0, 0)]), density=density, velocities=speeds
    )
    before = momenta(world, density[:, None])[0]
    run(world, 0.5)
    np.testing.assert_allclose(momenta(world, density[:, None])[0], before, atol=1e-9)
    np.testing.assert_allclose(world.velocities[:, 0], 3 * 1000 / 2001, rtol=0.01)


def about_z(angle):
    return np.array([[np.cos(angle / 2), 0, 0, np.sin(angle / 2)]])


@pytest.mark.parametrize(
    ("table", "body", "share", "fps"),
    [
        ("mesh", "book", 0.2, 24),
        ("mesh", "book", 0.6, 24),
        ("mesh", "puck", 0.2, 60),
        ("arm", "book", 0.2, 24),
        ("pinned", "puck", 0.2, 24),
    ],
)
def test_a_turntable_carries_a_body_round(table, body, share, fps):
    """share: of the friction, which that takes. An arm swings round an axis beside its middle."""
    rate, world = np.sqrt(share * G / 0.5), es.World()
    vertices, triangles = obstacles.revolved([(0, 0), (1, 0), (1, -0.1), (0, -0.1)], 24)
    vertices = vertices + np.array([0.4 * (table == "arm"), 0, 0])
    plate = es.Ellipsoids((0, 0, -0.01), (9, 9, 0.01))
    if body == "book":
        book = Props(world, ["book"], [pose((0.5, 0, 0.021))], friction=1)
    else:
        world.add_rigid(es.Ellipsoids((0.5, 0, 0.02), (0.2, 0.2, 0.02)), friction=1)
    if table == "pinned":
        world.add_rigid(plate, pinned=True, friction=1)
    else:
        handle = world.add_mesh(vertices, triangles, friction=1)
    path = []
    for time in np.arange(1, 8 * fps + 1) / fps:
        turn = about_z(rate * (time * time / 4 if time < 2 else time - 1))  # it starts gently
        if table == "pinned":
            world.move_pinned(es.Ellipsoids([plate.centers[0]] * 2, plate.radii, turn))
        else:
            world.move_mesh(handle, vertices @ rotations.to_matrices(turn)[0].T)
        e = run(world, 1 / fps, fps)
        path.append(book.vertices[0].mean(axis=0) if body == "book" else e.centers[0])
    x, y, _ = np.transpose(path[2 * fps - 1 :])
    assert np.ptp(np.hypot(x, y)) < 0.003
    assert np.ptp(np.unwrap(np.arctan2(y, x))) == pytest.approx(6 * rate, rel=0.005)
    assert world.angular_velocities[0, 2] == pytest.approx(rate, rel=0.02)
