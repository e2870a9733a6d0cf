"""Piles, sleep, repeatability and errors."""

import pickle

import numba
import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.worlds import QUAD, balls, block, deepest, depths, floored, piled, run


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (0.01, 0), (100, 0), (1, 1e5)])
def test_a_pile_comes_to_rest_alike_at_any_scale(scale, shift):
    world = piled(scale=scale, shift=shift)
    e = run(world, 10)
    centers = (e.centers - shift) / scale
    assert deepest(e) < 0.03
    assert np.abs(centers[:, :2]).max() < 0.52 - 0.039
    assert centers[:, 2].min() > 0.039
    assert centers[:, 2].mean() == pytest.approx(run(piled(), 3).centers[:, 2].mean(), rel=0.06)
    assert world.stats.awake == 0


@pytest.mark.parametrize("scale", [1 / 128, 128])
def test_a_fall_into_a_pile_is_the_same_at_any_scale(scale):
    expected = run(piled(), 0.5).centers
    np.testing.assert_allclose(run(piled(scale=scale), 0.5).centers / scale, expected, atol=1e-3)


def test_overlap_stays_small_while_a_pile_tumbles_down():
    world = piled(400, 4)
    assert max(np.percentile(depths(run(world, 1 / 24)), 99) for _ in range(30)) < 0.05


def test_a_pile_is_quiet_without_sleep():
    world = piled(sleep=False)
    before = run(world, 9)
    assert np.abs(run(world, 1).matrices - before.matrices).max() < 5e-4


@pytest.mark.parametrize("method", ["fixed_point", "brent", "steffensen", "cross_section"])
def test_every_solver_makes_a_pile(method):
    world = piled(40, 2, solver=es.Solver(method, eps_x=1e-2), sleep=False)
    assert deepest(run(world, 3)) < 0.05
    assert world.stats.pairs > 40
    assert world.stats.mean_iterations >= 1
    assert world.stats.overlaps_left == 0


def test_the_inter_center_response_makes_a_pile():
    assert deepest(run(piled(response="inter_center"), 4)) < 0.05


def test_results_do_not_depend_on_the_run_or_the_threads():
    def result(threads):
        numba.set_num_threads(threads)
        world = piled(3000, 22)
        world.add_soft(block(at=(0, 0, 2)))
        world.add_mesh(*obstacles.bowl(4.0))
        return run(world, 0.75).matrices.tobytes()

    most = numba.get_num_threads()
    assert result(1) == result(most) == result(most)


def test_a_sleeping_pile_wakes_when_it_is_hit_and_sleeps_again():
    world = piled(40, 3)
    world.add_rigid(balls([0, 0, 0.5 * 9.81 * 8**2]))
    before = run(world, 7.5)
    assert world.stats.awake == 1
    assert np.abs(run(world, 1).centers - before.centers)[:40].max() > 0.01
    assert deepest(run(world, 12)) < 0.03
    assert world.stats.awake == 0


def test_bodies_can_be_added_at_any_time_and_keep_their_order():
    world = floored()
    world.add_rigid(balls([(0, 0, 0.1), (1, 0, 0.1), (0, 0.1, 0.1)]), bodies=[9, 2, 9])
    run(world, 2)
    world.add_soft(balls([2, 0, 1]))
    world.add_rigid(balls([3, 0, 1]))
    centers = run(world, 2).centers
    np.testing.assert_allclose(centers[:, [0, 2]], np.c_[[0, 1, 0, 2, 3], [0.1] * 5], atol=1e-3)


def test_a_world_that_goes_non_finite_names_the_body_and_keeps_its_state():
    world = es.World()
    world.add_rigid(balls([(0, 0, 0), (0, 0.1, 0)]), bodies=0)
    world.add_rigid(balls([1, 0, 0]), velocities=(4e19, 0, 0), names="Rocket")
    before = run(world, 2, fps=1)
    with pytest.raises(es.SimulationError, match=r"'Rocket'.*step 3") as caught:
        world.step(1)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.row, error.body, error.name, error.step) == (2, 1, "Rocket", 3)
    assert np.array_equal(world.ellipsoids.matrices, before.matrices)


def test_empty_input():
    world, nothing = floored(), es.Ellipsoids([], [])
    world.add_rigid(nothing)
    world.add_soft(nothing)
    world.add_mesh([], [])
    world.move_pinned(nothing)
    assert len(run(world, 0.1)) == 0
    assert world.velocities.shape == world.angular_velocities.shape == (0, 3)
    world.add_rigid(balls([0, 0, 1]))
    world.step(0)
    assert run(world, 1).centers[0, 2] == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: es.World((0, np.nan, 0)), "gravity"),
        (lambda w: es.World(substeps=0), "substeps"),
        (lambda w: es.World(response="sideways"), "response"),
        (lambda w: es.World(solver="newton"), "solver"),
        (lambda w: w.add_rigid(np.zeros((1, 3))), "e: expected Ellipsoids"),
        (lambda w: w.add_rigid(block(), density=0), "density, row 0"),
        (lambda w: w.add_rigid(block(), masses=[1, 2]), "masses: expected 1 or 27"),
        (lambda w: w.add_rigid(block(), restitution=2), "restitution"),
        (lambda w: w.add_rigid(block(), friction=-1), "friction"),
        (lambda w: w.add_rigid(block(), velocities=(0, np.inf, 0)), "velocities"),
        (lambda w: w.add_rigid(block(), bodies=0.5), "bodies"),
        (lambda w: w.add_rigid(block(), names=["a", "b"]), "names"),
        (lambda w: w.add_soft(block(), stiffness=1.5), "stiffness"),
        (lambda w: w.add_soft(block(), pinned=2), "pinned"),
        (lambda w: w.add_plane((0, 0, 0), (0, 0, 0)), "normal"),
        (lambda w: w.add_mesh(QUAD[0], [(0, 1, 4)]), "triangles"),
        (lambda w: w.move_mesh(5, QUAD[0]), "handle"),
        (lambda w: w.move_mesh(w.add_mesh(*QUAD), QUAD[0][:3]), "4 rows"),
        (lambda w: w.move_pinned(block()), "0 rows"),
        (lambda w: w.step(-1), "dt"),
        (lambda w: w.step(np.nan), "dt"),
    ],
)
def test_bad_input_is_refused_and_adds_nothing(call, message):
    world = es.World()
    with pytest.raises(es.InputError, match=message):
        call(world)
    assert len(world.ellipsoids) == 0
