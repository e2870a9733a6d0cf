"""What walkers do, against their keys. A person is 0.56 wide and 1.7 high, and a fox 1 long."""

import numba
import numpy as np
import pytest

import ellipsim as es
from ellipsim import workloads
from support.crowds import (
    FISH,
    FLOOR,
    FOX,
    FPS,
    PERSON,
    Walk,
    boxes,
    doorway,
    groups,
    ring,
    straight,
)


def check_manners(walk, pace, plane=(1, 1, 0)):
    assert walk.touches() == 0
    assert walk.speeds.max() <= 1.45 * pace
    assert walk.acceleration <= 5 and walk.crab(pace, plane) <= 30


@pytest.mark.parametrize("radii", [PERSON, FOX], ids=["people", "foxes"])
@pytest.mark.parametrize("degrees", [180, 150, 120, 90])
def test_groups_cross_and_are_back_on_time(radii, degrees):
    walk = Walk(groups((0, np.radians(degrees)), 1.1, 9, seed=degrees), radii)
    assert walk.touches(keyed=True) > 50
    check_manners(walk, 1.1)
    assert walk.late < 0.5 and walk.backwards < 0.1
    assert np.abs(walk.places[..., 2]).max() < 1e-9


@pytest.mark.parametrize("radii", [PERSON, FOX], ids=["people", "foxes"])
def test_groups_that_merge_at_a_shallow_angle_get_past_each_other(radii):
    walk = Walk(groups((0, np.radians(45)), 1.1, 24), radii)
    check_manners(walk, 1.1)
    assert walk.late < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_ranks_too_close_to_pass_between_shift_as_wholes(seed):
    walk = Walk(groups((0, np.pi), 1.1, 12, seed), (0.42, 0.4, 0.85))
    check_manners(walk, 1.1)
    assert walk.late < 0.8 and walk.backwards < 0.1


def test_a_pair_that_meets_head_on_keeps_right_and_starts_early():
    walk = Walk(straight([(-5, 0, 0), (5, 0, 0)], [(5, 0, 0), (-5, 0, 0)], 1.3, 7.6))
    check_manners(walk, 1.3)
    apart = walk.places[:, 1, 0] - walk.places[:, 0, 0]
    assert walk.places[np.abs(apart).argmin(), 0, 1] < -0.25
    assert walk.places[np.abs(apart - 2.5).argmin(), 0, 1] < -0.1


@pytest.mark.parametrize(("radii", "seconds"), [(PERSON, 24), (FOX, 36)], ids=["people", "foxes"])
def test_64_on_a_circle_swap_sides(radii, seconds):
    walk = Walk(straight(ring(64, 10), -ring(64, 10), 1.3, seconds), radii)
    assert walk.touches() == 0 and walk.late < 0.05 and walk.speeds.max() <= 1.45 * 1.3


def test_100_pass_through_a_doorway():
    paths, wall = doorway(1.5, seconds=75)
    walk = Walk(paths, obstacles=[FLOOR, wall])
    assert walk.touches() == walk.cuts(wall) == 0 and walk.late < 0.05
    assert np.abs(walk.places[np.abs(walk.places[..., 1]) < 0.1][:, 0]).max() < 0.75


def test_a_walker_alone_keeps_to_its_keys_exactly_round_corners_and_stops():
    legs = straight([(0, 0, 0)], [(3, 0, 0)], 1.5, 3), straight([(3, 0, 0)], [(3, 4, 0)], 3, 2)
    walk = Walk(
        np.concatenate(legs),
        obstacles=[FLOOR, boxes(((3.8, -2, 0), (4, 6, 2)), ((0, 0.8, 0), (2, 3, 2)))],
    )
    for frame, keyed in zip(walk.frames, walk.keyed, strict=True):
        np.testing.assert_allclose(frame.matrices, keyed.matrices, atol=1e-9)


def test_two_who_are_keyed_to_stop_face_to_face_do_not_dodge():
    paths = straight([(-4, 0, 0), (4, 0, 0)], [(-0.6, 0, 0), (0.6, 0, 0)], 1.3, 5)
    assert np.abs(Walk(paths).places - paths).max() < 0.1


def test_a_hero_keeps_its_path_through_a_standing_crowd():
    standing = np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1.8, -0.9, 0, 0.9, 1.8)])
    paths = straight([(-6, 0.05, 0), *standing], [(6, 0.05, 0), *standing], 1.3, 13)
    walk = Walk(paths, pinned=np.arange(16) == 0)
    for frame, keyed in zip(walk.frames, walk.keyed, strict=True):
        np.testing.assert_array_equal(frame[:1].matrices, keyed[:1].matrices)
    assert walk.touches() == 0 and walk.late < 0.05


@pytest.mark.parametrize(
    "blocks",
    [
        [((-1, -1.5, 0), (1, 1.5, 2))],
        [((0, -2.5, 0), (0.4, 2.5, 0.5))],
        [((0, y - 0.02, 0), (0.04, y + 0.02, 2)) for y in (-1.95, -0.65, 0.65, 1.95)],
        [((1, -2, 0), (1.1, 2, 2)), ((-1, -2, 0), (1, -1.9, 2)), ((-1, 1.9, 0), (1, 2, 2))],
    ],
    ids=["pillar", "bench", "poles", "dead end"],
)
def test_walkers_go_round_colliders(blocks):
    walk = Walk(groups((0,), 1.3, 20), obstacles=[FLOOR, mesh := boxes(*blocks)])
    check_manners(walk, 1.3)
    assert walk.cuts(mesh) == 0 and walk.late < 0.1 and np.abs(walk.places[..., 2]).max() < 0.02


def test_walkers_keyed_level_go_over_hills():
    walk = Walk(groups((0, 2), 1.1, 9), obstacles=[es.TriangleMesh(*workloads.terrain(20, 0.2))])
    check_manners(walk, 1.1)
    x, y, z = walk.places.T
    assert np.abs(z - workloads.hills(x, y)).max() < 0.06 < 0.5 < z.max()


@pytest.mark.parametrize("radii", [PERSON, FOX], ids=["people", "foxes"])
def test_stairs_are_climbed_and_descended_smoothly(radii):
    steps = [
        ((0.3 * k - 1, -6, 0), (0.3 * k - 0.7 + 9 * (k == 7), 6, 0.17 * (k + 1))) for k in range(8)
    ]
    paths = groups((0, np.pi), 1.1, 12)
    paths[:, 8:, 2] = 8 * 0.17
    walk = Walk(paths, radii, obstacles=[FLOOR, boxes(*steps)])
    treads = 0.17 * np.floor((walk.places[..., 0] + 1) / 0.3 + 1).clip(0, 8)
    assert np.abs(walk.places[..., 2] - treads).max() < 0.17
    assert np.abs(np.diff(walk.places[..., 2], axis=0)).max() < 0.09
    assert walk.touches() == 0
    np.testing.assert_allclose(walk.places[-1, :, :2], paths[-1, :, :2], atol=0.2)


def test_no_one_steps_off_a_bridge_or_into_a_pit():
    starts = [(-6, 0.2, 0), (-7, -0.2, 0), (6, 0.1, 0), (7, -0.3, 0)]
    bridge = boxes(((-12, -0.6, -0.2), (12, 0.6, 0)))
    walk = Walk(straight(starts, np.multiply(starts, (-1, 1, 1)), 1.2, 16), obstacles=[bridge])
    assert walk.touches() == 0 and walk.late < 0.1 and np.abs(walk.places[..., 1]).max() < 0.6
    rim = [((-9, -5, -3), (-1, 5, 0)), ((1, -5, -3), (9, 5, 0)), ((-1, 1, -3), (1, 5, 0))]
    walk = Walk(straight([(-6, 0, 0)], [(6, 0, 0)], 1.2, 12), obstacles=[boxes(*rim)])
    assert walk.places[np.abs(walk.places[..., 0]) < 0.9][:, 1].min() > 1 and walk.late < 0.1


def test_walkers_on_two_storeys_ignore_each_other():
    paths = straight([(-4, 0, 0), (4, 0, 3)], [(4, 0, 0), (-4, 0, 3)], 1.3, 6)
    walk = Walk(paths, obstacles=[FLOOR, boxes(((-9, -3, 2.8), (9, 3, 3)))])
    np.testing.assert_allclose(walk.places, paths, atol=1e-9)


def test_shoals_cross_and_swim_round_a_rock_in_three_dimensions():
    rock = boxes(((2.5, -1, -0.5), (3.5, 1, 0.5)))
    walk = Walk(groups((0, np.pi, 1.5), 1.1, 16, pitch=0.4), FISH, [rock], grounded=False)
    assert walk.touches(keyed=True) > 100 and walk.cuts(rock) == 0
    check_manners(walk, 1.1, (1, 1, 1))
    assert walk.late < 0.2 < np.abs(walk.places[..., 2]).max()


@pytest.mark.parametrize("factor", [0.01, 100])
def test_ants_and_giants_cross_too(factor):
    walk = Walk(factor * groups((0, 2), 1.1, 14), np.multiply(PERSON, factor))
    assert walk.touches() == 0 and walk.late < 0.3 * factor


def test_the_limits_and_the_margin_can_be_set():
    walk = Walk(
        groups((0, np.pi), 1.1, 12, pitch=2), max_speed=1.1, max_acceleration=1.5, margin=0.2
    )
    assert walk.speeds.max() < 1.101 * 1.1 and walk.acceleration < 1.6
    grown = (es.Ellipsoids(e.centers, e.radii + 0.095, e.rotations) for e in walk.frames)
    assert sum(len(es.overlapping_pairs(e)) for e in grown) == 0


def test_swinging_limbs_are_covered_and_do_not_shake_the_walker():
    paths = straight(
        [(-5, 0, 0), (5, 0.5, 0), (0, 9, 0)], [(5, 0, 0), (-5, 0.5, 0), (10, 9, 0)], 1.3, 7.6
    )
    crowd, keyed, bodies = es.Crowd(1 / FPS), [], np.repeat(np.arange(3), 2)
    for frame, feet in enumerate(paths):
        arms = np.array([(0, 0, 0.85), (0, 0.5 * np.sin(frame / 3), 1)] * 3)
        keyed.append(es.Ellipsoids(feet[bodies] + arms, [(0.15, 0.15, 0.85), (0.1, 0.1, 0.1)] * 3))
        crowd.add_frame(keyed[-1], bodies=bodies)
    for path in keyed:
        shown = crowd.step().ellipsoids
        assert len(es.overlapping_pairs(shown, bodies=bodies)) == 0
        np.testing.assert_allclose(shown.centers[4:], path.centers[4:], atol=1e-9)


def test_walkers_come_go_and_are_cut_to_other_places():
    crowd, keyed = es.Crowd(1 / FPS), []
    for frame in range(90):
        places = {
            7: (0.05 * frame, 0, 1),
            3: (50 * (frame > 40) + 0.05 * frame, 5, 1),
            5: (1.6, 0.1, 1),
        }
        ids = [7, 3, 5][: 0 if frame == 80 else 2 + (30 <= frame < 60)]
        keyed.append(es.Ellipsoids([places[k] for k in ids], PERSON))
        crowd.add_frame(keyed[-1], bodies=ids)
    for path in keyed:
        shown = crowd.step().ellipsoids
        assert len(shown) == len(path) and len(es.overlapping_pairs(shown)) == 0
        np.testing.assert_allclose(shown.centers[1:2], path.centers[1:2], atol=1e-9)


def test_neither_the_threads_nor_frames_beyond_those_wanted_change_a_result():
    paths, wall = doorway(seconds=6)
    walk, threads = Walk(paths, obstacles=[FLOOR, wall]), numba.get_num_threads()
    crowd, waiting = es.Crowd(1 / FPS), list(walk.keyed)
    numba.set_num_threads(1)
    try:
        for expected in walk.frames:
            while crowd.frames_wanted and waiting:
                crowd.add_frame(waiting.pop(0), obstacles=[FLOOR, wall])
            np.testing.assert_array_equal(crowd.step().ellipsoids.matrices, expected.matrices)
    finally:
        numba.set_num_threads(threads)


def test_bad_input_is_named_and_changes_nothing():
    with pytest.raises(es.InputError, match="max_speed: expected a number from 1"):
        es.Crowd(0.04, max_speed=0.5)
    crowd, one = es.Crowd(0.04), es.Ellipsoids((0, 0, 1), PERSON)
    with pytest.raises(es.InputError, match=r"roots: expected shape \(1, 4, 4\)"):
        crowd.add_frame(one, roots=np.eye(3))
    with pytest.raises(es.InputError, match="roots, row 0: must not flatten"):
        crowd.add_frame(one, roots=np.zeros((1, 4, 4)))
    with pytest.raises(es.InputError, match="no frame left"):
        crowd.step()
