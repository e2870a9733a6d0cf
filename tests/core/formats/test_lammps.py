import gzip
import os
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ellipsim as es
from support.generate import save_scene, small_scene

DATA = """3 atoms is only the title

2 atoms  # a comment
1 atom types
2 ellipsoids

-9 9 xlo xhi
-9 9 ylo yhi
-9 9 zlo zhi

Pair Coeffs # gayberne

1 1 1

Atoms # ellipsoid

9 1 1 0.5 4 5 6 0 0 1
2 1 1 0.5 1 2 3 0 0 0

Velocities

2 0 0 0 0 0 0
9 0 0 0 0 0 0

Ellipsoids

2 2 4 6 1 0 0 0
9 1 1 3 0 0 2 0
"""
HYBRID = DATA.replace("1 0.5 4 5 6", "4 5 6 1 0.5 7").replace("1 0.5 1 2 3", "1 2 3 1 0.5 7")
BARE = HYBRID.replace("# ellipsoid", "")  # it is cut below to the widths of atom_style ellipsoid


def load(folder, text):
    (folder / "a.data").write_text(text)
    return es.load(folder / "a.data")


@pytest.mark.parametrize(
    "text",
    [
        DATA,
        DATA.replace(" # ellipsoid", ""),
        DATA.replace(" # ellipsoid\n\n", "\nID type flag density x y z\n"),
        DATA.replace("Ellipsoids\n\n", "Ellipsoids\nid diameters quaternion\n"),
        DATA.replace("\n9 1 1 0.5", "\n9 Si 1 0.5").replace("Pair", "Masses\n\nSi 28\n\nPair"),
        DATA.replace("0 0 2 0", "0 0 2 0 2 2"),
        HYBRID.replace("# ellipsoid", "# hybrid"),
        HYBRID.replace("# ellipsoid", ""),
        BARE.replace(" 7 0 0 1", "").replace(" 7 0 0 0", ""),
        BARE.replace(" 7 0 0", " 7 0"),
    ],
    ids=range(10),
)
def test_shapes_are_diameters_and_rows_go_by_id(tmp_path, text):
    e = load(tmp_path, text)
    assert e.centers.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert e.radii.tolist() == [[1, 2, 3], [0.5, 0.5, 1.5]]
    assert e.rotations.tolist() == [[1, 0, 0, 0], [0, 0, 1, 0]]


def test_we_write_diameters_in_a_box_that_holds_them(tmp_path):
    lines = save_scene(tmp_path / "a.lmp", small_scene()).read_text().splitlines()
    assert lines[-3] == "1 2.0 4.0 6.0 1.0 0.0 0.0 0.0"
    low, high = next(map(float, line.split()[:2]) for line in lines if line.endswith("zhi"))
    assert -1 <= low / 1.01 < 0 and 1237.5 < high < 1238


def test_point_atoms_are_left_out_with_a_warning(tmp_path):
    text = DATA.replace("2 atoms", "3 atoms").replace("9 1 1 0.5", "5 1 0 1 0 0 0\n9 1 1 0.5")
    with pytest.warns(UserWarning, match="left out 1 atoms"):
        assert len(load(tmp_path, text)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n1,2,3", "not a LAMMPS data file"),
        (DATA.replace("2 ellipsoids", ""), "has no ellipsoids"),
        (DATA.replace("2 atoms", "3 atoms"), "states 3 atoms, but the Atoms section has 2"),
        (DATA.replace("2 atoms", f"{10**12} atoms"), "more atoms than the limit"),
        (DATA.replace("9 1 1 0.5", "2 1 1 0.5"), "line 18: atom 2 is on line 17 too"),
        (DATA.replace("9 1 1 3", "8 1 1 3"), "line 28: there is no atom 8"),
        (DATA.replace("9 1 1 0.5", "9 1 0 0.5"), "line 17: .* ellipsoidflag is not 1"),
        (DATA.replace("2 2 4 6", "2 2 4"), "line 27: expected id shapex"),
        (DATA.replace("2 2 4 6", "2 2 0 6"), "lines 18 and 27: radii must be positive"),
        (DATA.replace("0 0 2 0", "0 0 2 0 4 4"), "line 28: a superellipsoid"),
        (DATA.replace("-9 9 ylo", "9 -9 ylo"), "low bounds must be below"),
        (DATA.replace("-9 9 ylo", "-9 ylo"), "line 8: expected number number ylo"),
        (HYBRID, "line 18: expected id type ellipsoidflag"),
    ],
    ids=lambda value: value[:20],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(es.InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "name", ["data.ellipse", "Data_wall", "a.lammps", "start.txt", "data.a.gz"]
)
def test_any_name_will_do(tmp_path, name):
    (tmp_path / name).write_bytes((gzip.compress if "gz" in name else bytes)(DATA.encode()))
    assert len(es.load(tmp_path / name)) == 2


@pytest.mark.parametrize(
    "text",
    [
        DATA.replace("zhi", "zhi\n1 -2 3 xy xz yz"),
        HYBRID.replace("# ellipsoid", "# hybrid")
        .replace("3 atoms is only the title", "LAMMPS data file via write_data")
        .replace("-9 9 xlo xhi", "18 0 0 avec\n1 18 0 bvec")
        .replace("-9 9 ylo yhi\n-9 9 zlo zhi", "-2 3 18 cvec\n-9 -9 -9 abc origin"),
    ],
    ids=["restricted", "general"],
)
def test_triclinic_boxes_and_image_flags(tmp_path, text):
    assert load(tmp_path, text).centers[1].tolist() == [4, 5, 6]
    scene = es.load_bodies(tmp_path / "a.data", unwrap=True)
    assert scene.box.edges.tolist() == [[18, 0, 0], [1, 18, 0], [-2, 3, 18]]
    assert scene.box.origin.tolist() == [-9] * 3 and scene.box.periodic.all()
    assert scene.ellipsoids.centers.tolist() == [[1, 2, 3], [2, 8, 24]]


def test_two_dimensions_do_not_repeat_in_the_third(tmp_path):
    load(
        tmp_path,
        DATA.replace("-9 9 zlo zhi", "").replace("5 6 0", "5 0 0").replace("2 3 0", "2 0 0"),
    )
    assert es.load_bodies(tmp_path / "a.data").box.periodic.tolist() == [True, True, False]


def test_spheres(tmp_path):
    text = "\n1 atoms\n\nAtoms # sphere\n\n1 1 3.0 2.5 4 5 6\n"
    assert (
        load(tmp_path, text).matrices[0, :3].tolist() == np.c_[1.5 * np.eye(3), (4, 5, 6)].tolist()
    )


def test_each_shape_has_its_type_and_an_open_edge_holds_all_atoms(tmp_path):
    e = es.Ellipsoids([(0, 0, 1), (50, 0, 1), (1, 0, 30)], [(3, 1, 1), (1, 1, 1), (3, 1, 1)])
    es.save(tmp_path / "data.a", e, box=es.Box((9, 9, 9), periodic=(True, True, False)))
    lines = (tmp_path / "data.a").read_text().splitlines()
    assert [line.split()[1] for line in lines if "# body" in line] == ["1", "2", "1"]
    assert {"2 atom types", "0.0 9.0 xlo xhi"} < {*lines}
    assert_allclose(es.load_bodies(tmp_path / "data.a").box.lengths, (9, 9, 30), rtol=1e-5)


SCRIPT = """
atom_style ellipsoid
read_data data.ours
pair_style gayberne 1 1 1 4
pair_coeff * * 1 1 1 1 1 1 1 1
compute q all property/atom quatw quati quatj quatk
compute shape all property/atom shapex shapey shapez
dump 1 all custom 1 dump.theirs id type xs ys zs ix iy iz c_q[*] c_shape[*]
dump_modify 1 format float %.17g {general}
run 0
write_data data.theirs nocoeff {written}
"""


@pytest.mark.parametrize(
    "edges",
    [(9, 10, 11), [(9, 0, 0), (-2, 10, 0), (1, 3, 11)], [(9, 1, 2), (-2, 10, 0), (1, 3, 11)]],
)
def test_lammps_runs_what_we_write_and_we_read_what_it_writes(tmp_path, edges):
    if not (program := os.environ.get("ELLIPSIM_LAMMPS") or shutil.which("lmp")):
        pytest.skip("needs LAMMPS of 2024 or later: set ELLIPSIM_LAMMPS to its program")
    rng, box = np.random.default_rng(0), es.Box(edges, (1, -2, 3))
    radii = np.resize([(0.6, 0.4, 0.3), (0.5, 0.5, 0.2)], (9, 3))
    e = es.Ellipsoids(rng.uniform(-20, 20, (9, 3)), radii, rng.normal(size=(9, 4)))
    es.save(tmp_path / "data.ours", e, box=box, names="a long name " * 80)
    general = "triclinic/general" * bool(box.edges[0, 1])
    script = SCRIPT.format(general=general and f"{general} yes", written=general)
    subprocess.run([program, "-log", "none"], input=script.encode(), cwd=tmp_path, check=True)
    for name in "data.theirs", "dump.theirs":
        scene = es.load_bodies(tmp_path / name, unwrap=True)
        assert_allclose(scene.ellipsoids.matrices, e.matrices, atol=1e-9, err_msg=name)
        assert_allclose([*scene.box.edges, scene.box.origin], [*box.edges, box.origin], atol=1e-9)
