"""The deltas and gammas of Figures 3, 6 and 11, and the slips of the spreadsheet.

The true values come from Chebyshev collocation in ln(x + y) and y/(x + y), with the free boundary as an
unknown. Their formulas come from the paper's cells. Neither shares code with the package.
"""

import csv
import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE, adkins_paxson_2016
from problems.adkins_paxson_2016 import SubsidyPQS, slips
from problems.adkins_paxson_2016.recipes import RECIPES

NAMES = ["delta_quantity", "delta_subsidy", "gamma_price", "gamma_quantity", "gamma_subsidy"]
GENERAL = {
    "quantity": 1.1,
    "drift_price": 0.005,
    "drift_quantity": -0.004,
    "drift_subsidy": -0.01,
    "rho_price_quantity": -0.3,
    "rho_price_subsidy": 0.4,
    "rho_quantity_subsidy": 0.2,
}
SOLVABLE = [
    {"sigma_quantity": 0, "sigma_subsidy": 0, "quantity": 1.1},
    {"sigma_quantity": 0, "sigma_price": 0, "quantity": 1.02},
    {"sigma_price": 0, "sigma_subsidy": 0, "quantity": 1.05},
]


def read(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [row | {"params": json.loads(row["params"])} for row in rows]


def key(row):
    return row["source"], row["problem"], row["params"], row["quantity"]


PRINTED = read(Path(adkins_paxson_2016.__file__).with_name("printed.csv"))
TRUE = read(Path(__file__).parents[1] / "data" / "audit_true_derivatives.csv")
DERIVATIVES = [row for row in PRINTED if key(row) in list(map(key, TRUE))]


def model_of(problem="subsidy-pqs", **params):
    return RECIPES[problem, "gamma_price"](**params).problem


def today(model):
    return fd.State({"price": model.price, "subsidy": model.subsidy})


def published(row):
    model = model_of(row["problem"], **row["params"])
    return model.formulas()[row["quantity"]].published(today(model))


def test_each_figure_is_there_in_full():
    assert Counter(row["source"].split()[-1] for row in DERIVATIVES) == {"3": 72, "6": 60, "11": 40}
    for row in DERIVATIVES:
        problem, quantity = row["problem"], row["quantity"]
        assert (problem, quantity) in RECIPES or quantity in CATALOGUE[problem]().quantities()


def test_the_formulas_give_every_print_but_an_unbounded_gamma():
    missed = [row for row in DERIVATIVES if f"{published(row):.4f}" != row["printed"]]
    assert [(row["params"], row["quantity"], row["printed"], published(row)) for row in missed] == [
        ({"subsidy": 0}, "gamma_subsidy", "0.0000", math.inf)
    ]
    assert list(map(published, TRUE)) == pytest.approx([float(row["formula"]) for row in TRUE], rel=1e-6)


@pytest.mark.parametrize("params", [{"subsidy": 0}, {"subsidy": 0.16}, {"price": 0.05}, {"quantity": 1.2}])
def test_the_bars_cover_the_true_values(params):
    rows = [row for row in TRUE if row["params"] == params]
    names = [row["quantity"] for row in rows]
    found = fd.solve(model_of(rows[0]["problem"], **params), rtol=1e-3, quantities=names).quantities
    for name, row in zip(names, rows, strict=True):
        assert found[name].value == pytest.approx(float(row["true"]), abs=found[name].error), name


@pytest.mark.parametrize(
    ("params", "names"),
    [
        (GENERAL | {"subsidy": 0}, NAMES),
        ({"subsidy": 0, "price": 0.8}, NAMES),
        ({"price": 0.8}, NAMES),
        (SOLVABLE[0], ["gamma_price"]),
        (SOLVABLE[1], ["delta_subsidy", "gamma_subsidy"]),
        (SOLVABLE[2], ["delta_quantity", "gamma_quantity"]),
    ],
)
def test_the_bars_cover_the_closed_forms(params, names):
    model = model_of(**params)
    found = fd.solve(model, rtol=1e-3, quantities=names).quantities
    for name in names:
        exact = model.formulas()[name].exact(today(model))
        assert found[name].value == pytest.approx(exact, abs=found[name].error + 1e-12), name


def test_both_pairs_of_states_give_one_slope_in_the_quantity():
    model = model_of(**GENERAL)
    names = ["delta_price", "delta_subsidy", "delta_quantity"]
    found = fd.solve(model, rtol=1e-3, quantities=names).quantities
    weights = np.array([model.price, model.subsidy, -model.quantity])
    values, errors = np.transpose([(found[name].value, found[name].error) for name in names])
    assert abs(weights @ values) <= abs(weights) @ errors


@pytest.mark.parametrize("params", SOLVABLE)
@pytest.mark.parametrize("name", NAMES)
def test_exact_derivatives_are_those_of_the_exact_value(params, name):
    model, (kind, factor), step = model_of(**params), name.split("_"), 1e-5
    near = (model_of(**params | {factor: getattr(model, factor) + k * step}) for k in (-1, 0, 1))
    low, middle, high = (other.formulas()["value"].exact(today(other)) for other in near)
    expected = (high - low) / (2 * step) if kind == "delta" else (high - 2 * middle + low) / step**2
    assert middle > model.payoff(today(model))
    assert model.formulas()[name].exact(today(model)) == pytest.approx(expected, rel=1e-4)


def test_the_exact_derivatives_at_no_subsidy_are_the_true_ones():
    model = model_of(subsidy=0)
    for row in (row for row in TRUE if row["params"] == {"subsidy": 0}):
        exact = model.formulas()[row["quantity"]].exact(today(model))
        assert exact == pytest.approx(float(row["true"]), rel=2e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("params", [{}, *SOLVABLE, SOLVABLE[0] | {"sigma_price": 0}])
def test_the_formulas_take_arrays(params):
    model = model_of(**params)
    x = fd.State({"price": np.array([[0.1], [0.4], [1.0]]), "subsidy": np.array([0.0, 0.1, 1.0])})
    for formula in map(model.formulas().get, NAMES):
        for function in (formula.published, formula.exact):
            if (found := function(x)) is not None:
                assert not np.isnan(found).any()
                assert found[1, 1] == pytest.approx(function(today(model)))


def test_cell_b25_gives_figure_7():
    formulas = {"threshold": slips.figure_7_threshold, "value": slips.figure_7_value}
    rows = [row for row in PRINTED if row["source"].endswith("Figure 7")]
    for row in rows:
        model = SubsidyPQS(**row["params"])
        assert f"{formulas[row['quantity']](model, today(model)):.4f}" == row["printed"]
    assert sum(f"{published(row):.4f}" != row["printed"] for row in rows) == 20


def test_cell_b35_hides_the_correlation_of_price_and_subsidy():
    model = SubsidyPQS(rho_price_subsidy=0.5)
    assert slips.cell_b35_threshold(model, today(model)) == pytest.approx(0.2207, abs=5e-5)
    model = SubsidyPQS(**GENERAL | {"rho_price_subsidy": 0})
    assert slips.cell_b35_threshold(model, today(model)) == pytest.approx(
        model.formulas()["threshold"].published(today(model))
    )
    model = SubsidyPQS(rho_price_subsidy=0.5, sigma_quantity=0)
    assert slips.cell_b35_threshold(model, today(model)) is None
