"""Seeded inputs: random ellipsoids, and labelled ones for the tests of files."""

import numpy as np

import ellipsim as es

AWKWARD_NAMES = [
    *("", " ", " padded ", "007", "1e3", "1,5", "1-2", "Mar-1", "TRUE", "nan", "None", "world"),
    *("=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "a;=1+1", "a,=1", "a\n=1", "a\n'", "'", "''", "'a'"),
    *('say "hi"', "a,b", "a;b", "a\tb", "a\nv 9 9 9", "a\rb", "a\r\nb", "a\u2028b", "end\\", "#1"),
    *('<geom size="1"/>&amp;', "]]>", "\x1b[0m", "\ufeff", "Café", "Cafe\u0301", "岩", "👨‍🔧"),
    *("twin", "twin", "twin.001", "body_0", "[" * 99, "x" * 1024),
]


def awkward_scene(seed=0):
    """Two rows a name, shuffled, with ids across int64 and lengths over 30 orders of magnitude."""
    rng = np.random.default_rng(seed)
    owners = rng.permutation(2 * len(AWKWARD_NAMES)) // 2
    scales = 10 ** rng.uniform(-15, 15, (2, len(owners), 3))
    centers = scales[0] * rng.normal(size=scales[0].shape)
    centers[0] = -0.0, 5e-324, 1e20
    e = es.Ellipsoids(centers, scales[1], rng.normal(size=(len(owners), 4)))
    ids = rng.integers(-(2**63), 2**63 - 1, len(AWKWARD_NAMES))[owners]
    names = [AWKWARD_NAMES[owner] for owner in owners]
    return es.Bodies(e, ids, names, names[::-1])


def small_scene():
    """What the files in tests/core/formats/version_1 hold."""
    e = es.Ellipsoids(
        [[0.1, -2.5, 1234.5], [1 / 3, 0, 1e-7], [4, 5, 6]],
        [[1, 2, 3], [0.25, 0.5, 0.125], [1e-3, 1, 1]],
        [[1, 0, 0, 0], [0.5, -0.5, 0.5, 0.5], [0.6, 0, 0.8, 0]],
    )
    return es.Bodies(e, np.array([7, -2, 7]), ["Café", "=007", "Café"], ["spine", "", "tail, tip"])


def save_scene(path, scene):
    es.save(path, scene.ellipsoids, bodies=scene.bodies, names=scene.names, bones=scene.bones)
    return path


def assert_same(found, expected):
    """Bit for bit."""
    for field in ("centers", "radii", "rotations"):
        ours, theirs = (getattr(scene.ellipsoids, field) for scene in (found, expected))
        np.testing.assert_array_equal(ours.view(np.int64), theirs.view(np.int64), err_msg=field)
    assert found.bodies.dtype == np.int64
    assert found.bodies.tolist() == expected.bodies.tolist()
    assert found.names == expected.names
    assert found.bones == expected.bones


def random_ellipsoids(count, seed, *, ratio=3.0, spread=2.0):
    """Radii log-uniform in [1, ratio], uniform rotations, centres of deviation `spread`."""
    rng = np.random.default_rng(seed)
    radii = ratio ** rng.random((count, 3))
    return es.Ellipsoids(spread * rng.normal(size=(count, 3)), radii, rng.normal(size=(count, 4)))
