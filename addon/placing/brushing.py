"""The brush: copies of some objects are dropped along a stroke, and settle."""

from __future__ import annotations

import time
from collections import deque
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from .. import kernels
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..blender.jobs import Job, Outcome, counted
from ..kernels import es
from ..playback import live
from ..protocols import Collection, Context, Object
from ..read import fits
from ..read.conditions import Conditions
from ..refusal import Refusal
from ..tools import arranging
from . import stock
from .falling import STEP, Drop, Fall
from .scenery import Scenery

_PATIENCE = 10.0  # simulated seconds after the last drop
_POURING = 0.25  # seconds between drops while the pointer stands still

# A quick fit will do: it only finds the contacts, which the triangles then make exact.
_FIT = fits.Options(mode="SURFACE", quality="DRAFT", tolerance=0.04)


class Options(NamedTuple):
    collection: str
    radius: float
    spacing: float
    size_variation: float
    keep_upright: bool
    seed: int


class Spot(NamedTuple):
    point: Array
    normal: Array
    seconds: float | None = None  # when the pointer was there. Without, a copy is always dropped


class Stroke:
    """Where the brush has been. `copies` gets the session_uids of what it has made."""

    def __init__(self, spots: list[Spot], *, is_released: bool = False) -> None:
        self.spots, self.is_released = deque(spots), is_released
        self.copies: set[int] = set()


class _Brush:
    def __init__(self, context: Context, options: Options, gravity: Array) -> None:
        self._options, self._gravity = options, gravity
        self._families = stock.families(context, options.collection)
        self._home: Collection = stock.home_for(context, options.collection)
        self._evaluated = EvaluatedScene(context.scene, context.view_layer)
        self._up = -gravity / np.linalg.norm(gravity)
        # The scene's size is in the seed, so that one stroke is not like the last.
        self._random = np.random.default_rng([options.seed, len(self._evaluated.objects)])
        self._sources: dict[Object, tuple[stock.Source, es.Ellipsoids]] = {}
        self._last: tuple[Spot, float] | None = None  # with that copy's radius
        self.made: list[tuple[list[Object], Array]] = []  # with the map from its mesh
        self.skipped: list[str] = []
        self.fall: Fall | None = None

    def is_due(self, spot: Spot) -> bool:
        if self._last is None or spot.seconds is None:
            return True
        last, radius = self._last
        is_far = np.linalg.norm(spot.point - last.point) >= 2 * radius * self._options.spacing
        return bool(is_far or spot.seconds - (last.seconds or 0) >= _POURING)

    def _draw(self) -> Job[tuple[stock.Source, es.Ellipsoids]]:
        """A source at random. Each is fitted when it is first drawn."""
        while self._families:
            family = self._families[self._random.integers(len(self._families))]
            try:
                if family[0] not in self._sources:
                    source = stock.read(self._evaluated, family, self._home)
                    fitted = yield from fits.fit(source.mesh, _FIT)
                    self._sources[family[0]] = source, fitted.ellipsoids
                return self._sources[family[0]]
            except (Refusal, es.InputError) as error:
                self.skipped.append(f"Skipped '{family[0].name}': {error}")
                self._families.remove(family)
        raise Refusal("\n".join(self.skipped))

    def _turn(self) -> Array:
        if self._options.keep_upright:
            return np.array(Quaternion(self._up, self._random.uniform(0, 2 * np.pi)).to_matrix())
        return np.array(Quaternion(self._random.normal(size=4)).normalized().to_matrix())

    def drop(self, spot: Spot) -> Job[list[Object]]:
        """The new objects; none if there is no room."""
        (source, e), options = (yield from self._draw()), self._options
        size = 1 + options.size_variation * self._random.uniform(-1, 1)
        radius, matrix = size * source.radius, np.eye(4)
        left, _, right = np.linalg.svd(self._turn())  # square to float64's last bit
        matrix[:3, :3] = size * left @ right
        depth = -(source.mesh.vertices @ (spot.normal @ matrix[:3, :3])).min()
        matrix[:3, 3] = spot.point + (depth + 0.3 * radius) * spot.normal
        across = np.linalg.svd(self._up[None])[2][1:]
        angle, share = self._random.uniform(0, 2 * np.pi), np.sqrt(self._random.uniform())
        aside = options.radius * share * np.array([np.cos(angle), np.sin(angle)]) @ across
        if self.fall is None:
            scene = self._evaluated.scene
            self.fall = Fall(scene, Scenery(self._evaluated), self._gravity, 3 * radius)
        material, drop = (
            stock.material_of(self._evaluated, source),
            Drop(source.mesh, e, matrix, radius),
        )
        if not self.fall.add(drop, aside, options.keep_upright, material):
            return []
        self._last = spot, radius
        self.made.append((stock.copy(source.family, self._home), source.to_mesh))
        self.show(np.array([len(self.made) - 1], np.int64))
        return self.made[-1][0]

    def show(self, rows: Array) -> None:
        assert self.fall
        for row in rows.tolist():
            (root, *_), to_mesh = self.made[row]
            root.matrix_basis = Matrix((self.fall.matrices[row] @ to_mesh).tolist())

    def remove(self, rows: Array | range) -> None:
        bpy.data.batch_remove([obj for row in rows for obj in self.made[row][0]])


def _paint(brush: _Brush, stroke: Stroke) -> Job[None]:
    """While the brush is down, copies fall in real time, and after that as fast as they can."""
    waited, due = 0.0, time.monotonic()
    while True:
        while stroke.spots and not brush.is_due(stroke.spots[0]):
            stroke.spots.popleft()
        if stroke.spots:
            copies = yield from brush.drop(stroke.spots.popleft())
            stroke.copies.update(obj.session_uid for obj in copies)
            waited = 0.0
        is_moving = brush.fall and not brush.fall.is_at_rest and waited < _PATIENCE
        if brush.fall and is_moving and (stroke.is_released or time.monotonic() >= due):
            brush.show(brush.fall.step())
            waited, due = waited + STEP, max(due + STEP, time.monotonic() - STEP)
        elif stroke.is_released and not stroke.spots:
            return
        yield waited / _PATIENCE, "Dropping"


def paint(context: Context, stroke: Stroke, options: Options) -> Job[Outcome]:
    """It ends when the stroke has, and all is at rest. Closed early, it takes its copies away."""
    scene, layer = context.scene, context.view_layer
    if context.mode != "OBJECT":
        raise Refusal("The brush works in Object Mode.")
    arranging.check_unbaked(scene)
    if not (gravity := np.array(Conditions.of(scene).gravity)).any():
        raise Refusal("The scene has no gravity. Turn it on in the Scene properties.")
    brush = _Brush(context, options, gravity)
    for part in ("placing", "dynamics"):
        yield from kernels.ready(part)
    with live.at_rest(scene):
        try:
            yield from _paint(brush, stroke)
            if not (fall := brush.fall) or fall.is_lost.all():
                raise Refusal("Nothing landed. Paint on a surface that has room above it.")
            yield from fall.part()
            brush.show(np.flatnonzero(~fall.is_lost))
            brush.remove(np.flatnonzero(fall.is_lost))
        except BaseException:
            brush.remove(range(len(brush.made)))
            raise
        finally:
            layer.update()
    warnings, lost = brush.skipped, int(fall.is_lost.sum())
    if lost:
        warnings.append(f"{counted(lost, 'copy', 'copies')} found no place to lie, and went.")
    if not fall.is_at_rest:
        warnings.append("Some copies were still moving. Select them and press Settle.")
    return Outcome(f"Dropped {counted(len(brush.made) - lost, 'copy', 'copies')}", tuple(warnings))
