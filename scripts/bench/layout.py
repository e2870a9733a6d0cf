"""Rocks on terrain, and a crowd, against one pass of SciPy's k-d tree over the Scatter workload."""

import functools
import time

import numpy as np
from measure import best_time, report
from scipy.spatial import cKDTree

import ellipsim as es
from ellipsim import workloads
from ellipsim.collision.mesh.sphere import unit_sphere

ROCKS, ROCKS_AN_AREA = 100_000, 2.2
WALKERS, FRAMES, PACE = 1000, 480, 1.3


@functools.cache
def one_pass() -> float:
    centers = workloads.scatter().centers
    return best_time(lambda: cKDTree(centers).query_pairs(6, output_type="ndarray"), 20)


def rocks() -> None:
    vertices, triangles = unit_sphere(1)
    bumps = np.random.default_rng(0).uniform(0.8, 1.15, (len(vertices), 1))
    rock = es.TriangleMesh(vertices * (0.39, 0.3, 0.21) * bumps, triangles)
    ground = workloads.terrain((ROCKS / ROCKS_AN_AREA) ** 0.5)
    poses, ids = workloads.on_ground(ground, ROCKS), np.arange(ROCKS, dtype=np.int64)
    before = es.MeshInstances([rock], 0, poses, ids)
    result = es.spread(before, es.TriangleMesh(*ground))
    seconds = best_time(lambda: es.spread(before, es.TriangleMesh(*ground)), 2)
    after = es.MeshInstances([rock], 0, result.matrices @ poses, ids)
    pairs = [len(es.overlapping_meshes(each)) for each in (before, after)]
    moves = np.linalg.norm((after.matrices - poses)[:, :3, 3], axis=1)
    print(f"{ROCKS:,} rocks of {len(triangles)} triangles, on terrain of {len(ground[1]):,}")
    report("spread", f"{seconds:.2f} s, {seconds / one_pass():.1f} k-d tree passes")
    report("intersecting pairs", f"{pairs[0]:,} before, {pairs[1]} after {result.sweeps} sweeps")
    report("move", f"{moves.mean():.2f} m on average, {moves.max():.2f} m at most")


def crowd(label: str, obstacles: list[es.TriangleMesh]) -> None:
    """Two blocks of people that walk through each other at a right angle."""
    row, column = np.divmod(np.arange(WALKERS // 2, dtype=np.int64), 25)
    block = 1.6 * np.stack([-4.0 - row, column - 12.0, 0 * row], axis=1) + (0, 0, 0.85)
    starts = np.concatenate([block, block[:, [1, 0, 2]] - (0, 8, 0)])
    starts[:, :2] += np.random.default_rng(0).uniform(-0.2, 0.2, (WALKERS, 2))
    ways = np.repeat(np.eye(3)[:2], WALKERS // 2, axis=0)
    turns = np.repeat([(1, 0, 0, 0), (1, 0, 0, 1)], WALKERS // 2, axis=0)
    walking, times, keyed, touches = es.Crowd(1 / 24), [], [], 0
    for frame in range(FRAMES + 72):
        keyed.append(es.Ellipsoids(starts + ways * PACE * frame / 24, (0.22, 0.28, 0.85), turns))
    waiting = keyed[::-1]
    for _ in range(FRAMES):
        began = time.perf_counter()
        while walking.frames_wanted:
            walking.add_frame(waiting.pop(), obstacles=obstacles)
        shown = walking.step().ellipsoids
        times.append(time.perf_counter() - began)
        touches += len(es.overlapping_pairs(shown))
    mean, busy, each = np.mean(times[2:]), np.mean(times[-48:]), one_pass()
    before = sum(len(es.overlapping_pairs(e)) for e in keyed[:FRAMES])
    print(f"{WALKERS:,} walkers {label}")
    report("a frame", f"{1000 * mean:.1f} ms, {mean / each:.3f} k-d tree passes")
    report("in the last two seconds", f"{1000 * busy:.1f} ms, {busy / each:.3f} passes")
    report("touches", f"{before:,} as keyed, {touches} after")


def main() -> None:
    rocks()
    crowd("on level ground", [])
    crowd("on terrain", [es.TriangleMesh(*workloads.terrain(130))])


if __name__ == "__main__":
    main()
