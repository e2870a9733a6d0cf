"""MuJoCo's MJCF: a body for each of ours, with an ellipsoid geom for each row."""

import re
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Bools, Floats
from ..collision.mesh.volumes import union_shares
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import Bodies, grouped, made_unique, numbers_of

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not even as a reference
_ESCAPES = {ord(character): f"&#{ord(character)};" for character in '&<>"\t\n\r'}

_DENSITY = 1000.0  # MuJoCo's default, and ours

# Against sliding, spinning and rolling; the last two as shares of the body's size. With sliding
# friction alone, an ellipsoid rocks and spins without end.
_SLIDING, _SPINNING, _ROLLING = 1.0, 0.05, 0.05


class Physics(NamedTuple):
    """By row. The first row of a body speaks for it."""

    free: Bools
    masses: Floats  # 0 to take it from the density
    densities: Floats


def as_physics(
    count: int, free: ArrayLike, masses: ArrayLike | None, density: ArrayLike | None
) -> Physics | None:
    """None if nothing is asked for."""
    flags = checks.as_flags("free", free, count)
    if masses is None and density is None and not flags.any():
        return None
    weights = checks.as_values("masses", 0 if masses is None else masses, count)
    densities = checks.as_values("density", _DENSITY if density is None else density, count)
    checks.require("masses", weights >= 0, "must not be negative", weights)
    checks.require("density", densities > 0, "must be positive", densities)
    return Physics(flags, weights, densities)


def _attributes(names: list[str], reserved: tuple[str, ...] = ()) -> list[str]:
    """MuJoCo refuses a name that comes twice."""
    unique = made_unique([_NOT_XML.sub("_", name) for name in names], reserved)
    return [name.translate(_ESCAPES) for name in unique]


def _spaced(numbers: list[float]) -> str:
    return " ".join(map(repr, numbers))


def _masses(numbers: Floats, physics: Physics, first: int) -> Floats:
    """Of a body's geoms. MuJoCo would count twice what two of them share."""
    volumes = 4 / 3 * np.pi * numbers[:, 3:6].prod(axis=1)
    if len(numbers) > 1:
        volumes = union_shares(Ellipsoids(numbers[:, :3], numbers[:, 3:6], numbers[:, 6:]))
    return volumes * (physics.masses[first] / volumes.sum() or physics.densities[first])


def _body(name: str, geoms: list[str], numbers: Floats, physics: Physics | None, first: int) -> str:
    """A free body has its origin at its centre of mass, and any other at the world's."""
    lines, more = [f'    <body name="{name}">'], [""] * len(geoms)
    if physics:
        masses = _masses(numbers, physics, first)
        more = [f' mass="{mass!r}"' for mass in masses.tolist()]
    if physics and physics.free[first]:
        middle = numbers[0, :3] + masses @ (numbers[:, :3] - numbers[0, :3]) / masses.sum()
        numbers[:, :3] -= middle
        size = float(np.cbrt(numbers[:, 3:6].prod(axis=1).sum()))
        friction = f"{_SLIDING:g} {_SPINNING * size:.3g} {_ROLLING * size:.3g}"
        more = [f'{mass} condim="6" friction="{friction}"' for mass in more]
        lines = [f'    <body name="{name}" pos="{_spaced(middle.tolist())}">']
        lines.append(f'      <freejoint name="{name}"/>')
    for geom, row, rest in zip(geoms, numbers.tolist(), more, strict=True):
        lines.append(
            f'      <geom name="{geom}" type="ellipsoid" pos="{_spaced(row[:3])}" '
            f'size="{_spaced(row[3:6])}" quat="{_spaced(row[6:])}"{rest}/>'
        )
    return "\n".join([*lines, "    </body>\n"])


def write(file: BinaryIO, scene: Bodies, physics: Physics | None = None) -> None:
    numbers = numbers_of(scene.ellipsoids)
    groups = grouped(scene)
    file.write(b"<!-- Ellipsim, format version %d -->\n" % limits.FIRST_VERSION)
    file.write(b'<mujoco model="ellipsoids">\n  <worldbody>\n')
    titles = [f"{name}/{scene.bones[row] or 'ellipsoid'}" for name, rows in groups for row in rows]
    geoms = iter(_attributes(titles))
    bodies = _attributes([name for name, _ in groups], ("world",))
    for body, (_, rows) in zip(bodies, groups, strict=True):
        own = [next(geoms) for _ in rows]
        file.write(_body(body, own, numbers[rows], physics, rows[0]).encode())
    file.write(b"  </worldbody>\n</mujoco>\n")
