import numpy as np
import pytest

import ellipsim as es
from support.worlds import G, balls, block, floored, run, strain

BEAM = block((6, 2, 2))
ROOT = BEAM.centers[:, 0] < -0.2


def sag(stiffness=0.5, fps=24, substeps=None, scale=1.0):
    world = es.World((0, 0, -G * scale), substeps=substeps, sleep=False)
    beam = es.Ellipsoids(BEAM.centers * scale, BEAM.radii * scale)
    world.add_soft(beam, stiffness=stiffness, pinned=ROOT, damping=10)
    e = run(world, 6, fps)
    assert np.array_equal(e.centers[ROOT], beam.centers[ROOT])
    return -e.centers[-4:, 2].mean() / scale


@pytest.mark.parametrize("stiffness", [0.3, 0.8])
def test_stiffness_is_the_same_at_any_rate_and_scale(stiffness):
    cases = {"fps": 60}, {"substeps": 1}, {"substeps": 20}, {"scale": 0.01}, {"scale": 100}
    np.testing.assert_allclose([sag(stiffness, **case) for case in cases], sag(stiffness), 0.02)


def test_a_stiffer_beam_sags_less():
    sags = [sag(stiffness) for stiffness in (0, 0.25, 0.5, 0.75, 1)]
    assert (np.diff(sags) < 0).all()
    assert 0 < sags[-1] < 0.02


@pytest.mark.parametrize("stiffness", [0, 0.5, 1])
def test_a_squashed_body_regains_its_shape(stiffness):
    rest, world = block(at=(0, 0, 0.15)), floored(gravity=(0, 0, 0))
    world.add_soft(rest, stiffness=stiffness)
    press = es.Ellipsoids((0, 0, 0.4), (3, 3, 0.1))
    world.add_rigid(press, pinned=True)
    strains = []
    for height in np.r_[np.linspace(0.4, 0.28, 24), np.linspace(0.28, 50, 24)]:
        world.move_pinned(es.Ellipsoids([(0, 0, height)] * 28, press.radii))
        strains.append(strain(run(world, 1 / 24)[:27], rest))
    assert max(strains) > 0.2
    assert strain(run(world, 5)[:27], rest) < 0.01


def test_flight_keeps_the_parabola_and_the_spin():
    rest, world = block((4, 3, 2)), es.World()
    world.add_soft(rest, velocity=(1, 0, 0), angular_velocity=(0, 0, 3))
    e = run(world, 2)
    np.testing.assert_allclose(e.centers.mean(axis=0), (2, 0, -2 * G), atol=1e-6)
    np.testing.assert_allclose(world.angular_velocities.mean(axis=0), (0, 0, 3), atol=0.06)
    assert strain(e, rest) < 0.01


@pytest.mark.parametrize(
    "centers", [[(0, 0, 1)], [(0, 0, 1)] * 3, [(0, 0, 1), (0.1, 0, 1), (2, 0, 1.2), (2.1, 0, 1.2)]]
)
def test_single_coincident_and_separate_particles_hold_together(centers):
    world = floored()
    world.add_soft(balls(centers))
    e = run(world, 4)
    spans = [np.linalg.norm(np.subtract(c[0], c[-1])) for c in (centers, e.centers)]
    assert spans[1] == pytest.approx(spans[0], abs=0.02)
    np.testing.assert_allclose(e.centers[:, 2], 0.1, atol=0.01)


def test_rigid_and_soft_bodies_carry_each_other():
    world = floored()
    world.add_soft(block((4, 4, 2), at=(0, 0, 0.1)))
    world.add_rigid(es.Ellipsoids((0, 0, 0.3), (0.4, 0.4, 0.04)))
    world.add_soft(block((3, 3, 1), at=(0, 0, 0.45)))
    heights = run(world, 4).centers[:, 2]
    assert heights[32] == pytest.approx(0.24, abs=0.02)
    assert heights[33:].mean() == pytest.approx(0.33, abs=0.02)
    assert world.stats.awake == 0


@pytest.mark.parametrize("self_collision", [True, False])
def test_self_collision(self_collision):
    """The upper arm of a C droops onto the pinned lower one, or through it."""
    cells = block((8, 3, 4))
    x, _, z = cells.centers.T
    e = cells[(x < -0.3) | (np.abs(z) > 0.1)]
    world = es.World()
    pinned = (e.centers[:, 2] < 0) | (e.centers[:, 0] < -0.3)
    world.add_soft(e, stiffness=0.1, pinned=pinned, self_collision=self_collision)
    lowest = min(run(world, 1 / 24).centers[~pinned, 2].min() for _ in range(48))
    assert (lowest > -0.11) == self_collision


def test_pinned_particles_wake_the_rest_and_drag_it_along():
    world = es.World()
    world.add_soft(BEAM, stiffness=1, pinned=ROOT, damping=10)
    before = run(world, 5)
    assert world.stats.awake == 0
    for frame in range(1, 25):
        world.move_pinned(es.Ellipsoids(BEAM.centers + frame / 24, BEAM.radii))
        world.step(1 / 24)
    np.testing.assert_allclose(run(world, 4).centers, before.centers + 1, atol=5e-3)
