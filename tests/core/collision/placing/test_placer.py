import numpy as np
import pytest

import ellipsim as es
from support.meshes import joined, moved, square
from support.obstacles import ball, cube
from support.triangles import crossings, in_float32, jar, placements, props

HAIR = 2e-3  # bodies of about one across rest nearer than this

FLOOR = moved(square(), 0, 50)


def at(shape, place, scale=1.0):
    return moved(shape, place, scale)


def about_z(angle):
    return np.cos(angle / 2), 0, 0, np.sin(angle / 2)


def instances(shapes, first=0):
    rows = np.arange(len(shapes))
    meshes = [es.TriangleMesh(*shape) for shape in shapes]
    return es.MeshInstances(meshes, rows, [np.eye(4)] * len(rows), rows + first)


class Table:
    """The first shape is held."""

    def __init__(self, held, fixed=(), pushable=(), **options):
        self.shapes = [held, *fixed, *pushable]
        self.placer = es.Placer(instances([held]), **options)
        flags = [False] * len(fixed) + [True] * len(pushable)
        if flags:
            self.placer.add(instances(self.shapes[1:], 1), pushable=flags)

    def shown(self):
        matrices = np.tile(np.eye(4), (len(self.shapes), 1, 1))
        ids, moves = self.placer.pushed
        matrices[0], matrices[ids] = self.placer.matrix, moves
        return in_float32(self.shapes, range(len(matrices)), matrices)

    def move(self, *goal, **options):
        self.placer.move(*goal, **options)
        return self.bounds(0).mean(axis=0)

    def bounds(self, body):
        vertices = self.shown()[body][0]
        return np.array([vertices.min(axis=0), vertices.max(axis=0)])


def test_with_nothing_in_the_way_it_reaches_the_goal_exactly():
    placer = es.Placer(instances([cube(0.5)]), pivot=(1, 0, 0))
    expected = [[0, -3, 0, 1 + 1e6], [3, 0, 0, -3 + 2], [0, 0, 3, 3], [0, 0, 0, 1]]
    found = placer.move((1e6, 2, 3), turn=about_z(np.pi / 2), scale=3)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    np.testing.assert_allclose(placer.move(turn=about_z(np.pi))[:2, 3], (2, 0), atol=1e-7)


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_it_slides_along_a_slanted_wall_to_the_point_nearest_the_goal(size):
    normal = np.array([-0.6, 0, 0.8])
    corners = square()[0] @ np.array([(0.8, 0, 0.6), (0, 1, 0), normal]) * 90 * size
    table = Table(at(cube(0.5), 3 * size * normal, size), [(corners, square()[1])])
    goal = np.array([9, 4, -5.0])
    nearest = goal + normal * (0.7 - goal @ normal)
    np.testing.assert_allclose(table.move((goal - 3 * normal) * size) / size, nearest, atol=HAIR)


def test_a_sheet_stops_a_sheet_however_far_the_goal():
    table = Table(at(square(), (0, 0, 500), 0.01), [FLOOR])
    assert 0 < table.move((0, 0, -1e5))[2] < 1e-3
    np.testing.assert_allclose(table.move((0.3, 0, -510)), (0.3, 0, 0), atol=1e-3)


def test_a_ball_slides_round_a_ball_and_comes_to_rest_in_a_jar():
    table = Table(at(ball(0.5, 24), (-3, 0.2, 0)), [ball(1, 24)])
    for _ in table.placer.steps((6, 0, 0)):
        assert np.linalg.norm(table.bounds(0).mean(axis=0)) > 1.47
    np.testing.assert_allclose(table.bounds(0).mean(axis=0), (3, 0.2, 0), atol=1e-6)
    table = Table(at(ball(0.3, 16), (0, 0, 4)), [jar()])
    table.move((0, 0, -9))
    x, _, z = table.move((9, 0, -9))
    assert (x, z) == pytest.approx((0.55, 0.45), abs=0.01) and not crossings(table.shown())


def test_a_locked_axis_stops_it_where_it_would_slide():
    table = Table(at(ball(0.5, 24), (-3, 0.9, 0)), [ball(1, 24)])
    place = table.move((6, 0, 0), locked_axes=(False, True, True))
    np.testing.assert_allclose(place, (-1.2, 0.9, 0), atol=0.02)


def test_it_steps_aside_to_turn_and_to_grow_and_comes_back():
    wall = at(cube(), (0, 1.6, 0), (9, 1, 9))
    table = Table(at(cube(), (0, 0, 0.5), (2, 0.5, 0.5)), [FLOOR, wall])
    np.testing.assert_allclose(table.move(turn=about_z(np.pi / 2)), (0, -1.4, 0.5), atol=HAIR)
    table.move(scale=2)
    np.testing.assert_allclose(table.bounds(0), [(-4, -1.4, 0), (4, 0.6, 2)], atol=2 * HAIR)
    np.testing.assert_allclose(table.move(), (0, 0, 0.5), atol=HAIR)


def test_in_a_closed_room_it_grows_until_it_fills_it():
    table = Table(at(cube(0.5), (0.3, 0, -0.5)), [cube(1)])
    table.move(scale=5)
    np.testing.assert_allclose(table.bounds(0), [(-1, -1, -1), (1, 1, 1)], atol=0.01)
    assert not crossings(table.shown())


@pytest.mark.parametrize("depth", [0, 1e-7, 0.3, 0.7])
def test_what_starts_in_the_floor_comes_up_and_is_stopped_by_the_same_meshs_wall(depth):
    room = joined(FLOOR, at(cube(), (4, 0, 2), (1, 9, 2.5)))
    table = Table(at(cube(0.5), (0, 0, 0.5 - depth)), [room])
    np.testing.assert_allclose(table.move((9, 1, -1)), (2.5, 1, 0.5), atol=HAIR)
    assert not crossings(table.shown())


def test_a_book_slides_out_from_between_its_neighbours_and_not_into_them():
    books = [at(cube(), (x, 0, 1), (0.25, 1, 1)) for x in (0, -0.5, 0.5)]
    table = Table(books[0], [FLOOR, *books[1:]])
    np.testing.assert_allclose(table.move((1, -1, -1)), (0, -1, 1), atol=HAIR)
    np.testing.assert_allclose(table.move((1, -3, -1)), (1, -3, 1), atol=HAIR)
    assert all(0 not in pair for pair in crossings(table.shown()))


def test_it_pushes_a_row_up_to_a_wall_and_nothing_else_moves():
    row = [at(cube(0.5), (1.5 * k, 0, 0.5)) for k in range(1, 6)]
    walls = [at(cube(), (13, 0, 0), (1, 9, 9))]
    walls += [at(cube(), (0, y, 0), (20, 1, 9)) for y in (-1.51, 1.51)]
    aside = at(cube(0.5), (-3, 0, 0.5))
    table = Table(at(cube(0.5), (0, 0, 0.5)), [FLOOR, *walls], [*row, aside])
    assert table.move((4, 0, 0))[0] == pytest.approx(4)
    assert table.bounds(9)[1, 0] == pytest.approx(9.5, abs=0.05)
    assert table.move((20, 0, 0))[0] == pytest.approx(6.5, abs=0.05)
    assert table.placer.pushed[0].tolist() == [5, 6, 7, 8, 9]
    assert all(i in (1, 2, 3, 4) and j in (1, 2, 3, 4, 10) for i, j in crossings(table.shown()))
    assert max(table.bounds(body)[0, 2] for body in range(5, 10)) < HAIR


def test_a_pushed_rock_stays_as_deep_in_the_ground():
    table = Table(at(cube(0.5), (0, 0, 0.6)), [FLOOR], [at(cube(0.5), (2, 0, 0.2))])
    assert table.move((3, 0, 0))[0] == pytest.approx(3)
    assert table.bounds(2)[0, 2] == pytest.approx(-0.3, abs=HAIR) and table.bounds(2)[1, 0] > 4.4


@pytest.mark.parametrize("push", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_no_triangles_cross_on_a_random_stroke_through_props(seed, push):
    rng, shapes = np.random.default_rng(seed), list(props().values())
    places = [(1.3 * x, 1.3 * y, 0) for x in range(-2, 2) for y in range(-2, 2)]
    matrices = placements(np.array(places), rng.normal(size=(len(places), 4)))
    things = in_float32(shapes, rng.integers(len(shapes), size=len(places)), matrices)
    things = [(v - (0, 0, v[:, 2].min() - 1e-3), t) for v, t in things]
    held = things.pop(10)
    table = Table(held, [FLOOR], things) if push else Table(held, [FLOOR, *things])
    assert not crossings(table.shown())
    farthest = 0
    for _ in range(12):
        shift = rng.uniform(-2.5, 2.5, 3) * (1, 1, 0.1)
        place = table.move(shift, turn=rng.normal(size=4), scale=rng.uniform(0.7, 1.5))
        farthest = max(farthest, np.linalg.norm(place[:2]))
        assert not crossings(table.shown())
    assert farthest > 1.3 and (len(table.placer.pushed[0]) > 3) == push


def test_it_asks_for_what_is_ahead_before_it_gets_there():
    waiting = [at(cube(0.5), (x, 0, 0)) for x in (30, 900)]

    def look(low, high):
        if waiting and high[0] > waiting[0][0][:, 0].min():
            placer.add(instances([waiting.pop(0)], len(waiting)))

    placer = es.Placer(instances([cube(0.5)]), look=look)
    assert placer.move((100, 0, 0))[0, 3] == pytest.approx(29, abs=HAIR) and len(waiting) == 1


def test_bad_input_names_its_cause():
    line = np.array([(0, 0, 0), (1, 0, 0), (2, 0, 0.0)]), [(0, 1, 2)]
    with pytest.raises(es.InputError, match="held: expected at least one mesh"):
        es.Placer(instances([line]))
    table = Table(cube(), [FLOOR])
    with pytest.raises(es.InputError, match="must not be there yet"):
        table.placer.add(instances([FLOOR], 1))
    for name, value in ("shift", (0, np.nan, 0)), ("scale", 0), ("turn", (0, 0, 0, 0)):
        with pytest.raises(es.InputError, match=name):
            table.placer.steps(**{name: value})


def test_a_ball_that_is_wedged_between_round_things_gives_up_soon_and_says_so():
    posts = [at(ball(0.5, 12), (np.cos(a), np.sin(a), 0.1 * a)) for a in (0, 2.1, 4.2)]
    table = Table(at(ball(0.8, 12), (0, 0, 0)), [*posts, at(cube(), (0, 0, 1.6), (9, 9, 1))])
    assert len(list(table.placer.steps((0.1, 0, 0.05)))) < 200 and table.placer.overlaps_left
    table.move((0, 0, -5))
    assert not table.placer.overlaps_left and all(
        0 not in pair for pair in crossings(table.shown())
    )
