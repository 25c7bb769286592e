"""The truths of American and Bermudan options, against other methods."""

import itertools
import math
from dataclasses import replace

import pytest
from early_exercise import american, bermudan
from scipy.integrate import quad
from scipy.stats import norm

import fdsolve as fd
from problems import CATALOGUE

Option = CATALOGUE["american-option"]
RATES = [(0.15, 0.005), (0.005, 0.15), (0.05, 0.051)]
CORNERS = [
    Option(kind=kind, sigma=sigma, horizon=horizon, r=r, dividend=dividend)
    for kind, sigma, horizon, (r, dividend) in itertools.product(
        ["put", "call"], [0.03, 1], [0.05, 30], RATES
    )
]


def formula(option, name):
    return option.formulas()[name].exact(fd.State({"price": option.price}))


@pytest.mark.parametrize("option", CORNERS)
def test_american_values_agree_with_quantlib(option):
    ql = pytest.importorskip("QuantLib")
    import quantlib_rivals as rivals

    def quantlib(nodes):
        scheme = ql.QdFpLegendreTanhSinhScheme(2 * nodes + 5, 40, nodes, 1e-12)
        engine = ql.QdFpAmericanEngine(rivals._asset(option), scheme, ql.QdFpAmericanEngine.FP_B)
        return rivals._vanilla(option, engine)

    # In these corners it is QuantLib that has not converged, so its own last change is allowed for.
    coarse, fine, found = quantlib(24), quantlib(48), american(option)["value"]
    assert abs(found.value - fine) <= abs(fine - coarse) / 3 + found.error


@pytest.mark.parametrize("kind", ["put", "call"])
def test_a_long_american_is_perpetual(kind):
    option = Option(kind=kind, r=0.12, dividend=0.1, sigma=0.3, horizon=math.inf)
    for name, found in american(replace(option, horizon=300)).items():
        assert abs(found.value - formula(option, name)) <= found.error < 1e-5 * abs(found.value)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_greeks_and_threshold_fit_the_value(kind):
    option = Option(kind=kind, r=0.06, dividend=0.04, sigma=0.3, horizon=2)
    found, side = american(option), 1 if kind == "put" else -1
    down, up = (american(replace(option, price=price))["value"].value for price in (99.98, 100.02))
    assert found["delta"].value == pytest.approx((up - down) / 0.04, rel=1e-6)
    assert found["gamma"].value == pytest.approx((up + down - 2 * found["value"].value) / 0.02**2, rel=1e-5)
    beside = replace(option, price=found["threshold"].value * (1 + side * 1e-6))
    assert american(beside)["delta"].value == pytest.approx(-side, abs=1e-5)


@pytest.mark.parametrize("option", CORNERS)
def test_a_bermudan_with_two_dates_is_one_integral(option):
    half, sigma = option.horizon / 2, option.sigma
    rest = replace(option, horizon=half, exercise="european").formulas()["value"].exact

    def halfway(z):
        price = option.price * math.exp(
            (option.r - option.dividend - sigma**2 / 2) * half + sigma * half**0.5 * z
        )
        return norm.pdf(z) * max(option.intrinsic(price), rest(fd.State({"price": price})))

    value = (
        math.exp(-option.r * half) * quad(halfway, -12, 14, points=range(-8, 9), epsabs=1e-11, limit=200)[0]
    )
    assert bermudan(replace(option, exercise=2))["value"].value == pytest.approx(value, rel=1e-7, abs=1e-10)


def test_bermudans_tend_to_the_american():
    option = Option(r=0.06, dividend=0.02, sigma=0.3)
    few, many = (bermudan(replace(option, exercise=dates))["value"].value for dates in (20, 40))
    assert 2 * many - few == pytest.approx(american(option)["value"].value, rel=1e-4)
