"""A thousand things that a user might do, in a seeded order."""

import random

import bpy
import numpy as np

from support.blender import addon, mixed_scene, scene, select, stored_numbers, world

ops = bpy.ops.ellipsim

# What an action may rightly be told, given what came before it.
REFUSALS = (
    "baked",
    "no bodies",
    "nothing to bake",
    "Keep Apart or Simulate",
    "No ellipsoid is left",
    "source object",
    "Make a mesh",
    "Select the",
)


def meshes():
    return sorted(
        (o for o in scene().objects if o.type == "MESH" and o.name != "Floor"), key=lambda o: o.name
    )


def users_work():
    """Each object's own keys, start pose and ellipsoids, whatever is shown or baked over them."""
    found = {}
    for obj in meshes():
        record, animation = obj.ellipsim.bake, obj.animation_data
        action = record.action if record.has_keys else animation and animation.action
        start = record if record.has_keys else obj
        pose = (
            action.frame_range[:] if action else start.location[:],
            start.rotation_euler[:],
            obj.scale[:],
        )
        found[obj.name] = action and action.name, pose, stored_numbers(obj).tolist()
    return found


class User:
    def __init__(self, path):
        self.random, self.path = random.Random(2020), str(path)
        self.saved = None
        self.start_history()

    def start_history(self):
        bpy.ops.ed.undo_push()
        self.history, self.place = [users_work()], 0

    def pick(self):
        select(self.random.choice(meshes()))

    def convert(self):
        self.pick()
        ops.convert(count=self.random.choice([1, 1, 3]), quality="DRAFT")

    def edit(self):
        editing = addon("tools.editing")
        if not editing.is_editing(scene()):
            self.pick()
            ops.edit_begin()
        elif self.random.random() < 0.3:
            ops.edit_cancel()
        else:
            for handle in editing.handles(scene())[:1]:
                handle.scale *= 1.05
            ops.edit_finish()

    def delete(self):
        if len(meshes()) > 4:
            self.pick()
            bpy.ops.object.delete()

    def duplicate(self):
        if len(meshes()) < 9:
            self.pick()
            bpy.ops.object.duplicate(linked=self.random.random() < 0.5)

    def remove(self):
        self.pick()
        ops.remove()

    def separate(self):
        ops.separate()

    def scrub(self):
        scene().frame_set(self.random.randint(0, 10))

    def switch(self):
        scene().ellipsim.mode = self.random.choice(["OFF", "KEEP_APART", "SIMULATE"])

    def bake(self):
        ops.bake()

    def clear(self):
        ops.clear_bake()

    def save(self):
        bpy.ops.wm.save_as_mainfile(filepath=self.path)
        self.saved = users_work()

    def load(self):
        if self.saved:
            bpy.ops.wm.open_mainfile(filepath=self.path)
            assert users_work() == self.saved
            self.start_history()

    def undo(self):
        if self.place > max(0, len(self.history) - 20):
            bpy.ops.ed.undo()
            self.place -= 1

    def redo(self):
        if self.place < len(self.history) - 1:
            bpy.ops.ed.redo()
            self.place += 1

    def act(self):
        changing = ["convert", "edit", "delete", "duplicate", "remove", "separate"]
        keeping = ["scrub", "scrub", "switch", "bake", "clear", "save"]
        name = self.random.choice([*changing, *keeping, "load", "undo", "undo", "redo"])
        try:
            getattr(self, name)()
        except RuntimeError as error:
            assert any(phrase in str(error) for phrase in REFUSALS) and "Traceback" not in str(
                error
            ), error
            name = "refused"
        if name not in changing:
            assert users_work() == self.history[self.place], name
        if name in (*changing, *keeping):
            bpy.ops.ed.undo_push()
            self.history[self.place + 1 :] = [users_work()]
            self.place += 1


def test_a_thousand_actions_raise_nothing_and_lose_nothing(tmp_path):
    mixed_scene()
    scene().frame_end = 8
    user = User(tmp_path / "scene.blend")
    for _ in range(1000):
        user.act()
        assert not addon("playback.live").state_of(scene()).error
    work = users_work()
    ops.clear_bake()
    scene().ellipsim.mode = "OFF"
    assert users_work() == work
    for obj in meshes():
        assert not obj.constraints and np.isfinite(world(obj)).all()
        assert {modifier.name for modifier in obj.modifiers} <= {"Scatter", "Ellipsim Separate"}
