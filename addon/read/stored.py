"""What Ellipsim keeps in the .blend: the format version, and each body's ellipsoids."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..blender.bulk import Array
from ..kernels import es
from ..refusal import Refusal

VERSION = 1

# The custom property that marks a data-block as ours. Its value is the block's role.
MARK = "ellipsim_role"

# Stored values are float32, so an enclosing radius grows by this much of its distance and size.
ROUNDING = 4 * float(np.finfo(np.float32).eps)

_FIELDS = {"center": 3, "radii": 3, "rotation": 4}

revision = 0  # counts changes to bodies, so that cached motion is known to be stale


def stamp(settings: Any) -> None:
    if settings.version < VERSION:
        settings.version = VERSION


def touch(body: Any) -> None:
    global revision
    revision += 1
    stamp(body)


def check_versions(owners: Iterable[Any]) -> None:
    """Refuse scenes or objects whose data a later release wrote."""
    for owner in owners:
        if owner.ellipsim.version > VERSION:
            raise Refusal(
                f"'{owner.name}' has data from a newer Ellipsim (format {owner.ellipsim.version}; "
                f"this one reads up to {VERSION}). It is left untouched. Update Ellipsim."
            )


def is_read_only(obj: Any) -> bool:
    override = obj.override_library
    return obj.library is not None or bool(override and override.is_system_override)


def body_of(scene: Any, obj: Any, *, create: bool = False) -> Any:
    """An object's settings. A linked object cannot save changes, so the scene keeps its own."""
    if is_read_only(obj):
        for entry in scene.ellipsim.linked:
            if entry.target == obj:
                return entry.body
        if create:
            entry = scene.ellipsim.linked.add()
            entry.target = obj
            return entry.body
    return obj.ellipsim


def forget(scene: Any, obj: Any) -> None:
    """Make an object no body at all."""
    body = body_of(scene, obj)
    touch(body)
    if not is_read_only(obj):
        body.ellipsoids.clear()
        for name in ("kind", "shape", "is_edited"):
            body.property_unset(name)
    elif (
        index := next((k for k, e in enumerate(scene.ellipsim.linked) if e.target == obj), -1)
    ) >= 0:
        scene.ellipsim.linked.remove(index)


def takes_part(obj: Any, body: Any) -> bool:
    return len(body.ellipsoids) > 0 or (body.kind == "COLLIDER" and obj.type != "EMPTY")


def read(bodies: Sequence[Any]) -> tuple[es.Ellipsoids, Array]:
    """The ellipsoids of these bodies, each in its object's space; and how many each body has."""
    counts = np.array([len(body.ellipsoids) for body in bodies], dtype=int)
    ends = np.cumsum(counts)
    columns = [np.empty(counts.sum() * width, np.float32) for width in _FIELDS.values()]
    for body, begin, end in zip(bodies, (ends - counts).tolist(), ends.tolist(), strict=True):
        for column, (name, width) in zip(columns, _FIELDS.items(), strict=True):
            body.ellipsoids.foreach_get(name, column[begin * width : end * width])
    centers, radii, rotations = columns
    return es.Ellipsoids(
        centers.reshape(-1, 3), radii.reshape(-1, 3), rotations.reshape(-1, 4)
    ), counts


def tags_of(body: Any) -> list[str]:
    """For each ellipsoid, its bone in a rig or its source mesh's digest in an instancer."""
    return [item.tag for item in body.ellipsoids]


def padded(e: es.Ellipsoids) -> es.Ellipsoids:
    """Grown by as much as rounding to float32 can move their surfaces."""
    reach = np.abs(e.centers).max(axis=1, initial=0) + e.radii.max(axis=1, initial=0)
    return es.Ellipsoids(e.centers, e.radii + ROUNDING * reach[:, None], e.rotations)


def write(body: Any, e: es.Ellipsoids, tags: Sequence[str] = ()) -> None:
    body.ellipsoids.clear()
    for row in range(len(e)):
        item = body.ellipsoids.add()
        if tags and tags[row]:
            item.tag = tags[row]
    for name, values in zip(_FIELDS, (e.centers, e.radii, e.rotations), strict=True):
        body.ellipsoids.foreach_set(name, values.astype(np.float32).ravel())
    touch(body)
