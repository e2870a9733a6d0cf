import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.spatial.broad_phase import box_pairs


def brute_force(lows, highs, groups):
    below = (lows[:, None] <= highs).all(axis=2)
    return np.argwhere(np.triu(below & below.T & (groups[:, None] != groups)))


@pytest.mark.parametrize("count", [0, 1, 2, 13, 300, 2500])
@pytest.mark.parametrize("layout", ["even", "sizes", "outlier", "same", "line", "doubling"])
def test_pairs_match_brute_force(count, layout):
    rng = np.random.default_rng(count)
    centers, half = rng.uniform(0, 30, (count, 3)), rng.uniform(0.3, 1.5, (count, 3))
    if layout == "sizes":
        half *= 0.02 * 1000 ** rng.random((count, 1)) ** 4
    elif layout == "outlier":
        centers[:1] = 1e15
    elif layout == "same":
        centers[: count // 4] = 3.0
    elif layout == "line":
        centers = 20 * centers[:, :1] * np.ones(3)
    elif layout == "doubling":
        size = 2.0 ** -rng.integers(0, 400, (count, 1))
        centers, half = centers * size, half * size
    lows, highs = centers - half, centers + half
    for groups in (None, rng.integers(0, 5, count)):
        found = box_pairs(lows, highs, groups)
        expected = brute_force(lows, highs, np.arange(count) if groups is None else groups)
        assert found.dtype == np.int64
        np.testing.assert_array_equal(found[np.lexsort(found.T[::-1])], expected)


def test_a_scene_too_dense_for_memory_is_refused():
    with pytest.raises(es.InputError, match="too dense"):
        box_pairs(np.zeros((200_000, 3)), np.ones((200_000, 3)))
