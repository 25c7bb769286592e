"""The review's models, and the rows that are not a plain solve. The rest is in paper.toml."""

import operator
from dataclasses import replace
from typing import Any

import fdsolve as fd
from fdsolve.errors import unknown_name
from fdsolve.model.problem import model_name
from fdsolve.text.values import made
from problems.aid_2012 import MODELS, CapacityLag, TimeToBuild, slips
from problems.aid_2012.rules import PLANTS, TwoPeriod
from problems.describing import described_beside


def _lcoe(plant: str = "coal", **changes: Any) -> float:
    if plant not in PLANTS:
        raise unknown_name("plant", plant, PLANTS)
    return replace(PLANTS[plant], **changes).lcoe


def _order_size(**params: Any) -> fd.Combination:
    model = made(CapacityLag, params)
    return fd.Combination(operator.sub, [fd.Solved(model, "target"), fd.Solved(model, "threshold")])


def _installed_excess(**params: Any) -> fd.Combination:
    """Installed capacity less demand, as expected just before an order placed at the trigger comes."""
    model = made(CapacityLag, params)
    return fd.Combination(lambda trigger: trigger - model.growth * model.lag, [fd.Solved(model, "threshold")])


def _threshold_ratio(**params: Any) -> fd.Combination:
    """By what factor the threshold grows from a volatility of 10% to one of 40%."""
    models = [made(TimeToBuild, {**params, "sigma": sigma}) for sigma in (0.4, 0.1)]
    return fd.Combination(operator.truediv, [fd.Solved(model, "threshold") for model in models])


PAPER = described_beside(
    __file__,
    slips,
    name="aid-2012",
    topic="investment-rules",
    models={model_name(model): model for model in MODELS},
    recipes={
        ("lcoe", "lcoe"): _lcoe,
        ("two-period", "npv"): lambda **params: TwoPeriod(**params).npv,
        ("two-period", "value"): lambda **params: TwoPeriod(**params).value,
        ("capacity-lag", "order_size"): _order_size,
        ("capacity-lag", "installed_excess"): _installed_excess,
        ("time-to-build", "threshold_ratio"): _threshold_ratio,
    },
)
