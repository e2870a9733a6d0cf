"""Loading and saving with the options given."""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..checks import InputError
from ..collision.spatial.box import Box
from ..formats.bodies import Bodies
from ..formats.files import load_bodies, save
from .options import ranged

MJCF = ".xml", ".mjcf"


def add_box(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("periodic box (default: the file's, if it has one)")
    add, length = group.add_mutually_exclusive_group().add_argument, ranged(float, 1e-20)
    add("--box", type=length, nargs=3, metavar=tuple("XYZ"), help="its lengths, from the origin")
    add("--no-box", action="store_true", help="do not look across the faces of the file's box")


def _type_radii(given: list[list[str]]) -> dict[int | str, ArrayLike] | None:
    length: Callable[[str], float] = ranged(float, 1e-20)
    try:
        return {kind: list(map(length, radii)) for kind, *radii in given} or None
    except argparse.ArgumentTypeError as error:
        raise InputError(f"--type-radii: {error}") from None


def read(options: argparse.Namespace, path: Path) -> Bodies:
    scene = load_bodies(
        path,
        encoding=options.encoding,
        unwrap=options.unwrap,
        timestep=options.timestep,
        computes=dict(options.compute),
        radii=_type_radii(options.type_radii),
    )
    lengths = getattr(options, "box", None)
    return dataclasses.replace(scene, box=Box(lengths)) if lengths else scene


def opened(scene: Bodies, edges: ArrayLike = True) -> Bodies:
    """With a box that does not repeat along these edges."""
    if not (box := scene.box):
        return scene
    return dataclasses.replace(
        scene, box=Box(box.edges, box.origin, box.periodic & np.logical_not(edges))
    )


def write(
    options: argparse.Namespace, path: Path, scene: Bodies, pinned: ArrayLike = False
) -> None:
    if not path.parent.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
    has_mass = path.suffix.lower() in MJCF
    save(
        path,
        scene.ellipsoids,
        bodies=scene.bodies,
        names=scene.names,
        bones=scene.bones,
        box=scene.box,
        free=options.free & np.logical_not(pinned),
        masses=options.mass,
        density=getattr(options, "density", None) if has_mass else None,
    )
