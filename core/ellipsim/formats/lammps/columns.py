"""What the columns of a dump hold. Those from a compute are named only by the compute's id."""

import re
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ...checks import Floats, InputError
from .. import limits
from ..bodies import as_id

SHAPE = "shapex", "shapey", "shapez"
SEMI_AXES = "radiusx", "radiusy", "radiusz"
QUATERNION = "quatw", "quati", "quatj", "quatk"

_COMPUTED = re.compile(r"(?:[cfv]|[id]2?)_(\w+)(?:\[(\d{1,9})\])?")
_ALIASES = {f"q{axis}": name for axis, name in zip("wijk", QUATERNION, strict=True)}
_ALIASES |= {
    f"{stem}{axis}": name
    for stem in ("q", "quat")
    for axis, name in zip("xyz", QUATERNION[1:], strict=True)
}
_SHAPE_IDS = re.compile(r".*(shape|diam|size)", re.IGNORECASE)
_USUAL_IDS = ("q", "quat")  # LAMMPS's examples use these, always with quatw first
_ROTATION_IDS = re.compile(r"q$|.*(quat|orient)", re.IGNORECASE)
_UNIT = 2e-3  # three decimals leave a quaternion's length this near to 1


class Columns:
    """The atoms of one timestep. computes: the attributes that each id stands for, in order."""

    def __init__(
        self,
        titles: list[str],
        fields: list[str],
        lines: Sequence[int],
        computes: Mapping[str, str],
    ) -> None:
        self.lines, self._titles, self._fields = lines, titles, fields
        self._found: dict[str, int] = {}
        self._vectors: dict[str, dict[int, int]] = {}
        for column, title in enumerate(titles):
            name, index = title, None
            if computed := _COMPUTED.fullmatch(title):
                name, index = computed.groups()
            if computed and name in computes:
                attributes = computes[name].split()
                if not 1 <= int(index or 1) <= len(attributes):
                    raise InputError(f"computes: {name} has no attribute for the column {title}")
                self._found[attributes[int(index or 1) - 1]] = column
            elif index:
                self._vectors.setdefault(name, {})[int(index)] = column
            elif not computed or _ALIASES.get(name, name) in (*SHAPE, *QUATERNION):
                self._found.setdefault(_ALIASES.get(name, name), column)
        self._guess()

    def has(self, *names: str) -> bool:
        return all(name in self._found for name in names)

    def words(self, name: str) -> list[str]:
        return self._fields[self._found[name] :: len(self._titles)]

    def numbers(self, *names: str) -> Floats:
        return self._numbers([self._found[name] for name in names])

    def ids(self) -> list[int]:
        self.numbers("id")  # names a field that is no number
        try:
            return list(map(as_id, self.words("id")))
        except ValueError:
            raise InputError("the atoms' ids must be whole numbers") from None

    def _numbers(self, columns: Sequence[int]) -> Floats:
        numbers = np.empty((len(self.lines), len(columns)))
        for k, column in enumerate(columns):
            words = self._fields[column :: len(self._titles)]
            rest = iter(words)
            try:
                numbers[:, k] = np.fromiter(map(float, rest), np.float64, len(words))
            except ValueError:
                row = len(words) - len(list(rest)) - 1
                raise InputError(
                    f"line {self.lines[row]}, column {self._titles[column]}: expected a number, "
                    f"got {limits.shown(words[row])}"
                ) from None
        return numbers

    def _is_quaternion(self, columns: Sequence[int]) -> bool:
        """Atoms outside a compute's group have zeros."""
        lengths = np.linalg.norm(self._numbers(columns), axis=1)
        return bool(lengths.any() and (np.abs(lengths[lengths != 0] - 1) < _UNIT).all())

    def _guess(self) -> None:
        """Four columns of length one are a quaternion, and three beside them a shape."""
        turns: dict[str, list[int]] = {}
        shapes: dict[str, list[int]] = {}
        for name, by_index in self._vectors.items():
            columns = [by_index[index] for index in sorted(by_index)]
            if len(columns) == 3 and _SHAPE_IDS.match(name):
                shapes[name] = columns
            elif len(columns) == 4 and (_ROTATION_IDS.match(name) or self._is_quaternion(columns)):
                turns[name] = columns
            elif len(columns) == 7:
                for turn, shape in (columns[:4], columns[4:]), (columns[3:], columns[:3]):
                    if self._is_quaternion(turn) and (self._numbers(shape) >= 0).all():
                        turns[name], shapes[name] = turn, shape
                        break
        if not (self.has(*SHAPE) or self.has(*SEMI_AXES)):
            self._take(SHAPE, shapes)
        taken = None if self.has(*QUATERNION) else self._take(QUATERNION, turns)
        if taken and taken not in _USUAL_IDS:
            warnings.warn(
                f"the compute {taken} was read as quatw quati quatj quatk. If it has quatw "
                f"last, say so: {advice(taken, 'quati quatj quatk quatw')}",
                stacklevel=2,
            )

    def _take(self, attributes: Sequence[str], candidates: dict[str, list[int]]) -> str | None:
        if len(candidates) > 1:
            first, second, *_ = map(limits.shown, candidates)
            fix = advice(next(iter(candidates)), " ".join(attributes))
            raise InputError(f"the computes {first} and {second} are alike. Name one: {fix}")
        for name, columns in candidates.items():
            self._found |= dict(zip(attributes, columns, strict=True))
            return name
        return None


def advice(name: str, attributes: str) -> str:
    return f'computes={{"{name}": "{attributes}"}}, or --compute {name} "{attributes}"'
