"""What a file holds: ellipsoids, and the body, name and bone of each."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats, InputError, Ints
from ..collision.spatial.box import Box, as_box
from ..ellipsoids import Ellipsoids
from . import limits

_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_ORIENTATION = re.compile(r"rot|quat|orient|euler|angle|matrix|^(roll|pitch|yaw|q[0-4ijk]?)$")
_ROWS_A_BLOCK = 10_000  # bounds the memory that writing text takes


@dataclass(frozen=True, eq=False)
class Bodies:
    """The n rows of a file.

    bodies: (n,) int64 ids; rows with the same id form one body.
    names: n strings, the name of each row's body, or "".
    bones: n strings, the bone that each row follows, or "".
    box: the periodic box, if the file has one.
    """

    ellipsoids: Ellipsoids
    bodies: Ints
    names: list[str]
    bones: list[str]
    box: Box | None = None

    def __repr__(self) -> str:
        return f"<Bodies: {len(np.unique(self.bodies))} bodies, {len(self.bodies)} rows>"


def _as_labels(name: str, value: Iterable[str] | None, count: int) -> list[str]:
    if value is None:
        return [""] * count
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, Iterable):
        raise InputError(f"{name}: expected strings, got {type(value).__name__}")
    labels = [value] * count if isinstance(value, str) else list(value)
    if len(labels) != count:
        raise InputError(f"{name}: expected {count} strings, one a row, got {len(labels)}")
    for row, label in enumerate(labels):
        if not isinstance(label, str):
            cause = "must be text"
        elif len(label) > limits.LONGEST_NAME:
            cause = f"must have at most {limits.LONGEST_NAME} characters"
        elif _NOT_TEXT.search(label):
            cause = "must hold no NUL and no lone surrogate"
        else:
            continue
        raise InputError(f"{name}, row {row}: {cause}, got {limits.shown(label)}")
    return labels


def as_bodies(
    e: Ellipsoids,
    bodies: ArrayLike | None = None,
    names: Iterable[str] | None = None,
    bones: Iterable[str] | None = None,
    box: Box | ArrayLike | None = None,
) -> Bodies:
    checks.check_type("e", e, Ellipsoids)
    count = len(e)
    limits.check_count(count)
    ids = checks.as_integers(
        "bodies", np.arange(count, dtype=np.int64) if bodies is None else bodies, count
    )
    labels = _as_labels("names", names, count), _as_labels("bones", bones, count)
    return Bodies(e, ids, *labels, as_box(box))


def version_of(scene: Bodies) -> int:
    """The oldest format that holds it."""
    return limits.VERSION if scene.box else limits.FIRST_VERSION


def as_id(value: Any) -> int:
    """A body's id as a file has it. Raises ValueError unless it is whole and fits 64 bits."""
    if type(value) is str:
        value = int(value) if value.lstrip("+-").isdecimal() else float(value)
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is not int or not -(2**63) <= value < 2**63:
        raise ValueError(value)
    return value


@contextlib.contextmanager
def located(place: Callable[[int], str]) -> Iterator[None]:
    """Make errors name the place in the file, where they would name a row."""
    try:
        yield
    except InputError as error:
        found = re.match(r"(\w+), row (\d+): (.*)", str(error))
        if not found:
            raise
        raise InputError(f"{place(int(found[2]))}: {found[1]} {found[3]}") from None


def check_not_orientation(unread: Iterable[str], expected: str) -> None:
    """For data with no rotations. Skipping a field that holds them would misread it silently."""
    for field in unread:
        if _ORIENTATION.search(field.casefold()):
            raise InputError(
                f"{limits.shown(field)} looks like an orientation, which is read only from "
                f"{expected}. Convert it, or remove it"
            )


def numbers_of(e: Ellipsoids) -> Floats:
    """(n, 10) centres, radii and rotations."""
    return np.hstack([e.centers, e.radii, e.rotations])


def in_blocks(scene: Bodies, numbers: Floats) -> Iterator[Iterable[tuple[Any, int, str, str]]]:
    """Blocks of (a row of `numbers`, body, name, bone), as Python values."""
    for begin in range(0, len(numbers), _ROWS_A_BLOCK):
        rows = slice(begin, begin + _ROWS_A_BLOCK)
        labels = scene.bodies[rows].tolist(), scene.names[rows], scene.bones[rows]
        yield zip(numbers[rows].tolist(), *labels, strict=True)


def grouped(scene: Bodies) -> list[tuple[str, list[int]]]:
    """The name and rows of each body, in order of first appearance. All get a name."""
    rows_of: dict[int, list[int]] = {}
    for row, body in enumerate(scene.bodies.tolist()):
        rows_of.setdefault(body, []).append(row)
    return [
        (next((scene.names[row] for row in rows if scene.names[row]), f"body_{body}"), rows)
        for body, rows in rows_of.items()
    ]


def made_unique(names: list[str], reserved: Iterable[str] = ()) -> list[str]:
    """Repeats get .001, .002, …, never taking a name that another has."""
    taken = {*names, *reserved}
    repeats = dict.fromkeys(reserved, 0)
    unique = []
    for name in names:
        candidate = name
        while name in repeats and candidate in taken:
            repeats[name] += 1
            candidate = f"{name}.{repeats[name]:03}"
        repeats.setdefault(name, 0)
        taken.add(candidate)
        unique.append(candidate)
    return unique
