"""The closed forms against figures computed independently of this code."""

import csv
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE

DATA = Path(__file__).parents[1] / "data"
EXACT = json.loads((DATA / "exact_values.json").read_text())
PUBLISHED = list(csv.DictReader((DATA / "published_values.csv").read_text().splitlines()))


def build(name, params):
    model = CATALOGUE[name](**{key: math.inf if value == "inf" else value for key, value in params.items()})
    return model, {state: process.start for state, process in model.operator().states.items()}


@pytest.mark.parametrize("case", EXACT, ids=lambda case: case["problem"])
def test_exact_formulas(case):
    model, today = build(case["problem"], case["params"])
    formulas = model.formulas()
    assert set(formulas) <= {"value", *model.quantities()}
    for name, expected in case["expect"].items():
        assert formulas[name].exact(fd.State(today)) == pytest.approx(float(expected), rel=2e-6, abs=1e-9), (
            name
        )


@pytest.mark.parametrize("name", sorted({row["problem"] for row in PUBLISHED}))
def test_published_formulas(name):
    for row in (row for row in PUBLISHED if row["problem"] == name):
        model, today = build(name, json.loads(row["params"]))
        found = model.formulas()[row["quantity"]].published(fd.State(today))
        assert found == pytest.approx(float(row["formula"]), rel=1e-6), row


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", EXACT, ids=lambda case: case["problem"])
def test_formulas_take_arrays_of_states(case):
    model, today = build(case["problem"], case["params"])
    axes = np.ix_(*(start * np.array([0.0, 1.0, 2.5]) for start in today.values()))
    shape = np.broadcast(*axes).shape
    formulas = model.formulas()
    for name in {"value", "threshold"} & set(formulas):
        for function in filter(None, (formulas[name].published, formulas[name].exact)):
            if (found := function(fd.State(dict(zip(today, axes, strict=True))))) is not None:
                assert not np.isnan(found).any()
                middle = np.broadcast_to(found, shape)[(1,) * len(shape)]
                assert middle == pytest.approx(function(fd.State(today)))


def test_the_catalogue_loads_no_special_functions():
    code = "import sys, problems; print(sorted({'scipy', 'mpmath', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_no_closed_form_reaches_a_solver():
    """`fd.solve` is imported on first use, which the check of imports cannot see."""
    code = """
import sys, fdsolve as fd, problems
for model in problems.CATALOGUE.values():
    x = fd.State({name: process.start for name, process in model().operator().states.items()})
    for formula in model().formulas().values():
        for function in filter(None, (formula.published, formula.exact)):
            function(x)
print([name for name in sys.modules if name.startswith(("fdsolve.driver", "fdsolve.solvers"))])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
