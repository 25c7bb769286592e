"""The catalogue's PDEs against figures computed independently of this code."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE

DATA = Path(__file__).parents[1] / "data"
CASES = [
    case
    for name in ("exact_values", "aid_2012_solutions", "dirty_option_solutions")
    for case in json.loads((DATA / f"{name}.json").read_text())
]

# At electricity prices of 40 to 80 EUR/MWh, the fuel prices below and above which to invest; good to 0.3.
EDGES = [
    ("green-dirty", {}, [[25.7], [34.4], [43.1], [51.7, 71.9], [60.1, 76.6]]),
    ("green-dirty-tariff", {"tariff": 0.01}, [[25.7], [34.4], [43.0, 57.4], [51.5, 64.2], [59.7, 72.2]]),
    ("green-dirty-tariff", {}, [[25.7], [34.4, 49.7], [42.9, 54.2], [51.2, 62.2], [59.4, 70.6]]),
    ("green-dirty-tax", {}, [[15.5], [24.4], [33.3], [42.0, 59.5], [50.5, 65.3]]),
    ("green-dirty-tax", {"tax": 0.015}, [[9.9], [19.1], [28.1], [36.9, 53.8], [45.5, 59.9]]),
]


def tiered(cases):
    """Each model's first case is in the default tier."""
    seen = set()
    for case in cases:
        marks = [pytest.mark.slow] * (case["problem"] in seen)
        seen.add(case["problem"])
        yield pytest.param(case, id=case["problem"], marks=marks)


@pytest.mark.parametrize("case", list(tiered(CASES)))
def test_a_reference_case(case):
    params = {name: math.inf if value == "inf" else value for name, value in case["params"].items()}
    problem = CATALOGUE[case["problem"]](**params)
    rtol = case.get("rtol", 1e-4 if len(problem.operator().states) == 1 else 1e-3)
    atol = case.get("atol", 1e-9)
    found = fd.solve(problem, rtol=rtol, atol=atol, quantities=list(case["expect"])).quantities
    for name, expected in case["expect"].items():
        assert found[name].value == pytest.approx(float(expected), rel=rtol, abs=atol), name


@pytest.mark.parametrize(("name", "params", "table"), EDGES)
def test_the_edges_of_the_green_and_dirty_regions(name, params, table):
    prices = np.array([0.04, 0.05, 0.06, 0.07, 0.08])
    points = {"price": prices[:, None], "fuel": [0.01, 0.03, 0.05, 0.07]}
    solution = fd.solve(CATALOGUE[name](**params), points=points)
    for price, edges in zip(prices, table, strict=True):
        ends = [1000 * end.value for interval in solution.intervals("fuel", price=price) for end in interval]
        assert ends == pytest.approx([0, *edges, *[math.inf] * (len(edges) - 1)], abs=0.5), price


def test_one_solve_gives_the_boundary_of_figure_6_of_adkins_and_paxson():
    prices = np.linspace(0.05, 0.5, 10)
    true = [
        0.632975,
        0.570678,
        0.509992,
        0.451069,
        0.394013,
        0.338882,
        0.285695,
        0.234439,
        0.185072,
        0.137526,
    ]
    solution = fd.solve(CATALOGUE["subsidy-pqs"](), points={"price": prices})
    found = [solution.intervals("subsidy", price=price)[0][0].value for price in prices]
    assert found == pytest.approx(true, rel=3e-3)
