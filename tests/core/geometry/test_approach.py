from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import ellipsim as es
from ellipsim import workloads
from support.generate import random_ellipsoids
from support.precise_approach import precise_distance

METHODS = ["newton", "fixed_point", "brent", "steffensen", "cross_section"]
BRACKETED = METHODS[:3]
NEEDLE, DISC = (1000, 1, 1), (1000, 1000, 1)


def turn(ellipsoids):
    return Rotation.from_quat(ellipsoids.rotations[:, [1, 2, 3, 0]])


def hard_pairs(first, second, size_a, size_b, count=16):
    """Thin shapes from parallel to 30° apart, met along their axes or at random."""
    rng = np.random.default_rng(7)
    base = Rotation.random(count, random_state=3)
    tilt = Rotation.from_rotvec(rng.normal(size=(count, 3)) * np.logspace(-9, -0.5, count)[:, None])
    local = rng.normal(size=(count, 3)) * 10.0 ** rng.integers(-5, 1, (count, 3))
    a = es.Ellipsoids([0, 0, 0], np.multiply(first, size_a), base.as_quat()[:, [3, 0, 1, 2]])
    rotations = (base * tilt).as_quat()[:, [3, 0, 1, 2]]
    return a, es.Ellipsoids(base.apply(local), np.multiply(second, size_b), rotations)


def assert_precise(a, b, methods):
    expected = [precise_distance(a, b, row) for row in range(len(a))]
    for method in methods:
        result = es.closest_approach(a, b, es.Solver(method))
        assert result.converged.all(), method
        assert_allclose(result.distance, expected, rtol=1e-10, err_msg=method)


@pytest.mark.parametrize(
    "sizes", [(1e-6, 1e-6), (1, 1), (1e6, 1e6), (1e-6, 1e6), (1e3, 1e-3), (1e6, 1e-6)]
)
@pytest.mark.parametrize(
    "shapes", [(NEEDLE, NEEDLE), (DISC, DISC), (NEEDLE, DISC), (DISC, (30, 1000, 1))]
)
def test_thin_shapes_match_high_precision(shapes, sizes):
    assert_precise(*hard_pairs(*shapes, *sizes), BRACKETED)


@pytest.mark.parametrize("ratio", [3, 1000])
def test_random_pairs_match_high_precision(ratio):
    a, b = (random_ellipsoids(60, seed, ratio=ratio) for seed in (1, 2))
    assert_precise(a, b, METHODS if ratio == 3 else BRACKETED)


@pytest.mark.parametrize("method", METHODS)
def test_spheres(method):
    a, b = es.Ellipsoids([1, 1, 1], [1, 1, 1]), es.Ellipsoids([1, 1, 9], [3, 3, 3])
    result = es.closest_approach(a, b, solver=es.Solver(method))
    assert_allclose([result.distance[0], result.u[0]], [4, 0.75], rtol=1e-7)
    assert_allclose(result.point, [[1, 1, 2]], atol=1e-7)
    assert_allclose(result.normal, [[0, 0, 1]], atol=1e-7)


def test_point_is_on_both_surfaces_with_opposed_normals():
    a, b = (random_ellipsoids(2000, seed, ratio=20) for seed in (3, 4))
    result = es.closest_approach(a, b)
    line = b.centers - a.centers
    touching = a.centers + line * (result.distance / np.linalg.norm(line, axis=1))[:, None]
    for shape, centers, sign in ((a, a.centers, 1), (b, touching, -1)):
        local = turn(shape).inv().apply(result.point - centers) / shape.radii
        assert_allclose(np.linalg.norm(local, axis=1), 1, atol=1e-9)
        outward = turn(shape).apply(local / shape.radii)
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        assert_allclose(sign * outward, result.normal, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_swap_rigid_motion_and_scale(seed):
    a, b = (random_ellipsoids(5000, 10 * seed + k, ratio=1000) for k in (0, 1))
    result = es.closest_approach(a, b)
    swapped = es.closest_approach(b, a)
    assert_allclose(swapped.distance, result.distance, rtol=1e-10)
    assert_allclose(swapped.u, 1 - result.u, atol=1e-7)
    motion = Rotation.random(random_state=seed)
    factor = 10.0 ** (6 * seed - 6)

    def moved(e):
        rotations = (motion * turn(e)).as_quat()[:, [3, 0, 1, 2]]
        return es.Ellipsoids(
            factor * (motion.apply(e.centers.copy()) + 3), factor * e.radii, rotations
        )

    assert_allclose(
        es.closest_approach(moved(a), moved(b)).distance, factor * result.distance, rtol=1e-10
    )


def test_solvers_agree_within_the_papers_iteration_counts():
    a, b = workloads.pairs(20_000)
    newton = es.closest_approach(a, b)
    for method, paper in zip(METHODS, [4.30, 7.37, 11.62, 5.4, 40.34], strict=True):
        result = es.closest_approach(a, b, es.Solver(method))
        assert result.converged.all()
        assert_allclose(result.distance, newton.distance, rtol=0, atol=1e-7)
        assert_allclose(result.normal, newton.normal, atol=1e-5)
        assert result.iterations.mean() <= 1.15 * paper


@pytest.mark.parametrize(("gamma", "methods"), [(200, BRACKETED), (1000, ["newton"])])
def test_bracketed_methods_converge_on_a_million_pairs(gamma, methods):
    a, b = workloads.pairs(1_000_000, gamma)
    for method in methods:
        assert es.closest_approach(a, b, es.Solver(method)).converged.all()


@pytest.mark.parametrize("ratio", [3, 300])
@pytest.mark.parametrize("method", METHODS)
def test_eps_x_bounds_the_error_and_never_leaves_an_overlap(method, ratio):
    a, b = (random_ellipsoids(5000, seed, ratio=ratio) for seed in (5, 6))
    exact = es.closest_approach(a, b).distance
    loose = es.closest_approach(a, b, es.Solver(method, eps_u=None, eps_x=1e-2))
    error = (loose.distance - exact) / np.minimum(a.radii, b.radii).min(axis=1)
    assert error.min() > -1e-10
    assert error[loose.converged].max() < 1e-2
    assert loose.iterations.mean() < es.closest_approach(a, b, es.Solver(method)).iterations.mean()


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_iterations_is_reported(method):
    a, b = workloads.pairs(500, 50)
    result = es.closest_approach(a, b, es.Solver(method, max_iterations=1))
    assert not result.converged.any()
    assert (result.iterations == 1).all()
    assert (result.distance >= es.closest_approach(a, b).distance * (1 - 1e-12)).all()


@pytest.mark.parametrize("method", METHODS[:4])
def test_warm_start(method):
    a, b = workloads.pairs(500, 10)
    solver = es.Solver(method)
    cold = es.closest_approach(a, b, solver)
    assert es.closest_approach(a, b, solver, u=cold.u).iterations.mean() < cold.iterations.mean()
    for poor in (0, 1):
        assert_allclose(
            es.closest_approach(a, b, solver, u=poor).distance, cold.distance, rtol=1e-12
        )


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_result_depends_on_neither_neighbours_nor_threads(method):
    a, b = workloads.pairs(10_001, 100)
    solver = es.Solver(method)
    together = es.closest_approach(a, b, solver)
    order = np.random.default_rng(0).permutation(len(a))
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        shuffled = es.closest_approach(a[order], b[order], solver)
    finally:
        numba.set_num_threads(threads)
    assert_array_equal(shuffled.distance, together.distance[order])
    assert_array_equal(shuffled.iterations, together.iterations[order])


def test_python_threads_can_call_at_once():
    a, b = workloads.pairs(20_000)
    with ThreadPoolExecutor(4) as pool:
        for distance in pool.map(lambda _: es.closest_approach(a, b).distance, range(8)):
            assert_array_equal(distance, es.closest_approach(a, b).distance)


def test_one_row_broadcasts_and_none_gives_none():
    a, b = workloads.pairs(70)
    assert_array_equal(
        es.closest_approach(a[3], b).point, es.closest_approach(a[[3] * 70], b).point
    )
    assert_array_equal(es.closest_approach(a, b[3]).u, es.closest_approach(a, b[[3] * 70]).u)
    assert es.closest_approach(a[:0], b[0]).normal.shape == (0, 3)


def test_coincident_centres_are_taken_along_x():
    a = es.Ellipsoids([5, 5, 5], [1, 2, 3])
    assert_allclose(es.closest_approach(a, a).distance, [2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: es.closest_approach(e, e[:2]), "a has 3, b has 2"),
        (lambda e: es.closest_approach(e, e.centers), "b: expected Ellipsoids"),
        (lambda e: es.closest_approach(e, e, "newton"), "solver: expected Solver"),
        (lambda e: es.closest_approach(e, e, u=[0.5, 2, 0.5]), "u, row 1"),
        (lambda e: es.Solver("secant"), "method: expected one of newton"),
        (lambda e: es.Solver(eps_u=float("nan")), "eps_u"),
        (lambda e: es.Solver(eps_x=-1), "eps_x"),
        (lambda e: es.Solver(eps_u=None), "at least one tolerance"),
        (lambda e: es.Solver(max_iterations=0), "max_iterations"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(es.InputError, match=message):
        call(random_ellipsoids(3, 0))
