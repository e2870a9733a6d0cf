import json
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ellipsim as es
from ellipsim.formats import limits
from ellipsim.formats.files import WRITERS
from support.generate import AWKWARD_NAMES, random_ellipsoids, save_scene, small_scene


def named_scene():
    names = [name for name in AWKWARD_NAMES for _ in range(2)]
    count = len(names)
    return es.Bodies(random_ellipsoids(count, 0), np.arange(count) // 2, names, names[::-1])


def test_mujoco_has_our_poses_sizes_and_names(tmp_path):
    mujoco = pytest.importorskip("mujoco")
    scene = named_scene()
    e = scene.ellipsoids
    model = mujoco.MjModel.from_xml_path(str(save_scene(tmp_path / "a.xml", scene)))
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    assert (model.geom_type == mujoco.mjtGeom.mjGEOM_ELLIPSOID).all()
    assert_array_equal(model.geom_bodyid, scene.bodies + 1)
    assert_array_equal(model.geom_size, e.radii)
    assert_allclose(data.geom_xpos, e.centers, atol=1e-14)
    axes = data.geom_xmat.reshape(-1, 3, 3) * e.radii[:, None]
    assert_allclose(axes, e.matrices[:, :3, :3], atol=1e-13)
    changed = [
        (name, model.body(index).name)
        for index, name in enumerate(AWKWARD_NAMES, 1)
        if name != model.body(index).name
    ]
    assert changed == [
        *(("", "body_0"), ("world", "world.001"), ("\x1b[0m", "_[0m")),
        *(("twin", "twin.002"), ("body_0", "body_0.001")),
    ]


def on_a_floor(mujoco, path):
    floor = '<worldbody><geom type="plane" size="9 9 1"/></worldbody>'
    scene = path.with_name("scene.xml")
    scene.write_text(f'<mujoco><include file="{path.name}"/>{floor}</mujoco>')
    model = mujoco.MjModel.from_xml_path(str(scene))
    return model, mujoco.MjData(model)


@pytest.mark.parametrize("size", [0.1, 1])
def test_free_bodies_fall_and_rest_in_mujoco(tmp_path, size):
    mujoco = pytest.importorskip("mujoco")
    centers = [(0, 0, 2), (4, 0, 2), (4.6, 0, 2.2), (4.2, 0.5, 2), (8, 0, 2)]
    turns = np.random.default_rng(0).normal(size=(5, 4))
    e = es.Ellipsoids(size * np.array(centers), size * np.array((0.5, 0.4, 0.2)), turns)
    es.save(tmp_path / "a.xml", e, bodies=[0, 1, 1, 1, 2], free=[1, 1, 1, 1, 0])
    model, data = on_a_floor(mujoco, tmp_path / "a.xml")
    ours = model.geom_type == mujoco.mjtGeom.mjGEOM_ELLIPSOID
    mujoco.mj_forward(model, data)
    assert_allclose(data.geom_xpos[ours], e.centers, atol=1e-14)
    assert_allclose(data.xipos[1:3], data.xpos[1:3], atol=1e-12)
    mujoco.mj_step(model, data, 50)
    assert_allclose(data.qvel[[2, 8]], -0.981)
    mujoco.mj_step(model, data, 10_000)
    heights = data.geom_xpos[ours, 2]
    lowest = heights - np.linalg.norm(data.geom_xmat[ours, 6:] * e.radii, axis=1)
    assert np.abs(data.qvel).max() < 1e-2 and heights[4] == 2 * size
    assert_allclose([lowest[0], lowest[1:4].min()], 0, atol=1e-3)
    assert heights[0] == pytest.approx(0.2 * size, rel=0.05)


def test_mujoco_gets_masses_with_what_rows_share_counted_once(tmp_path):
    mujoco = pytest.importorskip("mujoco")
    e = es.Ellipsoids([(0, 0, 0), (1, 0, 0), (5, 0, 0), (9, 0, 0)], [(1, 1, 1)] * 3 + [(1, 2, 3)])
    es.save(tmp_path / "a.xml", e, bodies=[0, 0, 1, 2], masses=[0, 0, 0, 5], density=[9, 9, 2, 1])
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml"))
    assert_allclose(model.body_mass[1], 9 * (8 / 3 - 5 / 12) * np.pi, rtol=0.01)  # less the lens
    assert_allclose(model.body_mass[2:], (8 / 3 * np.pi, 5))
    assert_allclose(sorted(model.body_inertia[3]), (5, 10, 13))
    assert model.njnt == 0


def test_mjcf_joins_a_bodys_rows_and_names_its_bones(tmp_path):
    root = ElementTree.parse(save_scene(tmp_path / "a.mjcf", small_scene())).getroot()
    geoms = [[geom.get("name") for geom in body] for body in root.iter("body")]
    assert geoms == [["Café/spine", "Café/tail, tip"], ["=007/ellipsoid"]]
    assert len(ElementTree.parse(save_scene(tmp_path / "b.xml", named_scene())).findall(".//geom"))


@pytest.mark.parametrize("suffix", [".obj", ".stl", ".ply", ".gltf", ".glb"])
def test_trimesh_gets_closed_meshes_on_our_surfaces(tmp_path, suffix):
    trimesh = pytest.importorskip("trimesh")
    e = random_ellipsoids(260, 1, spread=1)
    e = es.Ellipsoids(
        e.centers + 20 * np.indices((5, 4, 13)).reshape(3, -1).T, e.radii, e.rotations
    )
    es.save(tmp_path / f"a{suffix}", e, bodies=np.arange(260) % 3)
    mesh = trimesh.load(tmp_path / f"a{suffix}", force="mesh")
    assert mesh.is_watertight and mesh.is_winding_consistent and len(mesh.faces) == 260 * 320
    assert 0.96 < mesh.volume / e.volumes.sum() < 1
    points = np.array(mesh.vertices)
    if suffix.startswith(".gl"):
        points = np.stack([points[:, 0], -points[:, 2], points[:, 1]], axis=1)
    owners = np.ravel_multi_index(np.rint(points / 20).astype(int).T, (5, 4, 13))
    unit = np.linalg.solve(e.matrices[owners, :3, :3], (points - e.centers[owners])[..., None])
    assert_allclose(np.linalg.norm(unit, axis=1), 1, atol=1e-4 if suffix == ".stl" else 1e-6)


def test_a_name_is_one_line_of_obj(tmp_path):
    lines = save_scene(tmp_path / "a.obj", named_scene()).read_text("utf-8").splitlines()
    names = [line[2:] for line in lines if line.startswith("o ")]
    assert len(set(names)) == len(AWKWARD_NAMES) and {"007", "岩", "a_v 9 9 9", "end_"} < {*names}
    assert len(lines) == 1 + len(names) * (1 + 2 * (162 + 320))


def test_gltf_nodes_keep_names_and_bones(tmp_path):
    scene = named_scene()
    data = save_scene(tmp_path / "a.glb", scene).read_bytes()
    magic, version, size, length = struct.unpack_from("<4sIII", data)
    assert (magic, version, size, length % 4) == (b"glTF", 2, len(data), 0)
    document = json.loads(data[20 : 20 + length])
    bodies = [document["nodes"][index] for index in document["scenes"][0]["nodes"]]
    assert [body["name"] for body in bodies] == ["body_0", *AWKWARD_NAMES[1:]]
    children = [document["nodes"][index] for body in bodies for index in body["children"]]
    assert [node.get("extras", {}).get("bone", "") for node in children] == scene.bones


@pytest.mark.parametrize("suffix", WRITERS)
def test_nothing_can_be_saved(tmp_path, suffix):
    es.save(tmp_path / f"a{suffix}", es.Ellipsoids([], []))
    assert (tmp_path / f"a{suffix}").stat().st_size


def test_stl_warns_where_it_is_too_coarse(tmp_path):
    with pytest.warns(UserWarning, match="far from the origin"):
        es.save(tmp_path / "a.stl", es.Ellipsoids([1e7, 0, 0], [1, 1, 1]))


@pytest.mark.parametrize("suffix", [".obj", ".stl", ".ply"])
def test_too_many_for_a_mesh(tmp_path, suffix):
    with pytest.raises(es.InputError, match="more ellipsoids in a mesh than the limit"):
        es.save(tmp_path / f"a{suffix}", random_ellipsoids(limits.MOST_MESH_ROWS + 1, 0))
