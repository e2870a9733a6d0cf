import numpy as np
import pytest

import ellipsim as es
from ellipsim.collision.fill.hollows import hollow_of
from ellipsim.collision.mesh.volumes import mesh_volume
from support import obstacles
from support.meshes import hammer, joined, moved, split, torus
from support.triangles import cross, crossings, in_float32, jar, props, rough_fit

BEAN = es.Ellipsoids((0, 0, 0), (0.2, 0.16, 0.13))
POLYGON = 12 * np.sin(np.pi / 12)  # the area of 24 corners on the unit circle
JAR = jar()


def hollow(mesh):
    return hollow_of(es.TriangleMesh(*mesh), 0.2)


@pytest.mark.parametrize(
    "mesh",
    [
        JAR,
        split(JAR),
        (JAR[0], JAR[1][:, ::-1]),
        (JAR[0][:, [0, 2, 1]], JAR[1]),
        moved(JAR, 1e4, (1, 1, -1)),
        joined(JAR, moved(torus(), (2.1, 0, 1))),
    ],
)
def test_the_hollow_of_a_jar_reaches_its_rim(mesh):
    assert hollow(mesh).closed
    assert mesh_volume(hollow(mesh)) == pytest.approx(POLYGON * 0.85**2 * 1.85)


def test_a_tilted_jar_holds_what_water_would():
    c, s = np.cos(0.3), np.sin(0.3)
    tilted = JAR[0] @ np.array([(c, 0, s), (0, 1, 0), (-s, 0, c)]), JAR[1]
    expected = POLYGON * 0.85**2 * (1.85 - 0.85 * s / c)
    assert mesh_volume(hollow(tilted)) == pytest.approx(expected)


@pytest.mark.parametrize("inward", [False, True])
def test_a_sealed_vessel_has_its_cavity(inward):
    vertices, triangles = obstacles.cube()
    sealed = joined((vertices, triangles), (0.9 * vertices, triangles[:, :: 1 - 2 * inward]))
    assert mesh_volume(hollow(sealed)) == pytest.approx(1.8**3)


def test_plain_solids_have_none():
    dented = obstacles.revolved([(0, 0.9), (0.3, 1), (1, 1), (1, -1), (0, -1)])
    for mesh in obstacles.cube(), torus(), hammer(), props()["chair"], dented, obstacles.bowl():
        assert hollow(mesh) is None


@pytest.mark.parametrize(("mesh", "rim"), [(jar(neck=0.5), 2), (obstacles.bowl(1, 0.2), 0)])
def test_a_vessel_is_filled_up_to_its_rim(mesh, rim):
    vessel = es.TriangleMesh(*mesh)
    result = es.fill(vessel, [BEAN])
    e = result.ellipsoids
    assert result.density > 0.45
    assert len(es.overlapping_triangles(e, vessel)) == len(es.overlapping_pairs(e)) == 0
    assert np.hypot(*e.centers[:, :2].T).max() < 0.87
    assert rim - 0.35 < e.centers[:, 2].max() < rim - 0.12


def test_what_reaches_into_the_hollow_is_left_clear():
    e = es.fill(
        es.TriangleMesh(*joined(JAR, moved(obstacles.cube(), (0, 0, 1.5), (0.3, 0.3, 1.4)))),
        [BEAN],
        density=0.3,
    ).ellipsoids
    assert np.abs(e.centers[:, :2]).max(axis=1).min() > 0.42


def test_the_keyword_overrides_the_choice():
    thick = es.TriangleMesh(*jar(wall=0.7))
    for choice, in_glass in (None, True), (False, True), (True, False):
        x, y, z = es.fill(thick, [BEAN], count=5, hollow=choice).ellipsoids.centers.T
        assert ((np.hypot(x, y) > 0.3) | (z < 0.7)).tolist() == [in_glass] * 5
    assert not len(es.fill(es.TriangleMesh(*JAR), [BEAN], count=5, hollow=False).sources)
    with pytest.raises(es.InputError, match="hollow: the mesh has no hollow"):
        es.fill(es.TriangleMesh(*obstacles.cube()), [BEAN], hollow=True)


@pytest.mark.parametrize("goal", [{"count": 20}, {}])
def test_props_in_a_jar_do_not_intersect(goal):
    shapes, vessel = [props()[name] for name in ("cube", "chair", "dashes", "bowl")], jar(1.2, 2.2)
    meshes = [es.TriangleMesh(*shape) for shape in shapes]
    result = es.fill(es.TriangleMesh(*vessel), [*map(rough_fit, shapes)], meshes=meshes, **goal)
    shown = in_float32(shapes, result.sources, result.matrices)
    assert result.reached
    assert len(shown) >= 20
    assert crossings(shown) == []
    assert not any(cross(mesh, vessel) for mesh in shown)
    x, y, z = np.concatenate([vertices for vertices, _ in shown]).T
    assert (np.hypot(x, y) < 1.05).all() and (z > 0.15).all() and (z < 2.2).all()


def test_a_count_that_has_room_is_reached_though_props_tangle():
    shapes = [props()[name] for name in ("cube", "chair", "dashes", "bowl")]
    meshes, fits = [es.TriangleMesh(*shape) for shape in shapes], [*map(rough_fit, shapes)]
    for seed in range(1, 5):
        seen, vessel = [], es.TriangleMesh(*jar(1.2, 2.2))
        result = es.fill(vessel, fits, meshes=meshes, count=20, seed=seed, progress=seen.append)
        assert result.sources.tolist() == [0, 1, 2, 3] * 5
        assert seen == sorted(seen) and seen[-1] == 1


def test_shapes_with_and_without_a_mesh_fill_together():
    cube = obstacles.cube(0.2)
    options = {"meshes": [es.TriangleMesh(*cube), None], "count": 40}
    result = es.fill(es.TriangleMesh(*obstacles.cube()), [rough_fit(cube), BEAN], **options)
    assert result.density == pytest.approx(20 * (0.4**3 + BEAN.volumes[0]) / 8)
    beans = result.ellipsoids[result.sources[result.bodies] == 1]
    for mesh in in_float32([cube], [0] * 20, result.matrices[::2]):
        assert len(es.overlapping_triangles(beans, es.TriangleMesh(*mesh))) == 0
