"""The tables of joints.

A joint has a frame on each of two nodes: a *base* and an *end*. Each *axis* is one way in which the
end can move against the base: slides along X, Y and Z, turns about them, and the tilt of X.
"""

import numpy as np

from ...checks import LARGEST_LENGTH
from ..state.records import QUAT, VEC, record

SLIDES, TWIST, CONE, AXES = slice(0, 3), 3, 6, 7

# An axis has up to three rows: for its limits, its spring and its motor.
SPRING, MOTOR, SLOTS = AXES, 2 * AXES, 3 * AXES

UNLIMITED = LARGEST_LENGTH

_BY_AXIS = np.float64, AXES

JOINT = record(
    handle=np.int64,
    ids=(np.int64, 2),  # of the bodies of the base and the end; -1 for the world
    places=(np.int64, 2),  # of each node among its body's
    nodes=(np.int64, 2),
    anchors=(np.float64, (2, 3)),  # each frame, in its node's
    frames=(np.float64, (2, *QUAT[1:])),
    low=_BY_AXIS,  # an axis is locked if these are equal
    high=_BY_AXIS,
    stiffness=_BY_AXIS,
    damping=_BY_AXIS,
    speed=_BY_AXIS,
    max_force=_BY_AXIS,  # of its motor; 0 if it has none
    breaking_impulse=float,
    size=float,  # the mean radius of the smaller body
    twist=float,  # counted through whole turns
    stress=float,  # the impulse that it has borne of late
    forces=(np.float64, SLOTS),  # each row's impulse a second, as a warm start
    # What it has added to the velocities in this tick: the impulse on the end, and its moments.
    impulse=VEC,
    moments=(np.float64, (2, 3)),
    arm=VEC,  # from the end's centre of mass
    rows=(np.int64, 2),
    collide=bool,
    stretching=bool,  # its limits have yet to take in the pose that it begins in
    yielding=bool,
    broken=bool,
)

# J·V = linear·(v₁ − v₀) + angular₁·ω₁ − angular₀·ω₀, with 0 for the base and 1 for the end.
ROW = record(
    linear=VEC,
    angular=(np.float64, (2, 3)),
    response=(np.float64, (2, 3)),  # I⁻¹·angular
    mass=float,
    bias=float,
    softness=float,
    low=float,
    high=float,
    impulse=float,
    change=float,  # in the last sweep
    direction=float,  # of the conjugate gradient
    slot=np.int64,
)
