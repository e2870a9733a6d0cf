import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import ellipsim as es
from ellipsim.collision.pack.structure import contact_number, nematic_order
from support.separation import image_strains

BEAN = (1.25, 1, 0.8)


def check(p, reach=1):
    """Returns the strains of the near pairs."""
    i, j, strains = image_strains(p.ellipsoids, p.box, reach=reach)
    assert strains.max(initial=0) <= 0
    assert p.density == pytest.approx(p.ellipsoids.volumes.sum() / np.prod(p.box), rel=1e-12)
    assert (p.ellipsoids.centers >= 0).all() and (p.ellipsoids.centers <= p.box).all()
    return i, j, strains


def contact_function(e, i, j, line):
    """Perram and Wertheim's, by matrices and SciPy. It is below 1 where two overlap."""
    first, second = (m[:3, :3] @ m[:3, :3].T for m in e[[i, j]].matrices)

    def negated(u):
        return -u * (1 - u) * line @ np.linalg.solve(u * first + (1 - u) * second, line)

    return -minimize_scalar(negated, bounds=(0, 1), options={"xatol": 1e-10}).fun


def test_ellipsoids_jam_as_densely_as_published():
    p = es.pack(np.tile(BEAN, (500, 1)))
    i, j, strains = check(p)
    assert 0.72 <= p.density < 0.745 and p.reached and p.order < 0.15
    assert 10 < p.contact_number <= 12.2 and p.rattlers < 10
    assert np.count_nonzero(strains > -1e-3) / 500 == pytest.approx(p.contact_number, abs=0.5)
    lines = p.ellipsoids.centers[j] - p.ellipsoids.centers[i]
    images = np.rint(lines / p.box)
    across = np.flatnonzero(images.any(axis=1) & (strains > -0.01) & (i < j))
    lines -= images * p.box
    values = [contact_function(p.ellipsoids, i[k], j[k], lines[k]) for k in across]
    assert len(values) > 300 and 1 <= min(values) < 1.001


def test_spheres_jam_near_random_close_packing_with_six_contacts():
    p = es.pack((1, 1, 1), count=500)
    lines = p.ellipsoids.centers[:, None] - p.ellipsoids.centers
    apart = np.linalg.norm(lines - np.rint(lines / p.box) * p.box, axis=2)
    assert apart[np.triu_indices(500, 1)].min() >= 2
    assert 0.63 < p.density < 0.65 and 5.9 < p.contact_number < 6.3 and p.order == 0
    assert 0 < p.rattlers < 30


@pytest.mark.parametrize(
    ("radii", "density"),
    [
        (np.tile(BEAN, (200, 1)), 0.68),
        (np.tile((6, 1, 1), (60, 1)), 0.4),
        (np.r_[[(9, 8, 7)], np.tile(BEAN, (300, 1))], 0.7),
        (np.random.default_rng(0).lognormal(0, 0.4, (200, 3)) * 1e-9, 0.6),
        (np.tile(BEAN, (5, 1)), 0.5),
        (np.tile(BEAN, (50, 1)), 1e-4),
    ],
)
def test_a_density_is_met_exactly_by_any_mix(radii, density):
    p = es.pack(radii, density)
    check(p, reach=2)
    assert p.density == density and p.reached and p.contact_number == 0
    assert_array_equal(p.ellipsoids.radii, radii)


def test_one_sphere_jams_as_a_cubic_lattice():
    p = es.pack((1, 1, 1))
    assert p.density == pytest.approx(np.pi / 6) and p.contact_number == 6


def test_a_density_out_of_reach_gives_the_jam_and_says_so():
    with pytest.warns(UserWarning, match=r"jammed at a density of 0\.6\d+, below 0\.7"):
        p = es.pack((1, 1, 1), 0.7, count=100)
    check(p)
    assert not p.reached and p.contact_number > 5


def test_the_seed_decides_and_the_threads_do_not():
    p, before = es.pack(BEAN, 0.5, 1, count=9000), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert_array_equal(
            es.pack(BEAN, 0.5, 1, count=9000).ellipsoids.matrices, p.ellipsoids.matrices
        )
    finally:
        numba.set_num_threads(before)
    assert len(es.overlapping_pairs(p.ellipsoids, box=p.box)) == 0
    first, second = (es.pack(BEAN, 0.3, seed, count=9).ellipsoids.centers for seed in (1, 2))
    assert (first != second).all()


def test_rows_are_used_in_turn_in_a_box_of_any_proportions():
    seen = []
    p = es.pack([BEAN, (1, 1, 1)], 0.5, count=41, proportions=(4, 2, 1), progress=seen.append)
    check(p, reach=2)
    assert_allclose(p.box / p.box[2], (4, 2, 1))
    assert (p.ellipsoids.radii[::2] == BEAN).all() and (p.ellipsoids.radii[1::2] == 1).all()
    assert seen == sorted(seen) and 0 < seen[-1] < 1


def test_order_is_one_for_parallel_axes_and_a_quarter_for_axes_in_a_plane():
    angles = np.pi * np.arange(8) / 16
    spun = np.c_[np.cos(2 * angles), 0 * angles, 0 * angles, np.sin(2 * angles)]
    for radii, order in [((1, 1, 3), 1), ((2, 2, 1), 1), ((3, 1, 1), 0.25), ((1, 1, 1), 0)]:
        assert nematic_order(es.Ellipsoids((0, 0, 0), radii, spun)) == pytest.approx(order)


def test_what_only_rattlers_hold_is_a_rattler():
    firm = np.c_[np.triu_indices(5, 1)]
    loose = [(5, 0), (5, 1), (5, 2), (5, 6), (6, 0)]
    assert contact_number(np.r_[firm, loose], np.ones((8, 3))) == (4, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radii": []}, "radii: expected one row"),
        ({"radii": (1, 0, 1)}, "radii, row 0: must be positive"),
        ({"density": 60}, "density: expected a number"),
        ({"density": 0}, "density: expected a number"),
        ({"seed": -1}, "seed: expected a whole number"),
        ({"count": 10**9}, "count: expected a whole number"),
        ({"proportions": (1, 1, 0)}, "proportions, row 0: must be positive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(es.InputError, match=message):
        es.pack(**{"radii": BEAN} | options)
