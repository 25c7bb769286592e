"""Cash and moves of the state on dates."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import fdsolve as fd

SHARE = {"price": fd.GBM(start=100.0, drift=0.05, sigma=0.2)}
GAP = {"gap": fd.ABM(start=1.0, sigma=1.0)}


def dividend(amount, *dates):
    return fd.Event(dates=dates, to=lambda x: {"price": np.maximum(x.price - amount, 0)})


def call(x):
    return np.maximum(x.price - 100, 0)


def above_105(year):
    return ndtr((math.log(100 / 105) + 0.03 * year) / (0.2 * math.sqrt(year)))


def test_a_call_is_exercised_just_before_a_dividend(declare, check, holds, exact):
    def after(price):
        return exact.european(max(price - 4, 1e-9), 100, 0.05, 0.2, 0.05, 0.25)

    def on_the_date(z):
        price = 100 * math.exp(0.03 * 0.75 + 0.2 * math.sqrt(0.75) * z)
        return math.exp(-0.05 * 0.75) * max(after(price), price - 100)

    level = brentq(lambda price: after(price) - price + 100, 100, 200)
    kink = (math.log(level / 100) - 0.03 * 0.75) / (0.2 * math.sqrt(0.75))
    problem = declare(SHARE, 0.05, horizon=1, payoff=lambda x: x.price - 100, decisions=[dividend(4, 0.75)])
    solution = check(problem, exact.normal_mean(on_the_date, [kink]))
    ((lower, upper),) = solution.intervals(t=0.75)
    holds(lower, level)
    assert upper.value == math.inf and solution.intervals(t=0.5) == []


def test_a_dividend_under_heston(declare, check):
    """The truth is from Fourier prices, integrated over the joint law of price and variance."""
    states = {
        "price": fd.GBM(start=100.0, drift=0.05, sigma=lambda x: np.sqrt(x.variance)),
        "variance": fd.CIR(start=0.04, mean=0.04, speed=2.0, sigma=0.3),
    }
    members = {"horizon": 1, "payoff": lambda x: x.price - 100, "decisions": [dividend(4, 0.75)]}
    check(declare(states, 0.05, {("price", "variance"): -0.7}, **members), 9.061423, slack=1e-6)


def test_coupons_under_vasicek(declare, check):
    """The truth is a sum of zero-coupon prices. The last coupon comes with the principal."""
    rate = {"rate": fd.OU(start=0.03, mean=0.05, speed=0.2, sigma=0.015)}
    coupons = [fd.Event(dates=20, cash=2.5)]
    bond = declare(rate, lambda x: x.rate, horizon=10, terminal=lambda x: 100.0, decisions=coupons)
    check(bond, 108.0700243, slack=1e-9)


@pytest.mark.parametrize("minimise", [False, True])
def test_cash_that_jumps_in_the_state(declare, check, minimise):
    coupons = [fd.Event(dates=3, cash=lambda x: 5 * (x.price > 105))]
    truth = sum(5 * math.exp(-0.05 * year) * above_105(year) for year in (1, 2, 3))
    check(declare(SHARE, 0.05, horizon=3, minimise=minimise, decisions=coupons), truth)


def test_cash_is_read_on_its_dates_alone(declare, check):
    table = fd.Event(dates=[1, 2.5], cash=lambda x: {1: 0.03, 2.5: 0.04}[x.t] * x.price)
    check(declare(SHARE, 0.05, horizon=3, decisions=[table]), 7.0)


def test_events_of_one_date_happen_in_the_order_listed(declare, check):
    pay = fd.Event(dates=[1], cash=lambda x: x.price)
    halve = fd.Event(dates=[1], cash=lambda x: 0.1 * x.price, to=lambda x: {"price": x.price / 2})
    check(declare(SHARE, 0.05, horizon=2, decisions=[pay, halve]), 110.0)
    check(declare(SHARE, 0.05, horizon=2, decisions=[halve, pay]), 60.0)


def test_an_event_today(declare, check, exact):
    def after(price):
        return exact.european(0.9 * price, 100, 0.05, 0.2, 0.05, 1)

    drop = fd.Event(dates=[0], to=lambda x: {"price": 0.9 * x.price})
    problem = declare(SHARE, 0.05, horizon=1, payoff=lambda x: x.price - 100, decisions=[drop])
    check(problem, {"value": after(100), "threshold": brentq(lambda p: after(p) - p + 100, 100, 200)})


def test_the_domain_follows_a_far_move(declare, check, exact):
    split = [fd.Event(dates=[0.5], to=lambda x: {"price": 10 * x.price})]
    problem = declare(
        SHARE, 0.05, horizon=1, terminal=lambda x: np.maximum(x.price - 1000, 0), decisions=split
    )
    check(problem, exact.european(1000, 1000, 0.05, 0.2, 0.05, 1))
    shift = [fd.Event(dates=[0.5], to=lambda x: {"gap": x.gap + 1000})]
    problem = declare(GAP, 0, horizon=1, terminal=lambda x: np.maximum(x.gap - 1001, 0), decisions=shift)
    check(problem, exact.normal_call(0, 1))


def test_a_count_has_a_node_on_each_level(declare, check):
    states = SHARE | {"count": fd.Diffusion(start=0, sigma=0, lower=0)}
    tally = [fd.Event(dates=3, to=lambda x: {"count": x.count + (x.price > 105)})]
    problem = declare(states, 0.05, horizon=3, terminal=lambda x: x.count, decisions=tally)
    solution = check(problem, math.exp(-0.15) * sum(map(above_105, (1, 2, 3))))
    assert solution.grid["count"][:4].tolist() == [0, 1, 2, 3]


def test_a_geometric_average_of_fixings(declare, check, exact):
    states = SHARE | {"logs": fd.ABM(start=0.0, sigma=0.0)}
    fixings = [fd.Event(dates=4, to=lambda x: {"logs": x.logs + np.log(x.price / 100) / 4})]
    times = np.arange(1, 5) / 4
    variance = 0.04 * np.minimum.outer(times, times).mean()
    truth = exact.european(100, 100, 0.03 * times.mean() + variance / 2, math.sqrt(variance), 0.05, 1)
    terminal = lambda x: 100 * np.maximum(np.exp(np.minimum(x.logs, 20)) - 1, 0)  # noqa: E731
    check(declare(states, 0.05, horizon=1, terminal=terminal, decisions=fixings), truth)


@pytest.mark.parametrize(
    ("edge", "truth"),
    [(fd.Value(lambda x: x.gap, at=0), 1 - 1.5 * math.erf(math.sqrt(0.5))), (fd.Slope(1, at=0), -0.5)],
)
def test_a_move_beyond_a_real_edge_gets_its_condition(declare, check, edge, truth):
    drop = [fd.Event(dates=[1], to=lambda x: {"gap": x.gap - 1.5})]
    members = {"terminal": lambda x: x.gap, "boundary": {"gap": (edge, None)}, "decisions": drop}
    check(declare(GAP, 0, horizon=2, **members), truth)


def test_a_move_out_of_range_is_refused_unless_it_is_negligible(declare, solve, check, exact):
    def problem(amount):
        drop = fd.Event(dates=[0.5], to=lambda x: {"price": x.price - amount})
        return declare(SHARE, 0.05, horizon=1, terminal=call, decisions=[drop])

    def on_the_date(z):
        price = max(100 * math.exp(0.015 + 0.2 * math.sqrt(0.5) * z) - 4, 1e-9)
        return math.exp(-0.025) * exact.european(price, 100, 0.05, 0.2, 0.05, 0.5)

    check(problem(4), exact.normal_mean(on_the_date))
    with pytest.raises(fd.InputError, match="to of Event takes 'price' out of its range"):
        solve(problem(90))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"dates": [0.5, 0.5]}, "0.5 twice"),
        ({"dates": [2]}, "A date of Event is 2"),
        ({"dates": 2, "to": 4}, "give a function"),
        ({"dates": 2, "to": lambda x: x.price - 4}, "levels by state"),
        ({"dates": 2, "to": lambda x: {"prize": 4}}, "prize"),
        ({"dates": 2, "cash": math.nan}, "cash of Event"),
    ],
)
def test_mistakes(declare, solve, members, message):
    with pytest.raises(fd.InputError, match=message):
        solve(declare(SHARE, 0.05, horizon=1, terminal=call, decisions=[fd.Event(**members)]))


def test_a_state_takes_the_level_of_another(declare, check, exact):
    """Each year's call is struck at the price of the year before."""
    states = SHARE | {"strike": fd.GBM(start=100.0, sigma=0.0)}
    restrike = fd.Event(
        dates=3, cash=lambda x: np.maximum(x.price - x.strike, 0), to=lambda x: {"strike": x.price}
    )
    check(
        declare(states, 0.05, horizon=3, decisions=[restrike]),
        3 * exact.european(100, 100, 0.05, 0.2, 0.05, 1),
    )


@pytest.mark.parametrize(("dates", "factor"), [(4, 0.9), (12, 0.99), (6, 1.5)])
def test_levels_that_shrink_or_grow_by_a_factor(declare, check, dates, factor):
    states = SHARE | {"stock": fd.Diffusion(start=10.0, sigma=0.0, lower=0.0)}
    loss = [fd.Event(dates=dates, to=lambda x: {"stock": factor * x.stock})]
    check(
        declare(states, 0.05, horizon=1, terminal=lambda x: x.stock * x.price, decisions=loss),
        1000 * factor**dates,
    )
