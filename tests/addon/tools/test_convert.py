import math

import bmesh
import bpy
import numpy as np
import pytest

from support.blender import (
    add,
    addon,
    ball,
    convert,
    cube,
    ellipsoid_maps,
    floor,
    inventory,
    mesh_of,
    own_data,
    place,
    scene,
    select,
    share_inside,
    surface,
    vertices,
)


def quadric(obj):
    """Centre and shape matrix in the world, which are the same for any choice of axes."""
    (matrix,) = ellipsoid_maps(obj)
    return np.column_stack([matrix[:3, :3] @ matrix[:3, :3].T, matrix[:3, 3]])


def applied(obj):
    points, faces = surface(obj)
    return add("Applied", mesh_of(points.tolist(), faces))


def test_a_cube_gets_the_spheres_of_closed_form():
    # Equal inertia: r²/5 = a²/3. Enclosing: through the corners. Inside: touching the faces.
    for mode, radius, tolerance in (
        ("VOLUME", math.sqrt(5 / 3), 1e-5),
        ("ENCLOSE", math.sqrt(3), 1e-3),
        ("INSIDE", 1, 0.03),
    ):
        (obj,) = convert(cube(), mode=mode)
        assert obj.ellipsim.ellipsoids[0].radii[:] == pytest.approx([radius] * 3, rel=tolerance)


@pytest.mark.parametrize("fit", ["VOLUME", "ENCLOSE"])
@pytest.mark.parametrize("case", ["stretched", "mirrored", "far origin", "sheared"])
def test_scenes_1_and_2_transforms_give_the_ellipsoid_of_the_applied_mesh(case, fit):
    obj = cube(at=(1, 2, 3), rotation_euler=(0.3, 0.5, 0.7))
    obj.data.vertices[0].co *= 1.5
    if case == "stretched":
        obj.scale = 3, 1, 0.2
    elif case == "mirrored":
        obj.scale = -1, 1, 1
    elif case == "far origin":
        for vertex in obj.data.vertices:
            vertex.co.x += 100
    else:
        obj.rotation_euler = 0, 0, math.pi / 4
        obj.parent = add("Parent", None, scale=(2, 1, 1))
    twin = applied(obj)
    convert(obj, twin, mode=fit)
    np.testing.assert_allclose(
        quadric(obj),
        quadric(twin),
        atol=2e-3 if fit == "ENCLOSE" else 1e-4,
        rtol=2e-3 if fit == "ENCLOSE" else 0,
    )


def test_scene_3_a_linked_duplicate_and_the_mesh_are_untouched():
    first = ball()
    second = add("Second", first.data, (5, 0, 0))
    before = vertices(second), dict(first.data), [a.name for a in first.data.attributes]
    convert(first)
    assert len(first.ellipsim.ellipsoids) == 1 and len(second.ellipsim.ellipsoids) == 0
    assert first.data == second.data
    np.testing.assert_array_equal(vertices(second), before[0])
    assert (dict(first.data), [a.name for a in first.data.attributes]) == before[1:]


def test_linked_duplicates_are_fitted_once(monkeypatch):
    core, calls = addon("kernels").load(), []
    fit = core.fit
    monkeypatch.setattr(core, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    first = ball(radius=1.2345)
    convert(first, *(add("Copy", first.data, (k, 0, 0), scale=(1, k, 1)) for k in range(1, 6)))
    assert len(calls) == 1


@pytest.mark.parametrize("case", ["edit mode", "modifier", "shape key"])
def test_scene_4_the_mesh_is_taken_as_the_user_sees_it(case):
    obj = cube()
    select(obj)
    if case == "edit mode":
        bpy.ops.object.mode_set(mode="EDIT")
        for vertex in bmesh.from_edit_mesh(obj.data).verts:
            vertex.co.x *= 3
    elif case == "modifier":
        obj.modifiers.new("Array", "ARRAY").count = 3
    else:
        obj.shape_key_add(name="Basis")
        shape = obj.shape_key_add(name="Long")
        shape.value = 1
        for point in shape.data:
            point.co.x *= 3
    bpy.ops.ellipsim.convert(mode="ENCLOSE")
    assert obj.mode == ("EDIT" if case == "edit mode" else "OBJECT")
    assert sorted(obj.ellipsim.ellipsoids[0].radii) == pytest.approx(
        np.sqrt(3) * np.array([1, 1, 3]), rel=2e-3
    )


def test_scene_5_awkward_objects_are_fitted_or_named(capfd):
    split, flipped, plane = cube("Split"), cube("Flipped"), floor("Plane", size=1)
    plane.ellipsim.kind = "RIGID"
    split.modifiers.new("Split", "EDGE_SPLIT")
    flipped.data.flip_normals()
    bad = [add(f"Has {n}", mesh_of([(k, 0, 0) for k in range(n)])) for n in range(3)]
    bad += [add("Lens", bpy.data.cameras.new("Lens")), cube("Flat", scale=(1, 1, 0))]
    convert(split, flipped, plane, *bad, mode="VOLUME")
    output = capfd.readouterr().out
    for obj in (split, flipped):
        assert obj.ellipsim.ellipsoids[0].radii[:] == pytest.approx(
            [math.sqrt(5 / 3)] * 3, rel=1e-4
        )
    assert 0 < min(plane.ellipsim.ellipsoids[0].radii) < 0.1
    for obj in bad:
        assert f"Skipped '{obj.name}': " in output and not obj.ellipsim.ellipsoids
    select(bad[3])
    with pytest.raises(RuntimeError, match=r"Lens.*camera"):
        bpy.ops.ellipsim.convert()


def test_text_and_curves_convert():
    text = add("Text", bpy.data.curves.new("Text", "FONT"))
    text.data.body, text.data.extrude = "O", 0.1
    convert(text)
    assert share_inside(vertices(text), ellipsoid_maps(text)) == 1


def test_many_ellipsoids_enclose_and_report_their_quality():
    bpy.ops.mesh.primitive_monkey_add()
    obj = bpy.context.object
    convert(obj)
    coarse = obj.ellipsim.fit.iou
    convert(obj, count=8, quality="DRAFT")
    assert len(obj.ellipsim.ellipsoids) == 8
    assert share_inside(vertices(obj), ellipsoid_maps(obj)) == 1
    assert obj.ellipsim.fit.iou > coarse + 0.1 and obj.ellipsim.fit.coverage == 1


def test_a_cancelled_convert_changes_nothing():
    bpy.ops.mesh.primitive_monkey_add()
    objects = [cube(), bpy.context.object]
    options = addon("read.fits").Options(count=40, quality="BEST")
    job = addon("tools.conversion").convert(bpy.context, objects, options)
    next(job)
    job.close()
    assert not any(obj.ellipsim.ellipsoids for obj in objects)


def test_remove_takes_all_of_it_away():
    objects = [ball(), ball(at=(1, 0, 0))]
    before = own_data(objects), inventory()
    convert(*objects)
    scene().ellipsim.mode = "KEEP_APART"
    bpy.ops.ellipsim.remove()
    assert not any(obj.ellipsim.ellipsoids for obj in objects)
    assert (own_data(objects), inventory()) == before
    assert place(objects[1])[0] == 1
