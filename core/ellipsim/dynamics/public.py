"""The public names of this package."""

from .soft.skin import Skin
from .state.errors import SimulationError
from .world import World

__all__ = ["SimulationError", "Skin", "World"]
