"""Soft bodies of particles, judged by the skin that they carry. They are about 0.4 long."""

import functools

import numpy as np
import pytest
import trimesh

import ellipsim as es
from support.props import Props, pose
from support.worlds import QUAD, G, floored, run

SIZE = 0.4


@functools.cache
def shape(name):
    if name == "ball":
        mesh = trimesh.creation.icosphere(3, SIZE / 2)
    elif name == "ring":
        mesh = trimesh.creation.torus(0.14, 0.06)
    else:
        mesh = trimesh.creation.box([SIZE] * 3)
        mesh = mesh.subdivide().subdivide().subdivide() if name == "cube" else mesh
    return mesh, es.fit(mesh.vertices, mesh.faces, mode="particles").ellipsoids


class Toy:
    def __init__(self, world, name, at, **options):
        (self.mesh, fit), self.world, first = shape(name), world, len(world.ellipsoids)
        self.rest, e = self.mesh.vertices @ at[:3, :3].T + at[:3, 3], fit.transformed(at)
        self.id = world.add_soft(
            e, vertices=self.rest, **{"stiffness": 0.35, "bulging": 1} | options
        )
        self._skin, self._rows = es.Skin(self.rest, e), slice(first, first + len(e))

    @property
    def vertices(self):
        return self._skin.deform(self.world.ellipsoids[self._rows])

    @property
    def solid(self):
        return trimesh.Trimesh(self.vertices, self.mesh.faces, process=False)

    @property
    def misshapen(self):
        a, b = (v - v.mean(axis=0) for v in (self.rest, self.vertices))
        u, _, vt = np.linalg.svd(a.T @ b)
        return np.linalg.norm(a @ u @ vt - b, axis=1).max() / SIZE


@pytest.mark.parametrize("name", ["coarse", "cube", "ball", "ring"])
@pytest.mark.parametrize("floor", ["plane", "mesh"])
def test_the_skin_stays_above_the_floor_and_ends_on_it(name, floor):
    world = floored() if floor == "plane" else es.World()
    if floor == "mesh":
        world.add_mesh(20 * QUAD[0], QUAD[1])
    toy = Toy(world, name, pose((0, 0, 1), (0.5, 0.4, 0)))
    lows = [(run(world, 1 / 24), toy.vertices[:, 2].min())[1] for _ in range(192)]
    assert min(lows) > -0.015 * SIZE
    assert abs(lows[-1]) < 0.005 * SIZE
    world.gravity = (0, 0, 0)  # how far it sags depends on the particles that it has landed on
    run(world, 2)
    assert toy.misshapen < 0.002


@pytest.mark.parametrize("name", ["coarse", "cube"])
@pytest.mark.parametrize("turn", [(0.5, 0.4, 0), (0.1, 1, 0), (2, 0.3, 1)])
def test_a_skin_does_not_keep_its_body_shaking(name, turn):
    world = floored()
    Toy(world, name, pose((0, 0, 1), turn), stiffness=0.38, damping=8)
    run(world, 10)
    assert world.stats.awake == 0


@pytest.mark.parametrize("below", ["soft", "rigid"])
def test_the_skin_stays_out_of_other_bodies(below):
    world = floored()
    if below == "soft":
        other = Toy(world, "cube", pose((0, 0, 0.2)))
    else:
        other = Props(world, ["cube"], [pose((0, 0, 0.2), scale=SIZE / 0.3)])
    toy, deepest = Toy(world, "cube", pose((0, 0, 1), (0.6, 0.6, 0), 0.6)), 0.0
    for _ in range(20):
        run(world, 1 / 24)
        solid = other.solid if below == "soft" else trimesh.convex.convex_hull(other.vertices[0])
        points = toy.vertices[toy.vertices[:, 2] < solid.bounds[1, 2]]
        if len(points):
            nearest, gaps, faces = trimesh.proximity.closest_point_naive(solid, points[:60])
            inward = np.einsum("ij,ij->i", nearest - points[:60], solid.face_normals[faces])
            deepest = max(deepest, gaps[inward > 0.9 * gaps].max(initial=0))
    assert 0 < deepest < 0.03 * SIZE


def pressed(**options):
    world = floored()
    press, toy = (
        world.add_mesh(QUAD[0] + (0, 0, 0.41), QUAD[1]),
        Toy(world, "ball", pose((0, 0, 0.2)), **options),
    )

    def press_to(start, end):
        for height in np.linspace(start, end, 36):
            world.move_mesh(press, QUAD[0] + (0, 0, height))
            world.step(1 / 24)

    press_to(0.41, 0.24)
    assert toy.vertices[:, 2].max() < 0.245
    volume, width = toy.solid.volume / toy.mesh.volume, np.ptp(toy.vertices[:, :2], axis=0).mean()
    press_to(0.24, 1)
    run(world, 2)
    return volume, width / SIZE, toy


def test_a_pressed_ball_keeps_its_volume_as_far_as_it_bulges():
    (kept, width, toy), (lost, narrow, _) = pressed(bulging=1), pressed(bulging=0)
    assert kept > max(0.88, lost + 0.05)
    assert width > max(1.08, narrow + 0.03)
    assert toy.misshapen < 0.05  # it sags under its weight


def test_clay_keeps_its_dent_and_its_volume():
    toy = pressed(plasticity=0.9, damping=40)[2]
    assert np.ptp(toy.vertices[:, 2]) < 0.75 * SIZE
    assert toy.solid.volume / toy.mesh.volume == pytest.approx(1, abs=0.12)


def test_clay_dents_alike_at_any_frame_rate_and_scale():
    def height(fps=24, scale=1.0):
        world = floored(gravity=(0, 0, -G * scale))
        toy = Toy(world, "cube", pose((0, 0, 1.2 * scale), scale=scale), plasticity=0.8, damping=40)
        run(world, 2, fps)
        return toy.vertices[:, 2].max() / (SIZE * scale)

    assert height() < 0.92
    np.testing.assert_allclose([height(60), height(scale=0.01), height(scale=100)], height(), 0.03)


def test_a_skin_follows_edits_and_snapshots():
    world = floored()
    gone, toy = Toy(world, "ball", pose((2, 0, 0.3))), Toy(world, "coarse", pose((0, 0, 0.5)))
    run(world, 0.5)
    world.remove(gone.id)
    grown = shape("coarse")[1].transformed(pose(scale=1.5))
    world.reshape(toy.id, grown)
    world.update(toy.id, bulging=0.5, plasticity=0.1)
    state, e = world.snapshot(), run(world, 4)
    skin = es.Skin(1.5 * toy.mesh.vertices, grown).deform(e)
    assert abs(skin[:, 2].min()) < 0.005 * SIZE
    world.restore(state)
    assert np.array_equal(run(world, 4).matrices, e.matrices)


@pytest.mark.parametrize(
    "options", [{"bulging": 2}, {"plasticity": -1}, {"vertices": [(0, np.nan, 0)]}]
)
def test_bad_options_are_named(options):
    with pytest.raises(es.InputError, match=next(iter(options))):
        es.World().add_soft(shape("ball")[1], **options)
