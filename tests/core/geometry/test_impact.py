import numpy as np
import pytest

import ellipsim as es
from support.generate import random_ellipsoids
from support.separation import spheres


def between(start, end, times):
    """The poses at (n,) times, by the textbook's spherical interpolation."""
    t, cosine = times[:, None], (start.rotations * end.rotations).sum(axis=1, keepdims=True)
    angle = np.arccos(np.abs(cosine))
    first, last = np.sin((1 - t) * angle), np.sign(cosine) * np.sin(t * angle)
    turns = first * start.rotations + last * end.rotations
    return es.Ellipsoids(start.centers + t * (end.centers - start.centers), start.radii, turns)


@pytest.mark.parametrize("ratio", [1.5, 10, 1000])
def test_no_contact_is_missed_and_each_one_found_is_real(ratio):
    a, b, *ends = (
        random_ellipsoids(600, seed, ratio=ratio, spread=ratio**0.8) for seed in range(4)
    )
    a_end, b_end = (
        es.Ellipsoids(end.centers, e.radii, end.rotations)
        for e, end in ((a, ends[0]), (b, ends[1]))
    )
    found = es.time_of_impact(a, b, a_end, b_end)
    assert found.converged.all()
    np.testing.assert_array_equal(found.time == 0, es.contact(a, b).overlap)
    rows = np.repeat(np.flatnonzero(found.time > 0), 400)
    times = np.minimum(found.time[rows], 1) * np.resize(np.linspace(0, 1, 400), len(rows))
    poses = (between(e[rows], end[rows], times) for e, end in ((a, a_end), (b, b_end)))
    assert not es.contact(*poses).overlap.any()
    hit = (found.time > 0) & (found.time <= 1)
    assert hit.sum() > 50
    poses = (between(e[hit], end[hit], found.time[hit]) for e, end in ((a, a_end), (b, b_end)))
    gap = es.signed_distance(*poses)
    np.testing.assert_allclose(gap.distance, 0, atol=1e-9 * ratio)
    np.testing.assert_allclose(gap.point_a, found.point[hit], atol=1e-6 * ratio)
    np.testing.assert_allclose(gap.normal, found.normal[hit], atol=1e-6)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_spheres_in_closed_form(size):
    y = np.array([0, 1, 2 - 1e-7, 2 + 1e-7, 5])
    ball = spheres([(0, 0, 0)], size)
    start, end = (spheres(size * np.c_[x + 0 * y, y, 0 * y], size) for x in (-1000, 1000))
    found = es.time_of_impact(ball, start, ball, end)
    np.testing.assert_allclose(found.time[:3], (1000 - np.sqrt(4 - y[:3] ** 2)) / 2000, atol=1e-9)
    assert (found.time[3:] == np.inf).all()
    assert np.isnan(found.point[3:]).all()


def test_a_needle_that_sweeps_past_a_grain_hits_it():
    turn = np.radians(170) / 2
    needle, turned = (
        es.Ellipsoids((0, 0, 0), (10, 1e-3, 1e-3), q)
        for q in ((1, 0, 0, 0), (np.cos(turn), 0, 0, np.sin(turn)))
    )
    grain = spheres([(0, 9, 0)], 1e-3)
    assert es.time_of_impact(needle, grain, turned, grain).time[0] == pytest.approx(
        9 / 17, abs=1e-4
    )


def test_a_wheel_that_spins_right_beside_a_ball_never_touches_it():
    wheel, turned = (es.Ellipsoids((0, 0, 0), (5, 5, 0.1), q) for q in ((1, 0, 0, 0), (1, 0, 0, 9)))
    ball = spheres([(6 + 1e-8, 0, 0)])
    assert es.time_of_impact(wheel, ball, turned, ball).time[0] == np.inf


def test_empty_and_bad_input():
    e = random_ellipsoids(3, 5)
    assert es.time_of_impact(e[:0], e[0], e[:0], e[0]).time.shape == (0,)
    with pytest.raises(es.InputError, match="b_end, row 0: must have the radii of b"):
        es.time_of_impact(e, e, e, e[::-1])
    with pytest.raises(es.InputError, match="equal numbers of rows"):
        es.time_of_impact(e, e, e[:2], e)
