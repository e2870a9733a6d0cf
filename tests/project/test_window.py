"""The guide, followed in the Blender program's window with a real pointer and keyboard.

ELLIPSIM_WINDOW names the program, and the screenshots go to the folder ELLIPSIM_PICTURES.
scripts/screenshots.py sets both.
"""

import importlib
import os
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support.docs import ROOT
from support.triangles import crossings

pytestmark = pytest.mark.skipif(
    not os.environ.get("ELLIPSIM_WINDOW"),
    reason="set ELLIPSIM_WINDOW to the Blender program; it needs Xvfb, xdotool and ImageMagick",
)


@pytest.fixture(scope="module")
def _program():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "scripts")
        driver = importlib.import_module("window")
    with driver.opened(os.environ["ELLIPSIM_WINDOW"]) as window:
        window.ask("import household, studio")
        yield window


@pytest.fixture
def window(_program):
    """Blender only prints an error in a handler or a panel, so look for one in its output."""
    before = len(_program.output)
    yield _program
    assert "Traceback" not in _program.output[before:], _program.output[before:]


@pytest.fixture
def shoot(window, tmp_path):
    def shoot(name=None):
        """The viewport's pixels. A picture with a name is one of the guide's."""
        path = Path((name and os.environ.get("ELLIPSIM_PICTURES")) or tmp_path, f"guide_{name}.jpg")
        window.shoot(path)
        left, top, _, height = window.ask("rectangle('WINDOW')")
        pixels = np.array(Image.open(path), int)
        return pixels[top + 80 : top + height, left + 70 : window.ask("rectangle('UI')")[0] - 110]

    return shoot


def share(pixels, color):
    """Of the pixels that are clearly of the overlay's red, blue or amber."""
    red, green, blue = pixels.reshape(-1, 3).T
    tests = {
        "red": (red > green + 25) & (green < blue + 20),
        "blue": blue > red + 25,
        "amber": (green > blue + 80) & (red > green),
    }
    return tests[color].mean()


def meshes(window, *names):
    """The shown triangles of the objects whose names begin so; by default, of all."""
    found = window.ask("triangles()")
    return [(np.array(v), np.array(t)) for name, v, t in found if name.startswith(names or "")]


def shrunk(found, share):
    return [(v + share * (v.mean(axis=0) - v), t) for v, t in found]


def volume(vertices, triangles):
    return np.linalg.det((vertices - vertices.mean(axis=0))[triangles]).sum() / 6


def go_to(window, frame):
    window.ask(f"bpy.context.scene.frame_set({frame})")
    window.wait()


def hide_overlay(window):
    window.ask("bpy.context.scene.ellipsim.show_overlay = False")


def test_scatter(window, shoot):
    window.open("rocks.blend")
    window.press("KP_0", "Home", "alt+a")
    before = meshes(window, "Rock")
    assert len(crossings(before)) > 100 and share(shoot("overlapping"), "red") > 0.1
    window.press("a")
    window.click("ellipsim.quick", "SCATTER")
    window.press("alt+a")
    picture, after = shoot("separated"), meshes(window, "Rock")
    assert len(after) == len(before) and not crossings(after)
    assert share(picture, "blue") > 0.1 and share(picture, "red") < 0.002
    ground = meshes(window, "Ground")
    assert all(crossings([rock, *ground]) for rock in after[::10])


def test_the_overlay_shows_a_fit_and_where_it_is_off(window, shoot):
    window.open()
    window.ask("studio.select([studio.add('Monkey', studio.monkey((0.6, 0.6, 0.6)))])")
    window.ask("look((0.4, 0.15, 0), (1.3, -3.7, 0.6))")
    window.ask("bpy.ops.ellipsim.convert(mode='VOLUME', count=3)")
    spotted = share(shoot("misfit"), "amber")
    window.ask("bpy.ops.ellipsim.convert(mode='SURFACE')")
    picture = shoot("fit")
    hide_overlay(window)
    bare = shoot()
    monkey = (bare.min(axis=2) > 95).mean()  # it is far lighter than the background
    assert share(picture, "blue") > 0.6 * monkey > 20 * share(bare, "blue")
    assert share(picture, "amber") < spotted / 3


def test_the_overlay_draws_100000_instances_and_waits_while_they_are_dragged(window, shoot):
    window.open()
    window.ask("""
        from bl_ext.user_default.ellipsim.write import points
        places = np.tile(np.eye(4), (100_000, 1, 1))
        places[:, :2, 3] = 3 * np.indices((400, 250)).reshape(2, -1).T
        places[-25_000:, 0, 3] = 900 + (places[-25_000:, 0, 3] - 900) / 2
        ball = studio.blobs("Ball", (0.5,) * 3, ((0, 0, 0), (1, 1, 1)), detail=1)
        columns, scene = points.columns_of(places, np.zeros(100_000, int)), bpy.context.scene
        sources = [bpy.data.objects.new("Ball", ball)]
        studio.select([points.new_object("All", scene, scene.collection, columns, sources)])
        bpy.ops.ellipsim.convert(mode="ENCLOSE")
        look((900, 375, 0), (0, -1, 40))
        region("WINDOW").data.view_perspective = "ORTHO"
    """)
    picture = shoot()
    left, right = picture[:, :300], picture[:, -80:]
    assert share(left, "blue") > 0.15 and share(right, "red") > 0.3 > 10 * share(left, "red")
    window.point_away()
    window.send("key", "g")
    window.send("mousemove_relative", 9, 0)
    assert share(shoot(), "blue") < 0.01
    window.send("key", "Escape")
    assert share(shoot(), "blue") > 0.1


def test_props(window, shoot):
    window.open()
    window.ask("""
        monkey = studio.monkey((0.75, 0.45, 0.2))
        for k in range(6):
            studio.add("Monkey", monkey, (0.3 * k, 0.2 * k, 2 + 2.2 * k), rotation_euler=(0, 0, k))
        studio.ground(10).ellipsim.kind = "RIGID"
        bpy.context.scene.frame_end = 120
        look((2, 1.2, 2), (4, -11, 5))
    """)
    window.press("a")
    window.click("ellipsim.quick", "PROPS")
    go_to(window, 20)
    window.click("ellipsim.bake")
    window.press("alt+a")
    hide_overlay(window)
    go_to(window, 44)
    shoot("baked")
    go_to(window, 120)
    monkeys = meshes(window, "Monkey")
    lowest = np.array([vertices[:, 2].min() for vertices, _ in monkeys])
    assert len(monkeys) == 6 and not crossings(shrunk(monkeys, 0.02))
    assert lowest.min() > -0.02 and np.median(lowest) < 0.02 and lowest.max() < 2


def test_soft(window, shoot):
    window.open()
    window.ask("""
        for k, color in enumerate([(0.8, 0.2, 0.1), (0.9, 0.7, 0.1), (0.2, 0.6, 0.2)]):
            ball = studio.blobs("Ball", color, ((0, 0, 0), (0.5, 0.5, 0.5)), detail=4)
            studio.add("Ball", ball, (0.1 * k, 0, 1.5 + 1.1 * k))
        studio.ground(5).ellipsim.kind = "RIGID"
        look((0.5, 0.2, 1.3), (1.2, -5, 1.4))
    """)
    rest = volume(*meshes(window, "Ball")[0])
    window.press("a")
    window.click("ellipsim.quick", "SOFT")
    window.press("alt+a")
    hide_overlay(window)
    heights = {}
    for frame in range(10, 22):
        go_to(window, frame)
        balls = meshes(window, "Ball")
        heights[frame] = min(np.ptp(vertices[:, 2]) for vertices, _ in balls)
        assert min(vertices[:, 2].min() for vertices, _ in balls) > -0.05
        assert all(0.4 < volume(*ball) / rest < 1.3 for ball in balls)
    assert min(heights.values()) < 0.85
    go_to(window, min(heights, key=heights.get))
    shoot("soft")


def test_crowd(window, shoot):
    window.open("crowd.blend")
    window.ask("""
        bpy.context.scene.ellipsim.mode = "OFF"
        studio.select([obj for obj in bpy.context.scene.objects if obj.name.startswith("Walker")])
        bpy.ops.ellipsim.remove()
    """)
    window.press("KP_0", "Home")
    frames, crossed = range(70, 190, 30), 0
    for frame in frames:
        go_to(window, frame)
        crossed += len(crossings(meshes(window, "Walker", "Pillar")))
    assert crossed > 10
    go_to(window, 1)
    window.click("ellipsim.quick", "CROWD")
    window.press("alt+a")
    for frame in frames:
        go_to(window, frame)
        assert not crossings(meshes(window, "Walker", "Pillar"))
    go_to(window, 100)
    hide_overlay(window)
    shoot("crowd")


def lay_table(window, tool):
    """A chair, a row of things before it, and a wall; each exactly on the floor."""
    window.open()
    window.ask("""
        studio.add("Floor", household.box((0.5, 0.48, 0.43), (4, 4, 0.1)), (0, 0, -0.05))
        studio.add("Wall", household.box((0.7, 0.7, 0.75), (3, 0.1, 0.4)), (0, 0.75, 0.2))
        studio.add("Chair", household.chair((0.8, 0.3, 0.05)), (-0.6, -0.1, 0.15))
        things = household.box((0.2, 0.4, 0.7)), household.cup((0.9, 0.8, 0.3))
        for k in range(6):
            at = 0.25 * (k % 2), 0.26 * (k // 2) - 0.36, 0.1
            studio.add("Thing", things[k % 2], at, rotation_euler=(0, 0, 0.1 * k))
        look((0.15, 0.15, 0), (0.2, -1.6, 1.4))
        bpy.ops.ed.undo_push()
    """)
    window.click(tool, region="TOOLS")


def set_tool(window, operator, **settings):
    tool = "window().workspace.tools.from_space_view3d_mode('OBJECT')"
    for name, value in settings.items():
        window.ask(f"{tool}.operator_properties({operator!r}).{name} = {value!r}")
    window.ask("viewport().tag_redraw()")


def corners(window, *names):
    return np.concatenate([vertices for vertices, _ in meshes(window, *names)])


def crossed(window, *names):
    """Pairs that cross by more than float32's rounding. Things start exactly on the floor."""
    return crossings(shrunk(meshes(window, *names), 1e-5))


def test_place(window, shoot):
    lay_table(window, "ellipsim.place_tool")
    start, things, chair = corners(window), corners(window, "Thing"), corners(window, "Chair")
    seat, blocked, beyond = window.pixels(
        (-0.6, -0.12, 0.1625), (0, -0.12, 0.1625), (-0.4, 1.2, 0.1625)
    )

    window.drag(seat, blocked)
    assert -0.13 < corners(window, "Chair")[:, 0].max() < -0.09 and not crossed(window)
    window.send("key", "Escape")
    window.release()
    assert np.array_equal(corners(window), start) and not window.ask(
        "len(bpy.context.selected_objects)"
    )

    window.drag(seat, beyond)
    window.release()
    moved = corners(window, "Chair")
    assert 0.699 < moved[:, 1].max() < 0.7 and (moved - chair)[0, 0] == pytest.approx(0.2, abs=0.01)
    (x, y), first = window.pixels(moved.mean(axis=0))[0], corners(window)
    window.drag((x, y), (x + 10, y), steps=2)
    window.send("key", "r")
    window.go((x + 10, y), (x + 100, y))
    window.send("key", "s")
    window.go((x + 100, y), (x + 300, y))
    window.release()
    turned = corners(window, "Chair")
    assert np.ptp(turned, axis=0) == pytest.approx((0.452, 0.452, 0.6), abs=0.01)
    assert (
        0.699 < turned[:, 1].max() < 0.7 and 0 < turned[:, 2].min() < 1e-3 and not crossed(window)
    )
    assert np.array_equal(corners(window, "Thing"), things)
    for state in first, start:
        window.press("ctrl+z")
        assert np.array_equal(corners(window), state)

    set_tool(window, "ellipsim.place", push=True)
    window.drag(seat, window.pixels((0.1, -0.05, 0.1625))[0], steps=16)
    shoot("place")
    window.release()
    assert (corners(window, "Chair") - chair)[0, 0] == pytest.approx(0.7, abs=0.01)
    assert np.abs(corners(window, "Thing") - things).max() > 0.2 and not crossed(window)
    assert all(0 <= round(v[:, 2].min(), 6) < 1e-3 for v, _ in meshes(window, "Thing"))
    window.press("ctrl+z")
    assert np.array_equal(corners(window), start)


def test_brush(window, shoot):
    lay_table(window, "ellipsim.brush_tool")
    window.ask("""
        fruit = bpy.data.collections.new("Fruit")
        fruit.use_fake_user = True
        for color, radii in ((0.8, 0.1, 0.05), (0.05,) * 3), ((0.5, 0.7, 0.1), (0.07, 0.04, 0.04)):
            mesh = studio.blobs("Fruit", color, ((0, 0, 0), radii))
            fruit.objects.link(bpy.data.objects.new("Fruit", mesh))
        bpy.ops.ed.undo_push()
    """)
    set_tool(window, "ellipsim.brush", collection="Fruit", radius=0.05, size_variation=0.2)
    start, stroke = corners(window), window.pixels((-0.6, 0.4, 0), (0.25, -0.1, 0.2), (0.6, 0.4, 0))
    window.drag(*stroke)
    window.release()
    fruit = meshes(window, "Fruit")
    shoot("brush")
    assert len(fruit) >= 12 and not crossed(window)
    assert np.array_equal(corners(window, "Floor", "Wall", "Chair", "Thing"), start)
    sunk = [(vertices - (0, 0, 0.003), triangles) for vertices, triangles in fruit]
    fixed = meshes(window, "Floor", "Wall", "Chair", "Thing")
    for k, each in enumerate(sunk):
        assert any(crossings([each, other]) for other in fixed + fruit[:k] + fruit[k + 1 :])
    window.drag(*stroke[:2])
    assert len(meshes(window, "Fruit")) > len(fruit)
    window.send("key", "Escape")
    window.release()
    assert len(meshes(window, "Fruit")) == len(fruit)
    window.press("ctrl+z")
    assert np.array_equal(corners(window), start)


def test_a_long_redo_shows_progress_and_esc_brings_the_result_back(window, shoot):
    def redo(count):
        """The redo panel sets the property, and calls this operator."""
        window.ask(f"bpy.context.window_manager.operators[-1].properties.count = {count}")
        window.ask("bpy.context.window_manager.operators[-1].properties.quality = 'BEST'")
        window.send("key", "F5")
        while not window.ask("len(window().modal_operators)"):
            assert time.monotonic() < deadline

    window.open()
    window.ask("""
        keys = bpy.context.window_manager.keyconfigs.addon.keymaps.new(name="Window").keymap_items
        keys.new("ed.undo_redo", "F5", "PRESS")
        with within("WINDOW"): bpy.ops.mesh.primitive_monkey_add("EXEC_DEFAULT", True)
    """)
    window.point_away()
    window.ask("with within('WINDOW'): bpy.ops.ellipsim.convert('INVOKE_DEFAULT', True, count=2)")
    window.wait()
    count, deadline = "len(bpy.data.objects['Suzanne'].ellipsim.ellipsoids)", time.monotonic() + 300
    redo(20)
    window.wait()
    assert window.ask(count) == 20
    redo(300)
    shoot()
    assert window.ask("[thread.name for thread in sys.modules['threading'].enumerate()]") == [
        "MainThread"
    ]
    window.press("Escape")
    assert window.ask(count) == 20
    window.press("ctrl+z")
    assert window.ask(count) == 0


def test_a_far_jump_shows_progress_and_esc_stops_it(window, shoot):
    window.open("beans.blend")
    window.ask(
        "bpy.context.scene.frame_end = 100_000; bpy.context.scene.ellipsim.use_own_range = False"
    )
    window.point_away()
    window.send("key", "shift+Right")
    while not window.ask("len(window().modal_operators)"):
        assert window.ask("bpy.context.scene.frame_current") == 100_000
    shoot()
    window.press("Escape")
    frame = window.ask("bpy.context.scene.frame_current")
    assert 1 < frame < 100_000
    shown = window.ask("hash(repr(triangles()))")
    window.ask(f"bpy.context.scene.frame_set(1); bpy.context.scene.frame_set({frame})")
    assert window.ask("hash(repr(triangles()))") == shown


def test_a_large_file_comes_in_from_the_browser_with_progress_and_one_undo(window):
    def choose(operator):
        window.ask(f"with within('WINDOW'): bpy.ops.ellipsim.{operator}('INVOKE_DEFAULT', True)")
        window.catch_up(4)
        window.ask("""
            areas = ((w, a) for w in bpy.context.window_manager.windows for a in w.screen.areas)
            browser, area = next((w, a) for w, a in areas if a.type == "FILE_BROWSER")
            area.spaces.active.params.directory = bpy.app.tempdir.encode()
            area.spaces.active.params.filename = "many.csv"
            with bpy.context.temp_override(window=browser, area=area): bpy.ops.file.execute()
        """)
        deadline = time.monotonic() + 60
        while f"ELLIPSIM_OT_{operator}" not in window.ask(running):
            assert time.monotonic() < deadline
        window.wait()

    running = "[each.bl_idname for each in window().modal_operators if each]"
    window.open()
    window.ask("""
        import ellipsim
        row = [(3.0 * (k % 200), 3.0 * (k // 200), 0) for k in range(30_000)]
        ellipsim.save(bpy.app.tempdir + "many.csv", ellipsim.Ellipsoids(row, (1, 0.5, 0.3)))
        bpy.context.scene.ellipsim.show_overlay = False
        viewport().spaces.active.shading.type = "WIREFRAME"
        viewport().spaces.active.show_object_viewport_mesh = False
        bpy.ops.ed.undo_push()
    """)
    choose("import_file")
    window.ask("sys.modules['os'].remove(bpy.app.tempdir + 'many.csv')")
    choose("export_file")
    assert window.ask("len(ellipsim.load(bpy.app.tempdir + 'many.csv'))") == 30_000
    window.press("ctrl+z")
    assert window.ask("len(bpy.context.scene.objects)") == 0
    window.ask("viewport().spaces.active.shading.type = 'SOLID'")
    window.ask("viewport().spaces.active.show_object_viewport_mesh = True")


def test_a_large_scene_is_read_between_redraws(window):
    window.open()
    window.ask("""
        bpy.ops.mesh.primitive_plane_add(size=400, location=(0, 0, -2))
        bpy.ops.mesh.primitive_cube_add(size=1)
        cubes = [bpy.context.object]
        for k in range(1, 3000):
            cubes.append(cubes[0].copy())
            cubes[-1].location = 2 * (k % 60), 2 * (k // 60), 0
            bpy.context.collection.objects.link(cubes[-1])
        studio.select(cubes)
        bpy.context.scene.ellipsim.show_overlay = False
        bpy.context.scene.frame_set(30)
    """)
    window.click("ellipsim.quick", "PROPS")
    heights = "[o.matrix_world[2][3] for o in bpy.data.objects if o.name.startswith('Cube')]"
    deadline = time.monotonic() + 120
    while not np.allclose(window.ask(heights), -1.5, atol=0.02):
        assert time.monotonic() < deadline
    window.wait()
