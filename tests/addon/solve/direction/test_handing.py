"""Keyed kinds, Start Asleep and Apply Pose."""

import bpy
import numpy as np
import pytest

from support.blender import (
    convert,
    cube,
    floor,
    instance_matrices,
    key,
    named,
    place,
    scatter,
    scene,
    soft_sausage,
    vertices,
    world,
)
from support.shots import body, key_kind, same_when_scrubbed_saved_and_baked, simulate, track


def test_a_body_leaves_its_keys_with_their_velocity_and_spin(tmp_path):
    (box,) = convert(cube("Box", size=0.4), mode="SURFACE")
    key(box, f1=(0, 0, 0), f13=(1.5, 0, 1), f20=(-9, 0, 0))
    key(box, "rotation_euler", f1=(0, 0, 0), f13=(0, 0, 1), f20=(2, 0, 0))
    key_kind(box, f1="PINNED", f13="RIGID")
    simulate(37)
    found = same_when_scrubbed_saved_and_baked(
        lambda: world(named("Box")), [7, 13, 37], tmp_path / "a.blend"
    )
    places = [(0.75, 0, 0.5), (1.5, 0, 1), (4.5, 0, 3 - 9.81 / 2)]
    assert np.array(found)[:, :3, 3] == pytest.approx(np.array(places), abs=0.02)
    assert found[2][:3, 0] == pytest.approx([np.cos(3), np.sin(3), 0], abs=2e-3)


def test_keyed_back_it_glides_onto_its_keys_and_pushes_on_its_way():
    floor()
    held, other = body(at=(0, 0, 0.5)), body("Other", (1, 0, 0.1))
    key(held, f1=(0, 0, 0.5), f20=(2, 0, 0.1))
    key_kind(held, f1="RIGID", f24="PINNED")
    simulate(40)
    path = track(held)
    assert path[23] == pytest.approx([0, 0, 0.1], abs=0.01)
    assert path[36:] == pytest.approx(np.tile([2, 0, 0.1], (4, 1)), abs=1e-5)
    steps = np.diff(path[23:37, 0])
    assert steps.min() >= 0 and steps[0] < 0.05 and steps.max() < 0.27
    assert np.linalg.norm(place(other) - (1, 0, 0.1)) > 0.3


def test_a_soft_body_is_carried_and_thrown():
    soft = soft_sausage(scale=(0.2,) * 3)
    key(soft, f1=(0, 0, 0), f13=(1, 0, 0))
    key_kind(soft, f1="PINNED", f13="SOFT")
    simulate(25)
    middles = track(lambda: vertices(soft).mean(axis=0), [7, 25])
    assert middles == pytest.approx(np.array([(0.5, 0, 0), (2, 0, -9.81 / 8)]), abs=0.02)


def test_a_body_that_starts_asleep_stays_until_it_is_hit():
    floor()
    sleeper, _ = body(at=(0, 0, 1), start_asleep=True), body("Stone", (0.02, 0, 6))
    simulate()
    heights = track(sleeper)[:, 2]
    assert (heights[:23] == 1).all() and heights[-1] < 0.5


def test_apply_pose_makes_the_shown_frame_the_start():
    floor()
    (box,) = convert(cube("Box", (5, 0, 1), 0.4, rotation_euler=(0.3, 0.2, 0)), mode="SURFACE")
    (swarm,) = convert(scatter("Swarm", cube("Source", (0, 0, -20), 0.2), 6, 2, height=2))
    simulate()
    scene().frame_set(12)
    shown = world(box), instance_matrices(swarm)
    assert bpy.ops.ellipsim.apply_pose() == {"FINISHED"}
    assert scene().frame_current == 1
    for mode in "SIMULATE", "OFF":
        scene().ellipsim.mode = mode
        assert world(box) == pytest.approx(shown[0], abs=1e-5)
        assert instance_matrices(swarm) == pytest.approx(shown[1], abs=1e-5)
    with pytest.raises(RuntimeError, match="no simulated pose"):
        bpy.ops.ellipsim.apply_pose()
