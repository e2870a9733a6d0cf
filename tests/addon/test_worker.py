"""Jobs as a window runs them: in slices, with the long calls in another process."""

import threading
import time
from functools import partial

import bpy
import numpy as np
import pytest

from support.blender import addon, ball, convert, cube, place, scene, select


def in_slices(job):
    """The job's result, and all its progress."""
    threads, seen = set(threading.enumerate()), []
    try:
        while True:
            seen.append(next(job))
            assert set(threading.enumerate()) <= threads
    except StopIteration as end:
        return end.value, seen


@pytest.fixture
def children(monkeypatch):
    kernels, made = addon("kernels"), []
    addon("worker").stop()
    spawn = kernels.spawn

    def noted(arguments, log, *rest):
        process = spawn(arguments, log, *rest)
        made.extend([(process, log)] * (arguments == ["serve"]))
        return process

    monkeypatch.setattr(kernels, "spawn", noted)
    return made


def test_a_window_gets_the_results_that_a_script_gets(children):
    bpy.ops.mesh.primitive_monkey_add()
    monkey, fits = bpy.context.object, addon("read.fits")
    fits._remembered.clear()
    convert(monkey, count=5, quality="DRAFT")
    expected = addon("read.stored").read([monkey.ellipsim])[0].matrices, monkey.ellipsim.fit.iou
    assert not children

    fits._remembered.clear()
    options = fits.Options(count=5, mode="ENCLOSE", quality="DRAFT")
    _, seen = in_slices(addon("tools.conversion").convert(bpy.context, [monkey], options))
    assert np.array_equal(addon("read.stored").read([monkey.ellipsim])[0].matrices, expected[0])
    assert monkey.ellipsim.fit.iou == expected[1]
    assert "Fitting ellipsoids" in {label for _, label in seen}

    one, other = convert(cube(at=(9, 0, 0)), cube(at=(10, 0, 0)), mode="SURFACE")
    options = addon("solve.separation").Options.of(scene().ellipsim)
    in_slices(addon("tools.arranging").separate(bpy.context, options, False))
    assert np.abs(place(one) - place(other)).max() >= 2

    es = addon("kernels").es
    with pytest.raises(es.InputError, match="triangles"):
        in_slices(addon("worker").run("Fitting", partial(es.fit, np.eye(3), [(0, 1, 7)])))
    assert len(children) == 1


def test_esc_leaves_no_thread_no_process_and_no_file(children):
    select(obj := ball(detail=4))
    threads, options = set(threading.enumerate()), addon("read.fits").Options(200, quality="BEST")
    job = addon("tools.conversion").convert(bpy.context, [obj], options)
    while not next(job)[0] or not children:
        pass
    job.close()
    ((process, log),) = children
    assert process.poll() is not None and not log.parent.exists()
    assert set(threading.enumerate()) <= threads and not obj.ellipsim.ellipsoids


def test_a_process_that_ends_is_reported(children):
    job = addon("worker").run("Waiting", partial(time.sleep, 60))
    next(job)
    children[0][0].kill()
    with pytest.raises(addon("refusal").Refusal, match="Waiting stopped, as its process ended"):
        in_slices(job)


def test_without_a_child_the_work_is_done_here(monkeypatch):
    addon("worker").stop()
    monkeypatch.setattr("sys.executable", "/no/such/python")
    assert in_slices(addon("worker").run("Adding", partial(sum, [1, 2]))) == (3, [])
