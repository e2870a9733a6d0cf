import numba
import numpy as np
import pytest

import ellipsim as es
from ellipsim import workloads
from support.generate import random_ellipsoids
from support.separation import animal, brute_pairs, copies, moves, ring, spheres

RESPONSES = [{}, {"response": "normal"}, {"response": "normal", "rotate": True}]


def separated(e, solver=None, **options):
    result = es.separate(e, solver, **options)
    assert result.overlaps_left == 0
    assert len(brute_pairs(result.ellipsoids, options.get("bodies"))) == 0
    np.testing.assert_array_equal(result.ellipsoids.radii, e.radii)
    return result.ellipsoids


@pytest.mark.parametrize("ratio", [1, 3, 100])
def test_overlapping_pairs_match_brute_force(ratio):
    e = random_ellipsoids(400, 0, ratio=ratio, spread=2 + ratio)
    bodies = np.random.default_rng(0).integers(-9, 9, 400) * 10**12
    np.testing.assert_array_equal(es.overlapping_pairs(e), brute_pairs(e))
    np.testing.assert_array_equal(es.overlapping_pairs(e, bodies=bodies), brute_pairs(e, bodies))


def test_touching_is_not_overlapping():
    e = spheres([(0, 0, 0), (2, 0, 0), (0, 1.2, 1.6)])
    assert es.overlapping_pairs(e).shape == (0, 2)
    result = es.separate(e, rotate=True)
    assert result.sweeps == 0
    np.testing.assert_array_equal(result.ellipsoids.centers, e.centers)


def test_a_pair_ends_touching_and_shares_the_move_by_mass():
    e = random_ellipsoids(2, 1, spread=0.5)
    after = separated(e, masses=[1, 3])
    line = e.centers[1] - e.centers[0]
    depth = es.closest_approach(e[0], e[1]).distance[0] - np.linalg.norm(line)
    expected = np.outer([-0.75, 0.25], depth * line / np.linalg.norm(line))
    np.testing.assert_allclose(after.centers - e.centers, expected, atol=1e-5)
    np.testing.assert_allclose(e.volumes @ separated(e).centers, e.volumes @ e.centers)


@pytest.mark.parametrize(
    "method", ["newton", "fixed_point", "brent", "steffensen", "cross_section"]
)
@pytest.mark.parametrize("tolerance", [{}, {"eps_x": 1e-2}, {"max_iterations": 1}])
def test_every_solver_leaves_no_overlap(method, tolerance):
    separated(workloads.scatter(300), es.Solver(method, **tolerance))


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e10)])
def test_a_dense_heap_at_any_size_and_place(options, size, offset):
    e = random_ellipsoids(300, 2, spread=3)
    separated(es.Ellipsoids(e.centers * size + offset, e.radii * size, e.rotations), **options)


def test_sizes_a_thousandfold_apart():
    e = random_ellipsoids(1500, 3, spread=150)
    sizes = np.where(np.arange(1500) < 6, 100, 0.1)[:, None]
    separated(es.Ellipsoids(e.centers, e.radii * sizes, e.rotations))


def test_scatter_moves_little_and_alike_on_any_number_of_threads():
    e, threads = workloads.scatter(20_000), numba.get_num_threads()
    result = es.separate(e)
    assert result.overlaps_left == len(es.overlapping_pairs(result.ellipsoids)) == 0
    assert moves(e, result.ellipsoids).mean() <= 0.55 * e.radii.mean()
    assert result.pairs > 0
    assert 1 < result.mean_iterations < 5
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(es.separate(e).ellipsoids.centers, result.ellipsoids.centers)
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize(("tilt", "rotate"), [(0.1, False), (None, True)])
def test_leaves_move_less_than_half_as_far_along_the_normal(tilt, rotate):
    e = workloads.leaves(2000, tilt)
    by_centers = moves(e, es.separate(e).ellipsoids).mean()
    by_normal = moves(e, es.separate(e, response="normal", rotate=rotate).ellipsoids).mean()
    assert by_normal < 0.5 * by_centers


@pytest.mark.parametrize("options", RESPONSES)
def test_pinned_bodies_stay(options):
    e, pinned = random_ellipsoids(200, 4, spread=5), np.arange(200) % 10 == 0
    result = es.separate(e, pinned=pinned, **options)
    np.testing.assert_array_equal(result.ellipsoids.matrices[pinned], e.matrices[pinned])
    left = brute_pairs(result.ellipsoids)
    assert pinned[left].all()
    assert result.overlaps_left == len(left) > 0


def test_a_body_exactly_between_two_pinned_ones_gets_out():
    separated(spheres([(-1.5, 0, 0), (0, 0, 0), (1.5, 0, 0)]), pinned=[True, False, True])


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize("locked", [(0, 0, 1), (1, 0, 0), (1, 1, 0)])
def test_locked_axes(options, locked):
    e, held = random_ellipsoids(40, 5), np.array(locked, bool)
    after = separated(e, locked_axes=locked, **options)
    np.testing.assert_array_equal(after.centers[:, held], e.centers[:, held])


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize("ratio", [3, 20])
def test_the_margin_is_a_euclidean_gap(options, ratio):
    e = random_ellipsoids(80, 12, ratio=ratio, spread=ratio)
    after, (i, j) = separated(e, margin=0.5, **options), np.triu_indices(80, 1)
    assert 0.5 - 1e-9 <= es.signed_distance(after[i], after[j]).distance.min() < 0.51


def test_bodies_in_line_along_locked_axes_are_left_alone():
    e = spheres(np.outer(np.arange(5), (2, 0, 0)))
    np.testing.assert_array_equal(separated(e, locked_axes=(1, 1, 0)).centers, e.centers)


def test_a_stacked_pair_with_a_locked_axis_ends_touching():
    after = separated(spheres([(0, 0, 0), (0, 0, 1.2)]), locked_axes=(False, False, True))
    np.testing.assert_allclose(after.centers, [(-0.8, 0, 0), (0.8, 0, 1.2)], atol=1e-5)


@pytest.mark.parametrize(("locked", "axis"), [((0, 0, 0), 0), ((1, 0, 0), 1), ((1, 1, 0), 2)])
def test_coincident_centres_part_along_the_first_free_axis(locked, axis):
    after = separated(spheres(np.zeros((2, 3))), locked_axes=locked)
    np.testing.assert_allclose(after.centers, np.outer([-1, 1], np.eye(3)[axis]), atol=1e-5)


@pytest.mark.parametrize("locked", [(0, 0, 0), (0, 0, 1)])
def test_many_at_one_place_form_a_cluster_and_not_a_row(locked):
    after = separated(spheres(np.full((200, 3), 7.0)), locked_axes=locked)
    assert np.abs(after.centers - 7).max() < (25 if any(locked) else 12)


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize("shape", [animal(), ring(24)])
@pytest.mark.parametrize("spread", [0, 1.5])
def test_heaped_compounds_come_apart_and_stay_rigid(options, shape, spread):
    rng = np.random.default_rng(6)
    turns = rng.normal(size=(60, 4)) if spread else None
    e, bodies = copies(shape, spread * rng.normal(size=(60, 3)), turns)
    mixed = rng.permutation(len(e))
    after = separated(e[mixed], bodies=bodies[mixed] * -7, **options)[np.argsort(mixed)]
    assert moves(e, after).mean() < 8
    motions = (after.matrices @ np.linalg.inv(e.matrices)).reshape(60, len(shape), 16)
    assert np.ptp(motions, axis=1).max() < 1e-9


def test_linked_rings_come_apart():
    e, bodies = copies(ring(), [(0, 0, 0), (0.2, 0, 0)], [(1, 0, 0, 0), (1, 1, 0, 0)])
    separated(e, bodies=bodies)


def test_a_ball_that_touches_a_ring_from_inside_stays_inside():
    e = es.Ellipsoids.concatenate([ring(), spheres([(0.9, 0, 0)], 0.5)])
    assert moves(e, separated(e, bodies=np.arange(13) // 12)).max() < 0.15


def test_the_sweep_limit_reports_what_is_left():
    e = random_ellipsoids(300, 7, spread=3)
    for options in ({"max_sweeps": 0}, {"max_sweeps": 3}, {"locked_axes": (True, True, True)}):
        result = es.separate(e, **options)
        assert result.sweeps == options.get("max_sweeps", 0)
        assert result.overlaps_left == len(brute_pairs(result.ellipsoids)) > 0


def test_progress_can_cancel():
    def cancel(fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        es.separate(random_ellipsoids(50, 8), progress=cancel)


@pytest.mark.parametrize("count", [0, 1])
def test_none_and_one(count):
    e = random_ellipsoids(count, 9)
    for options in ({}, {"bodies": [5] * count}, {"obstacles": [es.TriangleMesh([], [])]}):
        np.testing.assert_array_equal(es.separate(e, **options).ellipsoids.centers, e.centers)
        np.testing.assert_array_equal(
            es.keep_apart(e, e, e, dt=0.1, **options).ellipsoids.centers, e.centers
        )
    assert es.overlapping_pairs(e).shape == (0, 2)


@pytest.mark.parametrize(
    "options",
    [
        {"bodies": [0, 1]},
        {"bodies": [0, 1, 1.5]},
        {"masses": [1, 0, 1]},
        {"masses": [1, np.nan, 1]},
        {"pinned": [0, 2, 0]},
        {"margin": -1},
        {"locked_axes": True},
        {"locked_axes": "xy"},
        {"max_sweeps": 1.5},
        {"bodies": [1e19, 0, 0]},
        {"response": "radial"},
        {"rotate": "yes"},
        {"obstacles": [np.eye(3)]},
        {"solver": "newton"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(es.InputError, match=next(iter(options))):
        es.separate(random_ellipsoids(3, 10), **options)


def test_a_scene_too_dense_for_memory_is_refused():
    e = random_ellipsoids(50_000, 11, spread=0.1)
    for call in (es.separate, es.overlapping_pairs):
        with pytest.raises(es.InputError, match="too dense"):
            call(e)
