"""A human figure of one skinned mesh, and a walk for it. It faces −Y, and is 1.75 m tall."""

import math

import bpy
from mathutils import Vector

# Of each bone: its parent, head, tail, and the radii of its flesh at both ends.
_TRUNK = {
    "hips": (None, (0, 0, 0.92), (0, 0, 1.08), 0.14, 0.12),
    "spine": ("hips", (0, 0, 1.08), (0, 0, 1.24), 0.12, 0.135),
    "chest": ("spine", (0, 0, 1.24), (0, 0, 1.44), 0.145, 0.12),
    "neck": ("chest", (0, 0, 1.44), (0, 0, 1.58), 0.05, 0.05),
    "head": ("neck", (0, 0, 1.58), (0, -0.01, 1.68), 0.08, 0.095),
}
_SIDE = {
    "upper_arm": ("chest", (0.16, 0, 1.42), (0.34, 0.01, 1.19), 0.058, 0.045),
    "forearm": ("upper_arm", (0.34, 0.01, 1.19), (0.48, -0.02, 0.98), 0.045, 0.035),
    "hand": ("forearm", (0.48, -0.02, 0.98), (0.54, -0.03, 0.89), 0.04, 0.035),
    "thigh": ("hips", (0.1, 0, 0.9), (0.12, 0, 0.5), 0.085, 0.06),
    "shin": ("thigh", (0.12, 0, 0.5), (0.13, 0, 0.08), 0.06, 0.042),
    "foot": ("shin", (0.13, 0, 0.08), (0.13, -0.16, 0.04), 0.05, 0.038),
}
_STRIDE, _PERIOD = 1.2, 24  # metres and frames, of two steps


def _bones() -> dict[str, tuple[str | None, Vector, Vector, float, float]]:
    found = {name: (up, Vector(a), Vector(b), r, s) for name, (up, a, b, r, s) in _TRUNK.items()}
    for ending, sign in ((".L", Vector((1, 1, 1))), (".R", Vector((-1, 1, 1)))):
        for name, (up, a, b, r, s) in _SIDE.items():
            found[name + ending] = (
                up + ending * (up in _SIDE),
                Vector(a) * sign,
                Vector(b) * sign,
                r,
                s,
            )
    return found


def _flesh(name: str) -> bpy.types.Object:
    balls = []
    for _, head, tail, first, last in _bones().values():
        for k in range(13):
            radius = first + (last - first) * k / 12
            bpy.ops.mesh.primitive_ico_sphere_add(radius=radius, location=head.lerp(tail, k / 12))
            balls.append(bpy.context.object)
    with bpy.context.temp_override(selected_editable_objects=balls):
        bpy.ops.object.join()
    mesh = bpy.context.object
    bpy.ops.object.transform_apply()
    mesh.name, mesh.data.remesh_voxel_size = name, 0.025
    bpy.ops.object.voxel_remesh()
    bpy.ops.object.shade_smooth()
    return mesh


def figure(name: str = "Figure") -> tuple[bpy.types.Object, bpy.types.Object]:
    """Its armature and its mesh."""
    mesh = _flesh(name)
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = bpy.context.object
    rig.name, bones = f"{name} Rig", rig.data.edit_bones
    bones.remove(bones[0])
    for label, (parent, head, tail, _, _) in _bones().items():
        bone = bones.new(label)
        bone.head, bone.tail, bone.parent = head, tail, bones.get(parent or "")
        bone.use_connect = bool(parent) and bone.parent.tail == bone.head
    bpy.ops.object.mode_set(mode="OBJECT")
    mesh.select_set(True)
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    return rig, mesh


def walk(rig: bpy.types.Object, frames: int) -> None:
    """Keys that take it forwards from where it stands."""
    start, way = rig.location.copy(), rig.rotation_euler.to_matrix() @ Vector((0, -1, 0))
    for frame in range(1, frames + 1, 2):
        rig.location = start + way * _STRIDE * (frame - 1) / _PERIOD
        rig.keyframe_insert("location", frame=frame)
        for ending, lag in (".L", 0), (".R", math.pi):
            phase = 2 * math.pi * (frame - 1) / _PERIOD + lag
            angles = {"thigh": -0.35 * math.sin(phase), "shin": 0.6 * max(math.cos(phase), 0)}
            for name, angle in (angles | {"upper_arm": 0.3 * math.sin(phase)}).items():
                bone = rig.pose.bones[name + ending]
                axis = bone.bone.matrix_local.to_3x3().inverted() @ Vector((1, 0, 0))
                bone.rotation_quaternion = math.cos(angle / 2), *(math.sin(angle / 2) * axis)
                bone.keyframe_insert("rotation_quaternion", frame=frame)
