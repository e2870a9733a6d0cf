"""Storing a body's ellipsoids, and keeping them true to its mesh as the user edits that."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..blender import meshes
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, listed
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Body, Object, Scene
from ..read import fits, rigs, signatures, snapshot, staleness, stored
from ..read.fits import Fitted
from ..read.surfaces import Surfaces
from ..refusal import Refusal

# A stretch would stretch a fit's error too. Up to this ratio, it is not worth a new fit.
_EVEN = 1.05

stale: set[int] = set()  # the objects whose ellipsoids `update` last had to leave wrong


STALE = "{}: the mesh has changed, and its ellipsoids are stale. Press Refit, or edit them."


def warnings(scene: Scene) -> tuple[str, ...]:
    names = [obj.name for obj in scene.objects if obj.session_uid in stale] if stale else []
    return (STALE.format(listed(names)),) if names else ()


def store(
    scene: Scene,
    obj: Object,
    shape: str,
    fitted: Sequence[Fitted],
    tags: Sequence[str],
    mesh: Mesh | None,
    options: fits.Options | None = None,
) -> None:
    """Make an object a body. mesh: its own, as fitted. Without options, the fit is the user's."""
    body = stored.fit_of(scene, obj, create=True)
    stored.write(body, es.Ellipsoids.concatenate(fit.ellipsoids for fit in fitted), tags)
    stored.stamp(scene.ellipsim)
    body.shape, body.is_edited = shape, options is None
    for name, value in options._asdict().items() if options else ():
        setattr(body.fit, name, value)
    for name, value in fits.Figures.worst(fit.figures for fit in fitted)._asdict().items():
        setattr(body.fit, name, value)
    _note_mesh(obj, body, mesh or meshes.NOTHING)
    stale.discard(obj.session_uid)


def _note_mesh(obj: Object, body: Body, mesh: Mesh) -> None:
    fit = body.fit
    fit.digest, fit.base_digest = mesh.digest, meshes.base_digest(obj)
    fit.size = len(mesh.vertices), len(mesh.triangles)
    fit.signature = signatures.of(mesh.vertices).ravel().tolist()
    fit.weights_digest = rigs.weights_digest(obj) if body.shape == "BONES" else ""
    stored.stamp(body)


def _sign(obj: Object, body: Body, mesh: Mesh) -> None:
    """Give a fit of format 1 the signature that it lacks, unless it is a library's."""
    if not body.fit.size[0] and not (body.id_data.library or body.id_data.override_library):
        _note_mesh(obj, body, mesh)


def upgrade(scene: Scene) -> None:
    """Sign the user's own fits before an edit can move the mesh. The others can be made again."""
    for obj in scene.objects:
        body = stored.fit_of(scene, obj)
        if (
            body.version == 1
            and body.is_edited
            and obj.type == "MESH"
            and body.shape != "INSTANCES"
        ):
            mesh = meshes.from_data(obj.data)
            is_bare = body.fit.digest == mesh.digest or not (body.fit.digest or len(obj.modifiers))
            if is_bare and staleness.change_of(obj, body, mesh) is staleness.UNCHANGED:
                _sign(obj, body, mesh)


def _follow(scene: Scene, obj: Object, body: Body, change: Array, mesh: Mesh) -> None:
    moved = snapshot.from_blender(change @ stored.read([body])[0].matrices)
    fit, options = body.fit, fits.Options.of(body.fit)
    figures = fits.Figures.of(fit)._replace(
        max_error=fit.max_error * float(np.linalg.norm(change[:3, :3], 2))
    )
    fitted = Fitted(stored.padded(moved) if fit.mode == "ENCLOSE" else moved, figures)
    tags, kept = stored.tags_of(body), None if body.is_edited else options
    store(scene, obj, body.shape, [fitted], tags, mesh, kept)


def redo(evaluated: EvaluatedScene, obj: Object, mesh: Mesh, options: fits.Options) -> Job[None]:
    """Fit an object again as one piece, or bone by bone if it was so before."""
    scene = evaluated.scene
    if staleness.is_rig(obj, stored.fit_of(scene, obj)) and (names := rigs.weighted_bones(obj)):
        mesh, weights = rigs.rest_mesh(evaluated, obj)
        fitted, bones = yield from fits.fit_bones(mesh, weights, options)
        store(scene, obj, "BONES", [fitted], [names[bone] for bone in bones], mesh, options)
    else:
        fitted = yield from fits.fit(mesh, options)
        store(scene, obj, "WHOLE", [fitted], (), mesh, options)


def _can_follow(body: Body, change: Array) -> bool:
    return body.is_edited or bool(np.linalg.cond(change[:3, :3]) < _EVEN)


def _update(evaluated: EvaluatedScene, obj: Object, body: Body, mesh: Mesh) -> Job[bool]:
    """Says whether the ellipsoids changed."""
    change = staleness.change_of(obj, body, mesh)
    if change is staleness.UNCHANGED:
        _sign(obj, body, mesh)
        return False
    if change is not None and _can_follow(body, change):
        _follow(evaluated.scene, obj, body, change, mesh)
    elif body.is_edited:
        raise Refusal("the user's own ellipsoids are never replaced")
    else:
        yield from redo(evaluated, obj, mesh, fits.Options.of(body.fit))
    return True


def _meshes(
    evaluated: EvaluatedScene, objects: Iterable[Object] | None
) -> list[tuple[Object, Mesh]]:
    scene = evaluated.scene
    evaluated.update()
    present = set(evaluated.present().tolist())
    bodies = {
        obj: body
        for obj in (evaluated.objects.values() if objects is None else objects)
        if len((body := stored.fit_of(scene, obj)).ellipsoids)
        and obj.session_uid in present
        and stored.settings_of(scene, obj).kind != "COLLIDER"
        and not staleness.refits_itself(obj, body)
    }
    surfaces = Surfaces(evaluated, [o for o, body in bodies.items() if staleness.is_rig(o, body)])
    with surfaces.prepared(bodies):
        return [(obj, surfaces.of(obj)) for obj in bodies]


def to_redo(
    evaluated: EvaluatedScene, objects: Iterable[Object]
) -> list[tuple[Mesh, fits.Options]]:
    """The fits that `update` would make, of objects without a rig."""
    wanted = []
    for obj, mesh in _meshes(evaluated, objects):
        change = staleness.change_of(obj, body := stored.fit_of(evaluated.scene, obj), mesh)
        if not (body.is_edited or (change is not None and _can_follow(body, change))):
            wanted.append((mesh, fits.Options.of(body.fit)))
    return wanted


def update(evaluated: EvaluatedScene, objects: Iterable[Object] | None = None) -> Job[bool]:
    """Have fits follow their meshes, or make them again. Says whether any changed."""
    scene, has_changed = evaluated.scene, False
    for obj, mesh in _meshes(evaluated, objects):
        stale.discard(obj.session_uid)
        try:
            has_changed |= yield from _update(evaluated, obj, stored.fit_of(scene, obj), mesh)
        except (Refusal, es.InputError):
            stale.add(obj.session_uid)
    evaluated.update()
    return has_changed
