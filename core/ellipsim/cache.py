"""Where compiled kernels are kept.

Numba keys its cache by one file, so it misses a change in a function inlined from another. Here a
kernel's folder is named after the content of its module and of all that the module imports. The
name holds no install path, so every copy of the same release shares one cache.
"""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core import caching, compiler, types

from .linking import Piece

# Kernels then raise IndexError where they would read or write outside an array. They run slower.
BOUNDS_CHECK = os.environ.get("ELLIPSIM_BOUNDS_CHECK", "0") not in ("", "0")

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _user_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", "~"))
    if sys.platform == "darwin":
        return Path("~/Library/Caches")
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")


@functools.cache
def cache_root() -> Path | None:
    """The folder for compiled kernels, or None if it cannot be written."""
    chosen = os.environ.get("ELLIPSIM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    root = Path(os.path.expanduser(chosen or _user_cache() / "ellipsim"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`: on Windows it takes a refusal for a name in use, and tries the next.
        probe = root / f"probe-{os.urandom(8).hex()}"
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return None
    return root


cache_root()  # settled now, as a host may set the variable only while it imports us


@functools.cache
def _read(module: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A module's digest, and the files that it imports from. A package's is its `__init__`."""
    source, stems = module.read_bytes(), []
    for dots, dotted, names in _RELATIVE_IMPORT.findall(source):
        base = module.parents[len(dots) - 1].joinpath(*dotted.decode().split("."))
        words = re.findall(r"\w+|\*", re.sub(r"#.*|\bas\s+\w+", "", names.decode()))
        # A name is a module or a package in that folder, or else something that `base` defines.
        stems += [_file(base / word) or _file(base) for word in words]
        stems += [_file(base)] if dotted else []
    return hashlib.sha256(source).digest(), tuple(dict.fromkeys(filter(None, stems)))


def _file(stem: Path) -> Path | None:
    files = stem / "__init__.py", stem.with_name(f"{stem.name}.py")
    return next(filter(os.path.isfile, files), None)


@functools.cache
def _content_key(module: Path) -> str:
    # Numba pickles dtypes, and NumPy 1 cannot read those of NumPy 2.
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__[0]} {BOUNDS_CHECK}".encode())
    waiting, seen = [module], {module}
    for each in waiting:
        content, imported = _read(each)
        digest.update(content)
        waiting += [other for other in imported if other not in seen]
        seen.update(imported)
    return digest.hexdigest()[:12]  # short, because Windows paths overflow


def note_source(function: Callable[..., Any]) -> None:
    """At import, since the files may have changed by the time that the function is compiled."""
    _content_key(Path(function.__code__.co_filename))


@functools.cache
def machine_key(module: Path) -> str:
    """Changes with anything for which the kernels that a module imports must be compiled anew."""
    parts = _content_key(module), sys.version_info[:2], llvmlite.binding.get_host_cpu_name()
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Locator:
    """Numba's cache-locator interface, for one kernel."""

    def __init__(self, root: Path, py_file: str, line: int) -> None:
        self._py_file = py_file
        self._line = line
        self._folder = root / _content_key(Path(py_file))

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.IndexDataCacheFile):
    def _data_name(self, _number: int) -> str:
        """Two processes would give one number to two signatures, and then load the wrong code."""
        return str(super()._data_name(int.from_bytes(os.urandom(3), "little")))


def _described(kind: Any) -> object:
    """A type by all that code depends on. A named tuple's class may be in any module."""
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", tuple)
        return str(named), getattr(kind, "fields", ()), *map(_described, cast(Any, kind))
    return str(kind)


class _Kernels(caching.CompileResultCacheImpl):
    _mark = ""

    def __init__(self, function: Callable[..., Any]) -> None:
        code, root = function.__code__, cache_root()
        assert root
        self._lineno = code.co_firstlineno
        self._locator = Locator(root, code.co_filename, self._lineno)
        name = f"{Path(code.co_filename).stem}.{function.__qualname__}{self._mark}"
        self._filename_base = self.get_filename_base(name, getattr(sys, "abiflags", ""))


class _Pieces(_Kernels):
    _mark = ".ll"

    def reduce(self, result: Any) -> Any:
        result.fndesc.typemap = result.fndesc.calltypes = None
        return result.library.bitcode(), result.fndesc, result.signature

    def rebuild(self, context: Any, payload: Any) -> Any:
        bitcode, description, signature = payload
        return compiler.compile_result(
            typing_context=context.typing_context,
            target_context=context,
            library=Piece.of_bitcode(context.codegen(), description.qualname, bitcode),
            entry_point=object().__sizeof__,  # never called, but a built-in of its own
            fndesc=description,
            signature=signature,
            objectmode=False,
            lifted=(),
            reload_init=[],
        )


class KernelCache(caching.FunctionCache):
    """One function's machine code, for each signature."""

    _impl_class = _Kernels

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(tuple(map(_described, signature)), codegen)


class PieceCache(KernelCache):
    """One function's LLVM code, so that processes that compile side by side share their work."""

    _impl_class = _Pieces
