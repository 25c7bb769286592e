"""Well-known problems of option pricing, stopping and control, declared as a user would."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from scipy.stats import norm

import fdsolve as fd


def gbm(start, drift, sigma):
    return {"price": fd.GBM(start=start, drift=drift, sigma=sigma)}


def first_touch(exact, ratio, drift, sigma, r, years):
    """The value of 1, paid if a GBM rises to `ratio` times its start within `years`."""
    distance, trend = math.log(ratio), drift - sigma**2 / 2
    return exact.integral(
        lambda t: math.exp(-r * t) * distance / t * norm.pdf(distance, trend * t, sigma * math.sqrt(t)),
        0,
        years,
    )


def by_images(exact, worth, kink, ends, sources, drift, sigma, years):
    """The mean of worth(y) over the paths of a log return y that stay between `ends`.

    `sources` holds the place and the sign of the start and of each of its reflections.
    """
    trend, spread = drift - sigma**2 / 2, sigma * math.sqrt(years)
    places, signs = np.transpose(sources)
    weights = signs * np.exp(trend * places / sigma**2)
    return exact.integral(
        lambda y: worth(y) * weights @ norm.pdf(y, places + trend * years, spread), *ends, [kink]
    )


def test_american_put_earns_the_published_premium(declare, check, exact):
    # Andersen, Lake and Offengenden give the premium over the European put.
    truth = exact.european(100, 100, 0, 0.25, 0.05, 1, -1) + 0.1069527
    check(declare(gbm(100, 0, 0.25), 0.05, horizon=1, payoff=lambda x: 100 - x.price), truth, slack=1e-8)


def test_american_digital_is_exercised_at_the_first_touch(declare, check, exact):
    problem = declare(gbm(1, 0.02, 0.25), 0.06, horizon=2, payoff=lambda x: np.where(x.price < 1.3, 0.0, 1.0))
    check(problem, first_touch(exact, 1.3, 0.02, 0.25, 0.06, 2))


def test_double_knock_out_call_matches_the_method_of_images(declare, check, exact):
    low, high = math.log(0.8), math.log(1.2)
    shifts = 2 * (high - low) * np.arange(-4, 5)
    sources = [(shift, 1) for shift in shifts] + [(2 * high + shift, -1) for shift in shifts]
    mean = by_images(exact, lambda y: 100 * max(math.expm1(y), 0), 0, (low, high), sources, 0.1, 0.25, 0.5)
    problem = declare(
        gbm(100, 0.1, 0.25),
        0.1,
        horizon=0.5,
        terminal=lambda x: np.maximum(x.price - 100, 0),
        boundary={"price": (fd.Value(0, at=80), fd.Value(0, at=120))},
    )
    check(problem, math.exp(-0.05) * mean)


def test_ingersolls_convertible_is_called_when_conversion_is_worth_the_call_price(declare, check, exact):
    high = math.log(120 / 90)
    sources = [(0, 1), (2 * high, -1)]
    uncalled = by_images(
        exact, lambda y: max(90 * math.exp(y), 100), math.log(100 / 90), (-8, high), sources, 0.05, 0.3, 5
    )
    problem = declare(
        gbm(90, 0.05, 0.3),
        0.05,
        horizon=5,
        payoff=lambda x: x.price,
        terminal=lambda x: np.maximum(x.price, 100),
        decisions=[fd.Stop(), fd.RivalStop(lambda x: np.maximum(x.price, 120))],
    )
    check(problem, math.exp(-0.25) * uncalled + 120 * first_touch(exact, 120 / 90, 0.05, 0.3, 0.05, 5))


def test_put_with_a_rate_and_a_volatility_for_each_regime(declare, check):
    # Khaliq and Liu's parameters. The figure is from a separate finite-difference code, to 1e-6.
    rates, sigmas = {"storm": 0.1, "lull": 0.05}, {"storm": 0.8, "lull": 0.3}
    changes = [fd.Transition("storm", "lull", rate=6), fd.Transition("lull", "storm", rate=9)]
    problem = declare(
        gbm(9, lambda x: rates[x.mode], lambda x: sigmas[x.mode]),
        lambda x: rates[x.mode],
        horizon=1,
        payoff=lambda x: 9 - x.price,
        decisions=[fd.Stop(), fd.Modes(*rates), *changes],
    )
    check(problem, 1.971996, slack=5e-7)


def test_russian_option_matches_shepp_and_shiryaev(declare, check, exact):
    # The state is the running maximum over the price, which is reflected at 1.
    up, down = exact.powers(-0.04, 0.3, 0.03)
    level = (up * (down - 1) / (down * (up - 1))) ** (1 / (up - down))
    value = level * (up - down) / (up * level**down - down * level**up)
    problem = declare(
        {"ratio": fd.GBM(start=1, drift=-0.04, sigma=0.3)},
        0.03,
        payoff=lambda x: x.ratio,
        boundary={"ratio": (fd.Slope(0, at=1), None)},
    )
    check(problem, {"value": value, "threshold": level})


@pytest.mark.slow
def test_asian_call_matches_linetskys_expansion(declare, check):
    states = gbm(2, 0.05, 0.5) | {"average": fd.ABM(start=0, drift=lambda x: x.price, sigma=0)}
    problem = declare(states, 0.05, horizon=1, terminal=lambda x: np.maximum(x.average - 2, 0))
    check(problem, 0.2464156905, slack=1e-9)


def heston(spot, r, **variance):
    return gbm(spot, r, lambda x: np.sqrt(x.variance)) | {"variance": fd.CIR(**variance)}


def test_heston_call_out_of_the_money_matches_fourier_inversion(declare, check, exact):
    start, mean, speed, sigma, rho, r, years = 0.07, 0.04, 2, 0.55, -0.8, 0.03, 5
    forward = 100 * math.exp(r * years)

    def integrand(u):  # Lewis's, along Im = −½
        pull = speed - rho * sigma * (0.5 + 1j * u)
        root = cmath.sqrt(pull**2 + sigma**2 * (u * u + 0.25))
        ratio, fade = (pull - root) / (pull + root), cmath.exp(-root * years)
        exponent = speed * mean * ((pull - root) * years - 2 * cmath.log((1 - ratio * fade) / (1 - ratio)))
        exponent += start * (pull - root) * (1 - fade) / (1 - ratio * fade)
        return cmath.exp(exponent / sigma**2 + 1j * u * math.log(forward / 140)).real / (u * u + 0.25)

    capped = math.sqrt(140 * forward) / math.pi * exact.integral(integrand, 0, 200)
    problem = declare(
        heston(100, r, start=start, mean=mean, speed=speed, sigma=sigma),
        r,
        {("price", "variance"): rho},
        horizon=years,
        terminal=lambda x: np.maximum(x.price - 140, 0),
    )
    check(problem, math.exp(-r * years) * (forward - capped))


def test_heston_american_put_matches_the_benchmark(declare, check):
    # Ikonen and Toivanen's problem. The figure is good to 2e-5.
    problem = declare(
        heston(10, 0.1, start=0.0625, mean=0.16, speed=5, sigma=0.9),
        0.1,
        {("price", "variance"): 0.1},
        horizon=0.25,
        payoff=lambda x: 10 - x.price,
    )
    check(problem, 0.520038, slack=4e-5)


def test_sabr_call_matches_the_benchmark(declare, check):
    # The first parameter set of BENCHOP-SLV, at the money. The figure is good to 1e-5.
    states = {
        "forward": fd.Diffusion(start=0.5, sigma=lambda x: x.level * np.sqrt(x.forward), lower=0),
        "level": fd.GBM(start=0.5, sigma=0.4),
    }
    problem = declare(states, 0, horizon=2, terminal=lambda x: np.maximum(x.forward - 0.5, 0))
    check(problem, 0.193836689, slack=5e-5)


def test_bermudan_call_on_the_better_of_two_shares(declare, check):
    # Broadie and Glasserman's problem. The figure is by quadrature between the dates, to 1e-4.
    share = fd.GBM(start=100, drift=-0.05, sigma=0.2)
    problem = declare(
        {"first": share, "second": share},
        0.05,
        horizon=3,
        payoff=lambda x: np.maximum(x.first, x.second) - 100,
        decisions=[fd.Stop(dates=9)],
    )
    check(problem, 13.90185, slack=7e-6)


def test_time_to_leave_a_square_matches_its_fourier_series(declare, check):
    # Between two walls the time is 1. The series takes off what the other two save.
    saved = sum((-1) ** (k // 2) / (k**3 * math.cosh(k * math.pi / 2)) for k in range(1, 30, 2))
    walk, walls = fd.ABM(start=0, sigma=1), (fd.Value(0, at=-1), fd.Value(0, at=1))
    problem = declare(
        {"east": walk, "north": walk}, 0, flow=lambda x: 1, boundary={"east": walls, "north": walls}
    )
    check(problem, 1 - 32 / math.pi**3 * saved)


def test_dixits_firm_enters_and_leaves_where_the_values_paste_smoothly(declare, check, exact):
    r = 0.025
    up, down = exact.powers(0, 0.1, r)

    def mismatch(unknowns):
        enter, leave, idle, active = unknowns
        levels = np.array([enter, leave])
        waiting, closing = idle * levels**up, active * levels**down
        return [
            *(closing + (levels - 1) / r - waiting - [4, 0]),
            *(down * closing + levels / r - up * waiting),
        ]

    enter, leave, idle, _ = fsolve(mismatch, [1.5, 0.75, 6, 7], xtol=1e-12)
    problem = declare(
        gbm(1, 0, 0.1),
        r,
        flow=lambda x: (x.price - 1) * (x.mode == "on"),
        decisions=[fd.Modes("off", "on"), fd.Switch("off", "on", cost=4), fd.Switch("on", "off", cost=0)],
        quantities={"enter": fd.Threshold(action="on"), "leave": fd.Threshold(mode="on", action="off")},
    )
    check(problem, {"value": idle, "enter": enter, "leave": leave})


def test_lelands_debt_is_valued_at_the_default_that_equity_chooses(declare, check, exact):
    # Equity is the assets, less the coupons after tax, plus a put struck at those. Default loses half.
    r, coupon, states = 0.02, 0.05, {"earnings": fd.GBM(start=0.05, sigma=0.1)}
    assets, owed = 0.05 / r, 0.8 * coupon / r
    put = exact.perpetual(assets, owed, 0, 0.1, r, -1)
    at_default = put["value"] / (owed - put["threshold"])
    default = fd.Upstream("equity", "threshold")
    debt = declare(
        states,
        r,
        upstream={"equity": declare(states, r, flow=lambda x: x.earnings - 0.8 * coupon, payoff=lambda x: 0)},
        flow=lambda x: coupon,
        boundary={"earnings": (fd.Value(lambda x: x.earnings / (2 * r), at=default), None)},
        quantities={"equity": fd.Upstream("equity"), "default": default},
    )
    truths = {
        "value": (1 - at_default) * coupon / r + at_default * put["threshold"] / 2,
        "equity": assets - owed + put["value"],
        "default": r * put["threshold"],
    }
    check(debt, truths)


def test_walds_sequential_test_stops_on_both_sides_without_a_discount(declare, check):
    def cost(p, level, tilt):  # solves ½p²(1 − p)²·V″ + 0.05 = 0
        return level + tilt * p - 0.1 * (2 * p - 1) * math.log(p / (1 - p))

    def slope(p, tilt):
        return tilt - 0.1 * (2 * math.log(p / (1 - p)) + 1 / (1 - p) - 1 / p)

    def mismatch(unknowns):
        low, high, level, tilt = unknowns
        gaps = cost(low, level, tilt) - low, cost(high, level, tilt) - 2 * (1 - high)
        return *gaps, slope(low, tilt) - 1, slope(high, tilt) + 2

    low, high, *line = fsolve(mismatch, [0.15, 0.94, 0.25, 0.1], xtol=1e-12)
    problem = declare(
        {"belief": fd.Diffusion(start=0.5, sigma=lambda x: x.belief * (1 - x.belief), lower=0, upper=1)},
        0,
        minimise=True,
        flow=lambda x: 0.05,
        payoff=lambda x: np.minimum(x.belief, 2 - 2 * x.belief),
        quantities={
            "low": fd.Threshold(interval=0, end="upper"),
            "high": fd.Threshold(interval=1, end="lower"),
        },
    )
    check(problem, {"value": cost(0.5, *line), "low": low, "high": high})


@pytest.mark.parametrize(
    ("start", "drift", "sigma", "r", "fee", "guess"),
    [(2, 1, 1.5, 0.1, 0.5, [3, 7]), (3.263, 1.841, 0.6198, 0.0546, 0.5212, [0.9, 7])],
    ids=["noisy", "steady"],
)
def test_dividends_with_a_fee_match_jeanblanc_and_shiryaev(
    declare, check, start, drift, sigma, r, fee, guess
):
    powers = np.sort(np.roots([sigma**2 / 2, drift, -r]))

    def scale(cash, order=0):
        return powers**order * np.exp(powers * cash) @ [-1, 1]

    def mismatch(levels):
        target, trigger = levels
        drop = (scale(trigger) - scale(target)) / scale(trigger, 1)
        return scale(target, 1) / scale(trigger, 1) - 1, drop - (trigger - target - fee)

    target, trigger = fsolve(mismatch, guess, xtol=1e-12)
    problem = declare(
        {"cash": fd.ABM(start=start, drift=drift, sigma=sigma)},
        r,
        boundary={"cash": (fd.Value(0, at=0), None)},
        decisions=[fd.Impulse("cash", direction="down", fixed_cost=fee, unit_cost=-1)],
        quantities={"target": fd.Target()},
    )
    value = scale(start) / scale(trigger, 1)
    check(problem, value)
    check(problem, {"value": value, "threshold": trigger, "target": target})


def test_mundaca_and_oksendals_bank_both_steers_and_intervenes(declare, check):
    # The cost is even, so it is shot from the middle with no slope.
    def interest(slope):
        return np.clip(slope / 24, -0.07, 0.07)

    def slopes(gap, y):
        u = interest(y[1])
        return y[1], (0.02 * y[0] + 0.25 * u * y[1] - gap**2 - 3 * u**2) / (0.3**2 / 2)

    def mismatch(unknowns):
        middle, target, trigger = unknowns
        shot = solve_ivp(
            slopes, (0, trigger), [middle, 0], "DOP853", [target, trigger], rtol=1e-12, atol=1e-13
        )
        cost, slope = shot.y
        return *(slope - 1), cost[1] - cost[0] - (trigger - target) - 0.1

    middle, target, trigger = fsolve(mismatch, [10, 0.25, 0.65], xtol=1e-10)
    problem = declare(
        {"gap": fd.ABM(start=0, drift=lambda x: -0.25 * x.control, sigma=0.3)},
        0.02,
        minimise=True,
        flow=lambda x: x.gap**2 + 3 * x.control**2,
        decisions=[
            fd.Control(best=lambda x, derivative: interest(derivative("gap"))),
            fd.Impulse("gap", direction="up", fixed_cost=0.1, unit_cost=1),
            fd.Impulse("gap", direction="down", fixed_cost=0.1, unit_cost=1),
        ],
        quantities={"target": fd.Target(at={"gap": 1}), "trigger": fd.Threshold(interval=1, end="lower")},
    )
    check(problem, {"value": middle, "target": target, "trigger": trigger}, slack=1e-9)


def test_hedging_a_straddle_costs_more_to_borrow_than_it_earns_to_lend(declare, check):
    # Forsyth and Labahn give 24.0704. The figure here is good to 2e-5.
    problem = declare(
        gbm(100, lambda x: x.control, 0.3),
        lambda x: x.control,
        horizon=1,
        terminal=lambda x: np.abs(x.price - 100),
        decisions=[fd.Control(values=[0.03, 0.05])],
    )
    check(problem, 24.07039, slack=8e-7)


def test_digital_takes_the_worst_volatility_on_each_side_of_its_strike(declare, check):
    # Pooley, Forsyth and Vetzal's problem. The figure is from a separate finite-difference code, to 5e-6.
    problem = declare(
        gbm(100, 0.1, lambda x: x.control),
        0.1,
        horizon=0.25,
        minimise=True,
        terminal=lambda x: 1.0 * (x.price > 100),
        decisions=[fd.Control(values=[0.15, 0.25])],
    )
    check(problem, 0.441871, slack=1.1e-5)


@pytest.mark.slow
def test_almgren_and_chrisss_liquidation_matches_its_riccati_equation(declare, check):
    # The cost is a(t)·held², with a′ = a² − 4 and a(1) = 20.
    problem = declare(
        {"held": fd.ABM(start=1, drift=lambda x: -x.control, sigma=0)},
        0,
        horizon=1,
        minimise=True,
        flow=lambda x: 4 * x.held**2 + x.control**2,
        terminal=lambda x: 20 * x.held**2,
        decisions=[fd.Control(best=lambda x, derivative: derivative("held") / 2)],
    )
    check(problem, 2 / math.tanh(2 + math.atanh(2 / 20)))


@pytest.mark.slow
def test_mertons_cautious_investor_holds_a_constant_share(declare, check):
    premium, sigma, aversion = 0.05, 0.2, 3

    def best(x, derivative):
        bend = np.minimum(derivative("wealth", order=2), -1e-200)
        return np.clip(-premium / sigma**2 * derivative("wealth") / (x.wealth * bend), 0, 2)

    share = premium / (aversion * sigma**2)
    wealth = fd.GBM(start=1, drift=lambda x: 0.03 + premium * x.control, sigma=lambda x: sigma * x.control)
    problem = declare(
        {"wealth": wealth},
        0,
        horizon=10,
        terminal=lambda x: x.wealth ** (1 - aversion) / (1 - aversion),
        decisions=[fd.Control(best=best)],
        quantities={"share": fd.BestControl()},
    )
    sure_wealth = math.exp(10 * (0.03 + premium * share / 2))
    check(problem, {"value": sure_wealth ** (1 - aversion) / (1 - aversion), "share": share})
