"""The mode Crowd, from snapshots to motion."""

from __future__ import annotations

import time
from collections import deque
from typing import NamedTuple

import numpy as np

from ..kernels import es
from ..protocols import Settings
from ..read.participants import Participants
from ..read.snapshot import Snapshot
from .colliders import Colliders
from .motion import Motion, Stats


class Options(NamedTuple):
    grounded: bool
    max_speed: float
    max_acceleration: float | None
    step_height: float | None

    @staticmethod
    def of(settings: Settings) -> Options:
        limits = settings.max_acceleration or None, settings.step_height or None
        return Options(settings.crowd_space == "GROUND", settings.max_speed, *limits)


class Walking:
    """It looks ahead: `add` as many snapshots as it wants, and then `step`."""

    def __init__(
        self, participants: Participants, options: Options, dt: float, margin: float
    ) -> None:
        self._crowd = es.Crowd(dt, margin=margin, **options._asdict())
        self._pinned, self._colliders = participants.with_role("PINNED"), Colliders(participants)
        self.waiting: deque[Snapshot] = deque()

    @property
    def wants_more(self) -> bool:
        return bool(self._crowd.frames_wanted)

    def add(self, now: Snapshot) -> None:
        now = now.only(now.active)
        ids = now.body_keys[now.bodies]
        firsts = np.unique(ids, return_index=True)[1]
        self._crowd.add_frame(
            now.ellipsoids,
            bodies=ids,
            roots=now.roots[now.bodies[firsts]],
            pinned=self._pinned[now.members],
            obstacles=self._colliders.of(now),
        )
        self.waiting.append(now)

    def step(self) -> Motion:
        began, found = time.perf_counter(), self._crowd.step()
        stats = Stats(found.pairs, 0.0, found.overlaps_left, time.perf_counter() - began)
        return Motion.between(self.waiting.popleft(), found.ellipsoids, None, stats)
