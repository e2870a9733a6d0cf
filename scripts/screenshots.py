"""Follow docs/guide.md in Blender's window, and write its screenshots into assets/.

Needs xdotool, ImageMagick, and a bare X display of 1400 × 900, as `xvfb-run` gives with
`-s "-screen 0 1400x900x24"`. The places of the clicks are those of Blender 4.3.
"""

import argparse
import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from build_extension import build, this_platform
from environments import ROOT, run_quietly

ASSETS = ROOT / "assets"

# Pixels, in the default layout.
_VIEWPORT, _TAB, _FRAME = (500, 720), (1143, 253), (902, 826)
_PROPS, _SCATTER, _CONVERT, _OVERLAY = (949, 128), (949, 148), (949, 172), (888, 321)
_BAKE, _REDO_PANEL = (1008, 295), (140, 794)

_PREPARE = """
import bpy, ellipsim
ellipsim.warm_up()
bpy.context.preferences.view.show_splash = False
bpy.ops.wm.save_userpref()
"""


def _send(*words: object, wait: float = 0.6) -> None:
    run_quietly("xdotool", *map(str, words))
    time.sleep(wait)


def _hover(place: tuple[int, int]) -> None:
    # Blender finds the button under the pointer only when it moves there.
    _send("mousemove", place[0] - 1, place[1], wait=0.3)
    _send("mousemove", *place, wait=0.3)


def click(place: tuple[int, int], wait: float = 1.0) -> None:
    _hover(place)
    _send("click", 1, wait=wait)


def press(*keys: str) -> None:
    """With the pointer in the viewport. A word in quotes is typed."""
    _hover(_VIEWPORT)
    for key in keys:
        _send(*(("type", "--", key.strip("'")) if key.startswith("'") else ("key", key)))


def enter(place: tuple[int, int], text: str, wait: float = 5.0) -> None:
    click(place)
    _send("type", text)
    _send("key", "Return", wait=wait)


def shoot(name: str) -> None:
    _hover(_VIEWPORT)
    run_quietly("import", "-window", "root", "-quality", "75", ASSETS / f"guide_{name}.jpg")


@contextlib.contextmanager
def window(blender: str, *files: Path) -> Iterator[None]:
    """Blender, with the Ellipsim tab open."""
    geometry = "--window-geometry", "0", "0", "1400", "900"
    with subprocess.Popen([blender, *geometry, *files]) as process:
        try:
            time.sleep(20)
            press("n")
            click(_TAB)
            yield
        finally:
            process.terminate()


def rocks() -> None:
    press("KP_0", "Home", "alt+a")
    shoot("overlapping")
    press("a")
    click(_SCATTER, wait=6)
    press("alt+a")
    shoot("separated")


def fitting() -> None:
    press("Delete", "F3", "'Monkey'", "Return", "KP_Decimal", "KP_1")
    click(_CONVERT, wait=8)
    click(_REDO_PANEL)
    shoot("fit")


def dropping() -> None:
    press("g", "z", "'2'", "Return", "shift+d", "'0.3'", "Tab", "'0.2'", "Tab", "'2.2'", "Return")
    press(*["shift+r"] * 4, "F3", "'Add Plane'", "Return", "s", "'10'", "Return")
    press("a")
    click(_PROPS, wait=5)
    click(_OVERLAY)
    click(_BAKE, wait=10)
    enter(_FRAME, "44")
    press("Home", "KP_8", "KP_8", "KP_6", "KP_6", "KP_5", *["KP_Add"] * 4, *["ctrl+KP_6"] * 4)
    shoot("baked")


def crowd() -> None:
    press("KP_0", "Home", "alt+a")
    enter(_FRAME, "100", wait=10)
    shoot("crowd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blender", help="the program")
    blender, (extension,) = parser.parse_args().blender, build([this_platform()])
    with tempfile.TemporaryDirectory() as profile:
        os.environ["BLENDER_USER_RESOURCES"] = profile
        os.environ.setdefault("ELLIPSIM_CACHE_DIR", str(ROOT / "build" / "kernels"))
        install = "extension", "install-file", "--repo", "user_default", "--enable"
        run_quietly(blender, "--command", *install, extension)
        run_quietly(blender, "--background", "--python-expr", _PREPARE)
        with window(blender, ASSETS / "rocks.blend"):
            rocks()
        with window(blender):
            fitting()
            dropping()
        with window(blender, ASSETS / "crowd.blend"):
            crowd()


if __name__ == "__main__":
    main()
