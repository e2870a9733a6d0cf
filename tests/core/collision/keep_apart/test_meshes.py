import itertools

import numpy as np
import pytest

import ellipsim as es
from support import obstacles
from support.meshes import moved, square
from support.triangles import Props, cross, crossings, heaped, placements, props

PROPS = props()


def played(scene, paths, **options):
    """(frames, bodies, 3) offsets from the paths, on which no triangles ever cross."""
    frames = [scene.at(matrices) for matrices in paths]
    shown, offsets = es.separate(frames[0][0], **frames[0][1], **options).ellipsoids, []
    walls = [(c.vertices, c.triangles) for c in options.get("obstacles", ())]
    for k, ((before, _), (now, keywords)) in enumerate(itertools.pairwise(frames)):
        result = es.keep_apart(now, before, shown, dt=1 / 24, **keywords, **options)
        shown, scene.ellipsoids, scene.matrices = result.ellipsoids, now, paths[k + 1]
        meshes = scene.shown(shown)
        assert (result.overlaps_left, crossings(meshes)) == (0, [])
        assert not any(cross(mesh, wall) for mesh in meshes for wall in walls)
        offsets.append((shown.centers - now.centers)[scene.leaders])
    return np.array(offsets)


def straight(matrices, velocities, frames, rest=45):
    step = np.zeros_like(matrices)
    step[:, :3, 3] = velocities
    return [matrices + min(frame, frames) * step for frame in range(frames + rest)]


def largest_change(offsets):
    return np.linalg.norm(np.diff(offsets, axis=0), axis=2).max()


@pytest.mark.parametrize("name", ["cube", "chair", "torus", "bowl", "leaf"])
@pytest.mark.parametrize("options", [{}, {"locked_axes": (0, 0, 1)}, {"rotate": True}])
def test_props_slide_past_each_other_and_return(name, options):
    start = placements([(-1.5, 0, 0), (1.5, 0, 0)], np.random.default_rng(0).normal(size=(2, 4)))
    paths = straight(start, [(0.06, 0, 0), (-0.06, 0, 0)], 50)
    offsets = played(Props([PROPS[name]], start), paths, **options)
    assert np.abs(offsets).max() > 0.05
    assert largest_change(offsets) < 0.25
    assert not offsets[-1].any()


def test_a_spinning_plank_pushes_with_its_triangles():
    halves = np.linspace(0, 0.4, 20)
    turns = [np.array([(np.cos(a), 0, 0, np.sin(a)), (1, 0, 0, 0)]) for a in halves]
    paths = [placements([(0, 0, 0), (1.5, 0.7, 0)], turn) for turn in turns]
    scene = Props([moved(obstacles.cube(), 0, (2, 0.1, 1)), PROPS["chair"]], paths[0])
    offsets = played(scene, paths, pinned=scene.bodies == 0)
    assert np.abs(offsets).max() > 0.3
    assert largest_change(offsets) < 0.2


@pytest.mark.parametrize("speed", [0.1, 2.0])
def test_paths_through_the_floor_leave_props_on_it(speed):
    start = heaped(9, (6, 6, 0), 1)
    start[:, 2, 3] = 1
    paths = straight(start, (0, 0, -speed), round(2 / speed), 4)
    floor = es.TriangleMesh(*moved(square(), 0, 20))
    offsets = played(Props(list(PROPS.values()), start), paths, obstacles=[floor])
    assert (offsets[-1, :, 2] > 1).all()


def test_a_still_heap_comes_to_rest():
    start = heaped(18, 0.7, 2)
    offsets = played(Props(list(PROPS.values()), start), [start] * 30)
    assert largest_change(offsets) < 0.15
    assert largest_change(offsets[-12:]) < 1e-12
