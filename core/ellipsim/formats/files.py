"""Loading and saving, in the format that a file's extension names."""

import codecs
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..collision.spatial.box import Box
from ..ellipsoids import Ellipsoids
from . import csv_file, gltf, json_file, limits, meshes, mjcf, npz
from .atomic import replacing
from .bodies import Bodies, as_bodies
from .encoding import decoded
from .lammps import kinds, writing
from .lammps.dump import Choices, Radii

T = TypeVar("T")

Reader = Callable[[Path, str | None, Choices], Bodies]  # with the encoding, if the caller knows it

READERS: dict[str, Reader] = {
    ".json": lambda path, encoding, _: json_file.read(decoded(path.read_bytes(), encoding)),
    ".npz": lambda path, *_: npz.read(path.read_bytes()),
    ".csv": lambda path, encoding, _: csv_file.read(decoded(path.read_bytes(), encoding)),
    **dict.fromkeys((".data", ".lmp", *kinds.DUMP_SUFFIXES), kinds.read),
}
WRITERS: dict[str, Callable[[BinaryIO, Bodies], None]] = {
    ".json": json_file.write,
    ".npz": npz.write,
    ".csv": csv_file.write,
    ".data": writing.write,
    ".lmp": writing.write,
    ".xml": mjcf.write,
    ".mjcf": mjcf.write,
    ".obj": meshes.write_obj,
    ".stl": meshes.write_stl,
    ".ply": meshes.write_ply,
    ".gltf": gltf.write_gltf,
    ".glb": gltf.write_glb,
}


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"path: expected a file name, got {limits.shown(path)}")
    return Path(os.fsdecode(path))


def by_extension(path: Path, choices: Mapping[str, T], verb: str) -> T:
    suffix = path.suffix.lower()
    if suffix not in choices:
        kind = f"{suffix} files" if suffix else "a file with no extension"
        raise InputError(f"{path}: cannot {verb} {kind}, only {', '.join(choices)}")
    return choices[suffix]


def check_file(path: Path, *, whole: bool = True) -> None:
    """That `path` has an end, as a pipe or a device may not; and that it can be read whole."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("not a regular file")
    if not size:
        raise InputError("the file is empty")
    if whole:
        limits.check_size(size)


def is_readable(path: Path) -> bool:
    """Whether a file that was found in a folder is one of ours."""
    return path.suffix.lower() in READERS or (kinds.has_likely_name(path) and kinds.is_lammps(path))


def writer_of(path: Path) -> Callable[[BinaryIO, Bodies], None]:
    if path.suffix.lower() not in WRITERS and kinds.has_data_name(path):
        return writing.write
    return by_extension(path, WRITERS, "write")


def _reader_of(path: Path) -> Reader:
    suffix = path.suffix.lower()
    is_named = suffix not in WRITERS and kinds.has_likely_name(path)
    if suffix not in READERS and (is_named or kinds.is_lammps(path)):
        return kinds.read
    return by_extension(path, READERS, "read")


def _checked_choices(
    unwrap: bool, timestep: int | None, computes: Mapping[str, str] | None, radii: Radii | None
) -> Choices:
    named = {} if computes is None else computes
    if not isinstance(named, Mapping) or {*map(type, [*named, *named.values()])} - {str}:
        example = '{"q": "quatw quati quatj quatk"}'
        raise InputError(f"computes: expected something like {example}, got {limits.shown(named)}")
    return Choices(
        bool(checks.as_flags("unwrap", unwrap, 1)[0]),
        None if timestep is None else checks.as_count("timestep", timestep, 0, 2**63 - 1),
        named,
        radii,
    )


def load_bodies(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    unwrap: bool = False,
    timestep: int | None = None,
    computes: Mapping[str, str] | None = None,
    radii: Radii | None = None,
) -> Bodies:
    """Read ellipsoids with their bodies, names, bones and box from .json, .npz, .csv or LAMMPS.

    encoding: of a text file that has no byte-order mark and is not UTF-8, such as "cp1251".
    unwrap: move LAMMPS atoms by their image flags.
    The rest are for LAMMPS dumps. timestep: by default the last.
    computes: the attributes of each compute's id, as {"orient": "quati quatj quatk quatw"}.
    radii: three semi-axes, or those of each atom type as {1: (3, 1, 1)}, in place of its shapes.
    Bad content raises InputError, with the place and the cause. A missing file raises OSError.
    """
    file, choices = _as_path(path), _checked_choices(unwrap, timestep, computes, radii)
    read = _reader_of(file)
    if encoding is not None:
        try:
            codecs.lookup(encoding)
            "".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"encoding: expected a name like 'cp1251', got {encoding!r}") from None
    try:
        check_file(file, whole=not (read is kinds.read and kinds.is_dump(file)))
        return read(file, encoding, choices)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def load(path: str | os.PathLike[str], *, encoding: str | None = None, **lammps: Any) -> Ellipsoids:
    """The ellipsoids of `load_bodies`, which has the options."""
    return load_bodies(path, encoding=encoding, **lammps).ellipsoids


def save(
    path: str | os.PathLike[str],
    e: Ellipsoids,
    *,
    bodies: ArrayLike | None = None,
    names: Iterable[str] | None = None,
    bones: Iterable[str] | None = None,
    box: Box | ArrayLike | None = None,
    free: ArrayLike = False,
    masses: ArrayLike | None = None,
    density: ArrayLike | None = None,
) -> None:
    """Write ellipsoids in the format that the extension names. A failure leaves the old file.

    .json, .npz, .csv and LAMMPS (.data, .lmp, data.*) load again bit for bit. MuJoCo (.xml, .mjcf),
    meshes (.obj, .stl, .ply) and glTF (.gltf, .glb; Y up) are for other programs.
    bodies: (n,) ids that join rows into bodies. By default each row is one.
    names: n strings, the name of each row's body. bones: n strings, "" for no bone.
    box: a periodic `Box` or its edges, which the formats that load again keep.
    The rest are for MuJoCo, with a value for each row's body. free: whether it has a free joint.
    masses: its mass, or 0 to take that from its `density`, which is 1000 by default.
    One value stands for all rows.
    """
    file = _as_path(path)
    write = writer_of(file)
    scene = as_bodies(e, bodies, names, bones, box)
    if physics := mjcf.as_physics(len(e), free, masses, density):
        if write is not mjcf.write:
            raise InputError(f"{file}: free joints and masses are only for MuJoCo (.xml, .mjcf)")
        write = functools.partial(mjcf.write, physics=physics)
    try:
        with replacing(file) as draft:
            write(draft, scene)
            if file.suffix.lower() in READERS or write is writing.write:
                limits.check_size(draft.tell())  # never write what could not be loaded again
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
