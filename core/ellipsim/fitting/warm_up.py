"""Compile every fitting kernel, or load it from the cache."""

from .fit import fit


def warm_up() -> None:
    corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    faces = [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]
    for mode in "enclose", "inside":
        result = fit(corners, faces, 2, mode, quality="draft")
        _ = result.iou, result.coverage, result.max_error
    fit(corners, faces)
    _ = fit(corners, faces, mode="surface", tolerance=0.1, quality="draft").surface_error
