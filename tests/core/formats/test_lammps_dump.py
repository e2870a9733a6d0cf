import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ellipsim as es
from ellipsim.formats import limits
from ellipsim.formats.lammps import dump
from support.lammps import DUMP, FIRST, LAST, TITLES, frame

pytestmark = pytest.mark.filterwarnings("error")

RIGHT = [
    (2.5, 3.5, 4.5, 1.5, 1, 0.5, 0.8, 0.6, 0, 0),
    (6.5, 7.5, 5.5, 0.5, 0.25, 0.125, 0.6, 0, 0, 0.8),
]
START = "id type x y z ix iy iz"


@pytest.fixture
def load(tmp_path):
    def load(content, name="dump.a", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return es.load_bodies(tmp_path / name, **options)

    return load


def numbers(scene):
    e = scene.ellipsoids
    return np.c_[e.centers, e.radii, e.rotations]


FORMS = {
    "plain": DUMP,
    "windows": DUMP.replace("\n", " \r\n").encode("utf-16"),
    "gzip": gzip.compress(DUMP.encode()),
    "no last line end": DUMP.strip(),
    "units and time": "ITEM: UNITS\nlj\n"
    + DUMP.replace("ITEM: TIMESTEP", "ITEM: TIME\n0.5\nITEM: TIMESTEP"),
    "no boundary flags": DUMP.replace(" pp pp pp", ""),
    "renamed": frame(titles=f"{START} quatw quati quatj quatk shapex shapey shapez"),
    "a compute each": frame(titles=f"{START} c_qw c_qi c_qj c_qk c_shapex c_shapey c_shapez"),
    "one compute": frame(titles=f"{START} {' '.join(f'c_q[{k}]' for k in range(1, 8))}"),
    "diameters": DUMP.replace("c_shape", "c_diameter").replace("c_q", "c_quat"),
    "unwrapped": DUMP.replace("x y z", "xu yu zu"),
    "elements": frame(LAST.replace("\n", " Si\n"), f"{TITLES} element"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_last_timestep_comes_in_the_order_of_ids(load, form):
    scene = load(FORMS[form])
    assert_allclose(numbers(scene), RIGHT)
    assert scene.box.lengths.tolist() == [9] * 3 and scene.box.periodic.all()


@pytest.mark.parametrize("name", ["a.lammpstrj", "a.DUMP", "a.lmp", "traj.100.txt", "out"])
def test_any_name_will_do(load, name):
    assert_allclose(numbers(load(DUMP, name)), RIGHT)


def test_a_timestep_is_chosen_from_a_file_over_the_limit(load, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    monkeypatch.setattr(dump, "_CHUNK", 37)
    text = "".join(frame(FIRST, step=k) for k in range(50)) + frame()
    assert_allclose(numbers(load(text)), RIGHT)
    assert load(text, timestep=7).ellipsoids.centers[0].tolist() == [2, 3, 4]
    with pytest.raises(es.InputError, match=r"no timestep 70\. Its first is 0, and its last 100"):
        load(text, timestep=70)
    with pytest.raises(es.InputError, match="line 560, column y: expected a number, got '7,5'"):
        load(text.replace("7.5", "7,5"))


def test_a_run_that_was_cut_short_gives_its_last_whole_timestep(load):
    for cut in range(len("ITEM: TIMESTEP"), len(frame(FIRST)) - 5, 7):
        with pytest.warns(UserWarning, match="cut short .* so timestep 100 was read"):
            assert_allclose(numbers(load(DUMP + frame(FIRST)[:cut])), RIGHT)


@pytest.mark.parametrize(
    "bounds",
    [
        "xy xz yz pp ff pp\n-1 10.5 -2\n1 11 1.5\n3 13 -1",
        "abc origin pp ss pp\n8 0 0 1\n-2 9 0 2\n1.5 -1 10 3",
    ],
)
def test_tilted_boxes_scaled_places_and_image_flags(load, bounds):
    text = frame("1 0.5 0.25 0.1 1 0 -1 2\n", "id xs ys zs ix iy iz radius", bounds)
    scene, edges = load(text), np.array([(8, 0, 0), (-2, 9, 0), (1.5, -1, 10)])
    assert_allclose(scene.box.edges, edges)
    assert scene.box.origin.tolist() == [1, 2, 3] and scene.box.periodic.tolist() == [1, 0, 1]
    assert_allclose(numbers(scene), [(4.65, 4.15, 4, 2, 2, 2, 1, 0, 0, 0)])
    assert_allclose(load(text, unwrap=True).ellipsoids.centers, [(11.15, 5.15, -6)])


def test_a_general_triclinic_dump_has_its_quaternions_in_the_frame_of_its_edges(load):
    scene = load(frame(FIRST, bounds="abc origin pp pp pp\n0 9 0 0\n-9 1 0 0\n0 0 9 0"))
    assert_allclose(scene.ellipsoids.matrices[0, :3, :2], [(0, -1), (1.5, 0), (0, 0)], atol=1e-15)


def test_a_compute_of_unknown_order_is_never_read_silently(load):
    text = DUMP.replace("c_q", "c_orient")
    with pytest.warns(UserWarning, match="orient was read as quatw quati"):
        assert_allclose(numbers(load(text)), RIGHT)
    computes = {"orient": "quati quatj quatk quatw", "shape": "radiusx radiusy radiusz"}
    assert_allclose(numbers(load(text, computes=computes))[1, 3:], (1, 0.5, 0.25, 0.8, 0.6, 0, 0))


def test_radii_by_type(load):
    text = DUMP.replace("c_shape", "c_v")
    assert_allclose(numbers(load(text, radii={1: RIGHT[0][3:6], "2": RIGHT[1][3:6]})), RIGHT)
    assert (load(text, radii=(1, 2, 3)).ellipsoids.radii == (1, 2, 3)).all()
    with pytest.warns(UserWarning, match="left out 1 atoms"):
        assert_allclose(numbers(load(text, radii={1: RIGHT[0][3:6]})), RIGHT[:1])


def test_atoms_outside_the_computes_group_are_left_out(load):
    with pytest.warns(UserWarning, match="left out 1 atoms"):
        assert_allclose(numbers(load(frame(f"{LAST}3 1 1 1 1{' 0' * 10}\n"))), RIGHT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DUMP.replace("c_shape", "c_v"), "has no shapes. Give the radii"),
        (frame("1 0 0 0 1 2 3\n", "id x y z shapex shapey shapez"), "has no orientations"),
        (DUMP.replace("x y z", "vx vy vz"), "has no positions"),
        (DUMP.replace("ix iy iz", "c_size[1] c_size[2] c_size[3]"), "'size' and 'shape' are alike"),
        (DUMP.replace("\n2 2 6.5", "\n1 2 6.5"), "line 22: atom 1 is on line 21 too"),
        (DUMP.replace("0.8 1 0.5", "0.8 1 -0.5"), "line 21: radii must be positive"),
        (DUMP.replace("0.8 1 0.5", "0.8 1"), "line 21: 14 fields, but ITEM: ATOMS names 15"),
        (frame()[:-20], "2 atoms are stated, but 1 whole lines follow"),
        (frame(bounds="pp pp pp\n0 9\n9 0\n0 9"), "line 5: the box's low bounds"),
        (frame("1 0 0 0 1 2 4\n", "id x y z radius block1 block2"), "superellipsoids"),
        (gzip.compress(DUMP.encode())[:-20], "damaged gzip"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_what_could_be_misread_is_refused(load, content, message):
    with pytest.raises(es.InputError, match=message):
        load(content)


@pytest.mark.filterwarnings("ignore")
def test_damaged_dumps_load_or_are_refused_in_one_line(load):
    rng, pieces, refused = np.random.default_rng(0), ["", "\n", " ", "nan", "-", "x", "9" * 400], 0
    for _ in range(500):
        at = rng.integers(len(frame()))
        text = frame()[:at] + rng.choice(pieces) + frame()[at + rng.choice([0, 1, 9]) :]
        try:
            assert np.isfinite(numbers(load(text, unwrap=True))).all()
        except es.InputError as error:
            refused += 1
            assert "\n" not in str(error) and len(str(error)) < 600
    assert 200 < refused < 500
