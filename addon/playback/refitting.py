"""Fits that follow edits of their meshes. The worker makes new ones while the user goes on."""

import contextlib
from collections.abc import Iterable

from .. import kernels
from ..blender import jobs
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.meshes import Mesh
from ..protocols import Object, Scene
from ..read import fits, rigs, stored
from ..write import fitted
from . import live

_SLICE = 0.02  # seconds

_reshaped: set[int] = set()  # objects whose geometry was edited
_waiting: set[int] = set()  # those whose fits the job is making
_job: jobs.Job[None] | None = None


def note(uids: Iterable[int]) -> None:
    _reshaped.update(uids)


def is_busy() -> bool:
    return _job is not None


def stop() -> None:
    global _job
    if _job:
        _job.close()
    _job = None
    _waiting.clear()


def _fit_all(wanted: list[tuple[Mesh, fits.Options]]) -> jobs.Job[None]:
    """They are remembered. It holds no Blender data, so undo does it no harm."""
    for mesh, options in wanted:
        with contextlib.suppress(*kernels.expected_errors()):
            yield from fits.fit(mesh, options)


def _bodies(scene: Scene, uids: set[int]) -> list[Object]:
    edited = (obj for obj in scene.objects if obj.session_uid in uids) if uids else ()
    # Posing reshapes a rigged mesh too, and far too often.
    return [obj for obj in edited if stored.takes_part(scene, obj) and not rigs.armature_of(obj)]


def work(scene: Scene) -> bool:
    """One slice. Says whether fits may have changed."""
    global _job
    if not (_reshaped or _job) or kernels.is_pending("fitting"):
        return False
    with contextlib.suppress(*kernels.expected_errors()), live.quiet(scene):
        if _reshaped:
            edited = _waiting | _reshaped
            _reshaped.clear()
            if bodies := _bodies(scene, edited):
                stop()
                stored.check_versions([scene, *bodies])
                _job = _fit_all(fitted.to_redo(EvaluatedScene(scene, live.layer_of(scene)), bodies))
                _waiting.update(edited)
        if not _job:
            return False
        with contextlib.suppress(StopIteration):
            jobs.advance(_job, _SLICE)
            return False
        bodies = _bodies(scene, _waiting)
        stop()
        if not live.is_on(scene):  # a live scene sees to them as it catches up
            jobs.finish(fitted.update(EvaluatedScene(scene, live.layer_of(scene)), bodies))
    return True
