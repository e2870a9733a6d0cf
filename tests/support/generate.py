"""Seeded random inputs."""

import numpy as np

import ellipsim as es


def random_ellipsoids(count, seed, *, ratio=3.0, spread=2.0):
    """Radii log-uniform in [1, ratio], uniform rotations, centres of deviation `spread`."""
    rng = np.random.default_rng(seed)
    radii = ratio ** rng.random((count, 3))
    return es.Ellipsoids(spread * rng.normal(size=(count, 3)), radii, rng.normal(size=(count, 4)))
