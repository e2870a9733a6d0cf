"""Blender draws no panel without a window, so each is drawn into a record that is checked against
Blender's own description of its properties, operators and layout calls."""

import types

import bpy
import numpy as np
import pytest

from support.blender import (
    addon,
    ball,
    convert,
    intersecting,
    mixed_scene,
    named,
    poses_at,
    scene,
    select,
    soft_sausage,
)
from support.layout import hills, quick, rock, strew


class Record:
    def __init__(self, shown):
        self.shown, self.enabled = shown, True

    def __getattr__(self, name):
        parameters = bpy.types.UILayout.bl_rna.functions[name].parameters

        def call(*arguments, **keywords):
            assert set(keywords) <= set(parameters.keys())
            assert (
                keywords.get("icon", "NONE")
                in bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items
            )
            if name.startswith("prop"):
                is_socket = arguments[1] == "default_value"
                assert is_socket or arguments[0].bl_rna.properties[arguments[1]].description
                self.shown.append(keywords["text"] if is_socket else arguments[1])
            elif name.startswith("operator"):
                group, _, operator = arguments[0].partition(".")
                assert getattr(getattr(bpy.ops, group), operator).get_rna_type().description
                self.shown.append(arguments[0])
            elif name == "label":
                self.shown.append(keywords["text"])
            return Record(self.shown)

        return call


def sidebar(closed_too=True):
    shown = []
    bpy.context.view_layer.update()
    for panel in addon("panels").CLASSES:
        is_seen = closed_too or "DEFAULT_CLOSED" not in getattr(panel, "bl_options", ())
        if is_seen and (not hasattr(panel, "poll") or panel.poll(bpy.context)):
            stand_in = type("StandIn", (panel.__mro__[1],), {"draw": panel.draw})()
            stand_in.layout = Record(shown)
            stand_in.draw(bpy.context)
    return shown


def test_the_sidebar_in_every_state(mode):
    assert {"ellipsim.convert", "ellipsim.separate", "mode", "solver", "eps_u_text"} <= set(
        sidebar()
    )
    mixed_scene()
    scene().ellipsim.mode, scene().ellipsim.use_own_range, scene().ellipsim.frame_end = (
        mode,
        True,
        24,
    )
    expected = {
        "Keyed": "mass",
        "Soft": "stiffness",
        "Floor": "is_container",
        "Swarm": "use_surface",
        "Source": "kind",
    }
    for name, setting in expected.items():
        select(named(name))
        assert {
            setting,
            "ellipsim.bake",
            "Pairs",
            "Mean iterations",
            "Overlaps left",
            "Time",
        } <= set(sidebar())
    select(named("Keyed"))
    assert "Match (IoU)" in sidebar()
    bpy.ops.ellipsim.edit_begin()
    assert "ellipsim.edit_finish" in sidebar()
    bpy.ops.ellipsim.edit_cancel()
    bpy.ops.ellipsim.bake()
    assert "ellipsim.clear_bake" in sidebar()


def test_tolerances_read_and_edit_as_text():
    settings = scene().ellipsim
    assert (settings.eps_u_text, settings.eps_x_text) == ("1e-8", "0")
    for text, value in (
        ("2,5e-11", 2.5e-11),
        ("0.001", 1e-3),
        ("soon", 1e-3),
        ("-1", 1e-3),
        ("nan", 1e-3),
    ):
        settings.eps_u_text = text
        assert settings.eps_u == pytest.approx(value)


def test_real_time_does_less_work_than_accurate_for_the_same_picture():
    objects, found = (
        convert(
            *(
                ball(at=(0.9 * k, 0.3 * k**2, 0), scale=(1, 2, 3), rotation_euler=(k, 2 * k, 0))
                for k in range(6)
            )
        ),
        {},
    )
    scene().ellipsim.mode = "KEEP_APART"
    for preset in "REAL_TIME", "ACCURATE":
        bpy.ops.ellipsim.solver_preset(preset=preset)
        poses = poses_at(1, objects)
        found[preset] = addon("playback.live").state_of(scene()).stats.mean_iterations, poses
    assert 0 < found["REAL_TIME"][0] < found["ACCURATE"][0]
    assert found["REAL_TIME"][1] == pytest.approx(found["ACCURATE"][1], abs=1e-2)


def test_presets():
    settings = scene().ellipsim
    bpy.ops.ellipsim.solver_preset(preset="REAL_TIME")
    assert (settings.solver, settings.eps_x_text) == ("NEWTON", "0.01")
    bpy.ops.ellipsim.solver_preset(preset="ACCURATE")
    assert (settings.solver, settings.eps_u_text, settings.eps_x) == ("NEWTON", "1e-8", 0)
    (obj,) = convert(ball())
    bpy.ops.ellipsim.material_preset(preset="STEEL")
    assert obj.ellipsim.density == 7850


def test_the_overlay_marks_overlaps():
    objects = convert(ball("A", scale=(2, 1, 0.5)), ball("B", (1, 0, 0)), ball("C", (9, 0, 0)))
    picture = addon("playback.view").picture(bpy.context)
    assert picture.overlapping.tolist() == [True, True, False]
    colors = addon("panels.overlay").layers(bpy.context)[0][1]
    assert np.argmax(colors, axis=1).tolist() == [0, 0, 2]
    bpy.ops.ellipsim.separate()
    assert not addon("playback.view").picture(bpy.context).overlapping.any()
    assert intersecting(objects) == 0


def test_the_overlay_draws_a_new_soft_body_while_the_scene_catches_up(monkeypatch):
    select(soft_sausage())
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(10)
    bpy.ops.object.duplicate()
    monkeypatch.setattr(addon("playback.live"), "_SLICE", 0)
    assert addon("playback.catching_up").work(scene())
    assert len(addon("playback.view").picture(bpy.context).matrices) == 24


@pytest.mark.parametrize(
    ("typed", "chosen", "result"),
    [
        ("/a/b.blend.csv", None, ("/a/b.blend.csv", "CSV")),
        ("/a/b", None, ("/a/b.json", "JSON")),
        ("/a/b.json", "XML", ("/a/b.xml", "XML")),
    ],
)
def test_the_export_dialog_keeps_format_and_extension_in_step(typed, chosen, result):
    operator = addon("operators.files").ELLIPSIM_OT_export_file
    dialog = types.SimpleNamespace(filepath=typed, format=chosen or "JSON", _format="JSON")
    dialog.filename_ext = operator.filename_ext.fget(dialog)
    operator.check(dialog, None)
    assert (dialog.filepath, dialog.format) == result


def test_the_sidebar_of_a_scatter_and_a_crowd():
    strew(ground := hills(2), rock(), 8)
    quick("SCATTER", ground, no_room="SHRINK")
    assert {"on_ground", "priority", "no_room", "least_scale", "ellipsim.restore"} <= set(sidebar())
    bpy.ops.ellipsim.restore()
    scene().ellipsim.mode = "CROWD"
    shown = set(sidebar())
    assert {"crowd_space", "max_speed", "step_height"} <= shown and "ellipsim.restore" not in shown


def test_the_open_panels_show_the_job_and_its_next_step_and_no_engine_settings():
    def shown():
        found = sidebar(closed_too=False)
        assert not {"solver", "eps_u_text", "substeps", "max_sweeps"} & set(found)
        return found

    assert shown()[:4] == ["ellipsim.quick"] * 4 and "Select meshes" in " ".join(shown())
    select(ball(at=(0, 0, 3)))
    assert "Press a job." in shown()
    scene().frame_end = 5
    bpy.ops.ellipsim.quick(job="PROPS")
    assert {"screen.animation_play", "ellipsim.material_preset", "start_asleep"} <= set(shown())
    assert not {"ellipsim.soft_preset", "no_room", "max_speed", "on_ground"} & set(shown())
    scene().frame_set(3)
    assert "ellipsim.bake" in shown()
    bpy.ops.ellipsim.bake()
    assert "ellipsim.clear_bake" in shown() and "ready to render" in " ".join(shown())
    bpy.ops.ellipsim.clear_bake()
    bpy.ops.ellipsim.pour()
    assert {"Rate", "Radius", "birth_speed"} <= set(shown())
    bpy.ops.ellipsim.add_kill_volume()
    assert "is_kill_volume" in shown()
