"""The names that `ellipsim` exports from this package."""

from .colliders import Plane, TriangleMesh

__all__ = ["Plane", "TriangleMesh"]
