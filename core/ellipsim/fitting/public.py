"""The names that `ellipsim` exports from this package."""

from .fit import fit
from .points import enclose_points
from .result import Fit, measure_fit

__all__ = ["Fit", "enclose_points", "fit", "measure_fit"]
