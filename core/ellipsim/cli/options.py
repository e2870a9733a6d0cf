"""Options that several commands share."""

import argparse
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


def add_files(parser: argparse.ArgumentParser, *, meshes: bool = False, tag: str = "") -> None:
    """The inputs; and outputs, for a command that marks its own with a tag."""
    add = parser.add_argument_group("files").add_argument
    kinds = ".obj, .stl, .ply, .gltf or .glb" if meshes else ".json, .npz, .csv, .data or .lmp"
    add("inputs", nargs="+", metavar="MESH" if meshes else "FILE", help=f"{kinds}; or a folder")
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
    add(
        "-j",
        "--jobs",
        type=ranged(int, 1, MOST_JOBS),
        default=1,
        metavar="N",
        help="work on N files at once (default: 1, on all cores)",
    )
    if not meshes:
        add("--encoding", metavar="NAME", help="of text that is not UTF-8, such as cp1251")


def add_solver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    tolerance = ranged(float, 1e-300, 1)
    add("--method", choices=METHODS, help=f"for the closest approach (default: {Solver.method})")
    add("--eps-u", type=tolerance, metavar="E", help=f"stop at this step (default: {Solver.eps_u})")
    add("--eps-x", type=tolerance, metavar="E", help="stop at this error, over the smallest radius")


def solver_of(options: argparse.Namespace) -> Solver:
    return Solver(**given(options, "method eps_u eps_x"))
