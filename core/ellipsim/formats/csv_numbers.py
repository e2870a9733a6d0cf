"""Numbers in CSV cells. One decimal mark holds for a whole file, and its cells say which."""

import contextlib
import re
import unicodedata
from collections.abc import Callable

import numpy as np

from ..checks import Floats, InputError
from .limits import shown


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d++|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*+)?|[{decimal}]\d++)([eE][-+]?\d++)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_AS_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    # Compatibility forms would also turn 10² into 102.
    narrow = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
    )
    return "".join(narrow).translate(_TYPOGRAPHY)


def _decimal_mark(cells: list[str], separator: str, place: Callable[[int], str]) -> str:
    misfits = {
        mark: next((k for k, cell in enumerate(cells) if not spelling.fullmatch(cell)), None)
        for mark, spelling in _SPELLINGS.items()
    }
    point, comma = misfits["."], misfits[","]
    if point is not None and comma is not None:
        first, last = sorted((point, comma))
        if not any(spelling.fullmatch(cells[last]) for spelling in _SPELLINGS.values()):
            found = shown(cells[last]) if cells[last] else "an empty cell"
            raise InputError(f"{place(last)}: expected a finite number, got {found}")
        raise InputError(
            f"{place(last)}: {shown(cells[last])} has another decimal mark than "
            f"{shown(cells[first])} ({place(first)}). Use the same throughout"
        )
    if point is not None or comma is not None:
        return "." if point is None else ","
    # Every cell reads both ways. Semicolons go with decimal commas, all else with points.
    usual, other = (",", ".") if separator == ";" else (".", ",")
    for k, cell in enumerate(cells):
        if other in cell:
            raise InputError(
                f"{place(k)}: {shown(cell)} is ambiguous: '{other}' may mark decimals or "
                f"thousands. Write {cell.replace(other, '')} or {cell}0"
            )
    return usual


def as_floats(cells: list[str], separator: str, place: Callable[[int], str]) -> Floats:
    """The cells as numbers. place(k) says where cell k is, for messages."""
    if separator != ";" and "_" not in "".join(cells):  # Python would read 1_0 as 10
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    cells = [_plain(cell) for cell in cells]
    table = _AS_PYTHON[_decimal_mark(cells, separator, place)]
    return np.array([float(cell.translate(table)) for cell in cells])
