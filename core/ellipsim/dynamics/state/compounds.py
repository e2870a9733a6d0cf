"""Turns rigid bodies that have a mesh, or many rows, into compounds: children behind one proxy."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...checks import Bools, Floats, Ints
from ...collision.mesh.colliders import TriangleMesh, bvh_of
from ...collision.mesh.solid import outward_signs
from ...ellipsoids import Ellipsoids
from ...rotations import to_matrices
from ...simd.threads import in_parallel
from .children import enclose_children, grow_branches, measure_copies, ranges
from .compound_records import BRANCH, CHILD, COPY
from .library import Library
from .probes import probes_of
from .records import Record, Table, taken
from .tables import Tables, bodies_of, renumbering, rolling_by_shape
from .tethers import Probes, tethered

_MANY_ROWS = 12  # a body without a mesh becomes a compound if it has more
_GRAIN = 32  # copies that a thread measures at a time

# In longest sides of the body, how far a lone ellipsoid may be from its mesh. Within the first it
# stands for the mesh altogether, so that a ball rolls; within the second, against other bodies.
_SMOOTH, _CLOSE = 0.01, 0.02

_THINNEST, _THICKEST = 0.005, 0.1  # in longest sides: the range of a compound's thickness
_FLATTEST_PROXY = 0.04  # of its longest radius, as its smallest sets the substep
_PROXY_SPARE = 1.02  # for what the probes leave out

_BURIED = 0.03  # longest sides; a child's side faces the inside if there is this much more of it
_WELL_WITHIN = 0.8  # of the way to the mesh along a child's axes, which say little of other ways
_CORE = 0.4  # a core is at least this share as thick as the thickest child


class Copies(NamedTuple):
    """MeshInstances, with rows of the table of bodies."""

    meshes: tuple[TriangleMesh, ...]
    sources: Ints
    matrices: Floats
    bodies: Ints


def _children(tables: Tables, body: Ints, chosen: Bools) -> tuple[Table, Ints]:
    """Those of the chosen bodies, and the row that each is made of. Sets the bodies' ranges."""
    rows = np.flatnonzero(chosen[body])
    rows = rows[np.argsort(body[rows], kind="stable")]
    children = np.zeros(len(rows), CHILD)
    for field, source in ("center", "offset"), ("radii", "radii"), ("rotation", "local_rotation"):
        children[field] = tables.ellipsoids[source][rows]
    children["body"], children["shrink"] = body[rows], 1
    tables.bodies["children"] = ranges(np.bincount(body[rows], minlength=len(chosen)))
    return children, rows


def _copies(nodes: Table, given: Copies) -> Table:
    """nodes: one a body. The copies keep the numbers of their sources for now."""
    copies, own = np.zeros(len(given.bodies), COPY), nodes[given.bodies]
    columns = given.matrices[:, :3].copy()
    columns[:, :, 3] -= own["position"]
    columns = to_matrices(own["rotation"]).transpose(0, 2, 1) @ columns
    for k, field in enumerate(("x", "y", "z", "origin")):
        copies[field] = columns[:, :, k]
    copies["mesh"], copies["body"] = given.sources, given.bodies
    return copies[np.argsort(given.bodies, kind="stable")]


def _by_body(work: Callable[[Table], None], copies: Table) -> None:
    """In parallel, with all of a body's copies on one thread."""
    cuts = np.unique(np.searchsorted(copies["body"], copies["body"][::_GRAIN]))
    pieces = np.split(copies, cuts[1:])
    in_parallel(lambda piece: work(pieces[piece]), len(pieces))


def _measure(
    bodies: Table, nodes: Table, children: Table, copies: Table, meshes: tuple[TriangleMesh, ...]
) -> tuple[Floats, Floats]:
    """Set what a mesh says of its body and children. Returns each body's proxy radii, and error."""
    squares = nodes["moments"].sum(axis=1, keepdims=True) - 2 * nodes["moments"]
    radii = np.sqrt(2.5 * np.maximum(squares, 0) / nodes["mass"][:, None])  # the same inertia
    radii = np.maximum(radii, _FLATTEST_PROXY * radii.max(axis=1, keepdims=True))
    factors, errors = np.zeros((2, len(bodies)))
    boxes, exits = np.zeros((len(bodies), 2, 3)), np.zeros((len(children), 6))
    enclose_children(children, radii, factors)
    found = factors, boxes, errors, exits
    order = np.argsort(copies["mesh"], kind="stable")
    sources, firsts = np.unique(copies["mesh"][order], return_index=True)
    for source, rows in zip(sources.tolist(), np.split(order, firsts)[1:], strict=True):
        probes = probes_of(mesh := meshes[source])
        shape = bvh_of(mesh), outward_signs(mesh), probes["start"][~probes["edge"]]
        measure = partial(measure_copies, bodies, children, shape, radii, found)
        _by_body(measure, copies[rows])

    extents, body = np.ptp(boxes, axis=1).max(axis=1), children["body"]
    bodies["extent"] = extents = np.where(extents > 0, extents, 2 * factors * radii.max(axis=1))
    thin, sides = children["radii"].min(axis=1), np.repeat(children["radii"], 2, axis=1)
    np.maximum.at(bodies["thickness"], body, thin)
    bodies["thickness"] = np.clip(bodies["thickness"], _THINNEST * extents, _THICKEST * extents)
    beyond = np.where(exits > 0, (exits - 1) * sides, 0)
    buried = beyond > np.maximum(_BURIED * extents[body], 2 * thin)[:, None]
    children["buried"] = buried @ (1 << np.arange(6, dtype=np.int64))
    within = _WELL_WITHIN * (1 + (beyond / sides).min(axis=1)).clip(0.1, 1)
    children["shrink"] = np.where(np.isin(body, copies["body"]), within, 1)
    np.maximum.at(errors, body, -beyond.min(axis=1))
    return _PROXY_SPARE * factors[:, None] * radii, errors / np.maximum(extents, 1e-300)


def _probes(mesh: TriangleMesh, copy: Record, children: Table) -> Probes:
    to_node = np.eye(4)
    to_node[:3] = np.stack([copy[field] for field in ("x", "y", "z", "origin")], axis=1)
    fit = Ellipsoids(children["center"], children["radii"], children["rotation"])
    return tethered(mesh, fit.transformed(np.linalg.inv(to_node)), int(_cores(children)[0]))


def _cores(children: Table) -> Ints:
    """Of each body's thicker children, the one nearest its centre of mass."""
    thin, body = children["radii"].min(axis=1), children["body"]
    thickest = np.zeros(body.max(initial=0) + 1)
    np.maximum.at(thickest, body, thin)
    distances = np.linalg.norm(children["center"], axis=1)
    order = np.lexsort((distances, thin < _CORE * thickest[body], body))
    return order[np.unique(body[order], return_index=True)[1]]


def with_compounds(tables: Tables, given: Copies, library: Library) -> Tables:
    """From what `rigid_tables` made."""
    bodies, nodes, ellipsoids = tables[:3]
    body = bodies_of(tables)
    leaders, counts = np.unique(body, return_index=True)[1], np.bincount(body)
    own = nodes[ellipsoids["node"][leaders]]
    chosen = (counts > _MANY_ROWS) & ~own["pinned"]
    chosen[given.bodies] = True
    if not chosen.any():
        return tables
    (children, rows), copies = _children(tables, body, chosen), _copies(own, given)
    radii, errors = _measure(bodies, own, children, copies, given.meshes)
    proxy = chosen & ((counts > 1) | (errors > _CLOSE))
    compound = proxy | (chosen & (errors > _SMOOTH))

    copies, kept = copies[compound[copies["body"]]], compound[children["body"]]
    sources, firsts, places = np.unique(copies["mesh"], return_index=True, return_inverse=True)
    numbers = np.empty(len(sources), np.int64)
    for k, (source, copy) in enumerate(zip(sources.tolist(), copies[firsts], strict=True)):
        mesh, fit = given.meshes[source], children[slice(*bodies["children"][copy["body"]])]
        numbers[k] = library.number(mesh, partial(_probes, mesh, copy, fit))
    copies["mesh"] = numbers[places]
    children, rows, counts = children[kept], rows[kept], counts * compound
    bodies["copies"] = ranges(np.bincount(copies["body"], minlength=len(bodies)))
    sizes = np.maximum(2 * counts - 1, 0)
    bodies["children"], bodies["branches"] = ranges(counts), ranges(sizes)
    branches = np.zeros(sizes.sum(), BRANCH)
    branches["body"] = np.repeat(np.arange(len(bodies), dtype=np.int64), sizes)
    grow_branches(bodies, children, branches)

    inner = _cores(children)
    cores = taken(ellipsoids, rows[inner[proxy[children["body"][inner]]]])
    ellipsoids["compound"][leaders[compound]] = True
    _make_proxies(tables, leaders[proxy], radii[proxy])
    stays = ~proxy[body]
    stays[leaders] = True
    users = tables.rows.copy()
    users["ellipsoid"] = renumbering(stays)[np.where(stays, users["ellipsoid"], leaders[body])]
    numbers = np.arange(len(rows), dtype=np.int64) - bodies["children"][children["body"], 0]
    users["child"][rows] = np.where(proxy[children["body"]], numbers, -1)
    return tables._replace(
        ellipsoids=taken(ellipsoids, np.flatnonzero(stays)),
        cores=cores,
        copies=copies,
        rows=users,
        children=children,
        branches=branches,
    )


def _make_proxies(tables: Tables, rows: Ints, radii: Floats) -> None:
    bodies, nodes, ellipsoids = tables[:3]
    node = ellipsoids["node"][rows]
    body = nodes["body"][node]
    rolling = ellipsoids["rolling_friction"][rows]
    by_shape = rolling == rolling_by_shape(ellipsoids["radii"][rows])  # as none was given
    ellipsoids["rolling_friction"][rows] = np.where(by_shape, rolling_by_shape(radii), rolling)
    fields = {"radii": radii, "offset": 0, "local_rotation": (1, 0, 0, 0), "proxy": True}
    fields |= {"center": nodes["position"][node], "rotation": nodes["rotation"][node]}
    for field, values in fields.items():
        ellipsoids[field][rows] = values
    nodes["reach"][node] = radii.max(axis=1)
    bodies["size"][body] = 0.5 * bodies["extent"][body] * radii.mean(axis=1) / radii.max(axis=1)
