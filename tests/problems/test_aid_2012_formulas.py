"""The closed forms against reference values, their limits and the declared equations."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import fdsolve as fd
from problems import CATALOGUE
from problems.aid_2012 import MODELS

DATA = Path(__file__).parents[1] / "data"
SOLUTIONS = json.loads((DATA / "aid_2012_solutions.json").read_text())
PUBLISHED = json.loads((DATA / "aid_2012_published.json").read_text())
REORDERS_AT_ONCE = {"drift": 0.03, "r": 0.06, "sigma": 0.05, "lag": 10, "cost": 0.1}


def build(case):
    return CATALOGUE[case["problem"]](**{name: float(value) for name, value in case["params"].items()})


def today(model, **changes):
    return {name: process.start for name, process in model.operator().states.items()} | changes


def exact(model, quantity="value", **states):
    return model.formulas()[quantity].exact(fd.State(today(model, **states)))


def label(case):
    return f"{case['problem']}-{case['params']}"


@pytest.mark.parametrize("case", [c for c in SOLUTIONS if c["params"] != REORDERS_AT_ONCE], ids=label)
def test_exact_formulas_match_the_references(case):
    model = build(case)
    for quantity, expected in case["expect"].items():
        assert quantity == "value" or quantity in model.quantities()
        assert exact(model, quantity) == pytest.approx(float(expected), rel=2e-7), quantity


@pytest.mark.parametrize("case", PUBLISHED, ids=label)
def test_published_formulas_are_as_printed(case):
    model = build(case)
    published = model.formulas()[case["quantity"]].published
    if case["formula"] is None:
        assert published is None
    else:
        assert published(fd.State(today(model))) == pytest.approx(case["formula"], rel=1e-7)


@pytest.mark.parametrize("kind", MODELS)
def test_value_formulas_take_arrays(kind):
    model = kind()
    name, start = list(today(model).items())[-1]
    levels = (start or 500.0) * np.array([0.2, 1.0, 2.5, 6.0])
    one_by_one = [exact(model, **{name: level}) for level in levels]
    assert exact(model, **{name: levels}) == pytest.approx(one_by_one, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "params", "state", "level", "quantity", "mode"),
    [
        ("mcdonald-siegel", {"drift_cost": 0.05}, "project", 0.9, "value", None),
        ("entry-exit", {"exit_cost": -0.5}, "price", 0.9, "value", "idle"),
        ("entry-exit", {"exit_cost": 50}, "price", 1.3, "active_value", "active"),
        ("entry-exit", {"drift": -0.02}, "price", 1.3, "active_value", "active"),
        ("capacity-lag", {}, "excess", 300.0, "value", None),
        ("capacity-lag", {"growth": -50, "lag": 0}, "excess", 300.0, "value", None),
        ("oligopoly", {}, "demand", 1.2, "value", None),
        ("duopoly", {}, "demand", 1.7, "value", None),
    ],
)
def test_exact_values_solve_the_declared_equation(name, params, state, level, quantity, mode):
    model = CATALOGUE[name](**params)
    operator, step = model.operator(), 1e-3 * level
    process = operator.states[state]
    scale = level if isinstance(process, fd.GBM) else 1.0
    left, value, right = exact(model, quantity, **{state: level + step * np.array([-1, 0, 1])})
    change = process.drift * scale * (right - left) / (2 * step)
    change += (process.sigma * scale) ** 2 / 2 * (left - 2 * value + right) / step**2
    flow = model.flow(fd.State({state: level}, mode=mode))
    assert change + flow == pytest.approx(operator.discount * value, rel=1e-4)


def test_abel_value_solves_the_declared_control_problem():
    model = CATALOGUE["abel"](adjustment_power=2.5, drift=-0.01, wage=0.8)
    (control,) = model.decisions()
    rate = control.best(fd.State(today(model)), lambda name: exact(model, "marginal_value"))
    assert rate == pytest.approx(exact(model, "investment_rate"))
    x = fd.State(today(model), control=rate)
    left, value, right = exact(model, price=np.array([0.999, 1.0, 1.001]))
    change = model.drift * (right - left) / 2e-3 + model.sigma**2 / 2 * (left - 2 * value + right) / 1e-6
    change += model.operator().states["capital"].drift(x) * exact(model, "marginal_value")
    assert change + model.flow(x) == pytest.approx(model.r * value, rel=1e-6)


def test_waiting_problems_have_the_log_drift_of_the_ratio():
    model = CATALOGUE["mcdonald-siegel"](sigma_cost=0.15, drift_project=0.03, rho_project_cost=0.4)
    process = model.quantities()["mean_wait"].problem.operator().states["project"]
    assert process.sigma**2 == pytest.approx(0.04 + 0.0225 - 2 * 0.4 * 0.2 * 0.15)
    assert process.drift - process.sigma**2 / 2 == pytest.approx(0.03 - 0.02 + 0.01125)


def test_mean_wait_without_log_drift_is_now_or_never():
    wait = CATALOGUE["mcdonald-siegel"]().quantities()["mean_wait"]
    assert [wait.function(1.0), wait.function(0.0)] == [0.0, math.inf]


def test_time_to_build_starts_where_spending_just_pays():
    model = CATALOGUE["time-to-build"]()
    less, more = exact(model, project=exact(model, "threshold"), cost=np.array([5.9999, 6.0001]))
    assert (less - more) / 2e-4 == pytest.approx(1.0, rel=1e-3)
    assert exact(model, cost=0.0) == model.project


def test_fast_building_is_instant_investment():
    fast = CATALOGUE["time-to-build"](max_rate=1e6, project=7)
    instant = CATALOGUE["mcdonald-siegel"](project=7, cost=6, drift_project=-0.04, r=0.02)
    for quantity in ("value", "threshold"):
        assert exact(fast, quantity) == pytest.approx(exact(instant, quantity), rel=1e-5)


def test_entry_exit_has_no_formula_when_the_firm_reorders_at_once():
    assert CATALOGUE["entry-exit"](**REORDERS_AT_ONCE).formulas() == {}


def test_a_plant_that_never_closes_is_a_delayed_call():
    model = CATALOGUE["entry-exit"](exit_cost=40, drift=0.01)
    call = CATALOGUE["mcdonald-siegel"](
        project=math.exp(0.06) / 0.015, cost=41, sigma_project=0.1, drift_project=0.01, r=0.025
    )
    assert exact(model, "exit_threshold") == 0
    assert exact(model) == pytest.approx(math.exp(-0.15) * exact(call))


@pytest.mark.parametrize("quantity", ["value", "active_value", "threshold", "exit_threshold"])
def test_entry_exit_tends_to_certainty(quantity):
    quiet, certain = (CATALOGUE["entry-exit"](sigma=sigma, price=1.2, exit_cost=1) for sigma in (1e-4, 0))
    assert exact(quiet, quantity) == pytest.approx(exact(certain, quantity), rel=1e-3)


@pytest.mark.parametrize(
    ("lag", "sigma", "trigger", "target"),
    [(1, 25, -69, 855), (1, 1000, -1371, 373), (8, 25, 2228, 3330), (8, 1000, 308, 2845)],
)
def test_orders_at_extreme_volatilities(lag, sigma, trigger, target):
    model = CATALOGUE["capacity-lag"](lag=lag, sigma=sigma)
    assert [exact(model, "threshold"), exact(model, "target")] == pytest.approx([trigger, target], abs=0.5)


def test_named_leader_waits_only_outside_its_two_intervals():
    model = CATALOGUE["duopoly"](price_alone=5, sigma=0.1)
    first, start, end = (exact(model, name) for name in ("threshold", "gap_start", "gap_end"))
    demand = np.geomspace(0.01, 10, 400)
    gain = exact(model, demand=demand) - exact(model, "leader_value", demand=demand)
    waits = (demand < first) | ((start < demand) & (demand < end))
    assert (gain[waits] > 0).all()
    assert gain[~waits] == pytest.approx(0, abs=1e-10)


def test_spread_plant_with_one_shock_is_a_strip_of_calls():
    model = CATALOGUE["spread-plant"](sigma_fuel=0, sigma_carbon=0)

    def call(t):
        spread = 0.2 * math.sqrt(t)
        d = math.log(55 / 42.5) / spread + spread / 2
        return math.exp(-0.1 * t) * (55 * ndtr(d) - 42.5 * ndtr(d - spread))

    assert exact(model, "gross_value") == pytest.approx(8760 * 0.9 * quad(call, 0, 40)[0], rel=1e-7)


def test_spread_plant_without_noise_earns_its_declared_flow():
    model = CATALOGUE["spread-plant"](sigma_price=0, sigma_fuel=0, sigma_carbon=0)
    assert exact(model) == pytest.approx(model.flow(fd.State(today(model))) * (1 - math.exp(-4)) / 0.1)
