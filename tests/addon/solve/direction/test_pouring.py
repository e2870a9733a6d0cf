"""Emitters, births and kill volumes."""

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
    key,
    named,
    rendered,
    scatter,
    scene,
    select,
    set_up_render,
    soft_sausage,
    vertices,
)
from support.shots import body, same_when_scrubbed_saved_and_baked, simulate, track


def poured(at=(0, 0, 2), **options):
    scene().cursor.location = at
    select(cube("Die", (0, 0, -20), 0.1, scale=(2, 1, 1)))
    assert bpy.ops.ellipsim.pour(**options) == {"FINISHED"}
    return named("Die Pour")


def by_id(obj):
    found = (i for i in bpy.context.evaluated_depsgraph_get().object_instances if i.is_instance)
    return {
        i.persistent_id[1]: np.array(i.matrix_world.translation)
        for i in found
        if i.parent.original == obj and i.object.type == "MESH"
    }


def newly_crossing(obj, frames):
    """How many bodies are born, and how many of them cross another on their first frame."""
    seen, count = set(), 0
    for frame in frames:
        scene().frame_set(frame)
        ids, surfaces = list(by_id(obj)), instance_surfaces(obj)
        old = [surface for each, surface in zip(ids, surfaces, strict=True) if each in seen]
        count += crossings(surfaces) - crossings(old)
        seen |= set(ids)
    return len(seen), count


def test_an_emitter_pours_at_its_rate_and_speed():
    pour = poured(rate=12, seconds=1, speed=3)
    simulate(36, gravity=False)
    assert track(lambda: len(instance_matrices(pour)), [1, 12, 24, 36]).tolist() == [1, 6, 12, 12]
    assert by_id(pour)[0][2] == pytest.approx(2 - 3 * 35 / 24, abs=1e-3)
    addon("write.emitters").settings_of(pour)["Rate"].default_value = 6
    assert track(lambda: len(instance_matrices(pour)), [35]) == 6


def test_a_crowded_emitter_waits_for_room_and_loses_none():
    pour = poured(rate=240, seconds=0.25)
    addon("write.emitters").settings_of(pour)["Radius"].default_value = 0.05
    simulate(60)
    assert newly_crossing(pour, range(1, 61, 1)) == (60, 0)


def test_particles_from_one_point_are_born_apart():
    source, spout = ball("Source", (0, 0, -20), 1), ball("Spout", radius=0.01)
    settings = spout.modifiers.new("Spray", "PARTICLE_SYSTEM").particle_system.settings
    settings.count, settings.frame_start, settings.frame_end, settings.lifetime = 30, 1, 6, 99
    settings.render_type, settings.instance_object, settings.normal_factor = "OBJECT", source, 0
    scene().frame_end = 24
    convert(spout, mode="SURFACE")
    simulate(24)
    assert newly_crossing(named("Spout Spray"), range(1, 25)) == (30, 0)


def test_instances_that_first_appear_later_are_converted_and_born_apart():
    swarm = scatter("Swarm", cube("Source", (0, 0, -20), 0.3), 12, 0.6)
    tree = swarm.modifiers[0].node_group
    time, late = map(tree.nodes.new, ("GeometryNodeInputSceneTime", "ShaderNodeMath"))
    late.operation, late.inputs[1].default_value = "GREATER_THAN", 4
    tree.links.new(time.outputs["Frame"], late.inputs[0])
    tree.links.new(late.outputs[0], tree.nodes["Instance on Points"].inputs["Selection"])
    convert(swarm, mode="SURFACE")
    assert swarm.ellipsim.shape == "INSTANCES" and scene().frame_current == 1
    simulate(20)
    counts = track(lambda: (len(found := instance_surfaces(swarm)), crossings(found)), [4, 5, 20])
    assert counts[:, 0].tolist()[::2] == [0, 12] and counts[1, 0] > 6 and counts[1, 1] == 0


def test_what_a_moving_emitter_pours_takes_its_speed_along():
    spout = add("Spout", None)
    key(spout, f1=(0, 0, 0), f25=(4, 0, 0))
    select(cube("Die", (0, 0, -20), 0.1), spout)
    bpy.ops.ellipsim.pour(rate=4, seconds=1)
    simulate(25)
    first, later = track(lambda: by_id(named("Die Pour"))[1], [12, 24])
    assert (later - first)[:2] == pytest.approx([2, 0], abs=1e-3)


def test_a_kill_volume_removes_instances_and_the_others_keep_their_ids(tmp_path):
    poured((0, 0, 4), rate=12, seconds=1, speed=3)
    plane = floor("Edge", (0, 0, 0))
    plane.ellipsim.is_kill_volume = True
    simulate(30)

    def table():
        return [(each, *at) for each, at in sorted(by_id(named("Die Pour")).items())]

    early, late = same_when_scrubbed_saved_and_baked(table, [10, 24], tmp_path / "a.blend")
    assert [row[0] for row in early] == [0, 1, 2, 3, 4]
    assert [row[0] for row in late] == list(range(4, 12)) and min(row[3] for row in late) > 0
    assert late[0][1:3] == pytest.approx(early[4][1:3], abs=1e-4)
    bpy.ops.ellipsim.bake()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "b.blend"))
    code = f"""
    bpy.ops.wm.open_mainfile(filepath={str(tmp_path / "b.blend")!r})
    scene().frame_set(24)
    result = instance_matrices(named("Die Pour"))[:, :3, 3]
    """
    assert in_fresh_blender(code, with_addon=False) == pytest.approx(
        np.array(late)[:, 1:], abs=1e-4
    )


def test_killed_objects_are_gone_from_renders_and_collide_no_more(tmp_path):
    floor(at=(0, 0, -1), hide_render=True)
    body(at=(0, 0, 3), radius=0.5)
    soft_sausage(at=(4, 0, 3), scale=(0.4,) * 3)
    bpy.ops.ellipsim.add_kill_volume()
    named("Kill Volume").scale = 9, 9, 1
    set_up_render(False)
    simulate(24)

    def seen():
        return [
            np.ptp(vertices(named("Ball"))[:, 0]),
            len(vertices(named("Soft"))),
            rendered(tmp_path / "a.png").sum() > 0,
        ]

    before, after = same_when_scrubbed_saved_and_baked(seen, [10, 24], tmp_path / "a.blend")
    assert before == pytest.approx([1, 162, True], abs=0.06) and after == pytest.approx(
        [0, 0, False], abs=1e-5
    )


def test_pour_needs_something_to_pour():
    with pytest.raises(RuntimeError, match="Select the meshes to pour"):
        bpy.ops.ellipsim.pour()
