"""Modes, linked by chance or by choice."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import fsolve

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.01, 0.2
PRICE = {"price": fd.GBM(start=1, drift=DRIFT, sigma=SIGMA)}
CYCLE = [
    fd.Modes("boom", "bust"),
    fd.Transition("boom", "bust", rate=0.3),
    fd.Transition("bust", "boom", rate=0.5),
]
GENERATOR = np.array([[-0.3, 0.3], [0.5, -0.5]])


def by_mode(boom, bust):
    return lambda x: boom if x.mode == "boom" else bust


@pytest.mark.parametrize("years", [math.inf, 10])
@pytest.mark.parametrize("speed", [1, 300])
def test_flow_with_transitions_both_ways(declare, check, years, speed):
    # The boom alone would have no finite value.
    growth = speed * GENERATOR + np.diag([0.08 - R, -0.05 - 0.07])
    truth = np.linalg.solve(-growth, (np.eye(2) - (expm(years * growth) if years == 10 else 0)) @ [2, 1])
    problem = declare(
        {"price": fd.GBM(start=1, drift=by_mode(0.08, -0.05), sigma=by_mode(0.1, 0.4))},
        by_mode(R, 0.07),
        horizon=years,
        flow=lambda x: by_mode(2, 1)(x) * x.price,
        quantities={"bust": fd.ValueOf(mode="bust")},
        decisions=[CYCLE[0], *(fd.Transition(t.source, t.target, rate=speed * t.rate) for t in CYCLE[1:])],
    )
    check(problem, {"value": truth[0], "bust": truth[1]})


def test_start_names_todays_mode(declare, check, holds):
    truth = np.linalg.solve((R - DRIFT) * np.eye(2) - GENERATOR, [2, 1])
    problem = declare(
        PRICE,
        R,
        flow=lambda x: by_mode(2, 1)(x) * x.price,
        decisions=[fd.Modes("boom", "bust", start="bust"), *CYCLE[1:]],
    )
    holds(check(problem, truth[1]).at(mode="boom", price=1.2), 1.2 * truth[0], 1e-3)


def test_perpetual_option_that_is_open_only_in_a_boom(declare, check):
    def ode(power):
        return np.diag([0.5 * SIGMA**2 * power * (power - 1) + DRIFT * power - R] * 2) + GENERATOR

    def root(rate, sign):
        return 0.25 + sign * math.sqrt(0.25**2 + 2 * rate / SIGMA**2)

    slow, fast, fading = root(R, 1), root(R + 0.8, 1), root(R + 0.5, -1)
    bust = -ode(fast)[0, 0] / 0.3

    def mismatch(unknowns):
        a, b, c, level = unknowns
        line = 0.5 * level / (R + 0.5 - DRIFT)
        return [
            a + b - level + 1,
            a * slow + b * fast - level,
            a + b * bust - line + 0.5 / (R + 0.5) - c,
            a * slow + b * bust * fast - line - c * fading,
        ]

    a, b, _, level = fsolve(mismatch, [1, 0, 0, 2], xtol=1e-12)
    problem = declare(PRICE, R, payoff=lambda x: x.price - 1, decisions=[*CYCLE, fd.Stop(modes=["boom"])])
    check(problem, {"value": a * level**-slow + b * level**-fast, "threshold": level})


def test_american_put_with_two_volatilities(declare, check, lattice):
    sigmas = np.array([[0.15], [0.4]])
    clock = [1.0]

    def decide(value, s, t):
        dt, clock[0] = (clock[0] or 1.0) - t, t
        return np.maximum(value + dt * GENERATOR @ value, 1 - np.exp(s))

    truth = lattice(
        0,
        2,
        lambda s, t: DRIFT - sigmas**2 / 2,
        lambda s, t: sigmas,
        R,
        1,
        lambda s: [np.maximum(1 - np.exp(s), 0)] * 2,
        decide,
        nodes=250,
    )
    problem = declare(
        {"price": fd.GBM(start=1, drift=DRIFT, sigma=by_mode(0.15, 0.4))},
        R,
        horizon=1,
        payoff=lambda x: 1 - x.price,
        decisions=CYCLE,
        quantities={"bust": fd.ValueOf(mode="bust")},
    )
    check(problem, {"value": truth[0], "bust": truth[1]}, slack=1e-5)


def test_rate_that_depends_on_the_state(declare, check, shoot):
    def hazard(s):
        return 0.2 * s / (1 + s)

    below, above = (
        shoot(lambda s: DRIFT * s, lambda s: SIGMA * s, lambda s: R + hazard(s), far, 1, lambda s: s)
        for far in (1e-6, 1e5)
    )
    decisions = [CYCLE[0], fd.Transition("boom", "bust", rate=lambda x: hazard(x.price))]
    check(
        declare(PRICE, R, flow=lambda x: by_mode(x.price, 0)(x), decisions=decisions),
        below.meet(above, 1),
        slack=1e-8,
    )


def test_rate_that_jumps_in_time(declare, check):
    decisions = [CYCLE[0], fd.Transition("boom", "bust", rate=lambda x: 0.4 * (x.t > 1.37))]
    problem = declare(PRICE, R, horizon=4, terminal=lambda x: by_mode(x.price, 0)(x), decisions=decisions)
    check(problem, math.exp(4 * (DRIFT - R) - 0.4 * 2.63))


def test_transitions_in_two_dimensions(declare, check):
    truth = np.linalg.solve((R - DRIFT + 0.02 - 0.5 * SIGMA * 0.1) * np.eye(2) - GENERATOR, [2, 1])
    states = PRICE | {"output": fd.GBM(start=1, drift=-0.02, sigma=0.1)}
    check(
        declare(
            states,
            R,
            {("price", "output"): 0.5},
            flow=lambda x: by_mode(2, 1)(x) * x.price * x.output,
            decisions=CYCLE,
        ),
        truth[0],
    )


def margin(x):
    return x.price - 1 if x.mode == "on" else 0


def switches(entry, leave, lag=0.0):
    return [
        fd.Modes("off", "on"),
        fd.Switch("off", "on", cost=entry, lag=lag),
        fd.Switch("on", "off", cost=leave),
    ]


def dixit(exact, entry, leave, drift=DRIFT, sigma=SIGMA, r=R):
    up, down = exact.powers(drift, sigma, r)

    def weights(level, cost):
        shapes = [[level**up, -(level**down)], [up * level**up, -down * level**down]]
        return np.linalg.solve(shapes, [level / (r - drift) - 1 / r - cost, level / (r - drift)])

    width = 0.5 * (entry + leave) ** (1 / 3) * (sigma / 0.2) ** (2 / 3) * 0.6
    high, low = np.exp(
        fsolve(
            lambda y: weights(math.exp(y[0]), entry) - weights(math.exp(y[1]), -leave),
            [width, -width],
            xtol=1e-11,
        )
    )
    idle, active = weights(high, entry)
    return {"value": idle, "running": active + 1 / (r - drift) - 1 / r, "open": high, "close": low}


BAND = {"running": fd.ValueOf(mode="on"), "open": fd.Threshold(mode="off"), "close": fd.Threshold(mode="on")}


@pytest.mark.parametrize(("entry", "leave"), [(3, 1), (3, -2), (0.01, 0.0)])
def test_entry_and_exit(declare, check, exact, entry, leave):
    check(
        declare(PRICE, R, flow=margin, decisions=switches(entry, leave), quantities=BAND),
        dixit(exact, entry, leave),
    )


def test_entry_and_exit_at_least_cost(declare, check, exact):
    truth = dixit(exact, 3, 1)
    problem = declare(
        PRICE, R, minimise=True, flow=lambda x: -margin(x), decisions=switches(3, 1), quantities=BAND
    )
    check(problem, truth | {"value": -truth["value"], "running": -truth["running"]})


def test_entry_and_exit_in_two_dimensions(declare, check, exact):
    problem = declare(
        PRICE | {"fuel": fd.GBM(start=1, drift=-0.01, sigma=0.1)},
        R,
        {("price", "fuel"): 0.5},
        flow=lambda x: (x.price - x.fuel) * (x.mode == "on"),
        decisions=switches(lambda x: 3 * x.fuel, lambda x: x.fuel),
        quantities={
            "running": BAND["running"],
            "open": fd.Threshold("price"),
            "close": fd.Threshold("price", mode="on"),
        },
    )
    check(problem, dixit(exact, 3, 1, DRIFT + 0.01, math.sqrt(0.03), R + 0.01))


def test_free_switching_points_to_a_control(declare, solve):
    with pytest.raises(fd.InputError, match="fd.Control"):
        solve(declare(PRICE, R, flow=margin, decisions=switches(0, 0)))


@pytest.mark.parametrize("cost", [0.02, 0.3])
def test_switching_to_a_horizon(declare, check, lattice, cost):
    truth = lattice(
        1,
        2.2,
        lambda s, t: 0.8 * (1 - s),
        lambda s, t: 0.4,
        R,
        3,
        lambda s: np.zeros((2, len(s))),
        lambda v, s, t: np.maximum(v, v[::-1] - [[cost], [cost / 2]]),
        lambda s, t: np.array([0 * s, s - 1]),
    )
    states = {"price": fd.OU(start=1, mean=1, speed=0.8, sigma=0.4)}
    problem = declare(states, R, horizon=3, flow=margin, decisions=switches(cost, cost / 2), quantities=BAND)
    check(problem, {"value": truth[0], "running": truth[1]}, slack=2e-5)


def test_investment_with_a_lag(declare, check, exact):
    worth = math.exp(4 * (DRIFT - R)) / (R - DRIFT)
    truth = exact.perpetual(1, (3 + math.exp(-4 * R) / R) / worth, DRIFT, SIGMA, R)
    check(
        declare(PRICE, R, flow=margin, decisions=switches(3, 0, lag=4)[:2]),
        truth | {"value": worth * truth["value"]},
    )


def test_notice_period_keeps_the_old_flow(declare, check, exact):
    worth = math.exp(2 * (DRIFT - R)) / (R - DRIFT)
    put = exact.perpetual(1, (math.exp(-2 * R) / R - 1) / worth, DRIFT, SIGMA, R, -1)
    problem = declare(
        PRICE, R, flow=margin, decisions=[fd.Modes("on", "off"), fd.Switch("on", "off", cost=1, lag=2)]
    )
    check(problem, put | {"value": 1 / (R - DRIFT) - 1 / R + worth * put["value"]})


def test_lag_with_a_horizon(declare, check, lattice):
    def ordered(s, t):
        def annuity(rate):
            return (math.exp(-rate) - math.exp(-rate * max(6 - t, 1))) / rate

        return np.exp(s) * annuity(R - DRIFT) - annuity(R) - 0.3

    truth = lattice(
        0,
        3,
        lambda s, t: DRIFT - SIGMA**2 / 2,
        lambda s, t: SIGMA,
        R,
        6,
        np.zeros_like,
        lambda v, s, t: np.maximum(v, ordered(s, t)),
        nodes=250,
    )
    check(declare(PRICE, R, horizon=6, flow=margin, decisions=switches(0.3, 0, lag=1)[:2]), truth, slack=2e-5)


def test_stopping_beside_switching(declare, check, exact):
    # Closing for good is a stop, so the firm enters once: as a chain, the same problem has two stages.
    plant = declare(PRICE, R, flow=lambda x: x.price - 1, payoff=lambda x: -1)
    chain = fd.solve(
        declare(PRICE, R, upstream={"plant": plant}, payoff=lambda x: x.upstream["plant"] - 3), rtol=1e-6
    )
    problem = declare(
        PRICE, R, flow=margin, payoff=lambda x: -1, decisions=[*switches(3, 0)[:2], fd.Stop(modes="on")]
    )
    check(problem, {name: estimate.value for name, estimate in chain.quantities.items()}, slack=1e-6)


@pytest.mark.parametrize("years", [math.inf, 5])
@pytest.mark.parametrize(
    "decisions",
    [
        switches(1, -1.5),
        switches(1, lambda x: -x.price),
        [
            fd.Modes("off", "on", "spare"),
            fd.Switch("off", "on", cost=1),
            fd.Switch("on", "spare", cost=1),
            fd.Switch("spare", "off", cost=-2.1),
        ],
    ],
    ids=["pair", "at-high-prices", "triangle"],
)
def test_money_pump_is_refused(declare, solve, decisions, years):
    with pytest.raises(fd.InputError, match="cycle"):
        solve(declare(PRICE, R, horizon=years, flow=margin, decisions=decisions))


def test_a_lag_with_no_noise(declare, solve, holds, tmp_path):
    """Income of p² starts four years after paying 12. With no noise, the best date follows from calculus."""
    decisions = [fd.Modes("off", "on"), fd.Switch("off", "on", cost=12, lag=4)]
    price = fd.GBM(start=0.5, drift=0.02, sigma=0)
    problem = declare({"p": price}, 0.09, flow=lambda x: x.p**2 * (x.mode == "on"), decisions=decisions)
    income = 0.09 * 12 / 0.05
    truth = (income - 12) * (0.5 / math.sqrt(income * 0.05 * math.exp(0.2))) ** 4.5
    solution = solve(problem, quantities=["value"])
    holds(solution.quantities["value"], truth, 1e-4)
    solution.save(tmp_path / "lag.h5")
    assert fd.load(tmp_path / "lag.h5").at() == solution.at()
