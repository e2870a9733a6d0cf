"""Loading and saving, in the format that a file's extension names."""

import codecs
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, TypeVar

from numpy.typing import ArrayLike

from ..checks import InputError
from ..ellipsoids import Ellipsoids
from . import csv_file, gltf, json_file, lammps, limits, meshes, mjcf, npz
from .atomic import replacing
from .bodies import Bodies, as_bodies
from .encoding import decoded

T = TypeVar("T")

# Each takes the file's bytes, and the encoding if the caller knows it.
READERS: dict[str, Callable[[bytes, str | None], Bodies]] = {
    ".json": lambda data, encoding: json_file.read(decoded(data, encoding)),
    ".npz": lambda data, _: npz.read(data),
    ".csv": lambda data, encoding: csv_file.read(decoded(data, encoding)),
    ".data": lambda data, encoding: lammps.read(decoded(data, encoding)),
    ".lmp": lambda data, encoding: lammps.read(decoded(data, encoding)),
}
WRITERS: dict[str, Callable[[BinaryIO, Bodies], None]] = {
    ".json": json_file.write,
    ".npz": npz.write,
    ".csv": csv_file.write,
    ".data": lammps.write,
    ".lmp": lammps.write,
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


def check_file(path: Path) -> None:
    """That `path` can be read whole: a pipe or a device may never end."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("not a regular file")
    if not size:
        raise InputError("the file is empty")
    limits.check_size(size)


def load_bodies(path: str | os.PathLike[str], *, encoding: str | None = None) -> Bodies:
    """Read ellipsoids with their bodies, names and bones from .json, .npz, .csv, .data or .lmp.

    encoding: of a text file that has no byte-order mark and is not UTF-8, such as "cp1251".
    Bad content raises InputError, with the place and the cause. A missing file raises OSError.
    """
    file = _as_path(path)
    read = by_extension(file, READERS, "read")
    if encoding is not None:
        try:
            codecs.lookup(encoding)
            "".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"encoding: expected a name like 'cp1251', got {encoding!r}") from None
    try:
        check_file(file)
        return read(file.read_bytes(), encoding)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Ellipsoids:
    """The ellipsoids of `load_bodies`."""
    return load_bodies(path, encoding=encoding).ellipsoids


def save(
    path: str | os.PathLike[str],
    e: Ellipsoids,
    *,
    bodies: ArrayLike | None = None,
    names: Iterable[str] | None = None,
    bones: Iterable[str] | None = None,
) -> None:
    """Write ellipsoids in the format that the extension names. A failure leaves the old file.

    .json, .npz, .csv and LAMMPS (.data, .lmp) load again bit for bit. MuJoCo (.xml, .mjcf),
    meshes (.obj, .stl, .ply) and glTF (.gltf, .glb; Y up) are for other programs.
    bodies: (n,) ids that join rows into bodies. By default each row is one.
    names: n strings, the name of each row's body. bones: n strings, "" for no bone.
    One value of any of these stands for all rows.
    """
    file = _as_path(path)
    write = by_extension(file, WRITERS, "write")
    scene = as_bodies(e, bodies, names, bones)
    try:
        with replacing(file) as draft:
            write(draft, scene)
            if file.suffix.lower() in READERS:  # never write what could not be loaded again
                limits.check_size(draft.tell())
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
