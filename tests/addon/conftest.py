"""These tests run in real `bpy`, in a profile that scripts/test.py has installed the zip in."""

import bpy
import pytest

from support.blender import EXTENSION, addon, new_file


@pytest.fixture(scope="session", autouse=True)
def _enabled():
    bpy.ops.preferences.addon_enable(module=EXTENSION)
    addon("kernels").load().warm_up()


@pytest.fixture(autouse=True)
def _empty_file(_enabled, capfd):
    """Blender only prints an error in a handler or a callback, so look for one in the output."""
    new_file()
    yield
    output = "".join(capfd.readouterr())
    assert "Traceback" not in output, output


@pytest.fixture(autouse=True)
def _nothing_left_to_compile(_enabled):
    """A kernel that the warm-up misses would freeze the window on its first use."""
    from numba.core import event

    with event.install_recorder("numba:compile") as recorder:
        yield
    assert {found.data["dispatcher"].__name__ for _, found in recorder.buffer} == set()


@pytest.fixture(params=["KEEP_APART", "SIMULATE"])
def mode(request):
    return request.param
