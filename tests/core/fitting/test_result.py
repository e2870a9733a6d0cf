"""The quality figures, against closed forms and plain sampling."""

import numpy as np
import pytest

import ellipsim as es
from support.generate import random_ellipsoids
from support.meshes import joined, levels, moved, surface_points
from support.obstacles import cube


def test_ball_in_and_round_a_cube():
    inner = es.measure_fit(*cube(), es.Ellipsoids((0, 0, 0), (1, 1, 1)))
    assert inner.iou == pytest.approx(np.pi / 6, abs=2e-3)
    assert (inner.coverage, inner.max_error) == pytest.approx((0, np.sqrt(3) - 1))
    outer = es.measure_fit(*cube(), es.Ellipsoids((0, 0, 0), (2, 2, 5)))
    assert outer.iou == pytest.approx(8 / (80 * np.pi / 3), rel=2e-3)
    assert (outer.coverage, outer.max_error) == pytest.approx((1, 4))


@pytest.mark.parametrize("seed", range(4))
def test_against_sampling(seed):
    box, given = cube(2.0), random_ellipsoids(5, seed, ratio=2, spread=1)
    found = es.measure_fit(*box, given)
    points = np.random.default_rng(seed).uniform(-5.5, 5.5, (600_000, 3))
    a, b = np.abs(points).max(axis=1) < 2, levels(given, points) < 1
    assert found.iou == pytest.approx((a & b).sum() / (a | b).sum(), abs=0.01)
    surface = np.vstack([surface_points(box, 20_000), box[0]])
    assert found.coverage == pytest.approx((levels(given, surface) < 1).mean(), abs=0.02)
    gaps = np.min([es.point_distance(given[k], surface).distance for k in range(5)], axis=0)
    beyond = np.linalg.norm(np.maximum(np.abs(points[b]) - 2, 0), axis=1)
    assert found.max_error == pytest.approx(max(gaps.max(), beyond.max()), rel=0.05)


@pytest.mark.parametrize("gap", [10, 100, 10_000])
def test_parts_far_apart(gap):
    pair = joined(cube(), moved(cube(), (gap, gap, 0)))
    balls = es.Ellipsoids([(0, 0, 0), (gap, gap, 0)], (1, 1, 1))
    assert es.measure_fit(*pair, balls).iou == pytest.approx(np.pi / 6, abs=0.01)


def test_none_and_elsewhere():
    none = es.measure_fit(*cube(), es.Ellipsoids([], []))
    assert (none.iou, none.coverage, none.max_error) == (0, 0, np.inf)
    away = es.measure_fit(*cube(), es.Ellipsoids([(1e6, 0, 0), (0, 1e6, 0)], (1, 1, 1)))
    assert (away.iou, away.coverage) == (0, 0)
    with pytest.raises(es.InputError, match="ellipsoids"):
        es.measure_fit(*cube(), np.eye(3))


@pytest.mark.parametrize(
    ("radii", "error"),
    [
        ((1, 1, 1), (3**0.5 - 1) / 2),  # at the corners
        ((3, 2, 2), 1.0),  # at the tip
        ((1, 1, 1e-3), np.hypot(2**0.5 - 1, 1) / 2),  # over a disc's rim
    ],
)
def test_surface_error_on_a_cube(radii, error):
    fit = es.measure_fit(*moved(cube(), 5), es.Ellipsoids((5, 5, 5), radii))
    assert fit.surface_error == pytest.approx(error, abs=1e-4) and not fit.capped


def test_surface_error_finds_the_worst_point_within_a_triangle():
    corners = np.array([(np.cos(a), np.sin(a), 0) for a in 2 * np.pi / 3 * np.arange(3)])
    fit = es.measure_fit(corners, [(0, 1, 2)], es.Ellipsoids(corners, (0.1, 0.1, 0.1)))
    assert fit.surface_error == pytest.approx(0.9 / 3**0.5, abs=1e-4)
    assert es.measure_fit(*cube(), es.Ellipsoids([], [])).surface_error == np.inf
