"""Meshes with known shapes, as (vertices, triangles)."""

import numpy as np


def _grid(points):
    """Triangles over an (a, b, 3) grid of points."""
    a, b, _ = points.shape
    index = np.arange(a * b).reshape(a, b)
    p, q, r, s = (
        c.ravel() for c in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    return points.reshape(-1, 3), np.concatenate([np.c_[p, q, r], np.c_[p, r, s]])


def revolved(profile, segments=32):
    """The surface that (radius, z) rows sweep about Z. From top to bottom, normals face out."""
    radius, z = np.asarray(profile, float).T[:, :, None]
    angle = 2 * np.pi * (np.arange(segments + 1) % segments) / segments
    return _grid(np.stack([radius * np.cos(angle), radius * np.sin(angle), z + 0 * angle], axis=-1))


def _arc(radius, start, stop, steps):
    angle = np.linspace(start, stop, steps + 1)
    return radius * np.c_[np.sin(angle).round(12), np.cos(angle)]


def ball(radius=1.0, segments=32):
    return revolved(_arc(radius, 0, np.pi, segments // 2), segments)


def bowl(radius=1.0, thickness=0.0):
    """The lower half of a sphere: one surface, or a closed shell that is thick outwards."""
    inner = _arc(radius, np.pi / 2, np.pi, 8)
    if not thickness:
        return revolved(inner)
    return revolved(np.concatenate([inner[::-1], inner * (1 + thickness / radius)]))


def cube(half=1.0):
    corners = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
    quads = np.array(
        [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    )
    return corners * half, np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])


def hills(x, y):
    return 1.5 * np.sin(x / 3) * np.cos(y / 4)


def terrain(half=30.0, steps=40):
    x, y = np.meshgrid(*[np.linspace(-half, half, steps + 1)] * 2, indexing="ij")
    return _grid(np.stack([x, y, hills(x, y)], axis=-1))
