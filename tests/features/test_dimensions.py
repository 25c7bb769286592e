"""Two and three states: strong correlation, mixed processes, and states without noise."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import fdsolve as fd

R = 0.06
PRICE, COST = fd.GBM(start=100, drift=0.02, sigma=0.3), fd.GBM(start=90, drift=0.01, sigma=0.2)
ALONG_PRICE = {"threshold": fd.Threshold("price")}
RHOS = [-1, -0.99, 0, 0.6, 0.99, 1]


def ratio_sigma(rho):
    return math.sqrt(0.13 - 0.12 * rho)


def exchange(declare, rho, **members):
    return declare({"price": PRICE, "cost": COST}, R, {("price", "cost"): rho}, **members)


@pytest.fixture
def american(lattice):
    """An American call under GBM, at the money or near it."""

    def value(spot, strike, drift, sigma, r, years):
        return lattice(
            math.log(spot),
            6 * sigma * math.sqrt(years),
            lambda s, t: drift - sigma**2 / 2,
            lambda s, t: sigma,
            r,
            years,
            lambda s: np.maximum(np.exp(s) - strike, 0),
            lambda v, s, t: np.maximum(v, np.exp(s) - strike),
        )

    return value


@pytest.mark.parametrize("rho", RHOS)
def test_european_exchange(declare, check, exact, rho):
    problem = exchange(declare, rho, horizon=2, terminal=lambda x: np.maximum(x.price - x.cost, 0))
    check(problem, exact.european(100, 90, 0.01, ratio_sigma(rho), R - 0.01, 2))


@pytest.mark.parametrize("rho", RHOS)
def test_perpetual_exchange(declare, check, exact, rho):
    problem = exchange(declare, rho, payoff=lambda x: x.price - x.cost, quantities=ALONG_PRICE)
    check(problem, exact.perpetual(100, 90, 0.01, ratio_sigma(rho), R - 0.01))


@pytest.mark.parametrize("rho", RHOS)
def test_american_exchange(declare, check, american, rho):
    problem = exchange(declare, rho, horizon=2, payoff=lambda x: x.price - x.cost)
    check(problem, american(100, 90, 0.01, ratio_sigma(rho), R - 0.01, 2), slack=2e-5)


@pytest.mark.parametrize("rho", [-1, -0.99, 0.3, 1])
def test_perpetual_call_on_a_product(declare, check, exact, rho):
    states = {"price": PRICE, "output": fd.GBM(start=2, drift=-0.05, sigma=0.1)}
    problem = declare(
        states,
        R,
        {("output", "price"): rho},
        payoff=lambda x: x.price * x.output - 210,
        quantities=ALONG_PRICE,
    )
    truth = exact.perpetual(200, 210, -0.03 + 0.03 * rho, math.sqrt(0.1 + 0.06 * rho), R)
    check(problem, truth | {"threshold": truth["threshold"] / 2})


def test_correlation_with_a_noiseless_state_is_ignored(declare, check, exact):
    states = {"price": PRICE, "cost": fd.GBM(start=90, drift=-0.03, sigma=0)}
    problem = declare(
        states, R, {("price", "cost"): 0.8}, payoff=lambda x: x.price - x.cost, quantities=ALONG_PRICE
    )
    check(problem, exact.perpetual(100, 90, 0.05, 0.3, R + 0.03))


def test_second_state_that_starts_at_zero(declare, check, exact):
    states = {"price": PRICE, "subsidy": fd.GBM(start=0, drift=0, sigma=0.2)}
    problem = declare(states, R, payoff=lambda x: x.price + x.subsidy - 90, quantities=ALONG_PRICE)
    check(problem, exact.perpetual(100, 90, 0.02, 0.3, R))


@pytest.mark.parametrize(
    "other",
    [fd.OU(start=1, mean=0, speed=1, sigma=0.5), fd.CIR(start=1, mean=2, speed=0.3, sigma=1.3)],
    ids=["ou", "cir"],
)
def test_state_that_does_not_matter(declare, check, exact, other):
    problem = declare(
        {"other": other, "price": PRICE},
        R,
        {("price", "other"): -0.6},
        payoff=lambda x: x.price - 90,
        quantities=ALONG_PRICE,
    )
    check(problem, exact.perpetual(100, 90, 0.02, 0.3, R))


def two_factor_law(rho, years):
    """The forward and volatility of price·exp(shock), for the shock below."""
    fade = -math.expm1(-1.5 * years) / 1.5
    variance = 0.4**2 * -math.expm1(-3 * years) / 3 + 2 * rho * 0.3 * 0.4 * fade
    return 100 * math.exp(0.2 * math.exp(-1.5 * years) + variance / 2), math.sqrt(0.09 + variance / years)


SHOCK = fd.OU(start=0.2, mean=0, speed=1.5, sigma=0.4)


@pytest.mark.parametrize("rho", [-1, -0.5, 0.3, 0.99])
def test_european_with_a_short_term_shock(declare, check, exact, rho):
    forward, sigma = two_factor_law(rho, 2)
    problem = declare(
        {"price": PRICE, "shock": SHOCK},
        R,
        {("price", "shock"): rho},
        horizon=2,
        terminal=lambda x: np.maximum(x.price * np.exp(x.shock) - 100, 0),
    )
    check(problem, exact.european(forward, 100, 0.02, sigma, R, 2))


@pytest.mark.parametrize("years", [math.inf, 25])
@pytest.mark.parametrize("rho", [-0.5, 0.99])
def test_plant_that_runs_only_at_a_profit(declare, check, exact, rho, years):
    def strip(t):
        forward, sigma = two_factor_law(rho, t)
        return exact.european(forward, 100, 0.02, sigma, R, t)

    problem = declare(
        {"price": PRICE, "shock": SHOCK},
        R,
        {("price", "shock"): rho},
        horizon=years,
        flow=lambda x: np.maximum(x.price * np.exp(x.shock) - 100, 0),
    )
    check(problem, exact.integral(strip, 0, min(years, 900)))


@pytest.mark.parametrize("rho", [-0.9, 0.5, 1])
def test_perpetual_option_on_output_times_a_mean_reverting_margin(declare, check, shoot, rho):
    # With output as numeraire, the margin gains a drift.
    shot = shoot(lambda s: 0.5 * (1 - s) + rho * 0.3 * 0.4, lambda s: 0.4, R - 0.02, -6, 4)
    truth = shot.stop(0.9, lambda s: s - 1, lambda s: 1, (1, 4))
    problem = declare(
        {"output": PRICE, "price": fd.OU(start=0.9, mean=1, speed=0.5, sigma=0.4)},
        R,
        {("price", "output"): rho},
        payoff=lambda x: x.output * (x.price - 1),
        quantities=ALONG_PRICE,
    )
    check(problem, truth | {"value": 100 * truth["value"]})


def test_perpetual_option_on_output_times_a_cir_margin(declare, check, shoot):
    truth = shoot(lambda s: 0.5 * (1 - s), lambda s: 1.1 * math.sqrt(s), R - 0.02, 1e-9, 20).stop(
        0.9, lambda s: s - 1, lambda s: 1, (1, 20)
    )
    states = {"price": fd.CIR(start=0.9, mean=1, speed=0.5, sigma=1.1), "output": PRICE}
    problem = declare(states, R, payoff=lambda x: x.output * (x.price - 1), quantities=ALONG_PRICE)
    check(problem, truth | {"value": 100 * truth["value"]})


@pytest.mark.parametrize("years", [math.inf, 3])
def test_option_on_the_spread_of_two_ou_prices(declare, check, shoot, lattice, years):
    states = {
        "price": fd.OU(start=50, mean=55, speed=0.7, sigma=12),
        "fuel": fd.OU(start=42, mean=45, speed=0.7, sigma=8),
    }
    problem = declare(
        states, R, {("price", "fuel"): 0.7}, horizon=years, payoff=lambda x: x.price - x.fuel - 8
    )
    sigma = math.sqrt(144 + 64 - 1.4 * 96)
    if math.isinf(years):
        truth = shoot(lambda s: 0.7 * (2 - s), lambda s: sigma, R, -100, 60).stop(
            0, lambda s: s, lambda s: 1, (0, 60)
        )["value"]
    else:
        truth = lattice(
            0,
            45,
            lambda s, t: 0.7 * (2 - s),
            lambda s, t: sigma,
            R,
            3,
            lambda s: np.maximum(s, 0),
            lambda v, s, t: np.maximum(v, s),
        )
    check(problem, truth, slack=2e-5)


def test_drift_that_is_another_state(declare, check, exact):
    # Gibson and Schwartz: the convenience yield is an OU process.
    fade = -math.expm1(-3.0)
    variance = 0.09 * 3 - 2 * 0.7 * 0.3 * 0.2 * (3 - fade) + 0.04 * (3 - 2 * fade - math.expm1(-6) / 2)
    forward = 100 * math.exp(3 * (R - 0.045 - 0.04) - 0.06 * fade + variance / 2)
    states = {
        "price": fd.GBM(start=100, drift=lambda x: R - x.carry, sigma=0.3),
        "carry": fd.OU(start=0.1, mean=0.04, speed=1, sigma=0.2),
    }
    problem = declare(
        states, R, {("price", "carry"): 0.7}, horizon=3, terminal=lambda x: np.maximum(x.price - 100, 0)
    )
    check(problem, exact.european(forward, 100, 0, math.sqrt(variance / 3), R, 3))


def test_running_total_without_noise(declare, check, exact):
    states = {
        "price": fd.ABM(start=10, drift=1, sigma=3),
        "total": fd.ABM(start=0, drift=lambda x: x.price, sigma=0),
    }
    problem = declare(states, R, horizon=2, terminal=lambda x: np.maximum(x.total - 21, 0))
    check(problem, math.exp(-2 * R) * exact.normal_call(1, 3 * math.sqrt(8 / 3)))


def test_reserve_that_runs_out_acts_as_a_horizon(declare, check, exact):
    states = {"price": PRICE, "reserve": fd.Diffusion(start=20, drift=-2, sigma=0, lower=0)}
    problem = declare(
        states,
        R,
        flow=lambda x: 2 * np.maximum(x.price - 90, 0),
        boundary={"reserve": (fd.Value(0, at=0), None)},
    )
    check(problem, 2 * exact.integral(lambda t: exact.european(100, 90, 0.02, 0.3, R, t), 0, 10))


def test_sigma_that_jumps_in_time_in_two_dimensions(declare, check, exact):
    states = {
        "price": fd.GBM(start=100, drift=0.02, sigma=lambda x: 0.3 if x.t < 0.73 else 0.5),
        "cost": COST,
    }
    problem = declare(
        states, R, {("price", "cost"): 0.6}, horizon=2, terminal=lambda x: np.maximum(x.price - x.cost, 0)
    )
    sigma = math.sqrt((0.73 * ratio_sigma(0.6) ** 2 + 1.27 * (0.29 - 0.12)) / 2)
    check(problem, exact.european(100, 90, 0.01, sigma, R - 0.01, 2))


THREE = {"price": PRICE, "cost": COST, "output": fd.GBM(start=1, drift=-0.01, sigma=0.1)}


def revenue_over_cost(price_cost, price_output, cost_output):
    """The correlations, and the drift, volatility and discount rate of price·output in units of cost."""
    pairs = {
        ("price", "cost"): price_cost,
        ("price", "output"): price_output,
        ("cost", "output"): cost_output,
    }
    return pairs, (
        0.03 * price_output,
        math.sqrt(0.14 - 0.12 * price_cost + 0.06 * price_output - 0.04 * cost_output),
        R - 0.01,
    )


@pytest.mark.parametrize("rhos", [(0.5, -0.3, 0.2), (0.99, 0.99, 0.99), (-1, 1, -1)])
def test_european_in_three_dimensions(declare, check, exact, rhos):
    pairs, reduced = revenue_over_cost(*rhos)
    problem = declare(
        THREE, R, pairs, horizon=2, terminal=lambda x: np.maximum(x.price * x.output - x.cost, 0)
    )
    check(problem, exact.european(100, 90, *reduced, 2))


def test_american_in_three_dimensions(declare, check, american):
    pairs, reduced = revenue_over_cost(0.5, -0.3, 0.2)
    problem = declare(THREE, R, pairs, horizon=2, payoff=lambda x: x.price * x.output - x.cost)
    check(problem, american(100, 90, *reduced, 2), slack=2e-5)


def test_perpetual_in_three_dimensions(declare, check, exact):
    pairs, reduced = revenue_over_cost(0.5, -0.3, 0.2)
    check(
        declare(THREE, R, pairs, payoff=lambda x: x.price * x.output - x.cost),
        exact.perpetual(100, 90, *reduced)["value"],
    )


@pytest.mark.parametrize("years", [math.inf, 10])
def test_flow_of_gbm_ou_and_cir(declare, check, exact, years):
    def expected(t):
        margin = 1 - 0.1 * math.exp(-0.5 * t) - 0.4 * 0.3 * 0.4 * math.expm1(-0.5 * t) / 0.5
        return 100 * math.exp((0.02 - R) * t) * margin * (2 - math.exp(-0.3 * t))

    states = {
        "output": PRICE,
        "margin": fd.OU(start=0.9, mean=1, speed=0.5, sigma=0.4),
        "wind": fd.CIR(start=1, mean=2, speed=0.3, sigma=0.6),
    }
    problem = declare(
        states, R, {("output", "margin"): 0.4}, horizon=years, flow=lambda x: x.output * x.margin * x.wind
    )
    check(problem, exact.integral(expected, 0, min(years, 900)))


@pytest.mark.slow
def test_perpetual_option_on_output_times_an_ou_spread(declare, check, shoot):
    states = {
        "output": PRICE,
        "price": fd.OU(start=50, mean=55, speed=0.7, sigma=12),
        "fuel": fd.OU(start=42, mean=45, speed=0.7, sigma=8),
    }
    problem = declare(
        states,
        R,
        {("price", "fuel"): 0.7, ("output", "price"): -0.3},
        payoff=lambda x: x.output * (x.price - x.fuel - 8),
    )
    shot = shoot(
        lambda s: 0.7 * (2 - s) - 0.3 * 0.3 * 12, lambda s: math.sqrt(208 - 1.4 * 96), R - 0.02, -100, 60
    )
    check(problem, 100 * shot.stop(0, lambda s: s, lambda s: 1, (0, 60))["value"], rtol=5e-3)


@dataclass(frozen=True, kw_only=True)
class Unreduced(fd.Problem):
    """Model I of Adkins and Paxson (2016), in its three original factors."""

    def operator(self):
        states = {
            "price": fd.GBM(start=0.4, sigma=0.06),
            "quantity": fd.GBM(start=1, sigma=0.04),
            "subsidy": fd.GBM(start=0.1, sigma=0.08),
        }
        return fd.Operator(states, discount=0.04)

    def payoff(self, x):
        return -math.expm1(-0.04 * 20) / 0.04 * (x.price + x.subsidy) * x.quantity - 7

    def quantities(self):
        return {"threshold": fd.Threshold("subsidy")}


@pytest.mark.parametrize("name", ["value", "threshold"])
def test_model_one_unreduced_gives_the_catalogue_answer(solve, holds, name):
    from problems import CATALOGUE

    reduced = solve(CATALOGUE["subsidy-pqs"](), quantities=[name]).quantities[name]
    full = solve(Unreduced(), quantities=[name], rtol=3e-3).quantities[name]
    holds(full, reduced.value, 3e-3, slack=reduced.error / reduced.value)
