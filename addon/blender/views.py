"""A 3D viewport's camera, and what the pointer is over."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ..protocols import Context, Object
from .bulk import Array

_MOST_PASSED = 256  # surfaces


class Ray(NamedTuple):
    start: Array
    way: Array  # of length one

    def at(self, distance: float) -> Array:
        return np.asarray(self.start + distance * self.way)


class View(NamedTuple):
    projection: Array  # (4, 4) from the world to the cube between -1 and 1
    size: tuple[int, int]

    @staticmethod
    def of(context: Context) -> "View":
        assert context.region
        matrix = np.array(context.region_data.window_matrix, float)
        matrix = matrix @ np.array(context.region_data.view_matrix, float)
        return View(matrix, (context.region.width, context.region.height))

    def ray(self, pixel: Array) -> Ray:
        x, y = 2 * pixel / self.size - 1
        ends = np.linalg.solve(self.projection, np.array([(x, y, -1, 1), (x, y, 0, 1)]).T).T
        near, far = ends[:, :3] / ends[:, 3:]
        return Ray(near, (far - near) / np.linalg.norm(far - near))

    @property
    def forward(self) -> Array:
        return self.ray(np.divide(self.size, 2)).way


class Hit(NamedTuple):
    obj: Object  # for an instance, what is instanced
    point: Array
    normal: Array  # on the ray's side
    matrix: Array


def first_hit(context: Context, ray: Ray, passed: Container[int] = ()) -> Hit | None:
    """The first surface, but for those of some session_uids, and of wires."""
    depsgraph, start = context.evaluated_depsgraph_get(), ray.start
    for _ in range(_MOST_PASSED):
        is_hit, point, normal, _, obj, matrix = context.scene.ray_cast(depsgraph, start, ray.way)
        if not is_hit:
            break
        point, normal = np.array(point, float), np.array(normal, float)
        if obj.session_uid not in passed and obj.display_type not in ("WIRE", "BOUNDS"):
            facing = -normal if normal @ ray.way > 0 else normal
            return Hit(obj, point, facing, np.array(matrix, float))
        start = point + ray.way * 1e-5 * max(np.abs(point).max(), np.abs(start).max())
    return None
