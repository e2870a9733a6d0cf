"""What stays in place while bodies move: planes, meshes and pinned bodies."""

import argparse
import fnmatch
import functools
from pathlib import Path

import numpy as np

from ..checks import Bools, InputError
from ..collision.mesh.colliders import Collider, Plane, TriangleMesh
from ..formats.bodies import Bodies
from .mesh_files import read_mesh
from .options import ranged

UP = (0, 0, 1)


def add_surroundings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what stays in place (all but --floor can be repeated)")
    group.add_argument("--floor", type=ranged(float), metavar="Z", help="a floor at this height")
    add = functools.partial(group.add_argument, action="append", default=[])
    add(
        "--plane",
        type=ranged(float),
        nargs=6,
        metavar=("X", "Y", "Z", "NX", "NY", "NZ"),
        help="a point and a normal; bodies stay on the normal's side",
    )
    add("--obstacle", metavar="MESH", help="a mesh that bodies stay out of")
    add("--container", metavar="MESH", help="a closed mesh that bodies stay in")
    add("--pin", metavar="BODY", help="a body's name or id; * and ? are wildcards in names")


def mesh_paths(options: argparse.Namespace) -> list[str]:
    return options.obstacle + options.container


def colliders_of(options: argparse.Namespace) -> list[Collider]:
    planes = [] if options.floor is None else [Plane((0, 0, options.floor), UP)]
    planes += [Plane(values[:3], values[3:]) for values in options.plane]
    solids = [TriangleMesh(*read_mesh(Path(path))) for path in options.obstacle]
    hollows = [TriangleMesh(*read_mesh(Path(path)), container=True) for path in options.container]
    return [*planes, *solids, *hollows]


def pinned_rows(options: argparse.Namespace, scene: Bodies) -> Bools:
    pinned = np.zeros(len(scene.bodies), np.bool_)
    for pattern in options.pin:
        names = {name for name in {*scene.names} if fnmatch.fnmatchcase(name, pattern)} | {pattern}
        rows = np.array([name in names for name in scene.names], np.bool_)
        if not rows.any():  # a name like 007 comes before an id
            rows = scene.bodies.astype(np.str_) == pattern
        if not rows.any():
            raise InputError(f"--pin {pattern}: no body has this name or id")
        pinned |= np.isin(scene.bodies, scene.bodies[rows])
    return pinned
