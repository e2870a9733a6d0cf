"""Ids, removal, snapshots, and changes between steps."""

import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.worlds import QUAD, G, balls, block, floored, momenta, piled, run, strain

NOTHING = 0, 0, 0


def test_ids_follow_first_appearance_and_are_never_reused():
    world = es.World()
    first = world.add_rigid(balls([(0, 0, 0), (1, 0, 0), (0, 0.1, 0)]), bodies=[9, 2, 9])
    soft = world.add_soft(block((2, 1, 1), at=(3, 0, 0)))
    assert (first.dtype, first.tolist(), soft) == (np.int64, [0, 1], 2)
    world.remove([0, soft])
    assert world.add_rigid(balls([5, 0, 0])).tolist() == [3]
    assert (world.ids.tolist(), world.ellipsoids.centers[:, 0].tolist()) == ([1, 3], [1, 5])
    world.remove(world.ids)
    assert len(run(world, 0.1)) == 0


def test_the_rest_go_on_as_if_the_removed_had_never_been():
    def result(extras):
        world, gone = floored(substeps=4, sleep=False), []
        for x in range(3):
            if extras:
                gone += [world.add_soft(block(at=(x, 5, 9))), *world.add_rigid(balls([x, 7, 9]))]
            world.add_soft(block(at=(x, 0, 0.2)))
            world.add_rigid(balls([(x, 2, 0.1), (x, 2, 0.3), (x, 2, 0.5)]))
        run(world, 0.5)
        world.remove(gone)
        return run(world, 0.5).matrices

    np.testing.assert_allclose(result(True), result(False), atol=1e-4)


def test_removal_keeps_the_warm_starts():
    world = floored(sleep=False)
    ids = world.add_rigid(balls([(5, 0, 0.1), *((0, 0, 0.1 + 0.2 * k) for k in range(60))]))
    run(world, 4)
    state, undisturbed = world.snapshot(), run(world, 1 / 24)[1:]
    world.restore(state)
    world.remove(ids[0])
    assert np.abs(run(world, 1 / 24).centers - undisturbed.centers).max() < 1e-5


@pytest.mark.parametrize("support", ["rigid", "pinned", "plane", "mesh"])
def test_what_lay_on_the_removed_wakes_and_nothing_else(support):
    world = floored()
    world.add_rigid(balls([(0, 0, 0.3), (0, 0, 0.5)]))
    if support == "plane":
        handle = world.add_plane((0, 0, 0.2), (0, 0, 1))
    elif support == "mesh":
        handle = world.add_mesh(QUAD[0] + (0, 0, 0.2), QUAD[1])
    else:
        ids = world.add_rigid(balls([0, 0, 0.1]), pinned=support == "pinned")
    world.add_mesh(QUAD[0] + (5, 0, 1), QUAD[1])
    world.add_rigid(balls([5, 0, 1.1]))
    run(world, 2)
    assert world.stats.awake == 0
    world.remove_collider(handle) if support in ("plane", "mesh") else world.remove(ids)
    world.step(1 / 24)
    assert world.stats.awake == 2
    np.testing.assert_allclose(run(world, 1).centers[:, 2], (0.1, 0.3, 1.1), atol=2e-3)


def test_a_pending_move_follows_its_row_through_a_removal():
    world = es.World(NOTHING)
    ids = world.add_rigid(balls([(0, 0, 0), (1, 0, 0), (2, 0, 0)]), pinned=[1, 0, 1])
    world.move_pinned(balls([(0, 1, 0), (1, 1, 0), (2, 1, 0)]))
    world.remove(ids[0])
    assert run(world, 1, fps=1).centers.tolist() == [[1, 0, 0], [2, 1, 0]]


@pytest.mark.parametrize("seconds", [0, 0.5, 4])
def test_a_restored_world_repeats_its_run_exactly(seconds):
    world = piled(60, 3)
    soft = world.add_soft(block(at=(0, 0, 2.2)))
    world.add_rigid(balls([0.2, 0.2, 0.05]), pinned=True)
    tray = world.add_mesh(0.2 * QUAD[0] + (0, 0, 0.01), QUAD[1])
    run(world, seconds)
    world.move_mesh(tray, 0.2 * QUAD[0] + (0, 0, 0.02))
    world.move_pinned(world.ellipsoids.transformed(np.diag([1.1, 1, 1, 1])))
    state = world.snapshot()

    def go_on(world):
        frames = [run(world, 0.5)]
        ids = world.add_rigid(balls([0, 0, 2]), restitution=0.5)
        world.remove([3, 40])
        world.update([5, soft], friction=0.1, density=300, stiffness=0.1)
        world.update_collider(0, friction=0.1)
        world.move_mesh(tray, 0.2 * QUAD[0] + (0, 0, 0.04))
        frames.append(run(world, 0.25))
        world.remove_collider(tray)
        world.gravity = 1, 0, -5
        frames.append(run(world, 0.25))
        return es.Ellipsoids.concatenate(frames).matrices.tobytes(), ids[0], world.stats

    expected = go_on(world)
    for each in world, world, es.World():
        each.restore(state)
        assert go_on(each) == expected


def test_gravity_can_change():
    world = floored()
    world.add_rigid(balls([0, 0, 0.1]))
    run(world, 2)
    world.gravity = 0, 0, -G
    world.step(0.1)
    assert world.stats.awake == 0
    world.gravity = 0, 0, 2
    assert world.gravity.tolist() == [0, 0, 2]
    assert run(world, 1).centers[0, 2] == pytest.approx(1.1, abs=0.01)


def _sag(stiffness, change):
    world, e = es.World(sleep=False), block((6, 2, 2))
    body = world.add_soft(e, stiffness=stiffness, pinned=e.centers[:, 0] < -0.1)
    change(world, body)
    return (e.centers - run(world, 3).centers)[:, 2].max()


def test_a_soft_body_keeps_its_stiffness_until_that_is_updated():
    usual = _sag(0.7, lambda world, body: None)
    assert _sag(0.3, lambda w, body: w.update(body, stiffness=0.7)) == pytest.approx(
        usual, rel=1e-3
    )
    halved = _sag(0.7, lambda w, body: setattr(w, "gravity", (0, 0, -G / 2)))
    assert halved == pytest.approx(usual / 2, rel=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"density": [100, 5000]},
        {"masses": [1, 20]},
        {"friction": [0.1, 0], "restitution": 0.8},
        {"linear_damping": [1, 0], "angular_damping": 2},
        {"groups": [1, 2], "masks": 1},
    ],
)
def test_an_update_gives_what_adding_would_have(options):
    def result(given, later):
        world, e = floored(), balls([(0, 0, 0.1), (0.5, 0.05, 0.1)])
        ids = world.add_rigid(e, velocities=[(3, 0, 0), NOTHING], **given)
        world.update(ids[::-1], **{name: np.flip(value) for name, value in later.items()})
        return run(world, 0.5).centers

    np.testing.assert_allclose(result({}, options), result(options, {}), atol=1e-9)
    assert np.abs(result({}, options) - result({}, {})).max() > 0.02


def test_only_a_real_change_wakes_and_a_lighter_pile_stays_put():
    world = piled(40, 3)
    before = run(world, 6)
    world.update(world.ids, density=1000, friction=0.5)
    world.update_collider(0, friction=0.5)
    world.step(1 / 24)
    assert world.stats.awake == 0
    world.update(world.ids, density=0.1)
    world.step(1 / 24)
    assert world.stats.awake == 40
    assert np.abs(run(world, 0.5).centers - before.centers).max() < 0.005


def test_a_collider_gets_slippery():
    world = es.World((2, 0, -G))
    floor = world.add_plane(NOTHING, (0, 0, 1))
    world.add_rigid(block((2, 2, 1), at=(0, 0, 0.05)), bodies=0)
    before = run(world, 2)
    world.update_collider(floor, friction=0)
    assert (run(world, 1).centers - before.centers)[0, 0] == pytest.approx(1, rel=0.03)


def test_a_container_holds_what_a_solid_would_drive_out():
    for container in False, True:
        world = es.World()
        world.add_mesh(*obstacles.ball(1.0, 8), container=container)
        world.add_rigid(balls([0, 0, 0.5]))
        assert (np.linalg.norm(run(world, 3).centers) < 1) == container


@pytest.mark.parametrize(("mass", "share"), [(None, 8 / 9), (4000 / 3 * np.pi * 0.1**3, 1 / 2)])
def test_a_reshaped_body_keeps_its_velocity_and_its_mass_follows_the_density(mass, share):
    world = es.World(NOTHING)
    ids = world.add_rigid(balls([0, 0, 0]), velocities=(1, 0, 0), masses=mass)
    world.add_rigid(balls([1, 0, 0]))
    world.reshape(ids, balls(run(world, 0.25).centers[0], 0.2))
    assert world.velocities[0].tolist() == [1, 0, 0]
    run(world, 1)
    np.testing.assert_allclose(world.velocities[:, 0], share, atol=1e-6)


def test_a_reshaped_compound_tumbles_as_one_that_was_added_so():
    e = es.Ellipsoids([NOTHING, (5, 0, 0), (0.3, 0.1, 0)], (0.1, 0.2, 0.3), (1, 2, 3, 4))
    worlds = es.World(NOTHING), es.World(NOTHING)
    for world, first in zip(worlds, (e, balls(e.centers * (1, 3, 1))), strict=True):
        world.add_rigid(first, bodies=[0, 1, 0], angular_velocities=(1, 2, 3))
    worlds[1].reshape([1, 0], e)
    np.testing.assert_allclose(*(run(world, 1).matrices for world in worlds), atol=1e-9)
    assert momenta(worlds[0])[2] == pytest.approx(momenta(worlds[1])[2])


def test_a_soft_body_takes_a_new_rest_shape_in_any_pose_without_turning():
    world, rest = es.World(NOTHING), block((4, 3, 2))
    world.add_soft(block(at=(9, 0, 0)))
    body = world.add_soft(rest)
    grown = rest.transformed(np.diag([1.3, 1.1, 1.1, 1]))
    world.reshape(
        body, grown.transformed(es.Ellipsoids((1, 2, 3), (1, 1, 1), (1, 2, 3, 4)).matrices)
    )
    e = run(world, 2)[27:]
    assert strain(e, grown) < 1e-3
    np.testing.assert_allclose(e.centers, grown.centers, atol=2e-3)


def test_the_phases_of_a_step_are_timed():
    world = piled(40, 3)
    world.add_soft(block(at=(0, 0, 2)))
    run(world, 0.5)
    assert min(world.timings) > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: w.remove([0, 7]), "ids, row 1"),
        (lambda w: w.remove(-1), "ids, row 0"),
        (lambda w: w.remove(0.5), "ids"),
        (lambda w: w.update(0, friction=0, restitution=2), "restitution"),
        (lambda w: w.update(0, density=[1, 2]), "density"),
        (lambda w: w.reshape(0, block()), "1 rows"),
        (lambda w: w.remove_collider(1), "handle"),
        (lambda w: w.update_collider(0, friction=-1), "friction"),
        (lambda w: w.restore(None), "state"),
        (lambda w: setattr(w, "gravity", (0, 0)), "gravity"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(call, message):
    worlds = floored(), floored()
    for world in worlds:
        world.add_rigid(balls([0, 0, 0.1]), velocities=(1, 0, 0))
    with pytest.raises(es.InputError, match=message):
        call(worlds[0])
    assert np.array_equal(*(run(world, 0.25).matrices for world in worlds))
