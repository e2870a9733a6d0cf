"""Windows and panels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from mathutils import Matrix

    from .data import Items, Struct
    from .objects import Collection, Object
    from .scenes import Depsgraph, Scene, ViewLayer


class Layout(Protocol):
    """`UILayout`"""

    enabled: bool
    active: bool
    alignment: str
    scale_y: float
    use_property_split: bool
    use_property_decorate: bool

    def separator(self) -> None: ...
    def box(self) -> Layout: ...
    def row(self, *, align: bool = False) -> Layout: ...
    def column(self, *, align: bool = False) -> Layout: ...
    def split(self, *, factor: float) -> Layout: ...
    def grid_flow(self, **options: object) -> Layout: ...
    def label(self, **options: object) -> None: ...
    def progress(self, *, factor: float, text: str) -> None: ...
    def prop(self, owner: Struct, name: str, **options: object) -> None: ...
    def prop_search(self, owner: Struct, name: str, source: Struct, items: str) -> None: ...
    def operator(self, name: str, **options: object) -> Any: ...
    def operator_menu_enum(
        self, name: str, argument: str, *, text: str, icon: str = ...
    ) -> None: ...


class Menu(Protocol):
    """`UIPopupMenu`"""

    layout: Layout


class Tool(Protocol):
    """`WorkSpaceTool`"""

    def operator_properties(self, name: str) -> Struct: ...


class Event(Protocol):
    type: str
    value: str
    ctrl: bool
    is_repeat: bool
    mouse_x: int
    mouse_y: int
    mouse_prev_press_x: int
    mouse_prev_press_y: int


class Area(Protocol):
    type: str

    def tag_redraw(self) -> None: ...


class Screen(Protocol):
    areas: Items[Area]
    is_animation_playing: bool


class Operator(Protocol):
    bl_idname: str


class Window(Protocol):
    scene: Scene
    view_layer: ViewLayer
    screen: Screen
    modal_operators: Items[Operator]


class WindowManager(Protocol):
    operators: Items[Operator]

    def event_timer_add(self, seconds: float, *, window: Window) -> object: ...
    def event_timer_remove(self, timer: object) -> None: ...
    def modal_handler_add(self, operator: object) -> None: ...


class WorkSpace(Protocol):
    def status_text_set(self, text: str | None) -> None: ...


class Region(Protocol):
    x: int
    y: int
    width: int
    height: int


class RegionView3D(Protocol):
    view_matrix: Matrix
    window_matrix: Matrix


class PreferencesSystem(Protocol):
    ui_scale: float


class Preferences(Protocol):
    system: PreferencesSystem


class Context(Protocol):
    scene: Scene
    view_layer: ViewLayer
    collection: Collection
    mode: str
    active_object: Object | None
    selected_objects: list[Object]
    window: Window | None
    window_manager: WindowManager
    workspace: WorkSpace
    screen: Screen
    region: Region | None
    region_data: RegionView3D
    preferences: Preferences

    def evaluated_depsgraph_get(self) -> Depsgraph: ...
