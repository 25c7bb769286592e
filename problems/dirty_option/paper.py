"""The paper's printed numbers and key figures, for the audit."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import fdsolve as fd
from fdsolve.model.problem import model_name, parameters_of
from fdsolve.text.signature import build
from fdsolve.text.values import convert
from fdsolve.validation.paper import KeyFigure, Paper
from problems.dirty_option import MODELS, GreenDirty

_FUEL_PRICES = [step / 400 for step in range(4, 23)]
_SLIP = {"slip_linear_mix": True, "horizon": math.inf}
_CURVES = {"as stated": {}, "linear mix and no expiry": _SLIP}


def _value_change_percent(model: type[GreenDirty], /, **params: Any) -> fd.Combination:
    """By how much a policy changes the value, with every other parameter as it is."""
    policy = build(model, {name: convert(model, name, value) for name, value in params.items()})
    plain = GreenDirty(**{name: getattr(policy, name) for name in parameters_of(GreenDirty())})
    return fd.Combination(lambda value, base: 100 * (value / base - 1), [fd.Solved(policy), fd.Solved(plain)])


PAPER = Paper(
    name="dirty-option",
    citation="A working paper on green and fossil investment, whose title page is missing.",
    table=Path(__file__).with_name("printed.csv"),
    models={model_name(model): model for model in MODELS},
    recipes={
        (model_name(model), "value_change_percent"): partial(_value_change_percent, model) for model in MODELS
    },
    starts={model: tuple(model().operator().states) for model in MODELS},
    figures=[
        KeyFigure(
            title="Table 1: the value against the fuel price, at an electricity price of 0.06",
            problem="green-dirty",
            quantity="value",
            parameter="fuel",
            levels=_FUEL_PRICES,
            curves=_CURVES,
        ),
        KeyFigure(
            title="Table 2: what a tariff of 0.015 adds to the value, at an electricity price of 0.06",
            problem="green-dirty-tariff",
            quantity="value_change_percent",
            parameter="fuel",
            levels=_FUEL_PRICES[:-2],
            curves=_CURVES,
        ),
    ],
)
