"""What a mesh stands for: solids where its patches enclose a volume, and shells round the rest."""

from typing import NamedTuple

import numpy as np

from ...checks import Ints
from ...collision.mesh.patches import patches_of
from ...collision.mesh.solid import SEALED, boundary_of, enclosed_volumes
from ...collision.mesh.winding import winding_numbers
from ...collision.spatial.triangle_bvh import triangle_bvh
from .enclosing import LEAST_THICKNESS
from .mesh import Mesh, lengths, sums

# Half the thickness of a sheet that curls right round, over its radius. A flat one gets
# LEAST_THICKNESS; this is more, since no ellipsoid can bend with the sheet.
_CURL_THICKNESS = 0.05

_FILM = 1e-6  # half the thickness of a sheet in a strict solid

# Sheets make a solid together if, just behind most of them, their winding number is above this.
# Behind a lone sheet it is one half.
_WALLED_IN = 0.8
_PROBES = 32

_ASKEW = np.sqrt([2, 3, 7])  # a direction that no face of a modelled mesh runs along
_TINY = np.finfo(float).tiny


class Solid(NamedTuple):
    boundary: Mesh  # closed, and wound outwards; its parts may overlap
    parts: int
    shell: float  # the share of the area that is sheets


def _shell(sheets: Mesh, patch: Ints, rims: Ints, least: float, most: float) -> Mesh:
    """A closed mesh round sheets, at least `least` from them unless that is over `most`."""
    vertices, faces = sheets
    normals, count = sheets.normals, len(vertices)
    area = np.bincount(patch, lengths(normals))
    curl = 1 - lengths(sums(patch, normals, 0)) / np.maximum(area, _TINY)
    half = np.maximum(least, _CURL_THICKNESS * curl * np.sqrt(area / np.pi)).clip(max=most)
    # Patches that meet at a vertex each get their own copy, since their normals are unrelated.
    nodes, faces = np.unique((patch[:, None] * count + faces).ravel(), return_inverse=True)
    rims = np.searchsorted(nodes, rims[:, :1] * count + rims[:, 1:])
    offsets = sums(faces, np.repeat(normals, 3, axis=0), 0)
    offsets *= (half[nodes // count] / np.maximum(lengths(offsets), 1e-150))[:, None]
    vertices, faces, (a, b) = vertices[nodes % count], faces.reshape(-1, 3), rims.T
    below = len(nodes)
    sides = np.stack([a, b, b + below, a, b + below, a + below], axis=1).reshape(-1, 3)
    return Mesh(
        np.concatenate([vertices + offsets, vertices - offsets]),
        np.concatenate([faces, faces[:, ::-1] + below, sides]),
    )


def _walled_in(sheets: Mesh, rims: Ints, gap: float) -> Mesh | None:
    """Sheets that make a solid together, like unwelded CAD faces, closed on one hub."""
    points, rows = sheets.samples(_PROBES, np.random.default_rng(0))
    normals = sheets.normals[rows]
    steps = normals * (gap / lengths(normals))[:, None]
    probes = np.concatenate([points - steps, points + steps])
    behind, before = winding_numbers(triangle_bvh(*sheets), probes).reshape(2, -1)
    outwards = np.mean((behind > _WALLED_IN) & (before > _WALLED_IN - 1)) > 0.75
    if not outwards and np.mean((before < -_WALLED_IN) & (behind < 1 - _WALLED_IN)) <= 0.75:
        return None
    vertices = np.vstack([sheets.vertices, points.mean(axis=0)])
    fans = np.column_stack([rims, np.full(len(rims), len(sheets.vertices), np.int64)])
    triangles = np.concatenate([sheets.triangles, fans])
    return Mesh(vertices, triangles if outwards else triangles[:, ::-1])


def solid_of(mesh: Mesh, *, cut: bool = False, strict: bool = False) -> Solid:
    """Holes are capped and sealed cavities filled. A mesh `cut` from a solid may be wide open.

    `strict` keeps to the surface of a mesh of length 1: cups stay hollow, and sheets thin.
    """
    patches = patches_of(*mesh)
    (vertices, triangles, patch), faces = patches[:3], patches.face_count
    volumes, openness = enclosed_volumes(patches, cut=cut)
    if strict:
        volumes[openness > SEALED] = 0
    solid, count = volumes != 0, len(volumes)
    closed = Mesh(vertices, boundary_of(patches, np.sign(volumes)))
    normals = Mesh(vertices, triangles[:faces]).normals
    area = np.bincount(patch[:faces], lengths(normals))
    sheet_area = area[~solid].sum()
    if not sheet_area:
        return Solid(closed.compact(), int(solid.sum()), 0.0)

    doubled = ~solid & (np.bincount(patch[faces:], minlength=count) == 0) & (area > 0)
    if doubled.any():  # closed, with nothing within: one face of each pair is enough
        kept = ~doubled[patch[:faces]] | (normals @ _ASKEW > 0)
        return solid_of(Mesh(vertices, triangles[:faces][kept]), cut=cut, strict=strict)

    thin = ~solid[patch]
    sheets = Mesh(vertices, triangles[:faces][thin[:faces]])
    rims = np.column_stack([patch, triangles[:, :2]])[faces:][thin[faces:]]
    half = LEAST_THICKNESS * np.sqrt(sheet_area / np.pi)
    walled = _walled_in(sheets, rims[:, 1:], half / 10) if (~solid).sum() > 1 else None
    if walled is not None:
        return Solid(closed.joined(walled).compact(), int(solid.sum()) + 1, 0.0)
    shell = _shell(sheets, patch[:faces][thin[:faces]], rims, half, _FILM if strict else np.inf)
    return Solid(closed.joined(shell).compact(), int(count), float(sheet_area / area.sum()))
