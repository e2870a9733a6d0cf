"""version_1.blend was saved by Blender 4.2 with format 1, and must never be made again.

It has the mixed scene, baked in Simulate, with a rig and hand-set values. version_1.npz has where
its vertices were, and the stored numbers of the soft body.
"""

from pathlib import Path

import bpy
import numpy as np
import pytest

from support.blender import (
    ball,
    convert,
    named,
    own_data,
    reopened,
    scene,
    select,
    shown_points,
    stored_numbers,
    warnings,
    world,
)

HERE = Path(__file__).parent


def test_a_file_of_format_1_opens_whole():
    bpy.ops.wm.open_mainfile(filepath=str(HERE / "version_1.blend"))
    expected, settings, keyed = (
        np.load(HERE / "version_1.npz"),
        scene().ellipsim,
        named("Keyed").ellipsim,
    )
    np.testing.assert_allclose(shown_points(), expected["points"], atol=1e-4)
    np.testing.assert_array_equal(stored_numbers(named("Soft")), expected["soft"])
    assert (settings.mode, settings.solver, settings.eps_u_text, settings.eps_x_text) == (
        "SIMULATE",
        "FIXED_POINT",
        "1e-6",
        "0.01",
    )
    assert (settings.response, settings.contact_response, settings.time_scale) == (
        "INTER_CENTER",
        "NORMAL",
        1,
    )
    assert (keyed.mass, keyed.restitution, keyed.friction, keyed.fit.mode) == (
        3,
        0.25,
        0.5,
        "ENCLOSE",
    )
    kinds = {
        obj.name: (obj.ellipsim.kind, obj.ellipsim.shape)
        for obj in map(named, ("Floor", "Soft", "Swarm", "Arm"))
    }
    assert kinds == {
        "Floor": ("COLLIDER", "WHOLE"),
        "Soft": ("SOFT", "WHOLE"),
        "Swarm": ("RIGID", "INSTANCES"),
        "Arm": ("PINNED", "BONES"),
    }
    assert [e.tag for e in named("Arm").ellipsim.ellipsoids] == ["Lower", "Upper"]
    assert not warnings()
    bpy.ops.ellipsim.clear_bake()
    settings.mode = "OFF"
    np.testing.assert_allclose(shown_points(), expected["unbaked"], atol=1e-4)
    assert named("Keyed").animation_data.action.name == "KeyedAction"
    assert [m.name for m in named("Swarm").modifiers] == ["Scatter", "Ellipsim Separate"]


@pytest.mark.parametrize("owner", ["scene", "object"])
def test_newer_data_is_refused_and_left_untouched(owner, mode, tmp_path):
    objects = convert(ball("A"), ball("B", (1, 0, 0)))
    scene().ellipsim.mode = mode
    newer = (scene() if owner == "scene" else objects[0]).ellipsim
    newer.version, newer["from_the_future"] = 2, 7
    reopened(tmp_path / "scene.blend")

    def state():
        newer = (scene() if owner == "scene" else named("A")).ellipsim
        return (
            own_data(scene().objects),
            stored_numbers(named("A")).tolist(),
            world(named("A")).tolist(),
            newer.version,
            newer["from_the_future"],
        )

    before = state()
    select(named("B"), named("A"))
    for name in (
        "convert",
        "remove",
        "separate",
        "settle",
        "bake",
        "clear_bake",
        "edit_begin",
        "refine",
    ):
        with pytest.raises(RuntimeError, match=r"newer Ellipsim \(format 2"):
            getattr(bpy.ops.ellipsim, name)()
    scene().frame_set(20)
    assert "Update Ellipsim" in warnings() and state() == before
