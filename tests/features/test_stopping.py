"""Exercise dates, forced stops, a rival's stop, and costs to minimise."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.01, 0.25
PRICE = {"price": fd.GBM(start=100, drift=DRIFT, sigma=SIGMA)}


def bermudan(start, width, step, payoff, dates, rate=R):
    """Backward quadrature for a Gaussian state. `step(s, years)` is its mean and spread after that long."""
    s, h = np.linspace(start - width, start + width, 4001, retstep=True)
    value = np.zeros_like(s)
    for earlier, date in reversed(list(zip([0, *dates], dates, strict=False))):
        mean, spread = step(s[::8], date - earlier)
        weights = np.exp(-(((s - mean[:, None]) / spread) ** 2) / 2) * h / (spread * math.sqrt(2 * math.pi))
        from scipy.interpolate import CubicSpline

        value = CubicSpline(
            s[::8], math.exp(-rate * (date - earlier)) * weights @ np.maximum(value, payoff(s))
        )(s)
    return value[2000]


def log_step(s, years):
    return s + (DRIFT - SIGMA**2 / 2) * years, SIGMA * math.sqrt(years)


def put(declare, dates, strike=100, years=2):
    return declare(
        PRICE, R, horizon=years, payoff=lambda x: strike - x.price, decisions=[fd.Stop(dates=dates)]
    )


@pytest.mark.parametrize(
    ("dates", "times"),
    [
        (1, [2]),
        (4, [0.5, 1, 1.5, 2]),
        (24, np.arange(1, 25) / 12),
        ([0.31, 0.33, 1.7, 2], [0.31, 0.33, 1.7, 2]),
        ((2, 0.5, 0.5), [0.5, 2]),
    ],
    ids=["european", "four", "monthly", "uneven", "unsorted"],
)
def test_bermudan_put(declare, check, dates, times):
    check(
        put(declare, dates),
        bermudan(math.log(100), 3, log_step, lambda s: 100 - np.exp(s), times),
        slack=3e-6,
    )


def test_empty_decisions_make_it_european(declare, check, exact):
    problem = declare(PRICE, R, horizon=2, payoff=lambda x: 100 - x.price, decisions=[])
    check(problem, exact.european(100, 100, DRIFT, SIGMA, R, 2, -1))


def test_today_counts_only_if_it_is_a_date(declare, check, exact):
    def waiting(spot):
        return exact.european(spot, 300, DRIFT, SIGMA, R, 2, -1)

    assert check(put(declare, [2], 300), waiting(100)).at(price=100).value < 200
    check(
        put(declare, [0, 2], 300),
        {"value": 200, "threshold": brentq(lambda s: waiting(s) - 300 + s, 10, 300)},
    )


def test_bermudan_under_mean_reversion(declare, check):
    def step(s, years):
        return 50 + (s - 50) * math.exp(-2 * years), 15 * math.sqrt(-math.expm1(-4 * years) / 4)

    states = {"price": fd.OU(start=45, mean=50, speed=2, sigma=15)}
    problem = declare(states, R, horizon=5, payoff=lambda x: x.price - 52, decisions=[fd.Stop(dates=5)])
    check(problem, bermudan(45, 70, step, lambda s: s - 52, [1, 2, 3, 4, 5]), slack=3e-6)


def test_bermudan_exchange(declare, check):
    def step(s, years):
        return s + (DRIFT + 0.02 - 0.0525 / 2) * years, math.sqrt(0.0525 * years)

    states = PRICE | {"cost": fd.GBM(start=90, drift=-0.02, sigma=0.2)}
    problem = declare(
        states,
        R,
        {("price", "cost"): 0.5},
        horizon=3,
        payoff=lambda x: x.price - x.cost,
        decisions=[fd.Stop(dates=3)],
    )
    check(
        problem, bermudan(math.log(100), 3.5, step, lambda s: np.exp(s) - 90, [1, 2, 3], R + 0.02), slack=3e-6
    )


def test_swing_option_as_a_chain_of_stages(declare, check, exact):
    # A right that is used starts a second one, which is European and lasts a year.
    second = declare(PRICE, R, horizon=1, terminal=lambda x: np.maximum(x.price - 100, 0))
    problem = declare(
        PRICE,
        R,
        horizon=2,
        payoff=lambda x: x.price - 110 + x.upstream["second"],
        upstream={"second": second},
        decisions=[fd.Stop(dates=4)],
    )
    truth = bermudan(
        math.log(100),
        3,
        log_step,
        lambda s: np.exp(s) - 110 + exact.european(np.exp(s), 100, DRIFT, SIGMA, R, 1),
        [0.5, 1, 1.5, 2],
    )
    check(problem, truth, slack=3e-6)


@pytest.mark.parametrize("level", [90, 130, 500])
def test_rule_of_thumb(declare, check, exact, level):
    problem = declare(
        PRICE, R, payoff=lambda x: x.price - 120, decisions=[fd.Stop(when=lambda x: x.price - level)]
    )
    value = (max(level, 100) - 120) * min(100 / level, 1) ** exact.powers(DRIFT, SIGMA, R)[0]
    check(problem, {"value": value, "threshold": level})


def test_forced_stop_on_two_sides(declare, check):
    stop = fd.Stop(when=lambda x: (x.level + 1) * (x.level - 2))
    problem = declare({"level": fd.ABM(start=0, sigma=0.5)}, R, payoff=lambda x: 1, decisions=[stop])
    power = math.sqrt(2 * R) / 0.5
    check(problem, math.cosh(0.5 * power) / math.cosh(1.5 * power))


def test_forced_stop_given_as_a_comparison(declare, solve, holds, exact):
    # True and False are both >= 0, so a comparison must be understood or refused.
    problem = declare(
        PRICE, R, payoff=lambda x: x.price - 120, decisions=[fd.Stop(when=lambda x: x.price >= 150)]
    )
    try:
        value = solve(problem).quantities["value"]
    except fd.InputError as error:
        assert "when" in str(error)
    else:
        holds(value, 30 * (100 / 150) ** exact.powers(DRIFT, SIGMA, R)[0])


def test_rule_of_thumb_in_two_dimensions(declare, check, exact):
    states = PRICE | {"cost": fd.GBM(start=90, drift=-0.02, sigma=0.2)}
    stop = fd.Stop(when=lambda x: x.price - 1.5 * x.cost)
    problem = declare(
        states, R, {("price", "cost"): 0.5}, payoff=lambda x: x.price - x.cost, decisions=[stop]
    )
    check(problem, 45 * (100 / 135) ** exact.powers(DRIFT + 0.02, math.sqrt(0.0525), R + 0.02)[0])


def test_free_entry_caps_the_value(declare, check, exact):
    power = exact.powers(DRIFT, SIGMA, R)[0]
    level = power / (power - 1) * 1500 * (R - DRIFT)
    value = (100 - level / power * (100 / level) ** power) / (R - DRIFT)
    problem = declare(
        PRICE,
        R,
        flow=lambda x: x.price,
        decisions=[fd.RivalStop(1500)],
        quantities={"entry": fd.Threshold(action="rival")},
    )
    check(problem, {"value": value, "entry": level})


def test_put_that_the_writer_may_cancel(declare, check, exact):
    # Kyprianou (2004): with a small penalty the writer cancels only at the strike.
    states = {"price": fd.GBM(start=100, drift=R, sigma=SIGMA)}

    def payoff(x):
        return np.maximum(90 - x.price, 0)

    problem = declare(states, R, payoff=payoff, decisions=[fd.Stop(), fd.RivalStop(lambda x: payoff(x) + 5)])
    check(problem, 5 * (100 / 90) ** exact.powers(R, SIGMA, R)[1])


def test_callable_convertible_bond(declare, check, lattice):
    truth = lattice(
        math.log(100),
        10 * math.log(1.3),
        lambda s, t: DRIFT - SIGMA**2 / 2,
        lambda s, t: SIGMA,
        R,
        3,
        lambda s: np.maximum(np.exp(s), 100),
        lambda v, s, t: np.maximum(np.minimum(v, 130), np.exp(s)),
        lambda s, t: 7,
        nodes=200,
    )
    problem = declare(
        PRICE,
        R,
        horizon=3,
        payoff=lambda x: x.price,
        flow=lambda x: 7,
        terminal=lambda x: np.maximum(x.price, 100),
        decisions=[fd.Stop(), fd.RivalStop(lambda x: np.maximum(x.price, 130))],
    )
    check(problem, truth, slack=1e-5)


def test_least_cost_of_replacing_a_machine(declare, check, exact, holds):
    call = exact.perpetual(100 / (R - DRIFT), 1500, DRIFT, SIGMA, R)
    problem = declare(PRICE, R, minimise=True, flow=lambda x: x.price, payoff=lambda x: 1500)
    solution = check(
        problem, {"value": 100 / (R - DRIFT) - call["value"], "threshold": call["threshold"] * (R - DRIFT)}
    )
    holds(solution.at(price=220), 1500, 1e-4)
    slope = (1 - exact.powers(DRIFT, SIGMA, R)[0] * call["value"] * (R - DRIFT) / 100) / (R - DRIFT)
    holds(solution.derivative("price"), slope, 1e-2)


@pytest.mark.parametrize("years", [math.inf, 3])
def test_minimising_a_cost_is_maximising_its_negative(declare, solve, holds, years):
    def version(sign):
        return declare(
            PRICE,
            R,
            horizon=years,
            minimise=sign < 0,
            flow=lambda x: sign * 2,
            payoff=lambda x: sign * (x.price - 100),
            boundary={"price": (fd.Value(sign * 4, at=60), None)},
            decisions=[fd.RivalStop(lambda x: sign * (x.price - 55))],
        )

    gain, cost = (solve(version(sign), quantities=["value"]).quantities["value"] for sign in (1, -1))
    holds(cost, -gain.value, 1e-4, slack=gain.error / gain.value)


def test_a_count_of_dates_with_no_time_left(declare, solve, holds):
    price = fd.GBM(start=3, sigma=0.2)
    problem = declare({"p": price}, 0.05, horizon=0, payoff=lambda x: x.p - 1, decisions=[fd.Stop(dates=4)])
    holds(solve(problem, quantities=["value"]).quantities["value"], 2.0, 1e-4)


@pytest.mark.parametrize("strike", [1e9, 1e11, 1e13])
def test_a_huge_strike_does_not_make_the_value_negligible(declare, check, exact, strike):
    problem = declare({"p": fd.GBM(start=100.0, drift=0.05, sigma=0.5)}, 0.06, payoff=lambda x: x.p - strike)
    check(problem, exact.perpetual(100, strike, 0.05, 0.5, 0.06))
