import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.mesh.volumes import mesh_volume, union_volume
from support import obstacles
from support.separation import animal, brute_pairs, spheres, surface_points

BEAN = es.Ellipsoids((0, 0, 0), (1.25, 1, 0.8))


def filled(mesh, shapes, **options):
    result = es.fill(es.TriangleMesh(*mesh), shapes, **options)
    assert len(brute_pairs(result.ellipsoids, result.bodies)) == 0
    assert len(es.overlapping_triangles(result.ellipsoids, es.TriangleMesh(*mesh))) == 0
    return result


def test_a_box_is_filled_to_the_density_asked_for():
    result = filled(obstacles.cube(9), [BEAN], density=0.62)
    e = result.ellipsoids
    assert result.reached
    assert result.density == pytest.approx(e.volumes.sum() / 18**3)
    assert 0.62 <= result.density < 0.621
    assert np.abs(surface_points(e)).max() <= 9
    probes = np.random.default_rng(0).uniform(-6, 6, (4000, 1, 3)) - e.centers
    local = np.einsum("nij,pnj->pni", np.linalg.inv(e.matrices[:, :3, :3]), probes)
    assert ((local**2).sum(axis=2) < 1).any(axis=1).mean() >= 0.6


def test_the_matrices_place_the_shapes():
    shapes = [es.Ellipsoids(animal().centers + 5, animal().radii), BEAN]
    result = filled(obstacles.ball(8), shapes, count=100, size_variation=0.3)
    assert result.reached
    assert result.sources.tolist() == [0, 1] * 50
    copies = zip(result.sources, result.matrices, strict=True)
    expected = np.concatenate([matrix @ shapes[k].matrices for k, matrix in copies])
    np.testing.assert_allclose(result.ellipsoids.matrices, expected, atol=1e-12)
    assert np.bincount(result.bodies).tolist() == [7, 1] * 50
    sizes = np.cbrt(np.linalg.det(result.matrices))
    assert 0.7 <= sizes.min() < 0.8 < 1.2 < sizes.max() <= 1.3


@pytest.mark.parametrize("goal", [{"count": 10**6}, {"density": 0.95}, {}])
def test_a_goal_out_of_reach_gives_a_full_box(goal):
    result = filled(obstacles.cube(5), [BEAN], **goal)
    assert result.reached == (not goal)
    assert result.density > 0.57


def test_a_shape_that_cannot_fit_is_left_out():
    needle, giant = es.Ellipsoids((0, 0, 0), (20, 0.2, 0.2)), spheres([(0, 0, 0)], 30)
    result = filled(obstacles.cube(4), [giant, needle, BEAN], count=10)
    assert set(result.sources) == {2}
    assert not result.reached
    for shapes, goal in (([giant], {}), ([needle], {"count": 2}), ([BEAN], {"count": 0})):
        empty = filled(obstacles.cube(4), shapes, **goal)
        assert (len(empty.ellipsoids), empty.matrices.shape, empty.density) == (0, (0, 4, 4), 0)


@pytest.mark.parametrize("kind", ["ring", "holes", "reversed", "far"])
def test_awkward_containers(kind):
    angle = np.linspace(0, 2 * np.pi, 13)
    tube = np.c_[8 + 3 * np.cos(angle), 3 * np.sin(angle)].round(12)
    vertices, triangles = obstacles.revolved(tube, 24)
    triangles = {"holes": triangles[7:], "reversed": triangles[:, ::-1]}.get(kind, triangles)
    offset = 1e6 * (kind == "far")
    result = filled((vertices + offset, triangles), [BEAN], density=0.45)
    x, y, z = (result.ellipsoids.centers - offset).T
    assert np.hypot(np.hypot(x, y) - 8, z).max() < 3
    assert result.density > 0.44


def test_the_seed_decides_and_progress_rises():
    mesh, seen = es.TriangleMesh(*obstacles.cube(5)), []
    first, again, other = (es.fill(mesh, [BEAN], count=90, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.matrices, again.matrices)
    assert not np.allclose(first.matrices, other.matrices)
    es.fill(mesh, [BEAN], count=90, progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)


def test_volumes():
    lens = np.pi * (4 + 1) * (2 - 1) ** 2 / 12
    assert union_volume(spheres(np.eye(3)[:2] * 0.5**0.5)) == pytest.approx(
        8 / 3 * np.pi - lens, 0.01
    )
    vertices, triangles = obstacles.cube()
    twice = es.TriangleMesh(np.r_[vertices, vertices + 1], np.r_[triangles, triangles + 8])
    assert mesh_volume(twice) == pytest.approx(15, 0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 3, "density": 0.2}, "not both"),
        ({"count": -1}, "count"),
        ({"density": 2}, "density"),
        ({"size_variation": 1}, "size_variation"),
        ({"meshes": []}, "meshes: expected a list of 1"),
        ({"meshes": [BEAN]}, "meshes, row 0"),
        ({"hollow": "yes"}, "hollow"),
        ({"seed": -1}, "seed"),
        ({"shapes": []}, "shapes"),
        ({"shapes": BEAN}, "shapes"),
        ({"shapes": [BEAN, BEAN[:0]]}, "shapes, row 1"),
        ({"shapes": [spheres([(0, 0, 0)], 1e-3)]}, "Ask for fewer"),
        ({"mesh": es.TriangleMesh([], [])}, "no volume"),
        ({"mesh": es.TriangleMesh(np.eye(3), [(0, 1, 2)])}, "no volume"),
        ({"mesh": obstacles.cube()}, "TriangleMesh"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(es.InputError, match=message):
        es.fill(**{"mesh": es.TriangleMesh(*obstacles.cube(5)), "shapes": [BEAN], **options})
