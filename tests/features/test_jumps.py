"""Jumps of many laws and rates, on each process and edge, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fdsolve as fd
from fdsolve.solvers import jumps as iteration


def gbm(drift, sigma, start=100.0):
    return fd.GBM(start=start, drift=drift, sigma=sigma)


def invest(x):
    return x.p - 100


def mixed_call(exact, mean_count, mean, deviation, drift, sigma, r, years):
    """Merton's series for a spot and a strike of 100."""
    counts = np.arange(int(mean_count + 10 * math.sqrt(mean_count) + 25))
    spots = 100 * np.exp(counts * (mean + deviation**2 / 2))
    sigmas = np.sqrt(sigma**2 + counts * deviation**2 / years)
    return stats.poisson.pmf(counts, mean_count) @ exact.european(spots, 100, drift, sigmas, r, years)


def with_overshoot(growth, r, tail, start=100.0):
    """A perpetual call struck at 100, if upward jumps follow Pareto's law with that `tail` (Mordecki, 2002).

    `growth` is that of the mean of a power of the price. With no root beyond the tail it cannot creep up.
    """
    powers = [brentq(lambda p: growth(p) - r, 1, tail - 1e-9)]
    if growth(1e4) > r:
        powers.append(brentq(lambda p: growth(p) - r, tail + 1e-9, 1e4))

    def factor(p):
        return math.prod(q / (q - p) for q in powers if q != p) * (1 - p / tail)

    level = 100 * factor(1)
    return {
        "value": sum(100 * factor(p) * (start / level) ** p / (p - 1) for p in powers),
        "threshold": level,
    }


@pytest.mark.parametrize(
    ("rate", "mean", "deviation"), [(0.1, -0.9, 0.45), (5, 0.05, 0), (500, -0.004, 0.01)]
)
def test_merton_s_call(declare, check, exact, rate, mean, deviation):
    factor = stats.lognorm(deviation, scale=math.exp(mean)) if deviation else math.exp(mean)
    drift = 0.05 - rate * math.expm1(mean + deviation**2 / 2)
    problem = declare(
        {"p": gbm(drift, 0.15)},
        0.05,
        jumps=[fd.Jump("p", rate=rate, factor=factor)],
        horizon=1.0,
        payoff=invest,
    )  # with no dividend it is never exercised early
    check(problem, mixed_call(exact, rate, mean, deviation, drift, 0.15, 0.05, 1.0), rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "psor", "penalty"])
def test_upward_jumps_overshoot_the_threshold(declare, check, method):
    jumps = [fd.Jump("p", rate=0.2, factor=stats.pareto(4))]
    truths = with_overshoot(lambda p: -0.03 * p + 0.15**2 / 2 * p * (p - 1) + 0.2 * p / (4 - p), 0.08, 4)
    check(declare({"p": gbm(-0.03, 0.15)}, 0.08, jumps=jumps, payoff=invest), truths, method=method)


def test_a_threshold_without_smooth_pasting(declare, check):
    """With no noise and a falling drift, only a jump gets there."""
    jumps = [fd.Jump("p", rate=0.5, factor=stats.pareto(5))]
    truths = with_overshoot(lambda p: -0.1 * p + 0.5 * p / (5 - p), 0.07, 5)
    check(declare({"p": gbm(-0.1, 0.0)}, 0.07, jumps=jumps, payoff=invest), truths)


def test_a_project_that_may_become_worthless(declare, check, exact):
    problem = declare({"p": gbm(0.1, 0.2)}, 0.06, jumps=[fd.Jump("p", rate=0.1, factor=0)], payoff=invest)
    check(problem, exact.perpetual(100, 100, 0.1, 0.2, 0.16))  # its drift alone is above the discount


def test_the_rounds_do_not_grow_with_the_rate(declare, check, monkeypatch):
    rounds, fixed_point = [], iteration.fixed_point

    def counted(sweep, *arguments):
        rounds.append(0)

        def once(values):
            rounds[-1] += 1
            return sweep(values)

        return fixed_point(once, *arguments)

    def typical(rate):
        tail, rounds[:] = math.sqrt(rate) * 7 + 3, []
        jumps = [fd.Jump("p", rate=rate, factor=stats.loglaplace(tail))]
        drift = 0.01 - rate / (tail**2 - 1)

        def growth(p):
            return drift * p + 0.1**2 / 2 * p * (p - 1) + rate * p**2 / (tail**2 - p**2)

        check(
            declare({"p": gbm(drift, 0.1)}, 0.05, jumps=jumps, payoff=invest),
            with_overshoot(growth, 0.05, tail),
        )
        return np.mean(rounds)

    monkeypatch.setattr(iteration, "fixed_point", counted)
    assert typical(500) <= 1.2 * typical(0.5) < 25


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        (stats.poisson(3), 3, 3),
        (stats.rv_discrete(values=([-2, 0.5, 7], [0.5, 0.3, 0.2])), 0.55, 11.875 - 0.55**2),
        (stats.uniform(-1, 4), 1, 16 / 12),
        (stats.t(5, loc=1), 1, 5 / 3),
        (stats.invgauss(2), 2, 8),
        (stats.norminvgauss(2, 1), 1 / math.sqrt(3), 4 / 3**1.5),
        (stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3])), 1.5, 13 / 12),
    ],
)
def test_the_first_two_moments_of_a_law(declare, check, law, mean, variance):
    problem = declare(
        {"p": fd.ABM(start=1.0, drift=0.0, sigma=0.5)},
        0.0,
        jumps=[fd.Jump("p", rate=2.0, shift=law)],
        horizon=1.0,
        terminal=lambda x: x.p**2,
    )
    check(problem, (1 + 2 * mean) ** 2 + 0.25 + 2 * (variance + mean**2))


def test_a_call_on_spikes_that_fade_within_a_month(declare, check, exact):
    """Far levels then come back in the year, with wiggles that dwarf today's value."""
    left = math.exp(-14)

    def term(u):
        z = 0.01 + 1j * u
        normal = z * (50 - 95) + (z * 50) ** 2 * (1 - left**2) / (4 * 14)
        return (np.exp(normal + 0.33 / 14 * np.log((1 - 30 * z * left) / (1 - 30 * z))) / z**2).real

    problem = declare(
        {"p": fd.OU(start=50.0, mean=50.0, speed=14.0, sigma=50.0)},
        0.0,
        jumps=[fd.Jump("p", rate=0.33, shift=stats.expon(scale=30))],
        horizon=1.0,
        terminal=lambda x: np.maximum(x.p - 95, 0),
    )
    check(problem, exact.integral(term, 0, 1.5) / math.pi)


def test_a_rate_that_follows_a_curve(declare, check, exact):
    season = fd.Curve([0, 0.25, 0.5], [0, 8, 0.4])
    jumps = [fd.Jump("p", rate=season, factor=stats.lognorm(0.2, scale=0.9))]
    problem = declare(
        {"p": gbm(0.05, 0.2)}, 0.05, jumps=jumps, horizon=1.0, terminal=lambda x: np.maximum(invest(x), 0)
    )
    check(problem, mixed_call(exact, 2.2, math.log(0.9), 0.2, 0.05, 0.2, 0.05, 1.0))


def test_jumps_that_excite_more_jumps(declare, check):
    """A bond under a CIR rate that jumps more often the higher it is. The price is exp(a − b·rate)."""

    def slopes(_, y):
        jumped = 1 / (1 + 0.02 * y[1]) - 1
        return -0.8 * 0.04 * y[1] + 0.3 * jumped, 1 - 0.8 * y[1] - (0.1 * y[1]) ** 2 / 2 - 20 * jumped

    a, b = solve_ivp(slopes, (0, 5), [0, 0], rtol=1e-12, atol=1e-14).y[:, -1]
    problem = declare(
        {"r": fd.CIR(start=0.03, mean=0.04, speed=0.8, sigma=0.1)},
        lambda x: x.r,
        jumps=[fd.Jump("r", rate=lambda x: 0.3 + 20 * x.r, shift=stats.expon(scale=0.02))],
        horizon=5.0,
        terminal=lambda x: 1.0,
    )
    check(problem, math.exp(a - 0.03 * b))


def test_a_rate_that_reads_another_state(declare, check):
    """The mean price is 100·E[exp(−0.2∫stress)], as for a bond under Vasicek's rate."""
    b = (1 - math.exp(-2 * 3)) / 2
    spread = 0.2**2 * 0.5**2 / 2**2 * (3 - b - b**2)
    problem = declare(
        {"p": gbm(0.0, 0.2), "stress": fd.OU(start=3.0, mean=4.0, speed=2.0, sigma=0.5)},
        0.0,
        jumps=[fd.Jump("p", rate=lambda x: np.maximum(x.stress, 0), factor=0.8)],
        horizon=3.0,
        terminal=lambda x: x.p,
    )
    check(problem, 100 * math.exp(-0.2 * (4 * 3 - b) + spread / 2))


@pytest.mark.parametrize("rates", [(0.5, 0.3), (0.0, 80.0)])
def test_an_exchange_of_correlated_prices(declare, check, exact, rates):
    """The first price's jumps are ruin, which adds to the discount. Those of the cost are lognormal."""
    ruin, rate = rates
    size = 0.2 / math.sqrt(rate)
    jumps = [fd.Jump("p", rate=ruin, factor=0), fd.Jump("c", rate=rate, factor=stats.lognorm(size))]
    problem = declare(
        {"p": gbm(0.05, 0.3), "c": gbm(0.0, 0.2)},
        0.05,
        {("p", "c"): 0.5},
        jumps=jumps,
        horizon=1.0,
        terminal=lambda x: np.maximum(x.p - x.c, 0),
    )
    counts = np.arange(200)
    costs, sigmas = 100 * np.exp(counts * size**2 / 2), np.sqrt(0.07 + counts * size**2)
    check(problem, stats.poisson.pmf(counts, rate) @ exact.european(100, costs, 0.05, sigmas, 0.05 + ruin, 1))


def test_three_states(declare, check, exact):
    problem = declare(
        {"p": gbm(0.02, 0.2), "q": gbm(0.01, 0.1, 1.0), "s": gbm(0.0, 0.15, 1.0)},
        0.05,
        {("p", "s"): -0.3},
        jumps=[fd.Jump("q", rate=1.0, factor=stats.lognorm(0.2, scale=0.9))],
        horizon=1.0,
        terminal=lambda x: np.maximum(x.p * x.q * x.s - 100, 0),
    )
    check(problem, mixed_call(exact, 1.0, math.log(0.9), 0.2, 0.021, math.sqrt(0.0545), 0.05, 1), rtol=3e-3)


def falling_powers(drift, sigma, rate, size, r):
    """The three roots for a Brownian motion with exponential falls."""
    return np.roots(np.polysub(np.polymul([sigma**2 / 2, drift, -r - rate], [size, 1]), [-rate])).real


def falls(rate, size):
    return [fd.Jump("u", rate=rate, shift=stats.weibull_max(1, scale=size))]


@pytest.mark.parametrize(("rate", "size"), [(0.5, 1.0), (200.0, 0.01)])
@pytest.mark.parametrize("edge", ["value", "slope", "rule"])
def test_an_edge_is_read_where_the_jump_lands(declare, check, rate, size, edge):
    """Below 0 the value is 1 − 2u, or goes on with a slope of −2. Its mean there enters the equation."""
    drift = rate * size + 0.1
    powers = np.sort(falling_powers(drift, 0.4, rate, size, 0.1))[:2]
    landed = 1 / (1 + size * powers)
    rows, wanted = (
        ([powers, landed - 1], [-2, 2 * size]) if edge == "slope" else ([[1, 1], landed], [1, 1 + 2 * size])
    )
    members = {
        "value": {"boundary": {"u": (fd.Value(lambda x: 1 - 2 * x.u, at=0.0), None)}},
        "slope": {"boundary": {"u": (fd.Slope(-2.0, at=0.0), None)}},
        "rule": {"payoff": lambda x: 1 - 2 * x.u, "decisions": [fd.Stop(when=lambda x: -x.u)]},
    }[edge]
    members.setdefault("flow", lambda x: 0.0)
    problem = declare(
        {"u": fd.ABM(start=1.0, drift=drift, sigma=0.4)}, 0.1, jumps=falls(rate, size), **members
    )
    check(problem, np.linalg.solve(rows, wanted) @ np.exp(powers))


def test_ruin_without_noise(declare, check):
    """Cramér and Lundberg's model, in which the value does not tend to that on the edge."""
    power = min(falling_powers(1.3, 0.0, 1.0, 1.0, 0.05))
    problem = declare(
        {"u": fd.ABM(start=2.0, drift=1.3, sigma=0.0)},
        0.05,
        jumps=falls(1.0, 1.0),
        flow=lambda x: 0.0,
        boundary={"u": (fd.Value(1.0, at=0.0), None)},
    )
    check(problem, (1 + power) * math.exp(2 * power))


def test_a_strike_that_one_jump_hardly_reaches_is_no_heavy_tail(declare, check, exact):
    size = math.log(1.05) / 19.5  # only the last panel of sizes gets there
    problem = declare(
        {"p": gbm(0.0, 0.1)},
        0.0,
        jumps=[fd.Jump("p", rate=100.0, factor=stats.lognorm(size))],
        horizon=1.0,
        terminal=lambda x: np.maximum(x.p - 105, 0),
    )
    counts = np.arange(250)
    calls = exact.european(100 * np.exp(counts * size**2 / 2), 105, 0, np.sqrt(0.01 + counts * size**2), 0, 1)
    check(problem, stats.poisson.pmf(counts, 100) @ calls)


@pytest.mark.parametrize(
    ("tail", "horizon", "words"),
    [(1.5, math.inf, "the jumps of 'p'"), (0.9, 1.0, "jump of 'p' has so heavy")],
)
def test_a_heavy_tail_is_refused(declare, solve, tail, horizon, words):
    jumps = [fd.Jump("p", rate=0.1, factor=stats.pareto(tail))]
    with pytest.raises(fd.InputError, match=f"no finite value.*{words}"):
        solve(declare({"p": gbm(0.0, 0.2)}, 0.06, jumps=jumps, horizon=horizon, payoff=invest))


@pytest.mark.parametrize(
    ("process", "size"),
    [
        (gbm(0.0, 0.2), {"shift": -30.0}),
        (gbm(0.0, 0.2), {"factor": stats.norm(0.7, 0.4)}),
        (fd.CIR(start=100.0, mean=100.0, speed=1.0, sigma=2.0), {"shift": stats.norm(0, 50)}),
    ],
)
def test_a_jump_out_of_the_range_is_refused(declare, solve, process, size):
    problem = declare(
        {"p": process}, 0.05, jumps=[fd.Jump("p", rate=1.0, **size)], horizon=3.0, payoff=invest
    )
    with pytest.raises(fd.InputError, match="The jump of 'p' takes 'p' out of its range"):
        solve(problem)


def test_a_jump_that_hardly_ever_leaves_the_range_is_not(declare, check):
    jumps = [fd.Jump("p", rate=0.5, shift=stats.norm(1, 2))]
    check(declare({"p": gbm(0.0, 0.1)}, 0.0, jumps=jumps, horizon=1.0, terminal=lambda x: x.p), 100.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rate": 1}, "needs one of factor="),
        ({"rate": 1, "factor": 2, "shift": 1}, "needs one of factor="),
        ({"rate": -1, "factor": 2}, "rate of Jump"),
        ({"rate": 1, "factor": stats.pareto}, "freeze it"),
        ({"rate": 1, "factor": stats.norm(1, 0)}, "A fixed size is a number"),
        ({"rate": 1, "shift": stats.norm([1, 2])}, "many distributions"),
        ({"rate": 1, "shift": lambda x: x.p}, "several jumps"),
    ],
)
def test_a_bad_jump_is_named(arguments, words):
    with pytest.raises(fd.InputError, match=words):
        fd.Jump("p", **arguments)


def test_an_unknown_state_and_a_negative_rate_are_named(declare, solve):
    with pytest.raises(fd.InputError, match="'q'"):
        declare({"p": gbm(0.0, 0.2)}, 0.05, jumps=[fd.Jump("q", rate=1, factor=2)])
    jumps = [fd.Jump("p", rate=lambda x: 1 - x.p / 100, factor=0.5)]
    with pytest.raises(fd.InputError, match="rate of the jump of 'p' falls to"):
        solve(declare({"p": gbm(0.0, 0.2)}, 0.05, jumps=jumps, payoff=invest))


def test_a_jump_among_the_decisions_and_a_list_of_sizes_are_named(declare, solve):
    with pytest.raises(fd.InputError, match=r"give it to fd.Operator\(jumps="):
        solve(declare({"p": gbm(0.0, 0.2)}, 0.1, payoff=invest, decisions=[fd.Jump("p", rate=1, factor=0.5)]))
    with pytest.raises(fd.InputError, match="rv_histogram"):
        fd.Jump("p", rate=1, shift=np.arange(50.0))
