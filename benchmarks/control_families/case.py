"""A controlled model with a way to find its true answers, and what the families share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from families.case import declare
from families.markets import Random

import fdsolve as fd

Truth = dict[str, tuple[float, float]]  # "value" and perhaps "control", each with its own uncertainty


class Case(NamedTuple):
    """`truth` is a function because it can take seconds. `traits` says which variant was drawn."""

    problem: fd.Problem
    truth: Callable[[], Truth]
    traits: Sequence[str]


def controlled(
    states: Mapping[str, Any],
    discount: float,
    control: Mapping[str, Any],
    others: Sequence[Any] = (),
    **members: Any,
) -> fd.Problem:
    """As `declare`, with the keywords of a `Control`. A member that is None is left out."""
    members = {name: member for name, member in members.items() if member is not None}
    model = type(declare(states, discount, quantities={"control": fd.BestControl()}, **members))
    return type("Model", (model,), {"decisions": lambda self: [*others, fd.Control(**control)]})()


def pick(random: Random, *options: Any) -> Any:
    return options[random.integers(len(options))]


def exact(**numbers: float) -> Truth:
    """Closed forms, which are uncertain only by rounding and by the search for a root."""
    return {name: (number, 1e-10 * abs(number)) for name, number in numbers.items()}


def compared(fine: Mapping[str, float], coarse: Mapping[str, float]) -> Truth:
    """The finer of two runs, uncertain by their difference."""
    return {name: (fine[name], abs(fine[name] - coarse[name]) + 1e-10 * abs(fine[name])) for name in fine}


def utility(consumption: Any, gamma: float) -> Any:
    return np.log(consumption) if gamma == 1 else np.power(consumption, 1.0 - gamma) / (1 - gamma)


def risk_aversion(random: Random) -> float:
    return pick(random, random.uniform(0.3, 0.9), 1.0, 2.0, random.uniform(1.2, 5))


def consuming(random: Random, state: str, gamma: float, least: float, most: float) -> dict[str, Any]:
    """The keywords of a `Control` that consumes from `state`. Neither limit may bind on the best path."""
    if random.random() < 0.4:
        return {"between": (least, most)}
    return {"best": lambda x, derivative: np.maximum(derivative(state), most**-gamma) ** (-1 / gamma)}
