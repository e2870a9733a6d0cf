"""Whether a body's ellipsoids still stand for its mesh."""

import numpy as np

from ..blender import meshes
from ..blender.bulk import Array
from ..blender.meshes import Mesh
from ..protocols import Body, Object
from . import instances, rigs, signatures
from .snapshot import has_volume

UNCHANGED = np.eye(4)


def is_rig(obj: Object, body: Body) -> bool:
    """Whether its fit is of the rest pose."""
    return body.shape == "BONES" and rigs.armature_of(obj) is not None


def refits_itself(obj: Object, body: Body) -> bool:
    """An instancer's ellipsoids are filed by source mesh, and a new source is fitted when read."""
    return body.shape == "INSTANCES" and instances.can_instance(obj)


def change_of(obj: Object, body: Body, mesh: Mesh) -> Array | None:
    """The (4, 4) map from the mesh as it was fitted to `mesh`. None if there is no such map."""
    fit = body.fit
    if body.shape == "INSTANCES":
        return None
    if body.shape == "BONES" and not body.is_edited:
        is_repainted = fit.weights_digest not in ("", rigs.weights_digest(obj))
        if is_repainted or not is_rig(obj, body):
            return None
    if fit.digest == mesh.digest:
        return UNCHANGED
    if not fit.digest:  # format 1 noted only this of rigs and imports
        return UNCHANGED if fit.base_digest == meshes.base_digest(obj) else None
    if fit.size[:] != (len(mesh.vertices), len(mesh.triangles)):
        return None
    change = signatures.affine_map(np.reshape(fit.signature, (-1, 3)), signatures.of(mesh.vertices))
    return change if change is not None and has_volume(change[None])[0] else None
