"""The Fit workload, against morphit-rs; and how the cost grows with the mesh."""

import functools
import tracemalloc

import morphit_rs
import numpy as np
from fit_meshes import NAMES, Mesh, bumpy_ring, load
from measure import best_time, report, timed

import ellipsim as es
from ellipsim.fitting.warm_up import warm_up

COUNT, SPHERES = 24, 72


def peer(mesh: Mesh, preset: str) -> tuple[float, float]:
    """IoU, by the same measure as ours, and seconds."""
    config = morphit_rs.Config.preset(preset, num_spheres=SPHERES, seed=0)
    packed, seconds = timed(lambda: morphit_rs.pack(morphit_rs.Mesh.from_arrays(*mesh), config))
    spheres = es.Ellipsoids(packed.centers, np.repeat(packed.radii[:, None], 3, axis=1))
    return es.measure_fit(*mesh, spheres).iou, seconds


def against_peer(meshes: dict[str, Mesh]) -> None:
    print(f"Fit: IoU of {COUNT} ellipsoids, against {SPHERES} spheres by morphit-rs")
    rows = []
    for name, mesh in meshes.items():
        ours, seconds = timed(functools.partial(es.fit, *mesh, COUNT))
        # The peer gets the better IoU and the shorter time of its two presets.
        ious, times = zip(peer(mesh, "MorphIt-B"), peer(mesh, "MorphIt-V"), strict=True)
        rows.append((ours.iou, seconds, max(ious), min(times)))
        report(name, "{:.3f} in {:.2f} s, against {:.3f} in {:.2f} s".format(*rows[-1]))
    iou, seconds, their_iou, their_seconds = np.array(rows).T
    report("mean IoU", f"{iou.mean():.3f}, against {their_iou.mean():.3f}")
    report("meshes on which ours is higher", f"{(iou > their_iou).sum()} of {len(rows)}")
    speeds = their_seconds / seconds
    report("speed against morphit-rs", f"{speeds.min():.1f}× to {speeds.max():.1f}×")


def other_settings(meshes: dict[str, Mesh]) -> None:
    settings = ("volume", "draft"), ("volume", "best"), ("enclose", "normal"), ("inside", "normal")
    for mode, quality in settings:
        fit = functools.partial(es.fit, count=COUNT, mode=mode, quality=quality)
        runs = [timed(functools.partial(fit, *mesh)) for mesh in meshes.values()]
        iou, seconds = np.mean([(found.iou, seconds) for found, seconds in runs], axis=0)
        report(f"{mode}, {quality}", f"mean IoU {iou:.3f} in {seconds:.2f} s")
    for mode in "volume", "enclose", "inside":
        seconds = best_time(functools.partial(es.fit, *meshes["fish"], 1, mode))
        report(f"one ellipsoid, {mode}, fish", f"{seconds * 1e3:.1f} ms")


def cost(mesh: Mesh, count: int, mode: str) -> tuple[float, int]:
    """Seconds, and the most bytes held at once."""
    work = functools.partial(es.fit, *mesh, count, mode)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return best_time(work, 5 if count == 1 else 1), peak


def scaling() -> None:
    print("Fit: 1,000,000 triangles against 100,000")
    small, large = bumpy_ring(100_000), bumpy_ring(1_000_000)
    for count, mode in (1, "volume"), (1, "enclose"), (COUNT, "volume"), (COUNT, "enclose"):
        (time_a, bytes_a), (time_b, bytes_b) = cost(small, count, mode), cost(large, count, mode)
        figure = f"{time_b:.2f} s, {time_b / time_a:.1f}×; "
        report(f"{count}, {mode}", figure + f"{bytes_b / 1e6:.0f} MB, {bytes_b / bytes_a:.1f}×")


def main() -> None:
    warm_up()
    meshes = {name: load(name) for name in NAMES}
    against_peer(meshes)
    other_settings(meshes)
    scaling()


if __name__ == "__main__":
    main()
