"""The tables of compounds.

A rigid body with a mesh, or with many rows, is a *compound*. Its rows are then *children*, held in
its node's frame, and the table of ellipsoids has one *proxy* that encloses them all.
"""

import numpy as np

from .records import QUAT, RANGE, VEC, lined, record

# One of the user's rows. Its child counts from its body's first, and is -1 if it has none.
ROW = record(ellipsoid=np.int64, child=np.int64)

CHILD = record(
    center=VEC,
    radii=VEC,
    rotation=QUAT,
    shrink=float,  # this share of it lies well within its body's mesh
    buried=np.int32,  # bits for +x, −x, +y…: on that side it faces the inside of its body
    body=np.int32,
)

# A node of the BVH over a compound's children. Both numbers count from its body's first.
BRANCH = record(low=VEC, high=VEC, skip=np.int32, child=np.int32, body=np.int64)

# A mesh of a compound, and the map from its space to the node's.
COPY = record(
    x=VEC,
    y=VEC,
    z=VEC,
    origin=VEC,
    mesh=np.int64,  # its number in the world's library
    faces=RANGE,  # the nodes of its two BVHs there
    probes=RANGE,
    body=np.int64,
)

FACE = record(
    corners=(np.int32, 3),
    wings=(np.int32, 3),  # the vertex beyond the edge from each corner to the next
    collider=np.int64,
    edges=np.uint8,  # bits: which of its edges and corners no other face stands for
    tips=np.uint8,
    solid=bool,  # its normal faces out of a solid; otherwise it has two sides
)

# A vertex or an edge, which feels for the faces of other meshes.
PROBE = record(
    start=VEC,
    end=VEC,  # of a vertex, its anchor: a point further inside the same body
    left=VEC,  # a point of the surface on each side
    right=VEC,
    edge=bool,
    # Above 0 for a point inside, anchored at one nearer the body's core. It is higher the nearer
    # that is, as a chain that dips through a face and back is right at its first crossing only.
    tether=np.int64,
)

# The contacts of a compound with another row, or with all colliders if both rows are the same.
MANIFOLD = record(
    first=np.int64,
    second=np.int64,
    start=np.int64,  # of its points
    count=np.int64,
    position=VEC,  # of the first in the frame of the second, when the points were found
    rotation=QUAT,
    blow=float,  # the fastest that one of them closes, in lengths a substep
    stale=bool,
    solved=np.int32,  # pairs of ellipsoids that this took
    iterations=np.int32,
)

# One of those contacts.
POINT = lined(
    normal=VEC,  # from the first to the second
    gap=float,
    drift=VEC,
    restitution=float,
    local_a=VEC,  # each side's point in its node's frame
    rolling=float,
    local_b=VEC,
    bias=float,  # the gap, less the distance between the two along the normal
    local_normal=VEC,  # in the second's frame
    size=float,
    friction=float,
    collider=np.int64,  # or -1
)
