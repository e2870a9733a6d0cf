"""A force field, as the user gives it."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import LARGEST_LENGTH, InputError
from ...collision.mesh.colliders import TriangleMesh
from ..state.records import VEC, record

KINDS = "force", "wind", "vortex", "turbulence", "drag", "harmonic"
SHAPES = "point", "line", "plane", "surface", "points"
FALLOFFS = "sphere", "tube", "cone"
SIDES = "both", "positive", "negative"

FORCE, WIND, VORTEX, TURBULENCE, DRAG, HARMONIC = range(len(KINDS))
POINT, LINE, PLANE, SURFACE, POINTS = range(len(SHAPES))
SPHERE, TUBE, CONE = range(len(FALLOFFS))

FIELD = record(
    kind=np.int64,
    shape=np.int64,
    falloff=np.int64,
    side=float,  # 0, or the sign of the side that it acts on
    origin=VEC,
    axis=VEC,
    strength=float,
    weight=float,
    flow=float,
    quadratic=float,
    rest_length=float,
    size=float,
    inflow=float,
    noise=float,
    seed=float,
    fading=VEC,  # the power, and the nearest and farthest distance
    radial_fading=VEC,
    inverse_square=bool,
    travels=bool,
)


def _fading(name: str, value: ArrayLike) -> tuple[float, ...]:
    given = checks.as_numbers(name, value)
    if given.shape != (3,) or not (given >= 0).all():
        raise InputError(
            f"{name}: expected a power and two distances, none negative, got {value!r}"
        )
    return tuple(np.minimum(given.astype(float), LARGEST_LENGTH).tolist())


class Field:
    """A force on every free body, the same whatever its mass. It is immutable.

    With r from the nearest point of its shape to a body, and n its axis, the force is `strength`
    in newtons times the following, and times the falloff:

        "force": along r.  "wind": along n.  "vortex": n × r.  "harmonic": −r, less `rest_length`.
        "turbulence": a smooth noise within ±1, with eddies of `size`.  "drag": none of its own.

    flow, quadratic: each kind also drags a body at speed v by flow·v + quadratic·v².
    shape: "point", "line" or "plane" through `origin`; or the "surface" or all "points" of `mesh`.
        A surface has its normal for an axis.
    inflow: a vortex of any shape but a point carries bodies round at a metre a second for each
        newton, and draws them inwards by this much of its force, for each newton of its strength.
    falloff: "sphere" fades with r; "tube" along the axis and radially; "cone" along it and with
        the angle in degrees.
    fading, radial_fading: (power, near, far). 1 up to near, (1 + d − near)^−power, 0 past far.
    side: "both", or only the "positive" or "negative" side of the axis. weight: scales it all.
    inverse_square: a "force" also fades as 1/r². travels: a turbulence moves with its origin.
    noise: this many newtons at most are added to the strength at random, by `seed`.
    """

    def __init__(
        self,
        kind: str,
        strength: float = 0.0,
        *,
        origin: ArrayLike = (0, 0, 0),
        axis: ArrayLike = (0, 0, 1),
        shape: str = "point",
        mesh: TriangleMesh | None = None,
        flow: float = 0.0,
        quadratic: float = 0.0,
        falloff: str = "sphere",
        fading: ArrayLike = (0, 0, np.inf),
        radial_fading: ArrayLike = (0, 0, np.inf),
        side: str = "both",
        weight: float = 1.0,
        rest_length: float = 0.0,
        size: float = 1.0,
        inflow: float = 0.0,
        inverse_square: bool = False,
        travels: bool = True,
        noise: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._record = own = np.zeros(1, FIELD)
        choices = ("kind", kind, KINDS), ("shape", shape, SHAPES), ("falloff", falloff, FALLOFFS)
        for name, value, among in choices:
            checks.check_choice(name, value, among)
            own[name] = among.index(value)
        checks.check_choice("side", side, SIDES)
        own["side"] = (0, 1, -1)[SIDES.index(side)]
        own["origin"] = checks.as_vector("origin", origin)
        own["axis"] = checks.as_units("axis", checks.as_vector("axis", axis), 3)
        signed = {"strength": strength, "weight": weight, "flow": flow, "quadratic": quadratic}
        for name, number in (signed | {"inflow": inflow}).items():
            own[name] = checks.as_number(name, number, -LARGEST_LENGTH)
        for name, number in ("rest_length", rest_length), ("noise", noise):
            own[name] = checks.as_number(name, number, 0)
        own["size"] = checks.as_number("size", size, checks.SMALLEST_LENGTH)
        own["seed"] = checks.as_count("seed", seed, 0)
        own["fading"] = _fading("fading", fading)
        own["radial_fading"] = _fading("radial_fading", radial_fading)
        for name, flag in ("inverse_square", inverse_square), ("travels", travels):
            own[name] = checks.as_flags(name, flag, 1)
        self._mesh = mesh if shape in ("surface", "points") else None
        if shape in ("surface", "points"):
            checks.check_type("mesh", mesh, TriangleMesh)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Field):
            return NotImplemented
        return bool((self._record == other._record).all()) and self._mesh is other._mesh

    def __hash__(self) -> int:
        return hash((float(self._record["strength"][0]), id(self._mesh)))

    def __repr__(self) -> str:
        return f"Field({KINDS[self._record['kind'][0]]!r}, {self._record['strength'][0]})"
