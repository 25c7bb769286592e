"""Properties of seeded random models."""

import math

import numpy as np
import pytest

import fdsolve as fd

KINDS = ["gbm", "abm", "ou", "cir", "cev", "logistic"]


def random_state(kind, rng, unit=1.0):
    start, sigma, drift, speed = (
        unit * rng.uniform(0.7, 1.3),
        rng.uniform(0.1, 0.5),
        rng.uniform(-0.03, 0.02),
        rng.uniform(0.1, 2),
    )
    return {
        "gbm": fd.GBM(start=start, drift=drift, sigma=sigma),
        "abm": fd.ABM(start=start, drift=drift * unit, sigma=sigma * unit),
        "ou": fd.OU(start=start, mean=unit, speed=speed, sigma=sigma * unit),
        "cir": fd.CIR(start=start, mean=unit, speed=speed, sigma=sigma * math.sqrt(unit)),
        "cev": fd.CEV(start=start, drift=drift, sigma=sigma, elasticity=rng.uniform(0, 2)),
        "logistic": fd.Diffusion(
            start=start, drift=lambda x: speed * x.s * (1 - x.s / unit), sigma=lambda x: sigma * x.s, lower=0
        ),
    }[kind]


def same(first, second, factor):
    for name, a in first.quantities.items():
        b = second.quantities[name]
        assert b.value / factor == a.value or abs(b.value / factor - a.value) <= a.error + b.error / factor, (
            name,
            a,
            b,
        )
        assert b.error <= 1e-3 * abs(b.value)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("years", [math.inf, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_scaling_the_units_scales_the_answer(declare, solve, kind, years, seed):
    def solved(unit):
        state = random_state(kind, np.random.default_rng([seed, KINDS.index(kind)]), unit)
        return solve(declare({"s": state}, 0.06, horizon=years, payoff=lambda x: (-1) ** seed * (x.s - unit)))

    plain = solved(1.0)
    for unit in (1e-9, 1e11):
        same(plain, solved(unit), unit)


@pytest.mark.parametrize("years", [math.inf, 2])
def test_each_state_may_have_its_own_units(declare, solve, years):
    def solved(a, b):
        states = {
            "s": fd.GBM(start=a, drift=0.01, sigma=0.2),
            "cost": fd.OU(start=b, mean=b, speed=0.5, sigma=0.2 * b),
        }
        return solve(
            declare(states, 0.06, {("s", "cost"): 0.4}, horizon=years, payoff=lambda x: b * x.s / a - x.cost)
        )

    plain = solved(1, 1)
    same(plain, solved(1e-9, 1e11), 1e11)
    same(plain, solved(1e11, 1e-9), 1e-9)


@pytest.mark.parametrize("kind", ["switch", "impulse", "control"])
def test_units_of_other_decisions(declare, solve, kind):
    def solved(unit):
        decisions = {
            "switch": [
                fd.Modes("off", "on"),
                fd.Switch("off", "on", cost=unit),
                fd.Switch("on", "off", cost=0.2 * unit),
            ],
            "impulse": [
                fd.Modes("on"),
                fd.Impulse("s", direction="up", fixed_cost=0.1 * unit, unit_cost=0.3),
            ],
            "control": [fd.Modes("on"), fd.Control(values=[0, unit])],
        }[kind]
        state = fd.OU(
            start=0, mean=(lambda x: x.control) if kind == "control" else 0, speed=0.3, sigma=0.5 * unit
        )
        return solve(
            declare(
                {"s": state},
                0.1,
                flow=lambda x: np.minimum(x.s, unit - x.s) * (x.mode == "on") + unit,
                decisions=decisions,
            ),
            quantities=["value"],
        )

    plain = solved(1.0)
    for unit in (1e-9, 1e11):
        same(plain, solved(unit), unit)


@pytest.mark.parametrize("days", [365, 1e-3])
def test_unit_of_time_does_not_matter(declare, check, exact, days):
    states = {"s": fd.GBM(start=100, drift=0.02 / days, sigma=0.25 / math.sqrt(days))}
    check(
        declare(states, 0.06 / days, payoff=lambda x: x.s - 100), exact.perpetual(100, 100, 0.02, 0.25, 0.06)
    )


def test_origin_does_not_matter(declare, check):
    power = math.sqrt(0.12)
    problem = declare({"s": fd.ABM(start=1e6, sigma=1)}, 0.06, payoff=lambda x: x.s - 1e6)
    check(problem, {"value": math.exp(-1) / power, "threshold": 1e6 + 1 / power})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_more_freedom_is_worth_more(declare, solve, kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind), 1])
    states, years, sign = {"s": random_state(kind, rng)}, rng.uniform(0.3, 8), rng.choice([-1, 1])
    levels = np.linspace(0.6, 1.5, 50)

    def values(horizon, dates):
        problem = declare(
            states, 0.06, horizon=horizon, payoff=lambda x: sign * (x.s - 1), decisions=[fd.Stop(dates=dates)]
        )
        return solve(problem, quantities=["value"], points={"s": levels}, atol=1e-5).at(s=levels)

    european, bermudan, american, perpetual = (
        values(years, 1),
        values(years, 6),
        values(years, None),
        values(math.inf, None),
    )
    for less, more in ((european, bermudan), (bermudan, american), (american, perpetual)):
        assert (more.value - less.value >= -more.error - less.error).all()
    assert (american.value >= sign * (levels - 1)).all()
    assert (perpetual.value >= sign * (levels - 1)).all()


@pytest.mark.parametrize("seed", range(40))
def test_error_bars_hold_under_random_mean_reversion(declare, check, shoot, seed):
    rng = np.random.default_rng(seed)
    speed, sigma, r = np.exp(rng.uniform(np.log([0.02, 0.1, 0.01]), np.log([5, 1, 0.2])))
    spread = sigma / math.sqrt(2 * speed)
    start, strike = spread * rng.uniform(-1, 1, 2)
    shot = shoot(lambda s: -speed * s, lambda s: sigma, r, -12 * spread, 5 * spread)
    truth = shot.stop(start, lambda s: s - strike, lambda s: 1, (strike, 5 * spread))
    truth["value"] = truth["value"] if start < truth["threshold"] else start - strike
    check(
        declare(
            {"s": fd.OU(start=start, mean=0, speed=speed, sigma=sigma)}, r, payoff=lambda x: x.s - strike
        ),
        truth,
        slack=1e-8,
        atol=1e-6 * spread,
    )
