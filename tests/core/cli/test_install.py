"""Installs into clean environments, which takes minutes and needs a package index."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ellipsim as es

CHECKOUT = Path(__file__).parents[3]

pytestmark = pytest.mark.skipif(
    os.environ.get("ELLIPSIM_TEST_INSTALL") != "1", reason="set ELLIPSIM_TEST_INSTALL=1"
)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_fits_and_separates(tmp_path, source):
    def run(*line, status=0):
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        done = subprocess.run(line, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "clean")
    scripts = tmp_path / "clean" / ("Scripts" if os.name == "nt" else "bin")
    pip, ellipsim = (scripts / "python", "-m", "pip"), scripts / "ellipsim"
    # This installs what is committed. With an extra, older pips want the address to have a host.
    address = CHECKOUT.as_uri().replace("file://", "git+file://localhost")
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", CHECKOUT)
        address = next(tmp_path.glob("ellipsim-*.whl")).as_uri()
    run(*pip, "install", f"ellipsim[cli] @ {address}")
    assert run(ellipsim, "--version").split()[1][0].isdigit()

    meshes = [f"egg.{kind}" for kind in ("obj", "stl", "ply", "gltf", "glb")]
    for name in meshes:
        es.save(tmp_path / name, es.Ellipsoids([0, 0, 0], [3, 2, 1]))
    fits = json.loads(run(ellipsim, "fit", *meshes, "--jobs", "2", "--json"))["results"]
    assert [fit["iou"] > 0.95 for fit in fits] == [True] * len(meshes)

    (tmp_path / "heap.csv").write_text("x,y,z,r\n0,0,0,1\n1,0,0,1\n")
    run(ellipsim, "check", "heap.csv", status=1)
    run(ellipsim, "separate", "heap.csv", "-o", "apart.csv")
    run(scripts / "python", "-m", "ellipsim", "check", "apart.csv")
