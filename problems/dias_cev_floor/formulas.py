"""Every quantity of the price floor in closed form.

The paper's propositions are exact, so each formula serves as both the published and the exact one.
Quadrature over time replaces its series, which diverge or are singular for some valid parameters.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import fdsolve as fd
from problems.closed_forms.numerics import first_root
from problems.dias_cev_floor.fundamental import Fundamental, OutOfReachError
from problems.dias_cev_floor.option import CevFloor
from problems.dias_cev_floor.policy import Policy


def cev_floor_formulas(model: CevFloor) -> dict[str, fd.Formula]:
    fundamental = Fundamental(model)
    policy = Policy(model, fundamental, model.floor)

    def positive(x: fd.State) -> Any:
        return np.maximum(x.price, policy.lowest)

    def surplus(floor: float, price: float) -> float:
        return Policy(model, fundamental, floor).highest_cost(price) - model.cost

    def trigger_floor() -> float:
        floor = first_root(lambda floor: surplus(floor, floor), policy.interest, policy.highest)
        return floor if floor < policy.highest else math.inf

    def immediate_floor(price: float) -> float:
        if surplus(0.0, price) >= 0:
            return 0.0
        if surplus(policy.interest, price) >= 0:
            return first_root(lambda floor: -surplus(floor, price), policy.interest, policy.lowest)
        return first_root(lambda floor: surplus(floor, price), policy.interest, policy.highest)

    def at_each_price(function: Callable[[float], float]) -> Callable[[fd.State], Any]:
        return lambda x: np.vectorize(function, otypes=[float])(x.price)[()]

    functions: dict[str, Callable[[fd.State], Any]] = {
        "value": lambda x: policy.value(x.price),
        "threshold": lambda x: policy.waiting[1],
        "lower_threshold": lambda x: policy.waiting[0],
        "project_value": lambda x: policy.plant(positive(x))[0],
        "project_delta": lambda x: policy.plant(positive(x))[1],
        "bubble": lambda x: policy.plant.bubble(positive(x))[0],
        "trigger_cost": at_each_price(policy.highest_cost),
        "boundary_cost": lambda x: policy.highest_cost(model.floor) if model.floor else 0.0,
        "trigger_floor": lambda x: trigger_floor(),
        "riskless_floor": lambda x: model.riskless_floor,
        "immediate_floor": at_each_price(immediate_floor),
    }
    return {name: _formula(function) for name, function in functions.items()}


def _formula(function: Callable[[fd.State], Any]) -> fd.Formula:
    def within_reach(x: fd.State) -> Any:
        try:
            return function(x)
        except OutOfReachError:
            return None

    return fd.Formula(published=within_reach, exact=within_reach)
