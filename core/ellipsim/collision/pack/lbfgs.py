"""The direction of a step of L-BFGS (Nocedal 1980), with a diagonal preconditioner.

Sums are made here and not by BLAS, whose results depend on its threads.
"""

import numpy as np

from ...checks import Floats
from ...jit import lean_kernel

_MEMORY = 6  # steps


@lean_kernel
def inner(a: Floats, b: Floats) -> float:
    """Of flat arrays whose length is even."""
    even, odd = 0.0, 0.0
    for k in range(len(a) // 2):
        even += a[2 * k] * b[2 * k]
        odd += a[2 * k + 1] * b[2 * k + 1]
    return even + odd


@lean_kernel
def _add_scaled(out: Floats, a: Floats, factor: float) -> None:
    for k in range(len(out)):
        out[k] += factor * a[k]


class History:
    """The last few steps, and how each changed the gradient.

    compliance: the preconditioner, about one over each diagonal entry of the Hessian.
    """

    def __init__(self, compliance: Floats) -> None:
        self.compliance, self._scale = compliance, 1.0
        self._steps: list[tuple[Floats, Floats, float]] = []

    def add(self, step: Floats, change: Floats) -> None:
        if (curvature := inner(step, change)) > 0:
            self._steps = [*self._steps[1 - _MEMORY :], (step, change, curvature)]
            self._scale = curvature / inner(change, self.compliance * change)

    def forget(self) -> None:
        self._steps, self._scale = [], min(self._scale, 1.0)

    def direction(self, gradient: Floats) -> Floats:
        out, weights = np.negative(gradient), []
        for step, change, curvature in reversed(self._steps):
            weights.append(inner(step, out) / curvature)
            _add_scaled(out, change, -weights[-1])
        out *= self.compliance
        out *= self._scale
        for step, change, curvature in self._steps:
            _add_scaled(out, step, weights.pop() - inner(change, out) / curvature)
        return out
