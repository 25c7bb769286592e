"""Stores, alone and beside other decisions, against sums over whole lots and linear programmes."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.linalg import expm

import fdsolve as fd

R, SPEED, SIGMA, START = 0.05, 3.0, 0.6, math.log(27)
GAS = 6.67706  # by Gaussian sums over whole lots, to 6e-5
RATES = fd.Control(values=[-4, 0, 2])


def season(t):
    return np.log(30) + 0.25 * np.cos(2 * np.pi * (t - 0.7))


def trade(rate, price):
    return -rate * price - 0.3 * np.abs(rate)


def tank(drift=lambda x: x.control, start=0.0):
    return fd.Diffusion(start=start, drift=drift, sigma=0, lower=0, upper=1)


def cavern(declare, decisions=(RATES,), rate=lambda x: x.control, start=0.0, **members):
    states = {
        "y": fd.OU(start=START, mean=lambda x: season(x.t), speed=SPEED, sigma=SIGMA),
        "q": tank(rate, start),
    }
    members.setdefault("flow", lambda x: trade(rate(x), np.exp(x.y)))
    return declare(states, R, horizon=1.0, decisions=list(decisions), **members)


def by_lots(options=((-4, 0, 2),), chain=((0.0,),), start=0.0, terminal=None, decide=None, steps=400):
    """Each mode trades at its `options` in the middle of a step, in which the price takes its exact law.

    `decide(t, values, price, stock)` changes the values between steps. The result is extrapolated at order 1.
    """

    def solved(steps):
        dt, gaps, stock = 1 / steps, np.linspace(-1.4, 1.4, 281), np.linspace(0, 1, steps // 2 + 1)
        fade, turn = math.exp(-SPEED * dt / 2), 2 * math.pi
        weights = np.exp(-((gaps - fade * gaps[:, None]) ** 2) * SPEED / (SIGMA**2 * (1 - fade**2)))
        weights[weights < 1e-20] = 0.0  # numbers near underflow are slow
        weights *= math.exp(-R * dt / 2) / weights.sum(axis=1, keepdims=True)
        mixing = expm(0.5 * dt * np.array(chain))

        def price(t):
            def cycle(t):
                angle = turn * (t - 0.7)
                return math.log(30) + 0.25 * SPEED * (SPEED * math.cos(angle) + turn * math.sin(angle)) / (
                    SPEED**2 + turn**2
                )

            return np.exp(cycle(t) + (START - cycle(0)) * math.exp(-SPEED * t) + gaps)[:, None]

        def traded(values, rates, t):
            best = np.full(values.shape, -np.inf)
            for rate in rates:
                ahead = np.arange(len(stock)) + rate // 2
                inside = (ahead >= 0) & (ahead < len(stock))
                best[:, inside] = np.maximum(
                    best[:, inside], values[:, ahead[inside]] + dt * trade(rate, price(t))
                )
            return best

        values = np.zeros((len(options), len(gaps), len(stock))) + (
            terminal(price(1), stock) if terminal else 0
        )
        for step in range(steps, -1, -1):
            values = decide(step * dt, values, price(step * dt), stock) if decide else values
            if step:
                values = np.tensordot(mixing, weights @ values, 1)
                values = [traded(*each, (step - 0.5) * dt) for each in zip(values, options, strict=True)]
                values = np.tensordot(mixing, weights @ np.array(values), 1)
        return values[0, len(gaps) // 2, round(start * (len(stock) - 1))]

    coarse, fine = solved(steps // 2), solved(steps)
    return fine + 0.5 * (fine - coarse), abs(fine - coarse) / abs(fine)


FILL_OR_EMPTY = (-4, -2, 0, 2)  # half a step at the faster rate is one lot


def test_the_sums_over_lots_give_the_known_store():
    value, doubt = by_lots([FILL_OR_EMPTY])
    assert value == pytest.approx(GAS, rel=doubt + 6e-5) and doubt < 2e-4


def bang_bang(x, derivative):
    margin = derivative("q") - np.exp(x.y)
    return np.select([margin > 0.3, margin < -0.3], [2.0, -4.0], 0.0)


@pytest.mark.parametrize(
    "control",
    [
        RATES,
        fd.Control(values=np.linspace(-4, 2, 13)),
        fd.Control(between=(-4, 2)),
        pytest.param(fd.Control(best=bang_bang), marks=pytest.mark.slow),
    ],
    ids=["values", "many values", "between", "best"],
)
def test_a_year_of_gas_storage(declare, check, control):
    check(cavern(declare, [control]), GAS, slack=6e-5)


@pytest.mark.parametrize("way", [{"values": [0, 1]}, {"between": (0, 1)}])
def test_filling_and_emptying_as_two_controls(declare, check, way):
    def rates(x):
        return 2 * x.control["fill"], -4 * x.control["empty"]

    def flow(x):
        return sum(trade(rate, np.exp(x.y)) for rate in rates(x))

    controls = [fd.Control(name=name, **way) for name in ("fill", "empty")]
    check(cavern(declare, controls, lambda x: sum(rates(x)), flow=flow), GAS, slack=6e-5)


def test_a_mask_by_hand_changes_nothing(declare, check):
    check(
        cavern(declare, rate=lambda x: x.control * np.where(x.control > 0, x.q < 1, x.q > 0)), GAS, slack=6e-5
    )


def test_a_store_whose_cost_is_minimised(declare, check):
    check(cavern(declare, flow=lambda x: -trade(x.control, np.exp(x.y)), minimise=True), -GAS, slack=6e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["psor", "penalty"])
def test_every_method_solves_a_store(declare, check, method):
    check(cavern(declare), GAS, slack=6e-5, method=method)


def test_the_order_of_the_values_never_matters(declare, solve):
    first, second = (
        solve(cavern(declare, [fd.Control(values=v)]), rtol=1e-2) for v in ([2, -4, 0], [0, 2, -4])
    )
    assert first.quantities["value"] == second.quantities["value"]
    assert np.array_equal(first.policy.control, second.policy.control)


@pytest.mark.slow
def test_a_penalty_below_a_target_is_ridden_along_its_kink(declare, check):
    def penalty(price, stock):
        return -60 * np.maximum(0.55 - stock, 0)

    truth, doubt = by_lots([FILL_OR_EMPTY], start=0.5, terminal=penalty)
    check(cavern(declare, start=0.5, terminal=lambda x: penalty(np.exp(x.y), x.q)), truth, slack=doubt)


def test_a_store_with_a_fine_on_one_date(declare, check):
    def fined(t, values, price, stock):
        return values - 20 * np.maximum(0.7 - stock, 0) * math.isclose(t, 0.5)

    truth, doubt = by_lots([FILL_OR_EMPTY], decide=fined)
    check(
        cavern(declare, [RATES, fd.Event(dates=[0.5], cash=lambda x: -20 * np.maximum(0.7 - x.q, 0))]),
        truth,
        slack=doubt,
    )


@pytest.mark.parametrize("dates", [None, 4])
def test_a_store_that_may_be_sold(declare, check, dates):
    def sold(t, values, price, stock):
        is_open = dates is None or (t > 0 and math.isclose(t * dates, round(t * dates)))
        return np.maximum(values, 2 + 0.9 * stock * price) if is_open else values

    truth, doubt = by_lots([FILL_OR_EMPTY], start=0.3, decide=sold)
    problem = cavern(
        declare, [RATES, fd.Stop(dates=dates)], start=0.3, payoff=lambda x: 2 + 0.9 * x.q * np.exp(x.y)
    )
    check(problem, truth, slack=doubt)


@pytest.mark.slow
def test_a_store_with_outages(declare, check):
    truth, doubt = by_lots([FILL_OR_EMPTY, [0]], [[-2, 2], [12, -12]])
    outages = [
        fd.Regimes("up", "down"),
        fd.Transition("up", "down", rate=2),
        fd.Transition("down", "up", rate=12),
    ]
    check(cavern(declare, [RATES, *outages], lambda x: x.control * (x.regime == "up")), truth, slack=doubt)


@pytest.mark.slow
def test_a_store_that_pays_to_change_direction(declare, check):
    rates = {"fill": 2, "empty": -4}
    truth, doubt = by_lots(
        [[0, 2], [-4, -2, 0]], np.zeros((2, 2)), decide=lambda t, v, *_: np.maximum(v, v[::-1] - 0.2)
    )
    decisions = [
        fd.Control(values=[0, 1]),
        fd.Modes(*rates),
        fd.Switch(*rates, cost=0.2),
        fd.Switch("empty", "fill", cost=0.2),
    ]
    check(cavern(declare, decisions, lambda x: x.control * rates[x.mode]), truth, slack=doubt)


@pytest.mark.slow
def test_two_correlated_factors_beside_the_stock(declare, check):
    # Their sum is the one factor of the plain store: 0.3² + 0.4² + 2·ρ·0.3·0.4 = 0.6².
    states = {
        "y": fd.OU(start=START, mean=lambda x: season(x.t), speed=SPEED, sigma=0.3),
        "z": fd.OU(start=0.0, mean=0.0, speed=SPEED, sigma=0.4),
        "q": tank(),
    }
    members = {"horizon": 1.0, "flow": lambda x: trade(x.control, np.exp(x.y + x.z)), "decisions": [RATES]}
    check(declare(states, R, {("y", "z"): 0.11 / 0.24}, **members), GAS, slack=6e-5, rtol=5e-3)


def test_an_empty_tank_is_worth_nothing_if_prices_fall(declare, check):
    states = {"price": fd.GBM(start=30.0, drift=0.01, sigma=0.4), "q": tank()}
    problem = declare(states, R, horizon=1.0, flow=lambda x: trade(x.control, x.price), decisions=[RATES])
    check(problem, 0.0, atol=1e-3)


def by_programme(price, start, leak=0.0, efficiency=1.0, steps=2400):
    """Purchases, sales and the stock after each step are the unknowns. The error is of second order."""
    dt, times = 1 / steps, (np.arange(steps) + 0.5) / steps
    worth, eye = price(times) * np.exp(-R * times) * dt, sparse.eye(steps)
    moved, kept = dt * math.exp(-leak * dt / 2), math.exp(-leak * dt)
    balance = sparse.hstack([-efficiency * moved * eye, moved * eye, eye - kept * sparse.eye(steps, k=-1)])
    bounds = np.repeat([[0, 2], [0, 4], [0, 1]], steps, axis=0)
    costs, first = np.concatenate((worth, -worth, np.zeros(steps))), np.eye(1, steps)[0] * start * kept
    return -optimize.linprog(costs, A_eq=balance, b_eq=first, bounds=bounds).fun


MONTHS = fd.Curve(np.arange(12) / 12, [21, 18, 16, 15, 17, 19, 18, 22, 25, 27, 23, 24])


@pytest.mark.parametrize(
    ("price", "leak", "efficiency"),
    [
        (lambda t: 20 - 5 * np.sin(2 * np.pi * t), 0, 1),
        (lambda t: 20 - 5 * np.sin(2 * np.pi * t), 0.2, 0.9),
        (MONTHS, 0.1, 0.95),
    ],
    ids=["plain", "leaking", "monthly"],
)
def test_a_store_under_a_certain_price(declare, check, price, leak, efficiency):
    stock = tank(lambda x: np.where(x.control > 0, efficiency, 1) * x.control - leak * x.q, 0.5)
    problem = declare({"q": stock}, R, horizon=1.0, flow=lambda x: -x.control * price(x.t), decisions=[RATES])
    check(problem, by_programme(np.vectorize(price), 0.5, leak, efficiency), slack=3e-6)


@pytest.mark.parametrize("given", ["values", "between"])
def test_rates_that_step_with_the_stock(declare, check, given):
    # The price is constant, so it is sold at once: 0.5 at the rate 4, and the last 0.3 at the rate 1.
    def fastest(x):
        return np.where(x.q < 0.3, 1.0, 4.0)

    def rate(x):
        return x.control * (fastest(x) if given == "values" else 1)

    control = fd.Control(values=[0, 1]) if given == "values" else fd.Control(between=(0, fastest))
    problem = declare({"q": tank(lambda x: -rate(x), 0.8)}, 1.0, horizon=1.0, flow=rate, decisions=[control])
    check(problem, -4 * math.expm1(-0.125) + math.exp(-0.125) - math.exp(-0.425))


@pytest.mark.slow
def test_a_battery_that_cycles_often_gets_the_steps_that_it_needs(declare, check):
    # It fills within each of twenty cheap spells, and empties within each dear one.
    price = fd.Curve([0, 0.025], [10, 30], period=0.05)
    problem = declare(
        {"q": tank()},
        0.0,
        horizon=1.0,
        flow=lambda x: -x.control * price(x),
        decisions=[fd.Control(values=[-90, 0, 70])],
    )
    check(problem, 20 * 20)


@pytest.mark.parametrize("horizon", [1.0, math.inf])
def test_a_store_that_no_control_keeps_inside_is_refused(declare, solve, horizon):
    states, control = {"q": tank(lambda x: x.control - 2, 0.5)}, fd.Control(values=[0, 1])
    with pytest.raises(fd.InputError, match="No control keeps 'q' inside its bound at 0"):
        solve(declare(states, R, horizon=horizon, flow=lambda x: x.q + 1, decisions=[control]))


def test_a_bound_that_no_control_keeps_may_be_out_of_reach(declare, check):
    states = {"q": tank(lambda x: -x.control, 0.9)}
    check(
        declare(states, 0.0, horizon=0.25, flow=lambda x: x.control, decisions=[fd.Control(values=[1, 2])]),
        0.5,
    )


def test_a_state_that_the_control_does_not_move_may_not_cross_its_bound(declare, solve):
    states = {
        "y": fd.ABM(start=0.0, drift=lambda x: x.control, sigma=1.0),
        "q": tank(lambda x: -1 + 0 * x.y, 0.5),
    }
    with pytest.raises(fd.InputError, match="'q' can cross its bound"):
        solve(declare(states, R, flow=lambda x: x.q - x.y**2, decisions=[fd.Control(values=[-1, 1])]))


def test_a_continuous_average_is_carried(declare, check):
    states = {
        "s": fd.GBM(start=2.0, drift=R, sigma=0.5),
        "total": fd.ABM(start=0.0, drift=lambda x: x.s, sigma=0),
    }
    problem = declare(states, R, horizon=1.0, terminal=lambda x: np.maximum(x.total - 2, 0))
    check(problem, 0.2464156905, slack=1e-6)  # Linetsky (2004)


@pytest.mark.parametrize(
    "way", [{"values": [-100, 0, 100]}, pytest.param({"between": (-100, 100)}, marks=pytest.mark.slow)]
)
def test_a_perpetual_battery_with_losses(declare, check, way):
    states = {
        "y": fd.OU(start=np.log(50), mean=np.log(50), speed=50.0, sigma=4.0),
        "q": tank(lambda x: np.where(x.control > 0, 0.8, 1) * x.control, 0.5),
    }
    problem = declare(states, 0.06, flow=lambda x: -x.control * np.exp(x.y), decisions=[fd.Control(**way)])
    check(problem, 4128.45, slack=4e-5)  # by Gaussian sums over whole lots
