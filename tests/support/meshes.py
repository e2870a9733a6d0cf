"""Meshes to fit, and plain references for judging a fit."""

import numpy as np

from .obstacles import ball, cube, revolved

WATERTIGHT = ("spot", "fish", "koala", "scorpion", "sword", "wingnut")


def read_obj(path):
    rows = [line.split() for line in path.read_text().splitlines() if line.strip()]
    faces = [[int(word.split("/")[0]) - 1 for word in row[1:]] for row in rows if row[0] == "f"]
    fans = [(face[0], *face[i : i + 2]) for face in faces for i in range(1, len(face) - 1)]
    return np.array([row[1:4] for row in rows if row[0] == "v"], float), np.array(fans)


def joined(*meshes):
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes[:-1]])
    triangles = [mesh[1] + start for mesh, start in zip(meshes, starts, strict=True)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(triangles)


def moved(mesh, offset=0.0, scale=1.0):
    return mesh[0] * scale + offset, mesh[1]


def split(mesh):
    """Each triangle on vertices of its own."""
    return mesh[0][mesh[1]].reshape(-1, 3), np.arange(mesh[1].size).reshape(-1, 3)


def square():
    corners = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], float)
    return corners, np.array([(0, 1, 2), (0, 2, 3)])


def torus(thickness=0.3):
    angle = -2 * np.pi * (np.arange(13) % 12) / 12
    return revolved(np.c_[1 + thickness * np.cos(angle), thickness * np.sin(angle)], 24)


def hammer():
    """Two boxes that pass through each other, and a ball apart from them."""
    handle, head = moved(cube(), 0, (0.2, 0.2, 2)), moved(cube(), (0, 0, 1.5), (1, 0.4, 0.4))
    return joined(handle, head, moved(ball(0.4, 12), (2, 0, 0)))


def surface_points(mesh, count, seed=0):
    rng, corners = np.random.default_rng(seed), mesh[0][mesh[1]]
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1)
    rows = rng.choice(len(areas), count, p=areas / areas.sum())
    return np.einsum("nk,nki->ni", rng.dirichlet([1, 1, 1], count), corners[rows])


def levels(ellipsoids, points):
    """Below one within any of the ellipsoids."""
    least = np.full(len(points), np.inf)
    for matrix in ellipsoids.matrices:
        local = (points - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T
        least = np.minimum(least, np.linalg.norm(local, axis=1))
    return least


def shape_matrices(ellipsoids):
    axes = ellipsoids.matrices[:, :3, :3]
    return axes @ axes.swapaxes(1, 2)
