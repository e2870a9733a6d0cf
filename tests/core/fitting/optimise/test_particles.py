import numpy as np
import pytest
import trimesh

import ellipsim as es

SHAPES = {
    "cube": trimesh.creation.box(),
    "ball": trimesh.creation.icosphere(3, 0.5),
    "ring": trimesh.creation.torus(0.35, 0.15),
    "plank": trimesh.creation.box((1, 0.3, 0.1)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_particles_are_even_and_fill_the_mesh_from_within(name):
    mesh = SHAPES[name]
    fit = es.fit(mesh.vertices, mesh.faces, mode="particles")
    e, ways = fit.ellipsoids, trimesh.creation.icosphere(2).vertices
    reach = e.centers @ ways.T + np.linalg.norm(ways @ e.matrices[:, :3, :3], axis=2).reshape(
        len(e), -1
    )
    assert len(e) == 120
    assert np.ptp(np.log(e.radii.mean(axis=1))) < np.log(2.5)
    assert (reach.max(axis=0) - (mesh.vertices @ ways.T).max(axis=0)).max() < 0.015
    assert fit.iou > 0.8


def test_particles_take_sheets_mirrors_and_small_counts():
    quad = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3)]
    assert np.abs(es.fit(*quad, 30, "particles").ellipsoids.centers[:, 2]).max() < 0.02
    cube = SHAPES["cube"].vertices, SHAPES["cube"].faces
    x = es.fit(*cube, 40, "particles", symmetry="x").ellipsoids.centers[:, 0]
    np.testing.assert_allclose(np.sort(x), np.sort(-x), atol=1e-12)
    assert [len(es.fit(*cube, n, "particles").ellipsoids) for n in (1, 2, 3)] == [1, 2, 3]
    with pytest.raises(es.InputError, match="initial"):
        es.fit(*cube, mode="particles", initial=es.Ellipsoids((0, 0, 0), (1, 1, 1)))
