"""Bodies with meshes, judged by their triangles. Props are about 0.3 long."""

import numba
import numpy as np
import pytest
import trimesh

import ellipsim as es
from ellipsim import workloads
from support import meshes, obstacles
from support.props import Props, arguments, box, cylinder, pose, prop
from support.worlds import QUAD, G, balls, block, floored, run

SIZE = 0.3
STANDING = ["cube", "book", "coin", "can", "cone", "chair", "mug", "ring", "card"]


def ground(**options):
    world = es.World(**options)
    world.add_mesh(300 * QUAD[0], QUAD[1])
    return world


def in_a_row(names, lift):
    return [pose((k, 0, lift - prop(n)[0].vertices[:, 2].min())) for k, n in enumerate(names)]


def lowest(props):
    return np.array([vertices[:, 2].min() for vertices in props.vertices])


@pytest.mark.parametrize("floor", [ground, floored])
def test_props_rest_on_the_floor_and_flat_bases_lie_flat(floor):
    names = [*STANDING, "key", "ball"]
    props = Props(floor(), names, in_a_row(names, 0.05))
    run(props.world, 3)
    assert np.abs(lowest(props)).max() < 0.005 * SIZE
    assert props.tilts[: len(STANDING)].max() < 0.2
    assert props.world.stats.awake == 0


def test_scanned_and_thin_props_rest_on_the_floor(data_dir):
    names = [data_dir / "meshes" / f"{name}.obj" for name in ("spot", "sword", "wingnut", "hand")]
    props = Props(ground(), names, in_a_row(names, 0.05))
    run(props.world, 5)
    assert np.abs(lowest(props)).max() < 0.005 * SIZE


@pytest.mark.parametrize("depth", [0.002, 0.005, 0.008, 0.02, 0.04, 0.06])
def test_props_that_begin_sunk_in_a_sheet_come_out(depth):
    names = ["cube", "chair", "mug", "can", "cone"]
    props = Props(ground(), names, in_a_row(names, -depth))
    for _ in range(48):
        props.world.step(1 / 24)
        assert lowest(props).min() > -depth - 0.005 * SIZE
    assert np.abs(lowest(props)).max() < 0.005 * SIZE


@pytest.mark.parametrize(
    ("name", "height", "count"),
    [("cube", 0.3, 5), ("book", 0.04, 6), ("coin", 0.02, 8), ("can", 0.24, 3)],
)
@pytest.mark.parametrize(
    ("askew", "scale", "response"),
    [(1, 1, "normal"), (0, 1, "normal"), (1, 0.05, "normal"), (1, 10, "inter_center")],
)
def test_towers_stand(name, height, count, askew, scale, response):
    places = [
        scale * np.array([0, askew * 0.004 * (-1) ** k, height * (k + 0.5)]) for k in range(count)
    ]
    poses = [pose(at, (0, 0, askew * 0.1 * k), scale) for k, at in enumerate(places)]
    props = Props(ground(response=response, sleep=False), [name] * count, poses)
    run(props.world, 5 * min(scale, 1) ** 0.5)
    assert props.vertices[-1][:, 2].max() == pytest.approx(height * count * scale, rel=0.005)
    assert props.tilts.max() < 0.3


@pytest.mark.parametrize("turn", range(4))
def test_a_ball_rests_on_the_rim_of_a_mug(turn):
    height = 0.24 + np.sqrt(0.15**2 - 0.09**2)
    poses = [pose((0, 0, 0.12)), pose((0.005 * turn, 0, height + 0.01), (turn, 2 * turn, 0))]
    props = Props(ground(), ["mug", "ball"], poses)
    heights = [(run(props.world, 1 / 24), props.poses[1, 2, 3])[1] for _ in range(96)]
    np.testing.assert_allclose(heights[12:], height, atol=0.01 * SIZE)
    assert props.world.stats.awake == 0


def poured(names, count, seed, **options):
    world, (poses, *crate) = es.World(**options), workloads.props(count, 3, seed)
    world.add_mesh(*crate)
    return Props(world, [names[k % len(names)] for k in range(count)], poses)


def check_pile(props):
    def outside():
        vertices = np.concatenate(props.vertices)
        return max(np.abs(vertices[:, :2]).max() - 0.6, -vertices[:, 2].min())

    assert max((run(props.world, 1 / 8), outside())[1] for _ in range(60)) < 0.02 * SIZE
    before = np.concatenate(props.vertices)
    run(props.world, 0.5)
    assert np.abs(np.concatenate(props.vertices) - before).max() < 0.01 * SIZE
    assert outside() < 0.01 * SIZE
    assert props.deepest() < 0.03 * SIZE


def test_props_poured_into_a_crate_lie_still_and_apart(data_dir):
    scans = [data_dir / "meshes" / f"{name}.obj" for name in ("spot", "wingnut", "fish")]
    check_pile(poured(["brick", "can", *scans], 60, 2))


def test_so_do_hollow_and_spindly_ones():
    check_pile(poured(["chair", "mug", "ring", "book", "coin", "cone", "key", "ball"], 40, 0))


@pytest.mark.parametrize("seed", range(4))
def test_long_edges_that_graze_a_crate_are_not_taken_round_its_corner(seed):
    props = poured(["cone"], 18, seed)
    for _ in range(36):
        run(props.world, 1 / 24)
        vertices = np.concatenate(props.vertices)
        assert max(np.abs(vertices[:, :2]).max() - 0.6, -vertices[:, 2].min()) < 0.02 * SIZE


def test_a_pile_of_props_is_the_same_on_any_threads_and_after_a_restore():
    world, most = poured(["brick", "can", "ring"], 90, 1).world, numba.get_num_threads()
    run(world, 0.7)
    state, results = world.snapshot(), set()
    for threads in most, 1, most:
        numba.set_num_threads(threads)
        run(world, 0.2)
        world.remove([0, 1, 2, 40])
        results.add(run(world, 0.2).matrices.tobytes())
        world.restore(state)
    assert len(results) == 1


def test_bodies_with_meshes_meet_under_the_world_s_solver():
    def iterations(solver):
        world = poured(["brick", "can"], 18, 0, solver=solver).world
        run(world, 0.7)
        assert world.stats.pairs > 0
        return world.stats.mean_iterations

    assert iterations(es.Solver("fixed_point")) > 1.5 * iterations(es.Solver()) > 1.5


def test_mass_centre_and_inertia_are_the_mesh_s():
    """A blow off centre, whose outcome the three decide."""
    mesh, turn = trimesh.Trimesh(*cylinder(0.15, 0.3, top=0)), (0.3, 0.2, 0.1)
    mesh.invert()
    mesh.apply_transform(pose(turn=turn, scale=(1, 2, 1)))
    world = es.World((0, 0, 0))
    Props(world, ["cone"], [pose(turn=turn, scale=(1, 2, 1))], density=2)
    world.add_rigid(balls([-0.4, 0.1, -0.08], 0.02), masses=0.01, velocities=(2, 0, 0))
    while world.velocities[-1, 0] == 2:
        world.step(0.001)
    e, v, w = run(world, 0.002, fps=1000), world.velocities, world.angular_velocities
    impulse, own = 0.01 * ((2, 0, 0) - v[-1]), 0.4 * 0.01 * 0.02**2 * w[-1]
    velocity = v[0] + np.cross(w[0], mesh.center_mass - e.centers[0])
    moment = np.cross(e.centers[-1] - mesh.center_mass, impulse) - own
    np.testing.assert_allclose(2 * mesh.volume * velocity, impulse, atol=0.02 * abs(impulse).max())
    np.testing.assert_allclose(
        2 * mesh.moment_inertia @ w[0], moment, atol=0.03 * abs(moment).max()
    )


@pytest.mark.parametrize("degrees", [20, 32])
def test_on_a_slope_of_many_triangles_boxes_hold_or_slide_and_a_ball_rolls(degrees):
    angle, (vertices, triangles) = np.radians(degrees), obstacles.terrain(6, 60)
    slope, world = pose(turn=(0, angle, 0)), es.World()
    world.add_mesh(vertices * (1, 1, 0) @ slope[:3, :3].T, triangles)
    poses = [slope @ pose((0, k, height)) for k, height in enumerate((0.15, 0.02, 0.15))]
    props = Props(world, ["cube", "book", "ball"], poses)
    run(world, 1)
    slid, rolled = max(np.sin(angle) - 0.5 * np.cos(angle), 0), 5 / 7 * np.sin(angle)
    ways = (np.linalg.inv(slope) @ props.poses)[:, 0, 3]
    np.testing.assert_allclose(ways, G / 2 * np.array([slid, slid, rolled]), rtol=0.04, atol=1e-3)


@pytest.mark.parametrize("support", ["spikes", "rims"])
def test_no_corner_or_edge_of_a_collider_goes_through_a_face(support):
    world = es.World()
    for x, y in (0.06, 0), (-0.05, 0.05), (-0.05, -0.05):
        rim = QUAD[0][:, [2, 0, 1]] * (1, 1, 0.15) + (x, 0, -0.15), QUAD[1]
        spike = meshes.moved(cylinder(0.03, 0.3, top=0), (x, y, -0.15))
        world.add_mesh(*(spike if support == "spikes" else rim))
    props = Props(world, ["book"], [pose((0, 0, 0.5), (0, 0, 0.3))])
    run(world, 2)
    assert abs(lowest(props)[0]) < 0.002 * SIZE
    assert props.tilts[0] < 0.2


def test_fast_props_do_not_pass_a_sheet():
    names, rng = ["cube", "coin", "chair", "key", "card", "mug"], np.random.default_rng(0)
    poses = [pose((3 * k, 0, 1 + rng.random()), 2 * rng.normal(size=3)) for k in range(6)]
    props = Props(ground(), names, poses, velocities=(0, 0, -30), angular_velocities=(3, 5, 0))
    assert min((run(props.world, 1 / 24), lowest(props).min())[1] for _ in range(24)) > -0.01 * SIZE


def test_a_moving_collider_wakes_and_carries_props():
    world = es.World()
    tray = world.add_mesh(*QUAD)
    props = Props(world, ["cube", "book"], [pose((0, 0, 0.15)), pose((0, 0, 0.32))])
    run(world, 2)
    assert world.stats.awake == 0
    before = props.poses
    for frame in range(1, 49):
        world.move_mesh(tray, QUAD[0] + np.array([1, 0, 0.5]) * (frame / 48) ** 2)
        world.step(1 / 24)
    np.testing.assert_allclose((props.poses - before)[:, :3, 3], [(1, 0, 0.5)] * 2, atol=0.005)
    world.remove_collider(tray)
    run(world, 1)
    assert lowest(props).max() < -2


def test_small_things_lie_and_slide_on_the_real_top_of_a_large_one():
    world = ground()
    Props(world, ["book"], [pose((0, 0, 0.1), scale=(20, 10, 5))], friction=0.2)
    poses = [pose((-2.5, 0, 0.22)), pose((-2.5, 0.5, 0.21), scale=(1, -1, 1))]
    props = Props(world, ["book", "coin"], poses, friction=0.2, velocities=(3, 0, 0))
    world.add_rigid(balls([2.7, -0.8, 1], 0.03))
    assert run(world, 2).centers[-1, 2] == pytest.approx(0.23, abs=1e-3)
    np.testing.assert_allclose(lowest(props), 0.2, atol=1e-3)
    np.testing.assert_allclose(props.poses[:, 0, 3], 9 / (0.4 * G) - 2.5, atol=0.03)


def test_rings_slide_down_a_peg():
    world = ground()
    world.add_mesh(*meshes.moved(cylinder(0.02, 1), (0, 0, 0.5)))
    props = Props(world, ["ring"] * 3, [pose((0.01 * k, 0, 1.2 + 0.2 * k)) for k in range(3)])
    run(world, 3)
    np.testing.assert_allclose(lowest(props), (0, 0.06, 0.12), atol=0.01)


def test_a_body_may_have_several_meshes_and_a_rough_fit():
    world, cube = ground(), es.TriangleMesh(*box(1))
    feet = [pose((x, 0, 0.5), scale=(0.1, 0.4, 0.2)) for x in (-0.2, 0.2)]
    copies = es.MeshInstances([cube], 0, [*feet, pose((0, 0, 0.65), scale=(0.5, 0.4, 0.1))], 0)
    world.add_rigid(es.Ellipsoids((0, 0, 0.65), (0.25, 0.2, 0.05)), meshes=copies)
    assert run(world, 2).centers[0, 2] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("meshed", [True, False])
def test_an_upright_body_turns_about_gravity_alone(meshed):
    world, (e, bodies, copies) = es.World((3, 0, -9)), arguments(["can"], [pose((0, 0, 0.4))])
    world.add_plane((0, 0, 0), (0, 0.3, 1), friction=0.1)
    options = {"meshes": copies if meshed else None, "angular_velocities": (1, 2, 3)}
    world.add_rigid(e, bodies=bodies, upright=True, **options)
    turn = run(world, 1).matrices[0, :3, :3] @ np.linalg.inv(e.matrices[0, :3, :3])
    np.testing.assert_allclose(turn @ (3, 0, -9), (3, 0, -9), atol=1e-9)
    assert np.trace(turn) < 2.9


def test_a_compound_keeps_its_rows_through_a_reshape_with_meshes():
    world = ground()
    world.add_soft(block(at=(2, 0, 0.2)))
    props = Props(world, ["cube", "book"], [pose((0, 0, 0.15)), pose((0, 0, 0.32))])
    pinned = world.add_rigid(balls([4, 0, 1]), pinned=True)
    run(world, 2)
    ids, first = world.ids, props.ids[:1]
    e, _, copies = arguments(["cube"], [pose((0, 0, 0.1), scale=(1, 1, 2 / 3))], first)
    world.reshape(first, e, meshes=copies)
    assert np.array_equal(world.ids, ids)
    np.testing.assert_allclose(world.ellipsoids[ids == first].matrices, e.matrices, atol=1e-12)
    world.move_pinned(world.ellipsoids.transformed(pose((0, 1, 0))))
    assert run(world, 1).centers[ids == pinned].tolist() == [[4, 1, 1]]
    assert lowest(props)[1] == pytest.approx(0.2, abs=1e-3)
    world.remove(first)
    props.ids, props.names, props._from_first = props.ids[1:], ["book"], props._from_first[1:]
    run(world, 1)
    assert lowest(props)[0] == pytest.approx(0, abs=1e-3)


def test_meshes_must_name_bodies_of_the_call():
    world, (e, bodies, copies) = es.World(), arguments(["cube"], [pose()])
    with pytest.raises(es.InputError, match="meshes, row 0"):
        world.add_rigid(e, bodies=bodies + 1, meshes=copies)
    with pytest.raises(es.InputError, match="meshes: expected MeshInstances"):
        world.add_rigid(e, meshes=[prop("cube")[0]])
    assert len(world.ids) == 0
