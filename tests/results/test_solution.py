"""The arrays, boundaries and policy of a solution, against closed forms and its own readings."""

import copy
import math
import pickle
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE


@cache
def solved(name):
    return fd.solve(CATALOGUE[name]())


def power(variance, income, cost_income):
    """The exponent of a perpetual option to swap assets that yield these incomes."""
    middle = 0.5 - (cost_income - income) / variance
    return middle + math.sqrt(middle**2 + 2 * cost_income / variance)


@dataclass(frozen=True, kw_only=True)
class Exchange(fd.Problem):
    """Swap q for p, whose correlation shears the engine's grid. A third state may be a bystander."""

    bystander: bool = False

    def operator(self):
        states = {"p": fd.GBM(start=1, drift=0.02, sigma=0.2), "q": fd.GBM(start=1, drift=0.0, sigma=0.1)}
        if self.bystander:
            states["s"] = fd.ABM(start=0, drift=0, sigma=1)
        return fd.Operator(states, discount=0.06, correlation={("p", "q"): 0.7})

    def payoff(self, x):
        return x.p - x.q


BETA = power(0.2**2 + 0.1**2 - 2 * 0.7 * 0.2 * 0.1, 0.04, 0.06)
RATIO = BETA / (BETA - 1)


@dataclass(frozen=True, kw_only=True)
class Named(fd.Problem):
    state: str = "price"
    note: Any = None

    def operator(self):
        return fd.Operator({self.state: fd.GBM(start=1, drift=0.02, sigma=0.2)}, discount=0.06)

    def payoff(self, x):
        return getattr(x, self.state) - 1

    def quantities(self):
        return {"<b>cost</b>": 1.0, "slope": fd.Derivative(self.state, on_demand=True)}


def test_arrays_of_a_sheared_grid_are_in_the_users_states():
    solution = fd.solve(Exchange())
    p, q = np.meshgrid(*solution.grid.values(), indexing="ij")
    exact = np.where(p < RATIO * q, q * (RATIO - 1) * (p / q / RATIO) ** BETA, p - q)
    near, some = np.hypot(np.log(p), np.log(q)) < 0.2, np.s_[::7, ::7]
    assert solution.value[near] == pytest.approx(exact[near], rel=2e-3)
    read = solution.at(p=p[some], q=q[some])
    assert np.mean(np.abs(solution.value[some] - read.value) <= read.error) > 0.99
    assert np.array_equal(solution.payoff, p - q) and (solution.value >= p - q).all()
    assert np.array_equal(solution.value[solution.exercise], solution.payoff[solution.exercise])
    clear = np.abs(p / q / RATIO - 1) > 0.02
    assert np.array_equal(solution.exercise[clear], (p > RATIO * q)[clear])


def test_a_curve_lies_between_the_nodes_along_its_whole_length():
    solution = fd.solve(Exchange())
    (piece,) = solution.boundary
    assert piece["p"] / piece["q"] == pytest.approx(RATIO, rel=0.015)
    for end in (0, -1):
        assert any(
            np.isclose(piece[name][end], levels[[0, -1]]).any() for name, levels in solution.grid.items()
        )


def test_a_surface_is_found_in_three_dimensions():
    (piece,) = fd.solve(Exchange(bystander=True), grid=33).boundary
    assert np.abs(piece["p"] / piece["q"] / RATIO - 1).mean() < 0.02
    assert set(piece.triangles.ravel()) == set(range(len(piece["s"]))) and np.ptp(piece["s"]) > 5


def test_the_grid_spans_exactly_the_trusted_domain():
    solution = solved("no-subsidy")
    levels = solution.grid["price"]
    read = solution.at(price=levels)
    assert (np.abs(solution.value - read.value) <= read.error + 1e-12 * read.value).all()
    for beyond in (0.99 * levels[0], 1.01 * levels[-1]):
        with pytest.raises(fd.InputError, match="trusted"):
            solution.at(price=beyond)


def test_mask_and_boundary_follow_the_intervals_of_a_split_region():
    solution = solved("duopoly")
    (a, b), (c, _) = [(lower.value, upper.value) for lower, upper in solution.intervals()]
    demand = solution.grid["demand"]
    assert np.array_equal(solution.exercise, (demand >= a) & (demand <= b) | (demand >= c))
    assert [piece["demand"].item() for piece in solution.boundary] == [a, b, c]


def test_both_parts_of_the_green_or_dirty_region_come_with_their_mix():
    solution = solved("green-dirty")
    price, fuel = np.meshgrid(*solution.grid.values(), indexing="ij")
    share = solution.fields["green_capacity"] / (10000 / 1600)
    assert len(solution.boundary) == 2
    assert share[solution.exercise & (fuel > price)] == pytest.approx(1)
    assert share[solution.exercise & (fuel < 0.7 * price)].max() < 0.01


def test_the_history_gives_the_thresholds_of_shorter_options():
    (curve,) = solved("american-option").boundary_history
    for t in (0.0, 0.3, 0.6, 0.9):
        later = fd.solve(CATALOGUE["american-option"](horizon=1 - t)).quantities["threshold"]
        assert np.interp(t, curve["t"], curve["price"]) == pytest.approx(later.value, rel=5e-3)
    assert solved("no-subsidy").boundary_history == ()


def test_a_history_in_two_dimensions_is_dated_and_closes_in_on_the_strike():
    pieces = solved("american-heston").boundary_history
    dates = [piece["t"][0] for piece in pieces]
    assert dates[0] == 0 and dates == sorted(dates) and dates[-1] > 0.2
    assert (
        pieces[0]["price"].mean() < pieces[len(pieces) // 2]["price"].mean() < pieces[-1]["price"].mean() < 10
    )


def test_each_mode_has_its_own_policy():
    solution = solved("entry-exit")
    idle, active = solution.modes["idle"], solution.modes["active"]
    price, entry, leave = solution.grid["price"], idle.boundary[0]["price"], active.boundary[0]["price"]
    assert leave < entry and solution.value is idle.value
    assert np.array_equal(idle.policy.regions["active"], price >= entry)
    assert np.array_equal(active.policy.regions["idle"], price <= leave)
    with pytest.raises(fd.InputError, match="Did you mean 'active'"):
        solution.modes["activ"]


def test_targets_exist_only_where_there_is_an_impulse():
    solution = solved("capacity-lag")
    targets = solution.policy.targets["excess"]
    assert np.array_equal(np.isfinite(targets), solution.exercise)
    assert targets[solution.exercise] == pytest.approx(solution.quantities["target"].value, rel=1e-3)


def test_a_control_takes_only_its_declared_values_and_an_edge_is_no_boundary():
    solution = fd.solve(CATALOGUE["time-to-build"](), quantities=["value"], rtol=1e-2)
    policy = solution.policy
    assert set(policy.control.ravel()) == {0.0, 1.0} and not solution.exercise.any()
    assert (policy.control[policy.regions[1.0]] == 1).all()
    assert len(solution.boundary) == 1


def test_an_upstream_stage_is_a_solution_that_offers_its_value_only():
    solution = solved("duopoly")
    follower = solution.upstream["follower"]
    assert follower.quantities["value"].value == pytest.approx(solution.quantities["follower_value"].value)
    assert follower.boundary[0]["demand"] == pytest.approx(
        solution.quantities["follower_threshold"].value, rel=1e-4
    )
    with pytest.raises(fd.InputError, match="upstream stage"):
        follower.quantities["threshold"]


def test_a_cost_is_never_above_that_of_stopping():
    class Repair(fd.Problem):
        minimise = True

        def operator(self):
            return fd.Operator({"wear": fd.OU(start=0, mean=1, speed=0.5, sigma=1)}, discount=0.06)

        def flow(self, x):
            return x.wear**2

        def payoff(self, x):
            return 20.0

    solution = fd.solve(Repair())
    assert solution.value.max() == 20 and 0 < solution.value.min() < 18
    assert copy.deepcopy(solution).at().value == pytest.approx(solution.at().value)


def test_arrays_cannot_be_changed_by_accident():
    with pytest.raises(ValueError, match="read-only"):
        solved("no-subsidy").value[0] = 1.0


def test_the_text_forms_are_short_and_escaped():
    solution = fd.solve(Named())
    assert str(solution).splitlines()[0] == "Solution of Named at price=1"
    assert str(solution.quantities["threshold"]) in str(solution) and len(str(solution).splitlines()) == 4
    assert "&lt;b&gt;cost" in solution._repr_html_() and "<b>" not in solution._repr_html_()


def test_the_refinement_table_is_data_that_prints():
    solution = solved("no-subsidy")
    table = solution.refinement
    assert [row for row in table if row.quantity == "value"][-1].value == solution.quantities["value"].value
    assert len(str(table).splitlines()) == table._repr_html_().count("<tr>") == len(table) + 1


@pytest.mark.parametrize("state", ["order", "action", "at", "state", "self", "kind", "ax", "field"])
def test_a_state_may_be_named_like_an_argument(state):
    plain, solution = fd.solve(Named()), fd.solve(Named(state=state))
    assert solution.at(**{state: 1.2}) == plain.at(price=1.2)
    assert solution.derivative(state, order=2, at={state: 1.2}) == plain.derivative(order=2, price=1.2)
    assert solution.intervals(state) == plain.intervals()


def test_a_level_given_for_an_option_points_to_the_cure():
    with pytest.raises(fd.InputError, match=r"at=\{'order'"):
        fd.solve(Named(state="order")).derivative(order=1.2)
    with pytest.raises(fd.InputError, match=r"at=\{'action'"):
        fd.solve(Named(state="action")).intervals(action=1.2)


def test_a_pickled_solution_is_like_a_loaded_one():
    solution = fd.solve(Named(note=lambda: "cannot be pickled"))
    twin = pickle.loads(pickle.dumps(solution))
    assert dict(twin.quantities) == dict(solution.quantities) and twin.intervals() == solution.intervals()
    assert np.array_equal(twin.value, solution.value) and "lambda" in twin.params["note"]
    with pytest.raises(fd.InputError, match="computed before"):
        twin.quantities["slope"]


def test_solving_pays_for_no_arrays_files_or_plots():
    script = (
        "import sys, fdsolve as fd, problems; print(fd.solve(problems.CATALOGUE['no-subsidy']()));"
        "sys.exit(any(m in sys.modules for m in ('h5py', 'matplotlib', 'contourpy', 'scipy.ndimage')))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
