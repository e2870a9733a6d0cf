"""The names that `ellipsim` exports from this package."""

from .approach import Approach, closest_approach
from .contact import Contact, contact, triangle_contact
from .distance import SignedDistance, plane_distance, signed_distance
from .impact import Impact, time_of_impact
from .point import PointDistance, hyperellipsoid_distance, point_distance
from .solver import Solver

__all__ = [
    "Approach",
    "Contact",
    "Impact",
    "PointDistance",
    "SignedDistance",
    "Solver",
    "closest_approach",
    "contact",
    "hyperellipsoid_distance",
    "plane_distance",
    "point_distance",
    "signed_distance",
    "time_of_impact",
    "triangle_contact",
]
