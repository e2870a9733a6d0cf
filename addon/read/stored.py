"""What Ellipsim keeps in the .blend: the format version, and each body's data.

An object has settings, a fit and the record of a bake. One from a library may have any of the
three in an entry of the scene instead.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..blender import libraries
from ..blender.bulk import Array
from ..kernels import es
from ..protocols import BakeRecord, Body, Object, Scene, Settings
from ..refusal import Refusal
from . import entries

VERSION = 3

# Stored values are float32, so an enclosing radius grows by this much of its distance and size.
ROUNDING = 4 * float(np.finfo(np.float32).eps)

# Of `Body`: what the user sets.
SETTINGS = (
    "kind",
    "mass",
    "density",
    "friction",
    "restitution",
    "linear_damping",
    "angular_damping",
    "velocity",
    "angular_velocity",
    "groups",
    "collides_with",
    "stiffness",
    "bulging",
    "plasticity",
    "wobble_damping",
    "self_collision",
    "pin_group",
    "is_container",
    "use_surface",
    "on_ground",
    "priority",
    "is_ground",
    "blend_time",
    "start_asleep",
    "air_drag",
    "use_glue",
    "glue_strength",
    "joint_friction",
    "birth_speed",
    "is_kill_volume",
)

_FIELDS = {"center": 3, "radii": 3, "rotation": 4}

revision = 0  # counts changes to bodies, so that cached motion is known to be stale


def stamp(settings: Body | Settings) -> None:
    if settings.version < VERSION:
        settings.version = VERSION


def touch(body: Body) -> None:
    global revision
    revision += 1
    stamp(body)


@contextlib.contextmanager
def unchanged() -> Iterator[None]:
    """For writes that leave every setting as it was."""
    global revision
    before = revision
    try:
        yield
    finally:
        revision = before


def check_versions(owners: Iterable[Scene | Object]) -> None:
    """Refuse scenes or objects whose data a later release wrote."""
    for owner in owners:
        if owner.ellipsim.version > VERSION:
            raise Refusal(
                f"'{owner.name}' has data from a newer Ellipsim (format {owner.ellipsim.version}; "
                f"this one reads up to {VERSION}). It is left untouched. Update Ellipsim."
            )


def copy_settings(source: Body, target: Body, names: Iterable[str] = SETTINGS) -> None:
    for name in names:
        setattr(target, name, getattr(source, name))


def settings_of(scene: Scene, obj: Object, *, create: bool = False) -> Body:
    """With `create`, a linked object gets settings that this file can change."""
    is_needed = create and libraries.is_linked(obj)
    entry = entries.ensure(scene, obj) if is_needed else entries.find(scene, obj)
    if entry and is_needed and not entry.has_settings:
        copy_settings(obj.ellipsim, entry.body)
        entry.has_settings = True
    return entry.body if entry and entry.has_settings else obj.ellipsim


def fit_of(scene: Scene, obj: Object, *, create: bool = False) -> Body:
    """What has `ellipsoids`, `shape`, `fit` and `is_edited`. With `create`, to be written anew."""
    entry = entries.ensure(scene, obj) if create else entries.find(scene, obj)
    if entry and create:
        entry.has_fit = True
        stamp(scene.ellipsim)
    return entry.body if entry and entry.has_fit else obj.ellipsim


def record_of(scene: Scene, obj: Object, *, create: bool = False) -> BakeRecord | None:
    """Of a bake made in this file. One made in a library is plain animation here."""
    entry = entries.ensure(scene, obj) if create else entries.find(scene, obj)
    if entry is None and (obj.library or obj.override_library):
        return None
    record = (entry.body if entry else obj.ellipsim).bake
    return record if create or record.id else None


def forget(scene: Scene, obj: Object) -> None:
    """Make an object no body at all."""
    body, settings = fit_of(scene, obj, create=True), settings_of(scene, obj, create=True)
    body.ellipsoids.clear()
    for name in ("shape", "is_edited"):
        body.property_unset(name)
    settings.kind = "RIGID"
    touch(body)


def takes_part(scene: Scene, obj: Object) -> bool:
    if obj.ellipsim.is_kill_volume:
        return False
    if len(fit_of(scene, obj).ellipsoids):
        return True
    return settings_of(scene, obj).kind == "COLLIDER" and obj.type != "EMPTY"


def read(bodies: Sequence[Body]) -> tuple[es.Ellipsoids, Array]:
    """The ellipsoids of these bodies, each in its object's space; and how many each body has."""
    counts = np.array([len(body.ellipsoids) for body in bodies], dtype=np.int64)
    ends = np.cumsum(counts)
    columns = [np.empty(counts.sum() * width, np.float32) for width in _FIELDS.values()]
    for body, begin, end in zip(bodies, (ends - counts).tolist(), ends.tolist(), strict=True):
        for column, (name, width) in zip(columns, _FIELDS.items(), strict=True):
            body.ellipsoids.foreach_get(name, column[begin * width : end * width])
    centers, radii, rotations = columns
    return es.Ellipsoids(
        centers.reshape(-1, 3), radii.reshape(-1, 3), rotations.reshape(-1, 4)
    ), counts


def tags_of(body: Body) -> list[str]:
    """For each ellipsoid, its bone in a rig or its source mesh's digest in an instancer."""
    return [item.tag for item in body.ellipsoids]


def padded(e: es.Ellipsoids) -> es.Ellipsoids:
    """Grown by as much as rounding to float32 can move their surfaces."""
    reach = np.abs(e.centers).max(axis=1, initial=0) + e.radii.max(axis=1, initial=0)
    return es.Ellipsoids(e.centers, e.radii + ROUNDING * reach[:, None], e.rotations)


def write(body: Body, e: es.Ellipsoids, tags: Sequence[str] = ()) -> None:
    body.ellipsoids.clear()
    for row in range(len(e)):
        item = body.ellipsoids.add()
        if tags and tags[row]:
            item.tag = tags[row]
    for name, values in zip(_FIELDS, (e.centers, e.radii, e.rotations), strict=True):
        body.ellipsoids.foreach_set(name, values.astype(np.float32).ravel())
    touch(body)
