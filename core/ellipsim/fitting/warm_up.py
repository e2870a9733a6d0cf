"""Compile every fitting kernel, or load it from the cache."""

from .fit import fit


def warm_up() -> None:
    corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    result = fit(corners, [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)], mode="inside")
    _ = result.iou, result.coverage, result.max_error
