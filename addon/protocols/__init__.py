"""Types for what the add-on uses of Blender's data, which `bpy` gives no annotations for.

Each stands for the Blender type that its docstring names, or else its own name does. A test looks
there for every attribute.
"""

from .animation import Action, Animation, FCurve, Slot, Strip
from .data import ID, Items, Struct
from .interface import Context, Event, Layout, Menu, Tool, Window
from .nodes import Node, NodeTree, Socket
from .objects import (
    Collection,
    Constraint,
    GeometrySet,
    MeshData,
    Modifier,
    Object,
    ParticleSettings,
    ParticleSystem,
    PoseBone,
)
from .physics import FieldSettings, RigidBodyConstraint, RigidBodyObject
from .scenes import Depsgraph, Instance, Scene, Update, ViewLayer
from .stored import BakeRecord, Body, Entry, Fit, SeparationSettings, Settings

__all__ = [
    "ID",
    "Action",
    "Animation",
    "BakeRecord",
    "Body",
    "Collection",
    "Constraint",
    "Context",
    "Depsgraph",
    "Entry",
    "Event",
    "FCurve",
    "FieldSettings",
    "Fit",
    "GeometrySet",
    "Instance",
    "Items",
    "Layout",
    "Menu",
    "MeshData",
    "Modifier",
    "Node",
    "NodeTree",
    "Object",
    "ParticleSettings",
    "ParticleSystem",
    "PoseBone",
    "RigidBodyConstraint",
    "RigidBodyObject",
    "Scene",
    "SeparationSettings",
    "Settings",
    "Slot",
    "Socket",
    "Strip",
    "Struct",
    "Tool",
    "Update",
    "ViewLayer",
    "Window",
]
