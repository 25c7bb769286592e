"""Steps that each have their own operator are sampled, and their controls improved, many at once."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fdsolve as fd
from fdsolve import tuning

R = 0.05


def counted(function):
    def wrapper(*arguments):
        wrapper.calls += 1
        return function(*arguments)

    wrapper.calls = 0
    return wrapper


def season(t):
    return 0.2 * (1 + 0.3 * np.sin(2 * np.pi * t))


def only_for_a_number(x):
    """As another library's curve is."""
    if type(x.t) is not float:
        raise TypeError("a number is needed")
    return season(x.t)


def wrong_on_arrays(x):
    return season(np.max(np.asarray(x.t)))


@pytest.mark.parametrize(
    "sigma",
    [
        lambda x: season(x.t),
        lambda x: 0.2 * (1 + 0.3 * math.sin(2 * math.pi * x.t)),
        only_for_a_number,
        wrong_on_arrays,
    ],
    ids=["numpy", "math", "numbers only", "wrong on arrays"],
)
def test_a_seasonal_call_however_it_is_written(declare, check, exact, sigma):
    share = fd.GBM(start=100.0, drift=R, sigma=sigma)
    call = declare({"s": share}, R, horizon=0.7, terminal=lambda x: np.maximum(x.s - 100, 0))
    mean = math.sqrt(exact.integral(lambda t: season(t) ** 2, 0, 0.7) / 0.7)
    check(call, exact.european(100, 100, R, mean, R, 0.7))


def test_an_exchange_with_a_seasonal_volatility(declare, check, exact):
    states = {
        "a": fd.GBM(start=100.0, drift=R, sigma=lambda x: season(x.t)),
        "b": fd.GBM(start=95.0, drift=R, sigma=0.3),
    }
    option = declare(states, R, {("a", "b"): 0.4}, horizon=0.7, terminal=lambda x: np.maximum(x.a - x.b, 0))
    variance = exact.integral(lambda t: season(t) ** 2 + 0.09 - 0.24 * season(t), 0, 0.7)
    check(option, exact.european(100, 95, 0.0, math.sqrt(variance / 0.7), 0.0, 0.7))


def seasonal_put(declare, sigma=lambda x: season(x.t), **members):
    share = fd.GBM(start=100.0, drift=R, sigma=sigma)
    return declare({"s": share}, R, horizon=1.0, payoff=lambda x: 100 - x.s, **members)


def regulator(declare, control, price=lambda t: 1.0):
    """Minimises e² + price·u² over two years."""
    return declare(
        {"e": fd.ABM(start=1.0, drift=lambda x: x.control, sigma=0.5)},
        R,
        horizon=2.0,
        minimise=True,
        flow=lambda x: x.e**2 + price(x.t) * x.control**2,
        decisions=[control],
        quantities={"effort": fd.BestControl()},
    )


def uncertain_butterfly(declare, sigma=lambda x: x.control):
    share = fd.GBM(start=100.0, drift=0.1, sigma=sigma)
    return declare(
        {"s": share},
        0.1,
        horizon=0.25,
        minimise=True,
        terminal=lambda x: np.maximum(10 - abs(x.s - 100), 0),
        decisions=[fd.Control(values=[0.15, 0.25])],
    )


@pytest.mark.parametrize("kind", ["season", "listed", "maximiser"])
def test_four_times_the_steps_take_hardly_more_calls(declare, solve, kind):
    function = counted(
        {
            "season": lambda x: season(x.t),
            "listed": lambda x: x.control,
            "maximiser": lambda x, derivative: -derivative("e") / 2,
        }[kind]
    )
    problem = {
        "season": lambda: seasonal_put(declare, function),
        "listed": lambda: uncertain_butterfly(declare, function),
        "maximiser": lambda: regulator(declare, fd.Control(best=function)),
    }[kind]()
    calls = []
    for steps in (40, 160):
        function.calls = 0
        solve(problem, grid=41, steps=steps, quantities=["value"])
        calls.append(function.calls)
    assert calls[1] - calls[0] < 60  # one for each further step would be 240


def test_the_worst_case_of_a_butterfly(check, declare):
    """Pooley, Forsyth and Vetzal's (2003) figure."""
    check(uncertain_butterfly(declare), 2.2977, slack=3e-5, rtol=1e-3)


@pytest.mark.parametrize("sine", [np.sin, math.sin], ids=["numpy", "math"])
@pytest.mark.parametrize("given", ["best", "between"])
def test_a_regulator_whose_price_has_seasons(declare, check, sine, given):
    """By Riccati's equation."""

    def price(t):
        return 1 + 0.5 * sine(3 * t)

    def riccati(t, y):
        return [R * y[0] + y[0] ** 2 / price(t) - 1, R * y[1] - 0.25 * y[0]]

    square, constant = solve_ivp(riccati, (2, 0), [0, 0], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    ways = {"best": lambda x, derivative: -derivative("e") / (2 * price(x.t)), "between": (-8, 8)}
    problem = regulator(declare, fd.Control(**{given: ways[given]}), price)
    check(problem, {"value": square + constant, "effort": -square}, rtol=1e-3)


def with_regimes(declare):
    shocks = [
        fd.Transition(a, b, rate=lambda x: 2 + np.cos(x.t)) for a, b in (("low", "high"), ("high", "low"))
    ]
    return seasonal_put(
        declare,
        lambda x: season(x.t) * (1 + (x.regime == "high")),
        decisions=[fd.Stop(), fd.Regimes("low", "high"), *shocks],
    )


def with_edges(declare):
    edges = fd.Value(lambda x: 30 + x.t, at=70.0), fd.Slope(lambda x: -0.01 * x.t, at=140.0)
    return seasonal_put(declare, boundary={"s": edges}, flow=lambda x: np.cos(x.t) * x.s / 100)


def with_a_bound(declare):
    stock = fd.Diffusion(
        start=0.5, drift=lambda x: x.control, sigma=lambda x: x.q * (1 - x.q), lower=0, upper=1
    )
    return declare(
        {"q": stock},
        R,
        horizon=1.0,
        flow=lambda x: np.sqrt(x.q + 0.1) - x.control * (1 + 0.5 * np.sin(6 * x.t)),
        decisions=[fd.Control(values=[-1.0, 0.0, 1.0])],
    )


@pytest.mark.parametrize("model", [seasonal_put, with_regimes, with_edges, uncertain_butterfly, with_a_bound])
def test_stacks_give_what_single_steps_do(declare, solve, monkeypatch, model):
    def value():
        return solve(model(declare), grid=81, quantities=["value"]).quantities["value"].value

    stacked = value()
    for name in ("timed", "listed", "searched"):
        monkeypatch.setattr(tuning.STACKS, name, 1)
    assert stacked == pytest.approx(value(), rel=1e-7)


def test_a_stack_that_does_not_settle_is_taken_step_by_step(declare, check, monkeypatch):
    monkeypatch.setattr(tuning.STACKS, "most_policies", 1)
    pace = math.sqrt(1 + R * R / 4)
    square = math.tanh(2 * pace) / (pace + R / 2 * math.tanh(2 * pace))
    problem = regulator(declare, fd.Control(best=lambda x, derivative: -derivative("e") / 2))
    check(problem, {"effort": -square}, rtol=1e-2)


def test_the_domain_allows_for_the_noise_that_the_best_control_brings(declare, check):
    """Merton's portfolio, whose first guess holds no shares. Widening by steps took five times the grids."""
    share = counted(lambda x, d: np.clip(-1.25 * d("w") / (x.w * np.minimum(d("w", order=2), -1e-200)), 0, 2))
    wealth = fd.GBM(start=1.0, drift=lambda x: 0.03 + 0.05 * x.control, sigma=lambda x: 0.2 * x.control)
    problem = declare(
        {"w": wealth},
        0.0,
        horizon=10.0,
        terminal=lambda x: -(x.w**-2) / 2,
        decisions=[fd.Control(best=share)],
    )
    check(problem, -math.exp(-2 * 10 * (0.03 + 0.05**2 / (2 * 3 * 0.04))) / 2)
    assert share.calls < 300


def test_the_far_nodes_of_a_check_do_not_feed_a_tight_regulator(declare, check):
    """By Riccati's equation. Correcting the upwinding among them made the domain seem to matter."""
    price, sigma, years = 0.05, 0.2, 12.0

    def riccati(_, y):
        return [1 - R * y[0] - y[0] ** 2 / price, sigma**2 * y[0] - R * y[1]]

    square, constant = solve_ivp(riccati, (0, years), [0, 0], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    best = counted(lambda x, derivative: -derivative("e") / (2 * price))
    problem = declare(
        {"e": fd.ABM(start=-2.5, drift=lambda x: x.control, sigma=sigma)},
        R,
        horizon=years,
        minimise=True,
        flow=lambda x: x.e**2 + price * x.control**2,
        decisions=[fd.Control(best=best)],
    )
    check(problem, 6.25 * square + constant)
    assert best.calls < 2000


def test_upwinding_in_a_calm_season_counts_in_the_bar(declare, check, exact):
    """A cap on the risky share nearly stills the noise in each year, though not today."""

    def cap(t):
        return 0.4 + 0.35 * np.sin(2 * np.pi * t)

    def best(x, d):
        return np.clip(-1.25 * d("w") / (x.w * np.minimum(d("w", order=2), -1e-200)), 0, cap(x.t))

    wealth = fd.GBM(start=1.0, drift=lambda x: 0.03 + 0.05 * x.control, sigma=lambda x: 0.2 * x.control)
    problem = declare(
        {"w": wealth}, 0.0, horizon=5.0, terminal=lambda x: -1 / x.w, decisions=[fd.Control(best=best)]
    )
    share = np.minimum(cap((np.arange(100_000) + 0.5) / 100_000), 0.625)
    check(problem, -math.exp(-5 * np.mean(0.03 + 0.05 * share - 0.04 * share**2)))
