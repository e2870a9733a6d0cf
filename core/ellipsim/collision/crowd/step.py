"""One step of a crowd: wishes, walls, steering, turning, braking, and the ground."""

from typing import NamedTuple

import numpy as np

from ... import rotations
from ...checks import Bools, Floats, Ints
from ...simd.threads import over_rows
from ..spatial.broad_phase import box_pairs, sorted_pairs
from ..spatial.triangle_bvh import TriangleBVH
from . import braking, facing
from .envelopes import Keyed
from .routes import find_wishes
from .steering import HORIZON, list_neighbours, steer
from .walkers import SECTORS, Rules, State, Walkers
from .walls import find_walls, follow_ground

_GRAIN = 40  # walkers that are worth a thread

# People accelerate by about this many m/s². Far smaller and larger things go by their pace.
_ACCELERATION = 3.5
_BRISKNESS = 1.0, 6.0  # paces a second: the least and the most
_STEP, _HIGHEST_STEP = 0.22, 0.6  # of its size, and of its height
_STUCK = 0.25  # of its wish: with less progress it loses patience
_MOST_IMPATIENCE = 6.0


class Limits(NamedTuple):
    speed: float  # times a walker's pace
    acceleration: float | None
    step: float | None


class Stage(NamedTuple):
    """What the animation gives for a step."""

    now: Keyed
    turns_before: Floats
    plans: Floats
    axes: Floats
    sizes: Floats
    pinned: Bools
    fresh: Bools
    colliders: TriangleBVH


class Outcome(NamedTuple):
    turns: Floats
    pairs: int
    overlaps: int
    sweeps: int


def _norms(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def _paces(state: State, stage: Stage, keyed: Floats, closeness: Floats, rules: Rules) -> Floats:
    """One that is late keeps the pace that its keys had. A bystander takes that of the others."""
    moves = np.diff(stage.plans, axis=1)[..., : 2 if rules.grounded else 3]
    due = np.maximum(_norms(keyed), _norms(moves).max(axis=1) / rules.beat)
    late, highest = state.paces.T
    np.maximum(due, late * (1 - min(rules.dt, 1) * closeness**4), out=late)
    np.maximum(highest, late, out=highest)
    radii = stage.sizes[:, 1]
    has_moved = highest > 0.1 * radii
    usual = np.median(highest[has_moved]) if has_moved.any() else 0.0
    return np.where(has_moved, np.maximum(late, 0.6 * highest), np.maximum(usual, 2 * radii))


def _walkers(state: State, stage: Stage, rules: Rules, limits: Limits) -> tuple[Walkers, Floats]:
    """And the ways that their keys face."""
    now, (halves, radii, heights) = stage.now, np.ascontiguousarray(stage.sizes.T)
    plane = (1.0, 1.0, 0.0 if rules.grounded else 1.0)
    keyed = (now.centers - stage.plans[:, 0]) * plane / rules.dt
    closeness = 1 / (1 + (_norms(state.offsets * plane) / (halves + radii)) ** 2)
    paces = _paces(state, stage, keyed, closeness, rules)

    # When its keys turn it, a walker that is far behind them is not there yet.
    before, after = (
        facing.rotated(q, state.forwards) * plane for q in (stage.turns_before, now.turns)
    )
    state.angles[:, :2] -= (1 - closeness[:, None]) * facing.angles_between(before, after)
    moving = _norms(keyed) > 0.05 * paces
    after[moving] = keyed[moving]
    forwards = after / _norms(after).clip(1e-300)[:, None]
    state.forwards[moving] = facing.rotated(rotations.inverse(now.turns), forwards)[moving]
    turns = facing.turns_of(forwards, state.angles[:, :2])

    sizes, count = np.maximum(heights, 2 * (halves + radii)), len(radii)
    steps = np.minimum(_STEP * sizes, _HIGHEST_STEP * heights)
    # One that is in step with its keys starts and stops with them, however sharply.
    in_step = closeness / (
        1 + (_norms(state.velocities - state.keyed_velocities) / (0.1 * paces)) ** 2
    )
    brisk = np.clip(_ACCELERATION, _BRISKNESS[0] * paces, _BRISKNESS[1] * paces)
    walkers = Walkers(
        serials=now.serials,
        pinned=stage.pinned,
        fresh=stage.fresh,
        places=stage.plans[:, 0] + state.offsets,
        plans=stage.plans,
        keyed_velocities=keyed,
        closeness=closeness,
        velocities=state.velocities + in_step[:, None] * (keyed - state.keyed_velocities),
        axes=facing.rotated(turns, stage.axes),
        facings=facing.rotated(turns, forwards),
        halves=halves,
        radii=radii,
        heights=heights,
        steps=steps if limits.step is None else np.minimum(limits.step, 0.9 * heights),
        paces=paces,
        speeds=np.sqrt(
            np.maximum((limits.speed * paces) ** 2 - state.grounds[:, 2] ** 2, paces**2)
        ),
        accelerations=brisk if limits.acceleration is None else np.full(count, limits.acceleration),
        impatience=state.impatience,
        wishes=np.empty((count, 3)),
        routes=state.routes,
        walls=np.full((count, SECTORS, 7), np.inf),
    )
    return walkers, forwards


def _near_pairs(walkers: Walkers, rules: Rules) -> Ints:
    """Those whose ways over the next seconds come near, but for two that are pinned."""
    places, time = walkers.places, 0.8 * HORIZON
    ends = np.array([places, places + time * walkers.wishes, places + time * walkers.velocities])
    reach = walkers.halves + 1.5 * walkers.radii + rules.margin + 0.3 * walkers.speeds
    lows, highs = ends.min(axis=0) - reach[:, None], ends.max(axis=0) + reach[:, None]
    if rules.grounded:  # no two on different storeys
        lows[:, 2], highs[:, 2] = (
            places[:, 2] - 0.2 * walkers.heights,
            places[:, 2] + walkers.heights,
        )
    groups = np.where(walkers.pinned, -1, np.arange(len(places), dtype=np.int64))
    return sorted_pairs(box_pairs(lows, highs, groups))


def advance(state: State, stage: Stage, rules: Rules, limits: Limits, frame: int) -> Outcome:
    """Take the state to the stage's frame."""
    (walkers, forwards), count = _walkers(state, stage, rules, limits), len(stage.plans)
    given = walkers, state, rules, stage.colliders
    over_rows(find_wishes, count, _GRAIN, *given, frame)
    if has_colliders := len(stage.colliders.skip) > 0:
        over_rows(find_walls, count, _GRAIN, *given)

    pairs, velocities = _near_pairs(walkers, rules), np.empty((count, 3))
    first = np.bincount(pairs.ravel(), minlength=count + 1).cumsum(dtype=np.int64)
    others = np.empty(pairs.size, np.int64)
    list_neighbours(pairs, first, others)
    over_rows(steer, count, _GRAIN, walkers, rules, first, others, velocities)

    contacts = braking.contacts_of(walkers, rules, pairs)
    angles, rates, shares = state.angles[:, :2], state.angles[:, 2:], np.ones(count)
    arms = _norms((stage.now.roots - stage.now.centers)[:, : 2 if rules.grounded else 3])
    rates[:] = facing.turn_rates(walkers, forwards, velocities, rates, arms, rules.dt)
    braking.limit_spins(walkers, contacts, facing.spins_of(walkers.facings, rates), shares)
    rates *= (shares * ~stage.pinned)[:, None]
    angles[:] = (angles + rules.dt * rates + np.pi) % (2 * np.pi) - np.pi
    angles[np.abs(angles) < 1e-7] = 0
    turns, spins = facing.turns_of(forwards, angles), facing.spins_of(walkers.facings, rates)
    walkers.facings[:] = facing.rotated(turns, forwards)
    sweeps = braking.brake(walkers, rules, contacts, spins, velocities)

    wishes = walkers.wishes
    state.offsets[:] += rules.dt * (velocities - walkers.keyed_velocities)
    state.offsets[np.abs(state.offsets) < 1e-9 * walkers.radii[:, None]] = 0
    state.velocities[:] = velocities * ~stage.fresh[:, None]
    state.keyed_velocities[:] = walkers.keyed_velocities
    is_stuck = (
        np.einsum("ij,ij->i", velocities - _STUCK * wishes, wishes) < -1e-3 * walkers.paces**2
    )
    state.impatience[:] = (state.impatience + rules.dt * np.where(is_stuck, 2.0, -1.0)).clip(
        0, _MOST_IMPATIENCE
    )
    if has_colliders and rules.grounded:
        over_rows(follow_ground, count, _GRAIN, *given, stage.now.centers)
    touching = contacts.pairs[(contacts.numbers[:, 3] < 0) & ~stage.fresh[contacts.pairs[:, 0]]]
    overlaps = len(np.unique(touching[:, 0] * (count + 1) + touching[:, 1]))
    return Outcome(turns, len(pairs), overlaps, sweeps)
