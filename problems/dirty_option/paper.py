"""The paper's models, and the rows that are not a plain solve. The rest is in paper.toml."""

import operator
from functools import partial
from typing import Any

import fdsolve as fd
from fdsolve.model.problem import model_name, parameters_of
from fdsolve.text.values import made
from problems.describing import described_beside
from problems.dirty_option import MODELS, GreenDirty, GreenDirtyTax


def _value_change_percent(model: type[GreenDirty], /, **params: Any) -> fd.Combination:
    """By how much a policy changes the value, with every other parameter as it is."""
    policy = made(model, params)
    plain = GreenDirty(**{name: getattr(policy, name) for name in parameters_of(GreenDirty())})
    return fd.Combination(lambda value, base: 100 * (value / base - 1), [fd.Solved(policy), fd.Solved(plain)])


def _green_built(**params: Any) -> fd.Combination:
    """The green capacity that is built today: none if it is best to wait."""
    model = made(GreenDirtyTax, params)
    return fd.Combination(operator.mul, [fd.Solved(model, "invest_now"), fd.Solved(model, "green_capacity")])


PAPER = described_beside(
    __file__,
    None,
    name="dirty-option",
    models={model_name(model): model for model in MODELS},
    recipes={
        (model_name(model), "value_change_percent"): partial(_value_change_percent, model) for model in MODELS
    }
    | {("green-dirty-tax", "green_built"): _green_built},
    starts={model: tuple(model().operator().states) for model in MODELS},
)
