"""JSON: an object with a version, and a list that has one object an ellipsoid."""

import json
import re
from typing import Any, BinaryIO

import numpy as np

from ..checks import Floats, InputError
from ..collision.spatial.box import Box
from ..ellipsoids import Ellipsoids
from . import limits
from .bodies import (
    Bodies,
    as_bodies,
    as_id,
    check_not_orientation,
    in_blocks,
    located,
    numbers_of,
    version_of,
)
from .encoding import line_at
from .limits import shown

_KEYS = {"center", "radii", "rotation", "body", "name", "bone"}
_BOX_KEYS = "edges", "origin", "periodic"
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_VALUES_A_ROW = 20  # ours has 17
_CONTAINERS_A_ROW = 5  # ours has 4

_quoted = json.JSONEncoder(ensure_ascii=False).encode


def write(file: BinaryIO, scene: Bodies) -> None:
    file.write(b'{\n "format": "ellipsim",\n "version": %d,\n' % version_of(scene))
    if scene.box:
        box = {key: getattr(scene.box, key).tolist() for key in _BOX_KEYS}
        file.write(f' "box": {json.dumps(box)},\n'.encode())
    file.write(b' "ellipsoids": [')
    for index, block in enumerate(in_blocks(scene, numbers_of(scene.ellipsoids))):
        lines = (
            f'\n  {{"body": {body}, "name": {_quoted(name)}, "bone": {_quoted(bone)}, '
            f'"center": {row[:3]}, "radii": {row[3:6]}, "rotation": {row[6:]}}}'
            for row, body, name, bone in block
        )
        file.write((("," if index else "") + ",".join(lines)).encode())
    file.write(b"\n ]\n}\n")


def _check_structure(text: str) -> None:
    """Before parsing, which takes many times the file's size, and recurses."""
    limits.check_count(text.count(","), "values", _VALUES_A_ROW * limits.MOST_ROWS)
    containers = text.count("[") + text.count("{")
    limits.check_count(containers, "lists and objects", _CONTAINERS_A_ROW * limits.MOST_ROWS)
    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(plain.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    objects = brackets == ord("{")
    limits.check_count(int(objects.sum()) - 1, "ellipsoids or other objects")
    opening = objects | (brackets == ord("["))
    # A byte is enough: the depth passes the limit before it can wrap round.
    depths = np.cumsum(2 * opening.view(np.int8) - 1, dtype=np.int8)
    limits.check_count(int(depths.max(initial=0)), "levels of nesting", limits.DEEPEST_NESTING)


def _as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) == len(pairs) and fields.keys() <= _KEYS:
        return fields
    fields = {}
    for key, value in pairs:
        plain = key.strip().casefold().replace("centre", "center")
        if plain in fields:
            raise InputError(f"the key {shown(key)} appears twice in one object")
        fields[plain] = value
    return fields


def _parsed(text: str) -> Any:
    _check_structure(text)
    try:
        return json.loads(text, object_pairs_hook=_as_object)
    except json.JSONDecodeError as error:
        rest, before = text[error.pos : error.pos + 20], text[: error.pos].rstrip()
        if not rest or error.msg.startswith("Unterminated"):
            cause = "the file ends too early"
        elif rest.startswith(("//", "/*", "#")):
            cause = "JSON has no comments. Remove this one"
        elif rest.startswith("```"):
            cause = "remove the code fence (```)"
        elif re.match(r",\s*[\]}]", rest) or (before.endswith(",") and rest[0] in "]}"):
            cause = "JSON allows no comma after the last item. Remove it"
        else:
            cause = f"not valid JSON at {shown(rest)}: {error.msg}"
        raise InputError(f"line {line_at(text, error.pos)}: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits") from None


def _vectors(items: list[dict[str, Any]], key: str, width: int, default: Any = None) -> Floats:
    vectors = [item.get(key, default) for item in items]
    for row, vector in enumerate(vectors):
        if key not in items[row] and default is None:
            raise InputError(f'ellipsoids[{row}]: "{key}" is missing')
        if not (
            type(vector) is list and len(vector) == width and {*map(type, vector)} <= {float, int}
        ):
            cause = f"must be a list of {width} numbers, without quotes, got {shown(vector)}"
            raise InputError(f'ellipsoids[{row}]: "{key}" {cause}')
    try:
        return np.array(vectors, np.float64).reshape(-1, width)
    except OverflowError:
        raise InputError(f'a number in "{key}" is too large') from None


def _ids(items: list[dict[str, Any]]) -> list[int] | None:
    if all(item.get("body") is None for item in items):
        return None
    ids = []
    for row, item in enumerate(items):
        try:
            ids.append(as_id(item.get("body")))
        except ValueError:
            cause = f"must be a whole number, on all or none, got {shown(item.get('body'))}"
            raise InputError(f'ellipsoids[{row}]: "body" {cause}') from None
    return ids


def _items(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, list):
        document = {"ellipsoids": document}
    kind = document.get("format", "ellipsim") if isinstance(document, dict) else None
    if not isinstance(kind, str) or kind.strip().casefold() != "ellipsim":
        raise InputError('not an Ellipsim file: expected an object with "format": "ellipsim"')
    if "ellipsoids" in document or "format" in document:
        limits.check_version(document.get("version", 1))
    items = document.get("ellipsoids")
    if not isinstance(items, list):
        raise InputError('expected "ellipsoids": a list of objects with "center" and "radii"')
    for row, item in enumerate(items):
        if not isinstance(item, dict):
            raise InputError(f"ellipsoids[{row}]: expected an object, got {shown(item)}")
        if "rotation" not in item:
            check_not_orientation(item.keys() - _KEYS, '"rotation": [w, x, y, z]')
    return items


def _box(document: Any) -> Box | None:
    """In version 1 it was an unknown key, and could hold anything."""
    if not isinstance(document, dict) or document.get("version", 1) == limits.FIRST_VERSION:
        return None
    if isinstance(box := document.get("box"), dict):
        if "edges" not in box:
            raise InputError('box: "edges" is missing')
        return Box(**{key: box[key] for key in _BOX_KEYS if key in box})
    return None if box is None else Box(box)


def read(text: str) -> Bodies:
    document = _parsed(text)
    items = _items(document)
    box = _box(document)
    centers, radii = _vectors(items, "center", 3), _vectors(items, "radii", 3)
    rotations = _vectors(items, "rotation", 4, [1, 0, 0, 0])
    names, bones = (
        ["" if item.get(key) is None else item[key] for item in items] for key in ("name", "bone")
    )
    with located("ellipsoids[{}]".format):
        return as_bodies(Ellipsoids(centers, radii, rotations), _ids(items), names, bones, box)
