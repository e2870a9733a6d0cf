"""MuJoCo's MJCF: a body for each of ours, at the origin, with an ellipsoid geom for each row."""

import re
from typing import BinaryIO

from . import limits
from .bodies import Bodies, grouped, made_unique, numbers_of

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not even as a reference
_ESCAPES = {ord(character): f"&#{ord(character)};" for character in '&<>"\t\n\r'}


def _attributes(names: list[str], reserved: tuple[str, ...] = ()) -> list[str]:
    """MuJoCo refuses a name that comes twice."""
    unique = made_unique([_NOT_XML.sub("_", name) for name in names], reserved)
    return [name.translate(_ESCAPES) for name in unique]


def write(file: BinaryIO, scene: Bodies) -> None:
    numbers = numbers_of(scene.ellipsoids)
    groups = grouped(scene)
    file.write(b"<!-- Ellipsim, format version %d -->\n" % limits.VERSION)
    file.write(b'<mujoco model="ellipsoids">\n  <worldbody>\n')
    titles = [f"{name}/{scene.bones[row] or 'ellipsoid'}" for name, rows in groups for row in rows]
    geoms = iter(_attributes(titles))
    bodies = _attributes([name for name, _ in groups], ("world",))
    for body, (_, rows) in zip(bodies, groups, strict=True):
        lines = [f'    <body name="{body}">']
        for row in numbers[rows].tolist():
            pos, size, quat = (" ".join(map(repr, part)) for part in (row[:3], row[3:6], row[6:]))
            lines.append(
                f'      <geom name="{next(geoms)}" type="ellipsoid" '
                f'pos="{pos}" size="{size}" quat="{quat}"/>'
            )
        file.write("\n".join([*lines, "    </body>\n"]).encode())
    file.write(b"  </worldbody>\n</mujoco>\n")
