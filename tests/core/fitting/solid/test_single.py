"""One ellipsoid, against closed forms."""

import numpy as np
import pytest

import ellipsim as es
from support.meshes import hammer, joined, levels, moved, shape_matrices, split, square, torus
from support.obstacles import ball, bowl, cube, revolved

BOX = np.array([3.0, 2.0, 0.5])
RADII = {"volume": np.sqrt(5 / 3), "enclose": np.sqrt(3)}  # for the cube [-1, 1]³


def assert_same(a, b, tolerance):
    size = a.radii.max()
    assert np.abs(a.centers - b.centers).max() <= tolerance * size
    assert np.abs(shape_matrices(a) - shape_matrices(b)).max() <= tolerance * size**2


def cubes():
    vertices, triangles = cube()
    some_flipped = np.where(np.arange(12)[:, None] % 3, triangles, triangles[:, ::-1])
    return {
        "plain": (vertices, triangles),
        "split": split(cube()),
        "inside out": (vertices, triangles[:, ::-1]),
        "some flipped": (vertices, some_flipped),
        "split and flipped": split((vertices, some_flipped)),
        "no lid": (vertices, np.delete(triangles, [0, 6], axis=0)),
        "doubled faces": (vertices, np.concatenate([triangles, triangles[:5, ::-1]])),
        "loose vertex": (np.vstack([vertices, (50, 0, 0)]), triangles),
        "collapsed face": (vertices, np.vstack([triangles, (0, 0, 7)])),
        "bricks": joined(
            *(moved(cube(), (x, 0, 0), (0.25, 1, 1)) for x in (-0.75, -0.25, 0.25, 0.75))
        ),
    }


@pytest.mark.parametrize("mode", RADII)
@pytest.mark.parametrize("name", cubes())
def test_box(name, mode):
    found = es.fit(*moved(cubes()[name], (1, 2, 3), BOX), mode=mode).ellipsoids
    assert_same(found, es.Ellipsoids((1, 2, 3), RADII[mode] * BOX), 1e-9)


@pytest.mark.parametrize("mode", RADII)
@pytest.mark.parametrize("seed", range(8))
def test_follows_affine_maps(mode, seed):
    rng = np.random.default_rng(seed)
    vertices, triangles = hammer() if seed % 2 else torus()
    vertices = vertices + 0.1 * np.sin(vertices[:, ::-1] * 3)
    matrix = np.eye(4)
    matrix[:3] = rng.normal(size=(3, 4)) * 10.0 ** rng.integers(-4, 5)
    before = es.fit(vertices, triangles, mode=mode).ellipsoids.transformed(matrix)
    after = es.fit(vertices @ matrix[:3, :3].T + matrix[:3, 3], triangles, mode=mode).ellipsoids
    assert_same(before, after, 1e-7)


def test_overlap_counts_once():
    found = es.fit(*joined(cube(), moved(cube(), (1, 0, 0)))).ellipsoids
    assert_same(found, es.Ellipsoids((0.5, 0, 0), RADII["volume"] * np.array([1.5, 1, 1])), 1e-3)


def test_cracked_faces_still_make_a_solid():
    corners = cube()[0][cube()[1]]
    cracked = 0.999 * corners + 0.001 * corners.mean(axis=1, keepdims=True)
    found = es.fit(cracked.reshape(-1, 3), np.arange(36).reshape(-1, 3)).ellipsoids
    assert np.allclose(found.radii, RADII["volume"], rtol=2e-3)


def test_solid_or_shell():
    assert es.fit(*revolved([(1, 8), (1, 0)])).iou > 0.7  # a limb, open at both ends
    assert es.fit(*bowl()).iou < 0.2


@pytest.mark.parametrize("mode", ["volume", "enclose", "inside"])
@pytest.mark.parametrize("sides", [1, 2])
def test_flat_mesh_gets_a_least_thickness(mode, sides):
    vertices, front = square()
    triangles = np.vstack([front, [(1, 0, 3), (1, 3, 2)]])[: 2 * sides]
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    found = es.fit((vertices @ turn + 200).astype(np.float32), triangles, mode=mode).ellipsoids
    thickness, *across = np.sort(found.radii[0])
    assert 0.01 < thickness < 0.02
    expected = {"volume": RADII["volume"], "enclose": np.sqrt(2), "inside": 1}[mode]
    assert np.allclose(across, expected, rtol=0.05 if mode == "inside" else 1e-3)


def test_inner_ellipsoid_is_large():
    assert es.fit(*moved(cube(), 0, BOX), mode="inside").iou > 0.98 * np.pi / 6
    ring = es.fit(*torus(), mode="inside").ellipsoids
    assert np.hypot(*ring.centers[0, :2]) == pytest.approx(1, abs=0.15)
    assert ring.radii.min() > 0.2


def test_capped_ratio():
    box = moved(cube(), 0, BOX)
    assert np.allclose(es.fit(*box, max_ratio=1).ellipsoids.radii, RADII["volume"] * np.cbrt(3))
    sphere = es.fit(*box, mode="enclose", max_ratio=1).ellipsoids
    assert np.allclose(sphere.radii, np.linalg.norm(BOX), rtol=5e-3)
    assert levels(sphere, box[0]).max() <= 1


@pytest.mark.parametrize("seed", range(5))
def test_enclosing_points_is_smallest(seed):
    """A simplex's smallest ellipsoid is known, and points within that change nothing."""
    rng = np.random.default_rng(seed)
    simplex = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(3)
    points = np.vstack([ball(0.999)[0], rng.uniform(-0.5, 0.5, (3000, 3)), simplex])
    matrix = np.vstack([rng.normal(size=(3, 4)), (0, 0, 0, 1)])
    points = points @ matrix[:3, :3].T + matrix[:3, 3]
    found = es.enclose_points(points)
    assert_same(found, es.Ellipsoids.from_matrices(matrix), 1e-6)
    assert levels(found, points).max() <= 1


def test_enclosing_few_points():
    assert len(es.enclose_points([])) == 0
    assert np.allclose(es.enclose_points([(1, 2, 3)] * 2, min_radius=0.5).radii, 0.5)
    line = es.enclose_points([(0, 0, 0), (1, 2, 2), (2, 4, 4)])
    assert np.allclose(line.centers, (1, 2, 2))
    assert np.allclose(np.sort(line.radii), (0.03, 0.03, 3))
    disc = es.enclose_points(np.eye(3), min_radius=0.1)
    assert np.allclose(np.sort(disc.radii), (0.1, np.sqrt(2 / 3), np.sqrt(2 / 3)))
    with pytest.raises(es.InputError, match="min_radius"):
        es.enclose_points([(1, 2, 3)])
    with pytest.raises(es.InputError, match="points, row 1"):
        es.enclose_points([(0, 0, 0), (0, np.nan, 0)])
