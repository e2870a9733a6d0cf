import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ellipsim as es
from ellipsim import workloads

EGG = es.Ellipsoids([1, 2, 3], [3, 2, 1], [4, 1, 2, 3])
PAGE = Path(__file__).parents[3] / "docs" / "command.md"


def assert_is_egg(e):
    shapes = [axes @ axes.T for axes in (e.matrices[0, :3, :3], EGG.matrices[0, :3, :3])]
    assert_allclose(*shapes, atol=0.05)
    assert_allclose(e.centers, EGG.centers, atol=0.02)


@pytest.mark.parametrize("suffix", [".obj", ".stl", ".PLY", ".gltf", ".glb"])
def test_fit_finds_an_exported_ellipsoid_again(run, trimesh, suffix):
    es.save(f"007{suffix}", EGG)
    done = run(f"fit 007{suffix} --mode enclose --json")
    assert (done.status, done.errors) == (0, [])
    assert done.results[0]["iou"] > 0.94 and done.results[0]["coverage"] == 1
    fitted = es.load_bodies("007.fit.json")
    assert fitted.names == ["007"]
    assert_is_egg(fitted.ellipsoids)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_fit_reads_obj_as_windows_saves_it(run, trimesh, encoding):
    es.save("egg.obj", EGG)
    lines = Path("egg.obj").read_text().splitlines()[2:]
    Path("egg.obj").write_bytes("\r\n".join([*lines, "mtllib gone.mtl", "# Œuf"]).encode(encoding))
    assert run("fit egg.obj --mode enclose").errors == []
    assert_is_egg(es.load("egg.fit.json"))


def test_fit_passes_its_options_on(run, trimesh):
    es.save("egg.ply", EGG)
    assert run("fit egg.ply -n 2 --max-ratio 1.5 --quality draft --seed 3 -o a.npz").status == 0
    fitted = es.load_bodies("a.npz")
    assert fitted.bodies.tolist() == [0, 0]
    assert (fitted.ellipsoids.radii.max(1) <= 1.500001 * fitted.ellipsoids.radii.min(1)).all()
    missed = run("fit egg.ply -n 2 --max-ratio 1 --quality draft --target-iou 0.99")
    assert missed.status == 1 and "below the target" in missed.out


def test_fit_follows_the_surface_and_says_when_the_cap_stops_it(run, trimesh):
    trimesh.creation.box((3, 2, 1)).export("box.stl")
    done = run("fit box.stl --mode surface --tolerance 0.05 --json")
    result = done.results[0]
    assert (done.status, result["capped"]) == (0, False) and 0.02 < result["surface_error"] <= 0.05
    assert len(es.load("box.fit.json")) == result["ellipsoids"] > 6
    short = run("fit box.stl --mode surface -n 3 -o box.xml")
    assert short.status == 1 and "--count stopped it" in short.out
    assert Path("box.xml").read_text().count('type="ellipsoid"') == 3
    refused = run("fit box.stl --tolerance 0.05")
    assert refused.status == 2 and "only mode 'surface'" in refused.errors[0]


@pytest.mark.parametrize("suffix", [".obj", ".stl", ".ply", ".gltf", ".glb"])
@pytest.mark.parametrize("content", [b"", b"v 0 0 0\n", b"v 0 0 0\nf 1 2 9\n", bytes(range(256))])
def test_fit_names_a_bad_mesh(run, trimesh, suffix, content):
    Path(f"bad{suffix}").write_bytes(content)
    done = run(f"fit bad{suffix}")
    assert done.status == 2 and len(done.errors) == 1
    assert done.errors[0].startswith(f"ellipsim: error: bad{suffix}: ")
    assert "unexpected" not in done.errors[0]


def test_only_meshes_need_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    monkeypatch.setitem(sys.modules, "tqdm", None)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    done = run("fit a.obj b.obj")
    assert done.status == 2 and len(done.errors) == 1 and "pip install trimesh" in done.errors[0]
    assert run("separate heap.json").status == 0


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    pytest.importorskip("tqdm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0%|" in "".join(run("check heap.json").errors)
    assert run("check heap.json --quiet").errors == []


def test_check_lists_overlaps_between_bodies(run):
    done = run("check heap.json")
    assert done.status == 1
    assert done.out.splitlines() == [
        "heap.json: 4 ellipsoids, 2 overlaps",
        "  row 0 (Cow) overlaps row 1 (0\\n7)",
        "  row 1 (0\\n7) overlaps row 3 (Cow)",
    ]
    (result,) = run("check heap.json --json --limit 1").results
    assert (result["ok"], result["overlaps"]) == (False, 2)
    assert result["pairs"] == [{"rows": [0, 1], "bodies": [5, 3], "names": ["Cow", "0\n7"]}]
    assert run("check heap.json -q").out == ""


@pytest.mark.parametrize("pin", ["Cow", "'C*'", "5"])
def test_separate_keeps_labels_pins_and_locks(run, pin):
    assert run(f"separate heap.json --pin {pin} --lock yz --margin 0.5 -o a.csv").status == 0
    assert run("check a.csv").status == 0
    before, after = es.load_bodies("heap.json"), es.load_bodies("a.csv")
    assert (after.names, after.bones) == (before.names, before.bones)
    assert_array_equal(after.bodies, before.bodies)
    moves = after.ellipsoids.centers - before.ellipsoids.centers
    assert np.count_nonzero(moves) == 1 and 1.5 <= moves[1, 0] < 2


def test_separate_says_what_is_left(run):
    done = run("separate heap.json --max-sweeps 0 --json")
    assert (done.status, done.results[0]["overlaps_left"]) == (1, 2)
    assert "no body has this name or id" in run("separate heap.json --pin Horse").errors[0]


@pytest.mark.parametrize("command", ["separate", "simulate --gravity 0 0 0"])
def test_obstacles_push_out_and_containers_hold(run, trimesh, command):
    es.save("ball.stl", es.Ellipsoids([0, 0, 0], [2, 2, 2]))
    es.save("bean.csv", es.Ellipsoids([1.8, 0, 0], [0.3, 0.3, 0.3]))
    for flag, low, high in (("--obstacle", 2.2, 3), ("--container", 1, 1.75)):
        assert run(f"{command} bean.csv {flag} ball.stl -o a.csv").status == 0
        assert low < np.linalg.norm(es.load("a.csv").centers) < high


@pytest.mark.parametrize("soft", ["", "--soft 0.8"])
def test_simulate_drops_rows_in_their_order_onto_a_floor(run, soft):
    assert run("separate heap.json -o apart.json").status == 0
    assert run(f"simulate apart.json {soft} --pin 8 --every 36 -o out/").status == 0
    assert sorted(os.listdir("out")) == ["apart.0036.json", "apart.0072.json", "apart.json"]
    after = es.load_bodies("out/apart.json")
    assert after.names == es.load_bodies("heap.json").names
    assert_allclose(after.ellipsoids.centers[:, 2], [0.6, 0.6, 2, 0.6], atol=0.05)


def test_simulate_falls_freely_without_a_floor(run):
    (result,) = run("simulate heap.json --no-floor --pin Cow --pin 3 --fps 72 --json").results
    assert result["top_speed"] == pytest.approx(9.81)
    assert es.load(result["output"]).centers[2, 2] == pytest.approx(2 - 9.81 / 2, abs=0.1)


@pytest.mark.parametrize("command", ["check", "separate", "simulate"])
def test_an_empty_scene_is_fine(run, command):
    es.save("none.csv", es.Ellipsoids([], []))
    done = run(f"{command} none.csv")
    assert (done.status, done.errors) == (0, [])


def test_bench_reports_each_workload(run):
    results = run("bench --scale 0.002 --repeats 1 --threads 1 --json").results
    sizes = [(result["workload"], result["count"]) for result in results]
    assert sizes == [("pairs", 2000), ("scatter", 200), ("pile", 9)]
    iterations = es.closest_approach(*workloads.pairs(2000)).iterations.mean()
    assert (results[0]["mean_iterations"], results[1]["overlaps_left"]) == (iterations, 0)


@pytest.mark.parametrize("command", ["fit", "separate", "check", "pack", "simulate", "bench"])
def test_every_option_is_in_the_docs(run, command):
    done, page = run(f"{command} --help"), PAGE.read_text("utf-8")
    assert done.status == 0
    flags = set(re.findall(r"--[a-z][-a-z]*[a-z]", done.out)) - {"--output"}
    assert [flag for flag in flags if flag not in page] == []


def test_the_examples_in_the_docs(run, trimesh):
    page = PAGE.read_text("utf-8")
    Path("heap.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    Path("meshes").mkdir()
    es.save("meshes/cow.obj", es.Ellipsoids([[0, 0, 1], [0.8, 0, 1.2]], [0.6, 0.4, 0.3]))
    es.save("meshes/egg.glb", EGG)
    ball = trimesh.creation.icosphere(2, 2)
    trimesh.Trimesh(ball.vertices, ball.faces[ball.triangles_center[:, 2] < 0]).export("bowl.obj")
    lines = "".join(re.findall(r"```sh\n(ellipsim.*?)```", page, re.DOTALL)).splitlines()
    assert len(lines) >= 10
    printed = ""
    for line in lines:
        done = run(line.removeprefix("ellipsim"))
        assert (done.status, done.errors) == (int("exit status 1" in line), []), line
        printed += done.out
    assert re.search(r"```text\n(.*?)```", page, re.DOTALL)[1] in printed
