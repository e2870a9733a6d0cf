"""The narrow phase: a Gauss-Seidel sweep over pairs of ellipsoids, which parts each at once."""

import math

from ...checks import Floats, Ints
from ...geometry.hybrid import goal_of
from ...geometry.overlap import TOUCHING
from ...geometry.pair import solve
from ...geometry.potential import distance_at, first_guess, potential, scaled, touch, value
from ...geometry.shape import Shape, support
from ...geometry.vectors import (
    Vec,
    add,
    add_scaled,
    dot,
    largest,
    length,
    scale,
    smallest,
    sub,
    unit,
)
from ...jit import inline, lean_kernel
from ...simd.indices import unsigned
from ..mesh.penetration import within
from .scene import (
    Effort,
    Options,
    Scene,
    image_of,
    leverage,
    overshot,
    posed,
    position,
    shift_by,
    turn_by,
)
from .steering import Push, dodge, is_compound, is_hooked, lag, leaning, scattered

Pair = tuple[int, int, Vec]  # two bodies, and the move of the second to its periodic image


@inline
def _padded(shape: Shape, normal: Vec, pad: float) -> Shape:
    """An ellipsoid that holds all points within `pad` of this one, and no more along the normal."""
    (x, y, z), height = shape[0], support(shape, normal)
    grow, plus = 1.0 + pad / height, pad * (pad + height)
    squares = grow * x * x + plus, grow * y * y + plus, grow * z * z + plus
    return (math.sqrt(squares[0]), math.sqrt(squares[1]), math.sqrt(squares[2])), shape[1]


@inline
def _way_out(ratio: float, slope: float, curve: float) -> float:
    """The positive t at which ratio² + 2·slope·t + curve·t² is 1.

    At a fixed u, the contact function is that quadratic along any line, and is never too high.
    """
    lack = (1.0 - ratio) * (1.0 + ratio)
    root = math.sqrt(slope * slope + curve * lack)
    return lack / (slope + root) if slope > 0.0 else (root - slope) / curve


@inline
def _direction(
    scene: Scene, options: Options, effort: Effort, pair: Pair, n: Vec, normal: Vec
) -> Vec:
    a, b, image = pair
    direction = normal if options.along_normal else leaning(n, normal, effort.least_cosine)
    if effort.outward > 0.0 and is_compound(scene, a, b):
        # Interlocked compounds push each other every way at once. This gives them one way out.
        line = within(options.free, sub(add(position(scene, b), image), position(scene, a)))
        direction = add_scaled(direction, line, effort.outward)
    return within(options.free, add_scaled(direction, scattered(a + 7 * b), effort.wobble))


@inline
def share_of(scene: Scene, effort: Effort, a: int, b: int) -> float:
    """The part of a push that b takes."""
    first, second = scene.weights[unsigned(a)], scene.weights[unsigned(b)]
    share = second / (first + second)
    return share + effort.evenness * (0.5 - share) if first * second > 0.0 else share


@inline
def part(
    scene: Scene, options: Options, pair: Pair, share: float, push: Push, turning: bool
) -> None:
    (a, b, image), (_, point, direction, distance) = pair, push
    if turning:
        turn_a, gain_a = leverage(scene, options, a, point, direction)
        turn_b, gain_b = leverage(scene, options, b, sub(point, image), direction)
        distance /= 1.0 + (1.0 - share) * gain_a + share * gain_b
        turn_by(scene, a, turn_a, (share - 1.0) * distance)
        turn_by(scene, b, turn_b, share * distance)
    shift_by(scene, a, direction, (share - 1.0) * distance)
    shift_by(scene, b, direction, share * distance)


@inline
def _visit(
    scene: Scene, options: Options, effort: Effort, i: int, j: int, image: Vec
) -> tuple[float, bool, int]:
    """Part two slots. A lower bound on their gap after, whether they overlapped, and iterations."""
    (c1, first), (c2, second) = posed(scene, i, options.turning), posed(scene, j, options.turning)
    line = add(sub(c2, c1), image)
    apart, n = length(line), unit(line)
    gap = apart - largest(first[0]) - largest(second[0]) - options.margin
    if gap > 0.0:
        return gap, False, 0
    thin1, thin2 = smallest(first[0]), smallest(second[0])
    pad, iterations = options.margin, 0
    for _ in range(2):
        space = scaled(first, second, n)
        s = potential(space)
        u = first_guess(s)
        gap = (apart * math.sqrt(value(s, u)) - 1.0) * (thin1 + thin2) - pad
        if gap > 0.0:
            return gap, False, iterations
        u, iterations, _met = solve(space, s, u, goal_of(first, second, options.rule), options.rule)
        if pad == 0.0:
            break
        normal = touch(first, space, u)[0]
        first, second = _padded(first, normal, 0.5 * pad), _padded(second, normal, 0.5 * pad)
        pad = 0.0
    distance = distance_at(s, u)
    if apart >= TOUCHING * distance:
        return max(apart / distance - 1.0, 0.0) * (thin1 + thin2), False, iterations
    a, b = scene.body_of[i], scene.body_of[j]
    if effort.counting:
        scene.strains[a] += distance - apart
        scene.strains[b] += distance - apart
        return -math.inf, True, iterations
    if a == b:  # no push parts a body from its own image
        return -math.inf, False, iterations
    normal, point, direction, depth = n, c1, n, distance - apart
    share = share_of(scene, effort, a, b)
    bent = effort.wobble + effort.least_cosine > 0.0 or options.along_normal or options.locked
    if bent or (effort.outward > 0.0 and is_compound(scene, a, b)):
        normal, arm = touch(first, space, u)
        direction = _direction(scene, options, effort, (a, b, image), n, normal)
        if effort.steering > 0.0 and is_hooked(scene, options, a, b, normal):
            direction = within(options.free, lag(scene, a, b))
        slope = apart / distance**2 * dot(normal, direction) / dot(normal, n)
        curve = value(potential(scaled(first, second, direction)), u)
        depth = _way_out(apart / distance, slope, curve)
        if options.along_normal:
            point = add_scaled(c1, arm, apart)
    push = normal, point, direction, overshot(effort, depth, min(thin1, thin2), c1)
    side, aside = n, 0.0
    if effort.steering > 0.0:
        side, aside = dodge(scene, options, effort, (a, b), scale(n, distance), push)
    part(scene, options, (a, b, image), share, push, options.turning)
    shift_by(scene, a, side, (share - 1.0) * aside)
    shift_by(scene, b, side, share * aside)
    parted = push[3] >= depth and aside == 0.0 and options.margin == 0.0 and not options.turning
    return 0.0 if parted else -math.inf, True, iterations


@lean_kernel
def push_pairs(
    scene: Scene, options: Options, effort: Effort, pairs: Ints, due: Floats
) -> tuple[int, int, int]:
    """Sweep over pairs of slots. Returns the overlaps found, the pairs solved and their iterations.

    due: (m,) a pair cannot overlap until its bodies have together travelled further than this.
    """
    overlaps, solved, iterations = 0, 0, 0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        a, b = unsigned(scene.body_of[unsigned(i)]), unsigned(scene.body_of[unsigned(j)])
        if scene.travelled[a] + scene.travelled[b] <= due[k]:
            continue
        if effort.counting and (scene.meshed[a] or scene.meshed[b]):
            continue
        if scene.weights[a] + scene.weights[b] > 0.0 or effort.counting:
            gap, overlapped, steps = _visit(
                scene, options, effort, i, j, image_of(options.edges, pairs, k)
            )
            due[k] = scene.travelled[a] + scene.travelled[b] + gap
            overlaps += overlapped
            solved += steps > 0
            iterations += steps
    return overlaps, solved, iterations
