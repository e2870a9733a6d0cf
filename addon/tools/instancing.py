"""Like objects to the instances of one object, and back.

The objects themselves are kept, in a collection that no scene has. So all that is theirs returns.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable

import bpy
import numpy as np
from mathutils import Matrix

from ..blender import jobs, likeness
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted, listed
from ..playback import live, view
from ..protocols import Body, Collection, Context, Object, Scene
from ..read import fits, instances, marks, snapshot, stored
from ..read.direction import directors
from ..read.fits import Fitted
from ..read.surfaces import Surfaces
from ..refusal import Refusal
from ..write import display, fitted, points, poses, scatters, tables
from . import arranging

# Custom properties: the instancer's collection of objects, and each one's id among the instances.
KEPT, NUMBER = "ellipsim_objects", "ellipsim_instance"

_WORTH_IT = 300  # objects; fewer play fast enough as they are
_ROUNDING = 1e-5  # of an object's size: an instance that has moved less has not moved
_BATCH = 100  # objects between two reports of progress


def _why_not(scene: Scene, obj: Object) -> str:
    """Why an instance could not stand for it, as far as the object alone tells."""
    body, settings = stored.fit_of(scene, obj), stored.settings_of(scene, obj)
    animation = obj.animation_data
    if obj.type != "MESH" or obj.is_instancer or body.shape != "WHOLE" or obj.particle_systems:
        return "it is no plain mesh"
    if obj.library or obj.override_library:
        return "it comes from a library"
    if animation and (animation.action or animation.drivers or animation.nla_tracks):
        return "it is animated"
    if obj.parent or obj.rigid_body or marks.users_constraints(obj):
        return "a parent, a constraint or a rigid body moves it"
    if obj.data.shape_keys or settings.kind not in ("RIGID", "PINNED"):
        return "it deforms, or is a collider"
    if directors.directs(obj):
        return "it is also a field, a joint or a kill volume"
    return "it is hidden" if obj.hide_viewport else ""


def _saving(scene: Scene) -> int:
    bodies = ((obj, stored.fit_of(scene, obj)) for obj in scene.objects)
    like = Counter(b.fit.digest for o, b in bodies if len(b.ellipsoids) and not _why_not(scene, o))
    return sum(count for count in like.values() if count > 1)


def would_help(context: Context) -> int:
    """How many bodies would play faster as instances; 0 if it is not worth offering."""
    scene = context.scene
    if not live.is_on(scene) or len(scene.objects) < _WORTH_IT:
        return 0
    count = view.remembered(context, "like objects", lambda: _saving(scene))
    return count if count >= _WORTH_IT else 0


def kept_by(obj: Object | None) -> Collection | None:
    """The objects that an instancer stands for."""
    kept = obj.get(KEPT) if obj else None
    return kept if isinstance(kept, bpy.types.Collection) else None


def _fit_key(body: Body) -> Hashable:
    """Bodies of one instancer are fitted one way, and have one fit for each mesh."""
    if not len(body.ellipsoids):
        return None
    return (
        stored.read([body])[0].matrices.tobytes() if body.is_edited else fits.Options.of(body.fit)
    )


Homes = tuple[Collection, ...]
Group = list[list[Object]]  # of one instancer, by source


def _groups(
    evaluated: EvaluatedScene, objects: list[Object], left: dict[str, list[str]]
) -> Job[list[tuple[Homes, Group]]]:
    scene, looks = evaluated.scene, likeness.Looks()
    found: dict[Hashable, dict[Hashable, list[Object]]] = defaultdict(lambda: defaultdict(list))
    collections = {each.collection: each for each in bpy.data.scenes}
    homes, users = defaultdict(list), bpy.data.user_map(subset=objects)
    for collection in (*collections, *bpy.data.collections):
        for obj in collection.objects:
            homes[obj].append(collection)
    places = evaluated.places(np.array([obj.session_uid for obj in objects], np.int64))
    is_solid = snapshot.has_volume(evaluated.matrices()[places]) & (places >= 0)
    for row, obj in enumerate(objects):
        if row % _BATCH == 0:
            yield row / len(objects), "Comparing objects"
        cause = _why_not(scene, obj)
        if not cause and not (is_solid[row] and obj.visible_get(view_layer=evaluated.view_layer)):
            cause = "it is hidden"
        if not cause and any(user.id_type not in ("COLLECTION", "SCENE") for user in users[obj]):
            cause = "it has children, or something refers to it"
        if not cause and any(home.library or home.override_library for home in homes[obj]):
            cause = "it comes from a library"
        if not cause and instances.can_instance(obj) and len(instances.read(evaluated, obj).ids):
            cause = "it is no plain mesh"
        if cause:
            left[cause].append(obj.name)
            continue
        shared = (
            likeness.values(obj, likeness.SHOWN_AS),
            likeness.values(obj.ellipsim, stored.SETTINGS),
        )
        key = tuple(homes[obj]), shared, _fit_key(obj.ellipsim)
        found[key][looks.of(evaluated.of(obj))].append(obj)
    groups = []
    for sources in found.values():
        left["it has no like"] += [like[0].name for like in sources.values() if len(like) == 1]
        if group := [like for like in sources.values() if len(like) > 1]:
            groups.append((tuple(homes[group[0][0]]), group))
    return groups


def _instancer(evaluated: EvaluatedScene, homes: Homes, group: Group) -> Object:
    scene, sources = evaluated.scene, [like[0] for like in group]
    objects, first = [obj for like in group for obj in like], sources[0]
    uids = np.array([obj.session_uid for obj in objects], np.int64)
    numbers = np.repeat(np.arange(len(group), dtype=np.int64), [len(like) for like in group])
    columns = points.columns_of(evaluated.matrices()[evaluated.places(uids)], numbers)
    columns["id"] = np.arange(len(objects), dtype=np.int64)
    name = f"{first.name.rstrip('.0123456789 ') or first.name} Instances"
    made = points.new_object(name, scene, homes[0], columns, sources)
    for home in homes[1:]:
        home.objects.link(made)
    for setting in likeness.SHOWN_AS:
        setattr(made, setting, getattr(first, setting))
    stored.copy_settings(first.ellipsim, made.ellipsim)
    if len(first.ellipsim.ellipsoids):
        by_mesh = {obj.ellipsim.fit.digest: Fitted.stored_in(obj.ellipsim) for obj in sources}
        tags = [digest for digest, fit in by_mesh.items() for _ in range(len(fit.ellipsoids))]
        options = None if first.ellipsim.is_edited else fits.Options.of(first.ellipsim.fit)
        fitted.store(scene, made, "INSTANCES", list(by_mesh.values()), tags, None, options)
    return made


def _discard(instancer: Object) -> None:
    display.detach([instancer])
    tables.remove([instancer], "separate", "scatter", "points")
    mesh = instancer.data
    bpy.data.objects.remove(instancer)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)


def _replace(evaluated: EvaluatedScene, groups: list[tuple[Homes, Group]]) -> Job[list[Object]]:
    """Closed early, it puts the objects back."""
    made = [_instancer(evaluated, *each) for each in groups]
    moves = []
    for instancer, (homes, group) in zip(made, groups, strict=True):
        instancer[KEPT] = kept = bpy.data.collections.new(f".{instancer.name}")
        moves += [(obj, k, homes, kept) for k, obj in enumerate(o for like in group for o in like)]
    done = 0
    try:
        for obj, number, homes, kept in moves:
            obj[NUMBER] = number
            kept.objects.link(obj)
            for home in homes:
                home.objects.unlink(obj)
            if (done := done + 1) % _BATCH == 0:
                yield done / len(moves), "Making instances"
    except BaseException:
        for obj, _, homes, _ in moves[:done]:
            obj.pop(NUMBER, None)
            for home in homes:
                home.objects.link(obj)
        for instancer in made:
            bpy.data.collections.remove(instancer[KEPT])
            _discard(instancer)
        evaluated.update()
        raise
    display.detach(obj for obj, *_ in moves)
    return made


def to_instances(context: Context, only_selected: bool) -> Job[Outcome]:
    scene, layer = context.scene, context.view_layer
    arranging.check_unbaked(scene)
    bodies = (obj for obj in scene.objects if len(stored.fit_of(scene, obj).ellipsoids))
    objects = sorted(context.selected_objects if only_selected else bodies, key=lambda o: o.name)
    if context.mode != "OBJECT" or not objects:
        raise Refusal("Select like objects, in Object Mode.")
    left: dict[str, list[str]] = defaultdict(list)
    with live.at_rest(scene):
        yield from fitted.update(evaluated := EvaluatedScene(scene, layer), objects)
        groups = yield from _groups(evaluated, objects, left)
        warnings = [f"Left {listed(names)}: {cause}." for cause, names in left.items() if names]
        if not groups:
            raise Refusal("\n".join(warnings))
        made = yield from _replace(evaluated, groups)
        yield 1.0, jobs.WRITING
        count = sum(len(instancer[KEPT].objects) for instancer in made)
        layer.update()
        for instancer in made:
            instancer.select_set(True)
        layer.objects.active = made[0]
    return Outcome(
        f"Made {counted(count, 'instance')} in {counted(len(made), 'object')}", tuple(warnings)
    )


def _put(obj: Object, matrix: Array) -> None:
    """In its own channels, which stay as they are if it has not moved."""
    before = np.array(obj.matrix_basis, float)
    allowed = _ROUNDING * np.abs(before[:3, :3]).max() + 1e-7 * np.abs(before[:3, 3]).max()
    if np.abs(matrix - before).max() > allowed:
        change = matrix @ np.linalg.inv(before)
        if poses.is_similarity(change[:3, :3]) and np.linalg.det(change) > 0:
            poses.Pose(obj, before).carry(obj, change)
        else:
            obj.matrix_basis = Matrix(matrix.tolist())


def _hand_on(evaluated: EvaluatedScene, instancer: Object, objects: list[Object]) -> None:
    """The settings and fits that the instancer has been given since."""
    scene, body, surfaces = evaluated.scene, instancer.ellipsim, Surfaces(evaluated)
    before, now = (likeness.values(o.ellipsim, stored.SETTINGS) for o in (objects[0], instancer))
    fit, key = Fitted.stored_in(body), _fit_key(body)
    tags = np.array(stored.tags_of(body), str)
    options = None if body.is_edited else fits.Options.of(body.fit)
    for obj in objects:
        own = obj.ellipsim
        if not len(tags) and len(own.ellipsoids):
            stored.forget(scene, obj)
        elif len(tags) and not own.is_edited and _fit_key(own) != key:
            mesh = surfaces.of(obj)
            if (rows := tags == mesh.digest).any():
                part = fit._replace(ellipsoids=fit.ellipsoids[rows])
                fitted.store(scene, obj, "WHOLE", [part], (), mesh, options)
        if now != before or own.kind != body.kind:
            stored.copy_settings(body, own)


def _bring_back(
    evaluated: EvaluatedScene, instancer: Object, found: instances.Instances
) -> list[Object]:
    kept, homes = kept_by(instancer), instancer.users_collection
    assert kept
    waiting = {obj.get(NUMBER): obj for obj in kept.objects}
    # A duplicate of the instancer needs them too. Blender 5 miscounts `users` in an older file.
    is_shared = any(obj != instancer and kept_by(obj) == kept for obj in bpy.data.objects)
    taken = set()
    back = []
    for number, matrix in zip(found.ids[found.instances].tolist(), found.matrices, strict=True):
        obj = waiting[number]
        back.append(obj.copy() if is_shared or number in taken else obj)
        taken.add(number)
        _put(back[-1], matrix)
    gone = [obj.copy() if is_shared else obj for n, obj in waiting.items() if n not in taken]
    for obj in back + gone:
        obj.pop(NUMBER, None)
        for home in homes:
            home.objects.link(obj)
    if not is_shared:
        bpy.data.collections.remove(kept)
    evaluated.update()
    if back or gone:
        _hand_on(evaluated, instancer, back + gone)
    for obj in gone:
        scatters.remove_object(obj)
    return back


def to_objects(context: Context) -> Job[Outcome]:
    scene, layer = context.scene, context.view_layer
    arranging.check_unbaked(scene)
    chosen = [obj for obj in context.selected_objects if kept_by(obj) and not obj.library]
    if context.mode != "OBJECT" or not chosen:
        raise Refusal("Select an object that To Instances has made, in Object Mode.")
    with live.at_rest(scene):
        (evaluated := EvaluatedScene(scene, layer)).update()
        shown = [instances.read(evaluated, obj) for obj in chosen]
        for obj, found in zip(chosen, shown, strict=True):
            numbers = [each.get(NUMBER, -1) for each in obj[KEPT].objects]
            is_own = np.isin(found.ids, numbers).all() and len(found.instances) <= len(
                obj.data.vertices
            )
            if not is_own or obj.children:
                raise Refusal(f"'{obj.name}' has children, or instances that no object stood for.")
        back = []
        for obj, found in zip(chosen, shown, strict=True):
            yield 0.0, jobs.WRITING
            back += _bring_back(evaluated, obj, found)
            _discard(obj)
        yield 0.0, jobs.WRITING
        layer.update()
        yield from jobs.each(lambda obj: obj.select_set(True), back, jobs.WRITING)
        layer.objects.active = back[0] if back else None
    return Outcome(f"Brought back {counted(len(back), 'object')}")
