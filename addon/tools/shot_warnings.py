"""Set-up warnings about what directs a simulation: constraints, fields and kill volumes."""

from collections.abc import Iterator

from ..blender import curves
from ..blender.evaluated_scene import EvaluatedScene
from ..protocols import Object
from ..read import stored
from ..read.direction import directors, fields
from ..read.participants import Participants, is_blenders


def _of_constraint(evaluated: EvaluatedScene, obj: Object, bodies: set[int]) -> Iterator[str]:
    ends = directors.ends_of(evaluated, obj)
    if ends and not any(end.session_uid in bodies for end in ends):
        return  # it is for Blender's own
    if len(ends) < 2:
        held = "".join(f" '{end.name}' to" for end in ends)
        yield f"'{obj.name}' joins{held} a deleted or missing object. Choose another one."
    for end in (end for end in ends if end.session_uid not in bodies):
        if is_blenders(evaluated.scene, end) or curves.animated_paths(end):
            remedy = "Convert that, and make it Pinned."
            yield f"'{obj.name}' does not follow '{end.name}', which is no body. {remedy}"


def found(evaluated: EvaluatedScene, participants: Participants) -> Iterator[str]:
    bodies = {uid for member in participants.members for uid in (member.uid, member.root)}
    for obj in filter(directors.directs, evaluated.objects.values()):
        if obj.rigid_body_constraint:
            yield from _of_constraint(evaluated, obj, bodies)
        kind = fields.type_of(obj) if fields.acts_in(evaluated.scene, obj) else ""
        if kind and kind not in fields.KINDS:
            yield f"'{obj.name}': a field of this type does not act on bodies. Try Force or Wind."
        is_moved = (
            obj.session_uid in participants.carried or participants.carrier_of(obj) is not None
        )
        if is_moved and (kind or obj.ellipsim.is_kill_volume):
            yield f"'{obj.name}' acts where its keys put it, and not where the simulation does."
        if obj.ellipsim.is_kill_volume and len(stored.fit_of(evaluated.scene, obj).ellipsoids):
            yield f"'{obj.name}' is a kill volume, and so no body."
