"""Scatters, judged by their triangles."""

import numba
import numpy as np
import pytest
import trimesh

import ellipsim as es
from ellipsim import workloads
from support import meshes, obstacles, triangles
from support.triangles import crossings, in_float32

_VERTICES, _TRIANGLES = obstacles.ball(1.0, 6)
ROCK = _VERTICES * (0.39, 0.3, 0.21) * (1 + 0.12 * np.sin(7 * _VERTICES[:, 1:2])), _TRIANGLES
TREE = meshes.joined(
    meshes.moved(obstacles.cube(), (0, 0, 0.5), (0.04, 0.04, 0.6)),
    meshes.moved(obstacles.ball(1.0, 6), (0, 0, 1.3), 0.4),
)
LOG = meshes.moved(obstacles.cube(), 0, (0.6, 0.07, 0.07))
FLAT = meshes.moved(meshes.square(), 0, 4)
_ROUND = -2 * np.pi * (np.arange(49) % 48) / 48
GROUNDS = {
    "hills": workloads.terrain(8, 0.2),
    "globe": obstacles.ball(2.2, 48),
    "ring": obstacles.revolved(np.c_[1.8 + 0.9 * np.cos(_ROUND), 0.9 * np.sin(_ROUND)], 64),
    "wall": (FLAT[0][:, [0, 2, 1]], FLAT[1]),
    "far away": (workloads.terrain(8, 0.2)[0] + (3000, -2000, 500), workloads.terrain(8, 0.2)[1]),
}


class Scatter:
    def __init__(self, ground, before, shapes=(ROCK,), **options):
        self.before, self.shapes, self.ground = before, shapes, ground
        self.sources = np.arange(len(before)) % len(shapes)
        made = [es.TriangleMesh(*shape) for shape in shapes]
        copies = es.MeshInstances(made, self.sources, before, np.arange(len(before)))
        self.result = es.spread(copies, es.TriangleMesh(*ground), **options)
        self.after, self.kept = self.result.matrices @ before, ~self.result.removed
        self.moves = np.linalg.norm((self.after - before)[:, :3, 3], axis=1)

    def shown(self, matrices=None):
        matrices = self.after if matrices is None else matrices
        return in_float32(self.shapes, self.sources[self.kept], matrices[self.kept])

    def footing(self, matrices):
        """How far each origin is above the ground, and the degrees between its z and the normal."""
        solid = trimesh.Trimesh(*self.ground, process=False)
        points, _, faces = trimesh.proximity.closest_point_naive(solid, matrices[:, :3, 3])
        normals, ups = solid.face_normals[faces], matrices[:, :3, 2]
        cosines = (normals * ups).sum(axis=1) / np.linalg.norm(ups, axis=1)
        heights = ((matrices[:, :3, 3] - points) * normals).sum(axis=1)
        return heights, np.degrees(np.arccos(cosines.clip(-1, 1)))


@pytest.mark.parametrize("name", GROUNDS)
def test_rocks_part_and_keep_their_depth_and_tilt(name):
    before = workloads.on_ground(GROUNDS[name], 130, 1)
    before[:, :3, 3] += np.random.default_rng(0).uniform(-0.1, 0.1, (130, 1)) * before[:, :3, 2]
    scatter = Scatter(GROUNDS[name], before)
    assert len(crossings(scatter.shown(before))) > 50
    assert crossings(scatter.shown()) == [] and scatter.result.overlaps_left == 0
    (heights, _), (now, tilts) = scatter.footing(before), scatter.footing(scatter.after)
    assert np.abs(now - heights).max() < 0.02 and tilts.max() < 15
    assert scatter.moves.mean() < 0.25 and scatter.kept.all() and (scatter.result.scales == 1).all()


def test_nothing_slides_off_the_edge_or_down_the_side_of_a_slab():
    top = meshes.moved(meshes.square(), 0, 1.5)
    scatter = Scatter(
        meshes.moved(obstacles.cube(), (0, 0, -1), (1.5, 1.5, 1)), workloads.on_ground(top, 28)
    )
    assert crossings(scatter.shown()) == []
    assert (
        np.abs(scatter.after[:, :2, 3]).max() <= 1.5 and np.abs(scatter.after[:, 2, 3]).max() < 1e-9
    )


def test_what_nothing_touches_stays_exactly_and_a_pair_parts_by_little():
    before = triangles.placements([(0, 0, 0), (0.5, 0, 0), (3, 3, 0)])
    scatter = Scatter(FLAT, before, [meshes.moved(obstacles.cube(), 0, 0.3)])
    np.testing.assert_array_equal(scatter.result.matrices[2], np.eye(4))
    assert 0.6 < scatter.after[1, 0, 3] - scatter.after[0, 0, 3] < 0.66
    assert scatter.moves[0] == pytest.approx(scatter.moves[1])


def test_a_rock_may_lie_under_a_tree_but_not_in_its_trunk():
    before = triangles.placements([(0, 0, 0), (0.1, 0, 0)], scales=[[2], [0.4]])
    scatter = Scatter(FLAT, before, [TREE, ROCK])
    assert crossings(scatter.shown()) == []
    assert scatter.moves[0] == 0 and scatter.moves[1] < 0.25


def test_logs_and_trees_part_and_trees_can_stay_upright():
    before = workloads.on_ground(GROUNDS["hills"], 110)
    before[::2, :3, :3] = np.eye(3)
    scatter = Scatter(GROUNDS["hills"], before, [TREE, LOG], tilt=False)
    assert crossings(scatter.shown()) == []
    np.testing.assert_array_equal(scatter.after[:, :3, :3], before[:, :3, :3])
    assert np.abs(scatter.footing(scatter.after)[0]).max() < 0.01


def test_things_far_above_the_ground_do_not_swing_as_it_tilts():
    before = triangles.placements([(0, 0, 30), (0.3, 0, 30)])
    scatter = Scatter(GROUNDS["globe"], before)
    assert crossings(scatter.shown()) == [] and scatter.moves.max() < 0.4


def with_boulders():
    before = workloads.on_ground(FLAT, 300)
    before[:, :3, :3] *= 0.5
    before[:3] = triangles.placements([(-1.3, 0, 0), (1.3, 0, 0), (0, 1.9, 0)], scales=2.8)
    return before


def test_pebbles_give_way_to_boulders():
    scatter = Scatter(FLAT, with_boulders())
    assert crossings(scatter.shown()) == [] and scatter.moves[:3].max() == 0


@pytest.mark.parametrize("mark", ["priorities", "pinned"])
def test_a_marked_pebble_moves_a_boulder(mark):
    before = triangles.placements([(0, 0, 0), (0.7, 0, 0)], scales=[[3], [0.3]])
    scatter = Scatter(FLAT, before, **{mark: [0, 1]})
    assert crossings(scatter.shown()) == [] and scatter.moves[1] == 0 < scatter.moves[0]


def test_obstacles_and_the_margin_are_kept_clear():
    wall = meshes.moved(obstacles.cube(), (0.5, 0, 0), (0.1, 3, 1))
    scatter = Scatter(
        FLAT, workloads.on_ground(FLAT, 90), obstacles=[es.TriangleMesh(*wall)], margin=0.05
    )
    assert crossings([*scatter.shown(), wall]) == []
    assert triangles.least_gap(scatter.shown()[:40]) >= 0.05


@pytest.mark.parametrize("no_room", ["move", "shrink", "remove"])
def test_where_there_is_no_room(no_room):
    patch = meshes.moved(meshes.square(), 0, 1.7)
    before = workloads.on_ground(patch, 90)
    scatter = Scatter(patch, before, no_room=no_room, least_scale=0.55)
    result, sizes = scatter.result, np.linalg.norm(before[:, :3, 0], axis=1)
    assert (crossings(scatter.shown()) == []) == (result.overlaps_left == 0) == (no_room != "move")
    assert result.removed.any() == (no_room == "remove") and result.removed.mean() < 0.65
    assert (result.scales < 1).any() == (no_room == "shrink") and result.scales.min() >= 0.55
    np.testing.assert_allclose(
        np.linalg.norm(scatter.after[:, :3, 0], axis=1), sizes * result.scales
    )
    largest, smallest = np.argsort(sizes)[-20:], np.argsort(sizes)[:20]
    kept = result.scales * scatter.kept
    assert no_room == "move" or kept[largest].mean() > kept[smallest].mean() + 0.1


def test_with_room_nothing_is_shrunk_or_removed():
    before = workloads.on_ground(FLAT, 140)
    assert Scatter(FLAT, before, no_room="remove").kept.all()
    assert (Scatter(FLAT, before, no_room="shrink").result.scales == 1).all()


def test_removal_leaves_no_overlap_even_with_no_sweeps():
    scatter = Scatter(FLAT, workloads.on_ground(FLAT, 140), no_room="remove", max_sweeps=0)
    assert (
        crossings(scatter.shown()) == [] and scatter.moves.max() == 0 and scatter.kept.mean() > 0.4
    )


def test_copies_at_one_place_part():
    scatter = Scatter(FLAT, triangles.placements([(0, 0, 0)] * 12))
    assert crossings(scatter.shown()) == [] and scatter.moves.max() < 2


def test_the_result_is_the_same_on_one_thread():
    ground = workloads.terrain(30)
    before, threads = workloads.on_ground(ground, 2000), numba.get_num_threads()
    many = Scatter(ground, before).after
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(Scatter(ground, before).after, many)
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"no_room": "squash"}, "no_room: expected one of move, shrink, remove"),
        ({"least_scale": 0}, "least_scale: expected a number"),
        ({"priorities": [1, 2, 3]}, "priorities: expected 1 or 2 rows"),
        (
            {"obstacles": [es.Plane((0, 0, 0), (0, 0, 1))]},
            "obstacles, row 0: expected TriangleMesh",
        ),
        ({"ground": (np.eye(3), [(0, 0, 1)])}, "ground: has no triangle"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(es.InputError, match=message):
        Scatter(**{"ground": FLAT, "before": workloads.on_ground(FLAT, 2)} | options)


def test_no_bodies():
    result = es.spread(es.MeshInstances([], [], [], []), es.TriangleMesh(*FLAT))
    assert result.matrices.shape == (0, 4, 4) and result.overlaps_left == 0


@pytest.mark.parametrize(("count", "no_room"), [(100, "move"), (170, "remove")])
def test_copies_of_a_tile_fit_side_by_side_with_no_bare_strip(count, no_room):
    vertices, faces = workloads.terrain(6, 0.2)
    low, side = vertices[:, :2].min(axis=0), np.ptp(vertices[:, 0])
    vertices[:, 2] = 0.3 * np.sin(2 * np.pi * vertices[:, :2] / side).prod(axis=1)
    before, tile = workloads.on_ground((vertices, faces), count, 1), (side, side, 1)
    box = es.Box(tile, (*low, 0), (True, True, False))

    def crossing(scatter):
        shifts = [(x * side, y * side, 0) for x in (0, 1) for y in (0, 1)]
        kept = np.tile(scatter.after[scatter.kept], (4, 1, 1))
        kept[:, :3, 3] += np.repeat(shifts, scatter.kept.sum(), axis=0)
        return crossings(in_float32([ROCK], np.zeros(len(kept), np.int64), kept))

    assert len(crossing(Scatter((vertices, faces), before, no_room=no_room))) > 0
    scatter = Scatter((vertices, faces), before, box=box, no_room=no_room)
    assert crossing(scatter) == [] and scatter.result.overlaps_left == 0
    assert np.abs(scatter.footing(scatter.after)[0]).max() < 0.02
    assert (scatter.moves > side / 2).any()  # some went out at one side and in at the other
    places = box.fractions(scatter.after[scatter.kept, :3, 3])[:, :2]
    assert 0.07 < (np.abs(places - 0.5) > 0.44).mean() < 0.17
