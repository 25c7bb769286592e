"""Data that jump in a state: at a level that moves, in a narrow band, and at the peak of an impulse."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import fdsolve as fd

R = 0.06
PRICE = fd.GBM(start=1.0, drift=0.02, sigma=0.25)


@pytest.mark.parametrize(
    ("drift", "sigma", "years", "strike", "index"),
    [(0.02, 0.25, 10, 1.1, 0.03), (0.0256, 0.339, 23.1, 1.25, 3e-5), (-0.01, 0.15, 4, 0.9, -0.08)],
)
def test_a_payment_above_an_indexed_strike(declare, check, exact, drift, sigma, years, strike, index):
    def chance(t):
        return ndtr(((drift - index - sigma**2 / 2) * t - math.log(strike)) / (sigma * math.sqrt(t)))

    problem = declare(
        {"price": fd.GBM(start=1.0, drift=drift, sigma=sigma)},
        R,
        horizon=years,
        flow=lambda x: 1.0 * (x.price > strike * np.exp(index * x.t)),
    )
    check(problem, exact.integral(lambda t: math.exp(-R * t) * chance(t), 0, years))


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_a_narrow_band_of_one_of_two_correlated_prices(declare, check, exact, rho):
    middle, spread = 2 * (0.02 - 0.25**2 / 2), 0.25 * math.sqrt(2)
    lower, upper, other = ((math.log(level) - middle) / spread for level in (1.5, 1.51, 1.1))

    def density(z):
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * ndtr((rho * z - other) / math.sqrt(1 - rho**2))

    problem = declare(
        {"a": PRICE, "b": PRICE},
        R,
        {("a", "b"): rho},
        horizon=2.0,
        terminal=lambda x: 1.0 * ((x.a > 1.5) & (x.a < 1.51) & (x.b > 1.1)),
    )
    check(problem, math.exp(-2 * R) * exact.integral(density, lower, upper))


def test_an_impulse_whose_best_size_is_where_a_subsidy_ends(declare, check):
    # Each unit earns 0.5 for ever and costs 1. Up to a size of 3 the plant also gets 5 a unit.
    problem = declare(
        {"size": fd.Diffusion(start=1.0, drift=0.0, sigma=0.0, lower=0)},
        0.1,
        flow=lambda x: 0.05 * x.size + 0.5 * x.size * (x.size <= 3),
        decisions=[fd.Impulse("size", direction="up", unit_cost=1.0, fixed_cost=0.2)],
    )
    check(problem, 5.5 * 3 - 2 - 0.2)


def test_a_narrow_band_that_is_reset_every_month(declare, check, exact):
    def chance(t):
        lower = 1.3 + math.floor(12 * t) / 60
        below, above = (
            (math.log(level) + 0.01125 * t) / (0.25 * math.sqrt(t)) for level in (lower, lower + 0.004)
        )
        return ndtr(above) - ndtr(below)

    problem = declare(
        {"price": PRICE},
        R,
        horizon=3.0,
        flow=lambda x: 1 + 15.0 * (abs(x.price - 1.302 - int(12 * x.t) / 60) < 0.002),
    )
    months = np.arange(1, 36) / 12
    check(problem, exact.integral(lambda t: math.exp(-R * t) * (1 + 15 * chance(t)), 0, 3, months))


@pytest.mark.parametrize(("lower", "upper"), [(1.4, 1.5), (0.9, 0.902), (6.0, 1e9)])
def test_a_band_on_one_day_of_a_table(declare, check, exact, lower, upper):
    table = np.zeros(3650)
    table[1234] = 36500

    def chance(t):
        return np.diff(ndtr((np.log([lower, upper]) + 0.01125 * t) / (0.25 * math.sqrt(t))))[0]

    problem = declare(
        {"price": PRICE},
        R,
        horizon=10.0,
        flow=lambda x: R + table[int(365 * x.t)] * ((x.price > lower) & (x.price < upper)),
    )
    bonus = exact.integral(lambda t: 36500 * math.exp(-R * t) * chance(t), 1234 / 365, 1235 / 365)
    check(problem, bonus - math.expm1(-10 * R), rtol=1e-5)
