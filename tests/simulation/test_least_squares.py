import pytest

import fdsolve as fd
from problems import CATALOGUE


def test_the_put_of_longstaff_and_schwartz_without_solving(monkeypatch):
    problem = CATALOGUE["american-option"](price=36, strike=40, r=0.06, sigma=0.2, exercise=50)
    pde = fd.solve(problem).at().value
    monkeypatch.setattr("fdsolve.adapt.run.solve_backward", None)
    found = fd.least_squares(problem, paths=10_000)
    assert abs(found.value.value - pde) <= found.value.error < 0.005 * pde
    assert found.pde is None


@pytest.mark.parametrize(
    "name",
    [
        "green-dirty",
        "mcdonald-siegel",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("green-dirty-certificates", "subsidy-pqs-retractable", "collar")
        ),
    ],
)
def test_it_is_a_close_lower_bound(name):
    problem = CATALOGUE[name]()
    pde, found = fd.solve(problem).at().value, fd.least_squares(problem, paths=12_000)
    assert 0.975 * pde < found.value.value < pde + 3 * found.standard_error


def test_a_cost_is_bounded_from_above(declare):
    price = fd.GBM(start=1, drift=0.02, sigma=0.2)
    problem = declare({"p": price}, flow=lambda x: x.p, payoff=lambda x: 25.0, minimise=True)
    pde, found = fd.solve(problem).at().value, fd.least_squares(problem, paths=4000)
    assert pde < found.value.value < pde + found.value.error < 1.01 * pde


def test_fresh_paths_show_that_an_overfitted_rule_is_worse():
    problem = CATALOGUE["american-option"](exercise=12)
    runs = [fd.least_squares(problem, paths=200, steps=48, degree=10, seed=seed) for seed in range(12)]
    assert sum(run.value.value for run in runs) / len(runs) < fd.solve(problem).at().value
    assert runs[3] == fd.least_squares(problem, paths=200, steps=48, degree=10, seed=3)
