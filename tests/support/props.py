"""Props with real meshes in a world, and measures of what their triangles do."""

import functools

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import ellipsim as es
from ellipsim.collision.mesh.winding import inside

from . import meshes, obstacles


def box(*sides):
    return meshes.moved(obstacles.cube(0.5), 0, np.broadcast_to(sides, 3))


def cylinder(radius, height, top=1.0):
    profile = [(0, -1), (1, -1), (top, 1), (0, 1)]  # wound inwards, as users' meshes can be
    return obstacles.revolved(np.multiply(profile, (radius, height / 2)))


def chair():
    """Boxes that pass through each other."""
    corners = [(x, y, -0.07) for x in (-0.06, 0.06) for y in (-0.06, 0.06)]
    legs = [meshes.moved(box(0.016, 0.016, 0.16), corner) for corner in corners]
    back = meshes.moved(box(0.15, 0.014, 0.15), (0, 0.066, 0.075))
    return meshes.joined(box(0.15, 0.15, 0.016), back, *legs)


def mug():
    wall = [(0, -0.12), (0.1, -0.12), (0.1, 0.12), (0.09, 0.12), (0.09, -0.105), (0, -0.105)]
    vertices, triangles = meshes.torus(0.2)
    handle = 0.05 * vertices[:, [0, 2, 1]] + (0.145, 0, 0), triangles[:, ::-1]
    return meshes.joined(obstacles.revolved(np.array(wall)), handle)


def key():
    teeth = [meshes.moved(box(0.02, 0.04, 0.008), (x, 0.02, 0)) for x in (0.1, 0.14)]
    bow = meshes.moved(meshes.torus(0.2), (-0.105, 0, 0), 0.038)
    return meshes.joined(bow, meshes.moved(box(0.22, 0.015, 0.008), (0.04, 0, 0)), *teeth)


SHAPES = {
    "cube": lambda: box(0.3),
    "book": lambda: box(0.3, 0.2, 0.04),
    "brick": lambda: box(0.25, 0.18, 0.1),
    "coin": lambda: cylinder(0.1, 0.02),
    "can": lambda: cylinder(0.08, 0.24),
    "cone": lambda: cylinder(0.15, 0.3, top=0),
    "chair": chair,
    "mug": mug,
    "key": key,
    "ring": lambda: meshes.moved(meshes.torus(0.25), 0, 0.12),
    "ball": lambda: obstacles.ball(0.15),
    "card": lambda: meshes.moved(meshes.square(), 0, (0.15, 0.1, 1)),
}


@functools.cache
def prop(name):
    """A shape's mesh and surface fit; or those of an OBJ file, 0.3 long."""
    if name in SHAPES:
        vertices, triangles = SHAPES[name]()
    else:
        vertices, triangles = meshes.read_obj(name)
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        vertices = (vertices - (low + high) / 2) * 0.3 / (high - low).max()
    fit = es.fit(vertices, triangles, mode="surface", quality="draft")
    return es.TriangleMesh(vertices, triangles), fit.ellipsoids


def pose(at=(0, 0, 0), turn=(0, 0, 0), scale=1.0):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn).as_matrix() * scale, at
    return matrix


def arguments(names, poses, ids=None):
    """The ellipsoids of posed props, the body of each row, and their meshes."""
    kinds, ids = list(dict.fromkeys(names)), np.arange(len(names)) if ids is None else ids
    fits = [prop(name)[1].transformed(each) for name, each in zip(names, poses, strict=True)]
    sources = [kinds.index(name) for name in names]
    copies = es.MeshInstances([prop(kind)[0] for kind in kinds], sources, poses, ids)
    return es.Ellipsoids.concatenate(fits), np.repeat(ids, list(map(len, fits))), copies


class Props:
    """Adds props to a world, and follows their meshes."""

    def __init__(self, world, names, poses, **options):
        e, bodies, copies = arguments(names, poses)
        self.world, self.names = world, names
        self.ids = world.add_rigid(e, bodies=bodies, meshes=copies, **options)
        self._from_first = np.linalg.inv(self._firsts()) @ poses

    def _firsts(self):
        ids, firsts = np.unique(self.world.ids, return_index=True)
        return self.world.ellipsoids[firsts[np.searchsorted(ids, self.ids)]].matrices

    @property
    def poses(self):
        return self._firsts() @ self._from_first

    @property
    def vertices(self):
        placed = zip(self.names, self.poses, strict=True)
        return [prop(name)[0].vertices @ m[:3, :3].T + m[:3, 3] for name, m in placed]

    @property
    def tilts(self):
        """Degrees between each prop's z and the world's."""
        ups = self.poses[:, :3, 2]
        return np.degrees(np.arctan2(np.linalg.norm(ups[:, :2], axis=1), ups[:, 2]))

    def deepest(self):
        """How far a point of one prop's edges lies inside another, at most."""
        poses, points, worst = self.poses, [], 0.0
        for name, each in zip(self.names, poses, strict=True):
            points.append(_edge_points(name) @ each[:3, :3].T + each[:3, 3])
        for k, name in enumerate(self.names):
            mesh, back = prop(name)[0], np.linalg.inv(poses[k])
            others = np.concatenate(points[:k] + points[k + 1 :]) @ back[:3, :3].T + back[:3, 3]
            low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
            others = others[((others > low) & (others < high)).all(axis=1)]
            if len(others := others[inside(mesh, others)]):
                solid = trimesh.Trimesh(mesh.vertices, mesh.triangles, process=False)
                depth = trimesh.proximity.closest_point_naive(
                    solid, others[:: 1 + len(others) // 200]
                )[1].max()
                worst = max(worst, depth * np.cbrt(abs(np.linalg.det(poses[k]))))
        return worst


@functools.cache
def _edge_points(name):
    """The vertices, and points 3 mm apart along the long edges."""
    mesh = prop(name)[0]
    edges = np.unique(np.sort(mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    a, b = mesh.vertices[edges.T]
    counts = (np.linalg.norm(b - a, axis=1) / 0.003).astype(int)
    along = [np.linspace(a[k], b[k], counts[k]) for k in np.flatnonzero(counts > 5)]
    return np.concatenate([mesh.vertices, *along])
