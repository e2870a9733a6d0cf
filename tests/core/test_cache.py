import os
import subprocess
import sys

import pytest

from ellipsim import cache

LAYOUTS = {
    "a module": {"top.py": "from .middle import (\n    name,\n)", "middle.py": "from . import end"},
    "a re-export": {"top.py": "from .sub import name", "sub/__init__.py": "from ..end import name"},
    "a star": {"top.py": "from .sub import name", "sub/__init__.py": "from ..end import *"},
    "its own package": {"top.py": "from . import name", "__init__.py": "from .end import name"},
    "a nested package": {
        "top.py": "from .sub import inner as other",
        "sub/__init__.py": "",
        "sub/inner/__init__.py": "from .leaf import name",
        "sub/inner/leaf.py": "from ...end import name\nfrom . import again",
    },
}


def folder_for(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return cache.Locator(root.parent, str(root / "top.py"), 1).get_cache_path()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_folder_follows_imported_content_and_nothing_else(tmp_path, layout):
    files = LAYOUTS[layout] | {"end.py": "name = 1", "unused.py": ""}
    first = folder_for(tmp_path / "a", files)
    assert folder_for(tmp_path / "b", files | {"unused.py": "x = 1"}) == first
    assert folder_for(tmp_path / "c", files | {"end.py": "name = 2"}) != first


def test_a_folder_that_refuses_files_is_tried_once(tmp_path, monkeypatch):
    monkeypatch.setenv("ELLIPSIM_CACHE_DIR", str(tmp_path))
    assert cache.cache_root.__wrapped__() == tmp_path
    assert not list(tmp_path.iterdir())
    tries = []

    def refuse(*arguments):
        tries.append(arguments)
        raise PermissionError

    monkeypatch.setattr(os, "open", refuse)
    assert cache.cache_root.__wrapped__() is None
    assert len(tries) == 1


_OUT_OF_BOUNDS = """
import numpy as np, pytest
from ellipsim import affine, cache
print(cache._content_key(cache.Path(affine.__file__)))
if cache.BOUNDS_CHECK:
    with pytest.raises(IndexError):
        affine.principal_axes(np.ones((2, 3, 3)), np.empty((1, 3)), 1e-15)
"""


def test_bounds_checks_raise_and_have_their_own_cache():
    def key(mode):
        given = {"PYTHONPATH": os.pathsep.join(sys.path), "ELLIPSIM_BOUNDS_CHECK": mode}
        return subprocess.check_output(
            [sys.executable, "-c", _OUT_OF_BOUNDS], env=os.environ | given
        )

    assert key("1") != key("0")
