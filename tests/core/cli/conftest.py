import json
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

import ellipsim as es
from ellipsim.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds heap.json, whose first two bodies overlap."""
    monkeypatch.chdir(tmp_path)
    e = es.Ellipsoids([[0, 0, 2], [1, 0, 2], [9, 0, 2], [0, 0.5, 2]], [1, 0.8, 0.6])
    labels = {"names": ["Cow", "0\n7", "", "Cow"], "bones": ["spine", "", "", "head"]}
    es.save(Path("heap.json"), e, bodies=[5, 3, 8, 5], **labels)

    def run(line):
        try:
            status = main(shlex.split(line, comments=True))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        results = json.loads(out)["results"] if "--json" in line else None
        return SimpleNamespace(status=status, out=out, errors=err.splitlines(), results=results)

    return run


@pytest.fixture
def trimesh():
    return pytest.importorskip("trimesh")
