"""CSV: a header, and one row an ellipsoid.

The version and the box are columns like any other. They survive sorting and saving in a
spreadsheet, and a plain reader needs to skip nothing.
"""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from ..checks import InputError
from ..collision.spatial.box import Box
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import Bodies, as_bodies, as_id, in_blocks, located, numbers_of, version_of
from .csv_header import (
    BOX,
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
from .csv_summaries import Record, without_summaries
from .csv_text import guarded, unguarded
from .encoding import text_lines

_UNIT = re.compile(r"[(\[]?(-|[kcmµμun]?m|in|ft|å|)[)\]]?", re.IGNORECASE)
_ZERO_DECIMALS = re.compile(r",0{1,2}$")


def write(file: BinaryIO, scene: Bodies) -> None:
    # Excel needs the mark to read UTF-8, but it trips plain readers: so only where it matters.
    if not all(map(str.isascii, scene.names + scene.bones)):
        file.write(codecs.BOM_UTF8)
    version, box = version_of(scene), {BOX: _box_cell(scene.box)} if scene.box else {}
    file.write(",".join((VERSION, *LABELS, *CENTER, *RADII, *ROTATION, *box)).encode() + b"\r\n")
    for block in in_blocks(scene, numbers_of(scene.ellipsoids)):
        text = io.StringIO()
        csv.writer(text).writerows(
            (version, body, guarded(name), guarded(bone), *row, *box.values())
            for row, body, name, bone in block
        )
        file.write(text.getvalue().encode())


def _box_cell(box: Box) -> str:
    """As "ppf 9.0 9.0 2.0"; or with all nine numbers of the edges, and then the origin."""
    numbers = [*box.edges.ravel().tolist(), *box.origin.tolist()]
    if (box.edges == np.diag(box.lengths)).all() and not box.origin.any():
        numbers = box.lengths.tolist()
    return " ".join(["".join("p" if flag else "f" for flag in box.periodic), *map(repr, numbers)])


def _box(cells: Iterable[str], lines: list[int]) -> Box | None:
    line_of = {cell: line for cell, line in zip(cells, lines, strict=False) if cell}
    if len(line_of) > 1:
        raise InputError(
            f"lines {min(line_of.values())} and {max(line_of.values())}: the boxes differ"
        )
    for cell, line in line_of.items():
        flags, *words = cell.split()
        if not re.fullmatch("[pf]{3}", flags) or len(words) not in (3, 12):
            cause = f"expected a box like 'ppp 9 9 9', got {limits.shown(cell)}"
            raise InputError(f"line {line}, column {BOX}: {cause}")
        numbers = as_floats(words, " ", f"line {line}, column {BOX}".format).reshape(-1, 3)
        edges, origin = (numbers[:3], numbers[3]) if len(words) > 3 else (numbers[0], np.zeros(3))
        return Box(edges, origin, [flag == "p" for flag in flags])
    return None


def _records(lines: Iterator[str], header: Header) -> Iterator[Record]:
    """The rows that hold something, with trimmed cells, and at least as many as the header."""
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
    width, end, is_apart = len(header.titles), header.line, False
    try:
        for record in reader:
            line, end = end + 1, header.line + reader.line_num
            cells = [cell.strip("\0").strip() for cell in record]
            if not any(cells[1:]) and "".join(cells)[:1] in ("", "#", "`"):
                is_apart = True
            elif cells != header.titles:  # files pasted together repeat the header
                yield Record(line, cells + [""] * (width - len(cells)), is_apart)
                is_apart = False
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
    records, at = list(_records(itertools.chain(top[header.line :], rest), header)), header.columns
    units: list[str] = []
    lengths = [records[0].cells[at[key]] for key in CENTER + RADII if key in at] if records else []
    if any(lengths) and all(map(_UNIT.fullmatch, lengths)):
        units = records.pop(0).cells
    if records and VERSION in at and (version := records[0].cells[at[VERSION]]):
        # At once, since a newer version may have other columns.
        limits.check_version(_whole(version, records[0].line, VERSION))
    check_columns(header, units)
    records, width = without_summaries(records, header), len(header.titles)
    for line, cells, _ in records:
        if any(cells[width:]):
            raise InputError(
                f"line {line}: {len(cells)} cells, but the header has {width}. Put quotes "
                f"round a name or a number that has {header.separator!r} in it"
            )
    columns = {key: [record.cells[index] for record in records] for key, index in at.items()}
    return header, [record.line for record in records], columns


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
    box = _box(cells.get(BOX, ()), lines)
    with located(lambda row: f"line {lines[row]}"):
        e = Ellipsoids(numbers[:, :3], numbers[:, 3:6], numbers[:, 6:] if "qw" in cells else None)
        return as_bodies(e, ids, names, bones, box)
