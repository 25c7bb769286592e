"""Every process in one dimension, with and without a horizon."""

import math

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import ncx2

import fdsolve as fd

R = 0.06


def logistic(start=0.4, sigma=0.2):
    return fd.Diffusion(
        start=start, drift=lambda x: 0.5 * x.s * (1 - x.s), sigma=lambda x: sigma * x.s, lower=0
    )


def jacobi(sigma):
    return fd.Diffusion(
        start=0.3,
        drift=lambda x: 0.8 * (0.4 - x.s),
        sigma=lambda x: sigma * np.sqrt(x.s * (1 - x.s)),
        lower=0,
        upper=1,
    )


def cev(elasticity):
    process = fd.CEV(start=1, drift=0.01, sigma=0.25, elasticity=elasticity)
    return process, lambda s: 0.01 * s, lambda s: 0.25 * s ** (elasticity / 2)


def cir(start, sigma):
    return (
        fd.CIR(start=start, mean=1, speed=0.4, sigma=sigma),
        lambda s: 0.4 * (1 - s),
        lambda s: sigma * math.sqrt(s),
    )


def ou(start, speed, sigma):
    return fd.OU(start=start, mean=1, speed=speed, sigma=sigma), lambda s: speed * (1 - s), lambda s: sigma


def log_ou_drift(s):
    return 0.3 * (0.1 - np.log(s))


# The process; its drift and noise; the far end of the waiting region; the strike; a level past the threshold.
CALLS = {
    "abm": (fd.ABM(start=0, drift=0.1, sigma=0.7), lambda s: 0.1, lambda s: 0.7, -50, 1, 20),
    "abm-falling": (fd.ABM(start=-3, drift=-0.2, sigma=1), lambda s: -0.2, lambda s: 1, -50, -2, 20),
    "ou": (*ou(0.8, 0.5, 0.3), -5, 1, 3),
    "ou-fast": (*ou(0.8, 20, 1), -3, 0.7, 2),
    "ou-slow": (*ou(0.8, 0.001, 0.3), -25, 1, 5),
    "ou-far-below": (*ou(-4, 0.5, 0.1), -7, 0.8, 1.5),
    "ou-rare": (*ou(1, 0.5, 0.3), -5, 2, 3),
    "cir": (*cir(0.8, 0.4), 1e-9, 1, 5),
    "cir-no-feller": (*cir(0.8, 1.5), 1e-9, 1, 20),
    "cir-from-zero": (*cir(1e-8, 0.4), 1e-10, 1, 5),
    "log-ou": (
        fd.GBM(start=1, drift=lambda x: log_ou_drift(x.s), sigma=0.3),
        lambda s: log_ou_drift(s) * s,
        lambda s: 0.3 * s,
        1e-3,
        1,
        5,
    ),
    "log-ou-as-diffusion": (
        fd.Diffusion(start=1, drift=lambda x: log_ou_drift(x.s) * x.s, sigma=lambda x: 0.3 * x.s, lower=0),
        lambda s: log_ou_drift(s) * s,
        lambda s: 0.3 * s,
        1e-3,
        1,
        5,
    ),
    "gbm-as-diffusion": (
        fd.Diffusion(start=1, drift=lambda x: 0.01 * x.s, sigma=lambda x: 0.25 * x.s, lower=0),
        *cev(2)[1:],
        1e-7,
        1,
        9,
    ),
    "gbm-as-unbounded-diffusion": (
        fd.Diffusion(start=1, drift=lambda x: 0.01 * x.s, sigma=lambda x: 0.25 * x.s),
        *cev(2)[1:],
        1e-7,
        1,
        9,
    ),
    "inhomogeneous-gbm": (
        fd.Diffusion(start=0.8, drift=lambda x: 0.2 * (1 - x.s), sigma=lambda x: 0.3 * x.s, lower=0),
        lambda s: 0.2 * (1 - s),
        lambda s: 0.3 * s,
        0.01,
        1,
        9,
    ),
    "logistic": (logistic(), lambda s: 0.5 * s * (1 - s), lambda s: 0.2 * s, 1e-4, 0.5, 3),
    "jacobi": (
        jacobi(0.4),
        lambda s: 0.8 * (0.4 - s),
        lambda s: 0.4 * math.sqrt(s * (1 - s)),
        1e-9,
        0.35,
        0.95,
    ),
    "double-well": (
        fd.Diffusion(start=-1, drift=lambda x: x.s - x.s**3, sigma=0.6),
        lambda s: s - s**3,
        lambda s: 0.6,
        -4,
        0.5,
        2.5,
    ),
    "cev-1": (*cev(1), 1e-14, 1, 9),
    "cev-1.7": (*cev(1.7), 1e-9, 1, 9),
    "cev-3": (*cev(3), 1e-2, 1, 30),
}


@pytest.mark.parametrize("name", CALLS)
def test_perpetual_call(declare, check, shoot, name):
    process, drift, noise, far, strike, near = CALLS[name]
    truth = shoot(drift, noise, R, far, near).stop(
        process.start, lambda s: s - strike, lambda s: 1, (strike, near)
    )
    check(declare({"s": process}, R, payoff=lambda x: x.s - strike), truth, slack=1e-8)


@pytest.mark.parametrize(
    ("name", "far", "near"),
    [
        ("abm", 60, -20),
        ("ou", 6, -2),
        ("cir", 40, 0.01),
        ("log-ou", 200, 0.05),
        ("inhomogeneous-gbm", 1e4, 0.1),
        ("cev-1", 2000, 0.05),
    ],
)
def test_perpetual_put(declare, check, shoot, name, far, near):
    process, drift, noise, *_ = CALLS[name]
    truth = shoot(drift, noise, R, far, near).stop(process.start, lambda s: 1 - s, lambda s: -1, (near, 1))
    check(declare({"s": process}, R, payoff=lambda x: 1 - x.s), truth, slack=1e-8)


LINEAR_DRIFTS = {
    "ou": (ou(3, 0.5, 0.3)[0], 0.5, 1),
    "cir": (cir(0.2, 0.4)[0], 0.4, 1),
    "cir-at-zero": (cir(0, 1.5)[0], 0.4, 1),
    "jacobi": (jacobi(0.4), 0.8, 0.4),
    "jacobi-touching": (jacobi(1.5), 0.8, 0.4),
    "inhomogeneous-gbm": (CALLS["inhomogeneous-gbm"][0], 0.2, 1),
}


@pytest.mark.parametrize("years", [math.inf, 5])
@pytest.mark.parametrize("name", LINEAR_DRIFTS)
def test_flow_of_a_mean_reverting_state(declare, check, name, years):
    process, speed, mean = LINEAR_DRIFTS[name]
    truth = -mean * math.expm1(-R * years) / R - (process.start - mean) * math.expm1(-(R + speed) * years) / (
        R + speed
    )
    check(declare({"s": process}, R, horizon=years, flow=lambda x: x.s), truth)


@pytest.mark.parametrize(
    ("name", "far"), [("ou", 6), ("logistic", 8), ("jacobi", 1 - 1e-9), ("cir-no-feller", 150)]
)
def test_perpetual_kinked_flow(declare, check, shoot, name, far):
    process, drift, noise, lowest, strike, _ = CALLS[name]
    below, above = (
        shoot(drift, noise, R, end, process.start, lambda s: max(s - strike, 0)) for end in (lowest, far)
    )
    problem = declare({"s": process}, R, flow=lambda x: np.maximum(x.s - strike, 0))
    check(problem, below.meet(above, process.start), slack=1e-8)


def european(declare, process, strike, years, sign=1):
    return declare({"s": process}, R, horizon=years, terminal=lambda x: np.maximum(sign * (x.s - strike), 0))


def test_european_under_abm(declare, check, exact):
    truth = math.exp(-3 * R) * exact.normal_call(-2 + 3 * 0.5, 1.5 * math.sqrt(3))
    check(european(declare, fd.ABM(start=-2, drift=0.5, sigma=1.5), 0, 3), truth)


@pytest.mark.parametrize(
    ("start", "speed", "years"), [(0.8, 0.5, 2), (5, 2, 3), (0.8, 50, 10), (5, 0.3, 0.1)]
)
def test_european_under_ou(declare, check, exact, start, speed, years):
    mean, spread = (
        1 + (start - 1) * math.exp(-speed * years),
        0.3 * math.sqrt(-math.expm1(-2 * speed * years) / (2 * speed)),
    )
    check(
        european(declare, ou(start, speed, 0.3)[0], 1, years),
        math.exp(-R * years) * exact.normal_call(mean - 1, spread),
    )


@pytest.mark.parametrize("name", ["log-ou", "log-ou-as-diffusion"])
def test_european_under_log_ou(declare, check, exact, name):
    mean, variance = (0.1 - 0.3**2 / 0.6) * -math.expm1(-0.6), 0.3**2 * -math.expm1(-1.2) / 0.6
    truth = exact.european(math.exp(mean + variance / 2), 1.1, 0, math.sqrt(variance / 2), R, 2)
    check(european(declare, CALLS[name][0], 1.1, 2), truth)


@pytest.mark.parametrize(("start", "sigma"), [(0.8, 0.4), (0.8, 1.5), (0, 0.6), (0.05, 2.5)])
def test_european_under_cir(declare, check, exact, start, sigma):
    scale = sigma**2 * -math.expm1(-0.8) / 1.6
    law = ncx2(1.6 / sigma**2, start * math.exp(-0.8) / scale, scale=scale)
    check(
        european(declare, cir(start, sigma)[0], 1, 2, -1),
        math.exp(-2 * R) * exact.integral(law.cdf, 0, 1),
        slack=1e-9,
    )


@pytest.mark.parametrize("elasticity", [-2, 0, 1, 1.8, 3, 5])
def test_european_put_under_cev(declare, check, elasticity):
    gap, years, strike = 1 - elasticity / 2, 5, 1.1
    clock = 0.25**2 * -math.expm1(-0.02 * gap * years) / (0.02 * gap)
    a, c = (level ** (2 * gap) / (gap**2 * clock) for level in (strike * math.exp(-0.01 * years), 1))
    if gap > 0:
        chance, share = ncx2.sf(c, 1 / gap, a), ncx2.cdf(a, 1 / gap + 2, c)
    else:
        chance, share = ncx2.sf(a, 2 - 1 / gap, c), ncx2.cdf(c, -1 / gap, a)
    truth = math.exp(-R * years) * (strike * chance - math.exp(0.01 * years) * share)
    check(european(declare, cev(elasticity)[0], strike, years, -1), truth)


def test_cev_bubble_gives_the_true_expectation(declare, check):
    problem = declare({"s": fd.CEV(start=1, sigma=0.5, elasticity=4)}, 0, horizon=4, terminal=lambda x: x.s)
    check(problem, 2 * ndtr(1.0) - 1)


def test_second_moment_of_a_jacobi_process(declare, check):
    from scipy.linalg import expm

    moments = np.array([[0, 0, 0], [0.32, -0.8, 0], [0, 0.64 + 0.81, -1.6 - 0.81]])
    truth = (expm(1.5 * moments) @ [1, 0.3, 0.09])[2]
    check(declare({"s": jacobi(0.9)}, 0, horizon=1.5, terminal=lambda x: x.s**2), truth)


def test_logistic_growth_to_a_horizon(declare, check):
    # The reciprocal of the stock has a linear drift.
    speed = 0.5 - 0.2**2
    truth = 0.5 / speed + (1 / 0.4 - 0.5 / speed) * math.exp(-3 * speed)
    check(declare({"s": logistic()}, 0, horizon=3, terminal=lambda x: 1 / x.s), truth)


@pytest.mark.parametrize(("name", "width"), [("abm", 6), ("ou", 1.8), ("double-well", 3.5)])
def test_american_call(declare, check, lattice, name, width):
    process, drift, noise, *_ = CALLS[name]
    strike = process.start
    truth = lattice(
        strike,
        width,
        lambda s, t: drift(s),
        lambda s, t: noise(s),
        R,
        2,
        lambda s: np.maximum(s - strike, 0),
        lambda v, s, t: np.maximum(v, s - strike),
    )
    check(declare({"s": process}, R, horizon=2, payoff=lambda x: x.s - strike), truth, slack=1e-5)


def test_gbm_without_noise_waits_for_the_best_date(declare, check):
    level = 100 * R / (R - 0.02)
    problem = declare({"s": fd.GBM(start=80, drift=0.02, sigma=0)}, R, payoff=lambda x: x.s - 100)
    check(problem, {"value": (level - 100) * (80 / level) ** (R / 0.02), "threshold": level})


@pytest.mark.parametrize("years", [10, 25, 60])
def test_gbm_without_noise_to_a_horizon(declare, check, years):
    wait = min(years, math.log(150 / 90) / 0.02)
    problem = declare(
        {"s": fd.GBM(start=90, drift=0.02, sigma=0)}, R, horizon=years, payoff=lambda x: x.s - 100
    )
    check(problem, math.exp(-R * wait) * (90 * math.exp(0.02 * wait) - 100))


@pytest.mark.parametrize("years", [0.5, math.inf])
@pytest.mark.parametrize("strike", [46.6, 110])
def test_put_without_noise_is_used_up_to_the_strike_beyond_which_all_is_zero(declare, check, years, strike):
    states = {"s": fd.GBM(start=100, drift=0.18, sigma=0)}
    problem = declare(states, 0.2, horizon=years, payoff=lambda x: np.maximum(strike - x.s, 0))
    check(problem, {"value": max(strike - 100, 0), "threshold": strike})


def test_ou_without_noise(declare, check):
    level = (0.5 + R * 0.4) / (0.5 + R)
    problem = declare({"s": ou(0, 0.5, 0)[0]}, R, payoff=lambda x: x.s - 0.4)
    check(problem, {"value": (level - 0.4) * (1 - level) ** (R / 0.5), "threshold": level})


def test_logistic_growth_without_noise(declare, check):
    problem = declare({"s": logistic(0.1, 0)}, R, payoff=lambda x: x.s)
    level = 1 - R / 0.5
    check(problem, {"value": level * (9 * level / (1 - level)) ** (-R / 0.5), "threshold": level})


def test_declining_flow_without_noise_is_abandoned(declare, check, exact):
    problem = declare(
        {"s": fd.ABM(start=5, drift=-0.5, sigma=0)}, R, flow=lambda x: x.s - 1, payoff=lambda x: 0
    )
    check(problem, {"value": exact.integral(lambda t: math.exp(-R * t) * (4 - t / 2), 0, 8), "threshold": 1})


def test_state_that_never_moves(declare, check):
    check(
        declare({"s": fd.GBM(start=120, drift=0, sigma=0)}, R, payoff=lambda x: x.s - 100),
        {"value": 20, "threshold": 100},
    )


@pytest.mark.parametrize("years", [math.inf, 2])
def test_gbm_that_starts_at_zero_stays_there(declare, check, years):
    states = {"s": fd.GBM(start=0, drift=0.02, sigma=0.3)}
    check(declare(states, R, horizon=years, payoff=lambda x: 100 - x.s), 100)
    check(declare(states, R, horizon=years, flow=lambda x: 3 + x.s), -3 * math.expm1(-R * years) / R)


def test_threshold_is_found_from_a_start_at_zero(declare, check, exact):
    problem = declare({"s": fd.GBM(start=0, drift=0.02, sigma=0.3)}, R, payoff=lambda x: x.s - 100)
    check(problem, exact.perpetual(0, 100, 0.02, 0.3, R), atol=1e-12)
