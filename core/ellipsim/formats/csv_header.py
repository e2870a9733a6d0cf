"""Finding the header of a CSV table, its separator, and the columns that we read."""

import csv
import re
from typing import NamedTuple

from ..checks import InputError
from . import limits
from .bodies import check_not_orientation

CENTER = ("x", "y", "z")
RADII = ("radius_x", "radius_y", "radius_z")
ROTATION = ("qw", "qx", "qy", "qz")
LABELS = ("body", "name", "bone")
VERSION, BOX = "ellipsim_version", "ellipsim_box"

LATEST_HEADER = 100  # its line; titles and notes may come before it
_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r'[\s"]*+[-+]?[.,]?\d[-+.,\deE]*+[\s"]*+')
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")


def _key(title: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", title.strip()).casefold())


def _aliases(columns: tuple[str, ...], axes: str, prefixes: str) -> dict[str, str]:
    pairs = zip(columns, axes, strict=True)
    return {prefix + axis: column for column, axis in pairs for prefix in prefixes.split()}


_COLUMNS = {
    **{_key(column): column for column in (*CENTER, *LABELS, VERSION, BOX, "radius")},
    **_aliases(CENTER, "xyz", "c center centre pos position location"),
    **_aliases(RADII, "xyz", "r radius radii semiaxis"),
    **_aliases(ROTATION, "wxyz", "q quat quaternion rot rotation"),
    **_aliases(ROTATION, "wijk", "quat"),  # as LAMMPS has them
    "bodyid": "body",
}


class Header(NamedTuple):
    line: int  # from 1
    separator: str
    titles: list[str]
    columns: dict[str, int]


def _found(titles: list[str]) -> list[tuple[str, int]]:
    keys = [_key(title) for title in titles]
    known = _COLUMNS  # and single letters, where they cannot be part of a colour
    if {"a", "b", "c"} <= {*keys}:
        known = known | dict(zip("abc", RADII, strict=True))
    elif not any(known.get(key, "").startswith("radius") for key in keys):
        known = known | {"r": "radius"}
    return [(known[key], index) for index, key in enumerate(keys) if key in known]


def _columns(titles: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, index in _found(titles):
        if columns.setdefault(column, index) != index:
            both = " and ".join(limits.shown(titles[k]) for k in (columns[column], index))
            raise InputError(f"the columns {both} both mean {column}. Keep one")
    if "radius" in columns and not columns.keys() & RADII:
        columns |= dict.fromkeys(RADII, columns["radius"])
    return columns


def check_columns(header: Header, units: list[str]) -> None:
    """That none is missing, and that the lengths agree in unit, in the titles or in `units`."""
    columns, titles = header.columns, header.titles
    wanted = (*CENTER, *RADII, *(ROTATION if columns.keys() & ROTATION else ()))
    if missing := [column for column in wanted if column not in columns]:
        raise InputError(
            f"line {header.line}: the header lacks {', '.join(missing)}. Radii are semi-axes, "
            "and a rotation is a quaternion (qw, qx, qy, qz)"
        )
    if "qw" not in columns:
        check_not_orientation(map(_key, titles), "the columns qw, qx, qy, qz")
    lengths = [columns[column] for column in (*CENTER, *RADII)]
    stated = {found[1] for k in lengths if (found := _UNIT.search(titles[k]))}
    stated |= {units[k].strip("()[]") for k in lengths if units}
    if len(different := {unit.strip().casefold() for unit in stated} - {"", "-"}) > 1:
        raise InputError(
            f"line {header.line}: lengths are in different units, "
            f"{limits.shown(sorted(different))}. Convert them to one"
        )


def find_header(lines: list[str]) -> Header:
    """Of these lines, the first that names the most columns under any separator."""
    best, most = Header(0, "", [], {}), 0
    for number, line in enumerate(lines, 1):
        for separator in [mark for mark in _SEPARATORS if mark in line] or " ":
            try:
                cells = next(
                    csv.reader([line.lstrip("#")], delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                continue
            count = len({column for column, _ in _found(cells)} - {*LABELS})
            count += len(CENTER) * (VERSION in cells)  # a newer version may have other columns
            if count > most:
                best, most = Header(number, separator, [c.strip() for c in cells], {}), count
    if most < len(CENTER):
        raise InputError(
            f"no header in the first {LATEST_HEADER} lines. Put one above the numbers, "
            f"such as {','.join(CENTER + RADII)}"
        )
    for number, line in enumerate(lines[: best.line - 1], 1):
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in line.split(best.separator)) > len(CENTER):
            raise InputError(
                f"line {number}: a row of numbers above the header, which is on line {best.line}. "
                "Keep one table, with its header first"
            )
    try:
        return best._replace(columns=_columns(best.titles))
    except InputError as error:
        raise InputError(f"line {best.line}: {error}") from None
