"""What follows from a soft body's rest shape: its particles' masses, and their springs."""

import math

import numpy as np

from ...ellipsoids import Ellipsoids, Rows, from_rows
from ...rotations import from_matrices, multiply, to_matrices
from ..solver.tuning import BULK, BULK_REACH, ELASTIC_LIMITS
from ..state.tables import Tables, masses_of, sums

# The speed of sound at stiffness 0 and 1, in √(g·L), where L is the body's length.
_SLOWEST_WAVE, _FASTEST_WAVE = 4.0, 64.0

# No particle has less than this share of the mean mass: a light one would have a weak spring.
_LEAST_SHARE = 0.5

# The particles' own axes count this little against their centres when two shapes are lined up.
_AXES_WEIGHT = 1e-6

_SYMMETRIC = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]


def set_material(tables: Tables) -> None:
    """Give every group what follows from its body's stiffness, bulging and plasticity."""
    groups = tables.groups
    body = tables.bodies[tables.nodes["body"][groups["node"]]]
    wave = _SLOWEST_WAVE * (_FASTEST_WAVE / _SLOWEST_WAVE) ** body["stiffness"]
    bulk, plasticity = BULK * body["bulging"], body["plasticity"]
    groups["spring"] = wave**2 * groups["unit_spring"]
    groups["frequency"] = np.sqrt(groups["spring"] * (1 + BULK_REACH * bulk))
    groups["pressure"] = bulk / groups["inverse_spread"][:, :3].sum(axis=1)
    limits = ELASTIC_LIMITS[0] * (ELASTIC_LIMITS[1] / ELASTIC_LIMITS[0]) ** plasticity
    groups["elastic_limit"] = np.where(plasticity > 0, limits, 0)


def set_rest_shape(one: Tables, e: Ellipsoids) -> None:
    """one: the tables of a single body, whose members count from its own first group.

    Each particle turns as a ball, whose frame at rest is that of `e`. Call `set_material` next.
    """
    body, nodes, ellipsoids, groups, others = one[:5]
    count, sizes = len(e), e.radii.mean(axis=1)
    group = np.repeat(np.arange(count, dtype=np.int64), np.diff(groups["members"])[:, 0])
    arms = e.centers[others] - e.centers[group]
    spacing = max(math.sqrt((arms**2).sum() / max(len(arms) - count, 1)), sizes.mean())
    spread = math.sqrt(e.centers.var(axis=0).sum())
    body["size"], body["volume"] = sizes.mean(), e.volumes.sum()

    shares = np.maximum(e.volumes, _LEAST_SHARE * e.volumes.mean())
    nodes["mass"], nodes["reach"] = masses_of(body) * shares / shares.sum(), e.radii.max(axis=1)
    groups["gyration"] = np.maximum((e.radii**2).mean(axis=1), sizes.mean() ** 2) / 5
    nodes["moments"] = (2 * nodes["mass"] * groups["gyration"])[:, None]
    ellipsoids["radii"], ellipsoids["local_rotation"] = e.radii, e.rotations

    groups["unit_spring"] = body["fall"][0] * 2 * (spread + sizes.mean()) / spacing**2
    # With these weights, the springs keep both momenta.
    rest, weights = e.centers - e.centers.mean(axis=0), shares / shares.sum() * groups["share"]
    totals = sums(group, weights[others], count)
    groups["rest"], groups["weight"], groups["inverse_weight"] = rest, weights, 1 / totals
    groups["rest_center"] = sums(group, (rest * weights[:, None])[others], count) / totals[:, None]
    own = rest[:, :, None] * rest[:, None] + groups["gyration"][:, None, None] * np.eye(3)
    moments = sums(group, (own * weights[:, None, None])[others], count) / totals[:, None, None]
    moments -= groups["rest_center"][:, :, None] * groups["rest_center"][:, None]
    groups["inverse_spread"] = np.linalg.inv(moments)[:, _SYMMETRIC[0], _SYMMETRIC[1]]
    groups["inverse_volume"] = 1 / np.linalg.det(moments)


def lined_up(one: Tables, e: Ellipsoids) -> Ellipsoids:
    """A new rest shape, turned to lie as the body's present one does (Kabsch's method)."""
    old, arms = one.ellipsoids, e.centers - e.centers.mean(axis=0)
    axes = to_matrices(old["local_rotation"]) * (old["radii"] * e.radii)[:, None]
    own = np.einsum("nik,njk->ij", axes, to_matrices(e.rotations))
    u, _, vt = np.linalg.svd(one.groups["rest"].T @ arms + _AXES_WEIGHT * own)
    u[:, 2] *= np.linalg.det(u @ vt)
    turn = u @ vt
    rotations = multiply(from_matrices(turn[None]), e.rotations)
    return from_rows(Rows(arms @ turn.T, e.radii, rotations))
