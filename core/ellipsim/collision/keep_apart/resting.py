"""Which islands have come to rest.

Bodies whose paths overlap can never all get back to them. Pulled on for ever, they would creep
over each other long after the animation has stopped. So an island stays as it was once all its
paths stand still and the pull gains it little.
"""

import numpy as np

from ...checks import Bools, Floats, Ints
from ...geometry.overlap import overlapping
from ...geometry.vectors import length, scale, sub
from ...jit import kernel
from ..separation.relaxation import Relaxation
from ..separation.scene import Options, Scene, posed
from ..spatial.union_find import root, unite

# Bodies belong to one island if they would overlap at this fraction of their distance.
_NEARLY = 0.98

# An island rests if it gains less than this share of what free bodies would.
_WORTHWHILE = 0.3


@kernel
def _join(scene: Scene, options: Options, pairs: Ints, islands: Ints, moving: Bools) -> None:
    """Label the islands. A pinned body joins none, but counts as moving what it touches."""
    for k in range(len(pairs)):
        c1, first = posed(scene, pairs[k, 0], options.turning)
        c2, second = posed(scene, pairs[k, 1], options.turning)
        line, a, b = sub(c2, c1), scene.body_of[pairs[k, 0]], scene.body_of[pairs[k, 1]]
        closer = max(_NEARLY - 2.0 * options.margin / length(line), 0.0)
        if not overlapping(first, second, scale(line, closer)):
            continue
        if scene.weights[a] > 0.0 and scene.weights[b] > 0.0:
            unite(islands, a, b)
        elif scene.weights[a] > 0.0:
            moving[a] |= moving[b]
        elif scene.weights[b] > 0.0:
            moving[b] |= moving[a]
    for body in range(len(islands)):
        islands[body] = root(islands, body)


def square_offsets(scene: Scene) -> Floats:
    """(b,) about the mean square distance of each body's points from their paths."""
    return (scene.shifts**2).sum(axis=1) + 4 * (scene.turns[:, 1:] ** 2).sum(axis=1) / scene.spins


def stalled_islands(relaxation: Relaxation, moving: Bools, before: Floats, pull: float) -> Ints:
    """(b,) a label for each body of an island that stands still and gains little; otherwise -1.

    before: the square offsets before a pull that would take this fraction off a free body's.
    """
    scene, moving = relaxation.scene, moving.copy()
    islands = np.arange(len(moving), dtype=np.int64)
    _join(scene, relaxation.options, relaxation.neighbours.pairs, islands, moving)
    gains = np.bincount(islands, before - square_offsets(scene))
    wanted = _WORTHWHILE * pull * (2 - pull) * np.bincount(islands, before)
    stalled = (gains < wanted) & (wanted > 0) & (np.bincount(islands, moving) == 0)
    return np.where(stalled[islands], islands, -1)
