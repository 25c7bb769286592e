"""States that move by jumps alone, or between them by a drift. No noise smooths their kinks."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fdsolve as fd


def count(start=0.0):
    return fd.ABM(start=start, sigma=0.0)


def adoption(declare, rate, shift):
    """Efficiency rises in steps. Adopting pays its square, less 4."""
    jumps = [fd.Jump("a", rate=rate, shift=shift)]
    return declare({"a": count(1.0)}, 0.1, jumps=jumps, payoff=lambda x: np.maximum(x.a, 0) ** 2 - 4)


@pytest.mark.parametrize(("rate", "step"), [(0.5, 0.3), (1.0, 0.1)])
def test_adoption_after_steps_of_one_size(declare, check, rate, step):
    """At the threshold, adopting now is worth as much as adopting after one more step."""
    wait, steps = rate / (rate + 0.1), np.arange(200)
    value = max(wait**steps * ((1 + step * steps) ** 2 - 4))
    level = brentq(lambda a: a**2 - 4 - wait * ((a + step) ** 2 - 4), 2, 20)
    check(adoption(declare, rate, step), {"value": value, "threshold": level})
    check(adoption(declare, rate, step), value, rtol=1e-9)


def test_adoption_after_uniform_steps(declare, check):
    level = brentq(lambda a: a**2 - 4 - (a**2 + 0.2 * a + 0.2**2 / 3 - 4) / 1.1, 2, 20)
    check(adoption(declare, 1.0, stats.uniform(0, 0.2)), {"threshold": level})


def test_echoes_that_no_grid_resolves_are_in_the_bar(declare, solve, holds):
    """The value has a corner at every multiple of a step below the threshold. The steps hardly differ."""
    steps, size = np.arange(400), stats.norm(0.05, 1e-7)
    value = max((5 / 5.1) ** steps * ((1 + 0.05 * steps) ** 2 - 4))
    holds(solve(adoption(declare, 5.0, size), rtol=3e-4).quantities["value"], value, 3e-4)


@pytest.mark.parametrize("payoff", [lambda n: np.maximum(n - 5, 0), lambda n: 1.0 * (n >= 5)])
def test_a_claim_on_a_count(declare, check, payoff):
    jumps, counts = [fd.Jump("n", rate=3.0, shift=1)], np.arange(80)
    problem = declare({"n": count()}, 0.1, jumps=jumps, horizon=2.0, terminal=lambda x: payoff(x.n))
    check(problem, math.exp(-0.2) * stats.poisson(6).pmf(counts) @ payoff(counts))


@pytest.mark.parametrize(
    "prize",
    [
        {"payoff": lambda x: 0.0, "boundary": {"n": (None, fd.Value(5.0, at=5.0))}},
        {"payoff": lambda x: 5.0 * (x.n >= 5)},
    ],
)
def test_a_prize_for_exactly_five_successes(declare, solve, holds, prize):
    problem = declare(
        {"n": count()}, 0.1, jumps=[fd.Jump("n", rate=3.0, shift=1)], flow=lambda x: -1.0, **prize
    )
    holds(solve(problem).quantities["value"], 15 * (3 / 3.1) ** 5 - 10, 1e-4)


def test_births_and_deaths(declare, check):
    jumps = [fd.Jump("n", rate=3.0, shift=1), fd.Jump("n", rate=lambda x: 0.5 * x.n, shift=-1)]
    herd = fd.Diffusion(start=2.0, sigma=0.0, lower=0.0)
    check(declare({"n": herd}, 0.1, jumps=jumps, flow=lambda x: x.n), 6 / 0.1 - 4 / 0.6)


def test_generations_that_each_cut_a_cost(declare, check):
    """Each generation is solved on a fine even grid, from the last to the first."""
    logs, h = np.linspace(-6, 6, 4801, retstep=True)
    up, down = 0.02 / h**2 - 0.01 / h, 0.02 / h**2 + 0.01 / h
    value = np.exp(logs)
    for generation in range(40, -1, -1):
        gain, flow = np.exp(logs) - 2 * 0.7**generation, 0.3 * value
        ratios, terms = np.zeros((2, len(logs)))
        for k in range(1, len(logs)):  # Brennan and Schwartz's elimination
            pivot = up + down + 0.4 - down * ratios[k - 1]
            ratios[k], terms[k] = up / pivot, (flow[k] + down * terms[k - 1]) / pivot
        value = gain.copy()
        for k in range(len(logs) - 2, -1, -1):
            value[k] = max(gain[k], terms[k] + ratios[k] * value[k + 1])
    states = {"p": fd.GBM(start=1.0, sigma=0.2), "n": count()}
    problem = declare(
        states, 0.1, jumps=[fd.Jump("n", rate=0.3, shift=1)], payoff=lambda x: x.p - 2 * 0.7**x.n
    )
    check(problem, value[len(logs) // 2], slack=1e-5)


@pytest.mark.parametrize(("rate", "factor"), [(2.0, 0.9), (10.0, 0.95)])
def test_the_call_of_cox_and_ross(declare, check, rate, factor):
    drift, counts = 0.05 - rate * (factor - 1), np.arange(100)
    payoffs = np.maximum(100 * factor**counts * math.exp(drift) - 100, 0)
    problem = declare(
        {"p": fd.GBM(start=100.0, drift=drift, sigma=0.0)},
        0.05,
        jumps=[fd.Jump("p", rate=rate, factor=factor)],
        horizon=1.0,
        terminal=lambda x: np.maximum(x.p - 100, 0),
    )
    check(problem, math.exp(-0.05) * stats.poisson(rate).pmf(counts) @ payoffs)


def test_a_count_beyond_the_levels_that_are_listed(declare, solve, holds):
    counts, jumps = np.arange(700, 1500), [fd.Jump("n", rate=700.0, shift=1)]
    problem = declare(
        {"n": count()}, 0.0, jumps=jumps, horizon=1.0, terminal=lambda x: np.maximum(x.n - 700, 0)
    )
    holds(
        solve(problem, rtol=1e-3).quantities["value"], stats.poisson(700).pmf(counts) @ (counts - 700), 1e-3
    )


@pytest.mark.parametrize("demands", [[1], [1, 3]])
@pytest.mark.parametrize("shortage", [lambda s: -6 * s, lambda s: 25.0 + 0 * s])
@pytest.mark.parametrize("target", [None, 15])
def test_a_stock_that_meets_orders_in_whole_units(declare, solve, holds, demands, shortage, target):
    def cost(s):
        return np.where(s < 0, shortage(s), s)

    stock, value = np.arange(-120, 60), np.zeros(180)
    for _ in range(1500):
        met = np.mean([value[np.maximum(np.arange(180) - demand, 0)] for demand in demands], axis=0)
        best = np.minimum.accumulate((value + stock)[::-1])[::-1] - stock
        ordered = np.abs(15 - stock) + value[stock == 15] if target else best
        value = np.minimum((cost(stock) + 3 * met) / 3.1, 20 + ordered)
    order = (
        fd.Reset(to=lambda x: {"s": 15.0}, cost=lambda x: 20 + np.abs(15 - x.s))
        if target
        else fd.Impulse("s", direction="up", fixed_cost=20.0, unit_cost=1.0)
    )
    jumps = [fd.Jump("s", rate=3 / len(demands), shift=-demand) for demand in demands]
    problem = declare(
        {"s": count(6.0)}, 0.1, jumps=jumps, minimise=True, flow=lambda x: cost(x.s), decisions=[order]
    )
    holds(solve(problem, quantities=["value"]).quantities["value"], value[stock == 6][0], 1e-4)


def test_abandoning_a_count_that_goes_both_ways(declare, check):
    """At the threshold, staying on is worth nothing. Each lattice of levels is solved by itself."""

    def staying(level):
        levels, value = level + np.arange(-10, 80), np.zeros(90)
        for _ in range(800):
            stay = (
                np.minimum(levels, 8) - 4 + np.append(value[1:], value[-1]) + np.append(0, value[:-1])
            ) / 2.1
            value = np.maximum(stay, 0)
        return stay[10]

    jumps = [fd.Jump("n", rate=1.0, shift=way) for way in (1, -1)]
    problem = declare(
        {"n": count(5.0)}, 0.1, jumps=jumps, flow=lambda x: np.minimum(x.n, 8) - 4, payoff=lambda x: 0.0
    )
    check(problem, {"value": staying(5.0), "threshold": brentq(staying, 0, 4)}, slack=1e-9)


@pytest.mark.parametrize(
    ("members", "lives"),
    [
        ({"flow": lambda x: 1.0, "boundary": {"w": (fd.Value(0.0, at=0.125), None)}}, 3),
        ({"flow": lambda x: 1.0 * (x.w >= 0.125)}, 4),
    ],
)
def test_halving_onto_an_edge_or_a_step(declare, check, members, lives):
    jumps = [fd.Jump("w", rate=2.0, factor=0.5)]
    check(
        declare({"w": fd.GBM(start=1.0, sigma=0.0)}, 0.1, jumps=jumps, **members),
        10 * (1 - (2 / 2.1) ** lives),
    )


def test_the_least_noise_halves_a_step_that_a_count_lands_on(declare, check):
    state, jumps = fd.ABM(start=0.0, sigma=1e-3), [fd.Jump("n", rate=3.0, shift=1)]
    problem = declare({"n": state}, 0.0, jumps=jumps, horizon=2.0, terminal=lambda x: 1.0 * (x.n >= 5))
    check(problem, stats.poisson(6).sf(5) + stats.poisson(6).pmf(5) / 2)
