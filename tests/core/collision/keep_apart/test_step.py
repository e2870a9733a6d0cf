import itertools

import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.generate import random_ellipsoids
from support.separation import animal, copies, ring, spheres, surface_points

DT = 1 / 24
RESPONSES = [{}, {"response": "normal"}, {"response": "normal", "rotate": True}]


def played(paths, **options):
    """Each frame's ellipsoids, and (frames, n, 3) their offsets from the paths."""
    frames = [es.separate(paths[0], **options).ellipsoids]
    for before, now in itertools.pairwise(paths):
        result = es.keep_apart(now, before, frames[-1], dt=DT, **options)
        assert result.overlaps_left == 0
        assert len(es.overlapping_pairs(result.ellipsoids, bodies=options.get("bodies"))) == 0
        frames.append(result.ellipsoids)
    return frames, np.array([f.centers - p.centers for f, p in zip(frames, paths, strict=True)])


def straight(e, velocities, frames, rest=60):
    """Paths at constant velocities, in lengths a frame, and then at rest."""
    times = np.minimum(np.arange(frames + rest), frames)
    return [
        es.Ellipsoids(e.centers + t * np.array(velocities), e.radii, e.rotations) for t in times
    ]


def largest_change(offsets):
    return np.linalg.norm(np.diff(offsets, axis=0), axis=2).max()


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize("radii", [(1, 1, 1), (2, 1, 0.7), (0.5, 1.5, 1.5)])
@pytest.mark.parametrize("speed", [0.03, 0.2, 1.0])
@pytest.mark.parametrize("axis", [0, 2])
def test_head_on_bodies_slide_past_and_return(options, radii, speed, axis):
    way = np.outer([1, -1], np.eye(3)[axis])
    paths = straight(es.Ellipsoids(-5 * way, radii), speed * way, round(10 / speed))
    frames, offsets = played(paths, **options)
    assert 0.4 < np.abs(offsets).max() < 4
    # No faster than the path closes in, and the return time brings a body back.
    assert largest_change(offsets) < 1.5 * speed + DT / 0.3 * max(radii)
    np.testing.assert_array_equal(frames[-1].matrices, paths[-1].matrices)


def test_fast_bodies_do_not_pass_through_each_other():
    way = np.array([(1, 0, 0), (-1, 0, 0)])
    _, offsets = played(straight(spheres(-15 * way), 10 * way, 3))
    assert 0.5 < np.abs(offsets[2, :, 1]).min() < 1.5
    assert not offsets[-1].any()


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize("shape", [animal(), ring()])
@pytest.mark.parametrize("locked", [(0, 0, 0), (0, 0, 1)])
def test_head_on_compounds(options, shape, locked):
    e, bodies = copies(shape, [(-5, 0, 0), (5, 0, 0)], [(1, 0, 0, 0), (0, 0, 0, 1)])
    velocities = np.outer(0.1 - 0.2 * bodies, (1, 0, 0))
    paths = straight(e, velocities, 100)
    _, offsets = played(paths, bodies=bodies, locked_axes=locked, **options)
    assert largest_change(offsets) < 0.5
    assert not offsets[-1].any()
    if not options.get("rotate"):
        assert np.ptp(offsets[:, bodies == 0], axis=1).max() < 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_compounds_that_catch_on_each_other_get_free(seed):
    e, bodies = copies(animal(), [(-8, 0, 0), (8, 0, 0)], random_ellipsoids(2, seed).rotations)
    paths = straight(e, np.outer(0.3 - 0.6 * bodies, (1, 0, 0)), 54)
    _, offsets = played(paths, bodies=bodies, locked_axes=(False, False, True))
    assert not offsets[-1].any()


def test_linked_rings_slip_apart_once_their_paths_are_far_apart():
    e, bodies = copies(ring(), [(0, 0, 0), (1.5, 0, 0)], [(1, 0, 0, 0), (1, 1, 0, 0)])
    _, offsets = played(straight(e, np.outer(bodies, (0.3, 0, 0)), 50), bodies=bodies)
    assert not offsets[-1].any()


def test_fruit_pressed_into_a_bowl_stays_in_it():
    e = es.Ellipsoids([(0, 0, -8.9), (0.1, 0, -3)], [(1, 1, 1), (3, 3, 3)])
    bowl = es.TriangleMesh(*obstacles.bowl(10))
    paths = straight(e, [(0, 0, 0), (0, 0, -0.2)], 19, 5)
    frames, _ = played(paths, pinned=[False, True], obstacles=[bowl])
    assert max(np.linalg.norm(frame.centers[0]) for frame in frames) < 9


def test_a_rising_sheet_lifts_a_body():
    vertices, triangles = obstacles.terrain()
    path = now = spheres([(0, 0, 1.5)])
    for height in np.arange(0, 5, 0.2):
        ground = es.TriangleMesh(vertices + np.array([0, 0, height]), triangles)
        now = es.keep_apart(path, path, now, dt=DT, obstacles=[ground]).ellipsoids
    x, y, z = now.centers[0]
    assert 0.9 < z - height - obstacles.hills(x, y) < 1.2


def test_head_on_against_a_pinned_body():
    e = es.Ellipsoids([(-8, 0, 0), (0, 0, 0)], [(1, 1, 1), (2, 3, 3)])
    _, offsets = played(straight(e, [(0.2, 0, 0), (0, 0, 0)], 80), pinned=[False, True])
    assert not offsets[:, 1].any()
    assert largest_change(offsets) < 0.55
    assert not offsets[-1].any()


@pytest.mark.parametrize("mesh", [obstacles.cube(2), obstacles.ball(2)])
def test_head_on_against_a_solid(mesh):
    paths = straight(spheres([(-8, 0, 0)]), (0.2, 0, 0), 80)
    frames, offsets = played(paths, obstacles=[es.TriangleMesh(*mesh)])
    assert min(np.linalg.norm(frame.centers) for frame in frames) > 2.95
    assert largest_change(offsets) < 0.8
    assert not offsets[-1].any()


@pytest.mark.parametrize("speed", [0.2, 8.0])
def test_a_path_through_the_ground_leaves_the_body_on_it(speed):
    paths = straight(spheres([(-10, 1, 4)], 0.5), (speed / 2, 0, -speed), round(16 / speed), 20)
    frames, _ = played(paths, obstacles=[es.TriangleMesh(*obstacles.terrain())])
    x, y, z = np.concatenate([surface_points(frame) for frame in frames]).T
    assert (z > obstacles.hills(x, y) - 0.08).all()


@pytest.mark.parametrize("options", RESPONSES)
def test_two_crowds_cross(options):
    rng = np.random.default_rng(0)
    x, y = np.mgrid[:6, :6].reshape(2, -1) * 3.0
    side = np.repeat([1, -1], 36)[:, None]
    centers = np.tile(np.c_[x + 3, y, 0 * x], (2, 1)) * np.c_[-side, side**2, side]
    e = es.Ellipsoids(centers, rng.uniform(0.6, 1.0, (72, 3)), rng.normal(size=(72, 4)))
    paths = straight(e, side * (0.2, 0, 0), 110)
    _, offsets = played(paths, locked_axes=(False, False, True), **options)
    assert largest_change(offsets) < 0.6
    assert not offsets[-1].any()


def test_a_body_that_grows_and_spins_pushes_smoothly():
    t = np.linspace(0, 1, 60)
    paths = [
        es.Ellipsoids([(0, 0, 0), (2, 0, 0)], [(0.5 + 2 * s, 0.5, 0.5), (0.5,) * 3], turns)
        for s in t
        for turns in [[(np.cos(3 * s), 0, 0, np.sin(3 * s)), (1, 0, 0, 0)]]
    ]
    _, offsets = played(paths, pinned=[True, False])
    assert np.abs(offsets).max() > 0.3
    assert largest_change(offsets) < 0.4


@pytest.mark.parametrize("options", RESPONSES)
def test_a_still_heap_comes_to_rest(options):
    _, offsets = played([random_ellipsoids(40, 1, spread=3)] * 30, **options)
    assert largest_change(offsets) < 0.5
    assert largest_change(offsets[-15:]) < 1e-12


@pytest.mark.parametrize("rate", [24, 60])
def test_the_return_does_not_depend_on_the_frame_rate(rate):
    path, now = spheres([(0, 0, 0)]), spheres([(3, 0, 0)])
    for _ in range(rate // 2):
        now = es.keep_apart(path, path, now, dt=1 / rate, return_time=0.5).ellipsoids
    assert now.centers[0, 0] == pytest.approx(3.05 / np.e - 0.05)


def test_a_cut_does_not_plough_through_the_scene():
    before, after = spheres([(-500, 0, 0), (0, 0, 0)]), spheres([(500, 0, 0), (0, 0, 0)])
    result = es.keep_apart(after, before, before, dt=DT)
    np.testing.assert_array_equal(result.ellipsoids.centers, after.centers)


def test_bad_input():
    e = random_ellipsoids(3, 2)
    with pytest.raises(es.InputError, match="previous_path: expected 3 rows"):
        es.keep_apart(e, e[:2], e, dt=DT)
    with pytest.raises(es.InputError, match="dt"):
        es.keep_apart(e, e, e, dt=-1)
    with pytest.raises(es.InputError, match="return_time"):
        es.keep_apart(e, e, e, dt=DT, return_time=np.nan)
