"""Hostile surroundings: nowhere to cache, nothing to draw on."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fdsolve as fd
import problems


def test_a_picture_needs_no_display(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    run = subprocess.run(
        [sys.executable, "-m", "fdsolve", "solve", "no-subsidy", "--plot", "m.png"],
        cwd=tmp_path,
        env=environment | {"MPLBACKEND": "TkAgg"},
        capture_output=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr.decode()
    assert (tmp_path / "m.png").read_bytes()[:4] == b"\x89PNG"


@pytest.mark.slow
def test_solving_needs_no_writable_cache_or_home(tmp_path):
    """A file stands where each folder would be, which stops even a user who may write anywhere."""
    for package in (fd, problems):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(tmp_path.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "file").touch()
    folders = ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    run = subprocess.run(
        [
            sys.executable,
            "-m",
            "fdsolve",
            "solve",
            "no-subsidy",
            "--json",
            "--plot",
            "m.png",
            "--out",
            "m.h5",
        ],
        cwd=tmp_path,
        env=os.environ | dict.fromkeys(folders, str(tmp_path / "file/folder")),
        capture_output=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stderr.decode()
    assert run.stderr.count(b"compiling") == 1
    assert not list(tmp_path.rglob("*.nbi"))
    expected = fd.solve(problems.CATALOGUE["no-subsidy"]()).quantities["value"].value
    assert json.loads(run.stdout)["quantities"]["value"]["value"] == pytest.approx(expected, rel=1e-9)
