"""The Blender program in a window of its own, worked with a real pointer and keyboard.

Needs Xvfb, xdotool and ImageMagick. Buttons are found by what they do, wherever they are.
"""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import tempfile
import textwrap
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from build_extension import build, this_platform
from environments import ROOT

_WIDTH, _HEIGHT = 1400, 900
_PATIENCE = 600  # seconds
_ROW = 16  # pixels; less than any button's height

Pixel = Sequence[float]

_PREPARE = """
import bpy, ellipsim
ellipsim.warm_up()
preferences = bpy.context.preferences
preferences.view.show_splash = preferences.view.show_tooltips = False
preferences.view.smooth_view, preferences.system.viewport_aa = 0, "FXAA"
preferences.filepaths.use_load_ui = False
bpy.ops.wm.save_userpref()
"""


class Window:
    def __init__(self, blender: subprocess.Popen[bytes], folder: Path, display: str) -> None:
        self._blender, self._folder, self._display = blender, folder, display
        self._buttons: dict[tuple[str, ...], Pixel] = {}

    @property
    def output(self) -> str:
        """All that Blender has printed."""
        return (self._folder / "log").read_text(encoding="utf-8", errors="replace")

    def ask(self, code: str) -> Any:
        """Run Python in Blender, with window_probe.py's names. An expression gives its value."""
        draft, answer = self._folder / "asked", self._folder / "answer"
        draft.write_text(textwrap.dedent(code).strip(), encoding="utf-8")
        draft.replace(self._folder / "question")
        deadline = time.monotonic() + _PATIENCE
        while not answer.exists():
            if self._blender.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Blender does not answer:\n{self.output}")
            time.sleep(0.005)
        result = json.loads(answer.read_text(encoding="utf-8"))
        answer.unlink()
        if "error" in result:
            raise RuntimeError(result["error"])
        return result["value"]

    def _run(self, *command: object) -> None:
        subprocess.run(
            [*map(str, command)], env=os.environ | {"DISPLAY": self._display}, check=True
        )

    def catch_up(self, rounds: int = 2) -> None:
        """Each answer takes a round of Blender's main loop, which handles events and redraws."""
        for _ in range(rounds):
            self.ask("0")

    def wait(self) -> None:
        """Until no operator is running."""
        self.catch_up(3)
        deadline = time.monotonic() + _PATIENCE
        while self.ask("len(window().modal_operators)"):
            if time.monotonic() > deadline:
                raise RuntimeError("An operator does not end")
            time.sleep(0.05)
        self.catch_up()

    def send(self, *words: object) -> None:
        """One command of xdotool."""
        self._run("xdotool", *words)
        self.catch_up()

    def point(self, pixel: Pixel) -> None:
        self.send("mousemove", round(pixel[0]), round(pixel[1]))

    def point_away(self) -> None:
        left, top, width, height = self.ask("rectangle('WINDOW')")
        self.point((left + width / 2, top + height - 40))
        self.point((left + width / 2, top + height - 30))

    def press(self, *keys: str) -> None:
        """With the pointer in the viewport."""
        self.point_away()
        for key in keys:
            self.send("key", key)
            self.wait()

    def _places(self, region: str) -> Iterator[Pixel]:
        left, top, width, height = self.ask(f"rectangle({region!r})")
        shares = (0.15, 0.45, 0.75) if region == "UI" else (0.5,)
        return ((left + s * width, y) for y in range(top + 8, top + height, _ROW) for s in shares)

    def click(self, *words: str, region: str = "UI") -> None:
        """The first button whose Python command or data path has all these words."""
        known = [self._buttons[words]] if words in self._buttons else []
        for x, y in (*known, *self._places(region)):
            # Blender finds the button under the pointer only when it moves there.
            self.send("mousemove", round(x) - 1, round(y), "mousemove", round(x), round(y))
            command = self.ask(f"hovered({region!r})")
            if all(word in command for word in words):
                self._buttons[words] = x, y
                self.send("click", 1)
                return self.wait()
        raise LookupError(f"No button has {words}")

    def drag(self, *pixels: Pixel, steps: int = 8) -> None:
        """Press at the first pixel, go through the others, and keep the button down."""
        self.point((pixels[0][0] - 1, pixels[0][1]))
        self.point(pixels[0])
        self.send("mousedown", 1)
        self.go(*pixels, steps=steps)

    def go(self, *pixels: Pixel, steps: int = 8) -> None:
        for (x0, y0), (x1, y1) in itertools.pairwise(pixels):
            for step in range(1, steps + 1):
                self.point((x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps))

    def release(self) -> None:
        self.send("mouseup", 1)
        self.wait()

    def pixels(self, *points: Sequence[float]) -> list[Pixel]:
        """Where points of the scene are on the screen."""
        return list(self.ask(f"[pixel(point) for point in {[[*map(float, p)] for p in points]}]"))

    def open(self, example: str = "") -> None:
        """A file of assets/, or else an empty scene; with the Ellipsim tab on show."""
        path = str(self._folder / "assets" / example)
        empty = "read_homefile(use_empty=True, use_factory_startup=True, load_ui=False)"
        self.ask(
            f"bpy.ops.wm.open_mainfile(filepath={path!r})" if example else f"bpy.ops.wm.{empty}"
        )
        self.ask("viewport().spaces.active.show_region_ui = True")
        self.ask("with within('WINDOW'): bpy.ops.wm.tool_set_by_id(name='builtin.select_box')")
        self.wait()
        self.ask("region('UI').active_panel_category = 'Ellipsim'; viewport().tag_redraw()")
        self.wait()

    def shoot(self, path: Path) -> None:
        """From outside, since Blender's own screenshots are black without a graphics card."""
        time.sleep(0.6)  # the add-on follows an edit after a pause
        self.catch_up(4)
        self._run("import", "-window", "root", "-quality", "80", path)


@contextlib.contextmanager
def _running(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def opened(program: str) -> Iterator[Window]:
    """With the extension freshly built, in a profile of its own. All it needs is in one folder."""
    (extension,) = build([this_platform()])
    with tempfile.TemporaryDirectory(prefix="ellipsim-") as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        for source in ROOT / "assets", ROOT / "scripts" / "scenes":
            shutil.copytree(source, folder / source.name)
        probe = shutil.copy(ROOT / "scripts" / "window_probe.py", folder)
        screen = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{_WIDTH}x{_HEIGHT}x24"]
        server = stack.enter_context(_running(screen, stdout=subprocess.PIPE))
        assert server.stdout
        display = f":{int(server.stdout.readline())}"
        variables = {"ELLIPSIM_CACHE_DIR": str(ROOT / "build" / "kernels")} | os.environ
        variables |= {"BLENDER_USER_RESOURCES": str(folder / "profile"), "DISPLAY": display}
        variables |= {"ELLIPSIM_PROBE": name, "PYTHONUNBUFFERED": "1", "WAYLAND_DISPLAY": ""}
        (folder / "profile").mkdir()
        log = stack.enter_context((folder / "log").open("wb"))
        options: dict[str, Any] = {"cwd": folder, "env": variables, "stdout": log, "stderr": log}
        install = ["extension", "install-file", "--repo", "user_default", "--enable"]
        for arguments in (
            ["--command", *install, shutil.copy(extension, name)],
            ["--background", "--python-exit-code", "1", "--python-expr", _PREPARE],
        ):
            if subprocess.run([program, *arguments], **options).returncode:
                raise RuntimeError((folder / "log").read_text(errors="replace"))
        command = [program, "--window-geometry", "0", "0", str(_WIDTH), str(_HEIGHT)]
        blender = stack.enter_context(_running([*command, "--python", str(probe)], **options))
        yield Window(blender, folder, display)
