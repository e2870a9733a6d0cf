"""Both surfaces keep within the tolerance of each other, with few ellipsoids."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import ellipsim as es
from support.meshes import WATERTIGHT, hammer, joined, levels, moved, read_obj, split, square, torus
from support.obstacles import ball, bowl, cube, revolved, terrain
from support.surface_error import bare, distances_to_ellipsoids, proud
from support.triangles import props

TURN = Rotation.from_rotvec((0.3, -0.7, 0.5)).as_matrix()

SOLIDS = {  # with the most ellipsoids that each may take
    "cube": (cube(), 55),
    "cone": (revolved([(0, 2), (1, 0), (0, 0)]), 13),
    "torus": (torus(), 15),
    "hammer": (hammer(), 35),
    "shell": (bowl(1, 0.05), 60),
    "needle": (moved(cube(), 0, (1, 1e-4, 1e-4)), 2),
    "foil": (moved(cube(), 0, (1, 1, 1e-7)), 13),
    "chair": (props()["chair"], 60),
    "mug": (props()["mug"], 60),
    "key": (props()["key"], 18),
}
SHEETS = {
    "square": square(),
    "triangle": (np.eye(3), np.array([[0, 1, 2]])),
    "bowl": bowl(),
    "cup": revolved([(1, 2), (1, 0), (0, 0)]),
    "terrain": terrain(6, 8),
}


def fitted(mesh, **options):
    return es.fit(*mesh, mode="surface", **options)


def assert_within(mesh, fit, tolerance=0.02, solid=True):
    out = bare(mesh, fit.ellipsoids)
    assert not fit.capped and out - 1e-4 <= fit.surface_error <= tolerance
    assert out <= tolerance and proud(mesh, fit.ellipsoids, solid=solid) <= tolerance


@pytest.mark.parametrize("name", SOLIDS)
def test_solids(name):
    mesh, most = SOLIDS[name]
    fit = fitted(mesh)
    assert_within(mesh, fit)
    assert len(fit.ellipsoids) <= most


@pytest.mark.parametrize("name", SHEETS)
def test_sheets_stay_thin_and_hollow(name):
    assert_within(SHEETS[name], fitted(SHEETS[name], quality="draft"), solid=False)


def capped(mesh):
    """With a fan over its one hole."""
    vertices, triangles = mesh
    edges = {(t[k], t[k - 2]) for t in triangles.tolist() for k in range(3)}
    fan = np.array([(b, a, len(vertices)) for a, b in sorted(edges) if (b, a) not in edges])
    return np.vstack([vertices, vertices[fan[:, 0]].mean(axis=0)]), np.vstack([triangles, fan])


@pytest.mark.parametrize("name", [*WATERTIGHT, "hand", "plane_holes"])
def test_real_meshes(data_dir, name):
    mesh = read_obj(data_dir / "meshes" / f"{name}.obj")
    fit = fitted(mesh, quality="draft")
    assert not fit.capped and bare(mesh, fit.ellipsoids) - 1e-4 <= fit.surface_error <= 0.02
    assert proud(capped(mesh) if name == "hand" else mesh, fit.ellipsoids, count=100) <= 0.02
    assert len(fit.ellipsoids) <= (70 if name == "scorpion" else 40)


def icosphere():
    """Of 80 faces."""
    rows = [
        np.roll((0, a, b * (1 + 5**0.5) / 2), k) for a in (-1, 1) for b in (-1, 1) for k in range(3)
    ]
    corners = np.array(rows)[ConvexHull(rows).simplices]
    points = np.unique(
        np.vstack([corners, corners + np.roll(corners, 1, 1)]).reshape(-1, 3), axis=0
    )
    points /= np.linalg.norm(points, axis=1)[:, None]
    return points, ConvexHull(points).simplices


def egg():
    vertices, triangles = ball()
    vertices[:, :2] *= 0.75 - 0.08 * vertices[:, 2:]
    return vertices, triangles


@pytest.mark.parametrize(("mesh", "error"), [(ball(), 0.003), (icosphere(), 0.02), (egg(), 0.015)])
@pytest.mark.parametrize("stretch", [(1, 1, 1), (0.3, 0.5, 1)])
def test_a_ball_or_an_egg_is_one_ellipsoid(mesh, error, stretch):
    mesh = moved(mesh, 0, stretch)
    fit = fitted(mesh)
    assert len(fit.ellipsoids) == 1 and not fit.capped
    assert bare(mesh, fit.ellipsoids) - 1e-4 <= fit.surface_error <= error


def test_a_looser_tolerance_takes_fewer():
    fits = [fitted(hammer(), tolerance=t, quality="draft") for t in (0.01, 0.03, 0.1)]
    for fit, tolerance in zip(fits, (0.01, 0.03, 0.1), strict=True):
        assert_within(hammer(), fit, tolerance)
    assert len(fits[0].ellipsoids) > 2 * len(fits[1].ellipsoids) > 4 * len(fits[2].ellipsoids)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1e-9), (1e7, 1), (3e9, 1e9)])
def test_units_and_place_do_not_matter(offset, scale):
    mesh = moved((torus()[0] @ TURN, torus()[1]), offset, scale)
    assert_within(mesh, fitted(mesh, quality="draft"))


def test_split_and_flipped_faces_in_float32():
    vertices, triangles = split(hammer())
    vertices = (vertices @ TURN + 5).astype(np.float32).astype(float)
    flips = np.random.default_rng(0).random((len(triangles), 1)) < 0.5
    fit = fitted((vertices, np.where(flips, triangles[:, ::-1], triangles)), quality="draft")
    assert_within((vertices, triangles), fit)


def test_a_dense_blade_lets_no_ellipsoid_out():
    """Made coarse, the two sides of a thin part pass through each other."""
    vertices, triangles = moved(ball(1, 96), 0, (1, 0.3, 0.002))
    vertices[:, 2] += 0.1 * np.sin(6 * vertices[:, 0])
    assert_within(
        (vertices, triangles), fitted((vertices, triangles), quality="draft"), solid=False
    )


def test_parts_that_overlap_are_one_solid():
    halves = joined(
        *(moved(ball(), (x, 0, 0)) for x in (-0.03, 0.03)), moved(ball(0.3), (0, 0, 1.2))
    )
    fit = fitted(halves)
    assert_within(halves, fit)
    assert len(fit.ellipsoids) <= 5


def test_the_inside_is_filled():
    e = fitted(cube(0.5), quality="draft").ellipsoids
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (3000, 3))
    assert distances_to_ellipsoids(e, points).max() < 0.08
    assert np.mean(levels(e, points) < 1) > 0.7 and e.radii.min(axis=1).max() > 0.2
