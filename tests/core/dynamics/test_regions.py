"""Large worlds are cut into regions, which threads share."""

import numba
import numpy as np
import pytest

import ellipsim as es
from ellipsim.dynamics.solver import regions, schedule
from support.worlds import QUAD, balls, block, deepest, piled, run


def finely(monkeypatch, contacts_a_region):
    monkeypatch.setattr(regions, "_FEWEST_CONTACTS", 1)
    monkeypatch.setattr(regions, "_CONTACTS_A_REGION", contacts_a_region)


@pytest.mark.parametrize("count", [1, 4, 12])
@pytest.mark.parametrize("far", [False, True])
def test_jobs_that_share_a_region_never_run_at_once(count, far):
    (plan,) = schedule.plans_for(schedule.Shape(count, far, 2, 3, 3, True, False))
    waits, last = [], {}  # all that each job waits for, however indirectly
    for number, (kind, part, _) in enumerate(plan.jobs.tolist()):
        direct = plan.after[plan.starts[number] : plan.starts[number + 1]].tolist()
        waits.append(set(direct).union(*(waits[job] for job in direct)))
        touched = [part] if schedule.OF_REGIONS >> kind & 1 else []
        if schedule.OF_GROUPS >> kind & 1:
            touched = range(count) if part == 2 * count - 1 else {part // 2, (part + 1) // 2}
        for region in touched:
            assert region not in last or last[region] in waits[number]
            last[region] = number
        if kind == schedule.PULL:
            assert set(last.values()) <= waits[number]
    solves = plan.jobs[plan.jobs[:, 0] == schedule.SOLVE]
    assert len(np.unique(solves, axis=0)) == len(solves) == 6 * (2 * count - 1 + far)


@pytest.mark.parametrize("contacts_a_region", [10**6, 1])
def test_a_pile_in_regions_is_as_good_and_the_same_on_any_threads(monkeypatch, contacts_a_region):
    def result(threads):
        numba.set_num_threads(threads)
        world = piled(2700, 30)
        world.add_soft(block(at=(0, 0, 1)))
        return run(world, 1), world._state.stepper._regions.count

    most = numba.get_num_threads()
    monkeypatch.setattr(regions, "_FEWEST_CONTACTS", 10**9)
    whole, _ = result(most)
    finely(monkeypatch, contacts_a_region)
    (single, count), (several, _) = result(1), result(most)
    assert count == (32 if contacts_a_region == 1 else 4)
    assert single.matrices.tobytes() == several.matrices.tobytes()
    assert single.centers[:, 2].mean() == pytest.approx(whole.centers[:, 2].mean(), rel=0.02)
    assert deepest(single[np.flatnonzero(np.abs(single.centers[:2700, 1] - 2) < 0.5)]) < 0.05


def test_regions_cope_with_sleepers_bounces_meshes_and_a_plough(monkeypatch):
    finely(monkeypatch, 1)
    world = es.World()
    world.add_mesh(9 * QUAD[0], QUAD[1])
    world.add_rigid(block((60, 2, 1), at=(0, 0, 0.3)), restitution=0.5)
    world.add_rigid(balls([-3.5, 0, 0.05]), pinned=True)
    before = run(world, 3)
    assert world.stats.awake == 0
    for frame in range(1, 49):
        world.move_pinned(balls([(-3.5 + frame / 48, 0, 0.05)] * 121))
        assert deepest(run(world, 1 / 24)) < 0.1
        assert np.abs(world.velocities).max() < 3
    assert np.abs(world.ellipsoids.centers - before.centers)[:2].max() > 0.05
    np.testing.assert_allclose(run(world, 1).centers[:, 2], 0.05, atol=0.01)
