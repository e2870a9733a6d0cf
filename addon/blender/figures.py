"""Meshes with no rig that make up one figure: parts that touch, under one Empty."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..protocols import Object
from . import bulk, curves

_LOOSE = 0.1  # of its size: so far may a part be from the next
_MOST_PARTS = 200


def _hang_together(parts: list[Object]) -> bool:
    corners = np.array(
        [
            bulk.transformed(
                np.array(p.matrix_parent_inverse @ p.matrix_basis), np.array(p.bound_box)
            )
            for p in parts
        ]
    )
    slack = _LOOSE * np.ptp(corners, axis=1).max(axis=1, keepdims=True) * (0.1, 0.1, 1)
    low, high = corners.min(axis=1) - slack, corners.max(axis=1) + slack
    near = ((low[:, None] <= high) & (high[:, None] >= low)).all(axis=2)
    reached = near[0]
    for _ in parts:
        reached = near[reached].any(axis=0)
    return bool(reached.all())


def holders(objects: Iterable[Object]) -> dict[Object, Object]:
    """For each part, its Empty. Objects that stand apart, or have their own paths, are no parts."""
    children = defaultdict(list)
    for obj in objects:
        has_path = "location" in curves.animated_paths(obj)
        if obj.parent and obj.parent.type == "EMPTY" and not has_path:
            children[obj.parent].append(obj)
    figures = (parts for parts in children.values() if 1 < len(parts) <= _MOST_PARTS)
    return {p: p.parent for parts in figures if _hang_together(parts) for p in parts if p.parent}
