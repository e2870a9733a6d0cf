"""The experiments of Choi (2020), Table 1 and Figures 2 to 5, and the 2019 sweep to γ = 1000.

Prints the table, and draws the figures into assets/paper.png.
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from measure import ns_a_pair, report, threads
from numba import njit

import ellipsim as es
from ellipsim import workloads
from ellipsim.checks import Floats, Ints
from ellipsim.ellipsoids import Rows, rows_of
from ellipsim.geometry.hybrid import fixed_point_map
from ellipsim.geometry.potential import clamped, potential, scaled, slopes
from ellipsim.geometry.shape import row_at
from ellipsim.geometry.vectors import sub, unit

PICTURE = Path(__file__).resolve().parents[2] / "assets" / "paper.png"
LIMIT = 100
UNBRACKETED = "unbracketed fixed point"
SWEPT = ("newton", "fixed_point", "brent", "steffensen", UNBRACKETED)
GAMMAS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100, 133, 200, 300, 500, 1000)
SIZE_RATIOS = (1, 2, 3, 5, 10, 20, 50, 100, 200)
TOLERANCES = tuple(10.0**-k for k in range(9))
_TICKS = (1, 2, 5, 10, 20, 50, 100)

Pairs = tuple[es.Ellipsoids, es.Ellipsoids]


@njit(error_model="numpy")
def _unbracketed(a: Rows, b: Rows, starts: Floats, eps_u: float, counts: Ints) -> None:
    for i in range(len(counts)):
        (c1, first), (c2, second) = row_at(a, i), row_at(b, i)
        s, u, change = potential(scaled(first, second, unit(sub(c2, c1)))), starts[i], 2.0
        while counts[i] < LIMIT and not change < eps_u:
            inverse1, inverse2, _ = slopes(s, u)
            last, u = u, clamped(fixed_point_map(u, inverse1, inverse2))
            change, counts[i] = abs(u - last), counts[i] + 1


def papers_start(pairs: Pairs) -> Floats:
    """As printed. For spheres the paper's own equations give one minus this."""
    first, second = (e.radii.max(axis=1) for e in pairs)
    return np.asarray(first / (first + second))


def iterations(pairs: Pairs, method: str, eps_u: float = 1e-8) -> Any:
    """From the paper's start value."""
    if method != UNBRACKETED:
        solver = es.Solver(method, eps_u, max_iterations=LIMIT)
        return es.closest_approach(*pairs, solver, u=papers_start(pairs)).iterations
    counts = np.zeros(len(pairs[0]), np.int64)
    _unbracketed(rows_of("a", pairs[0]), rows_of("b", pairs[1]), papers_start(pairs), eps_u, counts)
    return counts


def swapped_iterations(pairs: Pairs, method: str) -> Any:
    return es.closest_approach(*pairs, es.Solver(method), u=1 - papers_start(pairs)).iterations


def with_size_ratio(pairs: Pairs, most: float) -> Pairs:
    """The ratio of the largest radii, made uniform from 1 to Γ."""
    a, b = pairs
    ratios = np.random.default_rng(1).uniform(1, most, len(a))
    factors = ratios * a.radii.max(axis=1) / b.radii.max(axis=1)
    return a, es.Ellipsoids(b.centers, b.radii * factors[:, None], b.rotations)


def table_1(count: int) -> dict[str, Any]:
    pairs, counts = workloads.pairs(count), {}
    exact = es.closest_approach(*pairs).distance
    print(f"Table 1: {count:,} pairs, γ = 3, ε_u = 1e-8, one thread; iterations as mean / most")
    for method in ("newton", "fixed_point", "brent", "steffensen", "cross_section"):
        solver, counts[method] = es.Solver(method), iterations(pairs, method)
        ours = es.closest_approach(*pairs, solver)
        with threads(1):
            ns = ns_a_pair(*pairs, solver)
        theirs = f"paper's start {counts[method].mean():.2f} / {counts[method].max()}"
        swapped = swapped_iterations(pairs, method)
        theirs += f", swapped {swapped.mean():.2f} / {swapped.max()}"
        own = f"ours {ours.iterations.mean():.2f} / {ours.iterations.max()}"
        error = np.abs(ours.distance / exact - 1).max()
        report(method, f"{theirs}, {own}, {ns:.0f} ns, off Newton by {error:.0e}")
    counts[UNBRACKETED] = found = iterations(pairs, UNBRACKETED)
    report(UNBRACKETED, f"paper's start {found.mean():.2f} / {found.max()}")
    return counts


def sweep(cases: Any, methods: tuple[str, ...] = SWEPT) -> dict[str, Any]:
    """For each method, (cases, 3): the mean, the most, and how many reached the limit."""
    rows = [[iterations(pairs, method, eps_u) for method in methods] for pairs, eps_u in cases]
    summaries = np.array([[(c.mean(), c.max(), (c >= LIMIT).sum()) for c in row] for row in rows])
    return dict(zip(methods, summaries.transpose(1, 0, 2), strict=True))


def draw(counts: dict[str, Any], by_gamma: Any, by_size: Any, by_tolerance: dict[int, Any]) -> None:
    matplotlib.use("Agg")
    from matplotlib import pyplot

    figure, ((spread, shapes), (sizes, tolerances)) = pyplot.subplots(
        2, 2, figsize=(11, 8), layout="constrained"
    )
    colors = {method: f"C{number}" for number, method in enumerate(counts)}
    for method, found in counts.items():
        share = np.bincount(found) / len(found) * 100
        spread.plot(share, ".-", color=colors[method], label=method.replace("_", " "))
    spread.set(title="Figure 2: γ = 3", xlabel="iterations", ylabel="% of pairs")
    spread.legend(loc="upper center")
    panels = (
        (shapes, GAMMAS, by_gamma, "3", "axis ratio γ"),
        (sizes, SIZE_RATIOS, by_size, "4", "size ratio Γ"),
    )
    for axes, values, found, number, label in panels:
        for method, rows in found.items():
            axes.loglog(values, rows[:, 0], color=colors[method])
            axes.loglog(values, rows[:, 1], ":", color=colors[method])
        axes.minorticks_off()
        axes.set_yticks(_TICKS, map(str, _TICKS))
        axes.set(
            title=f"Figure {number}: mean (solid) and most (dotted)",
            xlabel=label,
            ylabel="iterations",
        )
    for (_, found), style in zip(by_tolerance.items(), ("-", "--"), strict=True):
        for method, rows in found.items():
            tolerances.semilogx(TOLERANCES, rows[:, 0], style, color=colors[method])
    tolerances.invert_xaxis()
    tolerances.set(
        title="Figure 5: γ = 3 (solid) and 6 (dashed)", xlabel="ε_u", ylabel="mean iterations"
    )
    figure.savefig(PICTURE, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000, help="pairs for each point")
    count = parser.parse_args().count
    counts = table_1(count)
    by_gamma = sweep((workloads.pairs(count, gamma), 1e-8) for gamma in GAMMAS)
    by_size = sweep((with_size_ratio(workloads.pairs(count), most), 1e-8) for most in SIZE_RATIOS)
    by_tolerance = {}
    for gamma in (3, 6):
        pairs = workloads.pairs(count, gamma)
        by_tolerance[gamma] = sweep(((pairs, eps_u) for eps_u in TOLERANCES), SWEPT[:3])
    print(f"Sweeps from the paper's start: mean / most iterations (pairs that reach {LIMIT})")
    for method, rows in by_gamma.items():
        shown = ((gamma, rows[GAMMAS.index(gamma)]) for gamma in (5, 200, 1000))
        report(
            method, "; ".join(f"γ = {g}: {m:.2f} / {top:.0f} ({n:.0f})" for g, (m, top, n) in shown)
        )
        if rows[:, 2].any():
            report("  first reaches the limit at", f"γ = {GAMMAS[int(np.argmax(rows[:, 2] > 0))]}")
        report(
            "  mean at Γ = 1 and at Γ = 200",
            f"{by_size[method][0, 0]:.2f}, {by_size[method][-1, 0]:.2f}",
        )
    swapped = swapped_iterations(with_size_ratio(workloads.pairs(count), SIZE_RATIOS[-1]), "newton")
    report("newton at Γ = 200, from the swapped start", f"{swapped.mean():.2f}")
    draw(counts, by_gamma, by_size, by_tolerance)


if __name__ == "__main__":
    main()
