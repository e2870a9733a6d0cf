"""The Pile workload, against MuJoCo."""

import time
from collections.abc import Callable

import mujoco
import numpy as np
from measure import report, threads
from piles import FPS, depths, escaped

import ellipsim as es
from ellipsim import workloads
from ellipsim.checks import Floats

FRAMES = 72
Scene = tuple[es.Ellipsoids, Floats, Floats]


def world_of(scene: Scene, response: str = "normal", sleep: bool = True) -> es.World:
    world = es.World(response=response, sleep=sleep)
    world.add_rigid(scene[0])
    for point, normal in zip(*scene[1:], strict=True):
        world.add_plane(point, normal)
    return world


def ours(scene: Scene, response: str = "normal") -> Callable[[], es.Ellipsoids]:
    """A function that advances one frame."""
    world = world_of(scene, response)

    def frame() -> es.Ellipsoids:
        world.step(1 / FPS)
        return world.ellipsoids

    return frame


def theirs(scene: Scene) -> Callable[[], es.Ellipsoids]:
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


def play(label: str, frame: Callable[[], es.Ellipsoids], scene: Scene) -> float:
    """Report time and quality, and return the seconds a frame."""
    start = time.perf_counter()
    frames = [frame() for _ in range(FRAMES)]
    seconds = (time.perf_counter() - start) / FRAMES
    last, worst = depths(frames[-1]), max(np.percentile(depths(e), 99) for e in frames[5::6])
    report(
        label, f"{1e3 * seconds:.1f} ms a frame, {escaped(frames[-1], *scene[1:])} out of the box"
    )
    report(
        "  depth: 99th percentile, worst; 99th in the fall",
        f"{np.percentile(last, 99):.1%}, {last.max():.1%}; {worst:.1%}",
    )
    return seconds


def compare(count: int, side: int) -> float:
    scene = workloads.pile(count, side)
    print(f"Pile: {count:,} rigid ellipsoids, {FRAMES} frames at {FPS} fps")
    peer = play("MuJoCo", theirs(scene), scene)
    with threads(1):
        single = play("Ellipsim, one thread", ours(scene), scene)
    seconds = play("Ellipsim", ours(scene), scene)
    report("speed against MuJoCo; on one thread", f"{peer / seconds:.1f}×; {peer / single:.1f}×")
    play("Ellipsim, inter-center response", ours(scene, "inter_center"), scene)
    return seconds


def rest(response: str, sleep: bool) -> None:
    world = world_of(workloads.pile(), response, sleep)
    for _ in range(10 * FPS):
        world.step(1 / FPS)
    before = world.ellipsoids
    world.step(1 / FPS)
    move = np.abs(world.ellipsoids.matrices - before.matrices).max()
    figure = f"largest move in a frame {1e3 * move:.3f} mm, {world.stats.awake} awake"
    report(f"after 10 s, {response}, sleep {'on' if sleep else 'off'}", figure)


def main() -> None:
    ours(workloads.pile(8, 2))()
    compare(500, 7)
    seconds = compare(4404, 14)
    rest("normal", sleep=True)
    rest("normal", sleep=False)
    rest("inter_center", sleep=True)
    large = workloads.pile(44_040, 44)  # as deep, on ten times the floor
    ratio = play("Ellipsim, 44,040 bodies", ours(large), large) / seconds
    report("ten times the bodies", f"{ratio:.1f}× the time")


if __name__ == "__main__":
    main()
