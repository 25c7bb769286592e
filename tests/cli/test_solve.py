import math

import pytest

import fdsolve as fd
from fdsolve.output import WriteError


def exact_mine(cost, drift):
    slope = drift / 0.25**2 - 0.5
    beta = -slope + math.sqrt(slope**2 + 2 * 0.06 / 0.25**2)
    threshold = beta / (beta - 1) * cost / 6
    return {"value": (6 * threshold - cost) * (20 / threshold) ** beta, "threshold": threshold}


def test_json_holds_the_closed_form_with_words_among_the_options(fdsolve):
    run = fdsolve("solve", "--json", "mine.py:Mine", "drift=-1%", "--rtol", "1e-6", "cost=90")
    assert run.status == 0
    assert list(run.json) == ["problem", "params", "quantities"]
    assert run.json["params"] == {"price": 20, "cost": 90, "drift": -0.01}
    for name, truth in exact_mine(90, -0.01).items():
        found = run.json["quantities"][name]
        assert abs(found["value"] - truth) <= found["error"] <= 1.001e-6 * truth


def test_infinity_is_text_in_json(fdsolve):
    assert fdsolve("solve", "american-option", "horizon=inf", "--json").json["params"]["horizon"] == "inf"


def test_text_shows_the_error_bars(fdsolve):
    name, value, sign, error, *_ = fdsolve("solve", "mine.py:Mine").out.splitlines()[1].split()
    assert (name, sign) == ("value", "±")
    assert abs(float(value) - exact_mine(100, 0.02)["value"]) <= float(error)


def test_text_shows_the_intervals_where_there_is_no_single_threshold(fdsolve, folder):
    source = (folder / "mine.py").read_text()
    (folder / "mine.py").write_text(source.replace("6 * x.price - self.cost", "abs(6 * x.price - self.cost)"))
    lower, upper = fdsolve("solve", "mine.py:Mine").out.splitlines()[2:]
    assert "from 0 to" in lower and "to inf" in upper


def test_text_shows_the_value_at_a_scenarios_points(fdsolve, folder):
    (folder / "s.toml").write_text('model = "mine.py:Mine"\npoints = { price = [10, 200] }')
    last = fdsolve("solve", "s.toml").out.splitlines()[-1].split()
    assert (float(last[1]), last[-1]) == (pytest.approx(1100), "price=200")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--quantities", "threshold,value"], {"quantities": ["threshold", "value"]}),
        (["--quantities", "threshold", "--quantities=value"], {"quantities": ["threshold", "value"]}),
        (["--atol", "0.5", "--method", "PSOR"], {"atol": 0.5, "method": "psor"}),
        (["--atol", "value=1,threshold=2", "--threads", "1"], {"atol": {"value": 1, "threshold": 2}}),
    ],
)
def test_options_reach_the_saved_file(fdsolve, options, expected):
    assert fdsolve("solve", "mine.py:Mine", "--out", "m.h5", *options).status == 0
    settings = fd.load("m.h5").settings
    assert {name: settings[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cots=1"], "Did you mean 'cost'"),
        (["cost=-1"], "cost is -1"),
        (["price=nan"], "price is nan"),
        (["cost=1", "cost=2"], "twice"),
        (["drift=0.5"], "finite value"),
        (["rtol=1e-3"], "write --rtol 1e-3"),
        (["--rtol", "-1"], "rtol is -1"),
        (["--rtol", "tight"], "rtol must be a number"),
        (["--atol", "1", "--atol", "value=2"], "--atol takes one number"),
        (["--method", "psr"], "Did you mean 'psor'"),
        (["--quantities", "treshold"], "Did you mean 'threshold'"),
        (["--quantities", ""], "one or more names"),
        (["--limit", "wrk=1"], "Did you mean 'work'"),
        (["--threads", "1.5"], "whole number"),
        (["--cost", "1"], "--cost"),
    ],
)
def test_bad_input_exits_with_2(fdsolve, arguments, message):
    fdsolve("solve", "mine.py:Mine", *arguments).refused(message)


@pytest.mark.parametrize(
    ("option", "path"),
    [("--out", "no/m.h5"), ("--out", "."), ("--out", "mine.py"), ("--plot", "no/m.png"), ("--plot", "m.doc")],
)
def test_output_paths_are_checked_before_solving(fdsolve, monkeypatch, option, path):
    monkeypatch.setattr("fdsolve.driver.solve.solve", lambda *_, **__: pytest.fail("it began to solve"))
    fdsolve("solve", "mine.py:Mine", option, path).refused(path)


def test_a_missed_tolerance_gives_the_best_result_and_exits_with_1(fdsolve):
    options = ["--rtol", "1e-9", "--limit", "work=1e6", "--out", "best.h5", "--json"]
    run = fdsolve("solve", "american-option", *options)
    value = run.json["quantities"]["value"]
    assert run.status == 1
    assert "tolerance" in run.err and "--limit work=" in run.err
    assert value["error"] > 1e-9 * value["value"]
    assert fd.load("best.h5").quantities["value"].value == value["value"]


def test_limits_that_allow_no_result_exit_with_1(fdsolve):
    run = fdsolve("solve", "mine.py:Mine", "--limit", "nodes=5")
    assert (run.status, run.out) == (1, "")
    assert "nodes" in run.err


def test_a_failed_save_still_prints_the_numbers(fdsolve, monkeypatch):
    def full(*_):
        raise WriteError("the disk is full")

    monkeypatch.setattr(fd.Solution, "save", full)
    run = fdsolve("solve", "mine.py:Mine", "--out", "m.h5", "--json")
    assert (run.status, run.err) == (2, "Error: the disk is full\n")
    assert "value" in run.json["quantities"]
