"""Seasons, outages, single days and hourly shapes, in horizons far longer than they are."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import fdsolve as fd

DAY = 1 / 365


def gbm(start=1, drift=0.02, sigma=0.25):
    return {"price": fd.GBM(start=start, drift=drift, sigma=sigma)}


def call(x):
    return np.maximum(x.price - 100, 0)


def earned(net_rate, *spells):
    """The integral of exp(−net_rate·t) over each (first, last)."""
    return sum(math.exp(-net_rate * first) - math.exp(-net_rate * last) for first, last in spells) / net_rate


def test_a_sale_waits_for_the_first_seasonal_peak(declare, check):
    # The price is a martingale, so only the date matters. Later peaks are discounted more.
    def season(t):
        return 1 + 0.04 * np.sin(2 * np.pi * t)

    best = brentq(lambda t: 0.08 * np.pi * np.cos(2 * np.pi * t) - 0.06 * season(t), 0, 0.25)
    problem = declare(gbm(drift=0), 0.06, horizon=40, payoff=lambda x: season(x.t) * x.price)
    check(problem, math.exp(-0.06 * best) * season(best))


def test_a_quarter_without_output_counts_in_forty_years(declare, check):
    problem = declare(gbm(), 0.06, horizon=40, flow=lambda x: x.price * ((x.t < 5.25) | (x.t > 5.5)))
    check(problem, earned(0.04, (0, 5.25), (5.5, 40)))


def test_declaring_one_date_does_not_end_the_search_for_others(declare, check):
    def flow(x):
        running, subsidised = (x.t < 10) | (x.t > 10.25), x.t < 15
        return running * (1 + subsidised) * x.price

    problem = declare(gbm(), 0.06, horizon=30, flow=flow, breakpoints={"t": [15]})
    check(problem, 2 * earned(0.04, (0, 10), (10.25, 15)) + earned(0.04, (15, 30)), rtol=1e-3)


def test_comparisons_of_the_time_add_up_as_numbers(declare, check):
    problem = declare(gbm(1, 0, 0.2), 0.05, horizon=10, flow=lambda x: ((x.t < 5) + (x.t < 7.3)) * x.price)
    check(problem, earned(0.05, (0, 5), (0, 7.3)))


@pytest.mark.parametrize(("years", "cycles"), [(16, 12), (1, 365)], ids=["monthly", "daily"])
def test_output_is_sold_in_the_peak_hours_of_every_cycle(declare, check, years, cycles):
    def flow(x):
        return x.price if 8 / 24 <= (cycles * x.t) % 1 < 20 / 24 else 0.0

    peaks = [((k + 8 / 24) / cycles, (k + 20 / 24) / cycles) for k in range(years * cycles)]
    check(declare(gbm(50, 0, 0.3), 0.07, horizon=years, flow=flow), 50 * earned(0.07, *peaks), rtol=1e-2)


def test_noise_that_vanishes_at_every_whole_year_still_spreads_the_state(declare, check, exact):
    states = {"price": fd.ABM(start=0, sigma=lambda x: 10 * np.sin(np.pi * x.t))}
    problem = declare(states, 0.06, horizon=8, terminal=lambda x: np.maximum(x.price - 10, 0))
    check(problem, math.exp(-0.06 * 8) * exact.normal_call(-10, 10 * math.sqrt(8 / 2)))


@pytest.mark.parametrize("day", [20, 60])
def test_one_wild_day_adds_its_variance(declare, check, exact, day):
    states = gbm(100, 0.05, lambda x: 1.5 if day <= 365 * x.t < day + 1 else 0.2)
    sigma = math.sqrt(1.5**2 * DAY + 0.2**2 * (1 - DAY))
    check(declare(states, 0.05, horizon=1, terminal=call), exact.european(100, 100, 0.05, sigma, 0.05, 1))


def test_weekends_add_no_variance(declare, check, exact):
    def sigma(x):
        weekday = np.floor(365 * x.t + 1e-9) % 7
        return 0.24 * (weekday < 5)

    years = 52 * 7 * DAY
    truth = exact.european(100, 100, 0.05, 0.24 * math.sqrt(5 / 7), 0.05, years)
    check(declare(gbm(100, 0.05, sigma), 0.05, horizon=years, terminal=call), truth)


@pytest.mark.parametrize("days_left", [1, 3])
def test_a_call_is_exercised_for_a_dividend_just_before_expiry(declare, check, exact, days_left):
    # The state is the share less its escrowed dividend of 4. Early exercise pays only on the eve of that.
    date = 1 - days_left * DAY
    start = 100 - 4 * math.exp(-0.05 * date)

    def on_the_eve(z):
        price = start * math.exp(0.03 * date + 0.2 * math.sqrt(date) * z)
        return max(price + 4 - 100, exact.european(price, 100, 0.05, 0.2, 0.05, 1 - date))

    def payoff(x):
        return x.price - 100 + (x.t < date) * 4 * np.exp(0.05 * (x.t - date))

    truth = math.exp(-0.05 * date) * exact.normal_mean(on_the_eve, [-0.5, 0, 0.5])
    check(declare(gbm(start, 0.05, 0.2), 0.05, horizon=1, payoff=payoff), truth, slack=1e-9)


def test_a_table_of_flows_may_end_at_the_horizon(declare, check):
    sales = [1.0, 2.0, 3.0]
    states = {"price": fd.GBM(start=1.0, drift=0.05, sigma=0.2)}
    check(declare(states, 0.05, horizon=3.0, flow=lambda x: sales[int(x.t)] * x.price), sum(sales))


def test_a_rule_that_comes_to_apply_on_a_date(declare, check, exact):
    # With no drift in the logarithm, the chance of touching 80 is twice that of ending above it.
    def chance(z):
        return min(2 * ndtr((math.log(60 / 80) + 0.4 * math.sqrt(3) * z) / (0.4 * math.sqrt(3))), 1)

    problem = declare(
        {"price": fd.GBM(start=60.0, drift=0.08, sigma=0.4)},
        0.0,
        horizon=6.0,
        payoff=lambda x: 1.0,
        terminal=lambda x: 0.0,
        decisions=[fd.Stop(when=lambda x: np.minimum(x.price - 80, x.t - 3))],
    )
    check(
        problem,
        exact.normal_mean(chance, [math.log(80 / 60) / (0.4 * math.sqrt(3))]),
        limits=fd.Limits(work=1e8),
    )
