"""Fits of meshes, remembered by content, so that copies and redone operators fit nothing twice."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from .. import worker
from ..blender.bulk import Array
from ..blender.jobs import Job
from ..blender.meshes import Mesh
from ..kernels import es
from ..protocols import Body, Fit
from . import stored

_FITTING = "Fitting ellipsoids"
_MOST_REMEMBERED = 4096


class Options(NamedTuple):
    """Convert's settings. A zero turns `target_iou` or `max_ratio` off.

    A surface fit finds its own count: `count` is then its cap, if it is over 1.
    """

    count: int = 1  # type: ignore[assignment]
    mode: str = "VOLUME"
    quality: str = "NORMAL"
    target_iou: float = 0.0
    max_ratio: float = 0.0
    symmetry: str = "NONE"
    seed: int = 0
    tolerance: float = 0.02

    @staticmethod
    def of(settings: object) -> Options:
        found = Options(*(getattr(settings, name) for name in Options._fields))
        return found._replace(tolerance=round(found.tolerance, 7))  # Blender's is float32

    def keywords(self) -> dict[str, Any]:
        is_surface = self.mode == "SURFACE"
        return {
            "count": None
            if self.mode in ("SURFACE", "PARTICLES") and self.count == 1
            else self.count,
            "tolerance": self.tolerance if is_surface else None,
            "mode": self.mode.lower(),
            "quality": self.quality.lower(),
            "target_iou": None if is_surface else self.target_iou or None,
            "max_ratio": max(self.max_ratio, 1.0) if self.max_ratio else None,
            "symmetry": None if self.symmetry == "NONE" else self.symmetry.lower(),
            "seed": self.seed,
        }


class Figures(NamedTuple):
    """Zero where one was not measured."""

    iou: float = 0.0
    coverage: float = 0.0
    max_error: float = 0.0
    surface_error: float = 0.0
    is_capped: bool = False

    @staticmethod
    def of(record: Fit) -> Figures:
        return Figures(*(getattr(record, name) for name in Figures._fields))

    @staticmethod
    def worst(figures: Iterable[Figures]) -> Figures:
        ious, coverages, errors, surface_errors, capped = zip(*figures, strict=True)
        return Figures(min(ious), min(coverages), max(errors), max(surface_errors), any(capped))


class Fitted(NamedTuple):
    ellipsoids: es.Ellipsoids
    figures: Figures = Figures()

    @staticmethod
    def of(fit: es.Fit, mode: str, is_capped: bool = False) -> Fitted:
        ellipsoids = stored.padded(fit.ellipsoids) if mode == "ENCLOSE" else fit.ellipsoids
        error = fit.surface_error if mode == "SURFACE" else 0.0
        return Fitted(
            ellipsoids,
            Figures(fit.iou, fit.coverage, fit.max_error, error, fit.capped or is_capped),
        )

    @staticmethod
    def stored_in(body: Body) -> Fitted:
        return Fitted(stored.read([body])[0], Figures.of(body.fit))


_remembered: OrderedDict[tuple[str, Options], Fitted] = OrderedDict()


def measured(label: str, work: partial[es.Fit], mode: str, is_capped: bool = False) -> Job[Fitted]:
    """The fit that `work` gives, with its figures."""
    names = ["ellipsoids", "iou", "coverage", "max_error", "capped"]
    found = yield from worker.run(label, work, names + ["surface_error"] * (mode == "SURFACE"))
    return Fitted.of(found, mode, is_capped)


def fit(mesh: Mesh, options: Options) -> Job[Fitted]:
    key = mesh.digest, options
    if key not in _remembered:
        work = partial(es.fit, mesh.vertices, mesh.triangles, **options.keywords())
        _remembered[key] = yield from measured(_FITTING, work, options.mode)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return _remembered[key]


def fit_bones(mesh: Mesh, weights: Array, options: Options) -> Job[tuple[Fitted, Array]]:
    """Also gives each ellipsoid's column of `weights`."""
    keywords = {
        name: options.keywords()[name] for name in ("count", "mode", "quality", "seed", "tolerance")
    }
    work = partial(es.fit_bones, mesh.vertices, mesh.triangles, weights, **keywords)
    found = yield from worker.run(_FITTING, work)
    measure = partial(es.measure_fit, mesh.vertices, mesh.triangles, found.ellipsoids)
    return (
        yield from measured("Measuring the fit", measure, options.mode, found.capped)
    ), found.bones
