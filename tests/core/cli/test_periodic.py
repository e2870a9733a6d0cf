"""pack, and the other commands on files with a box."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ellipsim as es
from support.lammps import DUMP
from support.separation import brute_image_pairs, spheres


@pytest.mark.parametrize("name", ["a.json", "a.npz", "a.csv", "data.a"])
def test_a_packing_keeps_its_box_for_check_and_separate(run, name):
    (result,) = run(
        f"pack --radii 1.25 1 0.8 --radii 1 1 1 -n 40 --seed 3 -o {name} --json"
    ).results
    p = es.pack([(1.25, 1, 0.8), (1, 1, 1)], seed=3, count=40)
    figures = [result[key] for key in ("density", "contact_number", "order", "box")]
    assert figures == [p.density, p.contact_number, p.order, p.box.tolist()]
    assert_array_equal(es.load_bodies(name).box.lengths, p.box)
    assert "40 ellipsoids in a periodic box, 0 overlaps" in run(f"check {name}").out

    es.save(name, spheres([(0.5, 1, 1), (8.5, 1, 1)]), box=(9, 9, 9))
    statuses = [run(f"check {name} {more}").status for more in ("", "--no-box", "--box 11 9 9")]
    assert statuses == [1, 0, 0] and run(f"separate {name} -o out/").status == 0
    after = es.load_bodies(f"out/{name}")
    assert len(brute_image_pairs(after.ellipsoids, after.box.edges)) == 0


def test_pack_takes_the_shapes_of_a_file(run):
    Path("sieve.csv").write_text("name,x,y,z,r\nsand,0,0,0,1\ngravel,0,0,0,2")
    done = run("pack sieve.csv -n 30 --density 0.5")
    assert done.status == 0 and "density 0.5000, contact number 0.00" in done.out
    scene = es.load_bodies("sieve.packed.csv")
    assert scene.names == ["sand", "gravel"] * 15
    assert scene.ellipsoids.volumes.sum() / scene.box.volume == pytest.approx(0.5)
    done = run("pack sieve.csv -n 30 --density 0.9")
    assert done.status == 1 and "jammed at a density of" in done.errors[0]
    assert "several ellipsoids" in run("pack heap.json").errors[0]
    assert "either --radii" in run("pack").errors[0]


def test_a_floor_opens_the_box(run):
    es.save("a.data", spheres([(0.5, 1, 0), (8.5, 1, 0)]), box=(9, 9, 9))
    done = run("separate a.data --floor 0 -o b.data")
    assert done.status == 0 and "no longer periodic along Z" in done.errors[0]
    after = es.load_bodies("b.data")
    assert after.box.periodic.tolist() == [True, True, False]
    assert_allclose(after.ellipsoids.centers[:, [0, 2]], [(1, 1), (8, 1)], atol=0.1)


def test_a_folder_of_lammps_files(run):
    os.mkdir("in")
    es.save("in/data.ellipse", spheres([(1, 1, 1), (2, 1, 1)]))
    for name in "dump.ellipse", "b.lammpstrj":
        Path("in", name).write_text(DUMP)
    Path("in/data.py").write_text("print('2 atoms')")
    for _ in range(2):
        assert run("separate in --timestep 0").status == 0
    made = ["b.separated.data", "data.ellipse.separated", "dump.ellipse.separated.data"]
    assert sorted(name for name in os.listdir("in") if "separated" in name) == made
    assert_array_equal(
        es.load(f"in/{made[0]}").centers, es.load("in/b.lammpstrj", timestep=0).centers
    )
    line = "separate in/dump.ellipse --type-radii 2 .1 .2 .3 --compute q 'quati quatj quatk quatw'"
    assert run(f"{line} --unwrap -o a.json").status == 0
    e = es.load("a.json")
    assert_allclose(
        np.c_[e.centers, e.radii, e.rotations], [(-2.5, 7.5, 5.5, 0.1, 0.2, 0.3, 0.8, 0.6, 0, 0)]
    )


def test_free_bodies_for_mujoco(run):
    mujoco = pytest.importorskip("mujoco")
    assert run("separate heap.json --pin Cow --free --mass 2 -o a.xml").status == 0
    model = mujoco.MjModel.from_xml_path("a.xml")
    assert model.body_jntnum.tolist() == [0, 0, 1, 1]
    assert_allclose(model.body_mass[1:], 2)
    assert "only for MuJoCo" in run("separate heap.json --free").errors[0]
