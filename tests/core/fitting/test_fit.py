"""What all modes share."""

import numpy as np
import pytest

import ellipsim as es
from support.meshes import hammer, torus
from support.obstacles import cube

MODES = ("volume", "enclose", "inside", "surface")


def draft(mesh, *arguments, **options):
    return es.fit(*mesh, *arguments, quality="draft", **options)


def test_the_default_is_one_ellipsoid_of_equal_inertia():
    fit = es.fit(*cube())
    assert fit.ellipsoids.radii == pytest.approx(np.full((1, 3), np.sqrt(5 / 3)))
    assert not fit.capped


@pytest.mark.parametrize("mode", MODES)
def test_seed_decides_and_inputs_stay(mode):
    vertices, triangles = hammer()
    a, b, c = (draft((vertices, triangles), 15, mode, seed=seed).ellipsoids for seed in (1, 1, 2))
    assert np.array_equal(a.matrices, b.matrices)
    assert not np.array_equal(a.matrices, c.matrices)
    assert np.array_equal(vertices, hammer()[0]) and np.array_equal(triangles, hammer()[1])


@pytest.mark.parametrize(
    "options", [{"count": 5, "mode": "enclose"}, {"target_iou": 0.8}, {"mode": "surface"}]
)
def test_progress_rises_and_can_cancel(options):
    seen = []
    draft(torus(), **options, progress=seen.append)
    assert len(seen) > 50 and seen == sorted(seen) and (seen[0], seen[-1]) == (0, 1)

    def cancel(share):
        if share > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        draft(torus(), **options, progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"triangles": []}, "no faces"),
        ({"vertices": [], "triangles": []}, "no faces"),
        ({"vertices": np.ones((8, 3))}, "zero area"),
        ({"vertices": np.outer(np.arange(8), (0.1, 0.2, 0.7)) + 1e5}, "zero area"),
        ({"vertices": np.full((8, 3), np.nan)}, "vertices, row 0"),
        ({"triangles": [(0, 1, 8)]}, "triangles, row 0"),
        ({"count": 0}, "count"),
        ({"count": 2.5}, "count"),
        ({"mode": "VOLUME"}, "mode"),
        ({"quality": "high"}, "quality"),
        ({"symmetry": "xy"}, "symmetry"),
        ({"max_ratio": 0.5}, "max_ratio"),
        ({"target_iou": 90}, "target_iou"),
        ({"seed": -1}, "seed"),
        ({"tolerance": 0.02}, "tolerance: only mode 'surface'"),
        ({"mode": "surface", "tolerance": 2}, "tolerance"),
        ({"mode": "surface", "tolerance": 0}, "tolerance"),
        ({"mode": "surface", "tolerance": np.nan}, "tolerance"),
        ({"mode": "surface", "target_iou": 0.9}, "target_iou"),
        ({"progress": True}, "progress"),
        ({"initial": np.eye(3)}, "initial"),
        ({"initial": es.Ellipsoids([], [])}, "initial"),
        ({"initial": es.Ellipsoids((0, 0, 0), (1, 1, 1)), "target_iou": 0.5}, "target_iou"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(es.InputError, match=message):
        es.fit(**{"vertices": cube()[0], "triangles": cube()[1], **options})
