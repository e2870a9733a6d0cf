"""--scheduler, on a cluster of two worker processes that listens on loopback alone."""

import json
import os
import shutil
import socket
import sys
from pathlib import Path

import pytest

import ellipsim as es
from ellipsim import workloads
from ellipsim.cli import parcels
from ellipsim.cli.console import Console

distributed, dask, psutil = map(pytest.importorskip, ("distributed", "dask", "psutil"))

LOOPBACK = "127.0.0.1"


def local_cluster(workers):
    quiet = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs=quiet,
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as started:
        yield started


@pytest.fixture(autouse=True)
def ledger(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(parcels, "cache_root", lambda: folder)


def scenes(count, size):
    for k in range(count):
        path = Path("in", "deep" * (k % 2), f"{k}{('.npz', '.csv', '.data')[k % 3]}")
        path.parent.mkdir(parents=True, exist_ok=True)
        es.save(path, workloads.scatter(size, k))


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def alike(run, line, address):
    """Runs it in one process, and then on the cluster."""
    shutil.rmtree("out", ignore_errors=True)
    alone, expected = run(line), contents()
    shutil.rmtree("out", ignore_errors=True)
    shared = run(f"{line} --scheduler {address}")
    assert contents() == expected
    assert (shared.status, shared.errors) == (alone.status, alone.errors)
    if alone.results is None:
        assert shared.out == alone.out
    else:
        assert [r | {"seconds": 0} for r in shared.results] == [
            r | {"seconds": 0} for r in alone.results
        ]
    return shared


def test_files_results_and_errors_are_those_of_one_process(run, cluster):
    scenes(4, 50)
    Path("in/bad.csv").write_text("x,y,z,r\n0,0,0,-1")
    Path("in/sums.csv").write_text("name,x,y,z,r\na,0,0,0,1\nb,1,0,0,1\nTotal,1,0,0,2")
    done = alike(run, "separate in gone.csv -r --floor 0 -o out --json", cluster.scheduler_address)
    assert done.status == 2 and len(contents()) == 5 and len(done.errors) == 4
    assert alike(run, "check in -r", cluster.scheduler_address).status == 2
    alike(run, "pack --radii 1 2 1 -n 20 --density 0.4 -o out/", cluster.scheduler_address)


def test_a_mesh_travels_with_its_buffers_and_all_frames_come_back(run, cluster, trimesh):
    Path("in").mkdir()
    for name, content in trimesh.exchange.gltf.export_gltf(trimesh.creation.box()).items():
        Path("in", name).write_bytes(content)
    assert len(os.listdir("in")) > 1
    assert alike(run, "fit in -o out", cluster.scheduler_address).status == 0
    alike(run, "simulate heap.json --frames 4 --every 2 -o out/", cluster.scheduler_address)
    assert len(contents()) == 3


def test_a_rerun_does_only_what_is_missing_or_changed(run, cluster):
    scenes(5, 30)
    line = f"separate in -r -o out --json --scheduler {cluster.scheduler_address}"

    def redone(more=""):
        results = run(f"{line} {more}").results
        return [Path(result["input"]).stem for result in results if "skipped" not in result]

    assert len(redone()) == 5
    first, times = contents(), [path.stat().st_mtime_ns for path in contents()]
    assert redone() == [] and [path.stat().st_mtime_ns for path in first] == times
    os.remove("out/0.npz")
    Path("out/2.data").write_text("damaged")
    assert redone() == ["0", "2"] and contents() == first
    es.save("in/4.csv", workloads.scatter(9))
    assert redone() == ["4"]
    assert len(redone("--redo")) == len(redone("--margin 0.1")) == 5


def test_a_worker_with_another_release_does_nothing(run, cluster, monkeypatch):
    monkeypatch.setattr(parcels, "_release", lambda: "older")
    done = run(f"separate heap.json -o out/ --scheduler {cluster.scheduler_address}")
    assert done.status == 2 and "another release" in done.errors[0] and not contents()


def test_a_worker_that_is_killed_midway_loses_no_file(run, cluster, monkeypatch):
    scenes(16, 900)
    deliver, lost = parcels.deliver, []

    def kill_once(*given):
        if not lost:
            busiest = max(cluster.scheduler.workers.values(), key=lambda w: len(w.processing))
            lost.append(len(busiest.processing))
            psutil.Process(cluster.workers[busiest.name].pid).kill()
        deliver(*given)

    monkeypatch.setattr(parcels, "deliver", kill_once)
    assert alike(run, "separate in -r -o out --json", cluster.scheduler_address).status == 0
    assert lost[0] > 0 and len(contents()) == 16


def test_a_scheduler_that_goes_away_ends_the_run(run, monkeypatch):
    note = Console.note
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}), local_cluster(0) as empty:

        def close_when_waiting(self, kind, message):
            note(self, kind, message)
            if "no workers" in message:
                empty.close()

        monkeypatch.setattr(Console, "note", close_when_waiting)
        done = run(f"check heap.json --scheduler {empty.scheduler_address}")
    assert done.status == 2 and "lost the scheduler" in done.errors[-1]


def test_no_scheduler_and_no_dask(run, monkeypatch):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind((LOOPBACK, 0))
        line = f"check heap.json --json --scheduler tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        done = run(line)
        assert done.status == 2 and "cannot connect" in json.loads(done.out)["error"]
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "pip install distributed" in run(line).errors[0]
