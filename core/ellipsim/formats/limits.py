"""The version of our formats, and how much a file may hold."""

from ..checks import InputError

# Version 2 adds the box. A file without one is written as version 1, which older releases open.
FIRST_VERSION, VERSION = 1, 2

MOST_BYTES = 2**30  # on disk, and unpacked; a million ellipsoids take a quarter of it as JSON
MOST_ROWS = 5_000_000
MOST_MESH_ROWS = 250_000  # 80 million triangles
LONGEST_NAME = 1024  # characters; Blender's longest has 255 bytes
DEEPEST_NESTING = 32  # our JSON has 4 levels
LONGEST_LINE = 100_000  # characters, in CSV and LAMMPS
MOST_ARRAYS = 1000


def check_version(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise InputError(f"version: expected a whole number from 1, got {shown(version)}")
    if version not in range(FIRST_VERSION, VERSION + 1):
        raise InputError(
            f"the file has format version {shown(version)}, and this release reads up to "
            f"{VERSION}. Update Ellipsim"
        )


def check_size(size: int, what: str = "the file") -> None:
    if size > MOST_BYTES:
        raise InputError(f"{what} takes {size:,} bytes, over the limit of {MOST_BYTES:,}")


def check_count(count: int, what: str = "ellipsoids", limit: int | None = None) -> None:
    limit = MOST_ROWS if limit is None else limit
    if count > limit:
        raise InputError(f"more {what} than the limit of {limit:,}")


def shown(value: object) -> str:
    """A value from a file, short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:59]}…"
