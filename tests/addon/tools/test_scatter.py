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
    in_fresh_blender,
    instance_matrices,
    instance_surfaces,
    intersecting,
    inventory,
    key,
    mesh_of,
    named,
    own_data,
    place,
    reopened,
    scene,
    select,
    surface,
    warnings,
    world,
)
from support.layout import heights, hills, quick, rock, strew


def made_room():
    return addon("tools.scattering").made_room(scene())


def check_scatter(owner, ground, count):
    matrices = instance_matrices(owner)
    assert len(matrices) == count and crossings(instance_surfaces(owner)) == 0
    assert np.abs(heights(ground, matrices[:, :3, 3])).max() < 0.01


@pytest.mark.parametrize("shape", ["hills", "stretched", "globe", "no faces", "another object"])
def test_instances_slide_apart_on_their_ground(shape):
    ground = host = ball("Globe", radius=2.2, detail=4) if shape == "globe" else hills()
    if shape == "stretched":
        ground.scale, ground.rotation_euler, ground.location = (
            (1.4, -0.9, 1),
            (0.5, 1, 0),
            (40, 9, 3),
        )
    faces = surface(ground)
    if shape == "another object":
        host = add("Host", mesh_of([]), (1, 2, 3))
    strew(
        host, rock(), 2, keep_faces=shape != "no faces", ground=ground if host != ground else None
    )
    before = instance_matrices(host)
    assert crossings(instance_surfaces(host)) > 40
    quick("SCATTER", host)
    check_scatter(host, faces, len(before))
    assert np.linalg.norm((instance_matrices(host) - before)[:, :3, 3], axis=1).mean() < 0.3
    assert host.ellipsim.on_ground and scene().ellipsim.mode == "OFF" and not warnings()


def test_particles_slide_apart_on_their_emitter_and_remove_leaves_no_trace():
    ground = hills()
    settings = ground.modifiers.new("Rocks", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.render_type = "HAIR", 100, "OBJECT"
    settings.instance_object, settings.distribution = rock(), "RAND"
    settings.particle_size, settings.hair_length, settings.size_random = 1, 1, 0.5
    before, blocks = instance_matrices(ground), inventory()
    assert crossings(instance_surfaces(ground)) > 10
    quick("SCATTER", ground)
    check_scatter(named("Hills Rocks"), ground, 100)
    quick("SCATTER", ground)
    check_scatter(named("Hills Rocks"), ground, 100)
    bpy.ops.ellipsim.remove()
    np.testing.assert_array_equal(instance_matrices(ground), before)
    assert inventory() == blocks


def plain_rocks(count, half, sunk=0.0):
    source, rng = rock(), np.random.default_rng(2)
    return [
        add(
            "Stone",
            source.data,
            (x, y, 0.5 * np.sin(x) * np.cos(0.8 * y) - sunk),
            scale=[rng.uniform(0.5, 1)] * 3,
        )
        for x, y in rng.uniform(-half, half, (count, 2))
    ]


@pytest.mark.parametrize("select_all", [False, True])
def test_objects_find_their_ground_and_give_way_to_a_boulder(select_all):
    ground, stones = hills(), plain_rocks(70, 3, sunk=0.05)
    boulder, water = (
        add("Boulder", stones[0].data, scale=(4, 4, 4)),
        cube("Pond", (0, 0, -10.4), 20),
    )
    before = heights(ground, [place(stone) for stone in stones])
    quick("SCATTER", *stones, boulder, *[ground] * select_all)
    assert intersecting([*stones, boulder]) == 0 and not place(boulder).any()
    np.testing.assert_allclose(heights(ground, [place(s) for s in stones]), before, atol=0.01)
    assert (ground.ellipsim.kind, ground.ellipsim.is_ground) == ("COLLIDER", True)
    assert boulder.ellipsim.on_ground and water.ellipsim.kind == "RIGID"


def test_a_layer_with_priority_stays_and_colliders_and_other_bodies_are_kept_clear():
    ground, pebbles = hills(), add("Pebbles", mesh_of([]))
    strew(ground, rock(), 0.8)
    strew(
        pebbles,
        ball("Pebble", (0, 0, -40), 0.06),
        0.7,
        ground=hills(name="Twin", hide_render=True, display_type="WIRE"),
    )
    pebbles.ellipsim.priority, post = 1, cube("Post", (1, 1, 0.3), 1.5)
    post.ellipsim.kind, before = "COLLIDER", instance_matrices(pebbles)
    (loose,) = convert(ball("Loose", (-2, -2, 0.5), 0.4), mode="SURFACE")
    quick("SCATTER", ground, pebbles)
    things = [
        *instance_surfaces(ground),
        *instance_surfaces(pebbles),
        surface(post),
        surface(loose),
    ]
    assert crossings(things) == 0
    assert np.mean((instance_matrices(pebbles) == before).all(axis=(1, 2))) > 0.85


@pytest.mark.parametrize("no_room", ["SHRINK", "REMOVE"])
def test_instances_with_no_room_are_reported_and_come_back(no_room, tmp_path):
    strew(ground := hills(4), rock(), 7)
    before = instance_matrices(ground)
    quick("SCATTER", ground, no_room=no_room)
    after = instance_matrices(ground)
    assert crossings(instance_surfaces(ground)) == 0
    if no_room == "REMOVE":
        assert made_room() == f"{len(before) - len(after)} bodies removed"
    else:
        scales = np.cbrt(np.linalg.det(after) / np.linalg.det(before))
        assert (
            0.499 < scales.min() < 0.9 and made_room() == f"{(scales < 0.999).sum()} bodies shrunk"
        )
    bpy.ops.ellipsim.separate()
    np.testing.assert_array_equal(instance_matrices(ground), after)
    reopened(path := tmp_path / "scene.blend")
    code = f"bpy.ops.wm.open_mainfile(filepath={str(path)!r})\n"
    code += "result = instance_matrices(named('Hills'))"
    np.testing.assert_array_equal(in_fresh_blender(code, with_addon=False), after)
    bpy.ops.ellipsim.restore()
    np.testing.assert_array_equal(instance_matrices(named("Hills")), before)
    assert not made_room() and [group.name for group in bpy.data.node_groups] == ["Strew"]


@pytest.mark.parametrize("no_room", ["SHRINK", "REMOVE"])
def test_objects_with_no_room_are_reported_and_come_back(no_room):
    ground, stones = hills(3), plain_rocks(60, 1.4, sunk=0.08)
    moss = [cube("Moss", size=0.01, parent=stone) for stone in stones]
    scales, depths = [s.scale[:] for s in stones], heights(ground, [place(s) for s in stones])
    for _ in range(2):
        quick("SCATTER", *(stone for stone in stones if not stone.hide_viewport), no_room=no_room)
        shown = [stone for stone in stones if not stone.hide_viewport]
        shrunk = np.array([s.scale.x for s in stones]) / np.array(scales)[:, 0]
        count = len(stones) - len(shown) + (shrunk < 0.999).sum()
        assert intersecting(shown) == 0 and shrunk.min() > 0.499 and not warnings()
        assert count > 5 and made_room().startswith(f"{count} bodies")
        assert [each.hide_render for each in moss] == [stone.hide_viewport for stone in stones]
    bpy.ops.ellipsim.restore()
    assert not any(obj.hide_viewport or obj.hide_render for obj in stones + moss)
    np.testing.assert_allclose([s.scale[:] for s in stones], scales, rtol=1e-5)
    np.testing.assert_allclose(heights(ground, [place(s) for s in stones]), depths, atol=0.02)


@pytest.mark.parametrize("change", ["seed", "density", "ground", "sizes"])
def test_a_changed_scatter_drops_its_offsets_until_it_is_separated_again(change):
    nodes = strew(ground := hills(), rock(), 2)
    quick("SCATTER", ground)
    ground.location, ground.rotation_euler = (3, 2, 1), (0, 0, 1)
    assert crossings(instance_surfaces(ground)) == 0 and not warnings()
    if change == "ground":
        for vertex in ground.data.vertices[:300]:
            vertex.co.z += 0.1
        ground.data.update()
    else:
        node, name = {
            "seed": ("Points", "Seed"),
            "density": ("Points", "Density"),
            "sizes": ("Size", "Seed"),
        }[change]
        nodes[node].inputs[name].default_value = 2.2 if change == "density" else 5
    shown = instance_matrices(ground)
    assert "'Hills': its scatter has changed" in warnings()
    ground.modifiers[-1].show_viewport = False
    np.testing.assert_array_equal(instance_matrices(ground), shown)
    bpy.ops.ellipsim.separate()
    check_scatter(ground, ground, len(shown))
    assert not warnings() and len(ground.modifiers) == 2


def test_a_scatter_on_a_keyed_ground_goes_along():
    strew(ground := hills(), rock(), 2)
    key(ground, f1=(0, 0, 0), f10=(9, 0, 2))
    quick("SCATTER", ground)
    scene().frame_set(7)
    assert crossings(instance_surfaces(ground)) == 0 and not warnings()


def test_overlaps_that_must_stay_are_reported(capfd):
    strew(ground := hills(2), rock(), 12)
    quick("SCATTER", ground)
    left = addon("playback.live").state_of(scene()).stats.overlaps_left
    assert left >= crossings(instance_surfaces(ground)) > 0.9 * left
    assert "left on the ground. Thin out the scatter" in "".join(capfd.readouterr())


def test_with_no_ground_it_says_so_and_changes_nothing():
    stones, ground = plain_rocks(5, 0.5), floor(at=(0, 0, -9))
    before = own_data(stones)
    with pytest.raises(RuntimeError, match="Found no ground"):
        quick("SCATTER", *stones)
    assert own_data(stones) == before and not len(stones[0].ellipsim.ellipsoids)
    ground.location.z = 0
    quick("SCATTER", *stones)
    ground.ellipsim.is_ground, poses = False, [world(stone) for stone in stones]
    with pytest.raises(RuntimeError, match="keep to the ground, but there is none"):
        bpy.ops.ellipsim.separate()
    np.testing.assert_array_equal([world(stone) for stone in stones], poses)
    select()
    with pytest.raises(RuntimeError, match="Select a scatter"):
        bpy.ops.ellipsim.quick(job="SCATTER")


@pytest.mark.parametrize("turned", [False, True])
def test_a_tile_repeats_without_intersections(turned):
    ground = hills(6, height=0)
    if turned:
        ground.scale, ground.rotation_euler, ground.location = (
            (1.2, -0.9, 1),
            (1, 0, 0.4),
            (9, 2, 1),
        )
    strew(ground, rock(), 3)
    x, y = 6 * np.array(world(ground))[:3, :2].T

    def side_by_side():
        rocks = instance_surfaces(ground)
        return crossings([(v + shift, f) for shift in (0, x, y, x + y) for v, f in rocks])

    count = len(instance_matrices(ground))
    quick("SCATTER", ground)
    assert side_by_side() > 3
    scene().ellipsim.tile = True
    bpy.ops.ellipsim.separate()
    assert side_by_side() == 0 and not warnings()
    check_scatter(ground, ground, count)
