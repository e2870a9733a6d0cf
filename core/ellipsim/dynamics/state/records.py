"""The tables of a world, as NumPy records that kernels and plain NumPy both read by name.

A *body* is what the user adds, and an *ellipsoid* is one of its rows. A *node* is what the solver
moves as one piece: a whole rigid body, one particle of a soft one, or one kinematic row.
Body 0 and node 0 are the ground, which carries every collider.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks import Ints
from ...geometry.shape import Shape
from ...geometry.vectors import Quat, Vec
from ...jit import inline
from ...simd.prefetch import CACHE_LINE
from ...simd.vector import WIDTH

Record = Any
Table = NDArray[Any]

VEC, QUAT = (np.float64, 3), (np.float64, 4)
RANGE = (np.int64, 2)  # of rows of another table
_SLOT = np.dtype(VEC)  # a vector with a spare fourth number, which `scatter` may overwrite
_LANES, _LANE_VECS, _INDICES = (np.float64, WIDTH), (np.float64, (3, WIDTH)), (np.uint32, WIDTH)


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def lined(**fields: Any) -> np.dtype[Any]:
    """A record of whole cache lines. Fields that are used together are listed together."""
    listed: dict[str, Any] = {}
    for name, kind in fields.items():
        listed |= {name: kind, f"_{name}": float} if kind is _SLOT else {name: kind}
    spare = -record(**listed).itemsize % CACHE_LINE // 8
    return record(**listed, **{f"_{k}": float for k in range(spare)})


def new_table(count: int, kind: np.dtype[Any]) -> Table:
    """Zeroed records that start on a cache line."""
    raw = np.zeros(count * kind.itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(count, kind, raw.data, -raw.ctypes.data % CACHE_LINE)


def taken(table: Table, rows: Ints) -> Table:
    """`table[rows]`, but aligned, and by bytes, which is many times faster."""
    out, size = new_table(len(rows), table.dtype), table.itemsize
    source, target = (each.view(np.uint8).reshape(-1, size) for each in (table, out))
    np.take(source, rows, axis=0, out=target, mode="clip")
    return out


def stacked(tables: Sequence[Table]) -> Table:
    """`np.concatenate`, but aligned, and by bytes, which is many times faster."""
    whole = new_table(sum(map(len, tables)), tables[0].dtype)
    np.concatenate([table.view(np.uint8) for table in tables], out=whole.view(np.uint8))
    return whole


BODY = record(
    id=np.int64,
    density=float,
    given_mass=float,  # 0 if the mass follows the density
    volume=float,
    stiffness=float,  # of a soft body
    fall=float,  # the strength of gravity that this is measured against; 0 for a rigid body
    size=float,  # the mean radius of its ellipsoids
    quiet=float,  # for how long it has been slow
    island=np.int64,  # shared by bodies that fell asleep together
    damping=float,  # of a soft body's deformation
    bulging=float,
    plasticity=float,
    trap=np.int64,  # the collider that it is on its way out of, or -1
    heading=VEC,  # which way that is
    exit_speed=float,  # and how fast
    children=RANGE,  # of a compound
    branches=RANGE,
    copies=RANGE,
    extent=float,  # its longest side
    thickness=float,  # what stands for the smallest radius in its contacts
    air_drag=float,
    force=VEC,  # that the user applies in the next step
    torque=VEC,
    awake=bool,
    dormant=bool,  # it began asleep, and only a blow wakes it
    anchored=bool,  # some of it is pinned
    loaded=bool,  # a contact pushed on it in the last substep
)

# Each pair of slots is also read and written as one value of eight SIMD lanes.
NODE = lined(
    velocity=_SLOT,
    spin=_SLOT,
    inverse_mass=float,  # zero while pinned or asleep
    inverse_inertia=(np.float64, 6),  # xx, yy, zz, xy, xz, yz in the world frame
    body=np.uint32,
    pinned=bool,
    pushed=bool,  # by a contact, in this substep
    soft=bool,
    upright=bool,  # it turns about the axis of gravity alone
    shift=_SLOT,  # the move so far in this substep
    turn=_SLOT,  # as a rotation vector, since it was last placed
    free_velocity=_SLOT,  # what the velocity would be without this tick's contacts
    free_spin=_SLOT,
    pull=_SLOT,  # acceleration by gravity and elasticity
    twist=_SLOT,
    position=VEC,  # of the centre of mass
    reach=float,  # radius of a sphere round the centre of mass that holds it
    rotation=QUAT,  # of the principal axes
    moments=VEC,
    linear_damping=float,
    angular_damping=float,
    falling=float,  # 1 if gravity acts on it
    strayed=float,  # how far the last substep took its surface beyond what contacts allowed for
    clock=float,  # when in this substep it was last placed
    mass=float,
    quiet_position=VEC,  # its pose when its body last stirred
    quiet_rotation=QUAT,
)

ELLIPSOID = lined(
    center=VEC,
    margin=float,  # how near something must be to count as a contact, closing speed aside
    radii=VEC,
    moving=float,  # 1 if awake, or pinned and on the move
    rotation=QUAT,
    velocity=VEC,
    node=np.uint32,
    dynamic=bool,  # awake and not pinned
    pinned=bool,
    proxy=bool,
    compound=bool,  # a proxy, or a lone ellipsoid whose mesh meets the colliders in its place
    lever=VEC,  # from its node's centre of mass
    friction=float,
    restitution=float,
    rolling_friction=float,
    swelling=float,  # the fastest growth of a radius
    spin=float,  # how fast its node turns
    offset=_SLOT,  # centre and rotation in the frame of its node
    local_rotation=QUAT,
    patch=RANGE,  # of the skin, if it is a soft body's
    overhang=float,  # how far that stands out of it
    start=VEC,  # its centre when the substep began
    growth=VEC,  # of a pinned row's radii, per second
    groups=np.int64,
    masks=np.int64,
    ignored=RANGE,  # its range in the list of rows of its own soft body that it ignores
    ignored_next=np.int64,  # of the next 63 rows, as bits
    exclusion=np.uint32,  # ellipsoids that share this never collide
)

# Up to eight contacts that share no free node. Spare lanes join the ground to itself.
BATCH = record(
    a=_INDICES,  # nodes
    b=_INDICES,
    first=_INDICES,  # ellipsoids; the second may be a collider instead
    second=_INDICES,
    source=_INDICES,  # rows of the list of pairs or hits, and of its forces
    count=np.int32,
    kind=np.int16,
    steep=bool,  # one of them joins a heavy node to a light one
    driven=bool,  # one of them is with something animated, and so has a swerve and a whirl
)

# The numbers of one batch, a contact to a lane.
CONTACTS = lined(
    normal=_LANE_VECS,  # from a to b
    arm_a=_LANE_VECS,  # from each centre of mass to its point of contact
    arm_b=_LANE_VECS,
    drift=_LANE_VECS,  # velocity of b's surface against a's that is not the nodes' own
    gap=_LANES,  # were the nodes' shifts and turns zero; negative for an overlap
    size=_LANES,  # the smaller of the smallest radii
    normal_mass=_LANES,
    normal_impulse=_LANES,  # of one tick
    friction_impulse=_LANE_VECS,
    torque=_LANE_VECS,  # the impulse of rolling friction
    coupling=_LANE_VECS,  # the relative velocity that a unit normal impulse makes
    tangent_mass=_LANES,
    friction=_LANES,
    rolling=_LANES,  # the largest torque against rolling, per unit of normal force
    rocking=_LANES,  # more of that, per radian a second
    separation=_LANES,  # what is left of the gap
    struck=_LANES,  # the largest normal impulse in this substep
    floor=_LANES,  # the least gap at the end of it
    u=_LANES,
    restitution=_LANES,
    closing=_LANES,  # speed at the start of the substep, if anything in the batch may bounce
    swerve=_LANE_VECS,  # the rate of change of the drift, as a surface that turns goes in arcs
    whirl=_LANE_VECS,  # the spin of a collider
)

# What momentum keeps of a batch: its impulses after the last pass, and the step that it then took.
MOMENTUM = lined(last=_LANE_VECS, step=_LANE_VECS)

# What a contact hands on to the next substep: its impulses a second. A u above zero is a warm start
# for the pair solver, and one below is minus the thickness of a skin.
FORCE = lined(normal_impulse=float, friction_impulse=VEC, u=float, torque=VEC)

# An ellipsoid against a collider.
HIT = lined(
    normal=VEC,  # into the collider
    height=float,  # of the ellipsoid's node above the plane of contact
    drift=VEC,
    ellipsoid=np.int32,
    collider=np.int32,
)

# A collider's material, and its turning: a point with velocity v accelerates by spin × (v − slide).
SURFACE = lined(friction=float, restitution=float, spin=VEC, slide=VEC)
PLANE = record(point=VEC, normal=VEC, collider=np.int64)

# One shape-matching group for each soft particle: itself and its neighbours.
GROUP = lined(
    rest=VEC,  # the particle's place, from the middle of its body
    weight=float,  # its weight in each group
    rest_center=VEC,  # of the group
    inverse_weight=float,
    origin=VEC,  # a point in its body, which places are measured from
    frequency=float,  # of its body's fastest vibration, in radians per second
    spin=VEC,  # of its body as a whole
    gyration=float,  # the particle's Σ m·x² along any one axis, over its mass
    place=_SLOT,  # the pose that the springs act on
    rotation=QUAT,
    fit=QUAT,  # the group's last rotation, in the particle's frame
    dent=_SLOT,  # the group's plastic strain: xx, yy, zz
    shear=_SLOT,  # and xy, xz, yz
    inverse_spread=(np.float64, 6),  # of its moments at rest, in the same order
    inverse_volume=float,  # one over their determinant
    pressure=float,  # how hard it resists a change of that
    elastic_limit=float,  # the strain beyond which it dents, or 0
    spring=float,  # the acceleration by a unit of stretch
    unit_spring=float,  # that, if sound went at √(g·L)
    share=float,  # one over the number of groups that the particle is in
    members=RANGE,  # its range in the list of members
    node=np.uint32,
    leads=bool,  # it is the first of its body
)

# A vertex of a soft body's skin.
VERTEX = record(
    rest=VEC,  # as a group's
    groups=(np.int64, 4),  # of the particles that it follows, strongest first
    weights=QUAT,
    offset=VEC,  # from the first of them, as it stands
)

# A 3 × 3 matrix by columns, and a vector in the fourth places.
AFFINE = lined(x=QUAT, y=QUAT, z=QUAT)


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
def shape_of(ellipsoid: Record) -> Shape:
    return vec(ellipsoid.radii), quat(ellipsoid.rotation)
