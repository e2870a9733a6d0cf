"""The real triangles of bodies, as placed copies of shared meshes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Floats, InputError, Ints
from .colliders import TriangleMesh, kept_with_mesh, mesh_patches
from .mass import mass_of
from .patches import area_vectors

# A matrix is flat if its determinant is below this share of the product of its columns' lengths.
_FLAT = 1e-12


@kept_with_mesh
def has_area(mesh: TriangleMesh) -> bool:
    patches = mesh_patches(mesh)
    return bool(area_vectors(patches.vertices, patches.triangles[: patches.face_count]).any())


def _checked_matrices(matrices: ArrayLike) -> Floats:
    array = checks.as_numbers("matrices", matrices)
    if array.shape != (0,) and (array.shape[-2:] != (4, 4) or array.ndim > 3):
        raise InputError(f"matrices: expected shape (4, 4) or (p, 4, 4), got {array.shape}")
    affine = checks.as_rows("matrices", array.reshape(-1, 16), 16).reshape(-1, 4, 4)
    good = np.abs(affine[:, 3] - (0.0, 0.0, 0.0, 1.0)) <= 1e-6
    checks.require("matrices", good, "must end in the row 0, 0, 0, 1", affine[:, 3])
    linear = affine[:, :3, :3]
    sizes = np.linalg.norm(linear, axis=1)
    good = np.abs(np.linalg.det(linear)) > _FLAT * sizes.prod(axis=1)
    good &= sizes.min(axis=1) >= checks.SMALLEST_LENGTH
    checks.require("matrices", good, "must not flatten an axis to zero", linear)
    return affine


class MeshInstances:
    """p placed copies of shared meshes, checked once and then immutable.

    meshes: TriangleMeshes, each in its own space.
    sources: (p,) the index of each copy's mesh.
    matrices: (p, 4, 4) to the world, in the pose of the ellipsoids. They may mirror and shear.
    bodies: (p,) each copy's body: an id from the call's `bodies`, or else a row's number.
    One value of `sources` or `bodies` stands for all. Copies of a mesh with no area are left out.
    """

    __slots__ = ("_bodies", "_matrices", "_meshes", "_rows", "_sources")

    def __init__(
        self,
        meshes: Sequence[TriangleMesh],
        sources: ArrayLike,
        matrices: ArrayLike,
        bodies: ArrayLike,
    ) -> None:
        if not isinstance(meshes, Sequence):
            kind = type(meshes).__name__
            raise InputError(f"meshes: expected a list of TriangleMeshes, got {kind}")
        for row, mesh in enumerate(meshes):
            checks.check_type(f"meshes, row {row}", mesh, TriangleMesh)
        affine = _checked_matrices(matrices)
        indices = checks.as_integers("sources", sources, len(affine))
        known = (indices >= 0) & (indices < len(meshes))
        checks.require("sources", known, f"must index the {len(meshes)} meshes", indices)
        ids = checks.as_integers("bodies", bodies, len(affine))
        self._meshes = tuple(meshes)
        self._rows = np.flatnonzero(np.array([has_area(m) for m in meshes], np.bool_)[indices])
        self._sources, self._bodies = indices[self._rows], ids[self._rows]
        self._matrices = affine[self._rows]
        for array in self._sources, self._matrices, self._bodies:
            array.flags.writeable = False

    @property
    def meshes(self) -> tuple[TriangleMesh, ...]:
        return self._meshes

    @property
    def sources(self) -> Ints:
        return self._sources

    @property
    def matrices(self) -> Floats:
        return self._matrices

    @property
    def bodies(self) -> Ints:
        return self._bodies

    @property
    def volumes(self) -> Floats:
        """(p,) of each copy's material. A sheet counts as a thin shell."""
        each = np.zeros(len(self._meshes))
        for source in np.unique(self._sources).tolist():
            each[source] = mass_of(self._meshes[source]).volume
        return each[self._sources] * np.abs(np.linalg.det(self._matrices[:, :3, :3]))

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<MeshInstances: {len(self)} copies of {len(self._meshes)} meshes>"


def bodies_among(instances: MeshInstances, ids: Ints) -> Ints:
    """(p,) the place of each copy's body among distinct ids. It checks the argument `meshes`."""
    checks.check_type("meshes", instances, MeshInstances)
    known = np.isin(instances.bodies, ids)
    if not known.all():
        copy = np.argmin(known)
        row, body = instances._rows[copy], instances.bodies[copy]
        raise InputError(f"meshes, row {row}: its body must have an ellipsoid, got the id {body}")
    order = np.argsort(ids, kind="stable")
    return order[np.searchsorted(ids[order], instances.bodies)]
