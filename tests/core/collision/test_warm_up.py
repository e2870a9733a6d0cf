"""A kernel that the warm-up misses would freeze Blender's window on its first use."""

import numpy as np

import ellipsim as es
from support import obstacles
from support.separation import animal, copies
from support.triangles import Props, heaped, jar, props
from support.warm_up import compiled_after_warm_up


def use_everything():
    e, bodies = copies(animal(), np.random.default_rng(0).normal(size=(9, 3)))
    fixed = [es.TriangleMesh(*obstacles.bowl(9)), es.Plane((0, 0, -3), (0, 0, 1))]
    es.overlapping_pairs(e, bodies=bodies)
    es.separate(e, box=(9, 9, 9))
    es.overlapping_pairs(e, box=(9, 9, 9))
    es.overlapping_triangles(e, fixed[0])
    for options in {}, {"obstacles": fixed, "rotate": True, "margin": 1, "locked_axes": (0, 0, 1)}:
        first = es.separate(e, bodies=bodies, **options).ellipsoids
        es.keep_apart(e, e, first, dt=1, bodies=bodies, **options)
        for count in 1, 9:
            heap = Props(list(props().values())[:count], heaped(count, 0.5, 0))
            es.separate(heap.ellipsoids, **heap.keywords, **options)
            es.overlapping_meshes(heap.keywords["meshes"])
            es.keep_apart(*[heap.ellipsoids] * 3, dt=1, **heap.keywords, **options)
    for no_room in "move", "shrink", "remove":
        es.spread(heap.keywords["meshes"], fixed[0], no_room=no_room, margin=9, max_sweeps=30)
    tile = es.Box((18, 18, 1), (-9, -9, 0), (1, 1, 0))
    es.spread(heap.keywords["meshes"], fixed[0], margin=9, box=tile, max_sweeps=30)
    placer = es.Placer(heap.keywords["meshes"])
    placer.add(heap.keywords["meshes"], pushable=True)
    placer.move((1, 0, 0), turn=(1, 1, 0, 0), scale=2)
    for grounded in True, False:
        crowd = es.Crowd(0.1, grounded=grounded)
        for _ in range(3):
            crowd.add_frame(e, bodies=bodies, roots=[np.eye(4)] * 9, obstacles=fixed)
            crowd.step()
    es.fill(es.TriangleMesh(*jar(6, 9)), [animal()], meshes=[es.TriangleMesh(*jar())], count=5)
    es.fill(es.TriangleMesh(*obstacles.ball(6)), [animal()], count=5)


def use_separation():
    """What Convert and Separate need must not wait for the rest."""
    heap = Props(list(props().values()), heaped(9, 0.5, 0))
    es.separate(heap.ellipsoids, **heap.keywords)
    es.overlapping_meshes(heap.keywords["meshes"])


def test_separate_needs_only_its_own_part():
    assert compiled_after_warm_up("separation", __file__, "use_separation") == []


def test_nothing_compiles_after_the_warm_up():
    assert compiled_after_warm_up("collision", __file__) == []
