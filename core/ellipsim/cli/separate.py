"""`ellipsim separate`"""

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Iterator

import numpy as np

from ..collision.mesh.colliders import Collider
from ..collision.separation.relaxation import RESPONSES
from ..collision.separation.separate import MAX_SWEEPS, separate
from ..collision.separation.sides import blocked_edges
from . import scenes
from .batch import run_batch
from .console import Console, Progress, Result, counted
from .options import add_files, add_solver, given, ranged, solver_of
from .planning import SCENES, Task, with_outputs
from .surroundings import add_surroundings, colliders_of, mesh_paths, pinned_rows

SUMMARY = "Push bodies apart until none overlaps."
OPERANDS = "FILE..."
EXAMPLES = """\
  ellipsim separate heap.csv -o apart.csv
  ellipsim separate rocks.json --margin 0.01 --obstacle terrain.obj --pin 'Boulder*'"""

_TAG = "separated"


def _axes(text: str) -> list[bool]:
    if not text or {*text.lower()} - {*"xyz,"}:
        raise argparse.ArgumentTypeError(f"expected letters of xyz, got {text!r}")
    return [axis in text.lower() for axis in "xyz"]


def add_options(parser: argparse.ArgumentParser) -> None:
    add_files(parser, tag=_TAG)
    add = parser.add_argument_group("separating").add_argument
    add("--margin", type=ranged(float, 0), metavar="GAP", help="the least gap (default: 0)")
    add("--lock", type=_axes, dest="locked_axes", metavar="AXES", help="never move along these")
    add("--response", choices=RESPONSES, help="the direction of a push (default: inter_center)")
    add("--rotate", action="store_true", help="let pushes turn bodies too")
    sweeps = ranged(int, 0, 2**31 - 1)
    add("--max-sweeps", type=sweeps, metavar="N", help=f"then give up (default: {MAX_SWEEPS})")
    add_surroundings(parser)
    scenes.add_box(parser)
    add_solver(parser)


def _work(
    colliders: list[Collider], options: argparse.Namespace, task: Task, progress: Progress
) -> Result:
    scene = scenes.read(options, task.source)
    if scene.box and not options.no_box and (blocked := blocked_edges(scene.box, colliders)).any():
        edges = ", ".join(np.array(list("XYZ"))[blocked])
        warnings.warn(
            f"the box is no longer periodic along {edges}, as a collider is not", stacklevel=1
        )
        scene = scenes.opened(scene, blocked)
    pinned = pinned_rows(options, scene)
    outcome = separate(
        scene.ellipsoids,
        solver_of(options),
        bodies=scene.bodies,
        pinned=pinned,
        box=None if options.no_box else scene.box,
        obstacles=colliders,
        progress=progress,
        **given(options, "margin locked_axes response rotate max_sweeps"),
    )
    scenes.write(
        options, task.output, dataclasses.replace(scene, ellipsoids=outcome.ellipsoids), pinned
    )
    moves = np.linalg.norm(outcome.ellipsoids.centers - scene.ellipsoids.centers, axis=1)
    return {
        "ok": not outcome.overlaps_left,
        "output": str(task.output),
        "ellipsoids": len(moves),
        "overlaps_left": int(outcome.overlaps_left),
        "sweeps": int(outcome.sweeps),
        "mean_move": float(moves.sum() / max(len(moves), 1)),
    }


def _describe(result: Result) -> Iterator[str]:
    yield (
        f"{result['input']}: {counted(result['ellipsoids'], 'ellipsoid')}, "
        f"{counted(result['overlaps_left'], 'overlap')} left after "
        f"{counted(result['sweeps'], 'sweep')}, mean move {result['mean_move']:.3g} "
        f"-> {result['output']}"
    )


def run(options: argparse.Namespace, console: Console) -> int:
    tasks = with_outputs(options, SCENES, _TAG, also_read=mesh_paths(options))
    work = functools.partial(_work, colliders_of(options))
    return run_batch(options, console, tasks, work, _describe)
