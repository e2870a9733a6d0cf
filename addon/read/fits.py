"""Fits of meshes, remembered by content, so that copies and redone operators fit nothing twice."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

from ..blender.bulk import Array
from ..blender.meshes import Mesh
from ..kernels import es
from . import stored

Progress = Callable[[float], None]

_MOST_REMEMBERED = 4096


class Options(NamedTuple):
    """Convert's settings. A zero turns `target_iou` or `max_ratio` off."""

    count: int = 1  # type: ignore[assignment]
    mode: str = "VOLUME"
    quality: str = "NORMAL"
    target_iou: float = 0.0
    max_ratio: float = 0.0
    symmetry: str = "NONE"
    seed: int = 0

    @staticmethod
    def of(settings: object) -> Options:
        return Options(*(getattr(settings, name) for name in Options._fields))

    def keywords(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "mode": self.mode.lower(),
            "quality": self.quality.lower(),
            "target_iou": self.target_iou or None,
            "max_ratio": max(self.max_ratio, 1.0) if self.max_ratio else None,
            "symmetry": None if self.symmetry == "NONE" else self.symmetry.lower(),
            "seed": self.seed,
        }


class Fitted(NamedTuple):
    ellipsoids: es.Ellipsoids
    figures: tuple[float, float, float]  # IoU, coverage and the largest surface error

    @staticmethod
    def of(fit: es.Fit, mode: str) -> Fitted:
        ellipsoids = stored.padded(fit.ellipsoids) if mode == "ENCLOSE" else fit.ellipsoids
        return Fitted(ellipsoids, (fit.iou, fit.coverage, fit.max_error))


_remembered: OrderedDict[tuple[str, Options], Fitted] = OrderedDict()


def fit(mesh: Mesh, options: Options, progress: Progress | None = None) -> Fitted:
    """Touches no Blender data, so a worker thread may call it."""
    key = mesh.digest, options
    if key not in _remembered:
        found = es.fit(mesh.vertices, mesh.triangles, **options.keywords(), progress=progress)
        _remembered[key] = Fitted.of(found, options.mode)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return _remembered[key]


def fit_bones(
    mesh: Mesh, weights: Array, options: Options, progress: Progress | None = None
) -> tuple[Fitted, Array]:
    """Also gives each ellipsoid's column of `weights`."""
    keywords = {name: options.keywords()[name] for name in ("count", "mode", "quality", "seed")}
    found = es.fit_bones(mesh.vertices, mesh.triangles, weights, **keywords, progress=progress)
    measured = es.measure_fit(mesh.vertices, mesh.triangles, found.ellipsoids)
    return Fitted.of(measured, options.mode), found.bones
