import numpy as np
import pytest

import ellipsim as es
from support.meshes import levels, surface_points
from support.rigs import animated_glb, limb, skinned


def posed(found, pose):
    return found.ellipsoids.transformed(pose[found.bones])


def test_fox_stays_inside_without_being_shown_its_poses(data_dir):
    vertices, triangles, weights, poses = animated_glb(data_dir / "meshes" / "Fox.glb")
    found = es.fit_bones(vertices, triangles, weights)
    for pose in poses:
        assert (levels(posed(found, pose), skinned(vertices, weights, pose)) <= 1).mean() >= 0.95


@pytest.mark.parametrize("count", [1, 3])
def test_given_poses_are_covered(count):
    vertices, triangles, weights, poses = limb(blend=1.5)
    found = es.fit_bones(vertices, triangles, 3 * weights, count, poses=poses, quality="draft")
    assert found.bones.tolist() == [0] * count + [2] * count
    for pose in [np.tile(np.eye(4), (3, 1, 1)), *poses]:
        surface = surface_points((skinned(vertices, weights, pose), triangles), 20_000)
        assert levels(posed(found, pose), surface).max() <= 1


def test_triangles_between_bones_are_covered():
    corners, face = np.eye(3), np.array([(0, 1, 2)])
    for weights in np.eye(3), np.eye(2)[[0, 0, 1]], np.eye(2)[[0, 1, 0]]:
        found = es.fit_bones(corners, face, weights)
        assert levels(found.ellipsoids, surface_points((corners, face), 5000)).max() <= 1


@pytest.mark.parametrize("mode", ["volume", "inside"])
def test_each_share_is_a_solid(mode):
    vertices, triangles, weights, _ = limb()
    found = es.fit_bones(vertices, triangles, weights, mode=mode).ellipsoids
    assert np.allclose(found.centers, [(0, 0, -1), (0, 0, 1)], atol=0.1)
    assert np.allclose(np.sort(found.radii)[:, :2], 0.31, atol=0.03)


def test_unweighted_vertices_and_hidden_bones():
    vertices, triangles, weights, poses = limb(blend=0.01)
    weights[:, 0] = 0
    poses[0, 2, :3, :3] = 0
    assert es.fit_bones(vertices, triangles, weights, poses=poses).bones.tolist() == [2]


def test_bad_input():
    vertices, triangles, weights, poses = limb()
    poses[:, :, :3, 3] = 1
    cases = [
        (weights[1:], None, "weights: expected shape"),
        (-weights, None, "weights, row 0"),
        (0 * weights, None, "no vertex of a face has any weight"),
        (weights[:, :0], None, "weights"),
        (weights, poses[:, :2], "poses: expected shape"),
        (weights, poses.swapaxes(2, 3), "last row"),
        (weights, poses * np.nan, "poses, row 0"),
    ]
    for given, moves, message in cases:
        with pytest.raises(es.InputError, match=message):
            es.fit_bones(vertices, triangles, given, poses=moves)
