"""`ellipsim simulate`"""

import argparse
import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..checks import Bools, Ints
from ..collision.mesh.colliders import Collider, Plane
from ..collision.overlaps import bounding_boxes
from ..dynamics.stepper import MOST_SUBSTEPS
from ..dynamics.world import RESPONSES, World
from ..ellipsoids import rows_of
from ..formats.bodies import Bodies, grouped
from . import scenes
from .batch import run_batch
from .console import Console, Progress, Result, counted
from .options import add_files, add_solver, given, ranged, solver_of
from .planning import SCENES, Task, with_outputs
from .surroundings import UP, add_surroundings, colliders_of, mesh_paths, pinned_rows

SUMMARY = "Drop bodies under gravity, and save where they end."
OPERANDS = "FILE..."
EXAMPLES = """\
  ellipsim simulate beans.json --obstacle bowl.obj -o settled.json
  ellipsim simulate toys.json --soft 0.3 --frames 240 --every 1 -o frames/ --format ply"""

MOST_FRAMES = 1_000_000

_TAG = "simulated"


def add_options(parser: argparse.ArgumentParser) -> None:
    add_files(parser, tag=_TAG)
    add = parser.add_argument_group("simulating (in metres, kilograms and seconds)").add_argument
    frames, share = ranged(int, 1, MOST_FRAMES), ranged(float, 0, 1)
    add("--frames", type=frames, default=72, metavar="N", help="how many to run (default: 72)")
    add("--fps", type=ranged(float, 1e-3), default=24.0, help="frames a second (default: 24)")
    add("--every", type=frames, metavar="N", help="also save each Nth frame, as NAME.0001.EXT")
    add("--gravity", type=ranged(float), nargs=3, metavar=tuple("XYZ"), help="default: 0 0 -9.81")
    add(
        "--no-floor",
        action="store_true",
        help="leave out the floor that lies at 0, or under the bodies, when no collider is given",
    )
    add("--density", type=ranged(float, 1e-20), metavar="D", help="default: 1000")
    add("--friction", type=ranged(float, 0), metavar="F", help="default: 0.5")
    add("--restitution", type=share, metavar="E", help="bounce, from 0 (default) to 1")
    add("--soft", type=share, metavar="S", help="make bodies of several rows soft, this stiff")
    add("--substeps", type=ranged(int, 1, MOST_SUBSTEPS), metavar="N", help="default: chosen")
    add("--response", choices=RESPONSES, help="the direction of a push (default: normal)")
    add_surroundings(parser)
    add_solver(parser)


def _saved_frames(options: argparse.Namespace, output: Path) -> dict[int, Path]:
    frames = range(options.every, options.frames + 1, options.every) if options.every else ()
    digits = max(len(str(options.frames)), 4)
    return {frame: output.with_stem(f"{output.stem}.{frame:0{digits}}") for frame in frames}


def _add_collider(world: World, collider: Collider, material: dict[str, float]) -> None:
    if isinstance(collider, Plane):
        world.add_plane(collider.point, collider.normal, **material)
    else:
        mesh = collider.vertices, collider.triangles
        world.add_mesh(*mesh, container=collider.container, **material)


def _add_bodies(world: World, options: argparse.Namespace, scene: Bodies, pinned: Bools) -> Ints:
    """Returns the scene's rows in the world's order."""
    e, material = scene.ellipsoids, given(options, "density friction restitution")
    groups = grouped(scene) if options.soft is not None else []
    soft = [(name, rows) for name, rows in groups if len(rows) > 1 and not pinned[rows[0]]]
    for name, rows in soft:
        world.add_soft(e[rows], stiffness=options.soft, name=name, **material)
    soft_rows = np.array([row for _, rows in soft for row in rows], np.int64)
    rigid = np.setdiff1d(np.arange(len(e), dtype=np.int64), soft_rows)
    names = [scene.names[row] or f"body_{scene.bodies[row]}" for row in rigid.tolist()]
    ids = scene.bodies[rigid]
    world.add_rigid(e[rigid], bodies=ids, pinned=pinned[rigid], names=names, **material)
    return np.concatenate([soft_rows, rigid])


def _work(
    colliders: list[Collider], options: argparse.Namespace, task: Task, progress: Progress
) -> Result:
    scene = scenes.opened(scenes.read(options, task.source))  # a world does not repeat
    world = World(solver=solver_of(options), **given(options, "gravity substeps response"))
    if not (colliders or options.no_floor):
        lows, _ = bounding_boxes(rows_of("e", scene.ellipsoids))
        colliders = [Plane((0, 0, lows[:, 2].min(initial=0)), UP)]
    for collider in colliders:
        _add_collider(world, collider, given(options, "friction restitution"))
    pinned = pinned_rows(options, scene)
    order = np.argsort(_add_bodies(world, options, scene, pinned))

    def write(path: Path) -> None:
        now = dataclasses.replace(scene, ellipsoids=world.ellipsoids[order])
        scenes.write(options, path, now, pinned)

    saved = _saved_frames(options, task.output)
    for frame in range(1, options.frames + 1):
        world.step(1 / options.fps)
        if frame in saved:
            write(saved[frame])
        progress(frame / options.frames)
    write(task.output)
    fastest = float(np.linalg.norm(world.velocities, axis=1).max(initial=0))
    counts = {"ellipsoids": len(order), "frames": options.frames}
    return {"output": str(task.output), **counts, "top_speed": fastest}


def _describe(result: Result) -> Iterator[str]:
    yield (
        f"{result['input']}: {counted(result['ellipsoids'], 'ellipsoid')}, "
        f"{counted(result['frames'], 'frame')}, top speed at the end {result['top_speed']:.3g} "
        f"-> {result['output']}"
    )


def run(options: argparse.Namespace, console: Console) -> int:
    tasks = with_outputs(
        options,
        SCENES,
        _TAG,
        also_read=mesh_paths(options),
        also_written=lambda output: _saved_frames(options, output).values(),
    )
    work = functools.partial(_work, colliders_of(options))
    return run_batch(options, console, tasks, work, _describe)
