"""Forces, the air, and bodies that start asleep, against closed forms."""

import numpy as np
import pytest

import ellipsim as es
from support.worlds import QUAD, G, balls, block, floored, run

AIR = 1.2


def force_at(point, field):
    world = es.World((0, 0, 0))
    world.add_rigid(balls([point]), masses=1e6)
    world.fields = [field]
    world.step(0.01)
    return world.velocities[0] * 1e8


@pytest.mark.parametrize(
    ("kind", "options", "wanted"),
    [
        ("force", {}, (1.2, 0, 1.6)),
        ("force", {"shape": "plane"}, (0, 0, 2)),
        ("force", {"shape": "line"}, (2, 0, 0)),
        ("force", {"inverse_square": True}, (1.2 / 25, 0, 1.6 / 25)),
        (
            "force",
            {"shape": "surface", "mesh": es.TriangleMesh(*QUAD)},
            np.array([2, 0, 4]) / 5**0.5,
        ),
        ("wind", {"shape": "points", "mesh": es.TriangleMesh(*QUAD)}, (0, 0, 8)),
        ("wind", {"fading": (2, 2, np.inf)}, (0, 0, 2 / 16)),
        ("wind", {"fading": (0, 0, 4.9)}, (0, 0, 0)),
        ("wind", {"side": "negative"}, (0, 0, 0)),
        ("wind", {"falloff": "tube", "fading": (1, 0, 9), "radial_fading": (1, 0, 9)}, (0, 0, 0.1)),
        ("wind", {"falloff": "cone", "radial_fading": (0, 0, 37)}, (0, 0, 2)),
        ("wind", {"falloff": "cone", "radial_fading": (0, 0, 36)}, (0, 0, 0)),
        ("vortex", {}, (0, 10, 0)),
        ("harmonic", {"rest_length": 1, "weight": 0.5}, (-2.4, 0, -3.2)),
    ],
)
def test_a_field_has_the_force_of_its_formula(kind, options, wanted):
    assert force_at((3, 0, 4), es.Field(kind, 2, **options)) == pytest.approx(wanted, abs=1e-6)


def test_terminal_velocities():
    def falling(e, fields=(), **options):
        world = es.World()
        world.add_rigid(e, masses=0.05, **options)
        world.fields = fields
        run(world, 6)
        return -world.velocities[0, 2]

    weight, ball, disc = 0.05 * G, balls([(0, 0, 0)]), es.Ellipsoids([(0, 0, 0)], (0.2, 0.1, 0.01))
    assert falling(ball, [es.Field("drag", flow=0.2)]) == pytest.approx(weight / 0.2, rel=1e-3)
    assert falling(ball, [es.Field("drag", flow=500)]) == pytest.approx(weight / 500, rel=1e-3)
    assert falling(ball, [es.Field("drag", quadratic=0.1)]) == pytest.approx(
        (weight / 0.1) ** 0.5, rel=1e-3
    )
    for e, area in (ball, np.pi * 0.01), (disc, np.pi * 0.02):
        assert falling(e, air_drag=0.8) == pytest.approx(
            (2 * weight / (AIR * 0.8 * area)) ** 0.5, rel=0.01
        )


def test_a_leaf_flutters_and_a_wind_carries_it():
    world = es.World()
    tilt = np.cos(0.3), 0, np.sin(0.3), 0
    world.add_rigid(es.Ellipsoids([(0, 0, 0)], (0.04, 0.03, 0.0005), tilt), density=400, air_drag=1)
    speeds = np.array([(world.step(1 / 24), *world.velocities[0])[1:] for _ in range(96)])
    assert np.count_nonzero(np.diff(np.sign(speeds[:, 0]))) >= 4
    assert -3 < speeds[24:, 2].mean() < -0.5
    world.fields = [es.Field("wind", 4, axis=(0, 1, 0), flow=1)]
    start = run(world, 3).centers[0, 1]
    assert (run(world, 2).centers[0, 1] - start) / 2 == pytest.approx(4, rel=0.2)


def test_turbulence_is_smooth_bounded_and_has_no_mean():
    world = es.World((0, 0, 0))
    points = np.random.default_rng(0).uniform(-50, 50, (1000, 3))
    world.add_rigid(balls([*points, *(points + 0.002)], 1e-4), masses=1e6)
    world.fields = [es.Field("turbulence", 1, size=2)]
    world.step(0.01)
    here, near = np.split(world.velocities * 1e8, 2)
    assert np.abs(here).max() < 1 and np.abs(here.mean(axis=0)).max() < 0.02
    assert here.std() > 0.1 and np.abs(here - near).max() < 0.02


def test_applied_forces_last_one_step_and_move_a_soft_body_as_a_whole():
    world = es.World((0, 0, 0))
    (rigid,) = world.add_rigid(balls([(0, 5, 0)]), masses=2)
    soft = world.add_soft(block(), mass=4)
    world.apply_forces([rigid, soft], (8, 0, 0))
    world.apply_forces(rigid, torques=(0, 0, 0.016))
    world.step(0.5)
    world.step(0.5)
    assert world.velocities[:, 0] == pytest.approx([2] + [1] * 27)
    assert world.angular_velocities[0] == pytest.approx([0, 0, 1])


def test_a_wind_wakes_a_box_and_slides_it_only_past_its_friction():
    def slid(force):
        world = floored()
        world.add_rigid(block((2, 2, 1), at=(0, 0, 0.05)), bodies=0, masses=1)
        run(world, 2)
        world.fields = [es.Field("wind", force, axis=(1, 0, 0))]
        return run(world, 1).centers[:, 0].mean()

    assert abs(slid(0.45 * G)) < 1e-3
    assert slid(0.7 * G) == pytest.approx(0.1 * G, rel=0.03)


def test_a_body_that_starts_asleep_hangs_until_it_is_hit():
    world = floored()
    world.add_rigid(balls([(0, 0, 1), (0.2, 0, 1), (0, 3, 1)]), asleep=True)
    run(world, 0.5)
    world.gravity, world.fields = (0, 0, -9), [es.Field("wind", 0.1)]
    world.add_rigid(balls([(0.01, 0, 3)]))
    assert run(world, 0.5).centers[:3, 2].tolist() == [1, 1, 1]
    assert run(world, 2).centers[:3, 2] == pytest.approx([0.1, 0.1, 1], abs=0.002)


def test_bad_fields_are_refused():
    with pytest.raises(es.InputError, match="kind: expected one of force"):
        es.Field("magnet")
    with pytest.raises(es.InputError, match="mesh: expected TriangleMesh"):
        es.Field("force", 1, shape="surface")
    with pytest.raises(es.InputError, match="fields: expected Field, got str"):
        es.World().fields = ["wind"]
