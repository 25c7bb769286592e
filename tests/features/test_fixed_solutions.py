"""A solution is fixed once it is returned, whatever happens to its model.

The truths are those of a perpetual put, whose strike is 90 at the solve and 110 afterwards.
"""

import abc
import collections
import dataclasses
import functools
import logging
import os
import pickle
import threading
import types
import typing

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import interp1d

import fdsolve as fd

STRIKE = 90.0
POWER = -2.5  # -2r / sigma²


def put_value(spot, strike=90.0):
    level = strike * POWER / (POWER - 1)
    return np.where(
        spot < level, strike - spot, (strike - level) * (np.maximum(spot, level) / level) ** POWER
    )


class Put(fd.Problem):
    def operator(self):
        return fd.Operator({"s": fd.GBM(start=100.0, drift=0.05, sigma=0.2)}, discount=0.05)

    def payoff(self, x):
        return self.strike() - x.s

    def quantities(self):
        return {
            "gain": fd.Field(lambda x: self.strike() - x.s),
            "later": fd.ValueOf(at={"s": 80.0}, on_demand=True),
        }


def put_on(strike):
    return type("Mine", (Put,), {"strike": lambda self: strike()})()


def on_the_instance():
    put = Put()
    put.level, put.strike = 90.0, lambda: put.level
    return put, lambda: setattr(put, "level", 110.0)


def on_a_base_class():
    class Base(Put, abc.ABC, name="base"):
        level = 90.0

        def strike(self):
            return Base.level

    class Derived(Base):
        @property
        def twice(self):
            return 2 * super().strike()

        def strike(self):
            return self.twice / 2

    return Derived(), lambda: setattr(Base, "level", 110.0)


def in_a_global():
    return put_on(lambda: STRIKE), lambda: globals().update(STRIKE=110.0)


def in_a_closure():
    level = 90.0

    def change():
        nonlocal level
        level = 110.0

    return put_on(lambda: level), change


def in_a_module():
    config = types.ModuleType("my_settings")
    config.level = 90.0
    return put_on(lambda: config.level), lambda: setattr(config, "level", 110.0)


def in_a_container(make):
    def case():
        table = make([90.0])
        return put_on(lambda: table[0]), lambda: table.__setitem__(0, 110.0)

    case.__name__ = f"in_{make.__name__}"
    return case


def mapping(values):
    return dict(enumerate(values))


def in_a_data_frame():
    table = pd.DataFrame({"level": [90.0]})
    return put_on(lambda: table["level"].iloc[0]), lambda: table.iloc.__setitem__((0, 0), 110.0)


def in_an_interpolator():
    table = interp1d([0, 1], np.array([90.0, 90.0]), "nearest")
    return put_on(functools.partial(lambda f, at: float(f(at)), table, at=0)), lambda: table._y.fill(110.0)


def behind_keys_slots_and_a_lock():
    @dataclasses.dataclass(frozen=True)
    class Key:
        name: str

    @dataclasses.dataclass(slots=True)
    class Terms:
        level: float
        lock: typing.Any

    terms = Terms(90.0, threading.Lock())
    book = types.SimpleNamespace(pages={Key("put"): collections.namedtuple("Page", "terms")(terms)})
    return put_on(lambda: book.pages[Key("put")].terms.level), lambda: setattr(terms, "level", 110.0)


CASES = [on_the_instance, on_a_base_class, in_a_global, in_a_closure, in_a_module, in_a_data_frame]
CASES += [in_an_interpolator, behind_keys_slots_and_a_lock]
CASES += map(in_a_container, [list, np.array, mapping, pd.Series, collections.deque])


@pytest.fixture(autouse=True)
def _first_strike():
    yield
    globals()["STRIKE"] = 90.0


@pytest.mark.parametrize("case", CASES)
def test_a_change_reaches_nothing(case, solve, holds, tmp_path):
    problem, change = case()
    solution = solve(problem)
    today = solution.grid["s"]  # the arrays are half made
    change()
    spots = np.array([50.0, 100.0])
    holds(solution.at(s=spots), put_value(spots))
    holds(solution.quantities["later"], float(put_value(80.0)))
    assert solution.payoff == pytest.approx(90 - today) and solution.fields["gain"] == pytest.approx(
        90 - today
    )
    solution.save(tmp_path / "put.h5")
    for kept in (solution, fd.load(tmp_path / "put.h5"), pickle.loads(pickle.dumps(solution))):
        assert kept.value == pytest.approx(put_value(today), abs=0.02)
    holds(solve(problem).at(), float(put_value(100.0, 110)))


def test_a_loop_in_a_script(holds):
    script = """
class Mine(Put):
    def strike(self):
        return K
solutions = []
for K in (80, 90, 110):
    solutions.append(fd.solve(Mine()))
"""
    exec(script, space := {"Put": Put, "fd": fd, "__name__": "__main__"})
    for _ in range(2):
        for strike, solution in zip((80, 90, 110), space["solutions"], strict=True):
            holds(solution.at(s=70), float(put_value(70, strike)))
        del space["solutions"][0], space["K"]
        space["solutions"].insert(0, fd.solve(put_on(lambda: 80)))
        space["K"] = 1


def test_an_upstream_stage(declare, solve, holds):
    put, change = on_the_instance()
    half = declare(
        put.operator().states,
        0.05,
        horizon=0,
        upstream={"put": put},
        terminal=lambda x: x.upstream["put"] / 2,
    )
    solution = solve(half)
    earlier = solution.upstream["put"]
    change()
    holds(earlier.at(s=80), float(put_value(80)))
    assert earlier.params["level"] == 90 and earlier.payoff == pytest.approx(90 - earlier.grid["s"])


def test_the_history(solve):
    problem, change = in_a_closure()
    problem.horizon = 1.0
    solution = solve(problem)
    change()
    (curve,) = solution.boundary_history
    assert curve["s"].min() > 70 and curve["s"].max() <= 90


def test_simulation_takes_only_the_model_that_was_solved(solve):
    problem, change = on_a_base_class()
    solution = solve(problem)
    change()
    with pytest.raises(fd.InputError, match="another problem"):
        fd.timing(problem, [1], solution=solution)
    type(problem).__base__.level = 90.0
    ever = fd.timing(problem, [1], solution=solution).ever
    assert ever.value == pytest.approx((100 / (90 * POWER / (POWER - 1))) ** -1.5, abs=1e-3)


def test_parameters_and_settings_are_copies(solve, tmp_path):
    put = put_on(lambda: 90.0)
    put.table, put.nested = np.array([1.0, 2.0]), {"rates": [1, 2]}
    points, grid, atol = np.array([95.0]), np.linspace(10, 900, 201), {"value": 0.5}
    solution = solve(put, points={"s": points}, grid={"s": grid}, atol=atol)
    params, settings = solution.params, solution.settings
    for array in (put.table, points, grid, params["table"], settings["points"]["s"], settings["grid"]["s"]):
        array += 1
    for container in (put.nested["rates"], params["nested"]["rates"], atol, settings["quantities"]):
        container.clear()
    solution.save(tmp_path / "put.h5")
    for kept in (solution, fd.load(tmp_path / "put.h5")):
        params, settings = kept.params, kept.settings
        assert list(params["table"]) == params["nested"]["rates"] == [1, 2]
        assert (settings["points"]["s"][0], settings["grid"]["s"][0], settings["atol"]) == (
            95,
            10,
            {"value": 0.5},
        )
        assert "value" in settings["quantities"]


def test_a_hidden_change_is_refused_until_it_is_undone(solve, holds, monkeypatch):
    monkeypatch.setenv("STRIKE", "90")
    solution = solve(put_on(lambda: float(os.environ["STRIKE"])))
    monkeypatch.setenv("STRIKE", "110")
    for use in (solution.at, lambda: solution.value, lambda: solution.quantities["later"]):
        with pytest.raises(fd.InputError, match="has changed.*solve again"):
            use()
    monkeypatch.setenv("STRIKE", "90")
    holds(solution.at(), float(put_value(100.0)))


def test_a_hidden_change_of_a_constant_is_refused(solve, tmp_path):
    class Mine(Put):
        def strike(self):
            return 90.0

        def operator(self):
            share = fd.GBM(start=100.0, drift=0.05, sigma=float((tmp_path / "sigma").read_text()))
            return fd.Operator({"s": share}, discount=0.05)

    (tmp_path / "sigma").write_text("0.2")
    solution = solve(Mine())
    (tmp_path / "sigma").write_text("0.3")
    with pytest.raises(fd.InputError, match="has changed"):
        solution.quantities["later"]


def test_an_array_too_large_to_copy(solve, monkeypatch):
    monkeypatch.setattr("fdsolve.tuning.FIXED.largest_copy", 100)
    put = put_on(lambda: 90.0)
    put.table = np.zeros(1000)
    solution = solve(put)
    assert not solution.params["table"].flags.writeable
    put.table[617] = 1
    for use in (solution.at, lambda: solution.params):
        with pytest.raises(fd.InputError, match="has changed"):
            use()


def test_counters_and_caches_work_as_usual(solve, holds):
    calls, cache = [], {}

    def strike():
        calls.append(1)
        return cache.setdefault("strike", 90.0)

    solution = solve(put_on(strike))
    assert calls and cache == {"strike": 90}
    for _ in range(3):
        holds(solution.at(s=50), 40)


def test_only_a_change_costs_a_solve_and_only_once(solve, caplog):
    problem, change = in_a_closure()
    solution = solve(problem)
    with caplog.at_level(logging.INFO, "fdsolve"):
        pickle.dumps(solution), solution.at(), solution.quantities["later"]
        assert "has changed" not in caplog.text
        change()
        solution.at(), solution.at()
    assert caplog.text.count("has changed") == 1
