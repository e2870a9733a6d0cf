import subprocess
import sys
import threading

import pytest

import ellipsim as es
from ellipsim import warming, workloads


@pytest.fixture
def called(tmp_path, monkeypatch):
    """The parts in the order in which they run, in an empty cache. They compile nothing."""
    order = []
    monkeypatch.setattr(warming, "cache_root", lambda: tmp_path)
    for part in warming._PARTS:
        monkeypatch.setitem(warming._PARTS, part, lambda part=part: order.append(part))
    return order


def test_a_part_that_another_process_holds_comes_last_though_that_one_dies(called):
    code = "import sys, ellipsim.warming as w; print(w._lock(f := open(sys.argv[1], 'a'))); input()"
    command = [sys.executable, "-uc", f"import sys; sys.path[:] = {sys.path}; {code}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, warming._mark("fitting", "lock")], **pipes) as other:
        assert other.stdout.readline().strip() == b"True"
        es.warm_up(
            "fitting",
            "crowd",
            "dynamics",
            processes=1,
            done=lambda part: part == "directing" and other.kill(),
        )
    assert called == ["crowd", "bodies", "directing", "fitting"]


def test_helpers_start_only_while_parts_are_missing_and_end_with_the_call(called, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    for _ in range(2):
        es.warm_up("collision", processes=3)
        assert len(started) == 2 and all(each.poll() is not None for each in started)
    assert set(called) == {"separation", "colliders", "scatter", "placing", "crowd"}


def test_bad_arguments_are_named(called):
    with pytest.raises(es.InputError, match="part"):
        es.warm_up("fitting", "nothing")
    with pytest.raises(es.InputError, match="processes"):
        es.warm_up(processes=0)
    assert not called


def test_released_threads_end_and_start_anew():
    pairs = workloads.pairs(100_000)
    first = es.closest_approach(*pairs).distance
    es.release_threads()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("ellipsim")]
    assert (es.closest_approach(*pairs).distance == first).all()
