"""Files of format 1 keep loading, and keep their meaning."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdsolve as fd

MAKER = runpy.run_path(str(Path(__file__).with_name("make_samples.py")))
each_sample = pytest.mark.parametrize(
    "path", [MAKER["FOLDER"] / f"{n}.h5" for n in MAKER["SAMPLES"]], ids=lambda p: p.stem
)


def roughly(data):
    """Sums may differ in their last digits from one machine to another."""
    if isinstance(data, dict):
        return {name: roughly(item) for name, item in data.items()}
    if isinstance(data, list):
        return list(map(roughly, data))
    return pytest.approx(data, rel=1e-12) if isinstance(data, float) else data


@each_sample
def test_a_sample_gives_its_recorded_numbers_also_when_saved_again(path, tmp_path):
    recorded = json.loads(path.with_suffix(".json").read_text())
    fd.load(path).save(tmp_path / "again.h5")
    for solution in (fd.load(path), fd.load(tmp_path / "again.h5")):
        assert MAKER["stored_numbers"](solution) == roughly(recorded["stored"])
        for (value, _), (was, error) in zip(MAKER["readings"](solution), recorded["readings"], strict=True):
            assert value == pytest.approx(float(was), abs=min(float(error), 0.1 * abs(float(was))) + 1e-12)


def test_a_boundary_that_was_saved_without_bars_claims_none():
    pieces = [piece for n in MAKER["SAMPLES"] for piece in fd.load(MAKER["FOLDER"] / f"{n}.h5").boundary]
    assert pieces and all(np.isnan(piece.error).all() for piece in pieces)


@each_sample
def test_every_group_opens_in_xarray_with_named_axes(path):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("h5netcdf")
    solution = fd.load(path)
    with xarray.open_dataset(path, engine="h5netcdf") as root:
        assert root["value"].dims == root["exercise"].dims == tuple(solution.grid)
        assert (root["value"].values == solution.value).all() and root["exercise"].dtype == "int8"
        assert solution.payoff is None or (root["payoff"].values == solution.payoff).all()
        assert all((root[name].values == levels).all() for name, levels in solution.grid.items())
        assert json.loads(root.attrs["params"]).keys() == solution.params.keys()
    if hasattr(xarray, "open_datatree"):
        with xarray.open_datatree(path, engine="h5netcdf") as tree:
            groups = [node.path for node in tree.subtree]
        for group in groups:
            with xarray.open_dataset(path, engine="h5netcdf", group=group) as data:
                assert set(data.load().dims) <= set(data.coords)


def test_loading_needs_neither_numba_nor_the_model(tmp_path):
    script = f"""
import sys
sys.modules.update(numba=None, problems=None)
import fdsolve as fd
solution = fd.load({str(MAKER["FOLDER"] / "2d.h5")!r})
solution.at(price=0.07), solution.derivative("fuel"), solution.intervals("fuel"), solution.plot()
solution.save({str(tmp_path / "again.h5")!r})
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert fd.load(tmp_path / "again.h5").problem == "green-dirty"
