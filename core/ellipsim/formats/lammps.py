"""LAMMPS data files of atom_style ellipsoid. Their shapes are diameters.

LAMMPS has no names, so each atom's line ends in a comment with its body, name and bone.
"""

import json
import re
import warnings
from typing import BinaryIO, NamedTuple

import numpy as np

from ..checks import Floats, InputError
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import Bodies, as_bodies, as_id, in_blocks, located
from .encoding import text_lines

_TITLE = "LAMMPS data file from Ellipsim, format version "
_STRING = r'("(?:[^"\\]|\\.)*")'
_LABELS = re.compile(rf"body (-?\d+) name {_STRING} bone {_STRING}")
_COUNT = re.compile(r"(\d{1,18})\s+(atoms|ellipsoids)")
_MOST_LINES = 4 * limits.MOST_ROWS  # an atom has a line in each section
_MARGIN = 1e-6  # of the box's far corner, so that rounding leaves no centre on a wall


class _Line(NamedTuple):
    number: int
    values: str
    comment: str


def write(file: BinaryIO, scene: Bodies) -> None:
    e = scene.ellipsoids
    reach = e.radii.max(axis=1, keepdims=True)
    corners = np.vstack([e.centers - reach, e.centers + reach]) if len(e) else np.eye(3)
    margin = _MARGIN * np.abs(corners).max(axis=0)
    lows, highs = (corners.min(axis=0) - margin).tolist(), (corners.max(axis=0) + margin).tolist()
    head = [f"{_TITLE}{limits.VERSION}", "", f"{len(e)} atoms", f"{len(e)} ellipsoids"]
    head += ["1 atom types", ""]
    head += [f"{lo} {hi} {a}lo {a}hi" for lo, hi, a in zip(lows, highs, "xyz", strict=True)]
    file.write("\n".join([*head, ""]).encode())
    if not len(e):
        return
    ids = np.arange(1, len(e) + 1, dtype=np.int64)
    file.write(b"\nAtoms # ellipsoid\n\n")
    for block in in_blocks(scene, np.column_stack([ids, e.centers])):
        lines = (
            f"{atom:.0f} 1 1 1.0 {x} {y} {z} # body {body} "
            f"name {json.dumps(name)} bone {json.dumps(bone)}\n"
            for (atom, x, y, z), body, name, bone in block
        )
        file.write("".join(lines).encode())
    file.write(b"\nEllipsoids\n\n")
    for block in in_blocks(scene, np.column_stack([ids, 2 * e.radii, e.rotations])):
        lines = (f"{row[0]:.0f} {' '.join(map(repr, row[1:]))}\n" for row, *_ in block)
        file.write("".join(lines).encode())


def _sections(text: str) -> tuple[dict[str, list[_Line]], str]:
    """The lines of the Atoms and Ellipsoids sections, as many as stated; and the atom style."""
    sections: dict[str, list[_Line]] = {"Atoms": [], "Ellipsoids": []}
    counts: dict[str, int] = {}
    current, style = "", ""
    for number, line in enumerate(text_lines(text, _MOST_LINES), 1):
        values, _, comment = (part.strip() for part in line.partition("#"))
        if number == 1 or not values:
            continue
        if values[0].isupper():
            current = values
            style = comment if current == "Atoms" else style
        elif current in sections:
            sections[current].append(_Line(number, values, comment))
        elif not current and (found := _COUNT.fullmatch(values)):
            counts[found[2]] = int(found[1])
            limits.check_count(counts[found[2]], found[2])
    if "atoms" not in counts:
        raise InputError("not a LAMMPS data file: no line says how many atoms it has")
    if counts["atoms"] and not counts.get("ellipsoids"):
        raise InputError("the file has no ellipsoids: expected atom_style ellipsoid")
    for section, lines in sections.items():
        if len(lines) != (count := counts.get(section.lower(), 0)):
            raise InputError(
                f"the header states {count} {section.lower()}, but the {section} section has "
                f"{len(lines)} lines"
            )
    return sections, style


def _by_id(lines: list[_Line]) -> dict[int, _Line]:
    atoms: dict[int, _Line] = {}
    for line in lines:
        try:
            atom = as_id(line.values.split(maxsplit=1)[0])
        except ValueError:
            raise InputError(f"line {line.number}: expected an atom's id first") from None
        if atoms.setdefault(atom, line) is not line:
            raise InputError(f"line {line.number}: atom {atom} is on line {atoms[atom].number} too")
    return atoms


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


def _centers(atoms: list[_Line], style: str) -> Floats:
    if style.startswith("hybrid"):
        return _numbers(atoms, "id type x y z", 2, 5, range(limits.LONGEST_LINE))
    image_flags = range(0, 4, 3)
    numbers = _numbers(atoms, "id type ellipsoidflag density x y z", 2, 7, image_flags)
    if (wrong := np.flatnonzero(numbers[:, 0] != 1)).size:
        raise InputError(
            f"line {atoms[wrong[0]].number}: the atom has a shape, but its ellipsoidflag is not "
            '1. For atom_style hybrid, head the section "Atoms # hybrid"'
        )
    return numbers[:, 2:]


def _labels(line: _Line) -> tuple[int, str, str]:
    try:
        if found := _LABELS.match(line.comment):
            return as_id(found[1]), json.loads(found[2]), json.loads(found[3])
    except ValueError:
        pass
    cause = 'expected a comment like: body 0 name "a" bone "". Give one to all atoms, or none'
    raise InputError(f"line {line.number}: {cause}")


def read(text: str) -> Bodies:
    ours = re.match(rf"{_TITLE}(\d{{1,18}})", text)
    if ours:
        limits.check_version(int(ours[1]))
    sections, style = _sections(text)
    atom_of, shape_of = _by_id(sections["Atoms"]), _by_id(sections["Ellipsoids"])
    if unknown := shape_of.keys() - atom_of.keys():
        raise InputError(f"line {shape_of[min(unknown)].number}: there is no atom {min(unknown)}")
    atoms, shapes = ([lines[atom] for atom in sorted(shape_of)] for lines in (atom_of, shape_of))
    centers = _centers(atoms, style)
    shape = _numbers(shapes, "id shapex shapey shapez quatw quati quatj quatk", 1, 8, range(1))
    labelled = any(_LABELS.match(atom.comment) for atom in atoms)
    labels = zip(*map(_labels, atoms), strict=True) if labelled else ()
    with located(lambda row: f"lines {atoms[row].number} and {shapes[row].number}"):
        scene = as_bodies(Ellipsoids(centers, shape[:, :3] / 2, shape[:, 3:]), *labels)
    if points := len(atom_of) - len(shape_of):
        warnings.warn(f"left out {points} atoms that have no shape", stacklevel=2)
    return scene
