"""File > Import and File > Export."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..blender.jobs import Job, Outcome
from ..properties.shared import numbered
from ..protocols import Context, Menu
from ..tools import exchange
from .running import Browsing

_FORMATS = numbered(
    ("JSON", "JSON (.json)", "Bodies, names and bones. It imports again without loss"),
    ("NPZ", "NumPy (.npz)", "Arrays for Python. It imports again without loss"),
    ("CSV", "CSV (.csv)", "A table for spreadsheets"),
    ("DATA", "LAMMPS (.data)", "A data file of atom style ellipsoid"),
    ("XML", "MuJoCo (.xml)", "MJCF with ellipsoid geoms"),
    ("GLB", "glTF Binary (.glb)", "One node for each ellipsoid, for game engines"),
    ("GLTF", "glTF (.gltf)", "One node for each ellipsoid, for game engines"),
    ("OBJ", "Wavefront (.obj)", "Plain meshes"),
    ("STL", "STL (.stl)", "Plain meshes"),
    ("PLY", "PLY (.ply)", "Plain meshes"),
)
_SUFFIXES = [f".{identifier.lower()}" for identifier, *_ in _FORMATS]


class ELLIPSIM_OT_export_file(Browsing, ExportHelper, bpy.types.Operator):
    """Save the ellipsoids as they stand now, in world space"""

    bl_idname = "ellipsim.export_file"
    bl_label = "Export Ellipsoids"
    bl_options: ClassVar[set[str]] = set()

    filter_glob: StringProperty(
        default=";".join(f"*{suffix}" for suffix in _SUFFIXES), options={"HIDDEN"}
    )
    format: EnumProperty(
        name="Format",
        description="The extension of the file decides, if it has one",
        items=_FORMATS,
    )
    only_selected: BoolProperty(
        name="Only Selected", description="Leave out the bodies that are not selected"
    )
    free: BoolProperty(
        name="Free Bodies",
        description="For MuJoCo: bodies that are not pinned get a free joint, and all get their "
        "mass. Otherwise they are welded to the world",
    )

    if TYPE_CHECKING:  # at run time this would hide ExportHelper's property
        filepath: str

    @property
    def filename_ext(self) -> str:
        return f".{self.format.lower()}"

    def check(self, _context: Context) -> bool:
        """A typed extension sets the format, and a chosen format sets the extension."""
        path, before = Path(self.filepath), (self.filepath, self.format)
        is_chosen = self.format != getattr(self, "_format", self.format)
        if path.suffix.lower() in _SUFFIXES and not is_chosen:
            self.format = path.suffix[1:].upper()
        elif path.name and not self.filepath.endswith(("/", "\\")):
            stem = (
                self.filepath.removesuffix(path.suffix)
                if path.suffix.lower() in _SUFFIXES
                else self.filepath
            )
            self.filepath = stem + self.filename_ext
        self._format = self.format
        return before != (self.filepath, self.format)

    def work(self, context: Context) -> Job[Outcome]:
        path = bpy.path.abspath(self.filepath)
        return exchange.export(
            context,
            path if Path(path).suffix else path + self.filename_ext,
            self.only_selected,
            self.free,
        )


class ELLIPSIM_OT_import_file(Browsing, ImportHelper, bpy.types.Operator):
    """Load ellipsoids from JSON, NPZ, CSV or a LAMMPS data file or dump"""

    bl_idname = "ellipsim.import_file"
    bl_label = "Import Ellipsoids"

    filter_glob: StringProperty(
        default="*.json;*.npz;*.csv;*.data;*.lmp;*.dump;*.lammpstrj;data.*;dump.*",
        options={"HIDDEN"},
    )
    to_objects: BoolProperty(
        name="Match Names",
        description="A body replaces the ellipsoids of the object with its name. The others "
        "become new objects",
        default=True,
    )
    as_instances: BoolProperty(
        name="As Instances",
        description="Make one object that instances a sphere. Very large files always come in "
        "this way",
    )

    encoding: StringProperty(
        name="Encoding",
        description="The code page of a text file that is not Unicode, such as cp1251",
    )

    def work(self, context: Context) -> Job[Outcome]:
        path = bpy.path.abspath(self.filepath)
        return exchange.import_(context, path, self.to_objects, self.as_instances, self.encoding)


def import_menu(menu: Menu, _context: Context) -> None:
    menu.layout.operator(ELLIPSIM_OT_import_file.bl_idname, text="Ellipsoids (.json, .csv, …)")


def export_menu(menu: Menu, _context: Context) -> None:
    menu.layout.operator(
        ELLIPSIM_OT_export_file.bl_idname, text="Ellipsoids (.json, .xml, .glb, …)"
    )


CLASSES = (ELLIPSIM_OT_export_file, ELLIPSIM_OT_import_file)
