"""`blender --background --command ellipsim …`: convert, separate or bake a .blend, and save it."""

import argparse
import sys
from pathlib import Path

import bpy

from . import kernels
from .bake import baking
from .blender import jobs, meshes
from .blender.bulk import Block
from .blender.jobs import Outcome
from .playback import live
from .protocols import Context, Items
from .read import fits, instances, stored
from .refusal import Refusal
from .solve import separation
from .tools import arranging, conversion

_OVERLAPS_LEFT, _FAILED = 1, 2  # exit statuses, as those of the `ellipsim` command

_handle = None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blender --background --command ellipsim", description="Work on a .blend, and save it."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    convert = commands.add_parser("convert", help="give meshes ellipsoids")
    convert.add_argument(
        "--count", type=int, default=1, help="ellipsoids for each mesh or bone (default: 1)"
    )
    convert.add_argument(
        "--mode", choices=("volume", "enclose", "inside", "surface"), default="volume"
    )
    convert.add_argument(
        "--tolerance", type=float, default=0.02, help="of a surface fit, as a share of the size"
    )
    convert.add_argument("--quality", choices=("draft", "normal", "best"), default="normal")
    convert.add_argument(
        "--collection",
        help="only the objects in this one (default: all but colliders and hand-edited bodies)",
    )
    separate = commands.add_parser(
        "separate", help="move the bodies apart; the status is 1 if overlaps are left"
    )
    separate.add_argument("--margin", type=float, help="the gap to leave (default: the scene's)")
    bake = commands.add_parser("bake", help="write the motion as plain Blender data")
    bake.add_argument(
        "--mode", choices=("keep_apart", "simulate", "crowd"), help="default: the scene's"
    )
    for command in (convert, separate, bake):
        command.add_argument("file", type=Path, help="the .blend to open")
        command.add_argument(
            "-o", "--output", type=Path, help="where to save (default: over the file)"
        )
        command.add_argument("--scene", help="default: the file's active scene")
    return parser


def _named(blocks: Items[Block], kind: str, name: str) -> Block:
    if name not in blocks:
        raise Refusal(f"The file has no {kind} '{name}'.")
    return blocks[name]


def _convert(context: Context, arguments: argparse.Namespace) -> Outcome:
    objects = [o for o in context.view_layer.objects if not o.hide_viewport]
    if arguments.collection:
        inside = set(_named(bpy.data.collections, "collection", arguments.collection).all_objects)
        objects = [obj for obj in objects if obj in inside]
    surfaces = (o for o in objects if o.type in meshes.SURFACE_TYPES or instances.can_instance(o))
    free = (obj for obj in surfaces if stored.settings_of(context.scene, obj).kind != "COLLIDER")
    chosen = [obj for obj in free if not stored.fit_of(context.scene, obj).is_edited]
    if not chosen:
        raise Refusal("There is no mesh to convert.")
    options = fits.Options(
        arguments.count,
        arguments.mode.upper(),
        arguments.quality.upper(),
        tolerance=arguments.tolerance,
    )
    return jobs.finish(conversion.convert(context, chosen, options))


def _work(context: Context, arguments: argparse.Namespace) -> Outcome:
    scene = context.scene
    stored.check_versions([scene])
    if arguments.command == "convert":
        return _convert(context, arguments)
    if arguments.command == "separate":
        options = separation.Options.of(scene.ellipsim)
        options = options if arguments.margin is None else options._replace(margin=arguments.margin)
        return jobs.finish(arranging.separate(context, options, only_selected=False))
    if arguments.mode:
        scene.ellipsim.mode = arguments.mode.upper()
    return jobs.finish(baking.bake(scene))


def run(argv: list[str]) -> int:
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        bpy.ops.wm.open_mainfile(filepath=str(arguments.file.resolve()))
        scene = (
            _named(bpy.data.scenes, "scene", arguments.scene)
            if arguments.scene
            else bpy.context.scene
        )
        layer = bpy.context.view_layer if scene == bpy.context.scene else scene.view_layers[0]
        with bpy.context.temp_override(scene=scene, view_layer=layer):
            outcome = _work(bpy.context, arguments)
        bpy.ops.wm.save_as_mainfile(filepath=str((arguments.output or arguments.file).resolve()))
    except kernels.expected_errors(RuntimeError) as error:  # Blender's operators raise this one
        print(f"ellipsim: {str(error).strip().removeprefix('Error: ')}", file=sys.stderr)
        return _FAILED
    print(outcome.summary)
    for warning in outcome.warnings:
        print(f"ellipsim: {warning}", file=sys.stderr)
    stats = live.state_of(scene).stats
    return (
        _OVERLAPS_LEFT if arguments.command == "separate" and stats and stats.overlaps_left else 0
    )


def register() -> None:
    global _handle
    _handle = bpy.utils.register_cli_command("ellipsim", run)


def unregister() -> None:
    bpy.utils.unregister_cli_command(_handle)
