import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.generate import random_ellipsoids
from support.separation import animal, brute_pairs, copies, moves, spheres, surface_points

RESPONSES = [{}, {"response": "normal", "rotate": True}]


def separated(e, *fixed, **options):
    result = es.separate(e, obstacles=fixed, **options)
    assert result.overlaps_left == 0
    assert len(brute_pairs(result.ellipsoids, options.get("bodies"))) == 0
    return result.ellipsoids


def flipped(mesh):
    return mesh[0], mesh[1][:, ::-1]


def sheet():
    corners = [(-50, -50, 0), (50, -50, 0), (50, 50, 0), (-50, 50, 0)]
    return es.TriangleMesh(corners, [(0, 1, 2), (0, 2, 3)])


@pytest.mark.parametrize("margin", [0, 0.25])
@pytest.mark.parametrize("floor", [es.Plane((0, 0, 0), (0, 0, 1)), sheet()])
@pytest.mark.parametrize("height", [0.3, 0.0, -0.2])
def test_a_sunk_body_ends_resting_on_the_floor(floor, margin, height):
    after = separated(es.Ellipsoids((3, 3, height), (2, 1, 0.5)), floor, margin=margin)
    np.testing.assert_allclose(after.centers, [(3, 3, 0.5 + margin)], atol=1e-5)


def test_a_body_that_is_mostly_behind_a_sheet_stays_behind():
    after = separated(spheres([(0, 0, -0.9), (9, 0, -5)]), sheet())
    np.testing.assert_allclose(after.centers[:, 2], [-1, -5], atol=1e-5)


@pytest.mark.parametrize("options", RESPONSES)
def test_rocks_stay_on_their_terrain(options):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-20, 20, (2, 500))
    centers = np.c_[x, y, obstacles.hills(x, y) + rng.uniform(-0.2, 0.2, 500)]
    e = es.Ellipsoids(centers, rng.uniform(0.5, 1.5, (500, 3)), rng.normal(size=(500, 4)))
    after = separated(e, es.TriangleMesh(*obstacles.terrain()), **options)
    x, y, z = surface_points(after).T
    assert (z > obstacles.hills(x, y) - 0.08).all()  # the triangles cut the hills by this much
    assert moves(e, after).mean() < 2


@pytest.mark.parametrize("options", RESPONSES)
def test_compounds_that_straddle_a_sheet_end_above_it(options):
    rng = np.random.default_rng(1)
    e, bodies = copies(animal(), rng.uniform(-8, 8, (30, 3)) * (1, 1, 0), rng.normal(size=(30, 4)))
    assert surface_points(separated(e, sheet(), bodies=bodies, **options))[..., 2].min() >= 0


@pytest.mark.parametrize("options", RESPONSES)
@pytest.mark.parametrize(
    "bowl", [obstacles.bowl(10), flipped(obstacles.bowl(10)), obstacles.bowl(10, 0.2)]
)
def test_fruit_stays_in_its_bowl(bowl, options):
    e = random_ellipsoids(90, 2, ratio=1.5, spread=1)
    e = es.Ellipsoids(e.centers.clip(-2, 2) - (0, 0, 7), e.radii, e.rotations)
    points = surface_points(separated(e, es.TriangleMesh(*bowl), **options))
    assert np.linalg.norm(points[points[..., 2] < 0], axis=1).max() <= 10


@pytest.mark.parametrize("mesh", [obstacles.cube(12), flipped(obstacles.cube(12))])
def test_a_container_gathers_what_is_outside(mesh):
    after = separated(random_ellipsoids(200, 3, spread=12), es.TriangleMesh(*mesh, container=True))
    assert np.abs(surface_points(after)).max() <= 12


@pytest.mark.parametrize("mesh", [obstacles.cube(6), flipped(obstacles.cube(6))])
def test_a_solid_expels_what_is_inside(mesh):
    e = es.Ellipsoids.concatenate([random_ellipsoids(150, 4, spread=4), spheres([(0, 0, 0)])])
    points = surface_points(separated(e, es.TriangleMesh(*mesh)))
    assert np.abs(points).max(axis=2).min() >= 6


def test_several_obstacles_at_once():
    fixed = es.TriangleMesh(*obstacles.cube(14), container=True), es.Plane((0, 0, -9), (0, 0, 1))
    ball = es.TriangleMesh(*obstacles.ball(5))
    points = surface_points(separated(random_ellipsoids(150, 5, spread=7), ball, *fixed))
    assert np.abs(points).max() <= 14
    assert points[..., 2].min() >= -9
    assert np.linalg.norm(points, axis=2).min() > 4.9


def test_overlapping_triangles_match_brute_force():
    vertices, triangles = obstacles.ball(4, 12)
    e = random_ellipsoids(60, 7, spread=3)
    every = np.indices((len(e), len(triangles))).reshape(2, -1).T
    cut = es.triangle_contact(e[every[:, 0]], vertices[triangles[every[:, 1]]]).overlap
    found = es.overlapping_triangles(e, es.TriangleMesh(vertices, triangles))
    np.testing.assert_array_equal(found, every[cut])
    assert es.overlapping_triangles(e, es.TriangleMesh([], [])).shape == (0, 2)


def test_with_z_locked_a_floor_neither_pushes_nor_hides_a_wall():
    vertices, triangles = obstacles.terrain()
    floor = es.TriangleMesh(vertices * (1, 1, 0.2), triangles)
    e, wall = spheres([(0.1, 0.3, 0.4), (9.1, 0.3, 0.4)]), es.Plane((10, 0, 0), (-1, 0, 0))
    result = es.separate(e, obstacles=[floor, wall], locked_axes=(False, False, True))
    np.testing.assert_allclose(result.ellipsoids.centers, [(0.1, 0.3, 0.4), (9, 0.3, 0.4)], 1e-6)
    assert result.overlaps_left == 2


def test_what_cannot_be_mended_is_reported():
    box, floor = es.TriangleMesh(*obstacles.cube(2), container=True), sheet()
    assert es.separate(random_ellipsoids(20, 6), obstacles=[box], max_sweeps=50).overlaps_left > 0
    sunk = spheres([(0, 0, 0.5)])
    assert es.separate(sunk, obstacles=[floor], locked_axes=(0, 0, 1)).overlaps_left == 1
    held = es.separate(sunk, obstacles=[floor], pinned=[True])
    assert (held.overlaps_left, held.ellipsoids.centers[0, 2]) == (0, 0.5)
