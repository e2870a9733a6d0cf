"""The tables of a world, as NumPy records that kernels and plain NumPy both read by name.

An *owner* is what the user calls a body. A *body* is what the solver moves as one piece: a whole
rigid owner, one particle of a soft one, or one pinned row. A *part* is one ellipsoid.
Owner 0 and body 0 are the ground, which carries every plane and mesh.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry.shape import Shape
from ..geometry.vectors import Quat, Vec
from ..jit import inline

Record = Any
Table = NDArray[Any]

_VEC, _QUAT = (np.float64, 3), (np.float64, 4)


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


OWNER = _record(
    size=float,  # the mean radius of its parts
    damping=float,  # of a soft body's deformation
    trap=int,  # the collider that it is on its way out of, or -1
    heading=_VEC,  # which way that is
    escape=float,  # and how fast
    quiet=float,  # for how long it has been slow
    island=int,  # shared by owners that fell asleep together
    awake=bool,
    anchored=bool,  # some of it is pinned
    loaded=bool,  # a contact pushed on it in the last substep
)

# The solver's inner loop reads only the first four fields, which lie together.
BODY = _record(
    velocity=_VEC,
    spin=_VEC,
    inverse_mass=float,  # zero while pinned or asleep
    inverse_inertia=(np.float64, 6),  # xx, yy, zz, xy, xz, yz in the world frame
    shift=_VEC,  # the move so far in this substep
    turn=_VEC,  # likewise, as a rotation vector
    weight=_VEC,  # acceleration by gravity
    pull=_VEC,  # and by elasticity too
    twist=_VEC,
    free_velocity=_VEC,  # what the velocity would be without this tick's contacts
    free_spin=_VEC,
    position=_VEC,  # of the centre of mass
    rotation=_QUAT,  # of the principal axes
    mass=float,
    moments=_VEC,
    linear_damping=float,
    angular_damping=float,
    reach=float,  # radius of a sphere round the centre of mass that holds it
    owner=np.uint32,
    pinned=bool,
)

PART = _record(
    center=_VEC,
    radii=_VEC,
    rotation=_QUAT,
    velocity=_VEC,
    margin=float,  # how near something must be to count as a contact, closing speed aside
    body=np.uint32,
    moving=bool,  # awake, or pinned and on the move
    dynamic=bool,  # awake and not pinned
    clan=np.uint32,  # parts that share this never collide
    friction=float,
    restitution=float,
    rolling_friction=float,
    growth=_VEC,  # of a pinned row's radii, per second
    offset=_VEC,  # centre and rotation in the frame of its body
    local_rotation=_QUAT,
    last_center=_VEC,  # one substep ago
    groups=np.int64,
    masks=np.int64,
    ignored=(np.int64, 2),  # its range in the list of rows of its own soft body that it ignores
)

CONTACT = _record(
    a=np.uint32,  # bodies
    b=np.uint32,
    normal=_VEC,  # from a to b
    arm_a=_VEC,  # from each centre of mass to its point of contact
    arm_b=_VEC,
    drift=_VEC,  # velocity of b's surface against a's that is not the bodies' own
    coupling=_VEC,  # the relative velocity that a unit normal impulse makes
    normal_mass=float,
    tangent_mass=float,
    friction=float,
    room=float,  # what is left of the gap
    push=float,  # normal impulse of one tick; between substeps, a force
    drag=_VEC,  # friction, likewise
    size=float,  # the smaller of the smallest radii
    struck=bool,  # it has pushed in this substep
    first=np.int32,  # parts; a collider k is -1 - k
    second=np.int32,
    gap=float,  # at the start of the substep; negative for an overlap
    u=float,
    closing=float,  # speed at the start of the substep
    restitution=float,
    rolling=float,  # the largest torque against rolling, per unit of normal force
)

SURFACE = _record(friction=float, restitution=float)
PLANE = _record(point=_VEC, normal=_VEC, collider=int)

# One shape-matching group for each soft particle: itself and its neighbours.
GROUP = _record(
    body=np.uint32,
    members=(np.int64, 2),  # its range in the table of members
    rotation=_QUAT,  # the group's last rotation, in the particle's frame
    frequency=float,  # of its body's fastest vibration, in radians per second
    gyration=float,  # the particle's Σ m·x² along any one axis, over its mass
    share=float,  # one over the number of groups that the particle is in
)
MEMBER = _record(group=np.uint32, weight=float, rest=_VEC)  # weights in a group sum to one


@inline
def vec(field: Table) -> Vec:
    return field[0], field[1], field[2]


@inline
def quat(field: Table) -> Quat:
    return field[0], field[1], field[2], field[3]


@inline
def set_vec(field: Table, a: Vec) -> None:
    field[0], field[1], field[2] = a


@inline
def set_quat(field: Table, q: Quat) -> None:
    field[0], field[1], field[2], field[3] = q


@inline
def bump(field: Table, a: Vec, s: float) -> None:
    """field += s·a"""
    field[0], field[1], field[2] = field[0] + s * a[0], field[1] + s * a[1], field[2] + s * a[2]


@inline
def shape_of(part: Record) -> Shape:
    return vec(part.radii), quat(part.rotation)
