"""The Pile workload, against Rapier and MuJoCo."""

import time
from collections.abc import Callable

import mujoco
import numpy as np
import rapier3d
import trimesh
from measure import report, threads
from piles import FPS, depths, escaped

import ellipsim as es
from ellipsim import workloads
from ellipsim.checks import Floats
from ellipsim.dynamics.world import RESPONSES

FRAMES = 72
# A machine's speed drifts, so a peer's run is cut into pieces, with a run of ours after each.
ROUNDS = 8
RAPIER_STEPS = 3  # a frame

Scene = tuple[es.Ellipsoids, Floats, Floats]
Frame = Callable[[], es.Ellipsoids]  # advances one frame
Run = tuple[float, list[es.Ellipsoids]]  # the seconds a frame, and the frames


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


def in_rapier(scene: Scene) -> Frame:
    """Each body is the hull of 42 points on its ellipsoid. Only the last frame is read back."""
    (e, points, normals), corners = scene, trimesh.creation.icosphere(1).vertices
    world, handles, done = rapier3d.PhysicsWorld((0, 0, -9.81)), [], 0
    world.integration_parameters.dt = 1 / (FPS * RAPIER_STEPS)
    for center in (points - 10 * normals).tolist():
        world.add_body(
            rapier3d.RigidBody.fixed(translation=center), [rapier3d.Collider.cuboid(10, 10, 10)]
        )
    for center, radii, turn in zip(e.centers.tolist(), e.radii, e.rotations.tolist(), strict=True):
        place = rapier3d.Isometry3(center, rapier3d.Rotation3(*turn))
        hull = rapier3d.Collider.convex_hull((corners * radii).astype(np.float32))
        handles.append(world.add_body(rapier3d.RigidBody.dynamic().position(place), [hull]))

    def frame() -> es.Ellipsoids:
        nonlocal done
        for _ in range(RAPIER_STEPS):
            world.step()
        if (done := done + 1) < FRAMES:
            return e
        bodies = [world.rigid_bodies[handle] for handle in handles]
        turns = [(q.w, q.i, q.j, q.k) for q in (body.rotation for body in bodies)]
        return es.Ellipsoids([tuple(body.translation) for body in bodies], e.radii, turns)

    return frame


def in_mujoco(scene: Scene) -> Frame:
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


def play(frame: Frame, count: int = FRAMES) -> Run:
    began = time.perf_counter()
    frames = [frame() for _ in range(count)]
    return (time.perf_counter() - began) / count, frames


def describe(label: str, runs: list[Run], scene: Scene, every: int = 1) -> float:
    """Report the median time, which it returns, and the depth `every` frames."""
    seconds, frames = float(np.median([run[0] for run in runs])), runs[0][1]
    out = max(escaped(e, *scene[1:]) for e in frames)
    report(label, f"{1e3 * seconds:.1f} ms a frame, {out} ever out of the box")
    last, worst = depths(frames[-1]), max(np.percentile(depths(e), 99) for e in frames[::every])
    report(
        "  depth: 99th percentile, worst; 99th in any frame"
        if every == 1
        else f"  depth: the same, in one frame of {every}",
        f"{np.percentile(last, 99):.1%}, {last.max():.1%}; {worst:.1%}",
    )
    return seconds


def on_one_thread(scene: Scene) -> Run:
    with threads(1):
        return play(ours(scene))


def compare(count: int, side: int, peer: str) -> tuple[float, float]:
    """Returns our seconds a frame on all threads, and on one."""
    scene = workloads.pile(count, side)
    print(f"Pile: {count:,} rigid ellipsoids, {FRAMES} frames at {FPS} fps")
    frame = {"Rapier": in_rapier, "MuJoCo": in_mujoco}[peer](scene)
    rounds = [
        (play(frame, FRAMES // ROUNDS), on_one_thread(scene), play(ours(scene)))
        for _ in range(ROUNDS)
    ]
    pieces, singles, runs = map(list, zip(*rounds, strict=True))
    whole = sum(piece[0] for piece in pieces) / ROUNDS, [e for piece in pieces for e in piece[1]]
    theirs = describe(peer, [whole], scene, FRAMES - 1 if peer == "Rapier" else 1)
    single = describe("Ellipsim, one thread", singles, scene)
    seconds = describe("Ellipsim", runs, scene)
    ratios = f"{theirs / seconds:.1f}×; {theirs / single:.1f}×; {single / seconds:.2f}×"
    report(f"speed against {peer}; on one thread; all against one", ratios)
    return seconds, single


def phases(scene: Scene) -> None:
    world, seconds = world_of(scene), []
    for _ in range(FRAMES):
        world.step(1 / FPS)
        seconds.append(world.timings)
    for phase, mean in zip(world.timings._fields, np.mean(seconds, axis=0), strict=True):
        report(f"  {phase.replace('_', ' ')}", f"{1e3 * mean:.2f} ms a frame")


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
        describe(response, [play(ours(scene, response)) for _ in range(3)], scene)
        rest(scene, response, sleep=True)
        rest(scene, response, sleep=False)


def main() -> None:
    es.warm_up("dynamics")
    compare(500, 7, "MuJoCo")
    seconds, single = compare(4404, 14, "Rapier")
    phases(workloads.pile())
    print("Ten times the bodies: 44,040, as deep on ten times the floor")
    scene = workloads.pile(44_040, 44)
    large_single = describe("Ellipsim, one thread", [on_one_thread(scene)], scene, every=6)
    large = describe("Ellipsim", [play(ours(scene))], scene, every=6)
    ratios = f"{large / seconds:.1f}×; {large_single / single:.1f}×"
    report("time against 4,404; both on one thread", ratios)
    responses("4,404 bodies", workloads.pile())
    e, points, normals = workloads.pile(500, 7)
    discs = es.Ellipsoids(e.centers, (0.12, 0.12, 0.015), e.rotations)
    responses("500 discs of radii 0.12, 0.12, 0.015 m", (discs, points, normals))


if __name__ == "__main__":
    main()
