import importlib
import pkgutil
import re

import bpy
import pytest

from support.blender import addon


def blender_types(protocol):
    names = re.findall(r"`(\w+)`", protocol.__doc__ or "") or [protocol.__name__]
    if protocol.__module__.endswith(".stored"):
        ours = vars(addon("properties.body")) | vars(addon("properties.scene"))
        return [ours[name] for name in names]
    return [getattr(bpy.types, name) for name in names]


@pytest.mark.skipif(
    bpy.app.version < (4, 5), reason="older Blenders have no action slots or geometry sets"
)
def test_every_attribute_of_a_protocol_is_blenders():
    package, missing = addon("protocols"), set()
    for found in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        for name, protocol in vars(module).items():
            if getattr(protocol, "__module__", "") != module.__name__ or name in (
                "T",
                "Items",
                "Struct",
            ):
                continue
            kinds = blender_types(protocol)
            known = {a for kind in kinds for a in dir(kind)}
            for rna in filter(None, (getattr(kind, "bl_rna", None) for kind in kinds)):
                known |= {*rna.properties.keys(), *rna.functions.keys()}
            listed = {*protocol.__annotations__, *(a for a in vars(protocol) if a[0] != "_")}
            missing |= {f"{name}.{attribute}" for attribute in listed - known}
    # These come with some kinds of data-block, with the space, or with Blender 4 alone.
    elsewhere = {"ID.animation_data", "Context.active_object", "Context.selected_objects"}
    assert missing <= elsewhere | {"Action.fcurves", "KeyframePoints.foreach_set"}
