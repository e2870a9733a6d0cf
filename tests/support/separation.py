"""Scenes for the separation tests, and checks that share no code with the separation."""

import itertools

import numpy as np

import ellipsim as es
from ellipsim import rotations


def spheres(centers, radius=1.0):
    return es.Ellipsoids(centers, np.ones(3) * radius)


def brute_pairs(e, bodies=None):
    """The overlapping pairs, from the closest approach of every pair."""
    i, j = np.triu_indices(len(e), 1)
    apart = np.linalg.norm(e.centers[i] - e.centers[j], axis=1)
    near = apart < e.radii.max(axis=1)[i] + e.radii.max(axis=1)[j]
    if bodies is not None:
        near &= bodies[i] != bodies[j]
    i, j, apart = i[near], j[near], apart[near]
    return np.c_[i, j][apart < es.closest_approach(e[i], e[j]).distance * (1 - 1e-11)]


def image_strains(e, edges, periodic=(1, 1, 1), reach=1):
    """Rows i and j, and 1 − distance / closest approach, for all near pairs in all images.

    reach: how many boxes from the nearest image to look. Each pair comes in both orders.
    """
    edges = np.diag(edges) if np.ndim(edges) == 1 else np.asarray(edges)
    i, j = np.indices((len(e), len(e))).reshape(2, -1)
    lines, radii, found = e.centers[j] - e.centers[i], e.radii.max(axis=1), []
    lines -= (np.rint(lines @ np.linalg.inv(edges)) * periodic) @ edges
    for image in itertools.product(*(range(-reach * p, reach * p + 1) for p in periodic)):
        arms = lines + image @ edges
        apart = np.linalg.norm(arms, axis=1)
        near = (apart < 1.1 * (radii[i] + radii[j])) & ((i != j) | any(image))
        a = es.Ellipsoids(0 * arms[near], e.radii[i[near]], e.rotations[i[near]])
        b = es.Ellipsoids(arms[near], e.radii[j[near]], e.rotations[j[near]])
        found.append((i[near], j[near], 1 - apart[near] / es.closest_approach(a, b).distance))
    return map(np.concatenate, zip(*found, strict=True))


def brute_image_pairs(e, *box, **options):
    i, j, strains = image_strains(e, *box, **options)
    return np.unique(np.c_[i, j][(strains > 1e-11) & (i <= j)], axis=0)


def surface_points(e, count=400):
    """(n, count, 3) points on each ellipsoid."""
    ways = np.random.default_rng(0).normal(size=(count, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    return np.einsum("nij,kj->nki", e.matrices[:, :3, :3], ways) + e.centers[:, None]


def animal():
    """A trunk, a head, a tail and four legs, about 4 long."""
    legs = [(x, y, -0.9) for x in (-0.9, 0.9) for y in (-0.35, 0.35)]
    radii = [(1.4, 0.6, 0.6), (0.55, 0.35, 0.4), (0.5, 0.08, 0.08), *[(0.15, 0.15, 0.7)] * 4]
    return es.Ellipsoids([(0, 0, 0), (1.6, 0, 0.5), (-1.7, 0, 0.2), *legs], radii)


def ring(count=12):
    angle = 2 * np.pi * np.arange(count) / count
    turns = np.c_[np.cos(angle / 2), 0 * angle, 0 * angle, np.sin(angle / 2)]
    centers = 1.5 * np.c_[np.cos(angle), np.sin(angle), 0 * angle]
    return es.Ellipsoids(centers, (0.2, 7.0 / count, 0.2), turns)


def copies(shape, places, turns=None):
    """A compound at each place, and the body of each row."""
    matrices = np.tile(np.eye(4), (len(places), 1, 1))
    matrices[:, :3, 3] = places
    if turns is not None:
        turns = np.asarray(turns, float)
        matrices[:, :3, :3] = rotations.to_matrices(turns / np.linalg.norm(turns, axis=1)[:, None])
    bodies = np.repeat(np.arange(len(places)), len(shape))
    rows = shape[np.tile(np.arange(len(shape)), len(places))]
    return rows.transformed(matrices[bodies]), bodies


def moves(before, after):
    return np.linalg.norm(after.centers - before.centers, axis=1)
