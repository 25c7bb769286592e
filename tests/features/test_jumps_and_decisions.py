"""Jumps beside each kind of decision, against closed forms and an explicit lattice."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, fsolve, minimize_scalar

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.1, 0.25
FALL = -0.3  # in logarithms: a whole number of the lattice's spacings
LATTICE = 3e-5  # its own relative error


def market(rate=0.5):
    return {"p": fd.GBM(start=1.0, drift=DRIFT, sigma=SIGMA)}, [
        fd.Jump("p", rate=rate, factor=math.exp(FALL))
    ]


@pytest.fixture(scope="module")
def model(declare):
    def build(rate=0.5, **members):
        states, jumps = market(rate)
        return declare(states, R, jumps=jumps, **members)

    return build


@pytest.fixture(scope="module")
def stepped(lattice):
    """A year on the lattice. The functions are of the price."""

    def value(terminal, decide, flow=lambda p: 0.0, rate=lambda s, t: 0.5):
        return lattice(
            0.0,
            3.0,
            lambda s, t: DRIFT - SIGMA**2 / 2,
            lambda s, t: SIGMA,
            R,
            1.0,
            lambda s: terminal(np.exp(s)),
            lambda value, s, t: decide(value, np.exp(s), t),
            lambda s, t: flow(np.exp(s)),
            nodes=300,
            jump=(rate, FALL),
        )

    return value


def growth(power, rate=0.5):
    return DRIFT * power + SIGMA**2 / 2 * power * (power - 1) + rate * math.expm1(FALL * power)


POWER = brentq(lambda p: growth(p) - R, 1, 20)  # jumps fall, so a rising price meets each level


def put(p):
    return np.maximum(1 - p, 0)


@pytest.mark.parametrize("method", ["auto", "psor", "penalty"])
def test_an_american_put(model, check, stepped, method):
    truth = stepped(put, lambda value, p, t: np.maximum(value, 1 - p))
    check(model(horizon=1.0, payoff=lambda x: 1 - x.p), truth, slack=LATTICE, method=method)


def test_dates_and_a_dividend(model, check, stepped):
    def decide(value, p, t):
        if abs(t - 0.5) > 1e-9:
            return value
        return np.interp(np.log(p) - 0.1, np.log(p), np.maximum(value, 1 - p))

    decisions = [fd.Stop(dates=2), fd.Event(dates=[0.5], to=lambda x: {"p": x.p * math.exp(-0.1)})]
    truth = stepped(put, decide)
    check(model(horizon=1.0, payoff=lambda x: 1 - x.p, decisions=decisions), truth, slack=LATTICE)


def test_a_rival(model, check, stepped):
    truth = stepped(lambda p: 0 * p, lambda value, p, t: np.minimum(value, 0.5 + 0.5 * p), lambda p: p**2)
    problem = model(horizon=1.0, flow=lambda x: x.p**2, decisions=[fd.RivalStop(lambda x: 0.5 + 0.5 * x.p)])
    check(problem, truth, slack=LATTICE)


def test_switching_changes_the_rate(model, check, stepped):
    def switch(value, p, t):
        return np.maximum(value, value[::-1] - [[0.02], [0.01]])

    truth = stepped(
        lambda p: [0 * p, 0 * p],
        switch,
        lambda p: np.array([0 * p, p - 1]),
        lambda s, t: np.array([[0.2], [1.0]]),
    )
    problem = model(
        lambda x: 1.0 if x.mode == "on" else 0.2,
        horizon=1.0,
        flow=lambda x: (x.p - 1) * (x.mode == "on"),
        decisions=[
            fd.Modes("off", "on"),
            fd.Switch("off", "on", cost=0.02),
            fd.Switch("on", "off", cost=0.01),
        ],
    )
    check(problem, truth[0], slack=LATTICE)


def test_a_reset_after_a_crash(model, check, stepped):
    truth = stepped(lambda p: 0 * p, lambda v, p, t: np.maximum(v, v[len(v) // 2] - 0.1), np.log)
    reset = fd.Reset(to=lambda x: {"p": 1.0}, cost=0.1)
    check(
        model(horizon=1.0, flow=lambda x: np.log(x.p), decisions=[reset]), truth, slack=3 * LATTICE, rtol=1e-3
    )


def test_a_lag(model, check):
    multiple = math.exp((growth(1) - R) * 2) / (R - growth(1))
    level = POWER / (POWER - 1) * 10 / multiple
    problem = model(
        flow=lambda x: x.p * (x.mode == "built"),
        decisions=[fd.Modes("idle", "built"), fd.Switch("idle", "built", cost=10.0, lag=2.0)],
    )
    check(problem, {"value": (multiple * level - 10) / level**POWER, "threshold": level})


def test_regimes_with_their_own_rates(model, check):
    rates = np.array([[R - growth(1, 0.0) + 0.5, -0.5], [-0.2, R - growth(1, 3.0) + 0.2]])
    regimes = [
        fd.Regimes("calm", "wild"),
        fd.Transition("calm", "wild", rate=0.5),
        fd.Transition("wild", "calm", rate=0.2),
    ]
    problem = model(lambda x: 3.0 * (x.regime == "wild"), flow=lambda x: x.p, decisions=regimes)
    check(problem, np.linalg.solve(rates, [1, 1])[0])


def test_a_recurring_date(declare, check, solve):
    """Ruin at a rate is a higher discount, whatever the decision."""
    price, members = {"p": fd.GBM(start=1.0, drift=0.02, sigma=0.2)}, {"decisions": [fd.Stop(every=1.0)]}
    ruin = [fd.Jump("p", rate=0.1, factor=0)]
    s, h = np.linspace(-3, 2, 2001, retstep=True)
    step = math.exp(-0.16) * stats.norm.pdf(s - s[:, None], 0.0, 0.2) * h
    value = gain = np.exp(s) - 1
    for _ in range(150):
        value = np.maximum(gain, step @ value)
    check(declare(price, R, jumps=ruin, payoff=lambda x: x.p - 1, **members), value[1200], slack=LATTICE)


def test_a_harvest(model, check):
    """The value is a multiple of p^POWER. Its slope is 1 at the trigger, and at the target or beyond."""

    def multiple(trigger):  # the best target is none at all, so this harvest leaves a tenth
        return (trigger - 0.1 - 0.5) / (trigger**POWER - 0.1**POWER)

    best = minimize_scalar(
        lambda b: -multiple(b), bounds=(0.7, 10), method="bounded", options={"xatol": 1e-10}
    )
    reset = fd.Reset(to=lambda x: {"p": 0.1}, cost=lambda x: 0.6 - x.p)
    level = best.x
    value = multiple(level) if level > 1 else multiple(level) * 0.1**POWER + 0.4
    check(model(decisions=[reset]), {"value": value, "threshold": level}, slack=1e-7)


def scale_function(drift, sigma, rate, size, r):
    """Of a Brownian motion with exponential falls: the solution that is 0 below 0, with its derivatives."""
    powers = np.roots(np.polysub(np.polymul([sigma**2 / 2, drift, -r - rate], [size, 1]), [-rate])).real
    weights = 1 / (drift + sigma**2 * powers - rate * size / (1 + size * powers) ** 2)
    return lambda u, order=0: weights * powers**order @ np.exp(powers * u)


def insurer(declare, sigma, rate, size, fixed_cost):
    return declare(
        {"u": fd.ABM(start=1.0, drift=2.0, sigma=sigma)},
        0.1,
        jumps=[fd.Jump("u", rate=rate, shift=stats.weibull_max(1, scale=size))],
        boundary={"u": (fd.Value(0.0, at=0.0), None)},
        decisions=[fd.Impulse("u", direction="down", fixed_cost=fixed_cost, unit_cost=-1.0)],
        quantities={"target": fd.Target()},
    )


@pytest.mark.parametrize(("sigma", "rate", "size"), [(0.5, 1.0, 1.0), (0.0, 1.0, 1.0), (1.0, 100.0, 0.015)])
def test_dividends_at_a_barrier(declare, check, sigma, rate, size):
    w = scale_function(2.0, sigma, rate, size, 0.1)
    barrier = brentq(w, 1, 20, args=(2,))
    check(insurer(declare, sigma, rate, size, 0.0), {"value": w(1) / w(barrier, 1), "threshold": barrier})


@pytest.mark.parametrize("method", ["psor", "penalty"])
def test_dividends_without_noise_right_up_to_ruin(declare, check, holds, method):
    """The drift leads away from the edge, so the value does not tend to 0 there."""
    w, levels = scale_function(2.0, 0.0, 1.0, 1.0, 0.1), [1e-6, 1e-3]
    barrier = brentq(w, 1, 20, args=(2,))
    solution = check(insurer(declare, 0.0, 1.0, 1.0, 0.0), {"threshold": barrier}, method=method)
    holds(solution.at(u=levels), np.array([w(u) for u in levels]) / w(barrier, 1), 1e-3)


def test_dividends_with_a_fixed_cost(declare, check):
    w = scale_function(2.0, 0.5, 1.0, 1.0, 0.1)

    def conditions(levels):
        target, trigger = levels
        return w(target, 1) - w(trigger, 1), w(trigger) - w(target) - w(trigger, 1) * (trigger - target - 0.3)

    target, trigger = fsolve(conditions, [2, 8], xtol=1e-13)
    truths = {"value": w(1) / w(trigger, 1), "threshold": trigger, "target": target}
    check(insurer(declare, 0.5, 1.0, 1.0, 0.3), truths)


@pytest.mark.parametrize(
    "control",
    [
        fd.Control(values=[0.0, 0.1, 0.4]),
        fd.Control(between=(0, 2)),
        fd.Control(best=lambda x, derivative: np.clip(0.1 * derivative("p", order=0) / x.p / 5, 0, 2)),
    ],
)
@pytest.mark.parametrize("horizon", [math.inf, 4.0])
def test_research_sets_the_rate_of_breakthroughs(declare, check, control, horizon):
    """The value is a multiple of the price, which is also what is left at any horizon."""

    def worth(effort):
        return (1 - 2.5 * effort**2) / (0.12 - 0.1 * effort)

    efforts = control.values if control.values is not None else np.linspace(0, 0.6, 600_001)
    multiple = max(worth(np.array(efforts)))
    problem = declare(
        {"p": fd.GBM(start=1.0, drift=-0.02, sigma=0.2)},
        0.1,
        jumps=[fd.Jump("p", rate=lambda x: x.control, factor=stats.pareto(11))],
        flow=lambda x: x.p * (1 - 2.5 * x.control**2),
        decisions=[control],
        horizon=horizon,
        **{"terminal": lambda x: multiple * x.p} if horizon < math.inf else {},
    )
    check(problem, multiple, slack=1e-10)


def test_a_store_that_sells_into_spikes(declare, check, exact):
    """It cannot run out within the year, so it sells whenever the price is above 60."""

    def margin(t):
        left = math.exp(-6 * t)

        def term(u):
            z = 0.01 + 1j * u
            normal = z * (40 - 60) + (z * 30) ** 2 * (1 - left**2) / 24
            return (np.exp(normal + 4 / 6 * np.log((1 - 40 * z * left) / (1 - 40 * z))) / z**2).real

        return exact.integral(term, 0, 8 / (30 * math.sqrt((1 - left**2) / 12))) / math.pi

    roots, weights = np.polynomial.legendre.leggauss(24)
    stock = fd.Diffusion(start=1.5, drift=lambda x: -x.control, sigma=0, lower=0, upper=2)
    problem = declare(
        {"p": fd.OU(start=40.0, mean=40.0, speed=6.0, sigma=30.0), "stock": stock},
        0.0,
        jumps=[fd.Jump("p", rate=4.0, shift=stats.expon(scale=40))],
        horizon=1.0,
        flow=lambda x: x.control * (x.p - 60),
        decisions=[fd.Control(values=[0, 1])],
        breakpoints={"p": [60.0]},
    )
    check(problem, weights @ [margin(t) for t in (roots + 1) / 2] / 2, slack=1e-5)


def test_a_stage_read_where_a_jump_lands(model, check):
    plant = model(flow=lambda x: x.p)
    level = POWER / (POWER - 1) * 10 * (R - growth(1))
    option = model(payoff=lambda x: x.upstream["plant"] - 10, upstream={"plant": plant})
    check(option, {"value": 10 / (POWER - 1) / level**POWER, "threshold": level})


def test_a_window_and_a_saved_file(model, solve, holds, tmp_path):
    level, prices = POWER / (POWER - 1), np.array([0.5, 0.9, 1.3])
    solution = solve(model(payoff=lambda x: x.p - 1), over={"p": (0.5, 3.0)})
    solution.save(tmp_path / "option.h5")
    for found in (solution, fd.load(tmp_path / "option.h5")):
        holds(found.at(p=prices), (level - 1) * (prices / level) ** POWER, 1e-4)
