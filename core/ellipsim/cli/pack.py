"""`ellipsim pack`"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..checks import InputError
from ..collision.pack.pack import LEAST_DENSITY, MOST_GRAINS, pack
from ..formats.bodies import as_bodies
from . import scenes
from .batch import run_batch
from .console import Console, Progress, Result, counted
from .options import add_files, given, ranged
from .planning import SCENES, Task, with_outputs, without_input

SUMMARY = "Pack ellipsoids at random in a periodic box: those of --radii, or of each file."
OPERANDS = "[FILE...]"
EXAMPLES = """\
  ellipsim pack --radii 1.25 1 0.8 --count 500 -o jammed.data
  ellipsim pack --radii 1 1 1 --radii 3 1 1 --count 10000 --density 0.55 -o mix.npz
  ellipsim pack sieve.csv --count 2000 --seed 7 -o soil.data"""

_TAG = "packed"
_COUNT = 500  # with --radii


def add_options(parser: argparse.ArgumentParser) -> None:
    add_files(parser, tag=_TAG, optional=True)
    add, length = parser.add_argument_group("packing").add_argument, ranged(float, 1e-20)
    add(
        "--radii",
        type=length,
        nargs=3,
        action="append",
        metavar=tuple("ABC"),
        help="semi-axes; repeat it for a mix",
    )
    add(
        "-n",
        "--count",
        type=ranged(int, 1, MOST_GRAINS),
        metavar="N",
        help=f"with the shapes used in turn (default: a file's own, or {_COUNT})",
    )
    share = ranged(float, LEAST_DENSITY, 1)
    add("--density", type=share, dest="share", metavar="D", help="of the box (default: jammed)")
    add("--proportions", type=length, nargs=3, metavar=tuple("XYZ"), help="default: a cube")
    add("--seed", type=ranged(int, 0, 2**31 - 1), metavar="N", help="default: 0")


def _work(options: argparse.Namespace, task: Task, progress: Progress) -> Result:
    settings = given(options, "count proportions seed")
    if options.radii:
        radii, names = np.array(options.radii), [""]
        settings.setdefault("count", _COUNT)
    else:
        scene = scenes.read(options, task.source)
        if len(np.unique(scene.bodies)) < len(scene.bodies):
            raise InputError("has bodies of several ellipsoids, and only single ones can be packed")
        radii, names = scene.ellipsoids.radii, scene.names
    p = pack(radii, options.share, **settings, progress=progress)
    e = p.ellipsoids
    names = np.resize(np.array(names, object), len(e)).tolist()
    scenes.write(options, task.output, as_bodies(e, None, names, None, p.box))
    figures = {key: getattr(p, key) for key in ("density", "contact_number", "rattlers", "order")}
    found = {"output": str(task.output), "ellipsoids": len(e), "box": p.box.tolist()}
    return {"ok": p.reached, **found, **figures}


def _describe(result: Result) -> Iterator[str]:
    box = " x ".join(f"{side:.6g}" for side in result["box"])
    jam = f" ({counted(result['rattlers'], 'rattler')})" if result["contact_number"] else " (loose)"
    yield (
        f"{result['input']}: {counted(result['ellipsoids'], 'ellipsoid')} in a box of {box}, "
        f"density {result['density']:.4f}, contact number {result['contact_number']:.2f}{jam}, "
        f"orientational order {result['order']:.3f} -> {result['output']}"
    )


def run(options: argparse.Namespace, console: Console) -> int:
    if bool(options.radii) == bool(options.inputs):
        raise InputError("give either --radii, or files whose ellipsoids are to be packed")
    if options.radii:
        tasks = [without_input(options, Path("packing"))]
    else:
        tasks = with_outputs(options, SCENES, _TAG)
    return run_batch(options, console, tasks, _work, _describe)
