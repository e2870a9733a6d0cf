"""The folders show the design, and imports point down it."""

import ast
import re
import sys
from collections import Counter

import pytest

from support.docs import ROOT

CORE, ADDON = ROOT / "core" / "ellipsim", ROOT / "addon"

# The sub-folders of each package, from the top. Those in one string are at one level.
LAYERS = {
    CORE: ["cli", "formats", "fitting", "dynamics", "collision", "geometry", "simd"],
    CORE / "fitting": ["surface", "optimise", "solid"],
    CORE / "dynamics": ["forces", "joints", "soft", "detection", "solver", "state"],
    CORE / "collision": [
        "pack",
        "fill",
        "placing",
        "crowd",
        "scatter",
        "keep_apart",
        "separation",
        "mesh",
        "spatial",
    ],
    ADDON: [
        "panels",
        "operators",
        "properties",
        "placing",
        "tools",
        "bake",
        "playback",
        "write",
        "solve",
        "read",
        "worker",
        "blender",
        "protocols",
    ],
}
# A package's own files are above its folders, but for these, which all may use.
BELOW = {
    CORE: {"affine", "cache", "checks", "ellipsoids", "jit", "rotations", "workloads"}
    | {"expressions", "linking", "lowering", "pipeline"},
    ADDON: {"child", "kernels", "refusal"},
}
SOURCES = sorted([*CORE.rglob("*.py"), *ADDON.rglob("*.py")])


def imports_of(path):
    """Ours as paths without a suffix, and others' as names."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield from (base / alias.name if base.is_dir() else base for alias in node.names)


def level(package, path):
    name = path.relative_to(package).parts[0].removesuffix(".py")
    if name in LAYERS[package]:
        return LAYERS[package].index(name)
    return len(LAYERS[package]) if name in BELOW.get(package, ()) else -1


def test_imports_point_down():
    upwards = [
        f"{path.relative_to(ROOT)} imports {target.relative_to(ROOT)}"
        for path in SOURCES
        for target in imports_of(path)
        for package in LAYERS
        if not isinstance(target, str)
        and path.is_relative_to(package)
        and target.is_relative_to(package)
        and level(package, target) < level(package, path)
    ]
    assert upwards == []


@pytest.mark.parametrize("package", LAYERS, ids=lambda path: path.name)
def test_every_folder_has_its_place_in_the_order(package):
    folders = {name for name in LAYERS[package] if not (package / f"{name}.py").exists()}
    assert {path.parent.name for path in package.glob("*/__init__.py")} == folders


def outside_imports(folder):
    found = (target for path in folder.rglob("*.py") for target in imports_of(path))
    names = {target for target in found if isinstance(target, str)}
    return {name for name in names if name.split(".")[0] not in sys.stdlib_module_names}


def test_the_core_needs_no_blender_and_the_add_on_only_its_public_names():
    assert not {name.split(".")[0] for name in outside_imports(CORE)} & {"bpy", "mathutils"}
    assert not [name for name in outside_imports(ADDON) if name.startswith(("ellipsim.", "numba"))]


def test_the_blender_layer_knows_nothing_of_ellipsim():
    for path in (ADDON / "blender").glob("*.py"):
        assert not re.search(r"\.ellipsim\b|kernels|MARK", path.read_text(encoding="utf-8")), path


def test_no_folder_has_over_18_files():
    files = [*SOURCES, *(ROOT / "tests").rglob("*.py"), *(ROOT / "scripts").rglob("*.py")]
    assert {f: n for f, n in Counter(path.parent for path in files).items() if n > 18} == {}


def test_the_add_on_has_real_types():
    texts = (path.read_text(encoding="utf-8") for path in ADDON.rglob("*.py"))
    assert sum(len(re.findall(r"\bAny\b", text)) for text in texts) <= 120


@pytest.mark.parametrize(("tests", "source"), [("core", CORE), ("addon", ADDON)])
def test_the_tests_mirror_the_source(tests, source):
    folder = ROOT / "tests" / tests
    tested = {path.parent.relative_to(folder) for path in folder.rglob("test_*.py")}
    assert [path for path in tested if not (source / path).is_dir()] == []
