import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ellipsim.collision.spatial.union_find import components


def test_groups_match_scipy_and_sides_match_a_hidden_colouring():
    rng = np.random.default_rng(0)
    first, second = rng.integers(0, 500, (2, 400))
    colours = rng.random(500) < 0.5
    labels, opposed = components(500, first, second, colours[first] != colours[second])
    _, expected = connected_components(coo_array((np.ones(400), (first, second)), (500, 500)))
    np.testing.assert_array_equal(labels, expected)
    leaders = np.unique(labels, return_index=True)[1]
    np.testing.assert_array_equal(opposed, colours != colours[leaders[labels]])


def test_a_link_that_contradicts_the_others_is_dropped():
    labels, opposed = components(3, np.array([0, 1, 2]), np.array([1, 2, 0]), True)
    assert (labels.tolist(), opposed.tolist()) == ([0, 0, 0], [False, True, False])
