"""Fill: copies of some objects, packed into a closed mesh."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .. import kernels, worker
from ..blender import meshes
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..kernels import es
from ..playback import live
from ..protocols import Context, Object, Scene
from ..read import fits, instances, stored
from ..read.fits import Fitted
from ..refusal import Refusal
from ..solve import triangles
from ..write import fitted as storing
from ..write import points


def _own_fit(scene: Scene, obj: Object) -> Fitted | None:
    body = stored.fit_of(scene, obj)
    if body.shape != "WHOLE" or not len(body.ellipsoids):
        return None
    return Fitted.stored_in(body)


def fill(context: Context, goal: dict[str, Any], options: fits.Options) -> Job[Outcome]:
    """`goal` has the core's keywords: a count or a density, and its other options."""
    scene, layer, vessel, collection = (
        context.scene,
        context.view_layer,
        context.active_object,
        context.collection,
    )
    sources = [obj for obj in context.selected_objects if obj != vessel and obj.type == "MESH"]
    if not vessel or vessel.type not in meshes.SURFACE_TYPES or not sources:
        raise Refusal("Select the meshes to copy, and last the closed mesh to fill.")
    sources.sort(key=lambda obj: obj.name_full)
    yield from kernels.ready("colliders")
    with live.at_rest(scene):
        evaluated = EvaluatedScene(scene, layer)
        storing.update(evaluated, sources)
        boundary = instances.whole_mesh(evaluated, vessel).placed(
            np.array(evaluated.of(vessel).matrix_world)
        )
        shapes = [meshes.from_object(evaluated.of(obj)) for obj in sources]
        fitted = [_own_fit(scene, obj) for obj in sources]
        scales = np.array([np.diag([*obj.matrix_world.to_scale(), 1]) for obj in sources])
        bodies = [stored.fit_of(scene, obj) for obj in sources]
        is_real = [
            bool(known) and b.fit.mode == "SURFACE" and not b.is_edited
            for known, b in zip(fitted, bodies, strict=True)
        ]
        found, scaled, blamed = list[Fitted](), [], vessel
        try:
            for blamed, mesh, known, scale in zip(sources, shapes, fitted, scales, strict=True):  # noqa: B007
                found.append(known or (yield from fits.fit(mesh, options)))
                scaled.append(stored.padded(found[-1].ellipsoids.transformed(scale)))
            blamed = vessel
            container = es.TriangleMesh(boundary.vertices, boundary.triangles, container=True)
            placed = (mesh.placed(scale) for mesh, scale in zip(shapes, scales, strict=True))
            real = [
                triangles.mesh_for_core(mesh) if is_it else None
                for mesh, is_it in zip(placed, is_real, strict=True)
            ]
            work = partial(es.fill, container, scaled, meshes=real, **goal)
            packed = yield from worker.run("Filling", work)
        except es.InputError as error:
            raise Refusal(f"Cannot fill with '{blamed.name}': {error}") from None
        if not len(packed.sources):
            raise Refusal(f"No copy fits inside '{vessel.name}'. Make the sources smaller.")
        columns = points.columns_of(packed.matrices @ scales[packed.sources], packed.sources)
        made = points.new_object(f"{vessel.name} Fill", scene, collection, columns, sources)
        # Sources that share a mesh share its ellipsoids.
        by_mesh = {mesh.digest: fit for mesh, fit in zip(shapes, found, strict=True)}
        tags = [digest for digest, fit in by_mesh.items() for _ in range(len(fit.ellipsoids))]
        kept = fits.Options.of(bodies[0].fit) if all(is_real) else options
        storing.store(scene, made, "INSTANCES", list(by_mesh.values()), tags, None, kept)
    count = len(packed.sources)
    summary = (
        f"Filled with {counted(count, 'copy', 'copies')}, at a density of {packed.density:.2f}"
    )
    is_short = count < goal["count"] if "count" in goal else packed.density < 0.99 * goal["density"]
    return Outcome(summary, (f"No more fit. {summary}.",) * is_short)
