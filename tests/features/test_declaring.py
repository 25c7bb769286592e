"""The forms that a declaration may take."""

import math
import sys
from dataclasses import dataclass, field

import numpy as np
import pytest

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Mine(fd.Problem):
    """Pay `cost` once for a mine worth six times the ore price."""

    price: float = 20.0
    cost: float = 100.0

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=self.price, drift=0.02, sigma=0.25)}, discount=0.06)

    def payoff(self, x):
        return 6 * x.price - self.cost


@pytest.fixture
def mine(exact):
    def truths(price=20, cost=100):
        call = exact.perpetual(6 * price, cost, 0.02, 0.25, 0.06)
        return call | {"threshold": call["threshold"] / 6}

    return truths


def test_mine(holds, mine):
    solution = fd.solve(Mine(), rtol=1e-5)
    assert list(solution.quantities) == ["value", "threshold"]
    for name, truth in mine().items():
        estimate = solution.quantities[name]
        assert isinstance(estimate, fd.Estimate)
        assert float(estimate) == estimate.value
        holds(estimate, truth, 1e-5)


@pytest.mark.parametrize("rtol", [0.1, 1e-2, 1e-7, 1e-9])
def test_mine_at_other_tolerances(check, mine, rtol):
    check(Mine(), mine(), rtol=rtol)


@pytest.mark.parametrize(
    "price", [20, np.float32(20), np.int64(20), np.array(20.0)], ids=["int", "float32", "int64", "array"]
)
def test_kinds_of_number(check, mine, price):
    check(Mine(price=price), mine())


class Plain(fd.Problem):
    def __init__(self, costs):
        self.costs = costs

    def operator(self):
        return Mine().operator()

    def payoff(self, x):
        return 6 * x.price - sum(self.costs)


def test_plain_class_is_never_cached(check, mine):
    problem = Plain([60, 40])
    check(problem, mine())
    problem.costs.append(50)
    check(problem, mine(cost=150))


def test_class_with_slots(check, mine):
    @dataclass(frozen=True, slots=True)
    class Slim(fd.Problem):
        cost: float = 100
        operator = Plain.operator
        payoff = Mine.payoff

    check(Slim(cost=120), mine(cost=120))


def test_lists_and_arrays_as_parameters_of_stages(check):
    @dataclass
    class Plant(fd.Problem):
        outputs: list = field(default_factory=lambda: [1, 2])
        operator = Plain.operator

        def flow(self, x):
            return np.sum(self.outputs) * x.price

    class Firm(fd.Problem):
        operator = Plain.operator

        def upstream(self):
            return {"list": Plant(), "array": Plant(np.array([3, 4])), "other": Plant(np.array([5, 6]))}

        def flow(self, x):
            return x.upstream["list"] + 10 * x.upstream["array"] + 100 * x.upstream["other"]

        def quantities(self):
            return {name: fd.Upstream(name) for name in ("array", "other")}

    check(Firm(), {"value": 1173 * 20 / 0.04**2, "array": 7 * 20 / 0.04, "other": 11 * 20 / 0.04})


class Annuity(fd.Problem):
    operator = Plain.operator

    def flow(self, x):
        return 1


@dataclass(frozen=True, kw_only=True)
class WithField(Annuity):
    horizon: float = 10


class WithAttribute(Annuity):
    horizon = 10


class WithProperty(Annuity):
    @property
    def horizon(self):
        return 10


@pytest.mark.parametrize("model", [WithField, WithAttribute, WithProperty])
def test_horizon(check, model):
    check(model(), -math.expm1(-0.6) / 0.06)


def test_linear_problem_is_perpetual_and_has_no_threshold(solve, holds):
    solution = solve(Annuity())
    assert list(solution.quantities) == ["value"]
    holds(solution.quantities["value"], 1 / 0.06, 1e-4)
    assert solution.intervals("price") == []


def test_required_fields_in_any_order(check):
    @dataclass(frozen=True)
    class Required(Annuity):
        horizon: float
        size: float

    check(Required(10, 1), -math.expm1(-0.6) / 0.06)


def test_parameters_with_everyday_names(check, mine):
    @dataclass(frozen=True, kw_only=True)
    class Named(Mine):
        name: str = "north"
        value: float = 1
        threshold: float = 2
        mode: str = "open"
        t: float = 3
        discount: float = 0.1

    check(Named(), mine())


@pytest.mark.parametrize("state", ["x", "value", "order", "state", "self", "S", "prix_réel"])
def test_states_with_everyday_names(declare, check, holds, mine, state):
    problem = declare(
        {state: fd.GBM(start=20, drift=0.02, sigma=0.25)}, 0.06, payoff=lambda x: 6 * getattr(x, state) - 100
    )
    holds(check(problem, mine()).at(**{state: 25}), mine(25)["value"], 1e-3)


def test_function_that_writes_into_its_argument(declare, solve, holds, mine):
    def payoff(x):
        revenue = x.price
        revenue *= 6
        return revenue - 100

    try:
        solution = solve(declare(Mine().operator().states, 0.06, payoff=payoff))
    except fd.InputError as error:
        assert "payoff" in str(error)
    else:
        holds(solution.quantities["value"], mine()["value"], 1e-4)


def masked(x):
    result = np.zeros_like(x.price)
    result[x.price > x.fuel] = (x.price - x.fuel)[x.price > x.fuel]
    return result


@pytest.mark.parametrize(
    "terminal",
    [
        masked,
        lambda x: np.max([x.price, x.fuel], axis=0) - x.fuel,
        lambda x: np.maximum(np.stack([x.price, x.fuel], axis=-1) @ [1, -1], 0),
        lambda x: np.vectorize(lambda a, b: max(a - b, 0.0))(x.price, x.fuel),
    ],
    ids=["mask", "list", "stack", "vectorize"],
)
def test_numpy_idioms_on_two_states(declare, check, exact, terminal):
    states = {"price": fd.GBM(start=100, sigma=0.3), "fuel": fd.GBM(start=90, sigma=0.4)}
    check(declare(states, 0.05, horizon=1, terminal=terminal), exact.european(100, 90, 0, 0.5, 0.05, 1))


def test_time_in_numpy_functions_and_tables(declare, check):
    problem = declare(
        Mine().operator().states,
        0,
        horizon=3,
        flow=lambda x: np.interp(x.t, [0, 1, 3], [0, 2, 0]) + [1, 5, 2, 2][int(x.t)],
    )
    check(problem, 11.0)


def test_model_defines_its_own_threshold(check, mine):
    class Revenue(Mine):
        def quantities(self):
            return {"threshold": fd.Combination(lambda price: 6 * price, [fd.Threshold()])}

    check(Revenue(), {"threshold": 6 * mine()["threshold"]})


def test_a_horizon_without_a_value_is_required():
    @dataclass(frozen=True, kw_only=True)
    class Licence(Mine):
        horizon: float

    with pytest.raises(TypeError, match="horizon"):
        Licence()


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_only_type_checkers_see():
    @dataclass(frozen=True, kw_only=True)
    class Licence(Mine):
        horizon: Years  # noqa: F821

    class Plain(Annuity):
        def __init__(self, horizon: Years = 10.0):  # noqa: F821
            self.horizon = horizon

    with pytest.raises(fd.InputError, match="no default for horizon"):
        fd.sweep(Licence)
    value = fd.sweep(Plain, {"horizon": [5]}).quantities["value"].value
    assert value == pytest.approx(-math.expm1(-0.3) / 0.06, rel=1e-4)
