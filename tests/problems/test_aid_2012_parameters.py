"""What the models refuse, and the range over which their functions stay finite."""

import math

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE
from problems.aid_2012 import MODELS, Abel


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("mcdonald-siegel", {"drift_project": 0.04}, "drift_project"),
        ("mcdonald-siegel", {"sigma_project": 0}, "no volatility"),
        ("mcdonald-siegel", {"sigma_cost": 0.2, "rho_project_cost": 1}, "no volatility"),
        ("abel", {"sigma": 0.174}, "future investment"),
        ("abel", {"drift": 0.2}, "installed capital"),
        ("abel", {"labour_share": 1}, "labour_share"),
        ("abel", {"adjustment_power": 1}, "adjustment_power"),
        ("time-to-build", {"drift": 0.02}, "drift"),
        ("time-to-build", {"max_rate": 0}, "max_rate"),
        ("entry-exit", {"exit_cost": -1}, "cycle"),
        ("entry-exit", {"drift": 0.03}, "drift"),
        ("entry-exit", {"lag": -1}, "lag"),
        ("capacity-lag", {"lag": 33}, "shortage_cost"),
        ("capacity-lag", {"fixed_cost": 0}, "fixed_cost"),
        ("oligopoly", {"firms": 0}, "firms"),
        ("oligopoly", {"elasticity": 1}, "elasticity"),
        ("oligopoly", {"drift": 0.05}, "drift"),
        ("duopoly", {"price_alone": 1}, "price_alone"),
        ("duopoly", {"r": 0.01}, "drift"),
        ("spread-plant", {"life": math.inf, "drift_price": 0.1}, "drift_price"),
        ("spread-plant", {"rho_price_fuel": 0.9, "rho_price_carbon": 0.9}, "rho_fuel_carbon"),
    ],
)
def test_bad_parameters_are_refused(name, params, message):
    with pytest.raises(fd.InputError, match=message):
        CATALOGUE[name](**params)


@pytest.mark.parametrize(
    "model",
    [kind() for kind in MODELS] + [Abel(labour_share=0.95, sigma=0.005)],
    ids=lambda model: type(model).__name__,
)
def test_flows_are_finite_at_extreme_states(model):
    names = list(model.operator().states)
    axes = np.meshgrid(*[[1e-30, 1.0, 1e30]] * len(names), sparse=True)
    x = fd.State(dict(zip(names, axes, strict=True)), mode="active", control=1.0)
    assert np.isfinite(model.flow(x)).all()
