"""Features that do not show at today's state, at the first control, or at the horizon."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.02, 0.25
PRICE = fd.GBM(start=1, drift=DRIFT, sigma=SIGMA)


def chance_above(ratio, years, drift=DRIFT, sigma=SIGMA):
    """That a GBM ends above `ratio` times its start."""
    return ndtr(((drift - sigma**2 / 2) * years - math.log(ratio)) / (sigma * math.sqrt(years)))


def test_an_outage_is_found_though_the_first_control_earns_nothing(declare, check):
    problem = declare(
        {"price": PRICE},
        R,
        horizon=30,
        flow=lambda x: ((x.t < 8) | (x.t > 8.5)) * x.control * x.price,
        decisions=[fd.Control(values=[0, 1])],
    )
    check(problem, np.exp(-0.04 * np.array([0, 8, 8.5, 30])) @ [1, -1, 1, -1] / 0.04, rtol=1e-3)


def test_a_band_is_found_though_no_line_through_today_meets_it(declare, check):
    def terminal(x):
        return np.where((x.power > 1.5) & (x.power < 1.6) & (x.gas > 1.1), 1.0, 0.0)

    chance = (chance_above(1.5, 2) - chance_above(1.6, 2)) * chance_above(1.1, 2)
    problem = declare({"power": PRICE, "gas": PRICE}, R, horizon=2, terminal=terminal)
    check(problem, math.exp(-2 * R) * chance)


def test_a_rule_that_holds_in_a_thin_band_stops_every_path_across_it(declare, check, exact):
    problem = declare(
        {"price": PRICE, "output": fd.GBM(start=1, sigma=0.1)},
        R,
        payoff=lambda x: 1,
        decisions=[fd.Stop(when=lambda x: (1.83 - x.price) * (x.price - 1.77))],
    )
    check(problem, (1 / 1.77) ** exact.powers(DRIFT, SIGMA, R)[0])


def test_the_lower_of_two_close_crossings_is_reported(declare, check):
    root = fd.Crossing("price", function=lambda x: (x.price - 2.03) * (x.price - 2))
    check(declare({"price": PRICE}, R, flow=lambda x: x.price, quantities={"root": root}), {"root": 2})


def test_a_range_of_one_cent_is_priced(declare, check):
    problem = declare(
        {"price": fd.GBM(start=100, drift=0.05, sigma=0.2)},
        0.05,
        horizon=1,
        terminal=lambda x: np.where((x.price > 110) & (x.price < 110.01), 100.0, 0.0),
    )
    chance = chance_above(1.1, 1, 0.05, 0.2) - chance_above(1.1001, 1, 0.05, 0.2)
    check(problem, 100 * math.exp(-0.05) * chance, slack=1e-10)


def test_the_level_of_a_bonus_is_found_though_it_lapses_early(declare, check, exact):
    drift, sigma, r, level, lapse = 0.01328, 0.08364, 0.03839, 0.7528, 5.626
    bonus = exact.integral(lambda t: 0.5 * math.exp(-r * t) * chance_above(level, t, drift, sigma), 0, lapse)
    problem = declare(
        {"price": fd.GBM(start=1, drift=drift, sigma=sigma)},
        r,
        horizon=30,
        flow=lambda x: x.price + 0.5 * ((x.t < lapse) & (x.price > level)),
    )
    check(problem, bonus + math.expm1(30 * (drift - r)) / (drift - r), rtol=1e-5)


@dataclasses.dataclass(frozen=True)
class Right(fd.Problem):
    reward: Callable

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=20, drift=DRIFT, sigma=SIGMA)}, discount=R)

    def payoff(self, x):
        return self.reward(x.price)


def test_stages_that_differ_only_inside_a_function_give_their_own_edges(declare, check, exact):
    def struck_at(strike):
        return Right(lambda price: price - strike)

    powers = np.array(exact.powers(DRIFT, SIGMA, R))
    on_edges = [exact.perpetual(20, strike, DRIFT, SIGMA, R)["value"] for strike in (20, 40)]
    weights = np.linalg.solve([10**powers, 30**powers], on_edges)
    problem = declare(
        struck_at(20).operator().states,
        R,
        upstream={"cheap": struck_at(20), "dear": struck_at(40)},
        boundary={"price": (fd.Value(fd.Upstream("cheap"), at=10), fd.Value(fd.Upstream("dear"), at=30))},
    )
    check(problem, weights @ 20**powers)


def test_a_penalty_that_is_never_paid_does_not_widen_the_error(declare, check):
    # A put that is knocked out above 105 on twelve dates. The truth takes Gaussian steps between them,
    # by Gauss-Legendre quadrature in the log price on each side of the strike.
    step, (nodes, weights) = 0.5 / 12, np.polynomial.legendre.leggauss(200)
    ends = np.log([30, 100, 105])
    halves = np.diff(ends)[:, None] / 2
    logs, weights = (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()

    def back(value, starts):
        spread = 0.2 * math.sqrt(step)
        density = np.exp(-(((logs - starts - 0.03 * step) / spread) ** 2) / 2) / math.sqrt(2 * math.pi)
        return math.exp(-0.05 * step) * density @ (weights * value) / spread

    value = np.maximum(100 - np.exp(logs), 0)
    for _ in range(11):
        value = back(value, logs[:, None])
    problem = declare(
        {"price": fd.GBM(start=100, drift=0.05, sigma=0.2)},
        0.05,
        horizon=0.5,
        minimise=True,
        payoff=lambda x: np.where(x.price < 105, 1e9, 0),
        terminal=lambda x: np.maximum(100 - x.price, 0),
        decisions=[fd.Stop(dates=12)],
    )
    check(problem, back(value, math.log(100)), slack=1e-9)
