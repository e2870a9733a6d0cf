import numpy as np
import pytest

import ellipsim as es
from support.generate import random_ellipsoids
from support.separation import spheres


def resized(e, factors):
    return es.Ellipsoids(e.centers, e.radii * factors[:, None], e.rotations)


@pytest.mark.parametrize("ratio", [3, 100])
def test_scaled_by_the_contact_function_they_touch_at_the_point(ratio):
    a, b = (random_ellipsoids(500, seed, ratio=ratio, spread=ratio / 2) for seed in (0, 1))
    found = es.contact(a, b)
    for e, sign in ((a, 1), (b, -1)):
        nearest = es.point_distance(resized(e, np.sqrt(found.contact_function)), found.point)
        np.testing.assert_allclose(nearest.distance, 0, atol=1e-9 * ratio)
        np.testing.assert_allclose(nearest.normal, sign * found.normal, atol=1e-6)
    assert (-found.depth <= es.signed_distance(a, b).distance + 1e-11).all()
    np.testing.assert_array_equal(found.overlap, found.depth > 0)


def test_spheres_in_closed_form():
    found = es.contact(
        spheres([(0, 0, 0)]), spheres([(0, 2, 0), (0, 0, 8), (0, 0, 0), (4, 0, 0)], 3)
    )
    np.testing.assert_allclose(found.contact_function, [0.25, 4, 0, 1])
    np.testing.assert_allclose(found.depth, [2, -4, 4, 0], atol=1e-15)
    np.testing.assert_allclose(found.normal, [(0, 1, 0), (0, 0, 1), (1, 0, 0), (1, 0, 0)])
    np.testing.assert_allclose(found.point, [(0, 0.5, 0), (0, 0, 2), (0, 0, 0), (1, 0, 0)])
    assert found.overlap.tolist() == [True, False, True, False]


@pytest.mark.parametrize("kind", ["whole", "sliver", "line", "edge", "point"])
def test_triangles_against_dense_sampling(kind):
    e, rng = random_ellipsoids(200, 2, spread=1), np.random.default_rng(3)
    corners = rng.normal(scale=3, size=(200, 3, 3))
    if kind in ("sliver", "line"):
        corners[:, 2] = (corners[:, 0] + corners[:, 1]) / 2 + (kind == "sliver") * 1e-7
    elif kind != "whole":
        corners[:, 1 if kind == "point" else 2 :] = corners[:, :1]
    found = es.triangle_contact(e, corners)
    weights = np.array([(i, j, 120 - i - j) for i in range(121) for j in range(121 - i)]) / 120
    inverses = np.linalg.inv(e.matrices[:, :3, :3]).transpose(0, 2, 1)
    least = np.linalg.norm((weights @ corners - e.centers[:, None]) @ inverses, axis=2).min(axis=1)
    factors = np.sqrt(found.contact_function)
    assert (least - factors).min() > -1e-8
    assert (least - factors).max() < 0.03
    nearest = es.point_distance(resized(e, factors), found.point)
    np.testing.assert_allclose(nearest.distance, 0, atol=1e-12)
    np.testing.assert_allclose(nearest.normal, found.normal, atol=1e-9)
    parted = es.triangle_contact(e, corners + (found.depth[:, None] * found.normal)[:, None])
    assert parted.depth.max() < 1e-7


def test_empty_and_bad_input():
    e = random_ellipsoids(3, 4)
    assert es.contact(e[:0], e[0]).overlap.shape == (0,)
    assert es.triangle_contact(e[0], []).point.shape == (0, 3)
    assert es.triangle_contact(e, np.eye(3)).depth.shape == (3,)
    with pytest.raises(es.InputError, match="triangles: expected shape"):
        es.triangle_contact(e, np.zeros((3, 2)))
    with pytest.raises(es.InputError, match="triangles, row 1"):
        es.triangle_contact(e, [np.eye(3), np.full((3, 3), np.inf), np.eye(3)])
