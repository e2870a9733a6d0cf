"""The tables of a world, as NumPy records that kernels and plain NumPy both read by name.

A *body* is what the user adds, and an *ellipsoid* is one of its rows. A *node* is what the solver
moves as one piece: a whole rigid body, one particle of a soft one, or one kinematic row.
Body 0 and node 0 are the ground, which carries every collider.

A rigid body with a mesh, or with many rows, is a *compound*. Its rows are then *children*, held in
its node's frame, and the table of ellipsoids has one *proxy* that encloses them all.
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

_VEC, _QUAT = (np.float64, 3), (np.float64, 4)
_RANGE = (np.int64, 2)  # of rows of another table
_SLOT = np.dtype(_VEC)  # a vector with a spare fourth number, which `scatter` may overwrite
_LANES, _LANE_VECS, _INDICES = (np.float64, WIDTH), (np.float64, (3, WIDTH)), (np.uint32, WIDTH)


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def _lined(**fields: Any) -> np.dtype[Any]:
    """A record of whole cache lines. Fields that are used together are listed together."""
    listed: dict[str, Any] = {}
    for name, kind in fields.items():
        listed |= {name: kind, f"_{name}": float} if kind is _SLOT else {name: kind}
    spare = -_record(**listed).itemsize % CACHE_LINE // 8
    return _record(**listed, **{f"_{k}": float for k in range(spare)})


def new_table(count: int, record: np.dtype[Any]) -> Table:
    """Zeroed records that start on a cache line."""
    raw = np.zeros(count * record.itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(count, record, raw.data, -raw.ctypes.data % CACHE_LINE)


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


BODY = _record(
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
    trap=np.int64,  # the collider that it is on its way out of, or -1
    heading=_VEC,  # which way that is
    exit_speed=float,  # and how fast
    children=_RANGE,  # of a compound
    branches=_RANGE,
    copies=_RANGE,
    extent=float,  # its longest side
    thickness=float,  # what stands for the smallest radius in its contacts
    awake=bool,
    anchored=bool,  # some of it is pinned
    loaded=bool,  # a contact pushed on it in the last substep
)

# Each pair of slots is also read and written as one value of eight SIMD lanes.
NODE = _lined(
    velocity=_SLOT,
    spin=_SLOT,
    inverse_mass=float,  # zero while pinned or asleep
    inverse_inertia=(np.float64, 6),  # xx, yy, zz, xy, xz, yz in the world frame
    body=np.uint32,
    pinned=bool,
    pushed=bool,  # by a contact, in this substep
    upright=bool,  # it turns about the axis of gravity alone
    shift=_SLOT,  # the move so far in this substep
    turn=_SLOT,  # likewise, as a rotation vector
    free_velocity=_SLOT,  # what the velocity would be without this tick's contacts
    free_spin=_SLOT,
    pull=_SLOT,  # acceleration by gravity and elasticity
    twist=_SLOT,
    position=_VEC,  # of the centre of mass
    reach=float,  # radius of a sphere round the centre of mass that holds it
    rotation=_QUAT,  # of the principal axes
    moments=_VEC,
    linear_damping=float,
    angular_damping=float,
    falling=float,  # 1 if gravity acts on it
    mass=float,
    quiet_position=_VEC,  # its pose when its body last stirred
    quiet_rotation=_QUAT,
)

ELLIPSOID = _lined(
    center=_VEC,
    margin=float,  # how near something must be to count as a contact, closing speed aside
    radii=_VEC,
    moving=float,  # 1 if awake, or pinned and on the move
    rotation=_QUAT,
    velocity=_VEC,
    node=np.uint32,
    dynamic=bool,  # awake and not pinned
    pinned=bool,
    proxy=bool,
    compound=bool,  # a proxy, or a lone ellipsoid whose mesh meets the colliders in its place
    lever=_VEC,  # from its node's centre of mass
    friction=float,
    restitution=float,
    rolling_friction=float,
    swelling=float,  # the fastest growth of a radius
    spin=float,  # how fast its node turns
    offset=_SLOT,  # centre and rotation in the frame of its node
    local_rotation=_QUAT,
    growth=_VEC,  # of a pinned row's radii, per second
    groups=np.int64,
    masks=np.int64,
    ignored=_RANGE,  # its range in the list of rows of its own soft body that it ignores
    ignored_next=np.int64,  # of the next 63 rows, as bits
    exclusion=np.uint32,  # ellipsoids that share this never collide
)

# One of the user's rows. Its child counts from its body's first, and is -1 if it has none.
ROW = _record(ellipsoid=np.int64, child=np.int64)

CHILD = _record(
    center=_VEC,
    radii=_VEC,
    rotation=_QUAT,
    shrink=float,  # this share of it lies well within its body's mesh
    buried=np.int32,  # bits for +x, −x, +y…: on that side it faces the inside of its body
    body=np.int32,
)

# A node of the BVH over a compound's children. Both numbers count from its body's first.
BRANCH = _record(low=_VEC, high=_VEC, skip=np.int32, child=np.int32, body=np.int64)

# A mesh of a compound, and the map from its space to the node's.
COPY = _record(
    x=_VEC,
    y=_VEC,
    z=_VEC,
    origin=_VEC,
    mesh=np.int64,  # its number in the world's library
    faces=_RANGE,  # the nodes of its two BVHs there
    probes=_RANGE,
    body=np.int64,
)

FACE = _record(
    corners=(np.int32, 3),
    wings=(np.int32, 3),  # the vertex beyond the edge from each corner to the next
    collider=np.int64,
    edges=np.uint8,  # bits: which of its edges and corners no other face stands for
    tips=np.uint8,
    solid=bool,  # its normal faces out of a solid; otherwise it has two sides
)

# A vertex or an edge, which feels for the faces of other meshes.
PROBE = _record(
    start=_VEC,
    end=_VEC,  # of a vertex, its anchor: a point further inside the same body
    left=_VEC,  # a point of the surface on each side
    right=_VEC,
    edge=bool,
    tether=bool,  # no vertex, but a point inside, anchored at one nearer the body's core
)

# The contacts of a compound with another row, or with all colliders if both rows are the same.
MANIFOLD = _record(
    first=np.int64,
    second=np.int64,
    start=np.int64,  # of its points
    count=np.int64,
    position=_VEC,  # of the first in the frame of the second, when the points were found
    rotation=_QUAT,
    blow=float,  # the fastest that one of them closes, in lengths a substep
    stale=bool,
    solved=np.int32,  # pairs of ellipsoids that this took
    iterations=np.int32,
)

# One of those contacts.
POINT = _lined(
    normal=_VEC,  # from the first to the second
    gap=float,
    arm_a=_VEC,
    size=float,
    arm_b=_VEC,
    friction=float,
    drift=_VEC,
    restitution=float,
    local_a=_VEC,  # each side's point in its node's frame
    rolling=float,
    local_b=_VEC,
    bias=float,  # the gap, less the distance between the two along the normal
    local_normal=_VEC,  # in the second's frame
    collider=np.int64,  # or -1
)

# Up to eight contacts that share no free node. Spare lanes join the ground to itself.
BATCH = _record(
    a=_INDICES,  # nodes
    b=_INDICES,
    first=_INDICES,  # ellipsoids; the second may be a collider instead
    second=_INDICES,
    source=_INDICES,  # rows of the list of pairs or hits, and of its forces
    count=np.int64,
)

# The numbers of one batch, a contact to a lane.
CONTACTS = _lined(
    normal=_LANE_VECS,  # from a to b
    arm_a=_LANE_VECS,  # from each centre of mass to its point of contact
    arm_b=_LANE_VECS,
    drift=_LANE_VECS,  # velocity of b's surface against a's that is not the nodes' own
    gap=_LANES,  # at the start of the substep; negative for an overlap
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
    u=_LANES,
    restitution=_LANES,
    closing=_LANES,  # speed at the start of the substep, if anything in the batch may bounce
)

# What a contact hands on to the next substep: its impulses a second. A u of zero is no warm start.
FORCE = _lined(normal_impulse=float, friction_impulse=_VEC, u=float, torque=_VEC)

# An ellipsoid against a collider.
HIT = _lined(
    normal=_VEC,  # into the collider
    gap=float,
    drift=_VEC,
    ellipsoid=np.int32,
    collider=np.int32,
)

SURFACE = _lined(friction=float, restitution=float)
PLANE = _record(point=_VEC, normal=_VEC, collider=np.int64)

# One shape-matching group for each soft particle: itself and its neighbours.
GROUP = _lined(
    rest=_VEC,  # the particle's place, from the middle of its body
    weight=float,  # its weight in each group
    rest_center=_VEC,  # of the group
    inverse_weight=float,
    origin=_VEC,  # a point in its body, which places are measured from
    frequency=float,  # of its body's fastest vibration, in radians per second
    spin=_VEC,  # of its body as a whole
    gyration=float,  # the particle's Σ m·x² along any one axis, over its mass
    place=_SLOT,  # the pose that the springs act on
    rotation=_QUAT,
    fit=_QUAT,  # the group's last rotation, in the particle's frame
    share=float,  # one over the number of groups that the particle is in
    members=_RANGE,  # its range in the list of members
    node=np.uint32,
    leads=bool,  # it is the first of its body
)

# A 3 × 3 matrix by columns, and a vector in the fourth places.
AFFINE = _lined(x=_QUAT, y=_QUAT, z=_QUAT)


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
