import io
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

import ellipsim as es
from ellipsim.formats import limits
from support.generate import save_scene, small_scene

ONES = np.ones((2, 3))


def header(shape):
    file = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, fields)
    return file.getvalue()


def archive(path, centers, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        file.writestr("centers.npy", centers)
        file.writestr("radii.npy", header((1, 3)) + np.ones(3).tobytes())
    return path


def test_numpy_reads_ours_without_pickles(tmp_path):
    with np.load(save_scene(tmp_path / "a.npz", small_scene()), allow_pickle=False) as arrays:
        assert arrays["version"] == 1
        assert arrays["names"].tolist() == small_scene().names
        assert arrays["radii"].tolist() == small_scene().ellipsoids.radii.tolist()


def test_we_read_numpys(tmp_path):
    centers = np.asfortranarray(np.arange(6).reshape(2, 3).astype(">f4"))
    np.savez_compressed(tmp_path / "a.npz", centers=centers, radii=[1, 2, 3], other=[None])
    e = es.load(tmp_path / "a.npz")
    assert (e.centers.tolist(), e.radii.tolist()) == (centers.tolist(), [[1, 2, 3]] * 2)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"radii": ONES, "names": np.array(["a", None])}, "names: holds pickled objects"),
        ({"radii": ONES, "names": [1, 2]}, "names: cannot be an array of"),
        ({"radii": ONES.astype(complex)}, "radii: cannot be an array of"),
        ({"radii": -ONES}, "radii, row 0: must be positive"),
        ({"sizes": ONES}, "no array is called radii"),
        ({"radii": ONES, "quats": ONES}, "'quats' looks like an orientation"),
        ({f"a{k}": 0 for k in range(1000)}, "more arrays than the limit"),
    ],
)
def test_bad_arrays(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", centers=ONES, **arrays)
    with pytest.raises(es.InputError, match=message):
        es.load(tmp_path / "a.npz")


def test_zip_bombs_are_refused_before_they_are_unpacked(tmp_path, monkeypatch):
    zeros = bytes(24 * 10**6)
    honest = archive(tmp_path / "honest.npz", header((10**6, 3)) + zeros)
    lying = archive(tmp_path / "lying.npz", header((1, 3)) + zeros)
    sizes = (struct.pack("<I", len(header((1, 3))) + size) for size in (len(zeros), 24))
    lying.write_bytes(lying.read_bytes().replace(*sizes))
    cases = {
        honest: "unpacked, it takes",
        lying: "damaged",
        archive(tmp_path / "long.npz", header((10**12, 3))): "more ellipsoids than the limit",
        archive(tmp_path / "wide.npz", header((10**6, 10**6))): "not as long as its header says",
        archive(tmp_path / "bzip.npz", header((0, 3)), zipfile.ZIP_BZIP2): "stored and deflated",
    }
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    tracemalloc.start()
    try:
        for path, message in cases.items():
            with pytest.raises(es.InputError, match=message):
                es.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()
