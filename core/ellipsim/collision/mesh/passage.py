"""Points on the move against a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Bools, Floats
from ...geometry.vectors import sub, vec_at
from ...jit import kernel
from ..spatial.triangle_bvh import TriangleBVH, first_hit
from .colliders import TriangleMesh, bvh_of
from .winding import inside


@kernel
def _cross(bvh: TriangleBVH, starts: Floats, ends: Floats, out: Bools) -> None:
    for k in range(len(out)):
        start = vec_at(starts, k)
        out[k] = first_hit(bvh, start, sub(vec_at(ends, k), start), 1.0)[0] >= 0


def entering(starts: ArrayLike, ends: ArrayLike, mesh: TriangleMesh) -> Bools:
    """(n,) whether each (n, 3) point crosses the mesh on its way, or ends inside a closed one."""
    checks.check_type("mesh", mesh, TriangleMesh)
    last = checks.as_rows("ends", ends, 3)
    first = checks.repeated("starts", checks.as_rows("starts", starts, 3), len(last))
    found = np.zeros(len(last), np.bool_)
    _cross(bvh_of(mesh), first, last, found)
    return found | inside(mesh, last) if mesh.closed else found
