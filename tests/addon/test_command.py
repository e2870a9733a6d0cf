import bpy
import pytest

from support.blender import addon, ball, floor, named, poses_at, scene


def run(*arguments):
    return addon("command").run([str(argument) for argument in arguments])


@pytest.fixture
def path(tmp_path):
    ball("A", (0, 0, 2)), ball("B", (1, 0, 2)), floor()
    scene().frame_end = 30
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    return tmp_path / "scene.blend"


def test_convert_separate_and_bake(path):
    original, output = path.read_bytes(), path.with_name("out.blend")
    assert run("convert", path, "--mode", "enclose", "-o", output) == 0
    assert run("separate", output, "--margin", 0.5) == 0
    assert run("bake", output, "--mode", "simulate") == 0
    bpy.ops.wm.open_mainfile(filepath=str(output))
    a, b = poses_at(30, [named("A"), named("B")])[:, :3, 3]
    assert b[0] - a[0] == pytest.approx(2.5, abs=0.05) and a[2] == pytest.approx(1, abs=0.05)
    assert path.read_bytes() == original and not named("Floor").ellipsim.ellipsoids


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["separate"], "no bodies"),
        (["bake"], "Keep Apart or Simulate"),
        (["convert", "--count", "0"], "count"),
        (["convert", "--scene", "Other"], "no scene 'Other'"),
        (["convert", "--collection", "Other"], "no collection 'Other'"),
        (["convert", "--mode", "cubes"], "invalid choice"),
    ],
)
def test_a_failure_is_named_and_saves_nothing(path, arguments, cause, capfd):
    original = path.read_bytes()
    assert run(*arguments, path) == 2
    assert cause in capfd.readouterr().err and path.read_bytes() == original


def test_a_file_that_cannot_be_opened_or_saved(path):
    assert run("convert", path.with_name("missing.blend")) == 2
    assert run("convert", path, "-o", path.parent / "missing" / "out.blend") == 2
