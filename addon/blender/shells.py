"""Ellipsoids drawn in a viewport as one shaded, translucent surface.

Each is a single quad, whose pixels cast a ray at it. So it is smooth at any distance, and all of
them take one draw call, with their maps in a texture.
"""

import functools

import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

from .bulk import Array

MOST = 2_000_000  # 128 MB of texture
_IN_A_ROW = 1024

# In the space where the ellipsoid is the unit ball, the quad faces the eye and touches the ball.
_VERTEX = f"""
void main() {{
  ivec2 at = ivec2(4 * (gl_InstanceID % {_IN_A_ROW}), gl_InstanceID / {_IN_A_ROW});
  vec4 x = texelFetch(table, at, 0), y = texelFetch(table, at + ivec2(1, 0), 0);
  vec4 z = texelFetch(table, at + ivec2(2, 0), 0);
  center = texelFetch(table, at + ivec2(3, 0), 0);
  tint = vec3(x.w, y.w, z.w);
  float size = max(length(x.xyz), max(length(y.xyz), length(z.xyz)));
  vec3 a = x.xyz / size, b = y.xyz / size, c = z.xyz / size, line = eye.xyz - eye.w * center.xyz;
  vec3 seen = line * mat3(cross(b, c), cross(c, a), cross(a, b)) / dot(a, cross(b, c)) / size;
  vec3 w = normalize(seen);
  vec3 u = normalize(cross(w, abs(w.x) < 0.7 ? vec3(1.0, 0.0, 0.0) : vec3(0.0, 1.0, 0.0)));
  mat3 map = mat3(x.xyz, y.xyz, z.xyz);
  across = map * u;
  upward = map * cross(w, u);
  toward = map * w;
  float nearness = min(eye.w / length(seen), 1.0);
  place = vec3(corner * sqrt((1.0 - nearness) / (1.0 + nearness)), nearness);
  gl_Position = projection * vec4(center.xyz + toward + place.x * across + place.y * upward, 1.0);
}}
"""

_FRAGMENT = """
void main() {
  vec3 start = vec3(place.xy, 1.0), way = normalize(vec3(place.xy * place.z, place.z - 1.0));
  float along = -dot(start, way), chord = along * along - dot(place.xy, place.xy);
  if (chord < 0.0) {
    discard;
  }
  vec3 hit = start + (along - sqrt(chord)) * way;
  vec3 point = center.xyz + mat3(across, upward, toward) * hit;
  vec3 view = normalize(eye.xyz - eye.w * point);
  vec4 clip = projection * vec4(point + center.w * view, 1.0);
  gl_FragDepth = clip.w > 0.0 ? clamp(0.5 + 0.5 * clip.z / clip.w, 0.0, 1.0) : 0.0;
  float size = length(across) + length(upward) + length(toward);
  vec3 a = across / size, b = upward / size, c = toward / size;
  vec3 normal = normalize(mat3(cross(b, c), cross(c, a), cross(a, b)) * hit);
  normal *= dot(normal, view) < 0.0 ? -1.0 : 1.0;
  float lit = max(dot(normal, light.xyz), 0.0), rim = pow(1.0 - min(dot(normal, view), 1.0), 3.0);
  float gloss = pow(max(dot(normal, normalize(light.xyz + view)), 0.0), 40.0);
  color = vec4(tint * (0.1 + 0.9 * lit * lit) + 0.15 * gloss, mix(light.w, 1.0, 0.7 * rim));
}
"""

_LIGHT = Vector((-0.35, 0.55, 0.75)).normalized()  # as the viewer sees it


@functools.cache
def _program() -> tuple[gpu.types.GPUShader, gpu.types.GPUBatch]:
    shared, info = gpu.types.GPUStageInterfaceInfo("Shell"), gpu.types.GPUShaderCreateInfo()
    shared.smooth("VEC3", "place")
    shared.flat("VEC4", "center")
    for name in ("tint", "across", "upward", "toward"):
        shared.flat("VEC3", name)
    for kind, name in ("MAT4", "projection"), ("VEC4", "eye"), ("VEC4", "light"):
        info.push_constant(kind, name)
    info.sampler(0, "FLOAT_2D", "table")
    info.vertex_in(0, "VEC2", "corner")
    info.vertex_out(shared)
    info.fragment_out(0, "VEC4", "color")
    if hasattr(info, "depth_write"):
        info.depth_write("ANY")
    info.vertex_source(_VERTEX)
    info.fragment_source(_FRAGMENT)
    shader, corners = gpu.shader.create_from_info(info), [(-1, -1), (1, -1), (-1, 1), (1, 1)]
    return shader, batch_for_shader(shader, "TRI_STRIP", {"corner": corners})


def table(matrices: Array, colors: Array, lifts: Array) -> Array:
    """(rows, texels, 4) for `Shells`. Past `MOST` ellipsoids, the rest are left out.

    matrices: (n, 4, 4) from the unit sphere. colors: (n, 3), linear.
    lifts: (n,) how far behind a surface each still shows.
    """
    count = min(len(matrices), MOST)
    texels = np.zeros((-(-count // _IN_A_ROW) * _IN_A_ROW, 4, 4), np.float32)
    texels[:count, :, :3] = matrices[:count, :3].transpose(0, 2, 1)
    texels[:count, :3, 3], texels[:count, 3, 3] = colors[:count], lifts[:count]
    return texels.reshape(-1, 4 * _IN_A_ROW, 4)


class Shells:
    """Make it and draw it only while a viewport draws. Its arguments are those of `table`."""

    def __init__(self, matrices: Array, colors: Array, lifts: Array) -> None:
        texels, self._count = table(matrices, colors, lifts), min(len(matrices), MOST)
        data = gpu.types.Buffer("FLOAT", texels.size, texels.ravel())
        self._table = gpu.types.GPUTexture(texels.shape[1::-1], format="RGBA32F", data=data)

    def draw(self, view: Matrix, window: Matrix, opacity: float) -> None:
        (shader, quad), camera = _program(), view.inverted()
        shader.bind()
        shader.uniform_float("projection", window @ view)
        shader.uniform_float("eye", camera.col[2 if window[3][3] else 3])
        shader.uniform_float("light", (*camera.to_3x3() @ _LIGHT, opacity))
        shader.uniform_sampler("table", self._table)
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.blend_set("ALPHA")
        # Depth first, so that only the outermost surface is blended: the union, and no inner walls.
        for is_seen in False, True:
            gpu.state.color_mask_set(*[is_seen] * 4)
            gpu.state.depth_mask_set(not is_seen)
            quad.draw_instanced(shader, instance_count=self._count)
        gpu.state.depth_test_set("NONE")
        gpu.state.blend_set("NONE")


def release() -> None:
    _program.cache_clear()
