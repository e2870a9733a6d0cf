"""A thousand things that a user might do, in a seeded order.

ELLIPSIM_SEEDS="1 2 3" tries other orders.
"""

import os
import random

import bpy
import numpy as np
import pytest

# isort: split
import bmesh

from support.blender import addon, ball, convert, key, mixed_scene, scene, select, world
from support.libraries import bring, override, save_library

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

UNEDITED = "unedited"  # marks a mesh that no action has changed


def meshes():
    return sorted(
        (o for o in scene().objects if o.type == "MESH" and o.name != "Floor"),
        key=lambda o: o.name_full,
    )


def is_writable(obj):
    return not obj.library and not obj.data.library


def users_work():
    """Each object's keys, start pose, settings and hand-made ellipsoids, under any bake."""
    stored, found = addon("read.stored"), {}
    for obj in meshes():
        record, animation = stored.record_of(scene(), obj), obj.animation_data
        is_baked = record and record.has_keys
        action = record.action if is_baked else animation and animation.action
        start = record if is_baked else obj
        place = action.frame_range[:] if action else start.location[:]
        body = stored.fit_of(scene(), obj)
        # They follow the mesh in their own time, but keep their number.
        by_hand = len(body.ellipsoids) if body.is_edited else None
        found[obj.name_full] = (
            action and action.name,
            (place, start.rotation_euler[:], obj.scale[:]),
            (len(body.ellipsoids) > 0, by_hand, stored.settings_of(scene(), obj).friction),
            stored.read([body])[0].radii.tolist() if by_hand and UNEDITED in obj.data else None,
        )
    return found


class User:
    def __init__(self, seed, folder):
        self.random, self.path = random.Random(seed), str(folder / "scene.blend")
        self.library, self.saved, self.actions = folder / "library.blend", None, []
        self.start_history()

    def start_history(self):
        bpy.ops.ed.undo_push()
        self.history, self.place = [users_work()], 0

    def pick(self):
        select(obj := self.random.choice(meshes()))
        self.actions[-1] += f"({obj.name})"
        return obj

    def pick_to_edit(self):
        """A local mesh of its own, or nothing."""
        obj = self.pick()
        if is_writable(obj) and obj.data.users == 1 and not scene().ellipsim.bake_id:
            obj.data.pop(UNEDITED, None)
            return obj

    def set_origin(self):
        if self.pick_to_edit():
            scene().cursor.location = [self.random.uniform(-2, 2) for _ in range(3)]
            bpy.ops.object.origin_set(type="ORIGIN_CURSOR")

    def apply_transform(self):
        if self.pick_to_edit():
            bpy.ops.object.transform_apply(location=False)

    def edit_mesh(self):
        if obj := self.pick_to_edit():
            obj.data.vertices[0].co.z += 0.1
            obj.data.update()

    def change_modifier(self):
        if obj := self.pick_to_edit():
            if modifier := obj.modifiers.get("Displace"):
                obj.modifiers.remove(modifier)
            else:
                obj.modifiers.new("Displace", "DISPLACE").strength = 0.1

    def join(self):
        first, second = self.pick_to_edit(), self.pick_to_edit()
        if (
            first
            and second
            and first != second
            and len(meshes()) > 4
            and len(second.data.vertices) < 500
        ):
            select(first, second)
            bpy.ops.object.join()

    def split(self):
        obj = self.pick_to_edit()
        if obj and len(meshes()) < 9 and len(obj.data.polygons) >= 40:
            bpy.ops.object.mode_set(mode="EDIT")
            bpy.ops.mesh.select_all(action="DESELECT")
            faces = list(bmesh.from_edit_mesh(obj.data).faces)
            for face in faces[: len(faces) // 2]:
                face.select = True
            bpy.ops.mesh.separate()
            bpy.ops.object.mode_set(mode="OBJECT")

    def refit(self):
        self.pick()
        ops.refit()

    def set_friction(self):
        if not (obj := self.pick()).library:
            obj.ellipsim.friction = self.random.choice([0.25, 0.75])

    def override(self):
        if len(meshes()) < 9:
            override(self.library, self.random.random() < 0.5)

    def bring(self):
        is_link = self.random.random() < 0.5
        if len(meshes()) < 9 and not any(obj.library for obj in scene().objects):
            bring(self.library, "Prop", link=is_link)

    def stretch_time(self):
        scene().render.frame_map_new = self.random.choice([100, 100, 50, 200, 300])

    def key_gravity(self):
        scene().gravity.z = self.random.uniform(-12, 0)
        scene().keyframe_insert("gravity", frame=self.random.randint(1, 8))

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
            if not self.pick().override_library:
                bpy.ops.object.delete()
            else:  # on its own, Blender would bring it back
                bpy.data.collections.remove(bpy.context.object.users_collection[0])

    def duplicate(self):
        if len(meshes()) < 9:
            if not is_writable(self.pick()):
                return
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
            before = {each.session_uid for each in bpy.data.collections}
            bpy.ops.ed.undo()
            self.place -= 1
            # With no add-on at all, Blender 5.2 now and then restores one outside the scene.
            for each in bpy.data.collections:
                if each.override_library and each.session_uid not in before and not each.users:
                    scene().collection.children.link(each)

    def redo(self):
        if self.place < len(self.history) - 1:
            bpy.ops.ed.redo()
            self.place += 1

    def act(self):
        changing = ["convert", "edit", "delete", "duplicate", "remove", "separate"]
        changing += ["set_origin", "apply_transform", "edit_mesh", "change_modifier", "join"]
        changing += ["split", "refit", "set_friction", "override", "bring"]
        keeping = ["scrub", "scrub", "switch", "bake", "clear", "save"] * 2
        keeping += ["stretch_time", "key_gravity"]
        name = self.random.choice([*changing, *keeping, *["load", "undo", "undo", "redo"] * 2])
        self.actions.append(name)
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


def play(user):
    for _ in range(1000):
        user.act()
        assert not addon("playback.live").state_of(scene()).error
        assert not [obj for obj in scene().objects if obj.name.startswith(".Ellipsim")]
    work = users_work()
    ops.clear_bake()
    scene().ellipsim.mode = "OFF"
    assert users_work() == work
    for obj in meshes():
        assert not obj.constraints and np.isfinite(world(obj)).all()
        own = {"Scatter", "Displace", "Ellipsim Separate"}
        assert {modifier.name for modifier in obj.modifiers} <= own


@pytest.mark.parametrize("seed", [*map(int, os.environ.get("ELLIPSIM_SEEDS", "2020").split())])
def test_a_thousand_actions_raise_nothing_and_lose_nothing(seed, tmp_path):
    (prop,) = convert(ball("Prop", (0, -2, 2), 0.5))
    key(prop, f1=(0, -2, 2), f8=(0, 0, 2))
    scene().ellipsim.mode = "SIMULATE"
    scene().frame_set(8)
    save_library(tmp_path / "library.blend", [prop])
    mixed_scene()
    scene().frame_end = 8
    for obj in meshes():
        obj.data[UNEDITED] = True
    user = User(seed, tmp_path)
    try:
        play(user)
    except BaseException as error:
        error.add_note(f"Seed {seed}, after {len(user.actions)} actions: {' '.join(user.actions)}")
        raise
