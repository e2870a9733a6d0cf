import bpy
import pytest

from support.blender import addon, in_fresh_blender

TRY_TO_WORK = """
    select(ball())
    try:
        bpy.ops.ellipsim.convert()
    except RuntimeError as error:
        scene().ellipsim.mode = "SIMULATE"
        scene().frame_set(3)
        result = str(error), warnings()
"""


def test_enabling_imports_no_numba_and_disabling_leaves_nothing():
    code = """
        scene().frame_set(2)
        loaded = {"numba", "llvmlite", "ellipsim"} & set(sys.modules)
        sys.modules[EXTENSION].unregister()
        lists = (getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers))
        handlers = [h for found in lists if isinstance(found, list) for h in found]
        handlers = [h for h in handlers if EXTENSION in h.__module__]
        result = loaded, len(handlers), hasattr(scene(), "ellipsim")
        sys.modules[EXTENSION].register()
        convert(ball())
    """
    assert in_fresh_blender(code) == (set(), 0, False)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "numba"),
        ("raise OSError('libllvmlite.so is damaged')", "libllvmlite.so is damaged"),
        ("import os; os.abort()", "ends Python"),
    ],
)
def test_scene_19_numba_missing_or_broken(source, cause, tmp_path):
    before = "sys.modules['numba'] = None"
    if source:
        (tmp_path / "numba.py").write_text(source)
        before = f"sys.path.insert(0, {str(tmp_path)!r})"
    for message in in_fresh_blender(TRY_TO_WORK, before=before):
        assert cause in message and "install the zip made for this platform" in message


def test_the_cache_is_in_the_users_folder_and_the_setting_is_restored():
    code = """
        addon("kernels").load().Ellipsoids.from_matrices(np.eye(4))
        folder = Path(bpy.utils.extension_path_user(EXTENSION))
        installed = Path(addon("kernels").load().__file__).parent
        setting = os.environ.get("ELLIPSIM_CACHE_DIR")
        result = len(list(folder.rglob("*.nbi"))), list(installed.rglob("*.nbi")), setting
    """
    cached, misplaced, setting = in_fresh_blender(
        code, before="del os.environ['ELLIPSIM_CACHE_DIR']"
    )
    assert cached > 0 and not misplaced and setting is None


def test_a_child_process_compiles_while_blender_goes_on(tmp_path):
    code = """
        kernels = addon("kernels")
        kernels.start(("fitting",))
        status, imported = kernels.status(), "numba" in sys.modules
        convert(ball())
        result = status, imported, kernels.is_pending("fitting")
    """
    # A new host name makes the child check every kernel, without the wait for compiling them.
    before = f"import platform; platform.node = lambda: {str(tmp_path)!r}"
    assert in_fresh_blender(code, before=before) == (
        "Compiling kernels, once: 8 of 8",
        False,
        False,
    )


def test_the_child_runs_nothing_from_the_working_folder(tmp_path):
    for name in ("random", "json", "numba", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text("open(__file__ + '.ran', 'w'); raise SystemExit(3)")
    code = f"""
        os.chdir({str(tmp_path)!r})
        kernels = addon("kernels")
        kernels.start(())
        while kernels.is_pending("import"):
            time.sleep(0.01)
        result = kernels.failure(), (kernels._marks() / "import").exists()
    """
    before = f"import platform, time; platform.node = lambda: {str(tmp_path)!r}"
    assert in_fresh_blender(code, before=before) == ("", True)
    assert not list(tmp_path.glob("*.ran"))


def test_the_child_is_shown_blenders_copy_of_the_visual_cpp_runtime(tmp_path, monkeypatch):
    (tmp_path / "blender.crt").mkdir()
    monkeypatch.setattr(bpy.utils, "resource_path", lambda _: str(tmp_path / "4.5"))
    assert str(tmp_path / "blender.crt") in addon("kernels")._library_folders()
