"""Problems built on the solutions of other problems."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.01, 0.25
PRICE = {"price": fd.GBM(start=100, drift=DRIFT, sigma=SIGMA)}


def after(years, z):
    return 100 * math.exp((DRIFT - SIGMA**2 / 2) * years + SIGMA * math.sqrt(years) * z)


@pytest.fixture
def call(declare):
    return declare(PRICE, R, horizon=1.5, terminal=lambda x: np.maximum(x.price - 100, 0))


@pytest.fixture
def option(declare):
    return declare(PRICE, R, payoff=lambda x: x.price - 100)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_compound_option(declare, check, exact, call, sign, rtol):
    def gain(z):
        return sign * (exact.european(after(0.5, z), 100, DRIFT, SIGMA, R, 1.5) - 9)

    problem = declare(
        PRICE,
        R,
        horizon=0.5,
        upstream={"call": call},
        terminal=lambda x: np.maximum(sign * (x.upstream["call"] - 9), 0),
    )
    check(
        problem,
        math.exp(-0.5 * R) * exact.normal_mean(lambda z: max(gain(z), 0), [brentq(gain, -9, 9)]),
        rtol=rtol,
    )


def test_chain_of_three_perpetual_options(declare, check, exact, option):
    second = declare(PRICE, R, upstream={"next": option}, payoff=lambda x: x.upstream["next"] - 20)
    first = declare(PRICE, R, upstream={"next": second}, payoff=lambda x: x.upstream["next"] - 10)
    check(first, exact.perpetual(100, 130, DRIFT, SIGMA, R))


def test_upstream_clock_starts_when_it_is_read(declare, check, exact):
    plant = declare(PRICE, R, horizon=20, flow=lambda x: x.price * (1 + (x.t < 5)))
    worth = -(math.expm1(-20 * (R - DRIFT)) + math.expm1(-5 * (R - DRIFT))) / (R - DRIFT)
    members = {"upstream": {"plant": plant}, "payoff": lambda x: x.upstream["plant"] - 1500}
    truth = exact.perpetual(100, 1500 / worth, DRIFT, SIGMA, R)
    check(declare(PRICE, R, **members), truth | {"value": worth * truth["value"]})
    check(
        declare(PRICE, R, horizon=3, decisions=[], **members),
        exact.european(100 * worth, 1500, DRIFT, SIGMA, R, 3),
    )


@pytest.mark.parametrize("start", [20, 45])
def test_option_to_build_a_plant_under_mean_reversion(declare, check, shoot, exact, start):
    def worth(s):
        def margin(t):
            return exact.normal_call(
                10 + (s - 50) * math.exp(-0.3 * t), 12 * math.sqrt(-math.expm1(-0.6 * t) / 0.6)
            )

        return exact.integral(lambda t: math.exp(-R * t) * margin(t), 0, 25) - 150

    states = {"price": fd.OU(start=start, mean=50, speed=0.3, sigma=12)}
    plant = declare(states, R, horizon=25, flow=lambda x: np.maximum(x.price - 40, 0))
    problem = declare(states, R, upstream={"plant": plant}, payoff=lambda x: x.upstream["plant"] - 150)
    shot = shoot(lambda s: 0.3 * (50 - s), lambda s: 12, R, -150, 150)
    check(
        problem,
        shot.stop(start, worth, lambda s: (worth(s + 0.01) - worth(s - 0.01)) / 0.02, (50, 150)),
        slack=1e-7,
    )


def test_plant_that_can_be_abandoned(declare, check, exact):
    up, down = exact.powers(DRIFT, SIGMA, R)

    def put(s):
        return exact.perpetual(s / (R - DRIFT), 80 / R, DRIFT, SIGMA, R, -1)["value"]

    def worth(s):
        return s / (R - DRIFT) - 80 / R + put(s) - 600

    level = brentq(lambda s: up * worth(s) - s / (R - DRIFT) - down * put(s), 100, 900)
    plant = declare(PRICE, R, flow=lambda x: x.price - 80, payoff=lambda x: 0)
    problem = declare(
        PRICE,
        R,
        upstream={"plant": plant},
        payoff=lambda x: x.upstream["plant"] - 600,
        quantities={"plant": fd.ValueOf(stage="plant")},
    )
    check(
        problem, {"value": worth(level) * (100 / level) ** up, "threshold": level, "plant": worth(100) + 600}
    )


def test_upstream_value_as_a_flow(declare, check):
    plant = declare(PRICE, R, flow=lambda x: x.price)
    check(
        declare(PRICE, R, upstream={"plant": plant}, flow=lambda x: 0.02 * x.upstream["plant"]),
        2 / (R - DRIFT) ** 2,
    )


def test_upstream_domain_covers_a_wider_downstream_one(declare, check, exact):
    calm = declare(
        {"price": fd.GBM(start=1, drift=0, sigma=0.02)}, 0, horizon=0.1, terminal=lambda x: x.price
    )
    check(
        declare(PRICE, R, upstream={"calm": calm}, payoff=lambda x: x.upstream["calm"] - 500),
        exact.perpetual(100, 500, DRIFT, SIGMA, R),
    )


def test_stages_with_different_processes(declare, check, exact):
    plant = declare(
        {"price": fd.OU(start=100, mean=80, speed=0.14, sigma=20)}, R, flow=lambda x: x.price - 80
    )
    problem = declare(PRICE, R, upstream={"plant": plant}, payoff=lambda x: x.upstream["plant"] - 100)
    truth = exact.perpetual(100, 100, DRIFT, SIGMA, R)
    check(problem, truth | {"value": 5 * truth["value"]})


@pytest.mark.parametrize("years", [math.inf, 2])
def test_upstream_with_fewer_states(declare, check, exact, years):
    plant = declare(PRICE, R, flow=lambda x: x.price * (R - DRIFT))
    problem = declare(
        {"cost": fd.GBM(start=90, drift=-0.02, sigma=0.2)} | PRICE,
        R,
        {("price", "cost"): 0.5},
        horizon=years,
        upstream={"plant": plant},
        payoff=lambda x: x.upstream["plant"] - x.cost,
        decisions=[fd.Stop(dates=1 if years == 2 else None)],
    )
    reduced = 100, 90, DRIFT + 0.02, math.sqrt(0.0525), R + 0.02
    check(problem, exact.european(*reduced, 2) if years == 2 else exact.perpetual(*reduced)["value"])


def test_upstream_with_a_state_of_its_own(declare, check, exact):
    plant = declare(
        {"fuel": fd.OU(start=50, mean=40, speed=0.44, sigma=9)} | PRICE, R, flow=lambda x: x.price - x.fuel
    )
    problem = declare(PRICE, R, upstream={"plant": plant}, payoff=lambda x: x.upstream["plant"] - 1000)
    truth = exact.perpetual(100, (1000 + 40 / R + 10 / 0.5) * (R - DRIFT), DRIFT, SIGMA, R)
    check(problem, truth | {"value": truth["value"] / (R - DRIFT)}, rtol=1e-3)


def test_two_stages_in_two_dimensions_with_states_in_another_order(declare, check, exact):
    cost, rho = {"cost": fd.GBM(start=90, drift=-0.02, sigma=0.2)}, {("price", "cost"): 0.5}
    later = declare(cost | PRICE, R, rho, horizon=1, terminal=lambda x: np.maximum(x.price - x.cost, 0))
    problem = declare(
        PRICE | cost, R, rho, horizon=2, upstream={"later": later}, terminal=lambda x: x.upstream["later"]
    )
    check(problem, exact.european(100, 90, DRIFT + 0.02, math.sqrt(0.0525), R + 0.02, 3))


def test_chooser_reads_two_stages(declare, check, exact, call):
    put = declare(PRICE, R, horizon=1.5, terminal=lambda x: np.maximum(100 - x.price, 0))
    problem = declare(
        PRICE,
        R,
        horizon=0.5,
        upstream={"call": call, "put": put},
        terminal=lambda x: np.maximum(x.upstream["call"], x.upstream["put"]),
    )
    parity = math.exp(1.5 * (DRIFT - R)) * exact.european(
        100, 100 * math.exp(-1.5 * DRIFT), DRIFT, SIGMA, R, 0.5, -1
    )
    check(problem, exact.european(100, 100, DRIFT, SIGMA, R, 2) + parity)


def test_knock_in_hands_over_to_an_upstream_stage(declare, check, exact, option):
    edge = fd.Value(lambda x: x.upstream["option"], at=70)
    problem = declare(PRICE, R, upstream={"option": option}, boundary={"price": (edge, None)})
    check(
        problem,
        exact.perpetual(70, 100, DRIFT, SIGMA, R)["value"] * (100 / 70) ** exact.powers(DRIFT, SIGMA, R)[1],
    )


def test_upstream_numbers_bring_their_errors(declare, check, exact, option):
    truth, trigger = exact.perpetual(100, 100, DRIFT, SIGMA, R), fd.Upstream("rival", "threshold")
    problem = declare(
        PRICE,
        R,
        upstream={"rival": option},
        boundary={"price": (None, fd.Value(fd.Upstream("rival"), at=trigger))},
        breakpoints={"price": [trigger]},
        quantities={"trigger": trigger, "there": fd.ValueOf(stage="rival", at={"price": trigger})},
    )
    value = truth["value"] * (100 / truth["threshold"]) ** exact.powers(DRIFT, SIGMA, R)[0]
    solution = check(
        problem, {"value": value, "trigger": truth["threshold"], "there": truth["threshold"] - 100}
    )
    assert solution.quantities["trigger"].error > 0


def test_upstream_cost_keeps_its_sign(declare, check, exact):
    bill = declare(PRICE, R, minimise=True, flow=lambda x: x.price * (R - DRIFT))
    problem = declare(PRICE, R, upstream={"bill": bill}, payoff=lambda x: 100 - x.upstream["bill"])
    check(problem, exact.perpetual(100, 100, DRIFT, SIGMA, R, -1))


def test_cycle_is_refused(solve):
    class Loop(fd.Problem):
        def operator(self):
            return fd.Operator(PRICE, discount=R)

        def upstream(self):
            return {"again": Loop()}

        def payoff(self, x):
            return x.upstream["again"] - 1

    with pytest.raises(fd.InputError, match="cycle"):
        solve(Loop())


def test_long_chain_is_not_taken_for_a_cycle(declare, check):
    problem = declare(PRICE, R, horizon=1, terminal=lambda x: x.price)
    for _ in range(29):
        problem = declare(
            PRICE, R, horizon=1, upstream={"next": problem}, terminal=lambda x: x.upstream["next"]
        )
    check(problem, 100 * math.exp(30 * (DRIFT - R)))


def test_misspelt_stage_suggests_the_nearest(declare, solve, option):
    with pytest.raises(fd.InputError, match=r"payoff.*'plnt'.*'plant'"):
        solve(declare(PRICE, R, upstream={"plant": option}, payoff=lambda x: x.upstream["plnt"]))
