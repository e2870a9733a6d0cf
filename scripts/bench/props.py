"""The Props workload, against Blender's rigid bodies and Rapier, each with one hull a prop.

Its argument is a Python that has `bpy`.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rapier3d
import trimesh
from measure import data_dir, report, threads
from piles import FPS

import ellipsim as es
from ellipsim import rotations, workloads
from ellipsim.checks import Floats
from ellipsim.collision.mesh.winding import inside

FRAMES = 72
SIZE = 0.3
RAPIER_STEPS = 3  # a frame
BOX = 20.0  # the side of the cubes of which the peers' crate is made

POSES, *CRATE = workloads.props()
SOURCES = np.arange(len(POSES), dtype=np.int64) % 5
HALF = CRATE[0][:, 0].max()
_WALLS = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)], float) * (HALF + BOX / 2)
BOXES = np.vstack([_WALLS, (0, 0, -BOX / 2)])

Run = tuple[float, Floats]  # the seconds a frame, and the last poses


def kinds() -> list[trimesh.Trimesh]:
    """Each about its centre of mass, as Blender takes the origin for that."""
    meshes = [trimesh.creation.box((0.25, 0.18, 0.1)), trimesh.creation.cylinder(0.07, 0.26, 32)]
    for name in "spot", "wingnut", "fish":
        mesh = trimesh.load_mesh(data_dir() / "meshes" / f"{name}.obj")
        meshes.append(
            mesh.apply_translation(-mesh.center_mass).apply_scale(SIZE / max(mesh.extents))
        )
    return meshes


def ours(meshes: list[es.TriangleMesh], fits: list[es.Ellipsoids]) -> tuple[Run, Floats]:
    """Also the seconds a frame of each phase."""
    placed = [fits[k].transformed(pose) for k, pose in zip(SOURCES, POSES, strict=True)]
    ids, world = np.arange(len(POSES), dtype=np.int64), es.World()
    e, bodies = es.Ellipsoids.concatenate(placed), np.repeat(ids, list(map(len, placed)))
    world.add_rigid(e, bodies=bodies, meshes=es.MeshInstances(meshes, SOURCES, POSES, ids))
    world.add_mesh(*CRATE)
    began, phases, firsts = time.perf_counter(), [], np.searchsorted(bodies, ids)
    for _ in range(FRAMES):
        world.step(1 / FPS)
        now = world.ellipsoids
        phases.append(world.timings)
    seconds = (time.perf_counter() - began) / FRAMES
    poses = now[firsts].matrices @ np.linalg.inv(e[firsts].matrices) @ POSES
    return (seconds, poses), np.mean(phases, axis=0)


def blender(meshes: list[es.TriangleMesh], python: str) -> Run:
    given = {"poses": POSES, "sources": SOURCES, "frames": FRAMES, "boxes": BOXES, "box_size": BOX}
    for k, mesh in enumerate(meshes):
        given |= {f"v{k}": mesh.vertices, f"t{k}": mesh.triangles}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "props.npz"
        np.savez(path, **given)  # type: ignore[arg-type]
        subprocess.run([python, Path(__file__).with_name("props_in_blender.py"), path], check=True)
        with np.load(path) as found:
            return float(found["seconds"]), found["poses"]


def rapier(meshes: list[es.TriangleMesh]) -> Run:
    world = rapier3d.PhysicsWorld((0, 0, -9.81))
    world.integration_parameters.dt = 1 / (FPS * RAPIER_STEPS)
    for center in BOXES.tolist():
        box = rapier3d.Collider.cuboid(BOX / 2, BOX / 2, BOX / 2)
        world.add_body(rapier3d.RigidBody.fixed(translation=center), [box])
    hulls = [rapier3d.Collider.convex_hull(mesh.vertices.astype(np.float32)) for mesh in meshes]
    handles = []
    for k, pose, turn in zip(
        SOURCES, POSES, rotations.from_matrices(POSES[:, :3, :3]), strict=True
    ):
        place = rapier3d.Isometry3(pose[:3, 3].tolist(), rapier3d.Rotation3(*turn.tolist()))
        handles.append(world.add_body(rapier3d.RigidBody.dynamic().position(place), [hulls[k]]))
    began = time.perf_counter()
    for _ in range(FRAMES * RAPIER_STEPS):
        world.step()
    seconds, poses = (time.perf_counter() - began) / FRAMES, POSES.copy()
    for pose, handle in zip(poses, handles, strict=True):
        body = world.rigid_bodies[handle]
        q = body.rotation
        pose[:3, :3], pose[:3, 3] = (
            rotations.to_matrices(np.array([(q.w, q.i, q.j, q.k)]))[0],
            tuple(body.translation),
        )
    return seconds, poses


def describe(label: str, run: Run, meshes: list[es.TriangleMesh]) -> None:
    """Depths are of vertices in the last frame, over the props' length."""
    seconds, poses = run
    points = [
        meshes[k].vertices @ m[:3, :3].T + m[:3, 3] for k, m in zip(SOURCES, poses, strict=True)
    ]
    deepest = 0.0
    for i, (k, back) in enumerate(zip(SOURCES, np.linalg.inv(poses), strict=True)):
        apart = np.linalg.norm(poses[:, :3, 3] - poses[i, :3, 3], axis=1)
        near = [points[j] for j in np.flatnonzero(apart < 1.3 * SIZE) if j != i]
        others = np.concatenate([np.empty((0, 3)), *near]) @ back[:3, :3].T + back[:3, 3]
        vertices, triangles = meshes[k].vertices, meshes[k].triangles
        others = others[
            ((others > vertices.min(axis=0)) & (others < vertices.max(axis=0))).all(axis=1)
        ]
        if len(others := others[inside(meshes[k], others)]):
            solid = trimesh.Trimesh(vertices, triangles, process=False)
            deepest = max(deepest, trimesh.proximity.closest_point_naive(solid, others)[1].max())
    every = np.concatenate(points)
    out = max(np.abs(every[:, :2]).max() - HALF, -every[:, 2].min(), 0)
    figures = f"deepest {deepest / SIZE:.1%}, {out / SIZE:.1%} out of the crate"
    report(
        label,
        f"{1e3 * seconds:.1f} ms a frame, {figures}, mean height {poses[:, 2, 3].mean():.3f} m",
    )


def main(blender_python: str) -> None:
    es.warm_up("dynamics")
    meshes = [es.TriangleMesh(mesh.vertices, mesh.faces) for mesh in kinds()]
    fits = [es.fit(mesh.vertices, mesh.triangles, mode="surface").ellipsoids for mesh in meshes]
    count = sum(len(fits[k]) for k in SOURCES)
    print(f"Props: {len(POSES)} bodies of {count:,} ellipsoids, {FRAMES} frames at {FPS} fps")
    # A machine's speed drifts, so we run before, between and after the peers.
    runs, theirs = [ours(meshes, fits)], blender(meshes, blender_python)
    runs += [ours(meshes, fits)]
    hulls = rapier(meshes)
    run, phases = sorted([*runs, ours(meshes, fits)], key=lambda each: each[0][0])[1]
    with threads(1):
        single = ours(meshes, fits)[0][0]
    describe("Blender", theirs, meshes)
    describe(f"Rapier, {RAPIER_STEPS} steps a frame", hulls, meshes)
    describe("Ellipsim", run, meshes)
    for phase, seconds in zip(es.World().timings._fields, phases, strict=True):
        report(f"  {phase.replace('_', ' ')}", f"{1e3 * seconds:.2f} ms a frame")
    ratios = f"{theirs[0] / run[0]:.1f}×; {theirs[0] / single:.1f}×; {hulls[0] / run[0]:.1f}×"
    report("speed against Blender; on one thread; against Rapier", ratios)


if __name__ == "__main__":
    main(sys.argv[1])
