"""Periodic boxes, against every pair in every near image."""

import itertools

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ellipsim as es
from ellipsim import workloads
from support.separation import animal, brute_image_pairs, copies, image_strains, spheres
from support.triangles import Props, crossings, heaped, in_float32, props

TILTED = np.array([(1, 0, 0), (0.45, 0.9, 0), (-0.4, 0.3, 1.1)])
TURNED = TILTED @ es.rotations.to_matrices(np.array([(0.5, 0.1, -0.7, 0.5)]))[0]


def strewn(count, side, seed=0):
    rng = np.random.default_rng(seed)
    centers = rng.uniform(-2 * side, 3 * side, (count, 3))
    return es.Ellipsoids(centers, rng.uniform(0.3, 1, (count, 3)), rng.normal(size=(count, 4)))


@pytest.mark.parametrize("edges", [np.diag([1, 0.8, 1.3]), TILTED, TURNED])
@pytest.mark.parametrize(("count", "side"), [(150, 9), (20, 3), (6, 1.5), (3, 0.7)])
def test_pairs_are_found_in_a_box_of_any_width_and_tilt(edges, count, side):
    e = strewn(count, side)
    expected = brute_image_pairs(e, side * edges, reach=1 if side > 3 else 4)
    assert len(expected) > 2
    assert_array_equal(es.overlapping_pairs(e, box=side * edges), expected)
    assert_array_equal(es.overlapping_pairs(e, box=es.Box(side * edges, (5, -70, 1))), expected)


@pytest.mark.parametrize("periodic", [(1, 1, 0), (0, 1, 0), (0, 0, 0)])
def test_some_edges_may_be_open(periodic):
    e, box = strewn(300, 2), es.Box(3 * TILTED, periodic=periodic)
    expected = brute_image_pairs(e, box.edges, periodic, reach=2)
    assert_array_equal(es.overlapping_pairs(e, box=box), expected)


def test_touching_across_a_face_is_no_overlap_and_bodies_ignore_themselves():
    grid = spheres(np.indices((3, 2, 1)).reshape(3, -1).T * 2.0)
    assert len(es.overlapping_pairs(grid, box=(6, 4, 2))) == 0
    assert es.overlapping_pairs(grid, box=(5.99, 4, 2)).tolist() == [[0, 4], [1, 5]]
    assert es.overlapping_pairs(grid, box=(5.9, 4, 2), bodies=[0, 1, 2, 3, 0, 5]).tolist() == [
        [1, 5]
    ]
    assert es.overlapping_pairs(grid[:0], box=(1, 1, 1)).shape == (0, 2)


@pytest.mark.parametrize("options", [{}, {"response": "normal", "rotate": True}, {"margin": 0.05}])
@pytest.mark.parametrize(("count", "edges"), [(200, 8 * np.eye(3)), (9, 3 * TILTED)])
def test_separate_leaves_no_overlap_across_the_faces(count, edges, options):
    e = strewn(count, 3)
    assert len(brute_image_pairs(e, edges)) > 3
    result = es.separate(e, box=edges, **options)
    assert result.overlaps_left == 0
    assert len(brute_image_pairs(result.ellipsoids, edges, reach=2)) == 0


def test_a_pair_parts_across_a_face_by_the_margin_and_is_not_wrapped():
    e = spheres([(0.1, 0, 0), (9.1, 0, 0), (25, 5, 5)])
    centers = es.separate(e, box=(10, 10, 10), margin=0.2).ellipsoids.centers
    assert_allclose(centers[:, 0], (0.7, 8.5, 25), atol=1e-4)


def test_compounds_part_above_a_floor():
    rng = np.random.default_rng(0)
    e, bodies = copies(animal(), rng.uniform(0, 6, (20, 3)), rng.normal(size=(20, 4)))
    box, floor = es.Box((7, 7, 1), periodic=(1, 1, 0)), es.Plane((0, 0, 0), (0, 0, 1))
    result = es.separate(e, bodies=bodies, box=box, obstacles=[floor], rotate=True)
    i, j, strains = image_strains(result.ellipsoids, box.edges, (1, 1, 0))
    assert result.overlaps_left == 0 and strains[bodies[i] != bodies[j]].max() < 1e-11
    assert result.ellipsoids.centers[:, 2].min() > 0
    with pytest.raises(es.InputError, match="obstacles: a periodic box takes only Planes"):
        es.separate(e, box=(7, 7, 7), obstacles=[floor])


def test_meshes_part_across_the_faces():
    shapes = list(props().values())[2:5]
    heap, side = Props(shapes, heaped(12, 1.2, 0)), 2.4
    meshes = heap.keywords["meshes"]

    def crossing(matrices):
        images = np.array(list(itertools.product((0, 1, -1), repeat=3))) * side
        tiled = np.tile(matrices, (27, 1, 1))
        tiled[:, :3, 3] = tiled[:, :3, 3] % side + images.repeat(12, axis=0)
        near = np.flatnonzero((np.abs(tiled[:, :3, 3] - side / 2) < side / 2 + 1.5).all(axis=1))
        pairs = near[crossings(in_float32(shapes, meshes.sources[near % 12], tiled[near]))]
        return np.unique(np.sort(pairs.reshape(-1, 2) % 12, axis=1), axis=0)

    before = es.overlapping_meshes(meshes, box=[side] * 3)
    assert len(before) > len(es.overlapping_meshes(meshes))
    assert_array_equal(before, crossing(meshes.matrices))
    result = es.separate(heap.ellipsoids, **heap.keywords, box=[side] * 3)
    leaders = np.unique(heap.keywords["bodies"], return_index=True)[1]
    after = meshes.matrices.copy()
    after[:, :3, 3] += (result.ellipsoids.centers - heap.ellipsoids.centers)[leaders]
    assert result.overlaps_left == 0 and len(crossing(after)) == 0


def test_what_is_wider_than_the_box_is_reported():
    e = es.Ellipsoids([(0, 0, 0), (0, 0.5, 0)], [(3, 1, 1), (1, 1, 1)])
    result = es.separate(e, box=(5, 9, 9))
    assert result.overlaps_left == 1 and result.sweeps < 10
    assert es.overlapping_pairs(result.ellipsoids, box=(5, 9, 9)).tolist() == [[0, 0]]


def test_threads_change_nothing():
    e = workloads.scatter(9000)
    box, before = [np.ptp(e.centers)] * 3, numba.get_num_threads()
    result = es.separate(e, box=box).ellipsoids
    numba.set_num_threads(1)
    try:
        assert_array_equal(es.separate(e, box=box).ellipsoids.centers, result.centers)
    finally:
        numba.set_num_threads(before)
    assert len(es.overlapping_pairs(result, box=box)) == 0


def test_a_box_wraps_points():
    box = es.Box([(2, 0, 0), (1, 2, 0), (0, 0, 4)], (1, 1, 1), (True, True, False))
    assert_allclose(box.wrapped([(1.5, 3.5, 9), (2, 2, 2)]), [(2.5, 1.5, 9), (2, 2, 2)])
    assert box.volume == 16 and repr(eval(f"es.{box!r}")) == repr(box)


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ((9, 9), "expected three lengths"),
        ((9, 0, 9), "must be positive"),
        ((9, np.inf, 9), "must be finite"),
        ([(1, 0, 0), (2, 0, 0), (0, 0, 1)], "must span a volume"),
        ((1e-3, 1e-3, 1e-3), "far too small"),
    ],
)
def test_bad_boxes(box, message):
    with pytest.raises(es.InputError, match=f"box.*{message}"):
        es.overlapping_pairs(spheres([(0, 0, 0)]), box=box)
