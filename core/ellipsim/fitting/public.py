"""The names that `ellipsim` exports from this package."""

from .bones import BoneFit, fit_bones
from .fit import fit
from .points import enclose_points
from .result import Fit, measure_fit

__all__ = ["BoneFit", "Fit", "enclose_points", "fit", "fit_bones", "measure_fit"]
