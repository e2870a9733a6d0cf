"""`ellipsim fit`"""

import argparse
import os
from collections.abc import Iterator

from ..fitting.fit import fit
from ..fitting.job import DEFAULT_CAP, DEFAULT_TOLERANCE, MODES, MOST_ELLIPSOIDS, TOLERANCES
from ..fitting.optimise.search import EFFORTS
from ..formats.bodies import as_bodies
from . import scenes
from .batch import run_batch
from .console import Console, Progress, Result, counted
from .mesh_files import import_trimesh, read_mesh
from .options import add_files, given, ranged
from .planning import MESH_FILES, Task, with_outputs

SUMMARY = "Fit ellipsoids to meshes. Each file becomes one body."
OPERANDS = "MESH..."
EXAMPLES = """\
  ellipsim fit cow.obj --count 24 -o cow.json
  ellipsim fit chair.glb --mode surface --tolerance 0.01 -o chair.xml
  ellipsim fit meshes/ --mode enclose --count 8 -o colliders/ --format xml --jobs 4"""

_TAG = "fit"


def add_options(parser: argparse.ArgumentParser) -> None:
    add_files(parser, meshes=True, tag=_TAG)
    add = parser.add_argument_group("fitting").add_argument
    count = ranged(int, 1, MOST_ELLIPSOIDS)
    add(
        "-n",
        "--count",
        type=count,
        metavar="N",
        help=f"ellipsoids a mesh (default: 1); the most, for surface (default: {DEFAULT_CAP})",
    )
    add(
        "--mode",
        choices=MODES,
        help="match the volume (default), cover the mesh, stay in it, follow its surface, "
        "or fill it evenly for a soft body",
    )
    add(
        "--tolerance",
        type=ranged(float, *TOLERANCES),
        metavar="T",
        help=f"of --mode surface, as a share of the longest side (default: {DEFAULT_TOLERANCE})",
    )
    add(
        "--target-iou",
        type=ranged(float, 0, 1),
        metavar="IOU",
        help="use the fewest that reach this intersection over union, and at most --count",
    )
    add("--max-ratio", type=ranged(float, 1), metavar="R", help="longest radius over shortest")
    add("--symmetry", type=str.lower, choices=tuple("xyz"), help="mirror the set along this axis")
    add("--quality", choices=EFFORTS, help="how long to search (default: normal)")
    add("--seed", type=ranged(int, 0, 2**31 - 1), metavar="N", help="of the search (default: 0)")


def _work(options: argparse.Namespace, task: Task, progress: Progress) -> Result:
    settings = given(options, "count mode tolerance target_iou max_ratio symmetry quality seed")
    fitted = fit(*read_mesh(task.source), **settings, progress=progress)
    e = fitted.ellipsoids
    name = os.fsencode(task.source.stem).decode(errors="replace")  # a file's name is any bytes
    figures = {"iou": fitted.iou, "coverage": fitted.coverage, "max_error": fitted.max_error}
    figures |= {"surface_error": fitted.surface_error, "capped": fitted.capped}
    scenes.write(options, task.output, as_bodies(e, 0, name))
    reached = bool(fitted.iou >= (options.target_iou or 0)) and not fitted.capped
    return {"ok": reached, "output": str(task.output), "ellipsoids": len(e), **figures}


def _describe(result: Result) -> Iterator[str]:
    capped = " (above the tolerance: --count stopped it)" if result["capped"] else ""
    yield (
        f"{result['input']}: {counted(result['ellipsoids'], 'ellipsoid')}, "
        f"IoU {result['iou']:.3f}{'' if result['ok'] or capped else ' (below the target)'}, "
        f"coverage {result['coverage']:.1%}, largest error {result['max_error']:.3g}, "
        f"surface error {result['surface_error']:.2%}{capped} "
        f"-> {result['output']}"
    )


def run(options: argparse.Namespace, console: Console) -> int:
    import_trimesh()  # one hint, not one for each file
    tasks = with_outputs(options, MESH_FILES, _TAG, suffix=".json")
    return run_batch(options, console, tasks, _work, _describe)
