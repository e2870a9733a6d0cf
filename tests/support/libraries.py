"""Files that link, override and append from each other."""

import bpy

from .blender import new_file, scene, select


def save_library(path, objects):
    """Save the open file with these objects in the collection 'Props', and start a new one."""
    props = bpy.data.collections.new("Props")
    scene().collection.children.link(props)
    for obj in objects:
        scene().collection.objects.unlink(obj)
        props.objects.link(obj)
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    new_file()


def override(path, editable=True):
    """Link the library's 'Props', and make a library override. Returns the new objects."""
    before = set(scene().objects)
    bpy.ops.wm.link(directory=f"{path}/Collection/", filename="Props", instance_collections=True)
    select(*(set(scene().objects) - before))
    bpy.ops.object.make_override_library()
    made = sorted(set(scene().objects) - before, key=lambda obj: obj.name)
    for obj in made:
        obj.override_library.is_system_override = not editable
    bpy.context.view_layer.update()
    return made


def local(name):
    """Not the library's object of the same name."""
    return bpy.data.objects[name, None]


def bring(path, name, *, link=False):
    operator = bpy.ops.wm.link if link else bpy.ops.wm.append
    before = set(scene().objects)
    operator(directory=f"{path}/Object/", filename=name)
    bpy.context.view_layer.update()
    return next((obj for obj in set(scene().objects) - before if obj.name.startswith(name)), None)
