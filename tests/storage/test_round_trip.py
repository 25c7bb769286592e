"""A loaded solution answers as the live one did."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import fdsolve as fd
from problems import CATALOGUE


@pytest.fixture
def reloaded(tmp_path):
    def reload(solution):
        solution.save(tmp_path / "solution.h5")
        return fd.load(tmp_path / "solution.h5")

    return reload


@pytest.mark.parametrize("name", ["american-option", "collar", "entry-exit", "green-dirty", "spread-plant"])
def test_readings_agree_with_the_live_ones(name, reloaded):
    live = fd.solve(CATALOGUE[name]())
    loaded, first, random = reloaded(live), next(iter(live.grid)), np.random.default_rng(0)
    points = {
        n: np.interp(random.uniform(0, len(x) - 1, 100), np.arange(len(x)), x) for n, x in live.grid.items()
    }
    assert dict(loaded.quantities) == dict(live.quantities) and str(loaded.refinement) == str(live.refinement)
    for mode in live.modes or [None]:
        was, now = live.at(mode=mode, **points), loaded.at(mode=mode, **points)
        assert (np.abs(now.value - was.value) <= now.error + was.error).all()
        assert np.median(np.abs(now.value - was.value) / (np.abs(was.value) + 1e-9)) < 1e-6
        assert loaded.intervals(first, mode=mode) == live.intervals(first, mode=mode)
        assert loaded.derivative(first, order=2, mode=mode) == live.derivative(first, order=2, mode=mode)


def test_the_error_bar_covers_a_curved_payoff_that_the_file_knows_only_on_nodes(reloaded):
    class Wavy(fd.Problem):
        def operator(self):
            return fd.Operator({"x": fd.ABM(start=0, drift=0, sigma=0.05)}, discount=0.5)

        def payoff(self, x):
            return 3 + np.sin(4 * x.x)

    live = fd.solve(Wavy(), points={"x": [-2, 2]})
    levels = np.linspace(-2, 2, 401)
    read = reloaded(live).at(x=levels)
    assert (np.abs(read.value - 3 - np.sin(4 * levels)) <= read.error).all() and read.error.max() < 1e-2


def test_the_run_can_be_repeated_from_the_file_alone(reloaded):
    live = fd.solve(CATALOGUE["green-dirty"](horizon=math.inf), rtol=2e-2, points={"price": [0.05, 0.07]})
    loaded = reloaded(live)
    again = fd.solve(CATALOGUE[loaded.problem](**loaded.params), **loaded.settings)
    assert loaded.params == live.params and dict(again.quantities) == dict(live.quantities)


def test_quantities_computed_later_are_saved_too(reloaded):
    live = fd.solve(CATALOGUE["no-subsidy"](), quantities=["value"])
    assert list(reloaded(live).quantities) == ["value"]
    assert live.quantities["threshold"] == reloaded(live).quantities["threshold"]


@pytest.mark.parametrize("state", ["value", "exercise", "boundary", "point", "grids", "z0", "prix_é"])
def test_any_name_comes_back(state, reloaded, tmp_path):
    modes, fields = ("on/off", "on_off", "../é 風", "."), ("payoff", "a/b", state + " ", "")

    class Plant(fd.Problem):
        def operator(self):
            return fd.Operator({state: fd.GBM(start=1, drift=0.0, sigma=0.2, unit="€/MWh")}, discount=0.1)

        def flow(self, x):
            return 0.1 * getattr(x, state)

    @dataclass(frozen=True)
    class Option(Plant, name="a/b é"):
        label: str = 'say "inf"'

        def upstream(self):
            return {"a/b": Plant(), state: Plant()}

        def flow(self, x):
            return 0.0

        def payoff(self, x):
            return x.upstream["a/b"] + x.upstream[state] - 2 - modes.index(x.mode)

        def decisions(self):
            return [fd.Modes(*modes, start=modes[1])]

        def quantities(self):
            return {name: fd.Field(lambda x, k=k: k * getattr(x, state)) for k, name in enumerate(fields)}

    live = fd.solve(Option(), rtol=1e-2)
    loaded = reloaded(live)
    assert (loaded.problem, loaded.params, list(loaded.upstream)) == ("a/b é", live.params, ["a/b", state])
    assert dict(loaded.quantities) == dict(live.quantities) and tuple(loaded.modes) == modes
    for name, mode in loaded.modes.items():
        assert np.array_equal(mode.value, live.modes[name].value) and tuple(mode.fields) == fields
        assert mode.boundary[0][state] == live.modes[name].boundary[0][state]
    with pytest.importorskip("xarray").open_dataset(tmp_path / "solution.h5") as root:
        assert list(root.dims) == [state] and root[state].attrs["units"] == "€/MWh"


@pytest.mark.parametrize("unit", ["tonnes since commissioning", "days since 2020-01-01", "sincere"])
def test_a_unit_is_never_taken_for_a_calendar(tmp_path, unit):
    class Quarry(fd.Problem):
        horizon = 1.0

        def operator(self):
            return fd.Operator({"dug": fd.GBM(start=20.0, sigma=0.25, unit=unit)}, discount=0.06)

        def payoff(self, x):
            return 6 * x.dug - 100

    fd.solve(Quarry(), rtol=1e-2).save(path := tmp_path / "quarry.h5")
    for group in (None, "boundary", "boundary_history"):
        with xr.open_dataset(path, engine="h5netcdf", group=group) as data:
            assert (data["dug"].dtype, data["dug"].attrs["unit_text"]) == (float, unit)
    assert unit in fd.load(path).plot("value").get_xlabel()
