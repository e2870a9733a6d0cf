"""The Soft pile workload (Choi's Figure 6), and the solvers on its own pairs (his Table 1)."""

import time

import numpy as np
import trimesh
from measure import data_dir, ns_a_pair, report, threads
from piles import FPS, depths, escaped

import ellipsim as es
from ellipsim import workloads
from ellipsim.checks import Floats, Ints
from ellipsim.geometry.solver import METHODS

MESHES = "spot", "fish", "koala", "scorpion", "sword", "wingnut"
SECONDS = 60
FALLING = 4  # seconds in which every frame's depth is measured
MAX_RATIO = 5  # the paper's bodies have 4.86

Scene = tuple[list[es.Ellipsoids], Floats, Floats]


def fitted() -> list[es.Ellipsoids]:
    """Five of each mesh, 14 of the 30 with 25 ellipsoids and the rest with 24: 4,404 in 180."""
    fits = {}
    for name in MESHES:
        mesh = trimesh.load_mesh(data_dir() / "meshes" / f"{name}.obj")
        for count in 24, 25:
            fit = es.fit(mesh.vertices, mesh.faces, count, max_ratio=MAX_RATIO, quality="draft")
            fits[name, count] = fit.ellipsoids
    return [fits[MESHES[k % 6], 25 if k < 14 else 24] for k in range(30)]


def world_of(scene: Scene, sleep: bool) -> es.World:
    world = es.World(sleep=sleep)
    for body in scene[0]:
        world.add_soft(body)
    for point, normal in zip(*scene[1:], strict=True):
        world.add_plane(point, normal)
    return world


def play(scene: Scene, ids: Ints, sleep: bool) -> list[es.Ellipsoids]:
    """Report time and quality, and return the pose after each second."""
    world, times, early = world_of(scene, sleep), [], []
    poses: list[es.Ellipsoids] = []
    for _ in range(SECONDS):
        start = time.perf_counter()
        for _ in range(FPS):
            world.step(1 / FPS)
            if len(poses) < FALLING:
                early.append(world.ellipsoids)
        times.append(time.perf_counter() - start)
        poses.append(world.ellipsoids)
    label = f"{SECONDS} s simulated, sleep {'on' if sleep else 'off'}"
    report(label, f"{sum(times):.1f} s; the slowest second took {max(times):.2f} s")
    depth, speed = depths(poses[-1], ids), np.linalg.norm(world.velocities, axis=1).max()
    report("  depth: 99th percentile, worst", f"{np.percentile(depth, 99):.1%}, {depth.max():.1%}")
    every = [depths(e, ids) for e in early + poses]
    worst = max(np.percentile(each, 99) for each in every), max(each.max() for each in every)
    report("  the same in the worst frame", "{:.1%}, {:.1%}".format(*worst))
    out = max(escaped(e, *scene[1:]) for e in poses)
    report("  out of the box; top speed at the end", f"{out}; {1e3 * speed:.2f} mm/s")
    return poses


def close_pairs(poses: list[es.Ellipsoids], ids: Ints) -> tuple[es.Ellipsoids, es.Ellipsoids]:
    """The pairs of different bodies whose bounding spheres meet, in all the poses."""
    firsts, seconds = [], []
    for e in poses:
        spheres = es.Ellipsoids(e.centers, np.repeat(e.radii.max(axis=1)[:, None], 3, axis=1))
        pairs = es.overlapping_pairs(spheres)
        i, j = pairs[ids[pairs[:, 0]] != ids[pairs[:, 1]]].T
        firsts.append(e[i])
        seconds.append(e[j])
    return es.Ellipsoids.concatenate(firsts), es.Ellipsoids.concatenate(seconds)


def time_solver(a: es.Ellipsoids, b: es.Ellipsoids, solver: es.Solver, label: str) -> None:
    iterations = es.closest_approach(a, b, solver).iterations
    with threads(1):
        one = ns_a_pair(a, b, solver)
    every = ns_a_pair(a, b, solver)
    report(label, f"{iterations.max():3d} {iterations.mean():6.2f} {one:8.1f} {every:8.1f}")


def main() -> None:
    scene = workloads.soft_pile(fitted())
    ids = np.repeat(np.arange(len(scene[0])), [len(body) for body in scene[0]])
    es.warm_up("dynamics")
    print(f"Soft pile: {len(scene[0])} bodies, {len(ids):,} ellipsoids, {FPS} fps")
    play(scene, ids, sleep=True)
    poses = play(scene, ids, sleep=False)
    a, b = close_pairs(poses[:5] + poses[9::10], ids)  # the pile hardly changes once it lies
    print(
        f"Its {len(a):,} pairs, from a cold start: most and mean iterations; ns on 1, all threads"
    )
    for method in METHODS:
        time_solver(a, b, es.Solver(method), f"{method}, ε_u = 1e-8")
        time_solver(a, b, es.Solver(method, eps_u=None, eps_x=1e-2), f"{method}, ε_x = 1e-2")


if __name__ == "__main__":
    main()
