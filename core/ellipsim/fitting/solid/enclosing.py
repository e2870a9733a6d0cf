"""The smallest ellipsoid round points (Löwner and John), by a primal-dual interior-point method.

With each point lifted to q = (p, 1), this is: maximise log det H, subject to qᵀHq ≤ 1. The
constraints are linear in the ten entries of H, and only the outermost points are kept in play.
"""

import numpy as np

from ...checks import Floats
from .affine import FLAT, inverted, maps_of, principal_box, root
from .mesh import lengths

_ROWS, _COLUMNS = np.triu_indices(4)
_BASIS = np.zeros((10, 4, 4))
_BASIS[range(10), _ROWS, _COLUMNS] = _BASIS[range(10), _COLUMNS, _ROWS] = 1
_ENTRIES = _BASIS.reshape(10, 16)

_GAP = 1e-10  # in log det H, at which a solve stops
_MISSED = 1e-8  # a point this far outside, in qᵀHq, comes into play
_BATCH = 200  # points that come into play at a time
_MOST_STEPS = 60
_MOST_ROUNDS = 30

# Where points are flat, the missing radii are this share of the smallest that they do have.
LEAST_THICKNESS = 0.01


def _longest_step(values: Floats, changes: Floats) -> float:
    """Up to 1, nearly as far as positive values can go and stay positive."""
    return float(1 / max(1.0, -(changes / values).min() / 0.995))


def _solve(forms: Floats) -> Floats:
    """The entries h of H, for the constraints forms @ h ≤ 1."""
    h = (_ROWS == _COLUMNS) * 1.0
    h *= 0.7 / (forms @ h).max()
    slack, weights = 1 - forms @ h, np.full(len(forms), 6 / len(forms))
    centring = 0.3
    for _ in range(_MOST_STEPS):
        inverse = np.linalg.inv((h @ _ENTRIES).reshape(4, 4))
        gradient, gap = _ENTRIES @ inverse.ravel(), slack @ weights
        if gap < _GAP:
            break
        curvature = _ENTRIES @ (inverse @ _BASIS @ inverse).reshape(10, 16).T
        ratio, aim = weights / slack, centring * gap / len(forms) / slack
        pull = np.einsum("n,ni->i", aim, forms)
        step = np.linalg.solve(curvature + (forms.T * ratio) @ forms, gradient - pull)
        slack_step = -(forms @ step)
        weight_step = aim - weights - ratio * slack_step
        # Within the unit ball of its own curvature, H stays positive definite.
        share = min(
            _longest_step(slack, slack_step),
            _longest_step(weights, weight_step),
            0.8 / max(float(step @ curvature @ step), 0.64) ** 0.5,
        )
        h, slack = h + share * step, slack + share * slack_step
        weights = weights + share * weight_step
        centring = min(max((1 - share) ** 2, 0.02), 0.5)
    return h


def _smallest(points: Floats) -> tuple[Floats, Floats]:
    """Centre (k,) and axes (k, k) for (n, k) points that about fill [-1, 1]ᵏ."""
    if points.shape[1] == 1:
        return np.zeros(1), np.ones((1, 1))
    if points.shape[1] == 2:
        # The smallest ellipsoid round a prism has the smallest ellipse as each end's section.
        ends = np.repeat([[1.0], [-1.0]], len(points), axis=0)
        middle, axes = _smallest(np.hstack([np.tile(points, (2, 1)), ends]))
        return middle[:2], root((axes @ axes.T)[:2, :2] * (2 / 3))
    lifted = np.column_stack([points, np.ones(len(points))])
    chosen = np.arange(len(points), dtype=np.int64)
    if len(points) > 2 * _BATCH:
        chosen = np.union1d(chosen[:: len(points) // _BATCH], _spanning(points))
    for _ in range(_MOST_ROUNDS):
        q = lifted[chosen]
        h = _solve((q[:, :, None] * q[:, None]).reshape(-1, 16) @ _ENTRIES.T)
        form = (h @ _ENTRIES).reshape(4, 4)
        levels = np.einsum("ij,ij->i", lifted @ form, lifted)
        missed = np.flatnonzero(levels > 1 + _MISSED)
        if not len(missed):
            break
        missed = missed[np.argsort(-levels[missed], kind="stable")]
        chosen = np.union1d(chosen, np.append(missed[:20], missed[:: len(missed) // _BATCH + 1]))
    center = -inverted(form[:3, :3]) @ form[:3, 3]
    room = levels.max() - form[3, 3] - form[:3, 3] @ center
    return center, root(inverted(form[:3, :3]) * room)


def _spanning(points: Floats) -> list[int]:
    """Rows of extreme points that span space, however most of the points lie."""
    rest, rows = points, []
    for _ in range(3):
        along = rest @ rest[np.einsum("ij,ij->i", rest, rest).argmax()]
        rows += [int(along.argmax()), int(along.argmin())]
        axis = rest[rows[-2]] - rest[rows[-1]]
        rest = rest - rest[rows[-1]]
        rest = rest - np.outer(rest @ axis, axis / (axis @ axis))
    return rows


def smallest_enclosing(points: Floats, flat: float = FLAT) -> Floats:
    """The (1, 4, 4) map for (n, 3) points, of which at least two differ.

    They count as lying on a plane if they are thinner than the share `flat` of their width.
    """
    middle, frame, half = principal_box(points)
    rank = 1 if half[1] <= FLAT * half[0] else 2 if half[2] <= flat * half[1] else 3
    local = (points - middle) @ frame
    center, axes = np.zeros(3), np.eye(3)
    center[:rank], axes[:rank, :rank] = _smallest(local[:, :rank] / half[:rank])
    center, axes = center * half, axes * half[:, None]
    if rank < 3:
        narrowest = np.linalg.svd(axes[:rank, :rank], compute_uv=False)[-1]
        axes[rank:, rank:] = np.diag(np.maximum(LEAST_THICKNESS * narrowest, 10 * half[rank:]))
    center, axes = middle + frame @ center, frame @ axes
    return maps_of(center, axes * lengths((points - center) @ np.linalg.inv(axes).T).max())
