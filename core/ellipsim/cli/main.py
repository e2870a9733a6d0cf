"""The entry point of the `ellipsim` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import NoReturn

from . import bench, check, fit, pack, separate, simulate
from .console import FAILED, INTERRUPTED, PIPE_CLOSED, Console, cause_of, one_line

COMMANDS = {
    "fit": fit,
    "separate": separate,
    "check": check,
    "pack": pack,
    "simulate": simulate,
    "bench": bench,
}

_DESCRIPTION = "Fit ellipsoids to meshes, find and remove overlaps, pack, and simulate."
_STATUSES = """exit status:
  0  done, and nothing overlaps
  1  check found overlaps, separate left some, or fit or pack missed its goal
  2  bad arguments, or a file failed (the others are still done)"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(FAILED, f"ellipsim: error: {one_line(message)} (see {self.prog} --help)\n")


def _version() -> str:
    try:
        return metadata.version("ellipsim")
    except metadata.PackageNotFoundError:
        return "(from source, not installed)"


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser("ellipsim", None, _DESCRIPTION, _STATUSES, formatter_class=layout)
    parser.add_argument("--version", action="version", version=f"ellipsim {_version()}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.SUMMARY,
            usage=f"%(prog)s [options] {module.OPERANDS}",
            epilog=f"examples:\n{module.EXAMPLES}\n\n{_STATUSES}",
            formatter_class=layout,
            allow_abbrev=False,  # or every new option could break a script
        )
        module.add_options(command)
        printing = command.add_argument_group("printing")
        printing.add_argument("--json", action="store_true", help="print one JSON object")
        printing.add_argument("-q", "--quiet", action="store_true", help="print only errors")
        printing.add_argument("--traceback", action="store_true", help="say where errors arise")
    return parser


def _run(options: argparse.Namespace) -> int:
    console = Console(options)
    try:
        return int(COMMANDS[options.command].run(options, console))
    except BrokenPipeError:
        raise
    except Exception as error:  # Python's own status for it would be 1, which means overlaps
        console.fail(cause_of(error, options.traceback))
        return FAILED


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on these arguments, or the process's own. Returns the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name never stops the printing
    try:
        status = _run(_parser().parse_args(arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("ellipsim: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return PIPE_CLOSED
    return status
