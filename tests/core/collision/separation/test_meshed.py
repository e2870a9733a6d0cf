import numba
import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.meshes import joined, moved, square, torus
from support.separation import spheres
from support.triangles import Props, cross, crossings, heaped, jar, least_gap, placements, props

PROPS = props()
MIXED = list(PROPS.values())
CUBE = obstacles.cube(0.5)
FLOOR = moved(square(), 0, 20)
FLOORS = [
    es.Plane((0, 0, 0), (0, 0, 1)),
    es.TriangleMesh(*FLOOR),
    es.TriangleMesh(*moved(CUBE, (0, 0, -20), 40)),
]
TURNING = {"response": "normal", "rotate": True}
HAIRS = 3e-4


def separated(scene, *fixed, **options):
    result = es.separate(scene.ellipsoids, **scene.keywords, obstacles=fixed, **options)
    shown = scene.shown(result.ellipsoids)
    walls = [(c.vertices, c.triangles) for c in fixed if isinstance(c, es.TriangleMesh)]
    assert (result.overlaps_left, crossings(shown)) == (0, [])
    assert not any(cross(mesh, wall) for mesh in shown for wall in walls)
    return result.ellipsoids


def points(scene, after):
    return np.concatenate([vertices for vertices, _ in scene.shown(after)])


@pytest.mark.parametrize("options", [{}, {"response": "normal"}, TURNING, {"rotate": True}])
def test_a_mixed_heap_comes_apart(options):
    heap = Props(MIXED, heaped(45, 0.8, 1))
    assert len(crossings(heap.shown(heap.ellipsoids))) > 50
    separated(heap, **options)


@pytest.mark.parametrize("name", PROPS)
def test_copies_at_one_place_and_densely_heaped_come_apart(name):
    separated(Props([PROPS[name]], np.r_[heaped(20, 0.3, 2), placements(np.full((3, 3), 9))]))


def test_surface_fits_move_about_half_as_far_as_enclosing_ellipsoids():
    shapes = [PROPS[name] for name in ("cube", "chair", "key", "bowl")]
    fits = [es.fit(*shape, mode="surface").ellipsoids for shape in shapes]
    heap = Props(shapes, heaped(60, 1.3, 3), fits)
    loose = Props(shapes, heap.matrices, [es.enclose_points(vertices) for vertices, _ in shapes])
    far = loose.moves(es.separate(loose.ellipsoids).ellipsoids).mean()
    assert heap.moves(separated(heap)).mean() < 0.55 * far


@pytest.mark.parametrize(("size", "offset"), [(1e-3, 0), (1e3, 0), (1, 3000)])
def test_mirrored_and_sheared_copies_stay_apart_in_float32_at_any_size_and_place(size, offset):
    matrices = heaped(27, 0.7, 4)
    matrices[:, :3, :3] += np.random.default_rng(4).normal(0, 0.3, (27, 3, 3))
    matrices[::2, :3, 0] *= -1
    matrices[:, :3] *= size
    matrices[:, :3, 3] += offset
    separated(Props(MIXED, matrices))


def test_two_cubes_part_the_shortest_way_and_share_it_by_mass():
    pair = Props([CUBE], placements([(0, 0, 0), (0.7, 0.6, 1.4)], scales=[[1], [2]]))
    shifts = (separated(pair).centers - pair.ellipsoids.centers)[pair.leaders]
    np.testing.assert_allclose(shifts, [(0, 0, -0.8 / 9), (0, 0, 0.1 / 9)], atol=1e-4)
    masses = np.where(pair.bodies, 1, 3)
    np.testing.assert_allclose(
        pair.moves(separated(pair, masses=masses)), (0.025, 0.075), atol=1e-4
    )


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("options", [{}, TURNING])
def test_a_wall_of_touching_cubes_moves_by_hairs(floor, options):
    places = [(x + 0.3 * (z % 2), 0, z + 0.5) for x in range(3) for z in range(6)]
    wall = Props([CUBE], placements(places))
    assert wall.moves(separated(wall, floor, **options)).max() < 3 * HAIRS


@pytest.mark.parametrize("floor", FLOORS)
def test_what_touches_and_is_held_stays_and_is_not_counted(floor):
    tower = Props([CUBE], placements([(0, 0, 0.5), (0.2, 0, 1.5)]))
    for options in {"locked_axes": (0, 0, 1)}, {"pinned": True}:
        result = es.separate(tower.ellipsoids, **tower.keywords, obstacles=[floor], **options)
        assert result.overlaps_left == 0
        assert tower.moves(result.ellipsoids).max() < HAIRS


@pytest.mark.parametrize(
    "cup", [jar(), obstacles.revolved([(0.85, 2), (0.85, 0.15), (0, 0.15)], 24)]
)
def test_a_ball_in_a_cup_stays_in_it(cup):
    for place, most in ((0, 0, 1), 0), ((0.38, 0, 1), 0.06), ((0.38, 0, 0.62), 0.08):
        pair = Props([cup, obstacles.ball(0.5, 16)], placements([(0, 0, 0), place]))
        assert pair.moves(separated(pair)).max() <= most


def test_linked_rings_stay_linked():
    chain = Props(
        [torus()], placements([(0, 0, 0), (1.45, 0, 0)], np.array([(1, 0, 0, 0), (1, 1, 0, 0)]))
    )
    assert 0 < chain.moves(separated(chain)).max() < 0.05


@pytest.mark.parametrize("inner", ["cube", "leaf", "dashes"])
@pytest.mark.parametrize("first", [0, 3])
def test_nothing_stays_wholly_inside_a_body(inner, first):
    outer = 4 * CUBE[0], CUBE[1]
    shapes = [(outer[0], outer[1][:, ::-1]) if first else outer, PROPS[inner]]
    pair = Props(shapes, placements([(0, 0, 0), (1.4, 1.4, 1.5)]))
    (box, _), (small, _) = pair.shown(separated(pair))
    assert np.abs(small - box.mean(axis=0)).max(axis=1).min() > 2


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("options", [{}, TURNING])
def test_sunk_props_come_up_to_the_floor(floor, options):
    matrices = heaped(18, (15, 15, 0), 5)
    matrices[:, 2, 3] = 0.02
    scene = Props(MIXED, matrices)
    for vertices, _ in scene.shown(separated(scene, floor, **options)):
        assert -1e-5 < vertices[:, 2].min() < (0.1 if options else 0.02)


@pytest.mark.parametrize("options", [{}, TURNING])
def test_a_crate_keeps_every_triangle_in(options):
    heap = Props(MIXED, heaped(54, 1.8, 6))
    crate = es.TriangleMesh(*obstacles.cube(1.6), container=True)
    assert np.abs(points(heap, separated(heap, crate, **options))).max() < 1.6


def test_props_leave_a_solid_and_stay_on_terrain():
    heap = Props(MIXED, heaped(45, (2, 2, 0.1), 7))
    vertices, triangles = obstacles.terrain(10, 20)
    ground, rock = es.TriangleMesh(vertices - (0, 0, 1.2), triangles), obstacles.ball(1.5, 12)
    x, y, z = found = points(heap, separated(heap, ground, es.TriangleMesh(*rock))).T
    assert (z > obstacles.hills(x, y) - 1.25).all()
    assert np.linalg.norm(found, axis=0).min() > 1.4


def test_the_margin_is_kept_between_triangles():
    heap = Props([PROPS[name] for name in ("cube", "chair", "leaf")], heaped(12, 0.5, 8))
    after = separated(heap, es.Plane((0, 0, -0.5), (0, 0, 1)), margin=0.1)
    assert 0.1 <= least_gap(heap.shown(after)) < 0.11
    assert points(heap, after)[:, 2].min() > -0.4 - 1e-5


@pytest.mark.parametrize("locked", [(0, 0, 1), (1, 1, 0)])
def test_locked_axes_and_pinned_bodies(locked):
    heap = Props(MIXED, heaped(18, 0.7, 9))
    after = separated(heap, locked_axes=locked, pinned=heap.bodies == 0)
    shifts = after.centers - heap.ellipsoids.centers
    assert not shifts[:, np.array(locked, bool)].any()
    assert not shifts[heap.bodies == 0].any()


def test_what_is_left_is_counted_by_triangles():
    heap = Props(MIXED[2:], heaped(21, 0.7, 10))
    for options in {"max_sweeps": 0}, {"max_sweeps": 2}, {"pinned": True}:
        result = es.separate(heap.ellipsoids, **heap.keywords, **options)
        assert result.overlaps_left == len(crossings(heap.shown(result.ellipsoids))) > 0


def test_a_body_without_a_mesh_counts_as_its_ellipsoids():
    e = spheres([(0, 0, 0), (0.7, 0.7, 0.5), (5, 0, 0), (5.5, 0, 0)], 0.5)
    cube = es.MeshInstances([es.TriangleMesh(*CUBE)], 0, np.eye(4), 0)
    result = es.separate(e, meshes=cube, pinned=[1, 0, 0, 0])
    _, corner, first, second = result.ellipsoids.centers
    assert result.overlaps_left == 0
    assert np.linalg.norm(np.maximum(corner - 0.5, 0)) == pytest.approx(0.501, abs=0.001)
    assert second[0] - first[0] == pytest.approx(1, abs=1e-4)


def test_a_body_of_several_copies_moves_as_one():
    places = [(-1, 0, 0), (1, 0, 0), (1.2, 0, 0.9)]
    meshes = es.MeshInstances([es.TriangleMesh(*CUBE)], 0, placements(places), [7, 7, -1])
    e = spheres(places, 0.5)
    after = es.separate(e, bodies=[7, 7, -1], meshes=meshes).ellipsoids
    np.testing.assert_allclose(
        (after.centers - e.centers)[:, 2], np.array([-1, -1, 2]) / 30, atol=1e-4
    )


def test_a_part_does_not_stay_behind_under_the_floor():
    pair = joined(CUBE, moved(CUBE, (0, 0, -1), 0.2))
    scene = Props([pair], placements([(0, 0, 0.6)]), [spheres([(0, 0, 0)], 0.5)])
    assert points(scene, separated(scene, FLOORS[1]))[:, 2].min() == pytest.approx(0, abs=0.01)


def test_the_result_is_the_same_on_any_number_of_threads():
    heap, threads = Props(MIXED, heaped(300, 2.6, 11)), numba.get_num_threads()
    results = []
    for count in 1, threads:
        numba.set_num_threads(count)
        results.append(es.separate(heap.ellipsoids, **heap.keywords).ellipsoids.centers)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    "meshes",
    [[], es.TriangleMesh(*CUBE), es.MeshInstances([es.TriangleMesh(*CUBE)], 0, np.eye(4), 5)],
)
def test_bad_meshes_are_named(meshes):
    with pytest.raises(es.InputError, match="meshes"):
        es.separate(spheres([(0, 0, 0)]), meshes=meshes)
