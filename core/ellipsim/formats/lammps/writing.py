"""Writing a data file of atom_style ellipsoid.

LAMMPS has no names, so each atom's line ends in a comment with its body, name and bone. Nor does
a data file say which edges are periodic, so another comment does.
"""

import json
import warnings
from typing import BinaryIO

import numpy as np

from ...checks import Floats, Ints
from ..bodies import Bodies, in_blocks, version_of
from . import boxes

TITLE = "LAMMPS data file from Ellipsim, format version "

_MANY_TYPES = 1000  # pair styles keep tables for every two types


def _types(radii: Floats) -> Ints:
    """One for each shape, from 1 in the order of first use, as pair_style gayberne needs."""
    _, firsts, shapes = np.unique(radii, axis=0, return_index=True, return_inverse=True)
    if len(firsts) > _MANY_TYPES:
        message = (
            f"each of {len(firsts):,} shapes has an atom type. Most pair styles cannot take so many"
        )
        warnings.warn(message, stacklevel=2)
    return np.argsort(np.argsort(firsts))[shapes.ravel()] + 1


def write(file: BinaryIO, scene: Bodies) -> None:
    e, types = scene.ellipsoids, _types(scene.ellipsoids.radii)
    head = [f"{TITLE}{version_of(scene)}", "", f"{len(e)} atoms", f"{len(e)} ellipsoids"]
    head += [f"{types.max(initial=1)} atom types", ""]
    if scene.box:
        head.append(f"# boundary {' '.join('p' if flag else 'f' for flag in scene.box.periodic)}")
    head += boxes.header_lines(scene.box, e)
    file.write("\n".join([*head, ""]).encode())
    if not len(e):
        return
    ids = np.arange(1, len(e) + 1, dtype=np.int64)
    file.write(b"\nAtoms # ellipsoid\n\n")
    for block in in_blocks(scene, np.column_stack([ids, types, e.centers])):
        lines = (
            f"{atom:.0f} {kind:.0f} 1 1.0 {x} {y} {z} # body {body} "
            f"name {json.dumps(name)} bone {json.dumps(bone)}\n"
            for (atom, kind, x, y, z), body, name, bone in block
        )
        file.write("".join(lines).encode())
    file.write(b"\nEllipsoids\n\n")
    for block in in_blocks(scene, np.column_stack([ids, 2 * e.radii, e.rotations])):
        lines = (f"{row[0]:.0f} {' '.join(map(repr, row[1:]))}\n" for row, *_ in block)
        file.write("".join(lines).encode())
