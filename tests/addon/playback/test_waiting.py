"""What a user need not wait for. `bpy` has no window, so these say who is watching."""

import math

import bpy
import numpy as np
import pytest

from support.blender import addon, ball, convert, cube, floor, key, place, poses_at, scene


@pytest.fixture
def watched(monkeypatch):
    """Turns the user's watching on and off. A slice is then one frame."""
    monkeypatch.setattr(addon("playback.live"), "_SLICE", 0)
    monkeypatch.setattr(addon("playback.live"), "_READING_SLICE", math.inf)
    return lambda is_on: monkeypatch.setattr(addon("blender.callers"), "is_watched", lambda: is_on)


def falling(mode):
    floor(at=(0, 0, -3))
    objects = convert(ball(), ball(at=(0.5, 0, 2.5)))
    key(objects[1], f1=(0.5, 0, 2.5), f40=(0, 0.5, 0))
    scene().ellipsim.mode = mode
    return objects


def test_a_jump_returns_at_once_and_ends_in_the_same_pose(mode, watched):
    objects, catching_up = falling(mode), addon("playback.catching_up")
    expected = poses_at(30, objects)
    addon("playback.live").forget(scene())
    watched(True)
    scene().frame_set(30)
    seen = []
    while catching_up.is_due(scene()):
        seen.append(catching_up.progress(scene()))
        catching_up.work(scene())
    assert len(seen) > 25 and seen == sorted(seen) and seen[1][1] == "Frame 2 of 30"
    assert scene().frame_current == 30 and catching_up.progress(scene()) is None
    assert np.array_equal([place(obj) for obj in objects], expected[:, :3, 3])


def test_esc_stops_at_the_frame_reached_and_a_script_gets_its_frame(mode, watched):
    objects, catching_up = falling(mode), addon("playback.catching_up")
    expected = [poses_at(frame, objects)[:, :3, 3] for frame in (10, 30)]
    addon("playback.live").forget(scene())
    watched(True)
    scene().frame_set(30)
    for _ in range(9):
        catching_up.work(scene())
    catching_up.stop(scene())
    assert scene().frame_current == 10 and not catching_up.is_due(scene())
    assert np.array_equal([place(obj) for obj in objects], expected[0])
    scene().frame_set(30)
    watched(False)
    assert np.array_equal(poses_at(30, objects)[:, :3, 3], expected[1])
    assert catching_up.progress(scene()) is None


@pytest.fixture
def reading(watched, monkeypatch):
    """Starts on a frame of a scene so large that each step of reading it takes a slice."""

    def start(frame):
        monkeypatch.setattr(addon("playback.live"), "_READING_SLICE", 0)
        addon("playback.live").forget(scene())
        watched(True)
        scene().frame_set(frame)

    return start


def caught_up():
    """The label of each slice."""
    catching_up, labels = addon("playback.catching_up"), []
    while catching_up.is_due(scene()):
        assert len(labels) < 10_000
        labels.append((catching_up.progress(scene()) or [""])[-1])
        catching_up.work(scene())
    return labels


def test_a_scene_that_is_read_in_slices_moves_the_same(mode, reading):
    objects = falling(mode)
    expected = poses_at(30, objects)[:, :3, 3]
    reading(30)
    assert caught_up().count("Reading the scene") >= 4 and scene().frame_current == 30
    assert np.array_equal([place(obj) for obj in objects], expected)


@pytest.mark.parametrize("slices", range(4))
@pytest.mark.parametrize("edit", ["move", "delete", "setting"])
@pytest.mark.parametrize("is_evaluated", [False, True])
def test_an_edit_between_slices_counts(is_evaluated, edit, slices, reading, watched):
    ground, objects = floor(at=(0, 0, -3)), [*convert(ball(), ball(at=(0.5, 0, 2.5)))]
    scene().ellipsim.mode = "SIMULATE"
    reading(30)
    for _ in range(slices):
        addon("playback.catching_up").work(scene())
    if edit == "move":
        ground.location.z = -2
    elif edit == "delete":
        bpy.data.objects.remove(objects.pop(0))
    else:
        objects[0].ellipsim.kind = "PINNED"
    if is_evaluated:
        bpy.context.view_layer.update()
    caught_up()
    shown = [place(obj) for obj in objects]
    watched(False)
    addon("playback.live").forget(scene())
    assert np.array_equal(shown, poses_at(30, objects)[:, :3, 3])


def test_an_error_in_a_later_slice_is_shown_and_ends_the_work(reading):
    objects = falling("SIMULATE")
    objects[0].ellipsim.version += 100
    reading(30)
    assert caught_up() and "newer Ellipsim" in addon("playback.live").state_of(scene()).error


def test_an_export_waits_for_its_frame(reading, tmp_path):
    objects = falling("SIMULATE")
    expected = poses_at(30, objects)[:, :3, 3]
    reading(30)
    bpy.ops.ellipsim.export_file(filepath=str(tmp_path / "balls.npz"))
    saved = addon("kernels").es.load(tmp_path / "balls.npz")
    assert np.allclose(saved.centers, expected, atol=1e-3)


def test_an_edited_mesh_is_fitted_again_by_the_worker(monkeypatch):
    (obj,), refitting = convert(cube()), addon("playback.refitting")
    before = obj.ellipsim.fit.digest
    obj.data.vertices[0].co.x -= 2.345
    obj.data.update()
    bpy.context.view_layer.update()
    monkeypatch.setattr(addon("child"), "answer", None)  # which would fit in this process
    refitting.note([obj.session_uid])
    refitting.work(scene())
    while refitting.is_busy():
        assert obj.ellipsim.fit.digest == before
        refitting.work(scene())
    assert obj.ellipsim.fit.digest != before and obj.ellipsim.fit.coverage == 1
