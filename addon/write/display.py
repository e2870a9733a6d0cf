"""Showing one frame's motion in the scene, and taking it away without a trace."""

from collections.abc import Container, Iterable

import numpy as np

from ..blender import bulk
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..protocols import Modifier, Object
from ..read import marks, stored
from ..read.participants import Participants
from ..solve import motion, skins
from ..solve.motion import Motion
from . import bones, constraints, skin_tables, tables

# The scale of an object that is not to be seen. Disabling it would take it out of the simulation's
# input, and zero would leave no inverse.
VANISHED = 1e-6


class Carried:
    """The objects that move with the bodies, and the matrix by which each is carried."""

    def __init__(self, evaluated: EvaluatedScene, participants: Participants) -> None:
        self.uids = np.array(list(participants.carried), dtype=np.int64)
        self.members = np.array(list(participants.carried.values()), dtype=np.int64)
        carriers = [
            participants.carrier_of(evaluated.objects[uid]) or -1 for uid in participants.carried
        ]
        self.carriers = bulk.find(self.uids, np.array(carriers, dtype=np.int64))
        self.is_child = self.carriers >= 0

    def rows(self, moved: Motion) -> Array:
        return np.asarray(moved.rows[moved.spans(self.members)[0]])

    def hidden(self, moved: Motion) -> Array:
        return np.isin(moved.keys[moved.spans(self.members)[0]], moved.hidden)

    def _undone(self, matrices: Array) -> Array:
        return np.linalg.inv(matrices[self.carriers[self.is_child]])

    def after_parents(self, moved: Motion) -> Array:
        """What is left of each object's motion once its moved ancestors have taken it along.

        As (n, 4, 4): a turn about the object's origin, and the shift of that origin.
        """
        matrices = motion.to_matrices(self.rows(moved))
        inherited = np.tile(np.eye(4), (len(matrices), 1, 1))
        inherited[self.is_child] = matrices[self.carriers[self.is_child]]
        change = matrices - inherited
        matrices[:, :3, :3] = matrices[:, :3, :3] @ inherited[:, :3, :3].swapaxes(1, 2)
        matrices[:, :3, 3] = (
            np.einsum("nij,nj->ni", change[:, :3, :3], moved.origins) + change[:, :3, 3]
        )
        matrices[self.hidden(moved), :3, :3] *= VANISHED
        return matrices

    def before_parents(self, matrices: Array) -> Array:
        """What is left of each motion if it comes first, in the scene as it stands."""
        left = matrices.copy()
        left[self.is_child] = self._undone(matrices) @ matrices[self.is_child]
        return left


def hide(objects: Iterable[Object]) -> None:
    """Put objects back on their own animation, whichever scene moved them."""
    for obj in objects:
        constraints.hide(obj)
        bones.hide(obj)
        for modifier in marks.modifiers_in(obj, "live"):
            if modifier.show_viewport or modifier.show_render:
                modifier.show_viewport = modifier.show_render = False


def detach(objects: Iterable[Object]) -> None:
    objects = list(objects)
    constraints.detach(objects)
    bones.detach(objects)
    tables.remove(objects, "live")
    constraints.release_anchors()


class Display:
    """Attaches what shows the motion. That must be hidden, and stays so until `show`."""

    def __init__(
        self,
        evaluated: EvaluatedScene,
        participants: Participants,
        bindings: dict[int, skins.Binding],
    ) -> None:
        self.carried = Carried(evaluated, participants)
        self._in_nodes = {m.uid: n for n, m in enumerate(participants.members) if m.is_in_nodes}
        self._written = np.tile(constraints.STILL, (len(self.carried.uids), 1))
        self._shown: dict[int, tuple[Array, ...]] = {}
        self._armatures = {participants.members[number].root for number in participants.skeletons}
        bones.detach(obj for uid, obj in evaluated.objects.items() if uid not in self._armatures)
        others = (obj for uid, obj in evaluated.objects.items() if uid not in participants.carried)
        constraints.detach(others)
        constraints.attach(evaluated.objects[uid] for uid in participants.carried)
        existing = skin_tables.existing(evaluated.objects.values())
        stale = []
        for uid, obj in evaluated.objects.items():
            number = self._in_nodes.get(uid)
            skin = skin_tables.table_for(bindings[number], existing) if number in bindings else None
            ours = marks.modifiers_in(obj, "live")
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
    def _is_usable(modifier: Modifier, skin: Object | None) -> bool:
        """A duplicated object shares its original's table, and needs its own."""
        table = tables.input_of(modifier, "Table")
        is_own = table and table.users == 1 and modifier.node_group.users == 1
        is_current = modifier.node_group.get("ellipsim_format") == stored.VERSION
        return bool(is_own and is_current and tables.input_of(modifier, "Skin") == skin)

    def _carry(self, evaluated: EvaluatedScene, wanted: Array) -> bool:
        changed = np.flatnonzero((wanted != self._written).any(axis=1))
        uids, matrices = self.carried.uids[changed].tolist(), constraints.tiled(wanted[changed])
        for uid, each in zip(uids, matrices, strict=True):
            constraints.write(evaluated.objects[uid], each)
        self._written = wanted
        return len(changed) > 0

    def hide(self, evaluated: EvaluatedScene, only: Container[int] | None = None) -> None:
        wanted = self._written.copy()
        wanted[[only is None or uid in only for uid in self.carried.uids.tolist()]] = (
            constraints.STILL
        )
        self._carry(evaluated, wanted)
        hidden = [uid for uid in self._shown if only is None or uid in only]
        hide(evaluated.objects[uid] for uid in hidden)
        hide(evaluated.objects[uid] for uid in self._armatures if only is None or uid in only)
        for uid in hidden:
            del self._shown[uid]

    def show(self, evaluated: EvaluatedScene, moved: Motion) -> None:
        if len(self.carried.uids):
            matrices = self.carried.after_parents(moved)
            self._carry(evaluated, matrices.transpose(0, 2, 1).reshape(-1, 16).astype(np.float32))
        spans = moved.spans(np.array(list(self._in_nodes.values()), dtype=np.int64))
        for uid, (begin, end) in zip(self._in_nodes, spans.T, strict=True):
            frame = moved.of_member(slice(begin, end))
            if uid in self._shown and all(map(np.array_equal, self._shown[uid], frame)):
                continue
            for modifier in marks.modifiers_in(evaluated.objects[uid], "live"):
                if table := tables.input_of(modifier, "Table"):
                    tables.fill(table, 0, [frame])
                if uid not in self._shown:
                    modifier.show_viewport = modifier.show_render = True
            self._shown[uid] = frame
        for uid in self._armatures:
            if uid in moved.poses and not moved.poses[uid].is_animated:
                bones.show(evaluated.objects[uid], moved.poses[uid].matrices)
            else:
                bones.hide(evaluated.objects[uid])
