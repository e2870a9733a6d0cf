import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.triangles import crossings, heaped, in_float32, jar, placements, props


def test_overlapping_meshes_match_a_plain_test_of_all_triangles():
    shapes, matrices = list(props().values())[2:], heaped(70, 1.3, 0)
    matrices[:, :3, :3] += np.random.default_rng(0).normal(0, 0.2, (70, 3, 3))
    sources, ids = np.arange(70) % 7, np.arange(70) // 2 * 10**12 - 5
    meshes = es.MeshInstances([es.TriangleMesh(*s) for s in shapes], sources, matrices, ids)
    pairs = np.unique(ids[crossings(in_float32(shapes, sources, matrices))], axis=0)
    assert len(pairs) > 50
    np.testing.assert_array_equal(es.overlapping_meshes(meshes), pairs[pairs[:, 0] < pairs[:, 1]])


@pytest.mark.parametrize(
    ("outer", "place", "overlap"),
    [
        (obstacles.cube(2), (0, 0, 1), True),
        (obstacles.cube(0.5), (0, 0, 0), True),
        (obstacles.cube(0.5), (0.999, 0, 0), True),
        (obstacles.cube(0.5), (1, 0.3, 0), False),
        (obstacles.cube(0.5), (1, 1, 1), False),
        (jar(), (0, 0, 0.65), False),
    ],
)
def test_being_inside_is_overlapping_and_touching_is_not(outer, place, overlap):
    shapes = [
        es.TriangleMesh(*outer),
        es.TriangleMesh([], []),
        es.TriangleMesh(*obstacles.cube(0.5)),
    ]
    meshes = es.MeshInstances(shapes, [0, 2], placements([(0, 0, 0), place]), [4, 2])
    assert es.overlapping_meshes(meshes).tolist() == [[2, 4]] * overlap
    assert meshes.volumes[1] == pytest.approx(1)


def test_no_meshes_and_bad_ones():
    assert es.overlapping_meshes(es.MeshInstances([], [], [], [])).shape == (0, 2)
    with pytest.raises(es.InputError, match="meshes: expected MeshInstances"):
        es.overlapping_meshes([])
