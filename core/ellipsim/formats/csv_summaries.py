"""The rows of a spreadsheet that are not ellipsoids: totals, averages, and notes below the table.

A word such as Total is evidence, and so is arithmetic. A cow may be called Max, and a grain may lie
in the middle of the others, so most rows need both to be left out. None goes without a warning.
"""

import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..checks import Bools, Floats
from . import limits
from .csv_header import CENTER, RADII, ROTATION, VERSION, Header
from .csv_numbers import last_place, rough_floats

_TOTALS = {
    *("total", "totals", "subtotal", "sum", "sums", "σ", "∑", "summe", "gesamt", "gesamtsumme"),
    *("zwischensumme", "ergebnis", "gesamtergebnis", "somme", "suma", "soma", "somma", "summa"),
    *(
        "totale",
        "totaal",
        "razem",
        "итого",
        "итог",
        "всего",
        "сумма",
        "合计",
        "总计",
        "合計",
        "합계",
    ),
}
_MEANS = {
    *("average", "averages", "avg", "mean", "mittelwert", "durchschnitt", "moyenne", "promedio"),
    *("media", "média", "gemiddelde", "среднее", "平均", "平均值", "평균"),
}
_OTHERS = {"min", "minimum", "max", "maximum", "median", "count", "range", "variance", "var"}
_OTHERS |= {"std", "stdev", "stddev", "sd", "deviation"}
_FILLERS = {"grand", "sub", "overall", "all", "general", "général", "geral"}
_WORD = re.compile(r"∑|[^\W\d_]+|\d+")

_LONGEST_TAIL = 200  # rows below the table
_MOST_WARNINGS = 10
_CLOSE = 0.01  # with no label, rounding explains no more than this share of a column's size


class Record(NamedTuple):
    line: int
    cells: list[str]
    is_apart: bool  # an empty row comes before it


def _words(cell: str) -> set[str]:
    return {*_WORD.findall(cell.casefold())}


class _Table:
    def __init__(self, records: list[Record], header: Header) -> None:
        self.records, at = records, header.columns
        self._name = at.get("name")
        needed = sorted({at[key] for key in CENTER + RADII + ROTATION if key in at})
        # Our own files have these on every row, and no real row has their sum.
        stamps = [at[VERSION], at["body"]] if VERSION in at and "body" in at else []
        self._columns, self._needed = needed + stamps, len(needed)
        self._radii = [needed.index(at[key]) for key in RADII]
        columns = ([record.cells[k] for record in records] for k in self._columns)
        self._numbers = np.column_stack([rough_floats(c, header.separator) for c in columns])
        filled = np.isfinite(self._numbers)
        self.is_whole = np.asarray(filled[:, : len(needed)].all(axis=1))
        self.is_ours = np.asarray(filled.all(axis=1) & bool(stamps))
        self.kept = np.ones(len(records), np.bool_)
        self.labels = self._labels({*range(len(header.titles))} - {*needed, at.get("bone")})

    def _labels(self, columns: set[int]) -> dict[int, set[str]]:
        """For each row that has the word of a summary, the words of that cell."""
        places = [
            (row, k) for row in np.flatnonzero(~self.is_whole).tolist() for k in self._columns
        ]
        known = _TOTALS | _MEANS | _OTHERS
        for k in columns:
            cells = [record.cells[k] for record in self.records]
            if found := {c for c in {*cells} if not c.isdigit() and _words(c) & known}:
                places += [(row, k) for row, cell in enumerate(cells) if cell in found]
        words = ((row, _words(self.records[row].cells[k])) for row, k in sorted(places)[::-1])
        return {row: each for row, each in words if each & known}

    def above(self, begin: int, end: int) -> Floats:
        return self._numbers[begin:end][self.kept[begin:end] & self.is_whole[begin:end]]

    def _agree(self, row: int, figure: Floats, size: Floats, terms: int = 0) -> Bools:
        """For each filled cell, whether it shows the figure. Terms of a sum are rounded too."""
        values, cells = self._numbers[row], self.records[row].cells
        slack = 0.5 * (1 + terms**0.5) * np.array([last_place(cells[k]) for k in self._columns])
        if row not in self.labels or self.is_ours[row]:
            slack = np.minimum(slack, _CLOSE * size)
        return (np.abs(values - figure) <= slack + 1e-9 * size)[np.isfinite(values)]

    def is_sum(self, row: int, above: Floats) -> bool:
        return bool(
            self._agree(row, above.sum(axis=0), np.abs(above).sum(axis=0), len(above)).all()
        )

    def is_mean(self, row: int, above: Floats) -> bool:
        return bool(self._agree(row, above.mean(axis=0), np.abs(above).mean(axis=0), 1).all())

    def is_statistic(self, row: int, above: Floats) -> bool:
        size, count = np.abs(above).mean(axis=0), len(above)
        spreads = [above.std(axis=0, ddof=k) for k in range(min(count, 2))]
        figures = [f(above, axis=0) for f in (np.mean, np.min, np.max, np.median, np.ptp)]
        figures += [*spreads, *np.square(spreads), np.full(len(size), count)]
        found = [self._agree(row, figure, size, 1) for figure in figures]
        found.append(self._agree(row, above.sum(axis=0), count * size, count))
        if row in self.labels and not self.is_ours[row]:  # each column may have its own
            return bool(np.any(found, axis=0).all())
        return bool(np.all(found, axis=1).any())

    def _is_named_above(self, row: int) -> bool:
        k = self._name
        return k is not None and self.records[row].cells[k] == self.records[row - 1].cells[k]

    def is_labelled_summary(self, row: int, begin: int) -> bool:
        """Anywhere in the table. begin: the first row of its group."""
        if not self.is_whole[row] or (
            self.labels[row] <= _TOTALS | _FILLERS and not self.is_ours[row]
        ):
            return True
        if self._is_named_above(row) or not len(
            above := self.above(max(begin, row - 100_000), row)
        ):
            return False
        return self.is_sum(row, above) or self.is_mean(row, above)

    def _stands_out(self, row: int) -> bool:
        k, record = self._name, self.records[row]
        is_nameless = k is not None and not record.cells[k] and self.records[row - 1].cells[k]
        return bool(record.is_apart or is_nameless)

    def is_below(self, row: int, above: Floats, is_first: bool) -> bool:
        """Whether a row is a note or a summary, if the table ends at it or before."""
        if not self.kept[row]:
            return True
        count = np.count_nonzero(np.isfinite(self._numbers[row, : self._needed]))
        stands_out = self._stands_out(row) or not is_first
        has_colon = any(cell.endswith(":") for cell in self.records[row].cells)
        if not count or (count < len(CENTER) and (stands_out or has_colon)):
            return True
        if row in self.labels or not is_first:
            return not (self.is_ours[row] and self._is_named_above(row)) and self.is_statistic(
                row, above
            )
        if len(above) < (2 if stands_out or not self.is_whole[row] else 3):
            return False
        if self.is_sum(row, above):
            return True
        is_telling = (
            stands_out or not self.is_whole[row] or np.ptp(above[:, self._radii], axis=0).any()
        )
        return bool(is_telling and not self.is_ours[row] and self.is_mean(row, above))

    def may_end_at(self, row: int, sums: Floats, count: int) -> bool:
        """A quick test by the radii, from their sums over the rows above."""
        radii = self._numbers[row, self._radii]
        is_near = any((np.abs(radii * n - sums) <= 2 * _CLOSE * sums).all() for n in (1, count))
        return is_near or row in self.labels or not self.is_whole[row]

    def tail(self) -> int:
        """The first row below the table."""
        end, counted = len(self.records), self.kept & self.is_whole
        sums = np.cumsum(np.where(counted[:, None], self._numbers[:, self._radii], 0), axis=0)
        counts = np.cumsum(counted, dtype=np.int64)
        for start in range(max(end - _LONGEST_TAIL, 1), end):
            if counts[start - 1] and self.may_end_at(start, sums[start - 1], counts[start - 1]):
                above = self.above(0, start)
                if all(self.is_below(row, above, row == start) for row in range(start, end)):
                    return start
        return end

    def is_doubtful(self, row: int) -> bool:
        """Whether the table's last row, which is kept, may yet be a summary."""
        if self.is_ours[row] or not self.is_whole[row] or len(above := self.above(0, row)) < 2:
            return False
        is_named = row in self.labels and self.labels[row] <= _MEANS | _FILLERS
        return is_named or self.is_sum(row, above) or self.is_mean(row, above)


def _shown(record: Record) -> str:
    return f"line {record.line} ({limits.shown(next(filter(None, record.cells)))})"


def _warn(left_out: Iterable[Record]) -> None:
    places = [_shown(record) for record in left_out]
    if more := places[_MOST_WARNINGS:]:
        places[_MOST_WARNINGS:] = [f"{len(more)} more"]
    if places:
        what = "a total, an average or a note" if len(places) == 1 else "totals, averages or notes"
        warnings.warn(f"left out {', '.join(places)}, as {what}", stacklevel=2)


def without_summaries(records: list[Record], header: Header) -> list[Record]:
    if not records:
        return records
    with np.errstate(all="ignore"):
        table, begin = _Table(records, header), 0
        for row in sorted(table.labels):
            if table.is_labelled_summary(row, begin):
                table.kept[row], begin = False, row + 1
        table.kept[table.tail() :] = False
        rows = np.flatnonzero(table.kept).tolist()
        if not rows:  # then they summed up nothing
            return records
        is_doubtful = table.is_doubtful(rows[-1])
    _warn(records[row] for row in np.flatnonzero(~table.kept).tolist())
    if is_doubtful:
        cause = "may be a total or an average of the rows above, but was read as an ellipsoid"
        warnings.warn(f"{_shown(records[rows[-1]])} {cause}", stacklevel=2)
    return [records[row] for row in rows]
