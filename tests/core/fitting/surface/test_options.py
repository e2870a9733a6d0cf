import numpy as np
import pytest

import ellipsim as es
from support.meshes import hammer, moved, shape_matrices, torus
from support.obstacles import ball, cube
from support.rigs import animated_glb, limb
from support.surface_error import bare, proud

BOOK = moved(cube(), 0, (0.15, 0.1, 0.02))


def fitted(mesh, count=None, quality="draft", **options):
    return es.fit(*mesh, count, "surface", quality=quality, **options)


def test_a_cap_is_kept_and_reported():
    fits = [fitted(hammer(), count) for count in (1, 3, 12)]
    for fit, count in zip(fits, (1, 3, 12), strict=True):
        assert fit.capped and len(fit.ellipsoids) <= count
        assert 0.02 < bare(hammer(), fit.ellipsoids) <= fit.surface_error + 1e-4
    assert 0.4 > fits[0].surface_error > fits[1].surface_error > 2 * fits[2].surface_error


def test_a_cap_that_is_just_enough_stops_nothing():
    count = len(fitted(BOOK, quality="normal").ellipsoids)
    assert count < len(fitted(BOOK).ellipsoids)
    assert not fitted(BOOK, count, "normal").capped


@pytest.mark.parametrize("ratio", [1, 4])
def test_ratio(ratio):
    fit = fitted(torus(), max_ratio=ratio)
    radii = fit.ellipsoids.radii
    assert (radii.max(axis=1) <= 1.000001 * ratio * radii.min(axis=1)).all()
    assert bare(torus(), fit.ellipsoids) <= 0.02


@pytest.mark.parametrize(("mesh", "count"), [(BOOK, None), (torus(), None), (BOOK, 3), (ball(), 1)])
@pytest.mark.parametrize("again", [False, True])
def test_symmetry(mesh, count, again):
    mesh, flip = moved(mesh, 3), np.array([1, -1, 1])
    initial = fitted(mesh, count, symmetry="y").ellipsoids if again else None
    e = fitted(mesh, count, symmetry="y", initial=initial).ellipsoids
    own = np.c_[e.centers - 3, shape_matrices(e).reshape(-1, 9)]
    images = own * np.r_[flip, np.outer(flip, flip).ravel()]
    assert np.abs(own[:, None] - images).max(axis=2).min(axis=1).max() < 1e-9
    assert len(e) <= count if count else bare(mesh, e) <= 0.02


def test_a_lopsided_mesh_cannot_be_symmetric():
    with pytest.raises(es.InputError, match=r"symmetry: the mesh is .* mirror image along x"):
        fitted(hammer(), symmetry="x")


def test_refining_mends_what_was_given():
    first = fitted(torus()).ellipsoids
    stray = es.Ellipsoids((9, 9, 9), (1, 1, 1))
    again = fitted(torus(), initial=es.Ellipsoids.concatenate([first[:-2], stray]))
    assert bare(torus(), again.ellipsoids) <= 0.02 and proud(torus(), again.ellipsoids) <= 0.02
    kept = fitted(torus(), initial=first).ellipsoids
    assert len(kept) <= len(first)
    assert np.median(np.linalg.norm(kept.centers[:, None] - first.centers, axis=2).min(1)) < 0.05


def test_bones_keep_to_their_shares():
    vertices, triangles, weights, _ = limb()
    rig = es.fit_bones(vertices, triangles, weights, mode="surface", tolerance=0.01)
    assert not rig.capped and set(rig.bones) == {0, 2}
    assert bare((vertices, triangles), rig.ellipsoids) <= 0.01
    assert proud((vertices, triangles), rig.ellipsoids) <= 0.01
    e, side = rig.ellipsoids, np.where(rig.bones == 0, -1, 1)
    past = np.linalg.norm(e.matrices[:, 2, :3], axis=1) - side * e.centers[:, 2]
    assert past.max() <= 0.0625 + 2 * 0.04 + 1e-9  # the cut between two rings, and two tolerances
    few = es.fit_bones(vertices, triangles, weights, 1, "surface", tolerance=0.01)
    assert few.capped and few.bones.tolist() == [0, 2]


def test_fox(data_dir):
    vertices, triangles, weights, _ = animated_glb(data_dir / "meshes" / "Fox.glb")
    rig = es.fit_bones(vertices, triangles, weights, mode="surface")
    assert bare((vertices, triangles), rig.ellipsoids) <= 0.02
    assert proud((vertices, triangles), rig.ellipsoids) <= 0.02
    assert len(rig.ellipsoids) <= 2 * len(set(rig.bones))
