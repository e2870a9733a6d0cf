"""Setting up simulations in Blender, and following them."""

import bpy
import numpy as np

from .blender import add, ball, convert, place, scene, select


def simulate(frames=48, gravity=True):
    scene().frame_end, scene().use_gravity = frames, gravity
    scene().ellipsim.mode = "SIMULATE"


def track(read, frames=None):
    """read: an object, for its places; or a function."""
    found = []
    for frame in frames or range(1, scene().frame_end + 1):
        scene().frame_set(frame)
        found.append(read() if callable(read) else place(read))
    return np.array(found)


def body(name="Ball", at=(0, 0, 0), radius=0.1, **settings):
    (obj,) = convert(ball(name, at, radius), mode="VOLUME")
    for key, value in settings.items():
        setattr(obj.ellipsim, key, value)
    return obj


def key_kind(obj, **kinds):
    for frame, kind in kinds.items():
        obj.ellipsim.kind = kind
        obj.keyframe_insert("ellipsim.kind", frame=int(frame[1:]))


def rigid(obj, **settings):
    """Make it one of Blender's own rigid bodies."""
    select(obj)
    bpy.ops.rigidbody.object_add()
    for key, value in ({"linear_damping": 0, "angular_damping": 0} | settings).items():
        setattr(obj.rigid_body, key, value)
    return obj


def constraint(kind, first, second, at=(0, 0, 0), turn=(0, 0, 0), **settings):
    if not scene().rigidbody_world:
        bpy.ops.rigidbody.world_add()
    obj = add("Joint", None, at, rotation_euler=turn)
    select(obj)
    bpy.ops.rigidbody.constraint_add(type=kind)
    for key, value in ({"object1": first, "object2": second} | settings).items():
        setattr(obj.rigid_body_constraint, key, value)
    return obj


def field(kind, at=(0, 0, 0), turn=(0, 0, 0), **settings):
    bpy.ops.object.effector_add(type=kind, location=at, rotation=turn)
    for key, value in settings.items():
        setattr(bpy.context.object.field, key, value)
    return bpy.context.object


def same_when_scrubbed_saved_and_baked(read, frames, path):
    """Returns what `read` gives on these frames. It must look objects up by name."""

    def alike(found):
        return all(
            np.allclose(a, b, atol=2e-4) and np.shape(a) == np.shape(b)
            for a, b in zip(found, live, strict=True)
        )

    def sample(order):
        found = {frame: (scene().frame_set(frame), read())[1] for frame in order}
        return [found[frame] for frame in frames]

    live = sample(frames)
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert alike([*live[:-1], read()]), "as opened"
    assert alike(sample(frames[::-1])), "scrubbed"
    assert bpy.ops.ellipsim.bake() == {"FINISHED"}
    assert alike(sample(frames)), "baked"
    bpy.ops.ellipsim.clear_bake()
    assert alike(sample(frames)), "cleared"
    return live
