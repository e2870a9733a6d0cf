"""Small worlds, and measures of them."""

import numpy as np

import ellipsim as es
from ellipsim import workloads

G = 9.81
QUAD = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], float), [(0, 1, 2), (0, 2, 3)]


def balls(centers, radius=0.1):
    return es.Ellipsoids(centers, [radius] * 3)


def block(shape=(3, 3, 3), radius=0.05, at=(0, 0, 0)):
    """A lattice of touching balls, centred on `at`."""
    grid = np.indices(shape).reshape(3, -1).T - (np.array(shape) - 1) / 2
    return balls(2 * radius * grid + at, radius)


def floored(friction=0.5, **options):
    world = es.World(**options)
    world.add_plane((0, 0, 0), (0, 0, 1), friction=friction)
    return world


def run(world, seconds, fps=24):
    for _ in range(round(seconds * fps)):
        world.step(1 / fps)
    return world.ellipsoids


def piled(count=150, side=4, scale=1.0, shift=0.0, **options):
    e, points, normals = workloads.pile(count, side)
    world = es.World((0, 0, -G * scale), **options)
    world.add_rigid(es.Ellipsoids(e.centers * scale + shift, e.radii * scale, e.rotations))
    for point, normal in zip(points, normals, strict=True):
        world.add_plane(point * scale + shift, normal)
    return world


def depths(e, bodies=None):
    """The overlaps along lines of centres, in smallest radii, between bodies; a zero if none."""
    i, j = np.triu_indices(len(e), 1)
    spans, reach = np.linalg.norm(e.centers[i] - e.centers[j], axis=1), e.radii.max(axis=1)
    near = (spans < reach[i] + reach[j]) & (bodies is None or bodies[i] != bodies[j])
    a, b = e[i[near]], e[j[near]]
    lack = es.closest_approach(a, b).distance - spans[near]
    lack /= np.minimum(a.radii, b.radii).min(axis=1)
    return lack[lack > 0] if (lack > 0).any() else np.zeros(1)


def deepest(e, bodies=None):
    return depths(e, bodies).max()


def strain(e, rest):
    """The root mean square distance from the best rigid fit of `rest`, over its spread."""
    a, b = rest.centers - rest.centers.mean(axis=0), e.centers - e.centers.mean(axis=0)
    u, _, vt = np.linalg.svd(a.T @ b)
    u[:, 2] *= np.linalg.det(u @ vt)
    return np.linalg.norm(a @ u @ vt - b) / np.linalg.norm(a)


def momenta(world, density=1000):
    """Linear and angular momentum about the origin, and kinetic energy, of rigid bodies."""
    e, v, w = world.ellipsoids, world.velocities, world.angular_velocities
    axes = e.matrices[:, :3, :3] / e.radii[:, None]
    own = np.einsum("nij,nj,nkj,nk->ni", axes, density * e.inertias, axes, w)
    linear = density * e.volumes[:, None] * v
    energy = 0.5 * ((linear * v).sum() + (own * w).sum())
    return linear.sum(axis=0), (own + np.cross(e.centers, linear)).sum(axis=0), energy
