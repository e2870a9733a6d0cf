"""The public names of this package."""

from .errors import SimulationError
from .skin import Skin
from .world import World

__all__ = ["SimulationError", "Skin", "World"]
