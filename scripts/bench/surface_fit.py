"""The Surface fit workload, against CoACD; and how the cost grows with the mesh."""

import functools

import coacd
import numpy as np
from fit_meshes import NAMES, Mesh, bumpy_ring, load
from measure import report, timed

import ellipsim as es


def against_peer(meshes: dict[str, Mesh]) -> None:
    print("Surface fit: the default, against CoACD's")
    coacd.set_log_level("error")
    rows = []
    for name, mesh in meshes.items():
        ours, seconds = timed(functools.partial(es.fit, *mesh, mode="surface"))
        hulls, theirs = timed(functools.partial(coacd.run_coacd, coacd.Mesh(*mesh)))
        rows.append((seconds, theirs))
        figure = f"{len(ours.ellipsoids)} within {ours.surface_error:.2%} in {seconds:.2f} s"
        report(name, f"{figure}, against {len(hulls)} hulls in {theirs:.1f} s")
    own, peer = np.array(rows).T
    spread = f"{(peer / own).min():.0f}× to {(peer / own).max():.0f}×"
    report("speed against CoACD", f"{peer.sum() / own.sum():.0f}× in all; {spread}")


def other_settings(meshes: dict[str, Mesh]) -> None:
    for quality, tolerance in ("draft", 0.02), ("normal", 0.02), ("normal", 0.05), ("normal", 0.01):
        fit = functools.partial(es.fit, mode="surface", quality=quality, tolerance=tolerance)
        runs = [timed(functools.partial(fit, *mesh)) for mesh in meshes.values()]
        count, seconds = np.mean([(len(fit.ellipsoids), seconds) for fit, seconds in runs], axis=0)
        report(f"{quality}, within {tolerance:.0%}", f"mean count {count:.1f} in {seconds:.2f} s")


def scaling() -> None:
    meshes = bumpy_ring(100_000), bumpy_ring(1_000_000)
    small, large = (timed(functools.partial(es.fit, *mesh, mode="surface"))[1] for mesh in meshes)
    report("1,000,000 triangles against 100,000", f"{large:.2f} s, {large / small:.1f}×")


def main() -> None:
    es.warm_up("fitting")
    meshes = {name: load(name) for name in NAMES}
    against_peer(meshes)
    other_settings(meshes)
    scaling()


if __name__ == "__main__":
    main()
