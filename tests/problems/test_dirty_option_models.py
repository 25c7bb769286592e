"""The green-or-dirty payoff, its closed forms and its parameter checks."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE
from problems.dirty_option import MODELS, GreenDirty, GreenDirtyTariff, GreenDirtyTax

SOLUTIONS = json.loads((Path(__file__).parents[1] / "data" / "dirty_option_solutions.json").read_text())


def today(model, mode="before"):
    return fd.State({name: process.start for name, process in model.operator().states.items()}, mode=mode)


@pytest.mark.parametrize("case", SOLUTIONS, ids=lambda case: f"{case['problem']}-{case['params']}")
def test_mix_and_payoff_match_the_references(case):
    model = CATALOGUE[case["problem"]](**{name: float(value) for name, value in case["params"].items()})
    for name in ("npv", "green_capacity"):
        expected = pytest.approx(case["expect"][name], rel=1e-8)
        assert model.quantities()[name].function(today(model)) == expected
        assert model.formulas()[name].exact(today(model)) == expected


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("gamma", [0.01, 0.9, 0.999])
def test_payoff_matches_its_closed_form_at_extreme_states(kind, gamma):
    model = kind(returns_to_scale=gamma)
    names = list(model.operator().states)
    axes = np.meshgrid(*[[1e-30, 0.03, 0.06, 1e30]] * len(names), sparse=True)
    x = fd.State(dict(zip(names, axes, strict=True)))
    assert np.isfinite(model.payoff(x)).all()
    assert model.payoff(x) == pytest.approx(model.formulas()["npv"].exact(x), rel=1e-9)


def test_with_dear_fuel_the_option_is_a_perpetual_call_on_green_plant():
    found = fd.solve(GreenDirty(horizon=math.inf, price=0.055, fuel=5.0)).quantities["value"]
    assert found.value == pytest.approx(670.0425, abs=found.error + 5e-5)


def test_the_slips_explain_the_printed_tables():
    cell = {"price": 0.05, "fuel": 0.01, "slip_linear_mix": True}
    plain = GreenDirty(**cell)
    assert plain.payoff(today(plain)) == pytest.approx(21110.07, abs=5e-3)  # Table 1 prints 21110.60
    taxed = GreenDirtyTax(**cell, slip_untaxed_mix=True)
    assert taxed.green_capacity(today(taxed)) == pytest.approx(2.265, abs=5e-4)

    cell["price"] = 0.07
    plain, taxed = GreenDirty(**cell), GreenDirtyTax(**cell, slip_untaxed_mix=True)
    change = 100 * (taxed.payoff(today(taxed)) / plain.payoff(today(plain)) - 1)
    assert change == pytest.approx(-18.99, abs=0.05)  # Table 3


@pytest.mark.parametrize(("kind", "policy"), [(GreenDirtyTariff, "tariff"), (GreenDirtyTax, "tax")])
def test_after_the_move_the_policy_is_fixed(kind, policy):
    moving, fixed = (
        kind(fuel=0.04, intensity=0.1, **{f"{policy}_after": 0.005}),
        kind(fuel=0.04, **{policy: 0.005}),
    )
    assert moving.payoff(today(moving, "after")) == pytest.approx(fixed.payoff(today(fixed, None)))
    assert fd.Transition("before", "after", rate=0.1) in moving.decisions()
    assert fixed.decisions() == [fd.Stop()]


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("green-dirty", {"returns_to_scale": 1}, "returns_to_scale"),
        ("green-dirty", {"rho_price_fuel": 1}, "rho_price_fuel"),
        ("green-dirty", {"horizon": math.inf, "drift_price": 0.05}, "drift_price"),
        ("green-dirty", {"horizon": math.inf, "r": 0, "drift_price": -0.1}, "finite horizon"),
        ("green-dirty-tariff", {"tariff": -0.01}, "tariff"),
        ("green-dirty-tax", {"intensity": -1}, "intensity"),
        ("green-dirty-certificates", {"horizon": math.inf, "drift_certificate": 0.06}, "drift_certificate"),
        ("green-dirty-certificates", {"rho_fuel_certificate": -0.5}, "rho_fuel_certificate"),
        ("green-dirty-permits", {"rho_price_permit": -0.6}, "positive definite"),
    ],
)
def test_bad_parameters_are_refused(name, params, message):
    with pytest.raises(fd.InputError, match=message):
        CATALOGUE[name](**params)


def test_a_finite_horizon_allows_growth_at_the_discount_rate():
    assert GreenDirty(drift_price=0.05).over_life(0.05) == 20
