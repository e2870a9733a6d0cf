"""Where the time of a step goes."""

import time
from collections.abc import Sequence
from typing import NamedTuple


class Timings(NamedTuple):
    """Seconds of wall time in each phase of the last step, over all its substeps.

    broad_phase: finding close pairs. colliders: finding where bodies touch planes and meshes.
    narrow_phase: batching contacts, and measuring pairs. solver: impulses. soft: elastic forces.
    depenetration: removing overlap. integration: moving bodies, and guarding against tunnelling.
    sleep: islands. other: the rest, such as the copy that a failed step goes back to.
    """

    broad_phase: float = 0.0
    colliders: float = 0.0
    narrow_phase: float = 0.0
    solver: float = 0.0
    soft: float = 0.0
    depenetration: float = 0.0
    integration: float = 0.0
    sleep: float = 0.0
    other: float = 0.0


class Stopwatch:
    def __init__(self) -> None:
        self._seconds, self._last = dict.fromkeys(Timings._fields, 0.0), time.perf_counter()

    def lap(self, phase: str) -> None:
        """Give the time since the last lap to a phase."""
        now = time.perf_counter()
        self._seconds[phase] += now - self._last
        self._last = now

    def share(self, phases: Sequence[str], weights: Sequence[int]) -> None:
        """Divide the time since the last lap among phases."""
        now, whole = time.perf_counter(), sum(weights) or 1
        for phase, weight in zip(phases, weights, strict=True):
            self._seconds[phase] += (now - self._last) * weight / whole
        self._last = now

    @property
    def timings(self) -> Timings:
        return Timings(**self._seconds)
