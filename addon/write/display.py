"""Showing one frame's motion in the scene, and taking it away without a trace."""

from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from ..blender import bulk, nodes
from ..blender.bulk import Array
from ..blender.evaluated_scene import Stage
from ..read import stored
from ..read.participants import Cast
from ..solve import motion, skins
from ..solve.motion import Motion
from . import constraints, tables

_IDENTITY = np.eye(4, dtype=np.float32).ravel()


class Carried:
    """The objects that a cast moves, and the matrix by which each is carried."""

    def __init__(self, stage: Stage, cast: Cast) -> None:
        self.uids = np.array(list(cast.carried), dtype=int)
        self.members = np.array(list(cast.carried.values()), dtype=int)
        carriers = [cast.carrier_of(stage.objects[uid]) or -1 for uid in cast.carried]
        self.carriers = bulk.find(self.uids, np.array(carriers, dtype=int))
        self.is_child = self.carriers >= 0

    def rows(self, moved: Motion) -> Array:
        return np.asarray(moved.rows[moved.spans(self.members)[0]])

    def _undone(self, matrices: Array) -> Array:
        return np.linalg.inv(matrices[self.carriers[self.is_child]])

    def after_parents(self, matrices: Array) -> Array:
        """What is left of each object's motion once its moved ancestors have taken it along."""
        left = matrices.copy()
        left[self.is_child] = matrices[self.is_child] @ self._undone(matrices)
        return left

    def before_parents(self, matrices: Array) -> Array:
        """The same, as a motion that comes first, in the scene as it stands."""
        left = matrices.copy()
        left[self.is_child] = self._undone(matrices) @ matrices[self.is_child]
        return left


def _write(obj: Any, matrix: Array) -> None:
    stack = obj.constraints
    if len(stack) == 1:
        # Twice as fast as assigning, which rebuilds more than the transform.
        stack.foreach_set("inverse_matrix", matrix)
        obj.update_tag(refresh={"OBJECT"})
    else:
        stack[constraints.LIVE].inverse_matrix = matrix.reshape(4, 4).tolist()


def hide(objects: Iterable[Any]) -> None:
    """Put objects back on their own animation, whichever scene moved them."""
    for obj in objects:
        if stored.is_read_only(obj):
            continue
        for constraint in constraints.with_target(obj, "anchor"):
            if not constraint.inverse_matrix.is_identity:
                constraint.inverse_matrix = _IDENTITY.reshape(4, 4).tolist()
        for modifier in nodes.modifiers_in(obj, "live"):
            if modifier.show_viewport or modifier.show_render:
                modifier.show_viewport = modifier.show_render = False


def detach(objects: Iterable[Any]) -> None:
    objects = [obj for obj in objects if not stored.is_read_only(obj)]
    constraints.detach(objects)
    tables.remove(objects, "live")
    constraints.release_anchors()


class Display:
    """Attaches what shows a cast's motion. The scene must be hidden, and stays so until `show`."""

    def __init__(self, stage: Stage, cast: Cast, bindings: dict[int, skins.Binding]) -> None:
        self.carried = Carried(stage, cast)
        self._in_nodes = {m.uid: n for n, m in enumerate(cast.members) if m.is_in_nodes}
        self._written = np.tile(_IDENTITY, (len(self.carried.uids), 1))
        self._shown: dict[int, Array] = {}
        others = (obj for uid, obj in stage.objects.items() if uid not in cast.carried)
        constraints.detach(others)
        constraints.attach(stage.objects[uid] for uid in cast.carried)
        existing = skins.existing_tables(list(stage.objects.values()))
        stale = []
        for uid, obj in stage.objects.items():
            number = self._in_nodes.get(uid)
            skin = skins.table_for(bindings[number], existing) if number in bindings else None
            ours = [] if stored.is_read_only(obj) else nodes.modifiers_in(obj, "live")
            if number is not None and len(ours) == 1 and self._is_usable(ours[0], skin):
                tables.put_in_order(obj, ours[0])
                continue
            for modifier in ours:
                stale.append(modifier.node_group)
                obj.modifiers.remove(modifier)
            if number is not None:
                group = tables.new_group("live", [(0, tables.new_table("Motion"))], skin)
                modifier = tables.add(obj, group)
                modifier.show_viewport = modifier.show_render = False
        tables.discard(stale)

    @staticmethod
    def _is_usable(modifier: Any, skin: Any) -> bool:
        """A duplicated object shares its original's table, and needs its own."""
        table = tables.input_of(modifier, "Table")
        is_own = table and table.users == 1 and modifier.node_group.users == 1
        return bool(is_own and tables.input_of(modifier, "Skin") == skin)

    def _carry(self, stage: Stage, wanted: Array) -> bool:
        changed = np.flatnonzero((wanted != self._written).any(axis=1))
        for uid, matrix in zip(self.carried.uids[changed].tolist(), wanted[changed], strict=True):
            _write(stage.objects[uid], matrix)
        self._written = wanted
        return len(changed) > 0

    def hide(self, stage: Stage, only: Container[int] | None = None) -> None:
        wanted = self._written.copy()
        wanted[[only is None or uid in only for uid in self.carried.uids.tolist()]] = _IDENTITY
        self._carry(stage, wanted)
        hidden = [uid for uid in self._shown if only is None or uid in only]
        hide(stage.objects[uid] for uid in hidden)
        for uid in hidden:
            del self._shown[uid]

    def show(self, stage: Stage, moved: Motion) -> None:
        if len(self.carried.uids):
            matrices = self.carried.after_parents(motion.to_matrices(self.carried.rows(moved)))
            self._carry(stage, matrices.transpose(0, 2, 1).reshape(-1, 16).astype(np.float32))
        spans = moved.spans(np.array(list(self._in_nodes.values()), dtype=int))
        for uid, (begin, end) in zip(self._in_nodes, spans.T, strict=True):
            rows = moved.rows[begin:end]
            if uid in self._shown and np.array_equal(self._shown[uid], rows):
                continue
            for modifier in nodes.modifiers_in(stage.objects[uid], "live"):
                tables.fill(tables.input_of(modifier, "Table"), 0, [(moved.keys[begin:end], rows)])
                if uid not in self._shown:
                    modifier.show_viewport = modifier.show_render = True
            self._shown[uid] = rows
