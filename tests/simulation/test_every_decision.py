"""Simulation as a check on the whole engine: the policy that is solved for must earn the value."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fdsolve as fd
from problems import CATALOGUE

EXAMPLES = Path(__file__).parents[2] / "examples"
PRICE = {"p": fd.GBM(start=1.2, drift=0.01, sigma=0.2)}
CASH = {"cash": fd.ABM(start=2.0, drift=1.0, sigma=1.5)}
RUIN = {"discount": 0.1, "boundary": {"cash": (fd.Value(0.0, at=0.0), None)}}
STEP_BIAS = 2e-5  # of the value: all that is left where there is no noise


def running(x):
    return (x.p - 1) * (x.mode == "on")


def switches(lag=0.0, **dates):
    return [
        fd.Modes("off", "on"),
        fd.Switch("off", "on", cost=3.0, lag=lag, **dates),
        fd.Switch("on", "off", cost=0.5),
    ]


KINDS = {
    "switch": (PRICE, {"flow": running, "decisions": switches()}),
    "lag": (PRICE, {"flow": running, "decisions": switches(2.0)}),
    "dated switch": (PRICE, {"flow": running, "decisions": switches(dates=[1, 2, 5]), "horizon": 30.0}),
    "switch and jumps": (
        PRICE,
        {
            "flow": running,
            "decisions": switches(),
            "jumps": [fd.Jump("p", rate=0.3, factor=stats.lognorm(0.2))],
        },
    ),
    "impulse": (
        CASH,
        RUIN | {"decisions": [fd.Impulse("cash", direction="down", fixed_cost=0.5, unit_cost=-1)]},
    ),
    "singular": (
        CASH,
        RUIN | {"decisions": [fd.Impulse("cash", direction="down", fixed_cost=0, unit_cost=-1)]},
    ),
    "reset": (
        {"wear": fd.ABM(start=1.0, drift=0.5, sigma=0.4)},
        {
            "flow": lambda x: x.wear**2,
            "minimise": True,
            "decisions": [fd.Reset(to=lambda x: {"wear": 0.0}, cost=10.0)],
        },
    ),
    "event": (
        PRICE,
        {
            "payoff": lambda x: np.maximum(x.p - 1, 0),
            "horizon": 2.0,
            "decisions": [fd.Stop(), fd.Event(dates=[1.0], to=lambda x: {"p": 0.85 * x.p})],
        },
    ),
    "control": (
        {"gap": fd.ABM(start=1.0, drift=lambda x: 0.2 - x.control, sigma=0.5)},
        {
            "flow": lambda x: x.gap**2 + x.control**2,
            "minimise": True,
            "decisions": [fd.Control(best=lambda x, derivative: derivative("gap") / 2)],
        },
    ),
}
CLASSES = {
    "battery": "Battery",
    "gas_storage": "GasStore",
    "harvest": "Harvest",
    "industry_capacity": "Planner",
    "mothballing": "Plant",
    "peaker": "Build",
    "renewal": "Asset",
    "saver": "Saver",
    "support_schemes": "Plant",
    "swing": "Swing",
    "wind_farm": "Permit",
}
ARGUMENTS = {"industry_capacity": [CATALOGUE["oligopoly"]()], "support_schemes": ["collar"]}
YEARS = {"battery": 0.01}  # it cycles daily


@pytest.fixture(scope="module")
def solved(declare):
    @cache
    def solve(kind):
        problem = declare(KINDS[kind][0], **KINDS[kind][1])
        return problem, fd.solve(problem, quantities=["value"])

    return solve


def assert_paths_earn_the_value(problem, solution, years=10.0):
    value = solution.at()
    npv = fd.paths(problem, min(years, 0.7 * problem.horizon) or 1, 4000, steps=20, solution=solution).npv
    allowed = 3.5 * stats.sem(npv) + value.error + STEP_BIAS * abs(value.value)
    assert abs(npv.mean() - value.value) <= allowed


@pytest.mark.parametrize("kind", KINDS)
def test_paths_earn_the_value(solved, kind):
    assert_paths_earn_the_value(*solved(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_simulate_earns_the_value(solved, kind):
    problem, solution = solved(kind)
    result = fd.simulate(problem, solution=solution, paths=1000)
    assert abs(result.value.value - result.pde.value) <= result.value.error + result.pde.error
    assert result.value.error < 0.05 * abs(result.pde.value)


def first_passage(distance, drift, sigma, t):
    spread = sigma * np.sqrt(t)
    mirrored = np.exp(2 * drift * distance / sigma**2) * stats.norm.sf((distance + drift * t) / spread)
    return stats.norm.sf((distance - drift * t) / spread) + mirrored


def test_timing_is_that_of_the_first_switch(solved):
    """Dixit's four equations put entry at 1.750737115."""
    problem, solution = solved("switch")
    found = fd.timing(problem, dates := np.array([2.0, 20.0]), solution=solution).probability
    assert np.all(
        abs(found.value - first_passage(np.log(1.750737115 / 1.2), -0.01, 0.2, dates)) <= found.error
    )


def test_ruin_is_no_action(solved):
    """By the closed form the first dividend is paid at 7.408, unless the cash has run out before."""
    problem, solution = solved("impulse")
    scale = 1 - np.exp(-2 * np.array([2.0, 7.408]) / 1.5**2)
    found = fd.timing(problem, 5.0, solution=solution).ever
    assert abs(found.value - scale[0] / scale[1]) <= found.error + 1e-6 < 1e-3


def test_timing_of_a_reset_agrees_with_paths(solved):
    problem, solution = solved("reset")
    found = fd.timing(problem, 3.0, solution=solution).probability
    replaced = (fd.paths(problem, 3.0, 4000, solution=solution).cash > 9).any(axis=1)
    assert 0.2 < found.value < 0.9 and abs(replaced.mean() - found.value) <= 3.5 * stats.sem(replaced)


@pytest.mark.slow
@pytest.mark.parametrize("model", CATALOGUE)
def test_paths_earn_the_value_of_a_catalogue_model(model):
    problem = CATALOGUE[model]()
    assert_paths_earn_the_value(problem, fd.solve(problem, quantities=["value"]))


@pytest.mark.slow
@pytest.mark.parametrize("name", CLASSES)
def test_paths_earn_the_value_of_an_example(name):
    problem = runpy.run_path(str(EXAMPLES / f"{name}.py"))[CLASSES[name]](*ARGUMENTS.get(name, []))
    assert_paths_earn_the_value(problem, fd.solve(problem, quantities=["value"]), YEARS.get(name, 10.0))
