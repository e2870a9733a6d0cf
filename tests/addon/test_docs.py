import importlib
import re
import shlex

import bpy
import numpy as np
import pytest

from support.blender import (
    addon,
    ball,
    floor,
    intersecting,
    scene,
    warnings,
)
from support.docs import ROOT, blocks, pages_with_examples, run_examples

SCRIPTING = ROOT / "docs" / "scripting.md"


@pytest.mark.parametrize("page", pages_with_examples(in_blender=True), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PWD", str(tmp_path))  # Blender trusts this over the process
    run_examples(page)
    assert list(tmp_path.glob("*.blend"))


def test_the_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ball(at=(0, 0, 2)), ball(at=(1, 0, 2)), floor()
    scene().frame_end = 10
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    lines = "".join(blocks(SCRIPTING, "sh")).splitlines()
    assert [addon("command").run(shlex.split(line)[4:]) for line in lines] == [0, 0, 0]


def test_every_name_in_the_reference_exists():
    operators, properties = (
        SCRIPTING.read_text(encoding="utf-8").split("## Operators")[1].split("## Properties")
    )
    documented = set()
    for names, arguments in re.findall(r"^\| (`.*?`) \|(.*)\|$", operators, re.M):
        for name in re.findall(r"`(\w+)`", names):
            documented.add(name)
            known = getattr(bpy.ops.ellipsim, name).get_rna_type().properties.keys()
            assert set(re.findall(r"`([a-z_]+)`", arguments)) <= set(known)
    assert documented == set(dir(bpy.ops.ellipsim))
    known = {
        *scene().ellipsim.bl_rna.properties.keys(),
        *ball().ellipsim.bl_rna.properties.keys(),
        "tag",
    }
    assert set(re.findall(r"`([a-z_]+)`", properties)) <= known


def test_the_demo_separates_its_heap_and_says_little(tmp_path, capfd):
    importlib.import_module("heap").main(tmp_path, [], percent=20)
    assert len(capfd.readouterr().out.splitlines()) == 3
    picture = bpy.data.images.load(str(tmp_path / "before_after.png"))
    panes = np.split(np.reshape(picture.pixels[:], (picture.size[1], -1)), 3, axis=1)
    assert abs(np.diff(panes, axis=0)).mean(axis=(1, 2)).min() > 0.01
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "heap.blend"))
    meshes = [obj for obj in scene().objects if obj.name.startswith("Monkey")]
    assert len(meshes) == 60 and intersecting(meshes) == 0


def test_the_rocks_example_separates():
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "assets" / "rocks.blend"))
    meshes = [obj for obj in scene().objects if obj.type == "MESH"]
    assert intersecting(meshes[:40]) > 10
    bpy.ops.object.select_all(action="SELECT")
    bpy.ops.ellipsim.quick(job="SCATTER")
    assert intersecting([obj for obj in meshes if obj.name != "Ground"]) == 0


@pytest.mark.parametrize("name", ["crowd", "beans", "toys", "props", "pouring", "leaves", "wall"])
def test_the_other_examples_play_without_a_warning(name):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "assets" / f"{name}.blend"))
    scene().frame_set({"crowd": 100, "pouring": 12, "leaves": 12, "wall": 34}.get(name, 55))
    shown = addon("playback.live").state_of(scene()).shown
    assert abs(shown.rows[:, 3:6] - shown.rows[:, :3]).max() > 0.1 and not warnings()
