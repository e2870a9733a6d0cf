"""What the command prints: results on standard output, all else on standard error."""

import argparse
import contextlib
import json
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..checks import InputError
from ..dynamics.state.errors import SimulationError

DONE, UNMET, FAILED = 0, 1, 2
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE

Progress = Callable[[float], None]

# What --json prints of one file. "ok" is false if it failed, or if its goal was not met.
Result = dict[str, Any]

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"


def one_line(text: str) -> str:
    """With line breaks and terminal codes spelled out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def cause_of(error: Exception, trace: bool) -> str:
    if trace:
        traceback.print_exception(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, InputError | SimulationError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (--traceback says where)"


class Console:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._bar: Any = None

    @contextlib.contextmanager
    def progress(self) -> Iterator[Progress]:
        """A bar from 0 to 1, if tqdm is installed and a terminal is there to show it."""
        if sys.stderr.isatty() and not self._options.quiet:
            with contextlib.suppress(ImportError):
                from tqdm import tqdm

                title = self._options.command
                self._bar = tqdm(desc=title, total=1, bar_format=_BAR, leave=False, miniters=0)
        try:
            yield self._advance
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = None

    def _advance(self, fraction: float) -> None:
        if self._bar is not None:
            self._bar.update(min(fraction, 1) - self._bar.n)

    def _print(self, lines: Iterable[str], stream: Any) -> None:
        with self._bar.external_write_mode(stream) if self._bar else contextlib.nullcontext():
            stream.writelines(f"{one_line(line)}\n" for line in lines)
            stream.flush()

    def say(self, lines: Iterable[str]) -> None:
        if not (self._options.json or self._options.quiet):
            self._print(lines, sys.stdout)

    def note(self, kind: str, message: str) -> None:
        self._print([f"ellipsim: {kind}: {message}"], sys.stderr)

    def finish(self, **fields: Any) -> None:
        if self._options.json:
            print(json.dumps({"command": self._options.command, **fields}))

    def fail(self, message: str) -> None:
        """End the whole run."""
        self.note("error", message)
        self.finish(error=message, results=[])
