import pytest

import ellipsim as es
from support.scenes import save_scene, small_scene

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


def load(folder, text):
    (folder / "a.data").write_text(text)
    return es.load(folder / "a.data")


@pytest.mark.parametrize(
    "text", [DATA, DATA.replace(" # ellipsoid", ""), HYBRID.replace("# ellipsoid", "# hybrid")]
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
        (HYBRID, "line 18: expected id type ellipsoidflag"),
    ],
    ids=lambda value: value[:20],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(es.InputError, match=message):
        load(tmp_path, text)
