"""CSV: a header, and one row an ellipsoid.

The version is a column like any other. It survives sorting and saving in a spreadsheet, and a
plain reader needs to skip nothing.
"""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import BinaryIO

from ..checks import InputError
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import Bodies, as_bodies, as_id, in_blocks, located, numbers_of
from .csv_header import (
    CENTER,
    LABELS,
    LATEST_HEADER,
    RADII,
    ROTATION,
    VERSION,
    Header,
    check_columns,
    find_header,
)
from .csv_numbers import as_floats
from .csv_text import guarded, unguarded
from .encoding import text_lines

_UNIT = re.compile(r"[(\[]?(-|[kcmµμun]?m|in|ft|å|)[)\]]?", re.IGNORECASE)
_ZERO_DECIMALS = re.compile(r",0{1,2}$")


def write(file: BinaryIO, scene: Bodies) -> None:
    # Excel needs the mark to read UTF-8, but it trips plain readers: so only where it matters.
    if not all(map(str.isascii, scene.names + scene.bones)):
        file.write(codecs.BOM_UTF8)
    file.write(",".join((VERSION, *LABELS, *CENTER, *RADII, *ROTATION)).encode() + b"\r\n")
    for block in in_blocks(scene, numbers_of(scene.ellipsoids)):
        text = io.StringIO()
        csv.writer(text).writerows(
            (limits.VERSION, body, guarded(name), guarded(bone), *row)
            for row, body, name, bone in block
        )
        file.write(text.getvalue().encode())


def _records(lines: Iterator[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """The first line and the trimmed cells of each row that holds data."""
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
    width, end = len(header.titles), header.line
    try:
        for record in reader:
            line, end = end + 1, header.line + reader.line_num
            cells = [cell.strip("\0").strip() for cell in record]
            remark = not any(cells[1:]) and "".join(cells)[:1] in ("", "#", "`")
            if remark or cells == header.titles:  # files pasted together repeat the header
                continue
            if any(cells[width:]):
                raise InputError(
                    f"line {line}: {len(cells)} cells, but the header has {width}. Put quotes "
                    f"round a name or a number that has {header.separator!r} in it"
                )
            yield line, cells + [""] * (width - len(cells))
    except csv.Error as error:
        raise InputError(f"line {end + 1}: a quote is stray or not closed ({error})") from None


def _whole(cell: str, line: int, title: str) -> int:
    try:
        return as_id(_ZERO_DECIMALS.sub("", cell).replace("−", "-"))
    except ValueError:
        cause = f"expected a whole number, got {limits.shown(cell)}"
        raise InputError(f"line {line}, column {title}: {cause}") from None


def _table(text: str) -> tuple[Header, list[int], dict[str, list[str]]]:
    """The header, the line of each row, and the cells of each column that we read."""
    rest = text_lines(text, LATEST_HEADER + limits.MOST_ROWS)
    top = list(itertools.islice(rest, LATEST_HEADER))
    header = find_header(top)
    lines: list[int] = []
    cells: dict[str, list[str]] = {column: [] for column in header.columns}
    lengths = [header.columns[column] for column in CENTER + RADII if column in cells]
    units: list[str] = []
    for line, row in _records(itertools.chain(top[header.line :], rest), header):
        first = not (lines or units)
        if first and all(_UNIT.fullmatch(row[k]) for k in lengths) and any(row[k] for k in lengths):
            units = row
            continue
        if first and VERSION in cells and row[header.columns[VERSION]]:
            # At once, since a newer version may have other columns.
            limits.check_version(_whole(row[header.columns[VERSION]], line, VERSION))
        lines.append(line)
        for column, index in header.columns.items():
            cells[column].append(row[index])
    check_columns(header, units)
    return header, lines, cells


def read(text: str) -> Bodies:
    header, lines, cells = _table(text)
    for cell, line in dict(zip(cells.get(VERSION, ()), lines, strict=False)).items():
        if cell:
            limits.check_version(_whole(cell, line, VERSION))
    numeric = [column for column in CENTER + RADII + ROTATION if column in cells]

    def place(k: int) -> str:
        row, column = divmod(k, len(numeric))
        return f"line {lines[row]}, column {header.titles[header.columns[numeric[column]]]}"

    by_row = zip(*(cells[column] for column in numeric), strict=True)
    flat = as_floats(list(itertools.chain.from_iterable(by_row)), header.separator, place)
    numbers = flat.reshape(-1, len(numeric))
    ids = None
    if any(cells.get("body", ())):
        ids = [_whole(cell, line, "body") for cell, line in zip(cells["body"], lines, strict=True)]
    # In a file from elsewhere, an apostrophe is part of the name.
    restored = unguarded if VERSION in cells else str
    names, bones = (map(restored, cells[key]) if key in cells else None for key in LABELS[1:])
    with located(lambda row: f"line {lines[row]}"):
        e = Ellipsoids(numbers[:, :3], numbers[:, 3:6], numbers[:, 6:] if "qw" in cells else None)
        return as_bodies(e, ids, names, bones)
