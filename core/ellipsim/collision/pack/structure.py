"""What is reported of a packing's structure."""

import numpy as np

from ...checks import Floats, Ints
from ...ellipsoids import Ellipsoids
from ...rotations import to_matrices

_EQUAL = 1e-9  # of a radius: axes that differ by less cannot be told apart


def contact_number(contacts: Ints, radii: Floats) -> tuple[float, int]:
    """The mean over those that are not rattlers, and the number of rattlers.

    Fewer than four contacts cannot hold a smooth body in place, and then neither do those count.
    """
    while True:
        counts = np.bincount(contacts.ravel(), minlength=len(radii))
        held = (counts >= 4)[contacts].all(axis=1)
        if held.all():
            firm = int(np.count_nonzero(counts))
            return contacts.size / max(firm, 1), len(radii) - firm
        contacts = contacts[held]


def nematic_order(e: Ellipsoids) -> float:
    """The largest eigenvalue of ⟨(3uuᵀ − 1)/2⟩, for the longest or the shortest axes u.

    Of those two it is the greater. An axis that another of its ellipsoid equals is left out.
    """
    ranks, order = np.argsort(e.radii, axis=1), 0.0
    ordered, frames = np.sort(e.radii, axis=1), to_matrices(e.rotations)
    for rank in 0, 2:
        rows = np.flatnonzero(np.abs(ordered[:, rank] / ordered[:, 1] - 1) > _EQUAL)
        if len(axes := frames[rows, :, ranks[rows, rank]]):
            moments = np.einsum("ni,nj->ij", axes, axes) / len(axes)
            order = max(order, 1.5 * np.linalg.eigvalsh(moments)[-1] - 0.5)
    return min(float(order), 1.0)
