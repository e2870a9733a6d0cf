"""`ellipsim check`"""

import argparse
from collections.abc import Iterator
from typing import Any

from ..collision.overlaps import overlapping_pairs
from ..collision.spatial.box import as_periodic
from . import scenes
from .batch import run_batch
from .console import Console, Progress, Result, counted
from .options import add_files, ranged
from .planning import SCENES, Task, sources

SUMMARY = "List the ellipsoids that overlap. Those of one body ignore each other."
OPERANDS = "FILE..."
EXAMPLES = """\
  ellipsim check packing.data && echo clean
  ellipsim check scenes/ --json"""

_LISTED = 10_000  # a dense scene has tens of millions of pairs


def add_options(parser: argparse.ArgumentParser) -> None:
    add_files(parser)
    scenes.add_box(parser)
    parser.add_argument_group("listing").add_argument(
        "--limit",
        type=ranged(int, 0),
        default=_LISTED,
        metavar="N",
        help=f"list at most N pairs a file; all are counted (default: {_LISTED})",
    )


def _work(options: argparse.Namespace, task: Task, progress: Progress) -> Result:
    scene = scenes.read(options, task.source)
    progress(0.5)
    box = None if options.no_box else as_periodic(scene.box)
    pairs = overlapping_pairs(scene.ellipsoids, bodies=scene.bodies, box=box)
    first = pairs[: min(options.limit, len(pairs))]
    listed = [
        {"rows": rows, "bodies": bodies, "names": [scene.names[row] for row in rows]}
        for rows, bodies in zip(first.tolist(), scene.bodies[first].tolist(), strict=True)
    ]
    counts = {"ellipsoids": len(scene.ellipsoids), "overlaps": len(pairs), "periodic": bool(box)}
    return {"ok": not len(pairs), **counts, "pairs": listed}


def _side(pair: dict[str, Any], k: int) -> str:
    return f"row {pair['rows'][k]} ({pair['names'][k] or 'body ' + str(pair['bodies'][k])})"


def _describe(result: Result) -> Iterator[str]:
    overlaps, ellipsoids = result["overlaps"], counted(result["ellipsoids"], "ellipsoid")
    where = " in a periodic box" * result["periodic"]
    yield f"{result['input']}: {ellipsoids}{where}, {counted(overlaps, 'overlap')}"
    for pair in result["pairs"]:
        yield f"  {_side(pair, 0)} overlaps {_side(pair, 1)}"
    if more := overlaps - len(result["pairs"]):
        yield f"  {more:,} more (see --limit)"


def run(options: argparse.Namespace, console: Console) -> int:
    return run_batch(options, console, sources(options, SCENES), _work, _describe)
