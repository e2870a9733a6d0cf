"""Ellipsim for Blender. Enabling it imports no Numba: see kernels.py."""

from . import command, handlers, operators, panels, properties

_PARTS = (properties, operators, panels, handlers, command)


def register() -> None:
    for part in _PARTS:
        part.register()


def unregister() -> None:
    for part in reversed(_PARTS):
        part.unregister()
