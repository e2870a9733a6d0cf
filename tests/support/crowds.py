"""Keyed crowds of ellipsoids, and what an animator would look for in the result."""

import numpy as np

import ellipsim as es
from ellipsim import rotations

from .meshes import joined, moved
from .obstacles import cube

FPS = 24
PERSON, FOX, FISH = (0.22, 0.28, 0.85), (0.5, 0.1, 0.22), (0.3, 0.06, 0.1)
FLOOR = es.Plane((0, 0, 0), (0, 0, 1))


def boxes(*corners):
    """One mesh of boxes, each given by two corners."""
    parts = [moved(cube(), np.add(a, b) / 2, np.abs(np.subtract(b, a)) / 2) for a, b in corners]
    return es.TriangleMesh(*joined(*parts))


def straight(starts, ends, pace, seconds):
    """(frames, n, 3) at one pace, and then standing at the end."""
    starts, ends = np.asarray(starts, float), np.asarray(ends, float)
    times = np.arange(int(seconds * FPS))[:, None, None] / FPS
    lengths = np.linalg.norm(ends - starts, axis=1, keepdims=True).clip(1e-9)
    return starts + (ends - starts) * (pace * times / lengths).clip(max=1)


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)


def groups(angles, pace, seconds, seed=0, pitch=1.3):
    """Eight walkers from each angle, which all meet half-way."""
    rng, starts, ends = np.random.default_rng(seed), [], []
    for angle in angles:
        ahead, side = ring(4, 1)[:2] @ rotations.to_matrices(_yaws(np.array([angle])))[0].T
        for k in range(8):
            middle = side * (pitch * (k % 4 - 1.5) + rng.uniform(-0.1, 0.1))
            middle += ahead * (2 * (k // 4) - 1)
            starts.append(middle - ahead * pace * seconds / 2)
            ends.append(middle + ahead * pace * seconds / 2)
    return straight(starts, ends, pace, seconds)


def _yaws(angles):
    return np.stack([np.cos(angles / 2), 0 * angles, 0 * angles, np.sin(angles / 2)], axis=-1)


class Walk:
    """paths: (frames, n, 3) of the feet. Each walker's x faces along its path."""

    def __init__(self, paths, radii=PERSON, obstacles=(FLOOR,), pinned=False, **options):
        self.paths, self.radii, crowd = paths, radii, es.Crowd(1 / FPS, **options)
        self._lift = np.multiply(radii, (0, 0, options.get("grounded", True)))
        heading, self.keyed = np.zeros(paths.shape[1]), []
        for centers, move in zip(paths, np.gradient(paths, axis=0), strict=True):
            heading = np.where(move[:, :2].any(axis=1), np.arctan2(move[:, 1], move[:, 0]), heading)
            self.keyed.append(es.Ellipsoids(centers + self._lift, radii, _yaws(heading)))
            crowd.add_frame(self.keyed[-1], pinned=pinned, obstacles=obstacles)
        self.frames = [crowd.step().ellipsoids for _ in paths]
        self.places = np.array([frame.centers for frame in self.frames]) - self._lift
        self.velocities = np.diff(self.places, axis=0) * FPS
        self.speeds = np.linalg.norm(self.velocities, axis=2)
        self.late = np.linalg.norm(self.places[-1] - paths[-1], axis=1).max()

    def touches(self, keyed=False):
        return sum(len(es.overlapping_pairs(e)) for e in (self.keyed if keyed else self.frames))

    def cuts(self, mesh):
        return sum(len(es.overlapping_triangles(frame, mesh)) for frame in self.frames)

    @property
    def acceleration(self):
        """The most, but for frames on which the keys themselves start or stop."""
        is_even = np.linalg.norm(np.diff(self.paths[..., :2], 2, axis=0), axis=2) * FPS**2 < 1
        return (np.linalg.norm(np.diff(self.velocities, axis=0), axis=2) * FPS)[is_even].max()

    def crab(self, pace, plane=(1, 1, 0)):
        """The widest angle, in degrees, between where one faces and where it walks."""
        facings = np.array([rotations.to_matrices(e.rotations)[:, :, 0] for e in self.frames[1:]])
        moves = self.velocities * plane
        speeds = np.linalg.norm(moves, axis=2)
        cosines = (facings * moves).sum(axis=2) / speeds.clip(1e-9)
        return np.degrees(np.arccos(cosines.clip(-1, 1)))[speeds > 0.3 * pace].max()

    @property
    def backwards(self):
        ways = self.paths[-1] - self.paths[0]
        ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-9)
        return -(self.velocities * ways).sum(axis=2).min()


def doorway(width=1.2, count=100, seconds=90):
    """Rows of ten, each keyed straight through a wall. Returns the paths and the wall."""
    y, x = np.divmod(np.arange(count), 10)
    starts = np.stack([0.9 * (x - 4.5), -2.5 - 0.9 * y, 0 * x], axis=1)
    wall = boxes(*(((s * width / 2, -0.1, 0), (s * 30, 0.1, 2.5)) for s in (-1, 1)))
    return straight(starts, starts + np.array([0, 15, 0]), 1.3, seconds), wall
