import bpy
import numpy as np

from support.blender import addon, ball, convert, cube, select


def spots():
    layers = addon("panels.overlay").layers(bpy.context)
    return layers[1][0][:, :3, 3] if len(layers) > 1 else np.empty((0, 3))


def test_spots_mark_a_cubes_corners_and_the_balls_caps_and_nothing_near_both_surfaces():
    (box,) = convert(cube(at=(5, 0, 0)), mode="VOLUME")
    radius, points = box.ellipsim.ellipsoids[0].radii[0], spots() - (5, 0, 0)
    lengths, heights = np.linalg.norm(points, axis=1), np.abs(points).max(axis=1)
    on_mesh = np.isclose(heights, 1, atol=1e-5)
    assert on_mesh.sum() > 200 and (~on_mesh).sum() > 200
    assert 0.04 <= (lengths[on_mesh] - radius).min() + 0.005 < 0.055
    np.testing.assert_allclose(lengths[~on_mesh], radius, atol=0.02)
    assert 0.04 <= np.abs(heights[~on_mesh] - 1).min() < 0.05
    select()
    assert not len(spots())


def test_a_good_fit_has_no_spots_until_it_is_made_worse():
    convert(ball(detail=3, at=(9, 0, 0), scale=(1, 2, 3)), mode="VOLUME")
    assert not len(spots())
    convert(cube(), mode="SURFACE")
    assert not len(spots())
    convert(cube(), mode="SURFACE", count=2)
    assert len(spots()) > 100
