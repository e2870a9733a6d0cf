"""A kernel that the warm-up misses would freeze Blender's window on its first use."""

import os
import subprocess
import sys

import numpy as np
from numba.core.dispatcher import Dispatcher

import ellipsim as es
from support import meshes, obstacles
from support.worlds import QUAD, balls, block, floored, piled, run


def _signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("ellipsim")]
    found = (each for module in modules for each in vars(module).values())
    kernels = (each for each in found if isinstance(each, Dispatcher))
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}


def _use_everything():
    for method in "newton", "fixed_point", "brent", "steffensen", "cross_section":
        for response in "normal", "inter_center":
            solver = es.Solver(method, eps_u=None, eps_x=1)
            run(piled(12, 2, solver=solver, response=response, substeps=np.int32(3)), 0.5)
    world = floored(solver=es.Solver("brent"), response="inter_center")
    sheet = world.add_mesh(*QUAD)
    shapes = obstacles.cube(0.1), obstacles.bowl(0.2), meshes.hammer(), obstacles.ball(0.05)
    copies = es.MeshInstances(
        [es.TriangleMesh(*s) for s in shapes], range(4), [np.eye(4)] * 4, range(4)
    )
    ids = world.add_rigid(balls([(0, 0, 0)] * 4, 0.05), meshes=copies, upright=[1, 0, 0, 0])
    world.add_soft(block(at=(0, 0, 0.5)))
    run(world, 0.2)
    world.move_mesh(sheet, QUAD[0] + 0.1)
    world.reshape(ids, world.ellipsoids[:4], meshes=copies)
    world.remove(ids[2])
    world.restore(world.snapshot())
    run(world, 0.2)
    large = floored()
    large.add_rigid(block((80, 60, 3), at=(0, 0, 0.15)))
    run(large, 0.1)
    for gravity in (0, 0, 0), (0, 0, -10):
        for e in balls([0, 0, 0.5]), block(at=(0, 0, 0.5)), block((9, 9, 2), at=(0, 0, 0.5))[::2]:
            world = floored(gravity=gravity)
            world.add_soft(e, pinned=np.arange(len(e)) == 1, self_collision=len(e) > 30)
            world.add_rigid(block(at=(3, 0, 1)), bodies=0, restitution=1, groups=2, masks=3)
            world.add_rigid(balls([(5, 0, 0.1), (5, 0, 0.3), (5, 3, 1)]), pinned=[0, 0, 1])
            run(world, 1)
            sheet = world.add_mesh(*QUAD)
            world.add_mesh(*obstacles.ball(1.0, 8))
            world.add_mesh([], [])
            world.add_rigid(balls([5.01, -9, 0.2], 0.05), velocities=(0, 100, 0))
            for frame in range(6):
                world.move_mesh(sheet, np.float32(QUAD[0] + min(frame, 3) / 10))
                world.move_pinned(world.ellipsoids.transformed(np.diag([1.1, 1.1, 1.1, 1])))
                world.step(1 if frame == 5 else 0.04)
            for vertices in QUAD[0][:1], np.zeros((50_000, 3), order="F"):
                es.Skin(vertices, e).deform(world.ellipsoids[: len(e)])


def test_nothing_compiles_after_the_warm_up():
    """In a new process, as other tests have loaded the kernels that they use into this one."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


if __name__ == "__main__":
    es.warm_up("dynamics")
    warm = _signatures()
    _use_everything()
    assert _signatures() == warm, {name for name, _ in _signatures() - warm}
