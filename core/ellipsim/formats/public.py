"""The names that `ellipsim` exports from this package."""

from .bodies import Bodies
from .files import load, load_bodies, save

__all__ = ["Bodies", "load", "load_bodies", "save"]
