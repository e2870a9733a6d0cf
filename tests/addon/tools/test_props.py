"""Surface fits, judged by the triangles that Blender shows."""

import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    addon,
    ball,
    convert,
    crossings,
    cube,
    floor,
    instance_surfaces,
    intersecting,
    inventory,
    key,
    mesh_of,
    named,
    rigged_arm,
    scatter,
    scene,
    select,
    stored_numbers,
    surface,
    vertices,
    warnings,
    world,
)

ops = bpy.ops.ellipsim


def primitive(kind, at=(0, 0, 0), **options):
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(location=at, **options)
    return bpy.context.object


def plain_floor(name="Floor", **options):
    obj = floor(name, **options)
    obj.ellipsim.kind = "RIGID"
    return obj


def crate(half=0.6, height=1.0, at=(0, 0, 0)):
    corners = [
        (x * half, y * half, z)
        for z in (0, height)
        for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    ]
    sides = [(k, k + 4, (k + 1) % 4 + 4, (k + 1) % 4) for k in range(4)]
    return add("Crate", mesh_of(corners, [(0, 1, 2, 3), *sides]), at)


def props(z=0.3):
    return [
        cube("Box", (-0.3, -0.3, z), 2, scale=(0.15, 0.1, 0.05)),
        primitive("cylinder", (0.3, -0.3, z), radius=0.08, depth=0.24),
        primitive("cone", (-0.3, 0.3, z), radius1=0.12, depth=0.2),
        primitive("monkey", (0.3, 0.3, z), size=0.2),
    ]


def lows(objects):
    return np.array([vertices(obj)[:, 2].min() for obj in objects])


def tilt(obj):
    up = world(obj)[:3, 2]
    return np.degrees(np.arccos(min(up[2] / np.linalg.norm(up), 1)))


def test_props_rest_on_the_floor_live_and_baked(tmp_path):
    floor()
    objects = convert(*props(), mode="SURFACE")
    assert all(0 < obj.ellipsim.fit.surface_error <= 0.02 for obj in objects)
    scene().frame_end, scene().ellipsim.mode = 72, "SIMULATE"
    for _ in range(2):
        scene().frame_set(72)
        assert np.abs(lows(objects)).max() < 0.002 and max(map(tilt, objects[:3])) < 1
        ops.bake()


def test_a_script_that_names_no_mode_gets_one_ellipsoid_and_a_ball_stays_one():
    box, round_one = cube(), ball(detail=3, scale=(2, 1, 1))
    select(box)
    ops.convert()
    convert(round_one, mode="SURFACE")
    assert [len(obj.ellipsim.ellipsoids) for obj in (box, round_one)] == [1, 1]
    assert box.ellipsim.fit.mode == "VOLUME"


def test_a_cap_that_stops_the_fit_is_reported(capfd):
    (obj,) = convert(cube(), mode="SURFACE", count=5)
    assert len(obj.ellipsim.ellipsoids) <= 5 and obj.ellipsim.fit.surface_error > 0.02
    assert "'Cube': the cap on the count stopped the fit" in capfd.readouterr().out


def test_a_tower_of_scaled_cubes_stands():
    floor()
    books = [
        cube(
            f"Book {k}",
            (0, 0, 0.02 + 0.04 * k),
            scale=(0.15, 0.1, 0.02),
            rotation_euler=(0, 0, 0.2 * k),
        )
        for k in range(5)
    ]
    convert(*books, mode="SURFACE")
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(72)
    assert vertices(books[-1])[:, 2].max() == pytest.approx(0.2, rel=0.02)
    assert max(map(tilt, books)) < 2


def test_mass_comes_from_the_mesh():
    small, large = convert(cube("Small", size=1), cube("Large", (1.2, 0, 0)), mode="SURFACE")
    ops.separate()
    assert intersecting([small, large]) == 0
    assert -small.location.x == pytest.approx(8 * (large.location.x - 1.2), rel=0.01)
    assert large.location.x - small.location.x == pytest.approx(1.5, abs=0.01)


def test_separate_leaves_no_triangles_crossing_among_objects_instances_and_rigs(capfd):
    rng, objects = np.random.default_rng(0), props() + props()
    for obj in objects:
        obj.location, obj.rotation_euler = rng.uniform(-0.15, 0.15, 3), rng.uniform(0, 6, 3)
    swarm = scatter("Swarm", cube("Source", (0, 0, -9), 0.15), 12, 0.5, scale=(1, -0.7, 0.5))
    armature, arm = rigged_arm()
    armature.scale = 0.1, 0.1, 0.1
    scene().frame_set(15)
    convert(*objects, swarm, arm, mode="SURFACE", quality="DRAFT")

    def crossing():
        return crossings([*map(surface, [*objects, arm]), *instance_surfaces(swarm)])

    assert crossing() > 20
    assert addon("playback.view").picture(bpy.context).overlapping.any()
    ops.separate()
    assert crossing() == 0 and "left" not in capfd.readouterr().out
    assert not addon("playback.view").picture(bpy.context).overlapping.any()


def test_separate_says_when_a_coarse_fit_leaves_triangles_crossing(capfd):
    objects = convert(cube("A"), cube("B", (1, 1, 1)), mode="VOLUME")
    ops.separate()
    assert intersecting(objects) == 1
    assert "1 pair of meshes still intersects" in capfd.readouterr().out


def test_keyed_cubes_keep_apart_by_their_triangles():
    a, b = convert(cube("A"), cube("B", (0, 0.5, 0.2)), mode="SURFACE")
    key(a, f1=(-4, 0, 0), f30=(4, 0, 0))
    scene().ellipsim.mode = "KEEP_APART"
    for frame in range(1, 31):
        scene().frame_set(frame)
        assert intersecting([a, b]) == 0


def test_a_cube_that_grows_keeps_its_real_surface():
    floor()
    (obj,) = convert(cube(at=(0, 0, 0.5), size=1), mode="SURFACE")
    key(obj, "scale", f5=(1, 1, 1), f30=(3, 1, 2))
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(60)
    np.testing.assert_allclose(np.sort(vertices(obj)[:, 2]), [0] * 4 + [2] * 4, atol=0.01)


@pytest.mark.parametrize("all_selected", [False, True])
def test_quick_props_finds_the_ground_and_the_crate(all_selected):
    ground, box, objects = plain_floor(size=5), crate(at=(0, 0, 0.001)), props(z=1.5)
    far, lamp = cube("Far", (90, 0, 0)), cube("Lamp", (0, 0, 9))
    select(*objects, *[ground, box] * all_selected)
    ops.quick(job="PROPS")
    kinds = [
        (obj.ellipsim.kind, bool(obj.ellipsim.ellipsoids))
        for obj in (ground, box, far, lamp, *objects)
    ]
    assert kinds == [("COLLIDER", False)] * 2 + [("RIGID", False)] * 2 + [("RIGID", True)] * 4
    scene().frame_set(96)
    points = np.concatenate([vertices(obj) for obj in objects])
    assert np.abs(points[:, :2]).max() < 0.603 and abs(points[:, 2].min()) < 0.003
    assert not warnings()


def test_quick_props_stay_in_a_closed_room_and_come_out_of_a_slab():
    room, slab = cube("Room", size=8), cube("Slab", (0, 0, -1), scale=(2, 2, 1))
    obj = cube("Prop", (0, 0, 0.05), 0.4)
    select(obj)
    ops.quick(job="PROPS")
    assert (room.ellipsim.is_container, slab.ellipsim.is_container) == (True, False)
    scene().frame_set(72)
    assert lows([obj]) == pytest.approx(0, abs=0.004)


def test_a_tray_in_the_air_is_a_prop_and_edits_are_kept():
    plain_floor()
    tray, cup = cube("Tray", (0, 0, 2), scale=(1, 1, 0.05)), ball("Cup", (0, 0, 2.3), 0.2)
    convert(cup)
    cup.ellipsim.is_edited, numbers = True, stored_numbers(cup)
    select(tray, cup)
    ops.quick(job="PROPS")
    assert tray.ellipsim.kind == "RIGID" and tray.ellipsim.ellipsoids
    np.testing.assert_array_equal(stored_numbers(cup), numbers)


def test_settle_needs_no_set_up_and_leaves_none():
    plain_floor()
    table, objects = cube("Table", (0, -0.6, 0.25), scale=(1, 0.6, 0.25)), props(z=1)
    blocks = inventory()
    select(*objects)
    ops.settle()
    assert lows(objects) == pytest.approx([0.5, 0.5, 0, 0], abs=0.003)
    assert inventory() == blocks and table.location.z == 0.25
    for obj in scene().objects:
        assert obj.ellipsim.kind == "RIGID" and not obj.ellipsim.ellipsoids


@pytest.mark.parametrize("keep_upright", [False, True])
def test_settle_on_a_slope(keep_upright):
    plain_floor(rotation_euler=(0, 0.2, 0))
    obj = cube(at=(0, 0, 1), size=0.5)
    select(obj)
    ops.settle(keep_upright=keep_upright)
    heights = vertices(obj) @ (np.sin(0.2), 0, np.cos(0.2))
    assert heights.min() == pytest.approx(0, abs=0.004)
    assert tilt(obj) == pytest.approx(0 if keep_upright else np.degrees(0.2), abs=0.5)


@pytest.mark.parametrize("converted", [False, True])
def test_fill_takes_the_hollow_of_a_thick_jar(converted):
    jar = crate(half=0.5)
    wall = jar.modifiers.new("Glass", "SOLIDIFY")
    wall.thickness, wall.offset, wall.use_even_offset = 0.2, 0, True
    die = cube("Die", (5, 0, 0), 0.12)
    if converted:
        convert(die, mode="SURFACE")
    select(die, jar)
    ops.fill(count=40)
    surfaces = instance_surfaces(named("Crate Fill"))
    points = np.concatenate([each for each, _ in surfaces])
    assert len(surfaces) == 40 and crossings([*surfaces, surface(jar)]) == 0
    assert (
        np.abs(points[:, :2]).max() < 0.4
        and points[:, 2].min() > 0.1
        and points[:, 2].max() < 1.001
    )
