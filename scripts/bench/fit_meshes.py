"""The meshes that the fitting benchmarks use."""

import numpy as np
import trimesh
from measure import data_dir

from ellipsim.checks import Floats, Ints

Mesh = tuple[Floats, Ints]

NAMES = ("spot", "fish", "koala", "scorpion", "sword", "wingnut")


def load(name: str) -> Mesh:
    mesh = trimesh.load_mesh(data_dir() / "meshes" / f"{name}.obj")
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    return np.array(mesh.vertices), np.array(mesh.faces)


def bumpy_ring(triangles: int) -> Mesh:
    side = round((triangles / 2) ** 0.5)
    ring = trimesh.creation.torus(1, 0.4, major_sections=side, minor_sections=side)
    vertices = np.array(ring.vertices)
    return vertices + 0.1 * np.sin(4 * vertices[:, ::-1]), np.array(ring.faces)
