import numpy as np
import pytest

import ellipsim as es
from support.worlds import balls, block


def random_ellipsoids(rng, count):
    radii = rng.uniform(0.2, 1, (count, 3))
    return es.Ellipsoids(rng.normal(size=(count, 3)), radii, rng.normal(size=(count, 4)))


@pytest.mark.parametrize("count", [1, 3, 4, 5, 30])
def test_it_is_linear_blend_skinning(count):
    rng = np.random.default_rng(count)
    rest, posed = random_ellipsoids(rng, count), random_ellipsoids(rng, count)
    vertices = rng.normal(size=(200, 3))
    skin = es.Skin(vertices, rest)
    assert skin.indices.shape == skin.weights.shape == (200, 4)
    assert skin.weights.min() >= 0
    np.testing.assert_allclose(skin.deform(rest), vertices, atol=1e-12)
    before, after = (
        es.Ellipsoids(e.centers, (1, 1, 1), e.rotations).matrices for e in (rest, posed)
    )
    moves = (after @ np.linalg.inv(before))[skin.indices, :3]
    expected = np.einsum("vk,vkij,vj->vi", skin.weights, moves, np.c_[vertices, np.ones(200)])
    np.testing.assert_allclose(skin.deform(posed), expected, atol=1e-12)


def test_a_line_stays_unbroken():
    rng = np.random.default_rng(0)
    rest, posed = random_ellipsoids(rng, 30), random_ellipsoids(rng, 30)
    lines = (np.linspace((-2, -2, -1), (2, 2, 1), count) for count in (10_000, 100_000))
    coarse, fine = (np.abs(np.diff(es.Skin(x, rest).deform(posed), axis=0)).max() for x in lines)
    assert fine < 0.12 * coarse


def test_a_vertex_equally_near_to_many_has_weights():
    np.testing.assert_allclose(es.Skin([0, 0, 0], block((2, 2, 2))).weights, 0.25)


def test_bad_and_empty_input():
    assert es.Skin([], block()).deform(block()).shape == (0, 3)
    with pytest.raises(es.InputError, match="rest: expected at least one"):
        es.Skin([0, 0, 0], es.Ellipsoids([], []))
    with pytest.raises(es.InputError, match="vertices, row 0"):
        es.Skin([0, 0, np.nan], block())
    with pytest.raises(es.InputError, match="expected 27 rows"):
        es.Skin([0, 0, 0], block()).deform(balls([0, 0, 0]))
