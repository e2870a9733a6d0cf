import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.mesh.instances import bodies_among
from ellipsim.collision.mesh.mass import body_masses, mass_of
from support import obstacles
from support.meshes import joined, moved, split, square

CUBE = obstacles.cube()


def mass(mesh):
    return mass_of(es.TriangleMesh(*mesh))


def rewound(mesh, share):
    flipped = np.random.default_rng(0).random((len(mesh[1]), 1)) < share
    return mesh[0], np.where(flipped, mesh[1][:, ::-1], mesh[1])


@pytest.mark.parametrize("share", [0, 0.5, 1])
@pytest.mark.parametrize("damage", [tuple, split, lambda mesh: (mesh[0], mesh[1][1:])])
def test_a_box_is_exact_however_it_is_wound_or_split_or_holed(share, damage):
    found = mass(damage(rewound(moved(CUBE, (1e6, 2, 3), (1, 2, 3)), share)))
    assert found.volume == pytest.approx(48, 1e-9)
    np.testing.assert_allclose(found.center, (1e6, 2, 3), atol=1e-9)
    np.testing.assert_allclose(found.spread, np.diag([1, 4, 9]) / 3, atol=1e-9)


@pytest.mark.parametrize("outer", [0, 1])
@pytest.mark.parametrize("inner", [0, 1])
def test_a_cavity_is_empty_whichever_way_it_is_wound(outer, inner):
    found = mass(joined(rewound(CUBE, outer), rewound(moved(CUBE, (0.1, 0, 0), 0.5), inner)))
    assert found.volume == pytest.approx(7, 1e-12)
    np.testing.assert_allclose(found.center, (-0.1 / 7, 0, 0), atol=1e-12)


def test_what_parts_share_counts_once():
    found = mass(joined(CUBE, rewound(moved(CUBE, (1, 0, 0)), 1)))
    assert found.volume == pytest.approx(12, 1e-3)
    np.testing.assert_allclose(found.spread, np.diag([2.25, 1, 1]) / 3, atol=2e-3)
    assert mass(joined(CUBE, CUBE)).volume == pytest.approx(8, 1e-3)


def test_bricks_that_touch_on_all_sides_are_all_solid():
    places = 2.0 * np.indices((3, 3, 3)).reshape(3, -1).T
    assert mass(joined(*(moved(CUBE, place) for place in places))).volume == pytest.approx(216)


def test_sheets_are_thin_shells():
    vertices, triangles = square()
    for faces in triangles, np.r_[triangles, triangles[:, ::-1]]:
        flat = mass((vertices, faces))
        assert flat.volume == pytest.approx(4 * 0.02)
        np.testing.assert_allclose(flat.spread, np.diag([1, 1, 0.01**2]) / 3, atol=1e-12)
    np.testing.assert_allclose(mass(obstacles.bowl()).center, (0, 0, -0.5), atol=0.01)


def test_bodies_match_the_meshes_that_their_copies_make():
    rng = np.random.default_rng(1)
    shapes = [moved(CUBE, 0.3), obstacles.bowl(1, 0.2)]
    matrices = np.tile(np.eye(4), (5, 1, 1))
    matrices[:, :3] = rng.normal(size=(5, 3, 4))
    matrices[:, 0, 3] += 20 * np.arange(5)
    sources, ids = np.array([0, 1, 1, 0, 1]), np.array([7, -2, 7, 7, 9])
    meshes = [es.TriangleMesh(*shape) for shape in shapes]
    found = body_masses(es.MeshInstances(meshes, sources, matrices, ids))
    assert found.bodies.tolist() == [-2, 7, 9]
    assert set(np.sign(np.linalg.det(matrices))) == {-1, 1}
    for body, volume, center, inertia in zip(*found, strict=True):
        copies = zip(sources[ids == body], matrices[ids == body], strict=True)
        whole = mass(
            joined(*((shapes[k][0] @ m[:3, :3].T + m[:3, 3], shapes[k][1]) for k, m in copies))
        )
        assert volume == pytest.approx(whole.volume)
        np.testing.assert_allclose(center, whole.center)
        expected = whole.volume * (np.trace(whole.spread) * np.eye(3) - whole.spread)
        np.testing.assert_allclose(inertia, expected, rtol=1e-7)


def test_copies_with_no_area_are_left_out():
    meshes = [es.TriangleMesh([], []), es.TriangleMesh(np.zeros((3, 3)), [(0, 1, 2)])]
    for none in (
        es.MeshInstances(meshes, [0, 1], [np.eye(4)] * 2, 0),
        es.MeshInstances([], [], [], []),
    ):
        assert len(none) == 0
        assert body_masses(none).inertias.shape == (0, 3, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"meshes": es.TriangleMesh(*CUBE)}, "meshes: expected a list"),
        ({"meshes": [CUBE]}, "meshes, row 0"),
        ({"sources": [0, 1]}, "sources, row 1: must index the 1 meshes"),
        ({"sources": [0, 0, 0]}, "sources: expected 1 or 2 rows"),
        ({"matrices": np.eye(3)}, "matrices: expected shape"),
        ({"matrices": [np.eye(4), np.diag([1, 0, 1, 1])]}, "matrices, row 1: must not flatten"),
        ({"matrices": [np.eye(4), np.eye(4) * np.nan]}, "matrices, row 1: must be finite"),
        ({"matrices": [np.eye(4), np.tri(4)]}, "matrices, row 1: must end in"),
        ({"bodies": [0, 0.5]}, "bodies, row 1"),
        ({"bodies": [0, 5]}, "meshes, row 1: its body must have an ellipsoid"),
    ],
)
def test_bad_instances_are_named(change, message):
    good = {
        "meshes": [es.TriangleMesh(*CUBE)],
        "sources": 0,
        "matrices": [np.eye(4)] * 2,
        "bodies": [0, 1],
    }
    with pytest.raises(es.InputError, match=message):
        bodies_among(es.MeshInstances(**good | change), np.arange(2))
