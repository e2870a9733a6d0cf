import itertools

import numpy as np
import pytest

import ellipsim as es
from support.generate import random_ellipsoids


def precise(radii, point):
    """The signed distance by bisection in 120 digits, just off the planes of symmetry."""
    mp = pytest.importorskip("mpmath")
    with mp.workdps(120):
        r = [mp.mpf(x) for x in radii]
        y = [abs(mp.mpf(x)) + mp.mpf(10) ** -50 * min(r) for x in point]
        least, terms = min(r) ** 2, list(zip(r, y, strict=True))
        low, high = mp.mpf(10) ** -55 * least, max(r) * (sum(y) + max(r))
        for _ in range(90):
            s = mp.sqrt(low * high)
            outside = sum((a * b / (s - least + a * a)) ** 2 for a, b in terms) > 1
            low, high = (s, high) if outside else (low, s)
        return float((s - least) * mp.sqrt(sum((b / (s - least + a * a)) ** 2 for a, b in terms)))


def check_witness(radii, points, found):
    size = np.max(radii) + np.abs(points).max()
    np.testing.assert_allclose(np.linalg.norm(found.point / radii, axis=1), 1, atol=1e-13)
    back = found.point + found.distance[:, None] * found.normal
    np.testing.assert_allclose(back, points, atol=1e-14 * size)
    slopes = found.point / np.square(radii)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    np.testing.assert_allclose(found.normal, slopes, atol=1e-13)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 7])
@pytest.mark.parametrize(("ratio", "size"), [(3, 1), (1000, 1e-6), (1000, 1e6)])
def test_against_high_precision(dimensions, ratio, size):
    rng = np.random.default_rng(dimensions)
    radii = size * ratio ** rng.random((20, dimensions))
    points = radii * rng.normal(size=radii.shape) * 10 ** rng.uniform(-2, 1, (20, 1))
    found = es.hyperellipsoid_distance(radii, points)
    expected = [precise(*row) for row in zip(radii, points, strict=True)]
    np.testing.assert_allclose(found.distance, expected, rtol=1e-13, atol=1e-14 * size * ratio)
    check_witness(radii, points, found)


@pytest.mark.parametrize("radii", [(3, 2, 1), (1, 3, 1), (2, 1, 2), (2, 2, 2), (1, 1 + 1e-15, 3)])
def test_on_and_next_to_planes_axes_and_the_centre(radii):
    # 8/3 and 1.5 are centres of curvature, where two nearest points become one.
    values = [0, 1e-300, -1e-17, 1e-8, 0.5, 1.5, 8 / 3, -4]
    points = np.array(list(itertools.product(values, repeat=3)))
    found = es.point_distance(es.Ellipsoids((0, 0, 0), radii), points)
    check_witness(np.array(radii), points, found)
    rows = [0, *range(1, len(points), 11), 6 * 64, 6 * 64 + 1, 5 * 8, 6 * 8]
    expected = [precise(radii, points[row]) for row in rows]
    np.testing.assert_allclose(found.distance[rows], expected, atol=1e-14)


def test_a_pose_changes_nothing_and_a_row_ignores_its_neighbours():
    e, local = random_ellipsoids(45_000, 0), np.random.default_rng(1).normal(size=(45_000, 3))
    frames = e.matrices[:, :3, :3] / e.radii[:, None]
    points = e.centers + np.einsum("nij,nj->ni", frames, local)
    posed, plain = es.point_distance(e, points), es.hyperellipsoid_distance(e.radii, local)
    np.testing.assert_allclose(posed.distance, plain.distance, atol=1e-13)
    np.testing.assert_allclose(
        posed.normal, np.einsum("nij,nj->ni", frames, plain.normal), atol=1e-9
    )
    np.testing.assert_array_equal(es.point_distance(e[5::7], points[5::7]).point, posed.point[5::7])


def test_empty_and_bad_input():
    e = random_ellipsoids(3, 2)
    assert es.point_distance(e[0], []).point.shape == (0, 3)
    assert es.hyperellipsoid_distance((1, 2), []).normal.shape == (0, 2)
    for call, message in (
        (lambda: es.point_distance(e, np.zeros((2, 3))), "equal numbers of rows"),
        (lambda: es.point_distance(e, (0, np.nan, 0)), "points, row 0"),
        (lambda: es.hyperellipsoid_distance((1, 0), (1, 1)), "radii, row 0"),
        (lambda: es.hyperellipsoid_distance((1, 2), (1, 1, 1)), "points"),
        (lambda: es.hyperellipsoid_distance(1, 1), "radii"),
    ):
        with pytest.raises(es.InputError, match=message):
            call()
