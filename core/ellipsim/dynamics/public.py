"""The public names of this package."""

from .forces.field import Field
from .soft.skin import Skin
from .state.errors import SimulationError
from .world import World

__all__ = ["Field", "SimulationError", "Skin", "World"]
