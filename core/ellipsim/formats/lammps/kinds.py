"""Telling LAMMPS's files apart. It gives them no extensions, and users put the kind in front."""

import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ...checks import InputError
from .. import limits
from ..bodies import Bodies
from ..encoding import declared, decoded
from . import data, dump

DUMP_SUFFIXES = ".dump", ".lammpstrj"

_WORDS = re.compile(r"(?<![a-z])(data|dump|lmp|lammps|lammpstrj|lammpsdump)(?![a-z])")
_DUMP = re.compile(r"^\s{0,9}ITEM: *(TIMESTEP|UNITS|TIME)\b", re.MULTILINE)
_DATA = re.compile(r"^[ \t]*\d+[ \t]+atoms[ \t]*(#.*)?$", re.MULTILINE)
_HEAD = 2**14  # bytes


def has_data_name(path: Path) -> bool:
    """As `data.ellipse` has."""
    return path.name.lower().startswith("data.") and path.suffix.lower() not in (
        ".gz",
        *DUMP_SUFFIXES,
    )


def has_likely_name(path: Path) -> bool:
    return bool(_WORDS.search(path.name.lower()))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    with open(path, "rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        try:
            yield gzip.GzipFile(fileobj=file) if is_packed else file
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"a damaged gzip file: {limits.shown(str(error))}") from None


def _head(path: Path) -> tuple[str, str]:
    """Its first lines, and their encoding."""
    with _opened(path) as file:
        head = file.read(_HEAD)
    encoding = declared(head) or "utf-8"
    return head.decode(encoding, "replace").lstrip("\ufeff").replace("\r", "\n"), encoding


def is_lammps(path: Path) -> bool:
    """By its content."""
    with contextlib.suppress(OSError, InputError):
        head = _head(path)[0] if path.is_file() else ""
        return bool(_DUMP.search(head) or _DATA.search(head))
    return False


def is_dump(path: Path) -> bool:
    with contextlib.suppress(OSError, InputError):
        return path.is_file() and bool(_DUMP.search(_head(path)[0]))
    return False


def read(path: Path, encoding: str | None, choices: dump.Choices) -> Bodies:
    with _opened(path) as file:
        if is_dump(path) or path.suffix.lower() in DUMP_SUFFIXES:
            # What is not finite is refused later, with its line.
            with (
                io.TextIOWrapper(file, _head(path)[1], "replace") as text,
                np.errstate(all="ignore"),
            ):
                return dump.read(text, choices)
        content = b"".join(_pieces(file))
    return data.read(decoded(content, encoding), choices.unwrap)


def _pieces(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    while piece := file.read(2**24):
        limits.check_size(file.tell(), "unpacked, it")
        yield piece
