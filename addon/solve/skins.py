"""Binding a soft body's mesh to its particles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..blender import meshes, weights
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene, revealed
from ..blender.modifiers import as_fine_as_rendered, switched_off
from ..kernels import es
from ..read import marks
from ..read.reader import Reader


class Binding(NamedTuple):
    digest: str  # equal bindings share one table
    vertices: Array
    is_cage: bool  # whether later modifiers make another surface of those
    rest: es.Ellipsoids
    skin: es.Skin
    pinned: Array  # for each particle


def bind(evaluated: EvaluatedScene, reader: Reader) -> dict[int, Binding]:
    """For each soft member. Our own modifiers must be off."""
    participants = reader.participants
    soft = {
        n: evaluated.objects[m.uid] for n, m in enumerate(participants.members) if m.role == "SOFT"
    }
    skins: dict[str, es.Skin] = {}
    bindings = {}
    later = [modifier for obj in soft.values() for modifier in marks.after_skin(obj)]
    before = [m for obj in soft.values() for m in obj.modifiers if m not in later]
    with revealed(soft.values()), switched_off(later), as_fine_as_rendered(before):
        for number, obj in soft.items():
            group = obj.ellipsim.pin_group
            held = weights.read(evaluated, obj, [group]) if group in obj.vertex_groups else None
            evaluated.update()
            vertices = meshes.from_object(evaluated.of(obj)).vertices
            rest = participants.local[reader.rows_of(number)]
            digest = meshes.digest_of(vertices, rest.centers, rest.radii, rest.rotations)
            if digest not in skins:
                skins[digest] = es.Skin(vertices, rest)
            pinned = np.zeros(len(rest), bool)
            if held is not None:
                # A particle is pinned if it leads a pinned vertex, however small the group is.
                skin = skins[digest]
                leading = np.take_along_axis(skin.indices, skin.weights.argmax(axis=1)[:, None], 1)
                pinned[leading[held >= 0.5]] = True
            is_cage = any(m.type in ("SUBSURF", "MULTIRES") for m in marks.after_skin(obj))
            bindings[number] = Binding(digest, vertices, is_cage, rest, skins[digest], pinned)
    return bindings
