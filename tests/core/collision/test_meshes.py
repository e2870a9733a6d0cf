import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.mesh.colliders import tree_of
from ellipsim.collision.mesh.winding import inside, winding_numbers
from ellipsim.collision.spatial import triangle_tree as trees
from support import obstacles


def test_box_query_matches_brute_force_after_a_refit():
    rng = np.random.default_rng(0)
    vertices, triangles = obstacles.terrain()
    moved = vertices + rng.normal(size=vertices.shape)
    tree = trees.refit(trees.triangle_tree(vertices, triangles), moved)
    out = np.empty(len(triangles), np.int64)
    for low in rng.uniform((-30, -30, -4), (30, 30, 0), (30, 3)):
        count = trees.triangles_in_box(tree, (tuple(low), tuple(low + 4)), out)
        corners = moved[triangles]
        meets = ((corners.min(axis=1) <= low + 4) & (corners.max(axis=1) >= low)).all(axis=1)
        assert sorted(out[:count]) == np.flatnonzero(meets).tolist()


def test_nearest_points_and_rays_on_a_cube():
    tree = tree_of(es.TriangleMesh(*obstacles.cube()))
    for point in np.random.default_rng(1).normal(size=(50, 3)):
        outside = 2 * point / np.abs(point).max()
        _, nearest = trees.nearest_triangle(tree, tuple(outside))
        np.testing.assert_allclose(nearest, outside.clip(-1, 1), atol=1e-14)
        _, t = trees.first_hit(tree, (0.0, 0.0, 0.0), tuple(point), np.inf)
        assert t == pytest.approx(1 / np.abs(point).max())
    # Along an axis, through the edge between two triangles.
    assert trees.first_hit(tree, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0), np.inf)[1] == 1
    assert trees.first_hit(tree, (2.0, 0.0, 0.0), (0.0, 0.0, 1.0), np.inf)[0] == -1


@pytest.mark.parametrize("damage", ["none", "reversed", "mixed", "split", "holes"])
def test_inside_a_damaged_ball(damage):
    rng = np.random.default_rng(2)
    vertices, triangles = obstacles.ball()
    if damage == "reversed":
        triangles = triangles[:, ::-1]
    if damage in ("mixed", "split"):
        triangles = np.where(rng.random((len(triangles), 1)) < 0.5, triangles, triangles[:, ::-1])
    if damage == "split":
        vertices, triangles = vertices[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3)
    if damage == "holes":
        triangles = triangles[rng.random(len(triangles)) > 0.05]
    mesh = es.TriangleMesh(vertices, triangles)
    points = rng.uniform(-1.3, 1.3, (2000, 3))
    radius = np.linalg.norm(points, axis=1)
    clear = np.abs(radius - 1) > 0.1
    assert mesh.closed == (damage != "holes")
    np.testing.assert_array_equal(inside(mesh, points)[clear], radius[clear] < 1)


def test_a_mesh_wound_exactly_half_each_way():
    vertices, triangles = obstacles.cube()
    mesh = es.TriangleMesh(vertices, np.r_[triangles[:6], triangles[6:, ::-1]])
    assert inside(mesh, np.random.default_rng(3).uniform(-0.9, 0.9, (50, 3))).all()


def test_a_bowl_covers_half_the_view_from_its_centre():
    mesh = es.TriangleMesh(*obstacles.bowl())
    assert not mesh.closed
    assert winding_numbers(tree_of(mesh), np.zeros((1, 3)))[0] == pytest.approx(0.5, abs=0.02)


def test_bad_colliders_are_refused_and_empty_ones_hold_nothing():
    with pytest.raises(es.InputError, match="normal"):
        es.Plane((0, 0, 0), (0, 0, 0))
    with pytest.raises(es.InputError, match="triangles, row 0"):
        es.TriangleMesh(np.eye(3), [(0, 1, 3)])
    assert not inside(es.TriangleMesh([], []), np.zeros((1, 3))).any()
    assert not es.TriangleMesh([], []).closed
