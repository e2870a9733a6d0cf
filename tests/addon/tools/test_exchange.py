import json
import xml.etree.ElementTree as ElementTree

import bpy
import numpy as np
import pytest

from support.blender import (
    addon,
    ball,
    convert,
    crossings,
    ellipsoid_maps,
    instance_matrices,
    instance_surfaces,
    inventory,
    named,
    new_file,
    rigged_arm,
    scatter,
    scene,
    select,
    share_inside,
    vertices,
)

NAMES = '=SUM(A1) "<&>", 猫', "007"


def bodies():
    first = ball(NAMES[0], (1, 2, 3), scale=(2, 1, -0.5), rotation_euler=(0.1, 0.7, 2))
    bpy.ops.mesh.primitive_monkey_add(location=(5, 0, 0))
    second = bpy.context.object
    second.name = NAMES[1]
    convert(first), convert(second, count=3, quality="DRAFT")
    return first, second


def quadrics(obj):
    maps = ellipsoid_maps(obj)
    return maps @ maps.transpose(0, 2, 1)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".csv", ".data"])
def test_an_export_imports_into_a_new_file(suffix, tmp_path):
    expected = [quadrics(obj) for obj in bodies()]
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / f"scene{suffix}"))
    new_file()
    bpy.ops.ellipsim.import_file(filepath=str(tmp_path / f"scene{suffix}"))
    for name, shapes in zip(NAMES, expected, strict=True):
        np.testing.assert_allclose(quadrics(named(name)), shapes, atol=2e-5)
        assert share_inside(vertices(named(name)), ellipsoid_maps(named(name))) == 1


def test_a_posed_rig_gets_its_own_ellipsoids_back(tmp_path):
    _, mesh = rigged_arm()
    convert(mesh)
    scene().frame_set(20)
    expected, tags = quadrics(mesh), [e.tag for e in mesh.ellipsim.ellipsoids]
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "rig.json"))
    bpy.ops.ellipsim.remove()
    bpy.ops.ellipsim.import_file(filepath=str(tmp_path / "rig.json"))
    np.testing.assert_allclose(quadrics(mesh), expected, atol=2e-5)
    assert [e.tag for e in mesh.ellipsim.ellipsoids] == tags and len(scene().objects) == 2


def test_instances_go_out_and_come_in_as_instances(tmp_path):
    (swarm,) = convert(scatter("Swarm", ball(at=(0, 0, -9)), 30, 4, scale=(0.6, 0.4, 0.3)))
    expected = instance_matrices(swarm)[:, :3, 3]
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "swarm.csv"))
    new_file()
    bpy.ops.ellipsim.import_file(filepath=str(tmp_path / "swarm.csv"), as_instances=True)
    (made,) = scene().objects
    np.testing.assert_allclose(instance_matrices(made)[:, :3, 3], expected, atol=1e-3)
    bpy.ops.ellipsim.separate()
    assert crossings(instance_surfaces(made)) == 0


def test_formats_for_other_programs(tmp_path):
    first, _ = bodies()
    expected = ellipsoid_maps(first)[0]
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "scene"), format="XML")
    found = ElementTree.parse(tmp_path / "scene.xml")
    assert {body.get("name") for body in found.iter("body")} == set(NAMES)
    select(first)
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "one.glb"), only_selected=True)
    new_file()
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "one.glb"))
    (mesh,) = (obj for obj in scene().objects if obj.type == "MESH")
    unit = (vertices(mesh) - expected[:3, 3]) @ np.linalg.inv(expected[:3, :3]).T
    np.testing.assert_allclose(np.linalg.norm(unit, axis=1), 1, atol=1e-4)


def test_bad_files_are_refused_and_change_nothing(tmp_path):
    with pytest.raises(RuntimeError, match="No object has ellipsoids"):
        bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "none.json"))
    bodies()
    with pytest.raises(RuntimeError, match="No such file"):
        bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "missing" / "scene.json"))
    bpy.ops.ellipsim.export_file(filepath=str(path := tmp_path / "scene.json"))
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | {"version": 99}))
    blocks = inventory()
    with pytest.raises(RuntimeError, match="99"):
        bpy.ops.ellipsim.import_file(filepath=str(path))
    assert inventory() == blocks


def test_a_code_page_is_guessed_with_a_warning_or_given(tmp_path, capfd):
    path, row = tmp_path / "typed.csv", "name;x;y;z;rx;ry;rz\n{};1,5;0;0;1;2;3\n"
    path.write_bytes(row.format("Piñón").encode("cp1252"))
    bpy.ops.ellipsim.import_file(filepath=str(path))
    assert named("Piñón").location.x == 1.5 and "1252" in capfd.readouterr().out
    path.write_bytes(row.format("Камень").encode("cp1251"))
    bpy.ops.ellipsim.import_file(filepath=str(path), encoding="cp1251")
    assert named("Камень").scale[:] == (1, 2, 3)


def test_free_bodies_keep_their_mass_and_pinned_ones_stay_welded(tmp_path):
    first, second = bodies()
    first.ellipsim.kind, second.ellipsim.mass = "PINNED", 7
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "a.xml"), free=True)
    found = {body.get("name"): body for body in ElementTree.parse(tmp_path / "a.xml").iter("body")}
    assert [found[name].find("freejoint") is not None for name in NAMES] == [False, True]
    assert sum(float(geom.get("mass")) for geom in found[NAMES[1]].iter("geom")) == pytest.approx(7)


def test_importing_onto_many_objects_updates_the_scene_as_often_as_onto_few(tmp_path):
    def updates(count):
        new_file()
        convert(*(ball(at=(3 * k, 0, 0), detail=1) for k in range(count)))
        bpy.ops.ellipsim.export_file(filepath=(path := str(tmp_path / "balls.json")))
        seen, handlers = [], bpy.app.handlers.depsgraph_update_pre
        handlers.append(lambda *_: seen.append(1))
        bpy.ops.ellipsim.import_file(filepath=path)
        handlers.pop()
        assert [obj.ellipsim.is_edited for obj in scene().objects] == [True] * count
        return len(seen)

    assert updates(12) == updates(2)


def test_the_worker_reads_and_writes_large_files_and_its_remarks_arrive(tmp_path, monkeypatch):
    def outcome(job):
        with pytest.raises(StopIteration) as end:
            while True:
                next(job)
        return end.value.value

    exchange, path = addon("tools.exchange"), tmp_path / "table.csv"
    monkeypatch.setattr(exchange, "_FEW_BYTES", 0)
    monkeypatch.setattr(exchange, "_FEW_ROWS", 0)
    monkeypatch.setattr(addon("child"), "answer", None)  # which would work in this process
    path.write_bytes("name,x,y,z,a,b,c\nPiña,1,2,3,1,1,2\n".encode("cp1252"))
    (remark,) = outcome(exchange.import_(bpy.context, str(path), False, False, "")).warnings
    assert "the file was" in remark and tuple(named("Piña").location) == (1, 2, 3)
    outcome(exchange.export(bpy.context, str(path), False, False))
    assert "Piña" in path.read_text(encoding="utf-8")
