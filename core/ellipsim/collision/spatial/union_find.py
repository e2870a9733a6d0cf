"""Disjoint sets, with path halving. `parents` starts as 0, 1, 2…; a root is its set's lowest."""

import numpy as np

from ...checks import Bools, Ints
from ...jit import inline, kernel


@inline
def root(parents: Ints, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inline
def unite(parents: Ints, first: int, second: int) -> None:
    a, b = root(parents, first), root(parents, second)
    parents[max(a, b)] = min(a, b)


@kernel
def _unite_sides(first: Ints, second: Ints, parents: Ints) -> None:
    """Node k has the sides 2k and 2k + 1. A link that contradicts the earlier ones is dropped."""
    for link in range(len(first)):
        a, b = root(parents, first[link]), root(parents, second[link])
        if a // 2 != b // 2:
            unite(parents, a, b)
            unite(parents, a ^ 1, b ^ 1)
    for side in range(len(parents)):
        parents[side] = root(parents, side)


def components(
    count: int, first: Ints, second: Ints, opposed: Bools | bool = False
) -> tuple[Ints, Bools]:
    """Number the linked groups of nodes, and say which nodes are opposed to their group's first."""
    parents = np.arange(2 * count, dtype=np.int64)
    _unite_sides(2 * first.astype(np.int64), 2 * second.astype(np.int64) + opposed, parents)
    roots = parents[::2] // 2
    numbers = np.cumsum(roots == np.arange(count, dtype=np.int64), dtype=np.int64) - 1
    return numbers[roots], parents[::2] % 2 == 1
