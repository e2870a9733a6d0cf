"""Flat faces are touched exactly, so that things stack."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ellipsim as es
from support.meshes import moved, square
from support.obstacles import bowl, cube, revolved
from support.surface_error import heights


def cylinder(radius, height, rings=1):
    top = [(radius * k / rings, height / 2) for k in range(rings + 1)]
    return revolved(top + [(r, -z) for r, z in top[::-1]])


def bevelled():
    top = [
        (0, 0.5),
        *((0.9 + 0.1 * np.sin(a), 0.4 + 0.1 * np.cos(a)) for a in np.linspace(0, 1.5, 9)),
    ]
    return revolved(top + [(r, -z) for r, z in top[::-1]])


PROPS = {
    "cube": cube(0.15),
    "book": moved(cube(), 0, (0.15, 0.1, 0.02)),
    "coin": cylinder(0.1, 0.02),
    "dense coin": cylinder(0.1, 0.02, 40),
    "can": cylinder(0.08, 0.24),
    "bevelled": bevelled(),
}


@pytest.mark.parametrize("name", PROPS)
def test_top_and_bottom_are_level_and_at_their_height(name):
    (vertices, triangles), turn = PROPS[name], Rotation.from_rotvec((1, 2, 3)).as_matrix()
    e = es.fit(vertices @ turn, triangles, mode="surface", quality="draft").ellipsoids
    size, reach = np.ptp(vertices, axis=0).max(), vertices[:, 2].max()
    for up in turn[2], -turn[2]:
        assert heights(e, up)[0].max() == pytest.approx(reach, abs=1e-5 * size)
        # One touches the middle, and is so flat that a tower on it cannot roll off.
        levels, tops = heights(e, up)
        touching = (levels > reach - 1e-5 * size) & (
            np.linalg.norm(tops - reach * up, axis=1) < 0.02 * size
        )
        radii = np.sort(e.radii[touching], axis=1)
        assert (radii[:, 1] ** 2 / radii[:, 0]).max() > 5 * size


def test_nothing_bulges_through_a_box():
    e = es.fit(*PROPS["book"], mode="surface").ellipsoids
    for axis, half in zip(np.eye(3), (0.15, 0.1, 0.02), strict=True):
        assert max(heights(e, axis)[0].max(), heights(e, -axis)[0].max()) <= half + 1e-9


def test_cylinders_take_few():
    counts = [len(es.fit(*PROPS[name], mode="surface").ellipsoids) for name in ("coin", "can")]
    assert counts[0] <= 4 and counts[1] <= 11


def test_subdivided_facets_are_still_a_curve():
    corners = bowl()[0][bowl()[1]]
    for _ in range(3):
        middles = (corners + np.roll(corners, -1, axis=1)) / 2
        tips = np.stack([corners, middles, np.roll(middles, 1, axis=1)], axis=2)
        corners = np.concatenate([middles, tips.reshape(-1, 3, 3)])
    dense = corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)
    few, many = (es.fit(*mesh, mode="surface", quality="draft") for mesh in (bowl(), dense))
    assert len(many.ellipsoids) < 1.6 * len(few.ellipsoids)


def test_a_sheet_has_a_slight_thickness_about_itself():
    e = es.fit(*square(), mode="surface").ellipsoids
    assert [heights(e, (0, 0, z))[0].max() for z in (1, -1)] == pytest.approx([0.005] * 2, rel=0.01)
    assert (e.radii.max(axis=1) <= 200.001 * e.radii.min(axis=1)).all()
    assert len(es.fit(*revolved([(0, 0), (1, 0)]), mode="surface").ellipsoids) == 1
