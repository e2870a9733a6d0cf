"""Particle systems, frame by frame, as the attributes of points; and those points read back."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..blender import bulk, curves, meshes, timeline
from ..blender.bulk import Array
from ..blender.evaluated_scene import EvaluatedScene
from ..protocols import Modifier, Object, ParticleSettings, ParticleSystem, Scene
from . import instances, marks

Columns = dict[str, Array]

# The settings that most often change what a system shows, and that every Blender has.
_WATCHED = (
    "type",
    "count",
    "frame_start",
    "frame_end",
    "lifetime",
    "lifetime_random",
    "emit_from",
    "distribution",
    "normal_factor",
    "tangent_factor",
    "object_factor",
    "factor_random",
    "physics_type",
    "particle_size",
    "size_random",
    "use_rotations",
    "rotation_factor_random",
    "phase_factor",
    "hair_length",
    "child_type",
    "rendered_child_count",
)


def systems_of(obj: Object) -> list[Modifier]:
    """The modifiers of the shown systems that instance objects."""
    shown = (m for m in obj.modifiers if m.type == "PARTICLE_SYSTEM" and m.show_viewport)
    return [m for m in shown if m.particle_system.settings.render_type in ("OBJECT", "COLLECTION")]


def copies_of(scene: Scene, emitter: Object) -> list[Object]:
    if not len(emitter.particle_systems):
        return []
    return [obj for obj in scene.objects if obj.ellipsim.emitter == emitter]


def pours(obj: Object) -> bool:
    """Whether it is an emitter of ours, or a copy of particles that change with time."""
    roles = set(map(marks.role_of, obj.modifiers))
    return "pour" in roles or ("points" in roles and "frame" in obj.data.attributes)


def digest_of(scene: Scene, system: ParticleSystem) -> str:
    """Tells that a copy is out of date."""
    settings = system.settings
    keyed = curves.animated_paths(settings)
    values = [getattr(settings, name) for name in _WATCHED if name not in keyed]
    values += [system.seed, settings.object_align_factor[:]]
    if settings.type == "EMITTER":
        values += timeline.covering(scene, scene.frame_start, scene.frame_end)
    return meshes.digest_of(np.frombuffer(repr(values).encode(), np.uint8))


@contextlib.contextmanager
def as_rendered(settings: ParticleSettings) -> Iterator[None]:
    wanted = {
        "display_method": "RENDER",
        "display_percentage": 100,
        "child_percent": settings.rendered_child_count,
    }
    before = {
        name: getattr(settings, name) for name in wanted if getattr(settings, name) != wanted[name]
    }
    try:
        for name in before:
            setattr(settings, name, wanted[name])
        yield
    finally:
        for name, value in before.items():
            setattr(settings, name, value)


def shown(
    evaluated: EvaluatedScene, emitter: Object, system: str, sources: dict[Object, int]
) -> tuple[Array, Array, Array]:
    """Each instance's id, its number among the `sources`, which it adds to, and its matrix."""
    found = [
        (
            item.persistent_id[0],
            sources.setdefault(item.object.original, len(sources)),
            item.matrix_world.copy(),
        )
        for item in instances.listed(evaluated, emitter)
        if item.particle_system and item.particle_system.name == system
    ]
    ids, numbers, matrices = zip(*found, strict=True) if found else ((), (), ())
    placed = np.array(matrices, float).reshape(-1, 4, 4)
    return np.array(ids, np.int64), np.array(numbers, np.int64), placed


def states(system: ParticleSystem, ids: Array, frame: int) -> Columns:
    """Of an evaluated emitter's system: velocities, and which are shown before birth or dead."""
    settings, particles = system.settings, system.particles
    if settings.type != "EMITTER" or not len(particles):
        return {}
    is_child = ids >= len(particles)
    rows = np.where(is_child, 0, ids)
    born, dead = (bulk.get(particles, name)[rows] for name in ("birth_time", "die_time"))
    columns: Columns = {"idle": (((frame < born) | (frame >= dead)) & ~is_child).astype(np.int32)}
    if settings.physics_type in ("NEWTON", "BOIDS", "FLUID") and settings.child_type == "NONE":
        turns = settings.use_rotations and settings.use_dynamic_rotation
        columns["velocity"] = bulk.get(particles, "velocity", 3)[rows]
        columns["spin"] = bulk.get(particles, "angular_velocity", 3)[rows] * np.float32(turns)
    return columns


class Copy:
    """The points of an object that stands in for a particle system."""

    def __init__(self, obj: Object, frame_time: float) -> None:
        attributes, count = obj.data.attributes, len(obj.data.vertices)

        def numbers(name: str) -> Array:
            if name not in attributes:
                return np.zeros(count, np.int32)
            return bulk.get(attributes[name].data, "value", dtype=np.int32)

        def vectors(name: str) -> Array:
            if name not in attributes:
                return np.zeros((count, 3), np.float32)
            return bulk.get(attributes[name].data, "vector", 3)

        self._frames, self._ids, self._idle = map(numbers, ("frame", "id", "idle"))
        has_own = "velocity" in attributes
        self._velocities = vectors("velocity") if has_own else vectors("step") / frame_time
        self._spins = vectors("spin")

    @staticmethod
    def of(scene: Scene, obj: Object) -> "Copy | None":
        """None for any other instancer, and for particles that do not change with time."""
        is_ours = obj.type == "MESH" and "points" in map(marks.role_of, obj.modifiers)
        if is_ours and "frame" in obj.data.attributes and len(obj.data.vertices):
            return Copy(obj, scene.render.fps_base / scene.render.fps)
        return None

    def now(self, scene: Scene, ids: Array) -> tuple[Array, Array]:
        """Which of these particles are alive, and their (n, 2, 3) velocities and spins."""
        frame = np.clip(timeline.now(scene)[0], self._frames[0], self._frames[-1])
        begin, end = np.searchsorted(self._frames, [frame, frame + 1])
        places = bulk.find(self._ids[begin:end], ids)
        rows, known = begin + places, places >= 0
        launches = np.stack([self._velocities[rows], self._spins[rows]], axis=1)
        return ~known | (self._idle[rows] == 0), launches * known[:, None, None]
