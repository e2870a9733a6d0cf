"""Shapes as spans on a square grid of parallel rays: exact along each ray, sampled across them.

Grid space is [0, side]² × [0, 1], with one ray along z through the middle of each cell. A place
on a ray is one number, ray + z, so that sorting gathers each ray's crossings in order.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...geometry.vectors import add_scaled, dot, scale, square, vec_at
from ...jit import inline, lean_kernel
from .affine import applied, inverted, maps_of, principal_box, volumes
from .levels import directions
from .mesh import Mesh, bounds, stratified

# Corners snap to this many steps a cell. Whole numbers make every ray enter as often as it leaves.
_STEPS = 2**16
_MOST_RAYS_A_SIDE = 2048  # products of snapped coordinates then stay within 64 bits

_MARGIN = 0.01  # of the box, left empty on each side
_TILT = 0.12  # about the angle between the grid and the shape's own axes
_SPARSE = 0.01  # of its box, that a solid fills


class Grid(NamedTuple):
    side: int
    to_grid: Floats  # (4, 4)

    @property
    def volume(self) -> float:
        """What a span of length one stands for."""
        return float(1 / abs(np.linalg.det(self.to_grid)))

    def points(self, places: Floats, across: Floats | float = 0.5) -> Floats:
        """(n, 3) for places on rays, and for (n, 2) positions within their cells."""
        rays = places.astype(np.int64)
        cells = np.stack(np.divmod(rays, self.side), axis=1) + across
        return applied(inverted(self.to_grid), np.column_stack([cells, places - rays]))


class Spans(NamedTuple):
    """Where spans start and where they end, each sorted on its own. They may overlap."""

    starts: Floats
    ends: Floats

    def merged(self) -> "Spans":
        """The same places, each covered once."""
        return Spans(np.maximum(self.starts, np.append(0.0, self.ends[:-1])), self.ends)

    def joined(self, other: "Spans") -> "Spans":
        pairs = zip(self, other, strict=True)
        return Spans(*(np.sort(np.concatenate(pair), kind="stable") for pair in pairs))

    @property
    def length(self) -> float:
        """Of the union."""
        return float((self.ends - self.merged().starts).sum())


def grid_round(points: Floats, side: int, rng: np.random.Generator) -> Grid:
    """A grid that holds the points. Its rays are askew, so that no face runs along them."""
    _, axes, half = principal_box(points)
    askew = np.linalg.qr(np.eye(3) + _TILT * rng.choice([-1, 1], (3, 3)) * (1 + rng.random((3, 3))))
    return grid_along(axes / np.maximum(half, 1e-12 * half[0]) @ askew[0], points, side)


def grid_along(frame: Floats, points: Floats, side: int) -> Grid:
    """A grid that holds the points, in the coordinates points @ frame."""
    (low, high), sides = bounds(points @ frame), np.array([side, side, 1], np.float64)
    stretch = sides * (1 - 2 * _MARGIN) / (high - low)
    return Grid(side, maps_of(sides * _MARGIN - low * stretch, (frame * stretch).T)[0])


@inline
def _edge(x: int, y: int, dx: int, dy: int) -> tuple[int, bool]:
    """Twice the area that an edge from (x, y) spans with the origin, and whether it is positive.

    The origin is thought to be nudged off every line, so that neighbours agree about it.
    """
    area = x * dy - y * dx
    return area, area > 0 or (area == 0 and (dy < 0 or (dy == 0 and dx > 0)))


@inline
def _heights(x: int, ax: int, ay: int, bx: int, by: int) -> tuple[float, float]:
    """The least and greatest y of an edge at x, so that slivers cost only the cells they touch."""
    if not min(ax, bx) <= x <= max(ax, bx):
        return math.inf, -math.inf
    if ax == bx:
        return float(min(ay, by)), float(max(ay, by))
    y = ay + (by - ay) * ((x - ax) / (bx - ax))
    return y, y


@lean_kernel
def _cross(cells: Ints, z: Floats, triangles: Ints, side: int, out: Floats) -> int:
    """Count the crossings, and write as many as fit: negated where the ray enters."""
    count = 0
    for row in range(len(triangles)):
        a, b, c = triangles[row, 0], triangles[row, 1], triangles[row, 2]
        ax, bx, cx = cells[a, 0], cells[b, 0], cells[c, 0]
        ay, by, cy = cells[a, 1], cells[b, 1], cells[c, 1]
        for i in range(-(-min(ax, bx, cx) // _STEPS), max(ax, bx, cx) // _STEPS + 1):
            x = i * _STEPS
            p, q = _heights(x, ax, ay, bx, by), _heights(x, bx, by, cx, cy)
            r = _heights(x, cx, cy, ax, ay)
            low, high = int(min(p[0], q[0], r[0])) - 2, int(max(p[1], q[1], r[1])) + 2
            for j in range(-(-low // _STEPS), high // _STEPS + 1):
                y = j * _STEPS
                u, first = _edge(bx - x, by - y, cx - bx, cy - by)
                v, second = _edge(cx - x, cy - y, ax - cx, ay - cy)
                w, third = _edge(ax - x, ay - y, bx - ax, by - ay)
                if first == second and first == third and u + v + w != 0:
                    if count < len(out):
                        place = i * side + j + (u * z[a] + v * z[b] + w * z[c]) / (u + v + w)
                        out[count] = place if first else -place
                    count += 1
    return count


def mesh_spans(grid: Grid, mesh: Mesh) -> Spans:
    """Where a closed mesh within the grid winds round the rays, either way."""
    mapped = applied(grid.to_grid, mesh.vertices)
    cells = np.rint((np.clip(mapped[:, :2], 0, grid.side) - 0.5) * _STEPS).astype(np.int64)
    given = cells, mapped[:, 2].copy(), np.ascontiguousarray(mesh.triangles, np.int64), grid.side
    places = np.empty(4 * grid.side**2)
    count = _cross(*given, places)
    if count > len(places):
        places = np.empty(count)
        _cross(*given, places)
    places = np.sort(places[:count])
    entries, exits = -places[: count // 2][::-1], places[count // 2 :]
    return Spans(np.minimum(entries, exits), np.maximum(entries, exits))


@lean_kernel
def _chords(centers: Floats, inverses: Floats, boxes: Ints, side: int, out: Floats) -> int:
    count = 0
    for e in range(len(centers)):
        by_x, by_y, by_z = vec_at(inverses[e], 0), vec_at(inverses[e], 1), vec_at(inverses[e], 2)
        per_z = 1.0 / square(by_z)
        for i in range(boxes[e, 0], boxes[e, 2]):
            row = scale(by_x, i + 0.5 - centers[e, 0])
            for j in range(boxes[e, 1], boxes[e, 3]):
                start = add_scaled(row, by_y, j + 0.5 - centers[e, 1])
                middle = -dot(start, by_z) * per_z
                room = 1.0 - square(add_scaled(start, by_z, middle))
                if room > 0.0:
                    half, z = math.sqrt(room * per_z), centers[e, 2] + middle
                    out[0, count] = i * side + j + min(max(z - half, 0.0), 1.0)
                    out[1, count] = i * side + j + min(max(z + half, 0.0), 1.0)
                    count += 1
    return count


def ellipsoid_spans(grid: Grid, maps: Floats) -> Spans:
    """The parts of the ellipsoids that lie within the grid."""
    in_grid = grid.to_grid @ maps
    middles, mapped = in_grid[:, :3, 3].copy(), in_grid[:, :3, :3]
    reach = np.linalg.norm(mapped[:, :2], axis=2)
    boxes = np.hstack([middles[:, :2] - reach, middles[:, :2] + reach + 1])
    boxes = np.clip(boxes, 0, grid.side).astype(np.int64)
    out = np.empty((2, (boxes[:, 2:] - boxes[:, :2]).prod(axis=1).sum()))
    inverses = inverted(mapped).transpose(0, 2, 1).copy()
    count = _chords(middles, inverses, boxes, grid.side, out)
    return Spans(*np.sort(out[:, :count], axis=1))


def _union_volume(maps: Floats, side: int) -> float:
    """Exact, but for the overlaps, which are sampled."""
    total = float(volumes(maps).sum())
    if len(maps) == 1:
        return total
    hull = applied(maps, 1.3 * directions(24)).reshape(-1, 3)  # it holds the ellipsoids
    spans = ellipsoid_spans(grid_round(hull, side, np.random.default_rng(0)), maps)
    summed = float((spans.ends - spans.starts).sum())
    return total * spans.length / summed if summed else total


def overlap_ratio(grid: Grid, spans: Spans, maps: Floats, excess_weight: float = 1.0) -> float:
    """Intersection over union, for a solid's spans and ellipsoids that may reach past its grid.

    Volume outside the solid counts `excess_weight` times.
    """
    within = ellipsoid_spans(grid, maps)
    either = spans.joined(within).length
    shared = spans.length + within.length - either
    in_grid = grid.to_grid @ maps
    middles, reach = in_grid[:, :3, 3], np.linalg.norm(in_grid[:, :3, :3], axis=2)
    if (middles < reach).any() or (middles + reach > (grid.side, grid.side, 1)).any():
        either += max(_union_volume(maps, grid.side) / grid.volume - within.length, 0.0)
    either -= (1 - excess_weight) * (either - spans.length)
    return min(max(shared / either, 0.0), 1.0) if either else 0.0


def volume_samples(grid: Grid, spans: Spans, count: int, rng: np.random.Generator) -> Floats:
    """(count, 3) points, uniform within the spans."""
    starts, ends = spans.merged()
    rows, back = stratified(ends - starts, count, rng)
    return grid.points(ends[rows] - back, rng.random((count, 2)))


def _blur(grid: Grid, mesh: Mesh) -> float:
    """About the volume that is misplaced when each ray stands for its whole cell."""
    normals = Mesh(applied(grid.to_grid, mesh.vertices), mesh.triangles).normals
    return float(np.abs(normals[:, :2]).sum()) * grid.volume


def enough_rays(mesh: Mesh, hits: int, rng: np.random.Generator) -> tuple[Grid, Spans]:
    """A grid on which about this many rays meet a closed mesh, however sparse, and their spans."""
    side = first_side = min(int(math.sqrt(2 * hits)), _MOST_RAYS_A_SIDE)
    for _ in range(3):
        grid = grid_round(mesh.vertices, side, rng)
        spans = mesh_spans(grid, mesh)
        if 2 * len(spans.starts) >= hits or side == _MOST_RAYS_A_SIDE:
            break
        side = min(int(side * math.sqrt(hits / (len(spans.starts) + 1))), _MOST_RAYS_A_SIDE)
    if spans.length < _SPARSE * side**2:
        # Parts that are far apart along one line are seen best from its end.
        endwise = grid_along(principal_box(mesh.vertices)[1][:, ::-1], mesh.vertices, first_side)
        if _blur(endwise, mesh) < _blur(grid, mesh) / 2:
            return endwise, mesh_spans(endwise, mesh)
    return grid, spans
