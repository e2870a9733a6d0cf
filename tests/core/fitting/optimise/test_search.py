"""Many ellipsoids: the promises of each mode and option."""

import numpy as np
import pytest

import ellipsim as es
from support.meshes import (
    WATERTIGHT,
    hammer,
    joined,
    levels,
    moved,
    read_obj,
    shape_matrices,
    square,
    surface_points,
    torus,
)
from support.obstacles import ball, bowl, cube, terrain

MODES = ("volume", "enclose", "inside")


def soup(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(12, 3)), rng.integers(12, size=(20, 3))


AWKWARD = {
    "hammer": hammer(),
    "bowl": bowl(),
    "square": square(),
    "terrain": terrain(6, 8),
    "soup": soup(0),
    "far": moved(torus(), 1e8),
    "tiny": moved(torus(), 0, 1e-6),
    "speck": joined(ball(), moved(cube(1e-3), 40)),
}


def draft(mesh, *arguments, **options):
    return es.fit(*mesh, *arguments, quality="draft", **options)


def test_real_meshes(data_dir):
    meshes = [read_obj(data_dir / "meshes" / f"{name}.obj") for name in WATERTIGHT]
    assert np.mean([draft(mesh, 24).iou for mesh in meshes]) >= 0.91


@pytest.mark.parametrize("name", ["hand", "plane_holes", "scorpion"])
def test_real_meshes_are_enclosed(data_dir, name):
    mesh = read_obj(data_dir / "meshes" / f"{name}.obj")
    found = draft(mesh, 24, "enclose")
    assert levels(found.ellipsoids, surface_points(mesh, 100_000)).max() <= 1
    assert found.iou > 0.45


@pytest.mark.parametrize("gap", [30, 3000])
def test_parts_far_apart(gap):
    assert draft(joined(ball(), moved(ball(0.7), gap)), 2).iou > 0.97


def test_finds_the_ellipsoids_that_a_mesh_was_made_of():
    centers, radii = [(0, 0, 0), (0, 1, 2), (3, 0, 0)], [(2, 1, 1), (0.5, 0.5, 2), (2, 0.4, 0.6)]
    parts = (moved(ball(), center, scale) for center, scale in zip(centers, radii, strict=True))
    found = es.fit(*joined(*parts), 3).ellipsoids
    order = np.argsort(found.centers @ (1, 1, 0))
    assert np.allclose(found.centers[order], centers, atol=0.05)
    assert np.allclose(np.sort(found.radii[order]), np.sort(radii), rtol=0.04)


@pytest.mark.parametrize("name", AWKWARD)
def test_enclose_covers_everything(name):
    mesh = AWKWARD[name]
    found = draft(mesh, 7, "enclose")
    assert levels(found.ellipsoids, np.vstack([surface_points(mesh, 50_000), mesh[0]])).max() <= 1
    assert found.coverage == 1
    assert found.iou > draft(mesh, 1, "enclose").iou * (0.5 if name == "speck" else 1)


@pytest.mark.parametrize("count", [1, 6])
def test_inside_stays_within_the_union_of_parts(count):
    found = draft(joined(cube(), moved(cube(), (1, 0, 0))), count, "inside")
    reach = np.linalg.norm(found.ellipsoids.matrices[:, :3, :3], axis=2)
    assert (np.abs(found.ellipsoids.centers - (0.5, 0, 0)) + reach <= (1.5, 1, 1)).all()
    assert found.iou > (0.5 if count == 1 else 0.7)  # so the buried faces were no obstacle


def test_inside_touches_no_triangle():
    found = draft(torus(), 8, "inside")
    assert levels(found.ellipsoids, surface_points(torus(), 100_000)).min() >= 1
    assert found.iou > 0.75


def test_sheets_are_shells():
    found = draft(bowl(), 16)
    assert found.coverage > 0.95
    assert levels(found.ellipsoids, np.array([(0, 0, -0.4)])) > 1


@pytest.mark.parametrize(("offset", "scale"), [(0, 1e-6), (0, 1e6), (1e9, 1)])
def test_units_and_place_do_not_matter(offset, scale):
    assert draft(moved(torus(), offset, scale), 8).iou == pytest.approx(
        draft(torus(), 8).iou, abs=0.01
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("count", [1, 2, 7])
def test_symmetry_and_ratio(mode, count):
    mesh = moved(hammer(), (0, 5, 0))
    found = draft(mesh, count, mode, symmetry="y", max_ratio=2.5).ellipsoids
    assert len(found) == count
    assert (found.radii.max(axis=1) <= 2.5 * (1 + 1e-9) * found.radii.min(axis=1)).all()
    mirror = np.diag([1.0, -1, 1, 1])
    mirror[1, 3] = 10
    a, b = (
        np.c_[e.centers, shape_matrices(e).reshape(-1, 9)]
        for e in (found, found.transformed(mirror))
    )
    assert np.abs(a[:, None] - b).max(axis=2).min(axis=1).max() < 1e-8
    if mode == "enclose":
        assert levels(found, surface_points(mesh, 20_000)).max() <= 1


def test_target_picks_the_count():
    found = draft(torus(), target_iou=0.85)
    assert found.iou >= 0.85
    assert draft(torus(), len(found.ellipsoids) - 1).iou < 0.85
    assert len(draft(torus(), 4, target_iou=0.99).ellipsoids) == 4
    assert len(draft(ball(), 30, target_iou=0.9).ellipsoids) == 1


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("symmetry", [None, "x"])
def test_refining_keeps_the_rows(mode, symmetry):
    centers = np.array([(3, 0, 0), (0, 0, 0), (-3, 0, 0)])
    mesh = joined(*(moved(ball(), center) for center in centers))
    start = es.Ellipsoids(centers + np.array([(6, 0, 0), (0, 0.3, 0), (-6, 0, 0)]), (0.5, 0.3, 0.4))
    found = es.fit(*mesh, mode=mode, initial=start, symmetry=symmetry)
    assert np.allclose(found.ellipsoids.centers, centers, atol=0.05)
    assert found.iou > 0.95
