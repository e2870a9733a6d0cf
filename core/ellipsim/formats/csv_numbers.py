"""Numbers in CSV cells. Where a cell reads two ways, as 1,234 does, the others decide."""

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
_LAST_PLACE = re.compile(r"(?:[.,](\d*))?(?:[eE]([-+]?\d{1,2}))?$")
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    # Compatibility forms would also turn 10² into 102.
    narrow = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
    )
    return "".join(narrow).translate(_TYPOGRAPHY)


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can spell it."""
    plain = _plain(cell)
    marks = (mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(plain))
    return {mark: float(plain.translate(_AS_PYTHON[mark])) for mark in marks}


def as_floats(cells: list[str], separator: str, place: Callable[[int], str]) -> Floats:
    """The cells as numbers. place(k) says where cell k is, for messages."""
    if separator != ";" and "_" not in "".join(cells):  # Python would read 1_0 as 10
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    numbers = np.empty(len(cells))
    proven: set[str] = set()
    doubtful = []
    for k, cell in enumerate(cells):
        readings = _readings(cell)
        if not readings:
            found = shown(cell) if cell else "an empty cell"
            raise InputError(f"{place(k)}: expected a finite number, got {found}")
        if len(readings) == 1:
            proven.update(readings)
        elif readings["."] != readings[","]:
            doubtful.append(k)
        numbers[k] = max(readings.values())
    usual = "," if separator == ";" else "."
    for k in doubtful:
        if len(proven) == 2 or not (proven or usual in cells[k]):
            raise InputError(
                f"{place(k)}: {shown(cells[k])} is ambiguous, as its mark may be for thousands or "
                f"for decimals. Write {re.sub('[.,]', '', cells[k])} or {cells[k]}0"
            )
        numbers[k] = _readings(cells[k])[min(proven, default=usual)]
    return numbers


def rough_floats(cells: list[str], separator: str) -> Floats:
    """Each cell's likelier value, or NaN if it has none."""
    with contextlib.suppress(ValueError):
        plain = (cell.replace(",", ".") for cell in cells) if separator == ";" else cells
        return np.fromiter(map(float, plain), np.float64, len(cells))
    found = [_readings(cell) for cell in cells]
    proven = {mark for readings in found if len(readings) == 1 for mark in readings}
    mark = proven.pop() if len(proven) == 1 else "," if separator == ";" else "."
    return np.array([r.get(mark, max(r.values(), default=np.nan)) for r in found], np.float64)


def last_place(cell: str) -> float:
    """The worth of a number's last digit."""
    found = _LAST_PLACE.search(cell[-40:])
    return 10.0 ** (int(found[2] or 0) - len(found[1] or "")) if found else 1.0
