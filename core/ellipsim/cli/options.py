"""Options that several commands share."""

import argparse
import functools
from collections.abc import Callable
from typing import Any

from .. import checks
from ..formats.files import WRITERS
from ..geometry.solver import METHODS, Solver

MOST_JOBS = 61  # a process pool on Windows takes no more


def ranged(
    kind: type, low: float = -checks.LARGEST_LENGTH, high: float = checks.LARGEST_LENGTH
) -> Callable[[str], Any]:
    """The argparse type of an int or a float in [low, high]."""

    def parse(text: str) -> Any:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"expected {what} from {low:g} to {high:g}, got {text!r}")

    return parse


def given(options: argparse.Namespace, names: str) -> dict[str, Any]:
    """Those of these options that were given, so that the defaults stay the library's."""
    values = {name: getattr(options, name) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def _address(text: str) -> str:
    if not text.strip():  # Dask would start a cluster of its own
        raise argparse.ArgumentTypeError("expected an address, as tcp://HOST:PORT")
    return text


def _add_batch(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("many files at once")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "-j",
        "--jobs",
        type=ranged(int, 1, MOST_JOBS),
        default=1,
        metavar="N",
        help="work on N files at once (default: 1, on all cores)",
    )
    add("--scheduler", type=_address, metavar="ADDRESS", help="work on this Dask cluster")
    group.add_argument(
        "--redo", action="store_true", help="with --scheduler: do not skip what is done already"
    )


def _add_lammps(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading LAMMPS (the last two can be repeated)").add_argument
    add("--unwrap", action="store_true", help="move atoms by their image flags")
    step = ranged(int, 0, 2**63 - 1)
    add("--timestep", type=step, metavar="N", help="of a dump (default: the last)")
    add = functools.partial(add, action="append", default=[])
    add(
        "--compute",
        nargs=2,
        metavar=("ID", "ATTRIBUTES"),
        help="what a compute's columns hold, as: orient 'quati quatj quatk quatw'",
    )
    add("--type-radii", nargs=4, metavar=("TYPE", *"ABC"), help="for a dump that has no shapes")


def _add_mujoco(parser: argparse.ArgumentParser, with_density: bool) -> None:
    add, positive = parser.add_argument_group("writing MuJoCo").add_argument, ranged(float, 1e-20)
    add("--free", action="store_true", help="give a free joint to each body that is not pinned")
    add("--mass", type=positive, metavar="KG", help="of each body (default: from its volume)")
    if with_density:
        add("--density", type=positive, metavar="D", help="in kg/m^3 (default: 1000)")


def add_files(
    parser: argparse.ArgumentParser, *, meshes: bool = False, tag: str = "", optional: bool = False
) -> None:
    """The inputs; and outputs, for a command that marks its own with a tag."""
    add = parser.add_argument_group("files").add_argument
    kinds = ".obj, .stl, .ply, .gltf or .glb" if meshes else ".json, .npz, .csv or LAMMPS"
    name, count = "MESH" if meshes else "FILE", "*" if optional else "+"
    add("inputs", nargs=count, metavar=name, help=f"{kinds}; or a folder")
    if tag:
        add(
            "-o",
            "--output",
            metavar="PATH",
            help=f"a file, for one input; or a folder (default: NAME.{tag}.EXT beside the input)",
        )
        formats = [suffix[1:] for suffix in WRITERS]
        add(
            "--format",
            type=lambda text: text.lower().lstrip("."),
            choices=formats,
            metavar="EXT",
            help=f"{', '.join(formats)} (default: {'json' if meshes else 'as the input'})",
        )
    add("-r", "--recursive", action="store_true", help="look in subfolders too")
    if not meshes:
        add("--encoding", metavar="NAME", help="of text that is not UTF-8, such as cp1251")
        _add_lammps(parser)
    if tag:
        _add_mujoco(parser, meshes)
    _add_batch(parser)


def add_solver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    tolerance = ranged(float, 1e-300, 1)
    add("--method", choices=METHODS, help=f"for the closest approach (default: {Solver.method})")
    add("--eps-u", type=tolerance, metavar="E", help=f"stop at this step (default: {Solver.eps_u})")
    add("--eps-x", type=tolerance, metavar="E", help="stop at this error, over the smallest radius")


def solver_of(options: argparse.Namespace) -> Solver:
    return Solver(**given(options, "method eps_u eps_x"))
