"""Derivatives in the parameters, against those of closed forms."""

import math
from dataclasses import dataclass, replace

import pytest
from matplotlib import pyplot

import fdsolve as fd
from problems import CATALOGUE


@dataclass(frozen=True, kw_only=True)
class Mine(fd.Problem):
    price: float = 20.0
    cost: float = 100.0
    sigma: float = 0.25
    drift: float = 0.0
    tax: float = fd.parameter(0.0, at_least=0)
    share: float = fd.parameter(1.0, above=0, at_most=1)
    shafts: int = 6
    ore: str = "tin"

    def operator(self):
        return fd.Operator(
            {"price": fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma)}, discount=0.06
        )

    def payoff(self, x):
        return self.share * self.shafts * x.price - self.cost - self.tax


def closed_form(price, cost, sigma, drift, tax, share, shafts, ore):
    half = 0.5 - drift / sigma**2
    beta = half + (half**2 + 0.12 / sigma**2) ** 0.5
    threshold = beta / (beta - 1) * (cost + tax) / (share * shafts)
    return {"value": (cost + tax) / (beta - 1) * (price / threshold) ** beta, "threshold": threshold}


def true_slope(mine, quantity, parameter):
    """By a complex step, which loses no digits."""
    return closed_form(**vars(mine) | {parameter: getattr(mine, parameter) + 1e-20j})[quantity].imag * 1e20


@pytest.fixture(scope="module")
def result():
    return fd.sensitivities(Mine())


@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_every_number_but_a_count_has_its_derivative(rtol):
    """`tax` and `share` are at the ends of their ranges, and `drift` is 0."""
    result = fd.sensitivities(Mine(), rtol=rtol)
    assert list(result.params) == ["price", "cost", "sigma", "drift", "tax", "share"]
    assert list(result) == ["value", "threshold"]
    for quantity, slopes in result.items():
        for parameter, found in slopes.items():
            truth = true_slope(Mine(), quantity, parameter)
            assert abs(found.value - truth) <= found.error <= rtol * (abs(truth) or 1), (quantity, parameter)


def test_a_quantity_with_a_solve_of_its_own_is_differenced():
    class Pair(Mine):
        def quantities(self):
            return {"dearer": fd.Solved(Mine(cost=2 * self.cost), "threshold")}

    found = fd.sensitivities(Pair(), ["cost"], ["dearer"])["dearer"]["cost"]
    truth = 2 * true_slope(Mine(cost=200.0), "threshold", "cost")
    assert abs(found.value - truth) <= found.error <= 1e-2 * truth


def test_todays_subsidy_does_not_move_its_own_threshold():
    found = fd.sensitivities(CATALOGUE["subsidy-pqs"](), ["subsidy"], ["threshold"])["threshold"]["subsidy"]
    assert abs(found.value) <= found.error < 2e-3


def test_a_kink_has_no_derivative():
    class Capped(Mine):
        def payoff(self, x):
            return 6 * x.price - max(self.cost, 100.0)

    with pytest.raises(fd.ConvergenceError, match="derivative of threshold in cost") as caught:
        fd.sensitivities(Capped(), ["cost", "sigma"], ["threshold"])
    found = caught.value.solution["threshold"]["sigma"]
    assert abs(found.value - true_slope(Mine(), "threshold", "sigma")) <= found.error


def test_rows_are_sorted_by_the_effect_of_a_tenth(result):
    rows = [row for row in result.to_rows() if row["quantity"] == "value"]
    effects = {name: 0.1 * level * true_slope(Mine(), "value", name) for name, level in result.params.items()}
    assert [row["effect"] for row in rows] == pytest.approx(sorted(effects.values(), key=abs)[::-1], rel=1e-2)


def test_the_tornado_stands_on_the_base_case(result):
    ax = result.plot("threshold")
    threshold = closed_form(**vars(Mine()))["threshold"]
    labels = [label.get_text().split()[0] for label in ax.get_yticklabels()]
    bars = {(labels[round(bar.get_center()[1])], round(bar.get_width() / threshold, 2)) for bar in ax.patches}
    pyplot.close(ax.figure)
    assert labels[2:4] == ["sigma", "price"] and "base case" in ax.get_title()
    assert all(bar.get_x() == pytest.approx(threshold, rel=1e-3) for bar in ax.patches)
    # The share cannot rise.
    assert {bar for bar in bars if bar[0] != "sigma"} == {("cost", 0.1), ("cost", -0.1), ("share", 0.1)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": ["cots"]}, "cost"),
        ({"parameters": ["ore"]}, "finite numbers"),
        ({"parameters": []}, "parameters is"),
        ({"quantities": ["worth"]}, "worth"),
        ({"quantities": 3}, "quantities is"),
        ({"rtol": 0}, "rtol"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        fd.sensitivities(Mine(), **arguments)


def test_an_infinite_parameter_is_left_out():
    plant = replace(CATALOGUE["subsidy-p"](), life=math.inf)
    assert "life" not in fd.sensitivities(plant, quantities=["value"]).params
