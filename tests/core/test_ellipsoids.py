import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import ellipsim as es
from support.generate import random_ellipsoids

ONES = np.ones((2, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0, 0], [0, np.nan, 0]], ONES), "centers, row 1: must be finite"),
        ((ONES, [[np.inf, 1, 1], [1, 1, 1]]), "radii, row 0: must be finite"),
        ((ONES, [[1, 1, 1], [1, 0, 1]]), "radii, row 1: must be positive"),
        ((ONES, -ONES), "radii, row 0: must be positive"),
        ((ONES, 1e-200 * ONES), "radii, row 0: must be at least"),
        ((1e200 * ONES, ONES), "centers, row 0: must be within"),
        ((ONES, ONES, [[1, 0, 0, 0], [0, 0, 0, 0]]), "rotations, row 1: must not have zero length"),
        ((ONES, ONES, ONES), r"rotations: expected shape \(n, 4\)"),
        ((ONES, np.ones((3, 3))), "radii: expected 1 or 2 rows"),
        (([[0, 0, 0], [0, 0]], ONES), "centers: expected numbers"),
        (([["a", "b", "c"]], ONES), "centers: expected real numbers"),
        ((ONES * 1j, ONES), "centers: expected real numbers"),
        ((None, ONES), "centers: expected real numbers"),
    ],
)
def test_bad_input_names_argument_row_and_cause(arguments, message):
    with pytest.raises(es.InputError, match=message):
        es.Ellipsoids(*arguments)


def test_lists_float32_and_strided_arrays_are_copied():
    table = np.arange(1, 21, dtype=np.float32).reshape(2, 10)
    e = es.Ellipsoids(table[:, :3], table[:, 3:6].tolist(), np.asfortranarray(table[:, 6:]))
    assert table[0, 6] == 7
    table[:] = 0
    assert_array_equal(e.centers, [[1, 2, 3], [11, 12, 13]])
    assert e.centers.dtype == np.float64
    assert_allclose(np.linalg.norm(e.rotations, axis=1), 1)
    with pytest.raises(ValueError, match="read-only"):
        e.radii[0] = -1


def test_empty():
    none = es.Ellipsoids([], [])
    for e in (none, es.Ellipsoids.concatenate([]), none.transformed(np.eye(4))):
        assert (len(e), e.rotations.shape, e.matrices.shape) == (0, (0, 4), (0, 4, 4))


def test_matrices_agree_with_scipy():
    e = random_ellipsoids(50, 0)
    expected = Rotation.from_quat(e.rotations[:, [1, 2, 3, 0]]).as_matrix() * e.radii[:, None]
    assert_allclose(e.matrices[:, :3, :3], expected, atol=1e-14)
    assert_allclose(es.Ellipsoids.from_matrices(e.matrices).matrices, e.matrices, atol=1e-13)


def test_shear_and_mirror_map_the_surface_exactly():
    rng = np.random.default_rng(1)
    e = random_ellipsoids(200, 2)
    maps = np.tile(np.eye(4), (200, 1, 1))
    maps[:100, :3] = rng.normal(size=(100, 3, 4))
    maps[100:, 0, 0] = -1
    surface = rng.normal(size=(3, 30))
    surface = np.vstack([surface / np.linalg.norm(surface, axis=0), np.ones(30)])
    back = np.linalg.inv(e.transformed(maps).matrices) @ maps @ e.matrices @ surface
    assert_allclose(np.linalg.norm(back[:, :3], axis=1), 1, atol=1e-9)


def test_volume_and_inertia():
    e = es.Ellipsoids([0, 0, 0], [1, 2, 3])
    assert_allclose(e.volumes, [8 * np.pi])
    assert_allclose(e.inertias, 8 * np.pi / 5 * np.array([[13, 10, 5]]))
