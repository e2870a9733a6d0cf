"""Joints against closed forms."""

import numba
import numpy as np
import pytest
from scipy.special import ellipk

import ellipsim as es
from support.worlds import G, balls, floored, momenta, piled, run

Y = 0, 1, 0


def trace(world, seconds, read, fps=48):
    found = []
    for _ in range(round(seconds * fps)):
        world.step(1 / fps)
        found.append(read(world))
    return np.array(found)


def period_of(values, fps=48):
    k = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    times = (k + values[k] / (values[k] - values[k + 1])) / fps
    assert len(times) > 1
    return np.diff(times).mean()


def ends_of(e, half):
    """(n, 2, 3) the points at ∓half along each row's own X."""
    along = es.rotations.to_matrices(e.rotations)[:, :, 0] * half
    return np.stack([e.centers - along, e.centers + along], axis=1)


@pytest.mark.parametrize("kind", ["hinge", "ball"])
@pytest.mark.parametrize(("length", "angle"), [(1.0, 0.05), (0.3, 1.2)])
def test_a_pendulum_has_its_period_and_keeps_swinging(kind, length, angle):
    world = es.World()
    (bob,) = world.add_rigid(balls([(length * np.sin(angle), 0, -length * np.cos(angle))]))
    world.add_joint(kind, bob, None, anchor=(0, 0, 0), axis=Y)
    x = trace(world, 6, lambda w: w.ellipsoids.centers[0, 0])
    reduced = length + 0.4 * 0.1**2 / length
    period = 4 * np.sqrt(reduced / G) * ellipk(np.sin(angle / 2) ** 2)
    assert period_of(x) == pytest.approx(period, rel=0.002)
    assert x[-100:].max() == pytest.approx(length * np.sin(angle), rel=0.02)


@pytest.mark.parametrize("kind", ["spring", "slider"])
def test_a_spring_has_its_frequency_and_its_sag(kind):
    world = es.World()
    (body,) = world.add_rigid(balls([(0, 0, 0)]), masses=2)
    world.add_joint(kind, body, None, anchor=(0, 0, 0), axis=(0, 0, 1), stiffness=80)
    z = trace(world, 4, lambda w: w.ellipsoids.centers[0, 2]) + 2 * G / 80
    assert period_of(z) == pytest.approx(2 * np.pi * np.sqrt(2 / 80), rel=0.002)
    assert z[-60:].max() == pytest.approx(2 * G / 80, rel=0.01)


def test_a_damped_spring_dies_away_at_its_rate_and_a_stiff_one_is_stable():
    world = es.World((0, 0, 0))
    ids = world.add_rigid(balls([(0, 0, 0), (0, 1, 0)]), masses=2, velocities=(1, 0, 0))
    world.add_joint(
        "spring", ids, None, anchor=[(0, 0, 0), Y], stiffness=[80, 1e12], damping=[2, 0]
    )
    x = run(world, 1).centers[:, 0]
    rate = np.sqrt(40 - 0.25)
    assert x[0] == pytest.approx(np.exp(-0.5) * np.sin(rate) / rate, abs=1e-3)
    assert abs(x[1]) < 1e-6


def test_a_motor_holds_its_speed_and_a_weak_one_speeds_up_by_its_torque():
    world = es.World()
    ids = world.add_rigid(balls([(1, 0, 0), (0, 3, 0)]), masses=2)
    anchors, torques = [(0, 0, 0), (0, 3, 0)], [np.inf, 0.004]
    first, _ = world.add_joint(
        "hinge", ids, None, anchor=anchors, axis=Y, speed=3, max_force=torques
    )
    e = run(world, 3)
    assert world.angular_velocities[:, 1] == pytest.approx([3, 3 * 0.004 / 0.008], rel=1e-3)
    assert e.centers[0] == pytest.approx([np.cos(9), 0, -np.sin(9)], abs=0.005)
    world.drive_joint(int(first), -1)
    run(world, 0.5)
    assert world.angular_velocities[0, 1] == pytest.approx(-1, rel=1e-3)


def test_limits_stop_a_hinge_a_slider_and_a_ball():
    world = es.World()
    a, b, c = world.add_rigid(balls([(1, 0, 0), (0, 2, 0), (1, 4, 0)]))
    world.add_joint("hinge", a, None, anchor=(0, 0, 0), axis=Y, limits=(-1, 0.5))
    world.add_joint("slider", b, None, anchor=(0, 2, 0), axis=(1, 0, 1), limits=(-0.3, 0))
    world.add_joint("ball", c, None, anchor=(0, 4, 0), axis=(1, 0, 0), limits=(0.7, 0.1))
    slid = -0.3 / np.sqrt(2)
    wanted = [(np.cos(0.5), 0, -np.sin(0.5)), (slid, 2, slid), (np.cos(0.7), 4, -np.sin(0.7))]
    assert run(world, 6).centers == pytest.approx(np.array(wanted), abs=1e-3)
    assert world.stats.awake == 0


def test_lenient_limits_take_in_the_pose_that_a_joint_begins_in():
    def slid(lenient):
        world, on_a = es.World(), np.eye(4)
        (body,) = world.add_rigid(balls([(2, 0, 0)]))
        on_a[0, 3] = 2
        world.add_joint(
            "slider", body, None, frames=[on_a, np.eye(4)], limits=(0, 1), lenient=lenient
        )
        return run(world, 2).centers[0, 0]

    assert slid(True) == pytest.approx(2) and slid(False) < 1.001


def test_a_hinge_counts_whole_turns():
    world = es.World((0, 0, 0))
    (body,) = world.add_rigid(balls([(1, 0, 0)]))
    world.add_joint(
        "hinge", body, None, anchor=(0, 0, 0), axis=Y, limits=(0, 8), speed=9, max_force=500
    )
    assert run(world, 2).centers[0] == pytest.approx([np.cos(8), 0, -np.sin(8)], abs=1e-3)


@pytest.mark.parametrize(("share", "holds"), [(0.98, True), (1.02, False)])
@pytest.mark.parametrize("fps", [24, 60])
def test_a_joint_breaks_at_its_load(share, holds, fps):
    world = es.World()
    (body,) = world.add_rigid(balls([(0, 0, -1)]), masses=share * 300 / G)
    world.add_joint("fixed", body, None, anchor=(0, 0, 0), breaking_impulse=3)
    assert (run(world, 1, fps).centers[0, 2] > -1.001) == holds
    assert len(world.joints) == holds


def test_a_blow_that_breaks_a_joint_loses_its_impulse():
    world = es.World((0, 0, 0))
    ids = world.add_rigid(balls([(0, 0, 0), Y]), masses=2, velocities=[(1.4, 0, 0), (4, 0, 0)])
    handles = world.add_joint("ball", ids, None, anchor=[(0, 0, 0), Y], breaking_impulse=3)
    run(world, 0.5)
    assert world.joints.tolist() == [handles[0]]
    assert world.velocities[:, 0] == pytest.approx([0, 4 - 3 / 2], abs=1e-3)


@pytest.mark.parametrize("angle", [0.0, 0.9])
def test_a_swinging_chain_with_a_heavy_load_does_not_stretch(angle):
    way, turn = (
        np.array([np.cos(angle), 0, -np.sin(angle)]),
        (np.cos(angle / 2), 0, np.sin(angle / 2), 0),
    )
    world = es.World()
    links = es.Ellipsoids(np.outer(0.05 + 0.1 * np.arange(20), way), (0.05, 0.015, 0.015), turn)
    ids = world.add_rigid(links, masses=0.1)
    (load,) = world.add_rigid(es.Ellipsoids([2.1 * way], (0.1, 0.1, 0.1), turn), masses=10)
    anchors = np.outer(0.1 * np.arange(21), way)
    world.add_joint("ball", [*ids, load], [-1, *ids], anchor=anchors)

    def gaps(w):
        ends = ends_of(w.ellipsoids, np.append(np.full(20, 0.05), 0.1)[:, None])
        return np.linalg.norm(ends[:, 0] - [(0, 0, 0), *ends[:-1, 1]], axis=1).sum(), *ends[-1, 0]

    stretch, x, _, z = trace(world, 3, gaps, 24).T
    assert stretch.max() < 0.003 * 2
    assert x.min() < -0.9 * 2 * np.cos(angle) and z.max() < 0.02 - 2 * np.sin(angle)


def test_joints_and_fields_in_a_large_pile_do_not_depend_on_the_threads():
    def ended(threads):
        before, world = numba.get_num_threads(), piled(1500, 12)
        world.add_joint(
            "ball", range(0, 40, 2), range(1, 40, 2), anchor=world.ellipsoids.centers[:40:2]
        )
        world.fields = [es.Field("turbulence", 5)]
        numba.set_num_threads(min(threads, before))
        try:
            return run(world, 0.75).centers
        finally:
            numba.set_num_threads(before)

    assert np.array_equal(ended(1), ended(2))


def test_joints_keep_momentum():
    world, rng = es.World((0, 0, 0)), np.random.default_rng(0)
    e = es.Ellipsoids([(0.5 * k, 0, 0) for k in range(4)], (0.2, 0.1, 0.05))
    ids = world.add_rigid(
        e, velocities=rng.normal(size=(4, 3)), angular_velocities=rng.normal(size=(4, 3))
    )
    for k, kind in enumerate(("ball", "hinge", "fixed")):
        world.add_joint(kind, ids[k], ids[k + 1], anchor=(0.25 + 0.5 * k, 0, 0), axis=(1, 2, 3))
    before = momenta(world)
    run(world, 1)
    after = momenta(world)
    assert after[0] == pytest.approx(before[0], abs=1e-9)
    assert np.linalg.norm(after[1] - before[1]) < 0.01 * np.linalg.norm(before[1])
    assert after[2] < before[2]


def test_a_pinned_body_carries_what_hangs_from_it_and_wakes_it():
    world = es.World()
    hook, load = world.add_rigid(balls([(0, 0, 0), (0, 0, -1)]), pinned=[True, False])
    world.add_joint("ball", load, hook, anchor=(0, 0, 0))
    run(world, 3)
    assert world.stats.awake == 0
    for k in range(1, 25):
        world.move_pinned(balls([(0, 0, k / 24)] * 2))
        world.step(1 / 24)
    assert world.ellipsoids.centers[1] == pytest.approx([0, 0, 0], abs=1e-3)


def test_joined_bodies_collide_only_if_asked_or_once_parted():
    def apart(collide, removed=False):
        world = es.World((0, 0, 0))
        a, b = world.add_rigid(balls([(0, 0, 0), (0.1, 0, 0)]))
        joint = world.add_joint("slider", a, b, anchor=(0, 0, 0), axis=(1, 0, 0), collide=collide)
        world.step(0.001)
        world.remove_joints([joint] * removed)
        return np.ptp(run(world, 1).centers[:, 0])

    assert [apart(False), apart(True), apart(False, True)] == pytest.approx(
        [0.1, 0.2, 0.2], abs=0.002
    )


def test_joints_outlast_snapshots_new_shapes_and_the_removal_of_others():
    world = es.World()
    other, a, b = world.add_rigid(balls([(5, 0, 0), (1, 0, 0), (2, 0, 0)]))
    first = world.add_joint("ball", a, None, anchor=(0, 0, 0))
    world.add_joint("ball", b, a, anchor=(1.5, 0, 0))
    run(world, 0.25)
    state, later = world.snapshot(), run(world, 0.5)
    world.restore(state)
    assert np.array_equal(run(world, 0.5).centers, later.centers)
    world.remove([other, b])
    now = world.ellipsoids
    world.reshape(a, es.Ellipsoids(1.5 * now.centers, (0.3, 0.1, 0.1)))
    assert world.joints.tolist() == [first]
    assert np.linalg.norm(run(world, 1).centers[0]) == pytest.approx(1.5, abs=1e-3)


def test_a_soft_body_hangs_by_its_nearest_particle():
    world = es.World()
    body = world.add_soft(balls([(0.2 * k, 0, 0) for k in range(4)]), stiffness=0.8)
    world.add_joint("ball", body, None, anchor=(0.6, 0, 0))
    lowest = trace(world, 1, lambda w: w.ellipsoids.centers[:, 2]).min(axis=0)
    assert lowest[3] > -0.002 and lowest[0] < -0.5


def test_glue_holds_an_overhang_until_a_blow_breaks_it():
    world = floored()
    row = world.add_rigid(balls([(0.2 * k, 0, 1) for k in range(4)]), pinned=[1, 0, 0, 0])
    (far,) = world.add_rigid(balls([(0, 1, 1)]))
    assert len(world.glue([*row, far])) == 3
    assert run(world, 2).centers[:, 2] == pytest.approx([1, 1, 1, 1, 0.1], abs=0.002)
    world.add_rigid(balls([(0.6, 0, 1.5)]), velocities=(0, 0, -8), density=8000)
    assert run(world, 2).centers[3, 2] < 0.4
    assert len(world.joints) < 3


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("rope", {}, "kind: expected one of ball"),
        ("hinge", {"axis": None}, "axis: this hinge joint needs one"),
        ("hinge", {"axis": (0, 0, 0)}, "axis, row 0: must not have zero length"),
        ("hinge", {"limits": (1, 0)}, "the lower must come first"),
        ("fixed", {"speed": 1}, "a fixed joint cannot move"),
        ("spring", {}, "a spring needs one"),
        ("ball", {"anchor": None}, "anchor: expected the point"),
        ("ball", {"breaking_impulse": -1}, "must not be negative"),
        ("ball", {"b": 7}, "b, row 0: must be None or the id of a body"),
        ("ball", {"b": 0}, "two different bodies"),
        ("ball", {"frames": 2 * np.eye(4)}, "must only turn and move"),
    ],
)
def test_a_bad_joint_is_refused(kind, options, message):
    world = es.World()
    world.add_rigid(balls([(0, 0, 0)]))
    with pytest.raises(es.InputError, match=message):
        world.add_joint(kind, **{"a": 0, "b": None, "anchor": Y, "axis": Y} | options)
    assert not len(world.joints)
