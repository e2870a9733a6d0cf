"""The one-click set-ups for things that fall. Each changes only settings that the panels show."""

import numpy as np

from .. import kernels
from ..blender import jobs
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted, listed
from ..playback import live
from ..protocols import Context, Object
from ..read import fits, stored, surroundings
from ..read.conditions import Conditions
from ..refusal import Refusal
from . import arranging, conversion, softness, taking_over

# For each job: the mode of its fit, the kind of its bodies, and what they are called.
_JOBS = {
    "PROPS": ("SURFACE", "RIGID", ("prop",)),
    "SOFT": ("PARTICLES", "SOFT", ("soft body", "soft bodies")),
}


def set_up(context: Context, selection: list[Object], job: str, preset: str) -> Job[Outcome]:
    """Bodies that fall on the ground and into containers, and touch with their real surfaces."""
    scene, (mode, kind, noun) = context.scene, _JOBS[job]
    arranging.check_unbaked(scene)
    gravity = np.array(Conditions.of(scene).gravity)
    down = gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0, 0, -1.0])
    yield from kernels.ready("fitting")
    yield jobs.READING
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, context.view_layer)
        evaluated.update()
        found = surroundings.sort_out(evaluated, selection, down)
        if not found.props:
            raise Refusal("Select the meshes that are to fall.")
        rooms = [surroundings.encloses(evaluated, obj, found.props) for obj in found.surroundings]
    blenders = {obj for obj in found.props if obj.rigid_body}
    plain = [obj for obj in found.props if not stored.fit_of(scene, obj).is_edited]
    warnings: tuple[str, ...] = ()
    if plain:
        options = fits.Options(mode=mode)
        warnings = (
            yield from conversion.convert(context, plain, options, use_bones=False)
        ).warnings
    bodies = [obj for obj in found.props if stored.takes_part(scene, obj)]
    for obj in bodies:
        settings = stored.settings_of(scene, obj, create=True)
        if obj not in blenders or settings.kind == "RIGID":  # what was passive or animated stays so
            settings.kind = kind
    if job == "SOFT":
        softness.apply(scene, bodies, preset)
    for obj, is_room in zip(found.surroundings, rooms, strict=True):
        settings = stored.settings_of(scene, obj, create=True)
        settings.kind, settings.is_container = "COLLIDER", is_room
        if obj.rigid_body:
            taking_over.copy_settings(scene, obj)
    yield 1.0, jobs.WRITING
    scene.ellipsim.mode = "SIMULATE"
    summary = f"Set up {counted(len(bodies), *noun)}"
    if names := [obj.name for obj in found.surroundings]:
        summary += f", to land on {listed(names)}"
    return Outcome(f"{summary}. Play to see them fall", warnings)
