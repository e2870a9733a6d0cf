"""Bodies fitted from real meshes, whose parts are far more uneven than a lattice's."""

import numpy as np
import pytest

import ellipsim as es
from ellipsim import workloads
from support import obstacles
from support.worlds import G, deepest, floored, run, strain

COUNT = 12


@pytest.fixture(scope="module")
def shapes(data_dir):
    trimesh = pytest.importorskip("trimesh")
    names = "spot", "scorpion", "wingnut"
    meshes = (trimesh.load_mesh(data_dir / "meshes" / f"{name}.obj") for name in names)
    return [es.fit(m.vertices, m.faces, COUNT, quality="draft").ellipsoids for m in meshes]


@pytest.mark.parametrize("stiffness", [None, 0.2, 0.5, 1])
def test_toys_come_to_rest_in_a_bowl(shapes, stiffness):
    toys, world = workloads.soft_pile(shapes, 8, 2)[0], es.World()
    world.add_mesh(*obstacles.bowl(1.0, 0.05))
    for toy in toys:
        if stiffness is None:
            world.add_rigid(toy, bodies=0)
        else:
            world.add_soft(toy, stiffness=stiffness)
    e, ids = run(world, 10), np.repeat(np.arange(8), COUNT)
    assert world.stats.awake == 0
    assert np.linalg.norm(e.centers, axis=1).max() < 1
    assert deepest(e, ids) < 0.05
    assert max(strain(e[ids == k], toy) for k, toy in enumerate(toys)) < 0.3


@pytest.mark.parametrize("speed", [3, 10])
def test_soft_toys_that_are_thrown_together_bounce_off_and_recover(shapes, speed):
    (lower, upper), world = workloads.soft_pile(shapes[:1], 2, 1)[0], es.World((0, 0, 0))
    world.add_soft(lower, velocity=(0, 0, speed))
    world.add_soft(upper, velocity=(0, 0, -speed))
    e = run(world, 3)
    assert e.centers[:COUNT, 2].max() < e.centers[COUNT:, 2].min()
    assert max(strain(e[:COUNT], lower), strain(e[COUNT:], upper)) < 0.03


@pytest.mark.parametrize("stiffness", [0, 0.5, 1])
def test_a_soft_toy_does_not_creep_down_a_slope(shapes, stiffness):
    world = floored(gravity=(0.1 * G, 0, -G), sleep=False)
    world.add_soft(workloads.soft_pile(shapes[1:], 1, 1)[0][0], stiffness=stiffness)
    before = run(world, 6)
    assert np.abs(run(world, 6).centers - before.centers).max() < 1e-4
