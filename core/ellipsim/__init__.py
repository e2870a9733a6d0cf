"""Fast, exact ellipsoid collision. Only the names exported here are public."""

# ruff: noqa: F403
from . import rotations as rotations
from .checks import InputError as InputError
from .collision.public import *
from .dynamics.public import *
from .ellipsoids import Ellipsoids as Ellipsoids
from .fitting.public import *
from .formats.public import *
from .geometry.public import *
from .simd.threads import release_threads as release_threads
from .warming import warm_up as warm_up
