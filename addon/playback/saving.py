"""What changes in the data while a file is written, and changes back after, or when it is opened.

Live motion is taken off the objects and parked in the scene, so that an object that is appended or
linked from the file brings no helper and no pose of this scene's.

The settings that this file gives an override are copied to the scene too. Blender drops them from
an override if the file is once saved without the add-on.
"""

import bpy
import numpy as np

from ..blender import libraries
from ..protocols import Object, Scene
from ..read import entries, marks, stored
from ..write import bones, constraints, tables


def _own_scenes() -> list[Scene]:
    found = (scene for scene in bpy.data.scenes if not scene.library)
    return [scene for scene in found if scene.ellipsim.version <= stored.VERSION]


def _park(scene: Scene, obj: Object) -> None:
    carrying, playing = marks.constraints_in(obj, "anchor"), marks.modifiers_in(obj, "live")
    if carrying:
        matrix = np.array(carrying[0].inverse_matrix)
        if len(carrying) == 1:  # of format 1, which turns about the world's origin
            shown = np.array(obj.matrix_world.translation)
            matrix[:3, 3] = shown - np.linalg.solve(matrix, [*shown, 1])[:3]
        parked = scene.ellipsim.parked.add()
        parked.target, parked.matrix = obj, matrix.ravel("F").tolist()
        constraints.detach([obj])
    for modifier in playing:
        parked = scene.ellipsim.parked.add()
        parked.target, parked.group = obj, modifier.node_group
        parked.is_shown = modifier.show_viewport
        obj.modifiers.remove(modifier)


def _park_bones(scene: Scene, obj: Object) -> None:
    if (poses := bones.shown(obj)) is not None:
        for bone, pose in zip(obj.pose.bones, poses, strict=True):
            parked = scene.ellipsim.parked.add()
            parked.target, parked.bone, parked.matrix = obj, bone.name, pose.ravel("F").tolist()
    bones.detach([obj])


def _copy_settings(scene: Scene, obj: Object) -> None:
    assert obj.override_library
    own, library = obj.ellipsim, obj.override_library.reference.ellipsim
    changed = [
        n for n in stored.SETTINGS if not np.array_equal(getattr(own, n), getattr(library, n))
    ]
    if changed and (entry := entries.ensure(scene, obj)) and not entry.has_settings:
        stored.copy_settings(own, entry.body, changed)
        entry.has_settings = True
        stored.stamp(scene.ellipsim)
    # Blender 5 overrides the group as a whole if the library has none, and cannot load that.
    for whole in [p for p in obj.override_library.properties if p.rna_path == "ellipsim"]:
        obj.override_library.properties.remove(whole)


def before() -> None:
    after()
    with stored.unchanged():
        for scene in _own_scenes():
            entries.prune(scene)
            for obj in scene.objects:
                if libraries.is_override(obj):
                    _copy_settings(scene, obj)
                if (
                    len(obj.constraints) or len(obj.modifiers)
                ) and obj.ellipsim.version <= stored.VERSION:
                    _park(scene, obj)
                if obj.pose and not obj.library:
                    _park_bones(scene, obj)
            if len(scene.ellipsim.parked):
                stored.stamp(scene.ellipsim)


def _restore_settings(scene: Scene) -> None:
    """Format 1 kept a system override's settings in the same place."""
    for entry in scene.ellipsim.linked:
        if entry.has_settings and entry.target and not libraries.is_linked(entry.target):
            names = list(filter(entry.body.is_property_set, stored.SETTINGS))
            stored.copy_settings(entry.body, entry.target.ellipsim, names)
            for name in names:
                entry.body.property_unset(name)
            entry.has_settings = False


def _unpark(scene: Scene) -> None:
    found = [(each.target, each) for each in scene.ellipsim.parked if each.target]
    found = [(obj, parked) for obj, parked in found if not libraries.is_linked(obj)]
    for armature in {obj for obj, parked in found if parked.bone}:
        poses = {p.bone: p.matrix[:] for obj, p in found if obj == armature and p.bone}
        if armature.pose and all(bone.name in poses for bone in armature.pose.bones):
            listed = [poses[bone.name] for bone in armature.pose.bones]
            bones.show(armature, np.reshape(listed, (-1, 4, 4)).swapaxes(1, 2))
    found = [(obj, parked) for obj, parked in found if not parked.bone]
    constraints.attach(obj for obj, parked in found if not parked.group)
    for obj, parked in found:
        if not parked.group:
            constraints.write(obj, constraints.tiled(np.array(parked.matrix, np.float32)))
        elif not marks.modifiers_in(obj, "live"):
            modifier = tables.add(obj, parked.group)
            modifier.show_viewport = modifier.show_render = parked.is_shown
    scene.ellipsim.parked.clear()


def after() -> None:
    with stored.unchanged():
        for scene in _own_scenes():
            _restore_settings(scene)
            if len(scene.ellipsim.parked):
                _unpark(scene)
