"""Reading a data file, as LAMMPS's read_data does."""

import json
import re
import warnings
from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, InputError
from ...collision.spatial.box import Box
from ...ellipsoids import Ellipsoids
from .. import limits
from ..bodies import Bodies, as_bodies, as_id, located
from ..encoding import text_lines
from . import boxes
from .writing import TITLE

_STRING = r'("(?:[^"\\]|\\.)*")'
_LABELS = re.compile(rf"body (-?\d+) name {_STRING} bone {_STRING}")
_COUNT = re.compile(r"(\d{1,18})\s+(atoms|ellipsoids)")
_BOUNDARY = re.compile(r"boundary\s+([pfsm]{1,2})\s+([pfsm]{1,2})\s+([pfsm]{1,2})")
_POSITIVE = re.compile(r"\+?[0.]*[1-9]")
_MOST_LINES = 4 * limits.MOST_ROWS  # an atom has a line in each section

_ELLIPSOID = "id type ellipsoidflag density x y z"
_SPHERE = "id type diameter density x y z"
_HYBRID = "id type x y z"
_SHAPE = "id shapex shapey shapez quatw quati quatj quatk"


class _Line(NamedTuple):
    number: int
    values: str
    comment: str


class _File:
    """The header, and the lines of the sections that we read."""

    def __init__(self, text: str) -> None:
        self.sections: dict[str, list[_Line]] = {"Atoms": [], "Ellipsoids": []}
        self.counts: dict[str, int] = {}
        self.box: dict[str, list[float]] = {}
        self.periodic: list[bool] | None = None
        self.style, current, heading = "", "", 0
        for number, whole in enumerate(text_lines(text, _MOST_LINES), 1):
            values, _, comment = (part.strip() for part in whole.partition("#"))
            if number == 1:
                continue
            if values[:1].isalpha():
                # LAMMPS skips the line below a heading, and people put the columns' titles there.
                if number > heading + 1 or values in self.sections:
                    current, heading = values, number
                    self.style = comment if current == "Atoms" else self.style
            elif not current:
                self._add_to_header(_Line(number, values, comment))
            elif values and current in self.sections:
                self.sections[current].append(_Line(number, values, comment))

    def _add_to_header(self, line: _Line) -> None:
        if found := _COUNT.fullmatch(line.values):
            self.counts[found[2]] = int(found[1])
            limits.check_count(self.counts[found[2]], found[2])
        elif found := _BOUNDARY.fullmatch(line.comment):
            self.periodic = ["p" in flag for flag in found.groups()]
        for key, count in boxes.KEYWORDS.items():
            if " ".join(line.values.split()).endswith(key):
                layout = f"{'number ' * count}{key}"
                self.box[key] = _numbers([line], layout, 0, count, range(1))[0].tolist()

    def check_counts(self) -> None:
        if "atoms" not in self.counts:
            raise InputError("not a LAMMPS data file: no line says how many atoms it has")
        if self.counts["atoms"] and not self.counts.get("ellipsoids") and self.style != "sphere":
            raise InputError(
                'the file has no ellipsoids: expected atom_style ellipsoid, or "Atoms # sphere"'
            )
        for section, lines in self.sections.items():
            if len(lines) != (count := self.counts.get(section.lower(), 0)):
                raise InputError(
                    f"the header states {count} {section.lower()}, but the {section} section has "
                    f"{len(lines)} lines"
                )


def _by_id(lines: list[_Line]) -> dict[int, _Line]:
    atoms: dict[int, _Line] = {}
    for line in lines:
        try:
            atom = as_id(line.values.split(maxsplit=1)[0])
        except ValueError:
            raise InputError(f"line {line.number}: expected an atom's id first") from None
        if atoms.setdefault(atom, line) is not line:
            raise InputError(f"line {line.number}: atom {atom} is on line {atoms[atom].number} too")
    return dict(sorted(atoms.items()))


def _numbers(lines: list[_Line], layout: str, begin: int, end: int, extra: range) -> Floats:
    """Columns begin to end. A line has the fields of `layout`, and a count in `extra` more."""
    numbers = np.empty((len(lines), end - begin))
    width = len(layout.split())
    for row, line in enumerate(lines):
        fields = line.values.split()
        try:
            if len(fields) - width not in extra or "_" in "".join(fields[begin:end]):
                raise ValueError
            numbers[row] = [float(field) for field in fields[begin:end]]
        except ValueError:
            found = limits.shown(line.values)
            raise InputError(f"line {line.number}: expected {layout}, got {found}") from None
    return numbers


def _are_whole(rows: list[list[str]], columns: slice) -> bool:
    return all(field.lstrip("+-").isdecimal() for row in rows for field in row[columns])


def _flag_columns(rows: list[list[str]], shaped: Bools) -> list[int]:
    """Those that could be the ellipsoidflag: 1 just where there is a shape, before a density."""
    flags = ["1" if has_shape else "0" for has_shape in shaped.tolist()]
    return [
        k
        for k in range(2, min(map(len, rows), default=0) - 1)
        if all(
            row[k] == flag and _POSITIVE.match(row[k + 1])
            for row, flag in zip(rows, flags, strict=True)
        )
    ]


def _layout(style: str, rows: list[list[str]], shaped: Bools) -> str:
    """The heading's comment is optional, and then the columns must tell."""
    if named := {"ellipsoid": _ELLIPSOID, "hybrid": _HYBRID}.get((style or "_").split()[0]):
        return named
    flags, widths = _flag_columns(rows, shaped), {*map(len, rows)}
    if len(widths) > 1 or max(flags, default=0) < 5:
        return _ELLIPSOID
    if 2 not in flags or not widths <= {7, 10} or not _are_whole(rows, slice(7, None)):
        return _HYBRID
    advice = 'If it is hybrid, head the section "Atoms # hybrid"'
    warnings.warn(f"the atoms fit two styles, and were read as ellipsoid. {advice}", stacklevel=2)
    return _ELLIPSOID


def _centers(atoms: list[_Line], layout: str) -> Floats:
    if layout == _HYBRID:
        return _numbers(atoms, layout, 2, 5, range(limits.LONGEST_LINE))
    numbers = _numbers(atoms, layout, 2, 7, range(0, 4, 3))
    if layout == _ELLIPSOID and (wrong := np.flatnonzero(numbers[:, 0] != 1)).size:
        raise InputError(
            f"line {atoms[wrong[0]].number}: the atom has a shape, but its ellipsoidflag is not "
            '1. For atom_style hybrid, head the section "Atoms # hybrid"'
        )
    return numbers[:, 2:]


def _images(atoms: list[_Line], layout: str, is_from_lammps: bool) -> Floats:
    """The image flags, which end all lines or none."""
    rows = [atom.values.split() for atom in atoms]
    if min(map(len, rows), default=0) < 10 or not _are_whole(rows, slice(-3, None)):
        return np.zeros((len(rows), 3))
    if layout == _HYBRID and not is_from_lammps:
        warnings.warn(
            "the last three columns of its hybrid atoms were taken for image flags", stacklevel=2
        )
    return np.array([row[-3:] for row in rows], np.float64)


def _shapes(lines: list[_Line]) -> Floats:
    """(n, 7) diameters and quaternions."""
    blocky = [line for line in lines if len(line.values.split()) == 10]
    exponents = _numbers(blocky, f"{_SHAPE} block1 block2", 8, 10, range(1))
    if (wrong := np.flatnonzero((exponents != 2).any(axis=1))).size:
        raise InputError(f"line {blocky[wrong[0]].number}: a superellipsoid is not an ellipsoid")
    return _numbers(lines, _SHAPE, 1, 8, range(0, 3, 2))


def _labels(line: _Line) -> tuple[int, str, str]:
    try:
        if found := _LABELS.match(line.comment):
            return as_id(found[1]), json.loads(found[2]), json.loads(found[3])
    except ValueError:
        pass
    cause = 'expected a comment like: body 0 name "a" bone "". Give one to all atoms, or none'
    raise InputError(f"line {line.number}: {cause}")


def _shaped(file: _File) -> tuple[list[_Line], list[_Line], str, Floats]:
    """The two lines of each atom that has a shape, the layout of the first, and `_shapes`."""
    atom_of, shape_of = _by_id(file.sections["Atoms"]), _by_id(file.sections["Ellipsoids"])
    if file.style == "sphere" and not shape_of:
        lines = list(atom_of.values())
        sizes = _numbers(lines, _SPHERE, 2, 3, range(0, 4, 3))[:, 0]
        atoms = [lines[row] for row in np.flatnonzero(sizes).tolist()]
        shape = np.outer(sizes[sizes != 0], (1, 1, 1, 0, 0, 0, 0)) + np.eye(7)[3]
        return atoms, atoms, _SPHERE, shape
    if unknown := shape_of.keys() - atom_of.keys():
        raise InputError(f"line {shape_of[min(unknown)].number}: there is no atom {min(unknown)}")
    rows = [line.values.split() for line in atom_of.values()]
    layout = _layout(file.style, rows, np.array([atom in shape_of for atom in atom_of], np.bool_))
    shapes = list(shape_of.values())
    return [atom_of[atom] for atom in shape_of], shapes, layout, _shapes(shapes)


def read(text: str, unwrap: bool) -> Bodies:
    if ours := re.match(rf"{TITLE}(\d{{1,18}})", text):
        limits.check_version(int(ours[1]))
    file = _File(text)
    file.check_counts()
    atoms, shapes, layout, shape = _shaped(file)
    centers = _centers(atoms, layout)
    box: Box | None = None
    if file.periodic or not ours:  # else it was only drawn round the ellipsoids
        box = boxes.of_header(file.box, file.periodic or True)
    if unwrap and box:
        centers += _images(atoms, layout, "via write_data" in text[:80]) @ box.edges
    labelled = any(_LABELS.match(atom.comment) for atom in atoms)
    bodies, names, bones = zip(*map(_labels, atoms), strict=True) if labelled else [None] * 3

    def place(row: int) -> str:
        first, second = atoms[row].number, shapes[row].number
        return f"line {first}" if first == second else f"lines {first} and {second}"

    with located(place):
        e = Ellipsoids(centers, shape[:, :3] / 2, shape[:, 3:])
        scene = as_bodies(
            e, bodies, names, bones, box if file.periodic else boxes.opened_if_2d(box, e)
        )
    if points := file.counts["atoms"] - len(atoms):
        warnings.warn(f"left out {points} atoms that have no shape", stacklevel=2)
    return scene
