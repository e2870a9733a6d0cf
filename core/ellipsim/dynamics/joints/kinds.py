"""The kinds of joint, and the checks of their options. Each is a choice of free axes."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, InputError
from ...rotations import from_matrices
from ..state.options import flags
from ..state.records import Table
from .records import CONE, JOINT, TWIST, UNLIMITED

# The axes that each leaves free; and those that its spring, damper and motor act on.
_AXES = {
    "ball": ([3, 4, 5], [3, 4, 5]),
    "hinge": ([3], [3]),
    "slider": ([0], [0]),
    "fixed": ([], []),
    "spring": ([0, 1, 2, 3, 4, 5], [0, 1, 2]),
    "generic": ([0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 5]),
}


def _numbers(name: str, value: ArrayLike, shape: tuple[int, ...], low: float) -> Floats:
    """Infinity is allowed."""
    given = checks.as_numbers(name, value).astype(float)
    try:
        values = np.broadcast_to(given, shape).clip(-UNLIMITED, UNLIMITED)
    except ValueError:
        expected = f"{shape[1:] or 'one value'} for all, or {shape}"
        raise InputError(f"{name}: expected {expected}, got shape {given.shape}") from None
    checks.require(name, ~np.isnan(values), "must not be NaN", values)
    checks.require(name, values >= low, "must not be negative", values)
    return values


def by_axis(kind: str, name: str, value: ArrayLike, count: int, low: float = 0.0) -> Floats:
    """(count, 6) from an option of a spring or a motor."""
    if kind == "generic":
        return _numbers(name, value, (count, 6), low)
    values, axes = np.zeros((count, 6)), _AXES[kind][1]
    given = _numbers(name, value, (count,), low)
    if given.any() and not axes:
        raise InputError(f"{name}: a {kind} joint cannot move, so it takes none")
    values[:, axes[:1] if name == "speed" else axes] = given[:, None]
    return values


def _set_limits(joints: Table, kind: str, limits: ArrayLike) -> None:
    count = len(joints)
    if kind in ("fixed", "spring"):
        raise InputError(f"limits: a {kind} joint takes none")
    if kind == "ball":
        tilt, twist = _numbers("limits", limits, (count, 2), 0).T
        joints["high"][:, CONE] = np.where(tilt > 0, tilt, UNLIMITED)
        joints["low"][tilt == 0, 4:6] = joints["high"][tilt == 0, 4:6] = 0
        joints["low"][:, TWIST], joints["high"][:, TWIST] = -twist, twist
        return
    axes = _AXES[kind][0]
    shape = (count, 6, 2) if kind == "generic" else (count, 2)
    given = _numbers("limits", limits, shape, -UNLIMITED)
    checks.require("limits", given[..., 0] <= given[..., 1], "the lower must come first", given)
    joints["low"][:, axes], joints["high"][:, axes] = given.reshape(count, -1, 2).transpose(2, 0, 1)


def new_joints(kind: str, count: int, options: dict[str, ArrayLike | None]) -> Table:
    """Of no bodies yet. options: the arguments of `World.add_joint` that have the same names."""
    checks.check_choice("kind", kind, _AXES)
    joints, free = np.zeros(count, JOINT), [*_AXES[kind][0], CONE]
    joints["low"][:, free], joints["high"][:, free] = -UNLIMITED, UNLIMITED
    given = {name: value for name, value in options.items() if value is not None}
    if "limits" in given and count:
        _set_limits(joints, kind, given["limits"])
    if kind == "spring" and "stiffness" not in given:
        raise InputError("stiffness: a spring needs one, in newtons a metre")
    if "speed" in given:
        given.setdefault("max_force", UNLIMITED)
    for name in "stiffness", "damping", "max_force", "speed":
        low = -UNLIMITED if name == "speed" else 0.0
        joints[name][:, :6] = by_axis(kind, name, given.get(name, 0), count, low)
    breaking = given.get("breaking_impulse", UNLIMITED)
    joints["breaking_impulse"] = _numbers("breaking_impulse", breaking, (count,), 0)
    joints["collide"] = flags("collide", options["collide"], count)
    joints["stretching"] = flags("lenient", options["lenient"], count)
    return joints


def frames_along(anchor: ArrayLike, axis: ArrayLike, count: int) -> tuple[Floats, Floats]:
    """(count, 2, 3) places and (count, 2, 4) rotations, the same on both sides."""
    places = checks.repeated("anchor", checks.as_rows("anchor", anchor, 3), count)
    x, y, z = checks.repeated("axis", checks.as_units("axis", axis, 3), count).T
    turns = np.stack([1 + x, 0 * x, -z, y], axis=1)  # the shortest that takes X there
    turns[np.linalg.norm(turns, axis=1) < 1e-8] = 0, 0, 0, 1
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return np.repeat(places[:, None], 2, axis=1), np.repeat(turns[:, None], 2, axis=1)


def frames_given(frames: ArrayLike, count: int) -> tuple[Floats, Floats]:
    """The same from matrices, of which the one on a comes first."""
    matrices = _numbers("frames", frames, (count, 2, 4, 4), -UNLIMITED)[:, ::-1]
    axes = matrices[..., :3, :3]
    is_rigid = np.abs(axes.swapaxes(2, 3) @ axes - np.eye(3)) < 1e-4
    is_rigid &= (np.linalg.det(axes) > 0)[..., None, None]
    checks.require("frames", is_rigid, "must only turn and move", matrices)
    return matrices[..., :3, 3], from_matrices(axes.reshape(-1, 3, 3)).reshape(count, 2, 4)
