"""Which islands have come to rest.

Bodies whose paths overlap can never all get back to them. Pulled on for ever, they would creep
over each other long after the animation has stopped. So an island stays as it was once all its
paths stand still and the pull gains it little.
"""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.overlap import overlapping
from ...geometry.vectors import length, scale, sub
from ...jit import lean_kernel
from ..separation.relaxation import Relaxation
from ..separation.scene import Options, Scene, posed
from ..spatial.union_find import components

# Bodies belong to one island if they would overlap at this fraction of their distance.
_NEARLY = 0.98

# An island rests if it gains less than this share of what free bodies would.
_WORTHWHILE = 0.3


@lean_kernel
def _touch(scene: Scene, options: Options, pairs: Ints, out: Bools) -> None:
    for k in range(len(pairs)):
        c1, first = posed(scene, pairs[k, 0], options.turning)
        c2, second = posed(scene, pairs[k, 1], options.turning)
        line = sub(c2, c1)
        closer = max(_NEARLY - 2.0 * options.margin / length(line), 0.0)
        out[k] = overlapping(first, second, scale(line, closer))


def _touching(relaxation: Relaxation) -> Ints:
    """(m, 2) bodies."""
    scene, pairs = relaxation.scene, relaxation.neighbours.pairs
    near = np.empty(len(pairs), np.bool_)
    _touch(scene, relaxation.options, pairs, near)
    found = scene.body_of[pairs[near]]
    return np.concatenate([found, relaxation.meshes.touching()]) if relaxation.meshes else found


def square_offsets(scene: Scene) -> Floats:
    """(b,) about the mean square distance of each body's points from their paths."""
    return (scene.shifts**2).sum(axis=1) + 4 * (scene.turns[:, 1:] ** 2).sum(axis=1) / scene.spins


def stalled_islands(relaxation: Relaxation, moving: Bools, before: Floats, pull: float) -> Ints:
    """(b,) a label for each body of an island that stands still and gains little; otherwise -1.

    before: the square offsets before a pull that would take this fraction off a free body's.
    """
    scene, moving, pairs = relaxation.scene, moving.copy(), _touching(relaxation)
    free = scene.weights[pairs] > 0
    islands, _ = components(len(moving), *pairs[free.all(axis=1)].T)
    # A pinned body joins no island, but counts as moving what it touches.
    moving[pairs[free & (moving[pairs] & ~free)[:, ::-1]]] = True
    gains = np.bincount(islands, before - square_offsets(scene))
    wanted = _WORTHWHILE * pull * (2 - pull) * np.bincount(islands, before)
    stalled = (gains < wanted) & (wanted > 0) & (np.bincount(islands, moving) == 0)
    return np.where(stalled[islands], islands, -1)
