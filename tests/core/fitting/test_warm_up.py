"""A kernel that the warm-up misses would freeze Blender's window on its first use."""

import numpy as np

import ellipsim as es
from support.meshes import hammer, square, torus
from support.obstacles import ball, bowl, cube
from support.rigs import limb
from support.warm_up import compiled_after_warm_up


def use_everything():
    for mode in "volume", "enclose", "inside", "surface":
        options = {"mode": mode, "quality": "draft"}
        for vertices, triangles in hammer(), square(), bowl(), ball(1, 64):
            fit = es.fit(np.asfortranarray(vertices), np.asfortranarray(triangles), 3, **options)
            _ = fit.iou, fit.coverage, fit.max_error, fit.surface_error
        for mesh in torus(), cube():
            first = es.fit(*mesh, 12, symmetry="x", max_ratio=60, **options).ellipsoids
            es.fit(*mesh, 12, symmetry="x", initial=first[::2], **options)
        es.fit_bones(*limb()[:3], 2, **options)


def test_nothing_compiles_after_the_warm_up():
    assert compiled_after_warm_up("fitting", __file__) == []
