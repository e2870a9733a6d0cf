"""The objects that act on a simulation without being bodies, and what they are on each frame."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from ...blender import meshes
from ...blender.bulk import Array
from ...blender.evaluated_scene import EvaluatedScene
from ...blender.meshes import Mesh
from ...protocols import Object
from . import fields, links

_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_QUADS = np.array(
    [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)], np.int64
)
_BOX = _QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


class Directors(NamedTuple):
    """As session_uids. A constraint is its own, and those of its two objects."""

    fields: tuple[int, ...] = ()
    constraints: tuple[tuple[int, int, int], ...] = ()
    kill_volumes: tuple[int, ...] = ()

    @staticmethod
    def among(evaluated: EvaluatedScene, objects: Iterable[Object]) -> Directors:
        found = sorted(filter(directs, objects), key=lambda obj: obj.name_full)
        ends = ((obj, ends_of(evaluated, obj)) for obj in found)
        return Directors(
            tuple(obj.session_uid for obj in found if fields.acts_in(evaluated.scene, obj)),
            tuple(
                (obj.session_uid, e[0].session_uid, e[1].session_uid)
                for obj, e in ends
                if len(e) == 2
            ),
            tuple(obj.session_uid for obj in found if obj.ellipsim.is_kill_volume),
        )

    def uids(self) -> list[int]:
        return [*self.fields, *(own for own, _, _ in self.constraints), *self.kill_volumes]


def directs(obj: Object) -> bool:
    return bool(obj.rigid_body_constraint or fields.type_of(obj) or obj.ellipsim.is_kill_volume)


def ends_of(evaluated: EvaluatedScene, obj: Object) -> list[Object]:
    """Those of a constraint's two objects that are in the scene."""
    given = obj.rigid_body_constraint
    ends = dict.fromkeys((given.object1, given.object2) if given else ())
    return [end for end in ends if end and end.session_uid in evaluated.objects]


def _volume(evaluated: EvaluatedScene, obj: Object) -> Mesh:
    shown = evaluated.of(obj)
    if shown.hide_viewport:
        return meshes.NOTHING
    box = Mesh(_CORNERS * shown.empty_display_size, _BOX)
    mesh = box if obj.type == "EMPTY" else meshes.from_object(shown)
    return mesh.placed(np.array(shown.matrix_world, float))


class Direction(NamedTuple):
    """The directors at one moment, each by its session_uid."""

    fields: dict[int, fields.PlacedField | None]
    links: dict[int, links.Link | None]
    pivots: dict[int, Array]  # each constraint's (4, 4) matrix, as it was first read
    kill_volumes: dict[int, Mesh]

    def renewed(
        self, evaluated: EvaluatedScene, directors: Directors, changing: Container[int] | None
    ) -> Direction:
        def due(uids: Iterable[int]) -> list[tuple[int, Object]]:
            return [(u, evaluated.objects[u]) for u in uids if changing is None or u in changing]

        constraints = due(own for own, _, _ in directors.constraints)
        pivots = {
            uid: np.array(evaluated.of(obj).matrix_world.normalized(), float)
            for uid, obj in constraints
            if uid not in self.pivots
        }
        return Direction(
            self.fields
            | {uid: fields.placed(evaluated, obj) for uid, obj in due(directors.fields)},
            self.links | {uid: links.read(evaluated, obj) for uid, obj in constraints},
            self.pivots | pivots,
            self.kill_volumes
            | {u: _volume(evaluated, obj) for u, obj in due(directors.kill_volumes)},
        )


NO_DIRECTION = Direction({}, {}, {}, {})
