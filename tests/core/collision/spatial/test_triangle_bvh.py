import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.mesh.colliders import bvh_of
from ellipsim.collision.spatial import triangle_bvh as trees
from support import obstacles


def test_box_query_matches_brute_force_after_a_refit():
    rng = np.random.default_rng(0)
    vertices, triangles = obstacles.terrain()
    moved = vertices + rng.normal(size=vertices.shape)
    tree = trees.refit(trees.triangle_bvh(vertices, triangles), moved)
    out = np.empty(len(triangles), np.int64)
    for low in rng.uniform((-30, -30, -4), (30, 30, 0), (30, 3)):
        count = trees.triangles_in_box(tree, (tuple(low), tuple(low + 4)), out)
        corners = moved[triangles]
        meets = ((corners.min(axis=1) <= low + 4) & (corners.max(axis=1) >= low)).all(axis=1)
        assert sorted(out[:count]) == np.flatnonzero(meets).tolist()


def test_nearest_points_and_rays_on_a_cube():
    tree = bvh_of(es.TriangleMesh(*obstacles.cube()))
    for point in np.random.default_rng(1).normal(size=(50, 3)):
        outside = 2 * point / np.abs(point).max()
        _, nearest = trees.nearest_triangle(tree, tuple(outside))
        np.testing.assert_allclose(nearest, outside.clip(-1, 1), atol=1e-14)
        _, t = trees.first_hit(tree, (0.0, 0.0, 0.0), tuple(point), np.inf)
        assert t == pytest.approx(1 / np.abs(point).max())
    # Along an axis, through the edge between two triangles.
    assert trees.first_hit(tree, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0), np.inf)[1] == 1
    assert trees.first_hit(tree, (2.0, 0.0, 0.0), (0.0, 0.0, 1.0), np.inf)[0] == -1
