import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.mesh.colliders import bvh_of, is_solid
from ellipsim.collision.mesh.winding import inside, winding_numbers
from support import obstacles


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
    assert winding_numbers(bvh_of(mesh), np.zeros((1, 3)))[0] == pytest.approx(0.5, abs=0.02)


def test_bad_colliders_are_refused_and_empty_ones_hold_nothing():
    with pytest.raises(es.InputError, match="normal"):
        es.Plane((0, 0, 0), (0, 0, 0))
    with pytest.raises(es.InputError, match="triangles, row 0"):
        es.TriangleMesh(np.eye(3), [(0, 1, 3)])
    assert not inside(es.TriangleMesh([], []), np.zeros((1, 3))).any()
    assert not es.TriangleMesh([], []).closed


@pytest.mark.parametrize(
    ("container", "inward", "holds"),
    [(None, False, False), (None, True, True), (False, True, False), (True, False, True)],
)
def test_normals_decide_on_a_container_only_if_the_caller_does_not(container, inward, holds):
    vertices, triangles = obstacles.cube()
    mesh = es.TriangleMesh(vertices, triangles[:, :: 1 - 2 * inward], container=container)
    assert (mesh.container, is_solid(mesh)) == (holds, not holds)
    assert not is_solid(es.TriangleMesh(vertices, triangles[1:], container=container))
