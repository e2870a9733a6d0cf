"""Objects, and what they hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from .data import ID, Struct

if TYPE_CHECKING:
    from mathutils import Euler, Matrix, Quaternion, Vector

    from .data import Items
    from .nodes import NodeTree
    from .physics import FieldSettings, RigidBodyConstraint, RigidBodyObject
    from .scenes import ViewLayer
    from .stored import Body


class Attribute(Protocol):
    """`FloatAttribute`"""

    data: Items[Any]
    name: str
    data_type: str


class MeshData(ID, Protocol):
    """`Mesh`"""

    vertices: Items[Any]
    polygons: Items[object]
    loop_triangles: Items[object]
    attributes: Items[Attribute]
    shape_keys: ID | None
    is_editmode: bool
    has_custom_normals: bool
    corner_normals: Items[object]

    def clear_geometry(self) -> None: ...
    def update(self) -> None: ...
    def shade_smooth(self) -> None: ...


class ObjectData(MeshData, Protocol):
    """`Mesh` or `Armature`"""

    bones: Items[Bone]


class Bone(Protocol):
    name: str
    use_deform: bool
    length: float
    matrix_local: Matrix

    def convert_local_to_pose(self, *matrices: Matrix, invert: bool, **above: Matrix) -> Matrix: ...


class PoseBone(Struct, Protocol):
    name: str
    bone: Bone
    parent: PoseBone | None
    constraints: Items[Constraint]
    rotation_mode: str
    matrix_basis: Matrix

    def get(self, key: str, default: Sequence[str]) -> Sequence[str]: ...
    def __getitem__(self, key: str) -> Sequence[str]: ...
    def __setitem__(self, key: str, value: object) -> None: ...
    def __delitem__(self, key: str) -> None: ...
    def __contains__(self, key: str) -> bool: ...


class Pose(Protocol):
    bones: Items[PoseBone]


class VertexGroup(Protocol):
    index: int


class GeometrySet(Protocol):
    mesh: MeshData | None

    def instances_pointcloud(self) -> PointCloud | None: ...
    def instance_references(self) -> list[object]: ...


class PointCloud(Protocol):
    points: Items[object]
    attributes: Items[Attribute]


class Constraint(Struct, Protocol):
    """`ChildOfConstraint` or `LimitRotationConstraint`"""

    name: str
    type: str
    enabled: bool
    influence: float
    target: Object | None
    inverse_matrix: Matrix
    set_inverse_pending: bool
    show_expanded: bool
    use_rotation_x: bool
    use_scale_x: bool
    owner_space: str
    euler_order: str
    is_override_data: bool


class Modifier(Protocol):
    """`NodesModifier` or `ArmatureModifier` or `SubsurfModifier` or `ParticleSystemModifier`"""

    name: str
    type: str
    show_viewport: bool
    show_render: bool
    show_expanded: bool
    is_override_data: bool
    node_group: NodeTree
    object: Object | None
    use_vertex_groups: bool
    levels: int
    render_levels: int
    particle_system: ParticleSystem


class ParticleSettings(ID, Protocol):
    type: str
    render_type: str
    physics_type: str
    child_type: str
    rendered_child_count: int
    use_rotations: bool
    use_dynamic_rotation: bool
    object_align_factor: Vector


class ParticleSystem(Protocol):
    name: str
    seed: int
    settings: ParticleSettings
    particles: Items[object]
    use_hair_dynamics: bool


class Collection(ID, Protocol):
    objects: Items[Object]
    all_objects: Items[Object]
    children: Items[Collection]
    children_recursive: list[Collection]
    hide_render: bool


class MaterialSlot(Protocol):
    material: ID | None


class Object(ID, Protocol):
    ellipsim: Body
    type: str
    mode: str
    data: ObjectData
    pose: Pose
    parent: Object | None
    children: tuple[Object, ...]
    children_recursive: list[Object]
    users_collection: tuple[Collection, ...]
    constraints: Items[Constraint]
    modifiers: Items[Modifier]
    vertex_groups: Items[VertexGroup]
    material_slots: Items[MaterialSlot]
    particle_systems: Items[ParticleSystem]
    rigid_body: RigidBodyObject | None
    rigid_body_constraint: RigidBodyConstraint | None
    field: FieldSettings | None
    instance_type: str
    instance_collection: Collection | None
    is_instancer: bool
    show_instancer_for_render: bool
    hide_viewport: bool
    hide_select: bool
    hide_render: bool
    display_type: str
    empty_display_type: str
    empty_display_size: float
    bound_box: Sequence[Sequence[float]]
    matrix_world: Matrix
    matrix_basis: Matrix
    matrix_parent_inverse: Matrix
    location: Vector
    dimensions: Vector
    scale: Vector
    rotation_mode: str
    rotation_euler: Euler
    rotation_quaternion: Quaternion
    rotation_axis_angle: Sequence[float]
    lock_location: Sequence[bool]
    lock_rotation: Sequence[bool]
    lock_scale: Sequence[bool]
    delta_location: Vector
    delta_scale: Vector
    delta_rotation_euler: Euler
    delta_rotation_quaternion: Quaternion

    def closest_point_on_mesh(self, point: object) -> tuple[bool, Vector, Vector, int]: ...
    def keyframe_insert(self, data_path: str, *, frame: float) -> bool: ...
    def find_armature(self) -> Object | None: ...
    def visible_get(self, *, view_layer: ViewLayer = ...) -> bool: ...
    def select_get(self) -> bool: ...
    def select_set(self, state: bool) -> None: ...
    def to_mesh(self) -> MeshData: ...
    def to_mesh_clear(self) -> None: ...
    def evaluated_geometry(self) -> GeometrySet: ...
    def update_from_editmode(self) -> bool: ...
    def update_tag(self, *, refresh: set[str]) -> None: ...
