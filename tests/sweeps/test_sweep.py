import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fdsolve as fd


def test_a_product_of_ranges_matches_the_closed_form(mine, threshold):
    costs, sigmas, seen = [80, 100, 120], np.array([0.2, 0.3]), []
    result = fd.sweep(
        mine(), {"cost": costs, "sigma": sigmas, "price": 10}, progress=lambda *n: seen.append(n)
    )
    found = result.quantities["threshold"]
    assert (abs(found.value - threshold(np.c_[costs], sigmas)) <= found.error).all()
    assert found.error.max() < 1e-2
    assert result.axes == {"cost": (80, 100, 120), "sigma": (0.2, 0.3)}
    assert result.params["price"] == 10
    assert seen == [(done, 6) for done in range(7)]
    table = result.to_pandas()
    assert list(zip(table.cost, table.sigma, strict=True)) == list(itertools.product(costs, sigmas))
    assert result.to_xarray().threshold.sel(cost=120, sigma=0.2) == table.threshold[4]
    assert str(result).startswith("Sweep of Mine over cost (3) × sigma (2): 6 ok\n")


def test_settings_reach_each_solve(mine):
    settings = {"rtol": 1e-2, "method": "penalty", "quantities": ["threshold"]}
    (row,) = fd.sweep(mine, {"cost": [90]}, **settings).to_rows()
    alone = fd.solve(mine(cost=90), **settings).quantities["threshold"]
    assert (row["threshold"], row["threshold_error"]) == (alone.value, alone.error)
    assert "value" not in row


def test_failures_are_recorded_and_stop_nothing(mine):
    result = fd.sweep(mine, {"cost": [-1, 13, 100]})
    assert result.status[0] == "cost is -1: it must be > 0."
    assert "=unlucky, very" in result.status[1]
    assert (result.status[2], result.failed) == ("ok", 2)
    assert np.isnan(result.quantities["value"].value).tolist() == [True, True, False]


def test_a_missed_tolerance_keeps_the_best_estimate(mine, threshold):
    (row,) = fd.sweep(mine, {"cost": [100]}, rtol=1e-11, limits=fd.Limits(nodes=600)).to_rows()
    assert row["status"] != "ok"
    assert abs(row["threshold"] - threshold(100)) <= row["threshold_error"] < 1


@pytest.mark.parametrize("form", [list, iter, pd.DataFrame])
def test_rows_are_crossed_with_ranges(mine, form):
    cases = form([{"name": "a", "cost": 90}, {"name": "b", "price": 10}])
    table = fd.sweep(mine(cost=110), {"sigma": [0.2, 0.3]}, cases=cases).to_pandas()
    assert table[["name", "cost", "price", "sigma"]].values.tolist() == [
        ["a", 90, 20, 0.2],
        ["a", 90, 20, 0.3],
        ["b", 110, 10, 0.2],
        ["b", 110, 10, 0.3],
    ]


def test_a_plain_class_is_built_anew_for_each_case():
    class Annuity(fd.Problem):
        def __init__(self, monthly=1.0):
            self.monthly, self.yearly = monthly, 12 * monthly

        def operator(self):
            return fd.Operator({"x": fd.GBM(start=1, drift=0, sigma=0.1)}, discount=0.1)

        def flow(self, x):
            return self.yearly

    assert fd.sweep(Annuity(), {"monthly": [1, 2]}).quantities["value"].value == pytest.approx([120, 240])


@dataclass(frozen=True, kw_only=True)
class Shapes(fd.Problem):
    shape: str
    value: float = 1.0

    def operator(self):
        return fd.Operator({"x": fd.GBM(start=1, drift=0, sigma=0.2)}, discount=0.05)

    def payoff(self, x):
        return {"straddle": abs(x.x - 1), "call": x.x - 1, "never": -1 / (1 + x.x)}[self.shape]


@pytest.mark.parametrize("out", ["s.csv", "s.h5"])
def test_missing_and_infinite_thresholds_and_a_parameter_named_like_a_result(out):
    fd.sweep(Shapes, {"shape": ["straddle", "call", "never"], "value": [2.0]}, out=out)
    table = fd.load_sweep(out).to_pandas()
    assert list(table.status) == ["ok"] * 3
    assert math.isnan(table.threshold[0]) and 1 < table.threshold[1] < 3 and table.threshold[2] == math.inf
    assert list(table.value_parameter) == [2, 2, 2] and table.value[2] == pytest.approx(0)


def test_any_executor_gives_the_same_rows(mine):
    ranges = {"cost": [90, 90, 100], "grades": [[1], [1, 2]], "kind": ["deep"]}
    with ThreadPoolExecutor(3) as executor:
        assert fd.sweep(mine, ranges, executor=executor).to_rows() == fd.sweep(mine, ranges).to_rows()


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({"cots": [1]}, {}, "Did you mean 'cost'"),
        ({"cost": []}, {}, "cost has no values"),
        ({"cost": [1, 2], "sigma": -1}, {}, "sigma is -1"),
        ({"cost": [1]}, {"rtol": -1}, "rtol"),
        ({"cost": [1]}, {"method": "sor"}, "method"),
        ({"cost": [1]}, {"limits": 5}, "limits"),
        ({"cost": [1]}, {"quantities": ["treshold"]}, "Did you mean 'threshold'"),
        ({"cost": [1]}, {"cases": [{"cost": 2}]}, "both a range and a column"),
        ({"cost": [1]}, {"cases": "absent.csv"}, "Cannot read"),
        ({"cost": [1]}, {"cases": [1, 2]}, "cases must be"),
        ({"cost": [1]}, {"cases": "old.csv"}, "would replace the cases"),
        ({"cost": [1]}, {"executor": 4}, "executor"),
        ({"cost": [1]}, {"workers": 0}, "workers"),
        ({"cost": [1]}, {"workers": 1, "scheduler": ""}, "only one"),
        ({"cost": [1]}, {"scheduler": ""}, "address"),
        ({"cost": [1]}, {"resume": True}, "lacks old.csv.json"),
        ("cases.csv", {}, "cases="),
        ({"cost": range(10**6), "price": range(10**6)}, {}, "1,000,000,000,000 cases.*max_cases"),
        ({"cost": range(10**30)}, {}, "fewer"),
        ({"cost": itertools.count(1)}, {"max_cases": 10}, "limit of 10"),
        ({"cost": [1, 2]}, {"cases": [{"price": 1}] * 2, "max_cases": 3}, "4 cases"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(mine, ranges, options, message):
    Path("old.csv").write_text("earlier results")
    with pytest.raises(fd.InputError, match=message):
        fd.sweep(mine, ranges, out="old.csv", **options)
    assert {path.name: path.read_text() for path in Path().glob("*old*")} == {"old.csv": "earlier results"}


@pytest.mark.parametrize("out", ["nowhere/s.csv", "s.txt"])
def test_the_output_is_checked_before_any_case(mine, calls, out):
    with pytest.raises(fd.InputError, match=out):
        fd.sweep(mine, {"cost": [90]}, out=out)
    assert calls() == []


@pytest.mark.parametrize(
    "indexed",
    [
        lambda table: table.set_index("cost"),
        lambda table: table.set_index(["cost", "sigma"]),
        lambda table: table.set_index("cost", drop=False),
        lambda table: table.set_axis([7, 3]),
    ],
)
def test_a_tables_index_sets_a_parameter_as_a_column_does(mine, threshold, indexed):
    cases = indexed(pd.DataFrame({"cost": [90, 110], "sigma": [0.2, 0.3]}))
    before = cases.copy()
    table = fd.sweep(mine, cases=cases).to_pandas()
    assert list(table.columns[:3]) == ["cost", "sigma", "price"] and cases.equals(before)
    assert list(table.threshold) == pytest.approx([threshold(90, 0.2), threshold(110, 0.3)], rel=1e-4)


def test_another_index_labels_the_rows_unless_it_is_in_doubt(mine, caplog):
    cases = pd.DataFrame({"cost": [90, 110]}, index=["north", "south"])
    assert list(fd.sweep(mine, cases=cases).to_pandas()["index"]) == ["north", "south"]
    cases.index = pd.Index([0.2, 0.3], name="volatility")
    assert list(fd.sweep(mine, cases=cases).to_pandas().volatility) == ["0.2", "0.3"]
    assert "'volatility' in cases is no parameter" in caplog.text
    for doubtful, message in [
        (cases.rename_axis("sigam"), "Did you mean 'sigma'"),
        (cases.rename_axis("cost"), "as its index and as a column"),
        (pd.concat([cases, cases], axis=1), "'cost' twice"),
    ]:
        with pytest.raises(fd.InputError, match=message):
            fd.sweep(mine, cases=doubtful)


def test_a_gap_in_a_nullable_column_means_the_default(mine):
    cases = pd.DataFrame({"cost": [90, None], "name": [None, "b"]}).convert_dtypes()
    assert [(row["name"], row["cost"]) for row in fd.sweep(mine, cases=cases).to_rows()] == [
        ("", 90),
        ("b", 100),
    ]
