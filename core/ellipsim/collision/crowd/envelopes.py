"""One capsule for each walker, which holds all its ellipsoids through its whole stride.

It is fixed to the walker's root, so that swinging limbs do not shake it. On the ground it is an
outline seen from above, with a height.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ... import rotations
from ...checks import Bools, Floats, Ints
from ...ellipsoids import Rows
from ...geometry.vectors import (
    add,
    add_scaled,
    apply_transposed,
    cross,
    dot,
    length,
    put_vec,
    quat_at,
    rotate,
    rotation_matrix,
    scale,
    sub,
    times,
    unit,
    unrotate,
    vec_at,
)
from ...jit import lean_kernel
from ...simd.threads import over_rows
from .capsules import UP, ZERO, level

_RINGS = 7  # angles from the axis, up to a right angle, at which its reach is measured
_FORGETTING = 15.0  # seconds in which a reach that no limb renews falls by a factor of e
_SWAY = 0.5  # of its radius: a body that leaves its root further than this drags the capsule along
_SPARE = 0.02  # of its longest side: by so much a mesh may stand out of a default fit
_WORTHWHILE = 0.88  # of its area
_SOLE = 0.08  # of its height: a root this near to its lowest point marks where it stands
_CUT = 3.0  # times its last move and its size: a longer move is a cut to another place


class Keyed(NamedTuple):
    """Where the animation has the walkers on one frame, in the order of their ids."""

    ids: Ints
    serials: Ints  # a walker gets a new one when it appears, and after a cut
    centers: Floats  # on the ground, at the height of the feet
    turns: Floats
    axes: Floats
    reaches: Floats  # (b, _RINGS + 1) at each angle from the axis, and last the height
    roots: Floats


class _Memory(NamedTuple):
    """In the root's own frame."""

    centers: Floats
    axes: Floats  # (b, 2, 3) along the capsule, and across it
    rests: Floats  # from the centroid to the centre
    reaches: Floats


def places_of(known: Ints, wanted: Ints) -> tuple[Ints, Bools]:
    """Where each wanted id is among sorted ones, and whether it is there."""
    if not len(known):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), np.bool_)
    places = np.searchsorted(known, wanted).clip(max=len(known) - 1).astype(np.int64)
    return places, known[places] == wanted


@functools.cache
def _directions(grounded: bool) -> Floats:
    """(_RINGS, k, 3) in the capsule's frame. Each stands for its opposite too."""
    slant = np.linspace(0, np.pi / 2, _RINGS)[:, None]
    roll = np.linspace(0, 2 * np.pi, 2 if grounded else 12, endpoint=False)
    parts = np.cos(slant) + 0 * roll, np.sin(slant) * np.cos(roll), np.sin(slant) * np.sin(roll)
    return np.stack(parts, axis=2)


def _first_sight(rows: Rows, first: Ints, places: Floats, turns: Floats, flat: bool) -> _Memory:
    """The axis is the longest of the body's inertia, and the centre that of its box."""
    starts, body = first[:-1], np.repeat(np.arange(len(places), dtype=np.int64), np.diff(first))
    weights = rows.radii.prod(axis=1)
    weights /= np.add.reduceat(weights, starts)[body]
    centroids = np.add.reduceat(weights[:, None] * rows.centers, starts)
    arms = rows.centers - centroids[body]
    spans = rotations.to_matrices(rows.rotations) * rows.radii[:, None]
    moments = arms[:, :, None] * arms[:, None] + spans @ spans.transpose(0, 2, 1) / 5
    moments = np.add.reduceat(weights[:, None, None] * moments, starts)
    if flat:
        moments[:, 2], moments[:, :, 2] = 0, 0
    axes = np.linalg.eigh(moments)[1].transpose(0, 2, 1)[:, ::-1].copy()
    if flat:
        axes[:, 2] = UP
    along, halves = (
        (axes[body] @ arms[:, :, None])[..., 0],
        np.linalg.norm(axes[body] @ spans, axis=2),
    )
    low = np.minimum.reduceat(along - halves, starts)
    middles = (low + np.maximum.reduceat(along + halves, starts)) / 2
    if flat:
        level_of_root = (places - centroids)[:, 2]
        is_at_feet = np.abs(level_of_root - low[:, 2]) < 2 * _SOLE * (middles - low)[:, 2]
        middles[:, 2] = np.where(is_at_feet, level_of_root, low[:, 2])
    rests, roots = middles[:, None] @ axes, rotations.to_matrices(turns)
    centers = (rests + (centroids - places)[:, None]) @ roots
    reaches = np.zeros((len(places), _RINGS + 1))
    return _Memory(centers[:, 0], axes[:, :2] @ roots, (rests @ roots)[:, 0], reaches)


@lean_kernel
def _enclose(
    rows: Rows,
    first: Ints,
    places: Floats,
    memory: _Memory,
    directions: Floats,
    grounded: bool,
    out: Keyed,
    begin: int,
    end: int,
) -> None:
    for body in range(begin, end):
        turn, place, reaches = quat_at(out.turns, body), vec_at(places, body), memory.reaches[body]
        total, moment, lowest, highest = 0.0, ZERO, math.inf, -math.inf
        for row in range(first[body], first[body + 1]):
            radii, arm = vec_at(rows.radii, row), sub(vec_at(rows.centers, row), place)
            weight = radii[0] * radii[1] * radii[2]
            half = length(times(radii, unrotate(quat_at(rows.rotations, row), UP)))
            total, moment = total + weight, add_scaled(moment, arm, weight)
            lowest, highest = min(lowest, arm[2] - half), max(highest, arm[2] + half)
        center = rotate(turn, vec_at(memory.centers, body))
        lead = sub(add_scaled(rotate(turn, vec_at(memory.rests, body)), moment, 1 / total), center)
        lead, slack = level(lead) if grounded else lead, _SWAY * reaches[_RINGS - 1]
        if length(lead) > slack > 0.0:  # its bones carry it away
            center = add_scaled(center, lead, 1.0 - slack / length(lead))
            center = (center[0], center[1], lowest) if grounded else center
            put_vec(memory.centers, body, unrotate(turn, center))
        x, y = (
            rotate(turn, vec_at(memory.axes[body], 0)),
            rotate(turn, vec_at(memory.axes[body], 1)),
        )
        if grounded:
            x = unit(level(x))
            y = cross(UP, x)
        frame, reaches[_RINGS] = (x, y, cross(x, y)), max(reaches[_RINGS], highest - center[2])
        center = add(place, center)
        for row in range(first[body], first[body + 1]):
            (a, b, c), radii = (
                rotation_matrix(quat_at(rows.rotations, row)),
                vec_at(rows.radii, row),
            )
            arm = apply_transposed(frame, sub(vec_at(rows.centers, row), center))
            spans = (
                apply_transposed(frame, scale(a, radii[0])),
                apply_transposed(frame, scale(b, radii[1])),
                apply_transposed(frame, scale(c, radii[2])),
            )
            for ring in range(_RINGS):
                for k in range(directions.shape[1]):
                    way = vec_at(directions[ring], k)
                    reach = abs(dot(arm, way)) + length(apply_transposed(spans, way))
                    reaches[ring] = max(reaches[ring], reach)
        put_vec(out.centers, body, center)
        put_vec(out.axes, body, x)


def _round_axis(reaches: Floats) -> tuple[Floats, Floats]:
    radii, cosines = reaches[:, -1], _directions(True)[:-1, 0, 0]
    return ((reaches[:, :-1] - radii[:, None]) / cosines).max(axis=1, initial=0), radii


def capsules(
    axes: Floats, reaches: Floats, grounded: bool, crosswise: Bools
) -> tuple[Floats, Floats]:
    """Their axes; and (b, 3) half the segment, the radius and the height.

    crosswise: which lie across their first axis. One changes over if that makes it much smaller.
    """
    (halves, radii), heights = _round_axis(reaches[:, :-1]), reaches[:, -1]
    if grounded:  # shoulders may be wider than the body is deep, and a stride longer still
        across, depths = _round_axis(reaches[:, -2::-1])
        gains = depths * (np.pi * depths + 4 * across) / (radii * (np.pi * radii + 4 * halves))
        crosswise[:] = gains < np.where(crosswise, 1 / _WORTHWHILE, _WORTHWHILE)
        halves, radii = np.where(crosswise, (across, depths), (halves, radii))
        axes = np.where(crosswise[:, None], axes[:, [1, 0, 2]] * (-1.0, 1.0, 0.0), axes)
    spares = _SPARE * np.maximum(2 * (halves + radii), heights * grounded)
    return axes, np.stack([halves, radii + spares, heights], axis=1)


class Envelopes:
    """Give it the frames in order."""

    def __init__(self, grounded: bool, dt: float) -> None:
        self._grounded, self._fading, self._issued = grounded, math.exp(-dt / _FORGETTING), 0
        self._before: tuple[Keyed, _Memory, Floats] | None = None

    def of(self, ids: Ints, rows: Rows, first: Ints, places: Floats, turns: Floats) -> Keyed:
        """Of rows that are sorted by walker, and the places and turns of the walkers' roots."""
        count, before = len(ids), self._before
        old, known = places_of(before[0].ids if before else ids[:0], ids)
        old = old[known]
        shapes = (3,), (2, 3), (3,), (_RINGS + 1,)
        memory = _Memory(*(np.empty((count, *shape)) for shape in shapes))
        if not known.all():
            own = Rows(*(array[np.repeat(~known, np.diff(first))] for array in rows))
            starts = np.append(0, np.diff(first)[~known]).cumsum(dtype=np.int64)
            seen = _first_sight(own, starts, places[~known], turns[~known], self._grounded)
            for column, fresh in zip(memory, seen, strict=True):
                column[~known] = fresh
        for column, kept in zip(memory, before[1] if before else (), strict=False):
            column[known] = kept[old]
        memory.reaches[:] *= self._fading
        centers, axes = np.empty((2, count, 3))
        now = Keyed(ids, np.full(count, -1, np.int64), centers, turns, axes, memory.reaches, places)
        directions = _directions(self._grounded)
        over_rows(
            _enclose, count, 200, rows, first, places, memory, directions, self._grounded, now
        )
        moves = np.full(count, np.inf)
        if before:
            moves[known] = np.linalg.norm(centers[known] - before[0].centers[old], axis=1)
            is_cut = moves[known] > _CUT * (before[2][old] + memory.reaches[known, 0])
            now.serials[known] = np.where(is_cut, -1, before[0].serials[old])
        born = np.flatnonzero(now.serials < 0)
        now.serials[born] = self._issued + np.arange(len(born), dtype=np.int64)
        self._issued, self._before = self._issued + len(born), (now, memory, moves)
        return now
