import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ellipsim as es
from ellipsim.cli import check, processes


def copies(*names):
    for name in map(Path, names):
        name.parent.mkdir(parents=True, exist_ok=True)
        scene = es.load_bodies("heap.json")
        es.save(name, scene.ellipsoids, bodies=scene.bodies)


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))


def test_a_bad_file_does_not_stop_a_batch_whatever_the_jobs(run):
    copies("in/a.csv", "in/c.npz", "in/.hidden.csv", "in/deep/d.lmp")
    Path("in/b.csv").write_text("x,y,z,r\n0,0,0,-1")
    for jobs in (1, 2):
        done = run(f"separate in gone.csv -r -o out{jobs} --jobs {jobs} --json")
        assert done.status == 2
        assert [result["ok"] for result in done.results] == [True, False, True, True, False]
        assert "b.csv: line 2: radii must be positive" in done.errors[0]
        assert done.errors[1:] == [
            "ellipsim: error: gone.csv: No such file or directory",
            "ellipsim: error: 2 of 5 files failed",
        ]
        assert files(f"out{jobs}") == ["a.csv", "c.npz", "deep/d.lmp"]
    for name in files("out1"):
        assert Path("out1", name).read_bytes() == Path("out2", name).read_bytes()


def test_a_folder_can_be_done_again(run):
    assert (run("separate .").status, run("separate .").status) == (0, 0)
    assert files(".") == ["heap.json", "heap.separated.json"]


@pytest.mark.parametrize(
    "line",
    [
        "separate heap.json -o heap.json",
        "separate heap.json -o .",
        "separate heap.json -o new/../heap.json",
        "separate heap.json -o hard.json",
        "simulate heap.json heap.0001.json -o . --format json --frames 1 --every 1",
        "simulate heap.0001.json -o heap.json --frames 1 --every 1",
    ],
)
def test_an_input_is_never_overwritten(run, line):
    os.link("heap.json", "hard.json")
    shutil.copy("heap.json", "heap.0001.json")
    before = {name: Path(name).read_bytes() for name in files(".")}
    done = run(line)
    assert done.status == 2 and "is an input" in done.errors[0]
    assert {name: Path(name).read_bytes() for name in files(".")} == before


def test_an_obstacle_is_never_overwritten(run, trimesh):
    es.save("rock.obj", es.Ellipsoids([0, 0, -9], [1, 1, 1]))
    assert "is an input" in run("separate heap.json --obstacle rock.obj -o rock.obj").errors[0]


def test_outputs_never_collide(run):
    copies("a/cow.csv", "a/cow.npz", "a/pig.csv", "b/PIG.csv")
    done = run("separate a b a/cow.csv -o out --format json")
    assert done.status == 2 and sum("another input" in line for line in done.errors) == 2
    assert files("out") == ["cow.csv.json", "cow.npz.json"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("fly", "invalid choice"),
        ("check heap.json --jobs 0", "--jobs: expected a whole number from 1"),
        ("check heap.json --scheduler ''", "--scheduler: expected an address"),
        ("separate heap.json --margin nan", "--margin: expected a number"),
        ("separate heap.json --lock w", "--lock: expected letters of xyz"),
        ("separate heap.json --plane 0 0 0 0 0 0", "must not have zero length"),
        ("separate heap.json -o a.txt", "cannot write .txt files"),
        ("separate heap.json -o a.csv --format npz", "contradicts"),
        ("separate heap.json b.csv -o a.csv", "several inputs need a folder"),
        ("separate heap.json -o heap.json/a.csv", "heap.json"),
        ("check heap.txt", "cannot read .txt files"),
        ("check empty", "empty: holds no .json"),
        ("bench heap", "expected one of pairs"),
    ],
)
def test_errors_take_one_line(run, line, message):
    Path("empty").mkdir()
    done = run(line)
    assert (done.status, done.out, len(done.errors)) == (2, "", 1)
    assert done.errors[0].startswith("ellipsim: error: ") and message in done.errors[0]


def test_warnings_and_encodings(run):
    Path("a.csv").write_bytes("name,x,y,z,r\nKřeslo,0,0,0,1".encode("cp1250"))
    done = run("check a.csv")
    assert done.status == 0 and done.errors[0].startswith("ellipsim: warning: a.csv: ")
    assert run("check a.csv --encoding cp1250").errors == []


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyError(7), 2, "unexpected KeyError"),
        (MemoryError(), 2, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_crash_is_not_taken_for_overlaps(run, monkeypatch, error, status, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(check, "overlapping_pairs", fail)
    done = run("check heap.json")
    assert done.status == status and len(done.errors) == 1 and message in done.errors[0]


def test_a_task_that_kills_its_process_fails_alone(tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text("import os\ndef work(n, _): return n or os._exit(9)")
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    work = __import__("fragile").work
    processes.in_processes(work, [0, 2], 2, lambda *pair: found.append(pair), lambda _: None)
    assert found == [(0, None), (2, 2)]


def test_python_m_in_an_ascii_locale(run):
    es.save("a.npz", es.Ellipsoids([[0, 0, 0]] * 2, [1, 1, 1]), names=["岩", "b"])
    paths = os.pathsep.join([str(Path(es.__file__).parents[1]), *sys.path])
    variables = {**os.environ, "PYTHONPATH": paths, "PYTHONIOENCODING": "ascii"}
    line = [sys.executable, "-m", "ellipsim", "check", "a.npz"]
    done = subprocess.run(line, env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "") and "(\\u5ca9)" in done.stdout
