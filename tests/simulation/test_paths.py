"""`fd.paths`: what its arrays hold, and its pictures."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import fdsolve as fd
from problems import CATALOGUE

PRICE = {"price": fd.GBM(start=1.2, drift=0.01, sigma=0.2)}
SWITCHES = [
    fd.Modes("idle", "active"),
    fd.Switch("idle", "active", cost=3.0),
    fd.Switch("active", "idle", cost=0.5),
]
ENTRY, EXIT = 1.750737115, 0.640221935  # from Dixit's four equations
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def plant(declare):
    return declare(PRICE, flow=lambda x: (x.price - 1) * (x.mode == "active"), decisions=SWITCHES)


@pytest.fixture(scope="module")
def run(plant):
    return fd.paths(plant, 20, 500, steps=400)


def test_modes_follow_the_thresholds(run):
    price, active = run.states["price"], run.modes == "active"
    assert price.shape == run.cash.shape == (500, 401) and run.t[[0, -1]].tolist() == [0, 20]
    assert active.any() and price[active].min() > 0.95 * EXIT and price[~active].max() < 1.05 * ENTRY
    assert np.isinf(run.stopped).all() and (run.regimes == "").all()


def test_cash_has_the_costs_of_switches(run):
    entered = (run.modes[:, :-1] == "idle") & (run.modes[:, 1:] == "active")
    assert run.cash[:, 1:][entered] == pytest.approx(-3.0, abs=0.06)
    assert not run.cash[(run.modes == "idle").all(axis=1)].any()


def test_a_certain_path_is_exact(declare):
    """The flow is taxed at year 2, and its last year is in the value of going on."""
    problem = declare(
        {"stock": fd.ABM(start=1.0, drift=1.0, sigma=0.0)},
        discount=0.1,
        horizon=4.0,
        flow=lambda x: x.stock,
        decisions=[fd.Event(dates=[2.0], cash=-1.0)],
    )
    run = fd.paths(problem, 3, 2, steps=3)
    truth = 110 - 150 * math.exp(-0.4) - math.exp(-0.2)
    assert run.states["stock"][0] == pytest.approx([1, 2, 3, 4])
    assert run.cash[0] == pytest.approx([0, 1.5, 1.5, 3.5], abs=1e-4)
    assert run.npv == pytest.approx(truth, rel=1e-4)


def test_a_path_that_stops_keeps_its_level(declare):
    run = fd.paths(declare(PRICE, payoff=lambda x: x.price - 0.7), 10, 300)
    after = run.t > run.stopped[:, None] + run.t[1]
    assert after.any() and not run.cash[after].any()
    assert (run.states["price"] == run.states["price"][:, -1:])[after].all()


def test_a_path_stops_on_the_boundary_unless_it_jumps_over(declare):
    threshold = 4 / 3 * 2  # the power is 4
    price = {"price": fd.GBM(start=2.0, drift=-0.045, sigma=0.2)}
    run = fd.paths(declare(price, payoff=lambda x: x.price - 2), 30, 500)
    stopped = np.isfinite(run.stopped)
    assert stopped.any() and run.states["price"][stopped, -1] == pytest.approx(threshold, rel=1e-3)
    leaps = [fd.Jump("price", rate=0.05, factor=1.8)]
    run = fd.paths(declare(price, payoff=lambda x: x.price - 2, jumps=leaps), 30, 500)
    levels = run.states["price"][np.isfinite(run.stopped), -1]
    assert levels.max() > 1.3 * levels.min()


def test_a_seed_gives_the_same_shocks_whatever_the_cash(declare, plant):
    first, again, other = (fd.paths(plant, 5, 20, seed=seed) for seed in (3, 3, 4))
    dearer = declare(PRICE, flow=lambda x: (x.price - 1.3) * (x.mode == "active"), decisions=SWITCHES)
    assert np.array_equal(first.npv, again.npv) and not np.array_equal(first.npv, other.npv)
    assert np.array_equal(fd.paths(dearer, 5, 20, seed=3).states["price"], first.states["price"])


def test_a_table_has_a_row_for_each_path_and_time(run):
    pytest.importorskip("pandas")
    table = run.to_pandas()
    assert list(table) == ["path", "t", "price", "mode", "cash", "stopped", "npv"]
    assert np.array_equal(table[table.path == 7].price, run.states["price"][7])


def test_the_picture_has_paths_a_fan_and_the_npv(run):
    figure = run.plot().figure
    paths, fan, npv = figure.axes
    pyplot.close(figure)
    assert np.array_equal(fan.lines[0].get_ydata(), np.percentile(run.states["price"], 50, axis=0))
    assert npv.lines[0].get_xdata()[0] == pytest.approx(run.npv.mean())
    assert paths.get_ylabel() == "price"
    with pytest.raises(fd.InputError, match="fan"):
        run.plot("fans")


@pytest.fixture(scope="module")
def capacity():
    """Pushed up to follow the peak of demand, on a grid that only just holds today's level."""
    market = CATALOGUE["oligopoly"](firms=20)
    planner = runpy.run_path(EXAMPLES / "industry_capacity.py")["Planner"](market)
    grid = {"demand": 513, "capacity": np.geomspace(90, 900, 129)}
    return planner, fd.solve(planner, quantities=["threshold"], grid=grid)


def test_capacity_follows_the_closed_form(capacity):
    planner, solution = capacity
    run = fd.paths(planner, 10, 50, steps=2000, solution=solution)
    trigger = planner.market.formulas()["threshold"].exact(None)
    truth = 100 * np.maximum(run.states["demand"].max(axis=1) / trigger, 1) ** planner.market.elasticity
    # One step moves demand by 1.2%, and so the capacity by 1.8%.
    assert truth.max() > 200 and run.states["capacity"][:, -1] == pytest.approx(truth, rel=0.03)


def test_paths_that_outgrow_the_grid_are_refused(capacity):
    with pytest.raises(fd.InputError, match=r"take capacity to the edge.*points="):
        fd.paths(capacity[0], 30, 50, drift={"demand": 0.1}, solution=capacity[1])
