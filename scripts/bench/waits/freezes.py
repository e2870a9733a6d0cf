"""The longest that each long button keeps the window waiting, in scenes of 2,000 objects.

It runs in `bpy`, and takes each job one step at a time, as a window does.
"""

import time
from collections.abc import Iterator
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


def report(label: str, job: Iterator[tuple[float, str]]) -> None:
    stamps = [time.perf_counter(), *(time.perf_counter() for _ in job), time.perf_counter()]
    steps = np.diff(stamps)
    print(f"  {label:<24} {steps.sum():.1f} s; its longest step {steps.max():.2f} s", flush=True)


def main() -> None:
    print(f"Steps of long jobs, on {COUNT:,} objects")
    addon("kernels").load().warm_up()
    objects, context = heap(), bpy.context
    surface = addon("read.fits").Options(mode="SURFACE")
    report("Convert", addon("tools.conversion").convert(context, objects, surface))
    apart = addon("solve.separation").Options.of(context.scene.ellipsim)
    report("Separate", addon("tools.arranging").separate(context, apart, False))
    report("Settle, for 0.5 s", addon("tools.settling").settle(context, 0.5, False))
    report("Props", addon("tools.quick").set_up(context, heap(), "PROPS", "JELLY"))
    context.scene.frame_end = 12
    report("Bake, 12 frames", addon("bake.baking").bake(context.scene))


if __name__ == "__main__":
    main()
