"""The choice of method and stopping rules."""

from dataclasses import dataclass
from typing import NamedTuple

from .. import checks
from ..checks import InputError

METHODS = ("newton", "fixed_point", "brent", "steffensen", "cross_section")
NEWTON, FIXED_POINT, BRENT, STEFFENSEN, CROSS_SECTION = range(len(METHODS))


class Rule(NamedTuple):
    """A Solver as kernels take it. A tolerance of zero is not in use."""

    method: int
    eps_u: float
    eps_x: float
    max_iterations: int


@dataclass(frozen=True)
class Solver:
    """How the closest approach of a pair is found. It stops at the first tolerance that is met.

    method: "newton", "fixed_point", "brent", "steffensen" or "cross_section".
    eps_u: stop when an iteration changes u by less than this.
    eps_x: stop when the distance is known to this fraction of the pair's smallest radius.
    max_iterations: give up after this many, and say so in `converged`.
    """

    method: str = "newton"
    eps_u: float | None = 1e-8
    eps_x: float | None = None
    max_iterations: int = 100

    def __post_init__(self) -> None:
        checks.check_choice("method", self.method, METHODS)
        checks.as_count("max_iterations", self.max_iterations, 1, 10_000)
        if self.eps_u is None and self.eps_x is None:
            raise InputError("eps_u, eps_x: give at least one tolerance")
        for name, tolerance in (("eps_u", self.eps_u), ("eps_x", self.eps_x)):
            if tolerance is not None:
                checks.as_number(name, tolerance, 1e-300, 1.0)


def rule_of(solver: Solver | None) -> Rule:
    solver = Solver() if solver is None else solver
    checks.check_type("solver", solver, Solver)
    tolerances = float(solver.eps_u or 0), float(solver.eps_x or 0)
    return Rule(METHODS.index(solver.method), *tolerances, int(solver.max_iterations))
