"""Large worlds are solved in slabs."""

import itertools

import numba
import numpy as np
import pytest

import ellipsim as es
from ellipsim.dynamics.solver import schedule, slabs
from support.worlds import QUAD, balls, block, deepest, piled, run


@pytest.mark.parametrize("count", [1, 2, 3, 4, 16, 33])
@pytest.mark.parametrize("ticks", [1, 2, 9, 30])
def test_every_slab_takes_every_tick_in_order_and_threads_share_no_body(count, ticks):
    seen = [[] for _ in range(count)]  # the jobs that touch each slab's bodies
    for stage in schedule._stages(count, ticks):
        touched = [set() for _ in stage]
        for jobs, own in zip(stage, touched, strict=True):
            for kind, slab, tick in jobs.tolist():
                for each in range(slab, min(slab + 1 + (kind == schedule.SOLVE), count)):
                    seen[each].append((kind, tick, slab))
                    own.add(each)
        assert not any(a & b for a, b in itertools.combinations(touched, 2))
    for slab, jobs in enumerate(seen):
        inwards = sorted({max(slab - 1, 0), slab}, reverse=slab > count // 2)
        each_tick = [*((schedule.SOLVE, each) for each in inwards), (schedule.MOVE, slab)]
        assert jobs[0] == (schedule.ACCELERATE, 0, slab)
        assert jobs[1:] == [(kind, t, each) for t in range(ticks) for kind, each in each_tick]
    assert sorted(schedule.each_slab(lambda slab: slab, count)) == list(range(count))


def test_a_pile_in_slabs_is_as_good_and_the_same_on_any_threads(monkeypatch):
    def result(threads):
        numba.set_num_threads(threads)
        world = piled(2700, 30)
        world.add_soft(block(at=(0, 0, 1)))
        return run(world, 1), len(world._state.stepper.detector.starts) - 1

    most = numba.get_num_threads()
    whole, _ = result(most)
    monkeypatch.setattr(slabs, "_FEWEST_CONTACTS", 1)
    monkeypatch.setattr(slabs, "_CONTACTS_A_SLAB", 1)
    (single, count), (several, _) = result(1), result(most)
    assert count > 16
    assert single.matrices.tobytes() == several.matrices.tobytes()
    assert single.centers[:, 2].mean() == pytest.approx(whole.centers[:, 2].mean(), rel=0.02)
    assert deepest(single[np.flatnonzero(np.abs(single.centers[:2700, 1] - 2) < 0.5)]) < 0.05


def test_slabs_cope_with_sleepers_bounces_meshes_and_a_plough(monkeypatch):
    monkeypatch.setattr(slabs, "_FEWEST_CONTACTS", 1)
    monkeypatch.setattr(slabs, "_CONTACTS_A_SLAB", 1)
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
