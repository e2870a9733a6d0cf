"""Reading one timestep of a text dump. The file is streamed, since it may be of any length."""

import re
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, InputError, Ints
from ...collision.spatial.box import Box
from ...ellipsoids import Ellipsoids
from .. import limits
from ..bodies import Bodies, as_bodies, located
from . import boxes
from .columns import QUATERNION, SEMI_AXES, SHAPE, Columns, advice

Radii = Mapping[int | str, ArrayLike] | ArrayLike  # of each atom type, or of all

_START = "ITEM: TIMESTEP"
_STEP = re.compile(r"\s*(\d{1,19})\s")
_ITEM = re.compile(r"ITEM: *(NUMBER OF ATOMS|BOX BOUNDS|ATOMS|)(.*)")
_CHUNK = 2**22  # characters


class Choices(NamedTuple):
    """What the caller says of a LAMMPS file. See `load_bodies`."""

    unwrap: bool
    timestep: int | None
    computes: Mapping[str, str]
    radii: Radii | None


class _Frame(NamedTuple):
    line: int
    text: str  # from the end of `_START` on

    @property
    def timestep(self) -> int | None:
        return int(found[1]) if (found := _STEP.match(self.text)) else None


class _Item(NamedTuple):
    line: int
    words: list[str]  # the rest of its heading
    text: str


class _CutShort(InputError):
    """As in a run that is still going, or was killed."""


def _frames(file: TextIO) -> Iterator[_Frame]:
    line, size, is_begun = 1, 0, False
    pieces: list[str] = []
    while chunk := file.read(_CHUNK) + file.readline(limits.LONGEST_LINE):
        for number, piece in enumerate(chunk.split(_START)):
            if number:
                text, pieces, size = "".join(pieces), [], 0
                if is_begun:
                    yield _Frame(line, text)
                line, is_begun = line + text.count("\n"), True
            pieces.append(piece)
            limits.check_size(size := size + len(piece), "one timestep")
    if is_begun:
        yield _Frame(line, "".join(pieces))


def _items(frame: _Frame) -> list[_Item]:
    """The count, the box and the atoms."""
    items, found = {}, list(_ITEM.finditer(frame.text))
    for item, end in zip(found, [*(other.start() for other in found[1:]), None], strict=False):
        if item[1] and item[1] not in items:
            line = frame.line + frame.text.count("\n", 0, item.start())
            items[item[1]] = _Item(line, item[2].split(), frame.text[item.end() : end])
    for key in (keys := ("NUMBER OF ATOMS", "BOX BOUNDS", "ATOMS")):
        if key not in items:
            raise _CutShort(f"line {frame.line}: this timestep has no ITEM: {key}")
    return [items[key] for key in keys]


def _box(item: _Item) -> Box:
    try:
        return boxes.of_dump(item.words, np.array([float(word) for word in item.text.split()]))
    except ValueError as error:
        cause = error if isinstance(error, InputError) else "expected numbers for the box"
        raise InputError(f"line {item.line}: {cause}") from None


def _columns(stated: _Item, atoms: _Item, computes: Mapping[str, str]) -> Columns:
    if not (found := _STEP.match(stated.text)):
        raise InputError(f"line {stated.line + 1}: expected the number of atoms")
    limits.check_count(count := int(found[1]), "atoms")
    widths = np.fromiter(map(len, map(str.split, atoms.text.split("\n"))), np.int64)
    lines, widths, titles = atoms.line + np.flatnonzero(widths), widths[widths > 0], atoms.words
    wrong = np.flatnonzero(widths != len(titles))
    if len(wrong) and (wrong[0] < len(lines) - 1 or widths[-1] > len(titles)):
        cause = f"{widths[wrong[0]]} fields, but ITEM: ATOMS names {len(titles)}"
        raise InputError(f"line {lines[wrong[0]]}: {cause}")
    if (whole := len(lines) - len(wrong)) != count or len(wrong):
        kind = _CutShort if whole < count else InputError
        raise kind(f"line {atoms.line}: {count} atoms are stated, but {whole} whole lines follow")
    return Columns(titles, atoms.text.split(), lines.tolist(), computes)


def _centers(atoms: Columns, box: Box, unwrap: bool) -> Floats:
    for kind in ("u", "su", "", "s") if unwrap else ("", "s", "u", "su"):
        if atoms.has(f"x{kind}", f"y{kind}"):
            break
    else:
        raise InputError("the dump has no positions: expected the columns x y z, xu, xs or xsu")
    has_z = atoms.has(f"z{kind}")
    centers = np.zeros((len(atoms.lines), 3))
    centers[:, : 2 + has_z] = atoms.numbers(*(axis + kind for axis in "xyz"[: 2 + has_z]))
    if "s" in kind:
        centers = (box.origin + centers @ box.edges) * (1, 1, has_z)
    if unwrap and "u" not in kind:
        flags = ("ix", "iy", "iz")[: 2 + has_z]
        if not atoms.has(*flags):
            raise InputError("cannot be unwrapped: the dump has neither xu yu zu nor ix iy iz")
        centers += atoms.numbers(*flags) @ box.edges[: len(flags)]
    if not has_z:
        warnings.warn("the dump has no z, which was taken as 0", stacklevel=2)
    return centers


def _given_radii(atoms: Columns, radii: Radii) -> Floats:
    if not isinstance(radii, Mapping):
        return np.tile(checks.as_vector("radii", radii), (len(atoms.lines), 1))
    if not atoms.has("type"):
        raise InputError("radii: they are given by type, but the dump has no column type")
    known = {str(kind): checks.as_vector("radii", row) for kind, row in radii.items()}
    kinds, rows = np.unique(atoms.words("type"), return_inverse=True)
    return np.array([known.get(kind, np.zeros(3)) for kind in kinds.tolist()]).reshape(-1, 3)[rows]


def _radii(atoms: Columns, given: Radii | None) -> Floats:
    if atoms.has("block1", "block2") and (atoms.numbers("block1", "block2") != 2).any():
        raise InputError("the dump has superellipsoids, which are not ellipsoids")
    if given is not None:
        return _given_radii(atoms, given)
    sources = {SEMI_AXES: 1, SHAPE: 0.5, ("radius",) * 3: 1, ("diameter",) * 3: 0.5}
    for names, factor in sources.items():
        if atoms.has(*names):
            return factor * atoms.numbers(*names)
    raise InputError(
        "the dump has no shapes. Give the radii of each atom type, as radii={1: (3, 1, 1)} or "
        f"--type-radii 1 3 1 1; or name their compute: {advice('ID', ' '.join(SHAPE))}"
    )


def _rotations(atoms: Columns, radii: Floats) -> Floats:
    is_round, rotations = np.ptp(radii, axis=1) == 0, np.zeros((len(radii), 4))
    if atoms.has(*QUATERNION):
        rotations = atoms.numbers(*QUATERNION)
    elif not is_round.all():
        raise InputError(
            f"the dump has no orientations. Dump {' '.join(QUATERNION)} of compute property/atom, "
            f"or name their compute: {advice('ID', ' '.join(QUATERNION))}"
        )
    rotations[is_round & ~rotations.any(axis=1), 0] = 1
    return rotations


def _by_id(atoms: Columns) -> Ints:
    if not atoms.has("id"):
        return np.arange(len(atoms.lines), dtype=np.int64)
    ids = np.array(atoms.ids(), np.int64)
    order = np.argsort(ids, kind="stable")
    if ids.any() and (twice := np.flatnonzero(np.diff(ids[order]) == 0)).size:
        first, second = order[twice[0] : twice[0] + 2]
        lines = atoms.lines
        raise InputError(f"line {lines[second]}: atom {ids[first]} is on line {lines[first]} too")
    return order


def _read_frame(frame: _Frame, choices: Choices) -> Bodies:
    count, bounds, listed = _items(frame)
    atoms, box = _columns(count, listed, choices.computes), _box(bounds)
    if not atoms.lines:
        return as_bodies(Ellipsoids([], []), box=box)
    centers, radii = _centers(atoms, box, choices.unwrap), _radii(atoms, choices.radii)
    rotations, rows = boxes.in_frame_of(box, _rotations(atoms, radii)), _by_id(atoms)
    rows = rows[radii[rows].any(axis=1)]
    with located(lambda row: f"line {atoms.lines[rows[row]]}"):
        e = Ellipsoids(centers[rows], radii[rows], rotations[rows])
    if points := len(radii) - len(rows):
        warnings.warn(f"left out {points} atoms that have no shape", stacklevel=2)
    return as_bodies(e, box=boxes.opened_if_2d(box, e))


def read(file: TextIO, choices: Choices) -> Bodies:
    """The timestep that is asked for, or else the last whole one."""
    last: deque[_Frame] = deque(maxlen=2)
    first = None
    for frame in _frames(file):
        if choices.timestep is not None and frame.timestep == choices.timestep:
            return _read_frame(frame, choices)
        first = first if last else frame.timestep
        last.append(frame)
    if not last:
        raise InputError(f"not a LAMMPS dump: it has no {_START}")
    if choices.timestep is not None:
        raise InputError(
            f"has no timestep {choices.timestep}. Its first is {first}, and its last "
            f"{last[-1].timestep}"
        )
    try:
        return _read_frame(last[-1], choices)
    except _CutShort as error:
        if len(last) == 1:
            raise
        message = f"its end is cut short ({error}), so timestep {last[0].timestep} was read"
        warnings.warn(message, stacklevel=2)
    return _read_frame(last[0], choices)
