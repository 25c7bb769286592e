"""Mistakes are refused with the place and the cure, and so are problems with no finite value."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import fdsolve as fd

PRICE = {"price": fd.GBM(start=100, drift=0.02, sigma=0.25)}
TWO = PRICE | {"fuel": fd.GBM(start=50, sigma=0.2)}

# A faulty function, and what the message must say after naming it.
FAULTS = {
    "name": (lambda x: x.prise, "'prise'.*Did you mean 'price'"),
    "max": (lambda x: max(x.price - 100, 0), "price=.*np.maximum"),
    "if": (lambda x: 1 if x.price > 100 else 0, "price=.*np.where"),
    "and": (lambda x: 90 < x.price < 110, "price=.*np.where"),
    "math": (lambda x: math.sqrt(x.price), "price=.*np.sqrt"),
    "nan": (lambda x: np.log(x.price - 80), "NaN at price=.*np.where"),
    "infinite": (lambda x: np.where(x.price > 120, np.inf, 0.1), "infinite.*price="),
    "shape": (lambda x: np.ones(7), "shape.*one number per point"),
    "nothing": (lambda x: None, "None.*return"),
    "text": (lambda x: "high", "numbers"),
    "subscript": (lambda x: x["price"], r"x\.price"),
    "bare-x": (lambda x: x - 100, r"x\.price"),
    "mode": (lambda x: x.mode == "on", "fd.Modes"),
    "stage": (lambda x: x.upstream["plant"], "upstream"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", ["payoff", "flow", "terminal"])
def test_fault_in_a_method(declare, solve, method, fault):
    function, message = FAULTS[fault]
    with pytest.raises(fd.InputError, match=f"{method}.*{message}"):
        solve(declare(PRICE, 0.06, horizon=1, **{method: function}))


PLACES = {
    "drift": lambda f: {"states": {"price": fd.GBM(start=100, drift=f, sigma=0.2)}},
    "sigma": lambda f: {"states": {"price": fd.GBM(start=100, sigma=f)}},
    "discount": lambda f: {"discount": f},
    "cost": lambda f: {"decisions": [fd.Modes("a", "b"), fd.Switch("a", "b", cost=f)]},
    "rate": lambda f: {"decisions": [fd.Modes("a", "b"), fd.Transition("a", "b", rate=f)]},
    "RivalStop": lambda f: {"decisions": [fd.RivalStop(f)]},
}


@pytest.mark.parametrize("fault", ["name", "max", "nan"])
@pytest.mark.parametrize("place", PLACES)
def test_fault_in_a_coefficient(declare, solve, place, fault):
    function, message = FAULTS[fault]
    with pytest.raises(fd.InputError, match=f"{place}.*{message}"):
        solve(
            declare(
                **{"states": PRICE, "discount": 0.06} | PLACES[place](function),
                horizon=1,
                flow=lambda x: x.price,
            )
        )


@pytest.mark.parametrize(
    "payoff",
    [
        lambda x: np.max(x.price - 100, 0),
        lambda x: np.sum([x.price, -100 + 0 * x.price]),
        lambda x: x.price[0] - 100,
    ],
    ids=["np.max", "np.sum", "first"],
)
def test_reduction_over_the_grid_is_caught(declare, solve, payoff):
    with pytest.raises(fd.InputError, match="payoff"):
        solve(declare(PRICE, 0.06, horizon=1, payoff=payoff))


def test_nan_at_a_late_time_names_the_time(declare, solve):
    with pytest.raises(fd.InputError, match=r"flow.*NaN.*t=\d"):
        solve(declare(PRICE, 0.06, horizon=3, flow=lambda x: x.price * np.sqrt(2 - x.t)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fd.GBM(start=1, sigma=-0.1), "sigma"),
        (lambda: fd.GBM(start=-1, sigma=0.1), "start"),
        (lambda: fd.GBM(start=1, drift=math.nan, sigma=0.1), "drift"),
        (lambda: fd.OU(start=1, mean=1, speed=-1, sigma=0.1), "speed"),
        (lambda: fd.CIR(start=1, mean=-1, speed=1, sigma=0.1), "mean"),
        (lambda: fd.Diffusion(start=2, sigma=1, lower=0, upper=1), "start"),
        (lambda: fd.Operator({}, discount=0.1), "one to three"),
        (lambda: fd.Operator(dict.fromkeys("abcd", PRICE["price"]), discount=0.1), "one to three"),
        *(
            (lambda name=name: fd.Operator({name: PRICE["price"]}, discount=0.1), repr(name))
            for name in ("t", "upstream", "mode", "control")
        ),
        (lambda: fd.Operator(PRICE, discount=math.nan), "discount"),
        (lambda: fd.Operator(TWO, discount=0.1, correlation={("price", "fuel"): 1.1}), "correlation"),
        (lambda: fd.Operator(TWO, discount=0.1, correlation={("price", "feul"): 0.1}), "Did you mean 'fuel'"),
        (
            lambda: fd.Operator(
                dict.fromkeys("abc", PRICE["price"]),
                discount=0.1,
                correlation={("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9},
            ),
            "impossible",
        ),
    ],
)
def test_bad_ingredient(build, message):
    with pytest.raises(fd.InputError, match=message):
        build()


@pytest.mark.parametrize(
    "name",
    [
        "operator",
        "payoff",
        "flow",
        "terminal",
        "boundary",
        "breakpoints",
        "upstream",
        "decisions",
        "quantities",
    ],
)
def test_parameter_named_like_a_member(name):
    with pytest.raises(fd.InputError, match=f"'{name}'.*rename"):
        dataclass(type("Model", (fd.Problem,), {"__annotations__": {name: float}, name: 1.0}))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"horizon": -1}, "horizon"),
        ({"horizon": math.nan}, "horizon"),
        ({"boundary": {"prise": (None, None)}}, "Did you mean 'price'"),
        ({"boundary": {"price": fd.Value(0, at=120)}}, r"boundary.*\(lower, upper\)"),
        ({"boundary": {"price": (0, None)}}, r"boundary.*fd\.Value"),
        ({"boundary": {"price": (fd.Value(0, at=120), fd.Value(0, at=80))}}, "lower edge"),
        ({"breakpoints": {"price": 45.0}}, "breakpoints.*list"),
        ({"upstream": {"plant": fd.Problem}}, "call it"),
        ({"decisions": fd.Stop()}, "decisions.*list"),
        ({"decisions": [fd.Stop(dates=[1, 2])]}, "horizon"),
        ({"horizon": 1, "decisions": [fd.Stop(dates=[0.5, 2])]}, "date"),
        ({"decisions": [fd.Modes("idle", "active"), fd.Switch("idle", "activ")]}, "Did you mean 'active'"),
        ({"decisions": [fd.Modes("a", "b"), fd.Transition("a", "b", rate=lambda x: 1 - x.price)]}, "rate"),
        ({"quantities": {"delta": fd.Derivative("prise")}}, "Did you mean 'price'"),
        ({"quantities": {"delta": "slope"}}, "quantit"),
        ({"quantities": {"a": fd.Combination(abs, ["b"]), "b": fd.Combination(abs, ["a"])}}, "'a'|'b'"),
    ],
)
def test_bad_member(declare, solve, members, message):
    with pytest.raises(fd.InputError, match=message):
        solve(declare(PRICE, 0.06, payoff=lambda x: x.price - 100, **members))


def test_method_without_x(solve):
    class Model(fd.Problem):
        def operator(self):
            return fd.Operator(PRICE, discount=0.06)

        def payoff(self):
            return 1

    with pytest.raises(fd.InputError, match="payoff.*argument"):
        solve(Model())


def test_misspelt_method_is_not_a_value_of_zero(solve):
    class Model(fd.Problem):
        def operator(self):
            return fd.Operator(PRICE, discount=0.06)

        def pay_off(self, x):
            return x.price - 100

    with pytest.raises(fd.InputError, match="payoff"):
        solve(Model())


def test_bound_that_can_be_crossed_needs_a_condition(declare, solve):
    with pytest.raises(fd.InputError, match="boundary"):
        solve(declare({"cash": fd.Diffusion(start=1, drift=0.1, sigma=1, lower=0)}, 0.06, flow=lambda x: 1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rtol": 0}, "rtol"),
        ({"rtol": math.nan}, "rtol"),
        ({"atol": -1}, "atol"),
        ({"atol": {"valeu": 1}}, "Did you mean 'value'"),
        ({"method": "pso"}, "Did you mean 'psor'"),
        ({"quantities": ["treshold"]}, "Did you mean 'threshold'"),
        ({"points": {"prise": [1]}}, "Did you mean 'price'"),
        ({"points": {"price": [-1]}}, "points"),
        ({"grid": 3}, "grid"),
        ({"grid": {"price": np.linspace(1, 50, 40)}}, "grid.*today"),
    ],
)
def test_bad_setting(declare, solve, settings, message):
    with pytest.raises(fd.InputError, match=message):
        solve(declare(PRICE, 0.06, payoff=lambda x: x.price - 100), **settings)


def one(process):
    return {"price": process}


OU = one(fd.OU(start=1, mean=1, speed=0.5, sigma=0.3))
INFINITE = {
    "fast-growth": (PRICE, 0.01, {"payoff": lambda x: x.price - 100}),
    "barely-fast-growth": (PRICE, 0.0199, {"payoff": lambda x: x.price - 100}),
    "flow-at-the-rate": (PRICE, 0.02, {"flow": lambda x: x.price}),
    "losses": (PRICE, 0.01, {"flow": lambda x: -x.price}),
    "square": (PRICE, 0.1, {"flow": lambda x: x.price**2}),
    "reciprocal": (PRICE, 0.04, {"flow": lambda x: 1 / x.price}),
    "product": (
        TWO,
        0.06,
        {"correlation": {("price", "fuel"): 0.9}, "payoff": lambda x: x.price * x.fuel - 100},
    ),
    "abm-exponential": (one(fd.ABM(start=0, sigma=0.4)), 0.06, {"payoff": lambda x: np.exp(x.price) - 1}),
    "abm-undiscounted": (one(fd.ABM(start=0, drift=0.1, sigma=0.4)), 0, {"payoff": lambda x: x.price}),
    "ou-undiscounted-flow": (OU, 0, {"flow": lambda x: x.price}),
    "ou-undiscounted-payoff": (OU, 0, {"payoff": lambda x: x.price}),
    "ou-negative-rate": (OU, -0.01, {"payoff": lambda x: x.price}),
    "cev": (
        one(fd.CEV(start=1, drift=0.08, sigma=0.2, elasticity=1)),
        0.06,
        {"payoff": lambda x: x.price - 1},
    ),
    "repelling": (
        one(fd.Diffusion(start=1, drift=lambda x: 0.08 * x.price, sigma=1)),
        0.06,
        {"flow": lambda x: np.abs(x.price)},
    ),
    "gbm-as-diffusion": (
        one(fd.Diffusion(start=1, drift=lambda x: 0.07 * x.price, sigma=lambda x: 0.2 * x.price, lower=0)),
        0.06,
        {"payoff": lambda x: x.price - 1},
    ),
    "drift-as-function": (
        one(fd.GBM(start=1, drift=lambda x: 0.07, sigma=0.2)),
        0.06,
        {"flow": lambda x: x.price},
    ),
    "fast-at-high-prices": (
        one(fd.GBM(start=1, drift=lambda x: 0.08 * x.price / (1 + x.price), sigma=0.2)),
        0.06,
        {"flow": lambda x: x.price},
    ),
    "cir-exponential": (
        one(fd.CIR(start=1, mean=1, speed=0.5, sigma=1)),
        0.06,
        {"flow": lambda x: np.exp(1.5 * x.price)},
    ),
    "mode": (
        one(fd.GBM(start=1, drift=lambda x: 0.2 * (x.mode == "boom"), sigma=0.2)),
        0.06,
        {
            "flow": lambda x: x.price,
            "decisions": [
                fd.Modes("boom", "bust"),
                fd.Transition("boom", "bust", rate=0.5),
                fd.Transition("bust", "boom", rate=0.5),
            ],
        },
    ),
    "growth-by-another-state": (
        {
            "price": fd.GBM(start=1, drift=lambda x: x.growth, sigma=0.2),
            "growth": fd.OU(start=0, mean=0.08, speed=1, sigma=0.02),
        },
        0.06,
        {"flow": lambda x: x.price},
    ),
}


@pytest.mark.parametrize("name", INFINITE)
def test_infinite_value_is_refused(declare, solve, name):
    states, discount, members = INFINITE[name]
    with pytest.raises(fd.InputError, match="finite"):
        solve(declare(states, discount, **members))


def test_fast_growth_is_legal_where_the_value_is_finite(declare, check, exact):
    check(
        declare(PRICE, 0.01, payoff=lambda x: 100 - x.price), exact.perpetual(100, 100, 0.02, 0.25, 0.01, -1)
    )
    check(declare(PRICE, 0.01, horizon=50, flow=lambda x: x.price), 100 * math.expm1(0.5) / 0.01)
    check(declare(PRICE, 0.01, flow=lambda x: np.sqrt(x.price)), 10 / (0.25**2 / 8))
    check(declare(PRICE, 0.0201, flow=lambda x: x.price), 1e6)


@pytest.mark.parametrize(
    "payoff", [lambda x: x.p - np.mean(x.p), lambda x: x.p / x.p.max(), lambda x: np.max(x.p)]
)
def test_a_function_of_all_the_points_together_is_refused(declare, solve, payoff):
    with pytest.raises(fd.InputError, match=r"payoff depends on all the points together.*np\.maximum"):
        solve(declare({"p": fd.GBM(start=100.0, drift=0.01, sigma=0.2)}, 0.06, payoff=payoff))
