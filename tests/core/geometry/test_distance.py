import numpy as np
import pytest

import ellipsim as es
from ellipsim import rotations
from ellipsim.geometry import descent, lanes
from support.generate import random_ellipsoids
from support.separation import spheres, surface_points


def pairs(count, ratio, spread):
    return (random_ellipsoids(count, seed, ratio=ratio, spread=spread) for seed in (0, 1))


def gaps_along(a, b, directions):
    """(n, k) the gap of each pair along (k, 3) or (n, k, 3) unit vectors."""
    reaches = (np.linalg.norm(directions @ e.matrices[:, :3, :3], axis=2) for e in (a, b))
    return (directions * (b.centers - a.centers)[:, None]).sum(axis=2) - sum(reaches)


@pytest.mark.parametrize("ratio", [1, 1.2, 3, 30, 1000])
@pytest.mark.parametrize("spread", [0, 0.05, 0.3, 2])
def test_no_direction_has_a_wider_gap(ratio, spread):
    a, b = pairs(150, ratio, spread * ratio)
    found = es.signed_distance(a, b)
    directions = surface_points(spheres([(0, 0, 0)]), 5000)[0]
    assert (gaps_along(a, b, directions).max(axis=1) <= found.distance + 1e-13 * ratio).all()
    along = gaps_along(a, b, found.normal[:, None])[:, 0]
    np.testing.assert_allclose(along, found.distance, atol=1e-13 * ratio)
    between = found.distance[:, None] * found.normal
    np.testing.assert_allclose(found.point_b - found.point_a, between, atol=1e-10 * ratio)
    for e, point in ((a, found.point_a), (b, found.point_b)):
        np.testing.assert_allclose(es.point_distance(e, point).distance, 0, atol=1e-13 * ratio)
    np.testing.assert_array_equal(found.distance < 0, es.contact(a, b).overlap)
    np.testing.assert_allclose(
        es.signed_distance(b, a).distance, found.distance, atol=1e-12 * ratio
    )


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_against_a_ball_it_is_the_point_distance_less_the_radius(size):
    e = random_ellipsoids(3000, 2, ratio=10).transformed(np.diag([size, size, size, 1]))
    # On the axes, a search starts at a saddle.
    on_axes = e.centers + e.matrices[np.arange(3000), :3, np.arange(3000) % 3] * 0.4
    for centers in (e.centers[::-1], on_axes):
        found = es.signed_distance(e, spheres(centers, 0.5 * size)).distance
        expected = es.point_distance(e, centers).distance - 0.5 * size
        np.testing.assert_allclose(found, expected, atol=1e-12 * size)


def test_against_coal():
    coal = pytest.importorskip("coal")
    a, b = pairs(200, 3, 3)
    request = coal.DistanceRequest()
    request.gjk_tolerance, request.epa_tolerance, request.epa_max_iterations = 1e-7, 1e-6, 1000

    def placed(e):
        frame = rotations.to_matrices(e.rotations)[0]
        return coal.Ellipsoid(*e.radii[0]), coal.Transform3s(frame, e.centers[0].copy())

    theirs = [
        coal.distance(*placed(a[i]), *placed(b[i]), request, coal.DistanceResult())
        for i in range(len(a))
    ]
    np.testing.assert_allclose(es.signed_distance(a, b).distance, theirs, atol=1e-5)


def test_a_row_ignores_its_neighbours():
    a, b = pairs(3000, 10, 2)
    whole, part = es.signed_distance(a, b), es.signed_distance(a[3::7], b[3::7])
    np.testing.assert_array_equal(whole.normal[3::7], part.normal)


def test_the_searches_fit_the_scratch_array():
    assert descent._NOISE <= lanes.BUSY


def test_planes_against_dense_sampling():
    e, rng = random_ellipsoids(50, 3), np.random.default_rng(4)
    points, normals = rng.normal(size=(2, 50, 3))
    found = es.plane_distance(e, points, normals)
    ups = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    heights = np.einsum("nki,ni->nk", surface_points(e, 20_000) - points[:, None], ups).min(axis=1)
    assert (heights - found.distance).min() >= 0
    assert (heights - found.distance).max() < 5e-3
    np.testing.assert_allclose(((found.point_b - points) * ups).sum(axis=1), 0, atol=1e-14)
    np.testing.assert_allclose(found.point_a - found.point_b, found.distance[:, None] * ups)
    np.testing.assert_allclose(es.point_distance(e, found.point_a).normal, found.normal, atol=1e-13)


def test_empty_and_bad_input():
    e = random_ellipsoids(3, 5)
    assert es.signed_distance(e[:0], e[0]).normal.shape == (0, 3)
    assert es.plane_distance(e[:0], (0, 0, 0), (0, 0, 1)).distance.shape == (0,)
    with pytest.raises(es.InputError, match="equal numbers of rows"):
        es.signed_distance(e, e[:2])
    with pytest.raises(es.InputError, match="normals, row 0"):
        es.plane_distance(e, (0, 0, 0), (0, 0, 0))
