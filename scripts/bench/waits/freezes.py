"""The longest that each long button keeps the window waiting, in scenes of 2,000 objects.

It runs in `bpy`, and takes each job one step at a time, as a window does.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from first_use import addon

COUNT = 2000


def heap() -> list[Any]:
    """Monkeys that share a mesh, some overlapping, over a floor."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_plane_add(size=200, location=(0, 0, -2))
    bpy.context.object.ellipsim.kind = "COLLIDER"
    bpy.ops.mesh.primitive_monkey_add()
    objects, rng = [bpy.context.object], np.random.default_rng(0)
    for place in rng.uniform((-90, -90, 0), (90, 90, 2), (COUNT - 1, 3)):
        objects.append(objects[0].copy())
        objects[-1].location = place
        bpy.context.collection.objects.link(objects[-1])
    bpy.context.view_layer.update()
    for obj in objects:
        obj.select_set(True)
    return objects


def report(label: str, job: Iterator[object]) -> None:
    stamps = [time.perf_counter(), *(time.perf_counter() for _ in job), time.perf_counter()]
    steps = np.diff(stamps)
    print(f"  {label:<24} {steps.sum():.1f} s; its longest step {steps.max():.2f} s", flush=True)


def catching_up() -> Iterator[None]:
    while addon("playback.catching_up").work(bpy.context.scene):
        yield


def main() -> None:
    print(f"Steps of long jobs, on {COUNT:,} objects")
    addon("kernels").load().warm_up()
    addon("blender.callers").is_watched = lambda: True
    objects, context = heap(), bpy.context
    surface = addon("read.fits").Options(mode="SURFACE")
    report("Convert", addon("tools.conversion").convert(context, objects, surface))
    apart = addon("solve.separation").Options.of(context.scene.ellipsim)
    report("Separate", addon("tools.arranging").separate(context, apart, False))
    report("Settle, for 0.5 s", addon("tools.settling").settle(context, 0.5, False))
    report("To Instances", addon("tools.instancing").to_instances(context, True))
    report("To Objects", addon("tools.instancing").to_objects(context))
    with tempfile.TemporaryDirectory() as folder:
        exchange, path = addon("tools.exchange"), str(Path(folder, "heap.json"))
        report("Export", exchange.export(context, path, False, False))
        report("Import", exchange.import_(context, path, True, False, ""))
    objects = heap()
    report("Props", addon("tools.quick").set_up(context, objects, "PROPS", "JELLY"))
    report("…its first frame", catching_up())
    objects[0].location.z += 1
    context.view_layer.update()
    report("…and after an edit", catching_up())
    context.scene.frame_end = 12
    report("Bake, 12 frames", addon("bake.baking").bake(context.scene))
    addon("worker").stop()


if __name__ == "__main__":
    main()
