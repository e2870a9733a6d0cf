"""NPZ: a zip archive of NumPy arrays. Nothing in it is ever unpickled."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError
from ..collision.spatial.box import Box
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import Bodies, as_bodies, check_not_orientation, version_of

_ARRAYS = ("centers", "radii", "rotations", "bodies", "names", "bones")
_BOX_ARRAYS = {"box_edges": "edges", "box_origin": "origin", "box_periodic": "periodic"}
_HEADER_READERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}
_HEADER_ROOM = 4096  # bytes for the headers of all our arrays, which take 128 each
_DIRECTORY_ENTRY = b"PK\x01\x02"
# What zipfile and NumPy's header parser raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, OSError, OverflowError),
    *(KeyError, RuntimeError, SyntaxError, TypeError, ValueError),
)


def write(file: BinaryIO, scene: Bodies) -> None:
    e = scene.ellipsoids
    arrays: dict[str, Any] = {
        "version": np.array(version_of(scene), np.int64),
        "bodies": scene.bodies,
    }
    arrays |= {"centers": e.centers, "radii": e.radii, "rotations": e.rotations}
    if scene.box:
        arrays |= {key: getattr(scene.box, member) for key, member in _BOX_ARRAYS.items()}
    size = _HEADER_ROOM + sum(array.nbytes for array in arrays.values())
    for key, labels in (("names", scene.names), ("bones", scene.bones)):
        size += 4 * len(labels) * max(map(len, [".", *labels]))  # all are padded to the longest
        limits.check_size(size, "the data")
        arrays[key] = np.array(labels, dtype=np.str_)
    # Unlike np.savez in NumPy 1, this closes the archive when the disk is full.
    with zipfile.ZipFile(file, "w") as archive:
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _array(archive: zipfile.ZipFile, key: str) -> NDArray[Any]:
    entry = archive.getinfo(f"{key}.npy")
    # Only these are unpacked piece by piece, so that the stated size bounds the memory.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{key}: only stored and deflated arrays are read")
    with archive.open(entry) as member, warnings.catch_warnings(action="ignore"):
        shape, fortran, dtype = _HEADER_READERS[np.lib.format.read_magic(member)](member)
        if dtype.hasobject:
            raise InputError(f"{key}: holds pickled objects, which are never read")
        if dtype.kind not in ("U" if key in ("names", "bones") else "biuf"):
            raise InputError(f"{key}: cannot be an array of {limits.shown(dtype.str)}")
        limits.check_count(max(shape, default=0))
        size = math.prod(shape) * dtype.itemsize
        if size != entry.file_size - member.tell():
            raise ValueError(f"{key} is not as long as its header says")
        flat = np.frombuffer(member.read(size), dtype)
    if dtype.kind == "U" and flat.view(f"{dtype.str[0]}u4").max(initial=0) > 0x10FFFF:
        raise ValueError(f"{key} is not Unicode")
    return flat.reshape(shape, order="F" if fortran else "C")


def _arrays(data: bytes) -> dict[str, NDArray[Any]]:
    limits.check_count(data.count(_DIRECTORY_ENTRY), "arrays", limits.MOST_ARRAYS)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_size(sum(entry.file_size for entry in archive.infolist()), "unpacked, it")
        keys = [name.removesuffix(".npy") for name in archive.namelist()]
        if "version" in keys:
            limits.check_version(_array(archive, "version").tolist())
        for key in _ARRAYS[:2]:
            if key not in keys:
                raise InputError(f"no array is called {key}: found {limits.shown(keys)}")
        if "rotations" not in keys:
            check_not_orientation(keys, "an (n, 4) array called rotations")
        return {key: _array(archive, key) for key in (*_ARRAYS, *_BOX_ARRAYS) if key in keys}


def read(data: bytes) -> Bodies:
    try:
        arrays = _arrays(data)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"not an NPZ file, or a damaged one: {limits.shown(str(error))}") from None
    e = Ellipsoids(arrays["centers"], arrays["radii"], arrays.get("rotations"))
    parts = {member: arrays[key] for key, member in _BOX_ARRAYS.items() if key in arrays}
    box = Box(**parts) if "edges" in parts else None
    return as_bodies(e, arrays.get("bodies"), arrays.get("names"), arrays.get("bones"), box)
