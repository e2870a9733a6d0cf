"""Quaternions (w, x, y, z) in bulk, in plain NumPy. Kernels use geometry/vectors.py instead."""

import numpy as np

from .checks import Floats


def to_matrices(quaternions: Floats) -> Floats:
    """(n, 4) unit quaternions as (n, 3, 3) matrices."""
    w, x, y, z = quaternions.T
    entries = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.ascontiguousarray(np.array(entries).transpose(2, 0, 1))


def from_matrices(matrices: Floats) -> Floats:
    """(n, 3, 3) orthogonal matrices as unit quaternions. A reflection is negated first."""
    handed = np.einsum("ij,ij->i", np.cross(matrices[:, 0], matrices[:, 1]), matrices[:, 2])
    (a, b, c), (d, e, f), (g, h, i) = matrices.transpose(1, 2, 0) * np.sign(handed)
    # This is 4qqᵀ; its row with the largest diagonal entry is the best conditioned.
    outer = np.array(
        [
            [1 + a + e + i, h - f, c - g, d - b],
            [h - f, 1 + a - e - i, b + d, c + g],
            [c - g, b + d, 1 - a + e - i, f + h],
            [d - b, c + g, f + h, 1 - a - e + i],
        ]
    )
    best = outer[
        np.einsum("kkn->kn", outer).argmax(axis=0), :, np.arange(len(matrices), dtype=np.int64)
    ]
    return best / np.linalg.norm(best, axis=1, keepdims=True)


def multiply(p: Floats, q: Floats) -> Floats:
    """Row by row, the rotation q followed by p."""
    (a, b, c, d), (w, x, y, z) = p.T, q.T
    parts = [
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    ]
    return np.stack(parts, axis=-1)


def inverse(quaternions: Floats) -> Floats:
    return quaternions * (1.0, -1.0, -1.0, -1.0)
