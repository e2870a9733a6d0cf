"""Bringing a scene up to date between redraws, after an edit or a jump along the timeline."""

from .. import kernels
from ..blender import timeline
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Progress
from ..protocols import Scene
from . import live, view


def is_due(scene: Scene) -> bool:
    if not live.is_on(scene) or kernels.is_pending(live.part_for(scene)):
        return False
    # Visiting other frames would discard changes that the user has not keyed yet. A jump just has.
    is_behind = live.state_of(scene).reached is not None
    return is_behind or (live.is_outdated(scene) and not live.is_animated(scene))


def work(scene: Scene) -> bool:
    """One slice toward the current frame. Says whether there is more to do."""
    if live.notice_pending(scene):  # our own update would hide it from the handler
        return is_due(scene)
    view.moved()
    live.note_range(scene)
    try:
        with live.quiet(scene), EvaluatedScene(scene, live.layer_of(scene)) as evaluated:
            if live.falls_short(evaluated, timeline.now(scene)[0]):
                evaluated.update()
                return True
    except kernels.expected_errors() as error:
        live.give_up(scene, error)
        live.flush(scene)
        return False
    live.refresh(scene)
    return live.state_of(scene).reached is not None


def progress(scene: Scene) -> Progress | None:
    """None unless the scene is on its way to its frame."""
    if not live.is_on(scene) or (reached := live.state_of(scene).reached) is None:
        return None
    if preparation := live.state_of(scene).preparation:
        return preparation.progress
    start, frame = live.frame_range(scene)[0], timeline.now(scene)[0]
    return (reached - start) / max(frame - start, 1), f"Frame {reached} of {frame}"


def finish(scene: Scene) -> Job[None]:
    """For a job that needs the motion of the current frame."""
    yield from kernels.ready(live.part_for(scene))
    live.refresh(scene)
    while now := progress(scene):
        yield now
        work(scene)


def stop(scene: Scene) -> None:
    """Go to the frame that has been reached, so that the picture is true."""
    if (reached := live.state_of(scene).reached) is not None:
        timeline.go_to(scene, reached)
