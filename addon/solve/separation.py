"""Separate and Keep Apart, from snapshots to motion."""

from __future__ import annotations

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import worker
from ..blender import bulk
from ..blender.bulk import Array
from ..blender.jobs import Job
from ..kernels import es
from ..protocols import SeparationSettings, Settings
from ..read import stored
from ..read.participants import Participants
from ..read.snapshot import Snapshot
from . import triangles
from .colliders import Colliders
from .motion import Motion, Stats


def solver_of(settings: Settings) -> es.Solver:
    method = settings.solver.lower()
    return es.Solver(method, settings.eps_u, settings.eps_x or None, settings.max_iterations)


class Options(NamedTuple):
    margin: float
    locked_axes: tuple[bool, ...]
    max_sweeps: int
    response: str
    rotate: bool

    @staticmethod
    def of(settings: SeparationSettings) -> Options:
        rotate = settings.rotate and settings.response == "NORMAL"
        locked, response = tuple(settings.locked_axes), settings.response.lower()
        return Options(settings.margin, locked, settings.max_sweeps, response, rotate)


class Separation:
    """Pushes the participants apart, frame after frame."""

    def __init__(self, participants: Participants, solver: es.Solver, options: Options) -> None:
        self._participants, self._solver, self.options = participants, solver, options
        self._colliders = Colliders(participants)
        self._before: tuple[Array, es.Ellipsoids, es.Ellipsoids] | None = None

    def _keywords(self, now: Snapshot) -> dict[str, Any]:
        volumes, given = now.ellipsoids.volumes, now.settings["mass"][now.members]
        shares = volumes / np.bincount(now.bodies, volumes)[now.bodies]
        by_density = now.settings["density"][now.members] * volumes
        if meshes := triangles.of_all(now):
            real = np.bincount(meshes.bodies, meshes.volumes, len(now.body_keys))[now.bodies]
            by_density = np.where(
                real > 0, now.settings["density"][now.members] * real * shares, by_density
            )
        return self.options._asdict() | {
            "bodies": now.bodies,
            "meshes": meshes,
            "masses": np.where(given > 0, given * shares, by_density),
            "pinned": self._participants.with_role("PINNED")[now.members],
            "obstacles": self._colliders.of(now),
        }

    def _finish(
        self, now: Snapshot, path: es.Ellipsoids, found: es.Separation, began: float
    ) -> Motion:
        self._before = now.keys, path, found.ellipsoids
        seconds = time.perf_counter() - began
        stats = Stats(found.pairs, found.mean_iterations, found.overlaps_left, seconds)
        return Motion.between(now._replace(ellipsoids=path), found.ellipsoids, None, stats)

    def start(self, now: Snapshot) -> Job[Motion]:
        began, now = time.perf_counter(), now.only(now.active)
        path = stored.padded(now.ellipsoids)
        work = partial(es.separate, path, self._solver, **self._keywords(now))
        return self._finish(now, path, (yield from worker.run("Separating", work)), began)

    def step(self, now: Snapshot, dt: float, return_time: float) -> Motion:
        assert self._before is not None
        began, now = time.perf_counter(), now.only(now.active)
        path = stored.padded(now.ellipsoids)
        keys, *history = self._before
        if not np.array_equal(keys, now.keys):
            # A row that has just appeared was on its path a frame ago.
            places = bulk.find(keys, now.keys)
            places = np.where(
                places >= 0, places, len(keys) + np.arange(len(places), dtype=np.int64)
            )
            history = [es.Ellipsoids.concatenate([past, path])[places] for past in history]
        found = es.keep_apart(
            path,
            history[0],
            history[1],
            self._solver,
            dt=dt,
            return_time=return_time,
            **self._keywords(now),
        )
        return self._finish(now, path, found, began)
