"""What is refused, and how."""

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE

TOOLS = [
    fd.simulate,
    fd.least_squares,
    lambda problem: fd.timing(problem, 1.0),
    lambda problem: fd.paths(problem, 1.0),
]
PRICE = {"p": fd.GBM(start=1, drift=0.02, sigma=0.2)}


def gain(x):
    return x.p - 1


@pytest.mark.parametrize("tool", TOOLS)
def test_an_edge_that_says_nothing_of_paths_is_refused(declare, tool):
    with pytest.raises(fd.InputError, match=r"fd\.Linear"):
        tool(declare(PRICE, payoff=gain, boundary={"p": (None, fd.Linear(at=3))}))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"decisions": [fd.Modes("a", "b"), fd.Switch("a", "b", cost=1)]}, "fd.Switch"),
        ({"decisions": [fd.Impulse("p", direction="up", fixed_cost=1)]}, "fd.Impulse"),
        ({"decisions": [fd.Control(values=[0, 1])]}, "fd.Control"),
        ({"decisions": [fd.RivalStop(3.0)]}, "fd.RivalStop"),
    ],
)
def test_least_squares_takes_only_stopping(declare, parts, message):
    with pytest.raises(fd.InputError, match=message):
        fd.least_squares(declare(PRICE, payoff=gain, **parts))


@pytest.mark.parametrize(
    ("tool", "arguments", "message"),
    [
        (fd.simulate, {"paths": 5}, "paths is 5"),
        (fd.simulate, {"steps": 10.5}, "whole number"),
        (fd.simulate, {"seed": None}, "seed must be a number"),
        (fd.simulate, {"rule": 2.0}, "lambda x: x.p"),
        (fd.simulate, {"rule": lambda x: x.price > 2}, "In rule: Unknown state"),
        (fd.simulate, {"rule": lambda x: None}, "rule returned None"),
        (fd.simulate, {"rule": lambda x: np.log(x.p - 2)}, "rule returned NaN"),
        (fd.simulate, {"rule": lambda x: x.p > 2 or x.p < 0}, "np.where"),
        (fd.simulate, {"solution": 3}, "fd.solve"),
        (fd.least_squares, {"degree": -1}, "degree"),
        (fd.least_squares, {"steps": 1e6}, "too many to store"),
        (fd.timing, {"dates": [-1]}, "dates is"),
        (fd.timing, {"dates": []}, "dates is"),
        (fd.timing, {"dates": "soon"}, "dates is"),
        (fd.timing, {"dates": 1, "drift": {"q": 0.1}}, "Unknown state"),
        (fd.timing, {"dates": 1, "drift": {"p": "up"}}, "drift of 'p'"),
        (fd.timing, {"dates": 1, "drift": lambda x: 0.01 * x.t}, "finite horizon"),
        (fd.timing, {"dates": 1, "atol": 0}, "atol"),
        (fd.paths, {"years": 0}, "years"),
        (fd.paths, {"years": np.inf}, "years"),
        (fd.paths, {"years": 1, "count": 2.5}, "count is 2.5"),
        (fd.paths, {"years": 1, "steps": 0}, "steps"),
        (fd.paths, {"years": 1, "drift": {"q": 0.1}}, "Unknown state"),
        (fd.paths, {"years": 1, "count": 10**9}, "memory=.*lower count or steps"),
        (fd.paths, {"years": 1, "limits": fd.Limits(work=1e6)}, "work=.*above the limit"),
    ],
)
def test_bad_arguments_are_named(declare, tool, arguments, message):
    with pytest.raises(fd.InputError, match=message):
        tool(declare(PRICE, payoff=gain), **arguments)


def test_a_solution_must_be_of_the_same_problem():
    option = CATALOGUE["american-option"]
    solution = fd.solve(option())
    assert fd.simulate(option(), solution=solution, paths=100, steps=8).pde == solution.at()
    with pytest.raises(fd.InputError, match="other parameters"):
        fd.simulate(option(sigma=0.3), solution=solution)


def test_a_problem_without_a_choice_takes_no_rule_and_has_no_timing(declare):
    plant = declare(PRICE, flow=lambda x: x.p)
    with pytest.raises(fd.InputError, match="no choice"):
        fd.simulate(plant, rule=gain)
    with pytest.raises(fd.InputError, match="never stopped"):
        fd.timing(plant, 1.0)


def test_least_squares_refuses_an_infinite_value(declare):
    with pytest.raises(fd.InputError, match="no finite value"):
        fd.least_squares(declare(PRICE, discount=0.01, payoff=gain))
