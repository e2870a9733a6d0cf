import errno
import os
import signal
import warnings
from pathlib import Path

import numpy as np
import pytest

import ellipsim as es
from ellipsim.formats import limits
from ellipsim.formats.files import READERS, WRITERS
from support.generate import assert_same, awkward_scene, random_ellipsoids, save_scene, small_scene

VERSION_1 = Path(__file__).with_name("version_1")
VERSION_2 = Path(__file__).with_name("version_2")
BOX = es.Box([(8, 0, 0), (-2, 16, 0), (0.5, 1, 2000)], (-1, -4, -0.5), (True, True, False))
KEPT = [".json", ".npz", ".csv", ".data"]
E = random_ellipsoids(3, 0)

pytestmark = pytest.mark.filterwarnings("ignore:.*shapes has an atom type")


@pytest.mark.parametrize("suffix", [suffix for suffix in READERS if suffix in WRITERS])
@pytest.mark.parametrize("seed", range(3))
def test_round_trip_loses_nothing(tmp_path, suffix, seed):
    scene = awkward_scene(seed)
    assert_same(es.load_bodies(save_scene(tmp_path / f"a{suffix}", scene)), scene)


@pytest.mark.parametrize("suffix", KEPT)
@pytest.mark.parametrize("count", [0, 1, 10_001])
def test_round_trip_without_labels(tmp_path, suffix, count):
    e, path = random_ellipsoids(count, 1), tmp_path / f"Ä (2){suffix.upper()}"
    es.save(str(path), e)
    assert_same(es.load_bodies(path), es.Bodies(e, np.arange(count), [""] * count, [""] * count))
    assert len(es.load(path)) == count


@pytest.mark.parametrize("suffix", KEPT)
def test_random_names_come_back(tmp_path, suffix):
    rng = np.random.default_rng(2)
    letters = list("a1e'\"=-,;#\\ \t\r\n\xa0é`")
    names = ["".join(rng.choice(letters, rng.integers(7))) for _ in range(3000)]
    scene = es.Bodies(random_ellipsoids(3000, 2), np.arange(3000), names, names[::-1])
    assert_same(es.load_bodies(save_scene(tmp_path / f"a{suffix}", scene)), scene)


@pytest.mark.parametrize("suffix", KEPT)
def test_files_of_version_1_open_whole(suffix):
    """Never write these files again: they stand for the ones that users have."""
    assert_same(es.load_bodies(VERSION_1 / f"scene{suffix}"), small_scene())
    assert es.load_bodies(VERSION_1 / f"scene{suffix}").box is None


@pytest.mark.parametrize("suffix", KEPT)
def test_files_of_version_2_open_whole(suffix):
    scene = es.load_bodies(VERSION_2 / f"scene{suffix}")
    assert_same(scene, small_scene())
    assert repr(scene.box) == repr(BOX)


@pytest.mark.parametrize("suffix", KEPT)
@pytest.mark.parametrize(
    "box", [None, es.Box((0.1, 1 / 3, 7)), es.Box([(1, 2, 3), (0, 5, 1), (-1, 0, 4)], (0.1, 0, 9))]
)
def test_the_box_comes_back(tmp_path, suffix, box):
    es.save(tmp_path / f"a{suffix}", E, box=box)
    scene = es.load_bodies(tmp_path / f"a{suffix}")
    assert repr(scene.box) == repr(box) and (scene.ellipsoids.centers == E.centers).all()


@pytest.mark.parametrize("suffix", KEPT)
def test_a_newer_version_is_refused(tmp_path, monkeypatch, suffix):
    with monkeypatch.context() as future:
        future.setattr(limits, "VERSION", limits.VERSION + 1)
        es.save(tmp_path / f"a{suffix}", E, box=BOX)
    with pytest.raises(es.InputError, match=r"format version 3.*Update Ellipsim"):
        es.load(tmp_path / f"a{suffix}")


@pytest.mark.parametrize("suffix", KEPT)
def test_damaged_files_load_or_are_refused_in_one_line(tmp_path, suffix):
    rng = np.random.default_rng(3)
    good, path = (VERSION_2 / f"scene{suffix}").read_bytes(), tmp_path / f"a{suffix}"
    pieces = [*b'" , ; [ ] { } # - . e9999 nan null true \\ \0 \xff _'.split(), b"\n", b"9" * 5000]
    refused = 0
    for _ in range(600):
        data = good
        for _ in range(rng.integers(1, 4)):
            at, other = rng.integers(len(data) + 1, size=2)
            new = [b"", rng.bytes(1), pieces[rng.integers(len(pieces))], data[other : other + 40]]
            data = data[:at] + new[rng.integers(4)] + data[at + rng.choice([0, 1, 1, 1, 9, 999]) :]
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore"):
                scene = es.load_bodies(path)
        except es.InputError as error:
            refused += 1
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            assert len(str(error)) < 500
        else:
            assert len(scene.ellipsoids) == len(scene.bodies) == len(scene.names) <= 4
            assert np.isfinite(scene.ellipsoids.matrices).all()
    assert 200 < refused < 600


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_full_disk_leaves_the_old_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"old")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)  # as Python does, but not inside Blender
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, before[1]))
    try:
        with pytest.raises(OSError) as caught:
            es.save(path, E)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_late_failure_leaves_the_old_file(tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    path = tmp_path / "a.json"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        es.save(path, E)
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_modes_and_pipes_are_kept(tmp_path):
    real, link, pipe = (tmp_path / f"{name}.csv" for name in ("real", "link", "pipe"))
    real.touch(0o600)
    link.symlink_to(real)
    es.save(link, E)
    assert link.is_symlink() and len(es.load(real)) == 3 and real.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="Not a regular file"):
        es.save(pipe, E)
    with pytest.raises(es.InputError, match="not a regular file"):
        es.load(pipe)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.txt", {}, "cannot write .txt files, only .json"),
        ("a", {}, "no extension"),
        ("a.json", {"bodies": [1, 2]}, "bodies: expected 1 or 3 rows"),
        ("a.json", {"bodies": [1, 2, 2.5]}, "bodies, row 2: must be a whole number"),
        ("a.json", {"names": ["a"] * 2}, "names: expected 3 strings"),
        ("a.json", {"box": (1, 2)}, "box: expected three lengths"),
        ("a.data", {"box": -np.eye(3)}, "right-handed"),
        ("a.json", {"free": True}, "only for MuJoCo"),
        ("a.xml", {"masses": -1}, "masses, row 0: must not be negative"),
        ("a.json", {"names": 5}, "names: expected strings"),
        ("a.json", {"names": ["a", 7, "c"]}, "names, row 1: must be text"),
        ("a.json", {"bones": ["a", "b", "\0"]}, "bones, row 2: must hold no NUL"),
        ("a.json", {"bones": "x" * 1025}, "at most 1024 characters"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, name, options, message):
    with pytest.raises(es.InputError, match=message):
        es.save(tmp_path / name, E, **options)
    assert not os.listdir(tmp_path)


def test_one_label_stands_for_all(tmp_path):
    es.save(tmp_path / "a.npz", E, bodies=4, names="cow", bones=np.array(["a", "b", "c"]))
    expected = es.Bodies(E, np.full(3, 4), ["cow"] * 3, ["a", "b", "c"])
    assert_same(es.load_bodies(tmp_path / "a.npz"), expected)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError):
        es.load(tmp_path / "none.json")
    with pytest.raises(FileNotFoundError, match=r"none[\\/]+a\.json"):
        es.save(tmp_path / "none" / "a.json", E)
    with pytest.raises(es.InputError, match=r"cannot read \.obj files"):
        es.load(tmp_path / "a.obj")
    with pytest.raises(es.InputError, match="path: expected a file name"):
        es.save(E, "a.json")
    with pytest.raises(es.InputError, match="encoding: expected"):
        es.load(VERSION_1 / "scene.csv", encoding="hex")
    (tmp_path / "empty.csv").touch()
    with pytest.raises(es.InputError, match="the file is empty"):
        es.load(tmp_path / "empty.csv")


@pytest.mark.parametrize("suffix", KEPT)
@pytest.mark.parametrize(("limit", "value"), [("MOST_ROWS", 2), ("MOST_BYTES", 200)])
def test_limits_hold_for_loading_and_saving(tmp_path, monkeypatch, suffix, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(es.InputError, match="limit of"):
        es.load(VERSION_1 / f"scene{suffix}")
    with pytest.raises(es.InputError, match="limit of"):
        es.save(tmp_path / f"a{suffix}", E)
    assert not os.listdir(tmp_path)
