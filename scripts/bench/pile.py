"""The Pile workload, against MuJoCo."""

import time
from collections.abc import Callable
from functools import partial

import mujoco
import numpy as np
from measure import report, threads
from piles import FPS, depths, escaped

import ellipsim as es
from ellipsim import workloads
from ellipsim.checks import Floats
from ellipsim.dynamics.world import RESPONSES

FRAMES = 72
RUNS = 5  # of a pile that takes only a second, and so feels every hiccup of the machine
Scene = tuple[es.Ellipsoids, Floats, Floats]
Frame = Callable[[], es.Ellipsoids]  # advances one frame


def world_of(scene: Scene, response: str = "normal", sleep: bool = True) -> es.World:
    world = es.World(response=response, sleep=sleep)
    world.add_rigid(scene[0])
    for point, normal in zip(*scene[1:], strict=True):
        world.add_plane(point, normal)
    return world


def ours(scene: Scene, response: str = "normal") -> Frame:
    world = world_of(scene, response)

    def frame() -> es.Ellipsoids:
        world.step(1 / FPS)
        return world.ellipsoids

    return frame


def theirs(scene: Scene) -> Frame:
    """Conjugate gradients with 30 iterations and 10 steps a frame, at our friction."""
    e, points, normals = scene

    def text(numbers: Floats) -> str:
        return " ".join(map(repr, numbers.tolist()))

    planes = "".join(
        f'<geom type="plane" size="0 0 1" pos="{text(point)}" zaxis="{text(normal)}"/>'
        for point, normal in zip(points, normals, strict=True)
    )
    bodies = "".join(
        f'<body pos="{text(center)}" quat="{text(rotation)}"><freejoint/>'
        f'<geom type="ellipsoid" size="{text(radii)}"/></body>'
        for center, radii, rotation in zip(e.centers, e.radii, e.rotations, strict=True)
    )
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco><size memory="2G"/><default><geom friction="0.5" solref="0.01 1"/></default>'
        f'<option timestep="{1 / (10 * FPS)}" solver="CG" iterations="30" '
        'integrator="implicitfast" jacobian="sparse"/>'
        f"<worldbody>{planes}{bodies}</worldbody></mujoco>"
    )
    data = mujoco.MjData(model)

    def frame() -> es.Ellipsoids:
        mujoco.mj_step(model, data, 10)
        poses = data.qpos.reshape(-1, 7)
        return es.Ellipsoids(poses[:, :3], e.radii, poses[:, 3:])

    return frame


def play(
    label: str, start: Callable[[], Frame], scene: Scene, runs: int = RUNS, every: int = 1
) -> float:
    """Report the median time of some runs and the depth `every` frames. Returns seconds a frame."""
    times = []
    for _ in range(runs):
        frame, began = start(), time.perf_counter()
        frames = [frame() for _ in range(FRAMES)]
        times.append((time.perf_counter() - began) / FRAMES)
    seconds = float(np.median(times))
    out = max(escaped(e, *scene[1:]) for e in frames)
    report(label, f"{1e3 * seconds:.1f} ms a frame, {out} ever out of the box")
    last, worst = depths(frames[-1]), max(np.percentile(depths(e), 99) for e in frames[::every])
    report(
        "  depth: 99th percentile, worst; 99th in any frame",
        f"{np.percentile(last, 99):.1%}, {last.max():.1%}; {worst:.1%}",
    )
    return seconds


def time_ours(scene: Scene, runs: int = RUNS, every: int = 1) -> tuple[float, float]:
    """The seconds a frame on all threads, and on one."""
    with threads(1):
        single = play("Ellipsim, one thread", partial(ours, scene), scene, runs, every)
    return play("Ellipsim", partial(ours, scene), scene, runs, every), single


def compare(count: int, side: int) -> tuple[float, float]:
    scene = workloads.pile(count, side)
    print(f"Pile: {count:,} rigid ellipsoids, {FRAMES} frames at {FPS} fps")
    peer = play("MuJoCo", partial(theirs, scene), scene, runs=1)
    seconds, single = time_ours(scene)
    report("speed against MuJoCo; on one thread", f"{peer / seconds:.1f}×; {peer / single:.1f}×")
    return seconds, single


def rest(scene: Scene, response: str, sleep: bool) -> None:
    """Report how a pile lies after ten seconds."""
    world, asleep = world_of(scene, response, sleep), "awake"
    for frame in range(1, 10 * FPS + 1):
        world.step(1 / FPS)
        if asleep == "awake" and not world.stats.awake:
            asleep = f"asleep at {frame / FPS:.1f} s"
    e = world.ellipsoids
    world.step(1 / FPS)
    move = np.abs(world.ellipsoids.matrices - e.matrices).max()
    figures = (
        f"{asleep}, largest move in a frame {1e3 * move:.3f} mm, "
        f"depth {np.percentile(depths(e), 99):.1%}, mean height {e.centers[:, 2].mean():.3f} m"
    )
    report(f"  after 10 s, sleep {'on' if sleep else 'off'}", figures)


def responses(title: str, scene: Scene) -> None:
    print(f"The two responses: {title}")
    for response in RESPONSES:
        play(response, partial(ours, scene, response), scene)
        rest(scene, response, sleep=True)
        rest(scene, response, sleep=False)


def main() -> None:
    es.warm_up("dynamics")
    compare(500, 7)
    seconds, single = compare(4404, 14)
    print("Ten times the bodies: 44,040, as deep on ten times the floor")
    large, large_single = time_ours(workloads.pile(44_040, 44), runs=1, every=6)
    ratios = f"{large / seconds:.1f}×; {large_single / single:.1f}×"
    report("time against 4,404; both on one thread", ratios)
    responses("4,404 bodies", workloads.pile())
    e, points, normals = workloads.pile(500, 7)
    discs = es.Ellipsoids(e.centers, (0.12, 0.12, 0.015), e.rotations)
    responses("500 discs of radii 0.12, 0.12, 0.015 m", (discs, points, normals))


if __name__ == "__main__":
    main()
