"""Problems that differ only where it is easy not to look are told apart."""

from dataclasses import dataclass

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.model.equality import same


@dataclass(frozen=True, eq=False)
class Plant(fd.Problem):
    income: object

    def operator(self):
        return fd.Operator({"p": fd.GBM(start=1, sigma=0.2)}, discount=0.1)

    def flow(self, x):
        return self.income(x) if callable(self.income) else np.sum(self.income) * x.p


def times(factor):
    return lambda x: factor * x.p


def test_upstream_numbers_of_problems_that_differ_in_a_closure(solve, holds):
    class Both(Plant):
        def upstream(self):
            return {"small": Plant(times(0.2)), "large": Plant(times(0.5))}

        def quantities(self):
            return {name: fd.ValueOf(at={"p": fd.Upstream(name)}) for name in self.upstream()}

    found = solve(Both(times(1.0))).quantities
    holds(found["small"], 20.0, 1e-4)
    holds(found["large"], 50.0, 1e-4)


def test_a_solution_of_a_problem_that_only_prints_alike_is_refused(solve):
    ones = np.ones(5000)
    other = np.where(np.arange(5000) == 2500, 9.0, ones)
    with pytest.raises(fd.InputError, match="another problem"):
        fd.simulate(Plant(other), solution=solve(Plant(ones)))


def test_equal_problems_built_twice_are_the_same():
    def loop():
        def again(x):
            return again

        return again

    for make in (lambda: times(2.0), lambda: [1, {"a": np.arange(3)}], lambda: Plant(times(1)), loop):
        assert same(Plant(make()), Plant(make()))
    assert same(Plant(1), Plant(1.0)) and not same(Plant([1, 2]), Plant([1, 2, 3]))
