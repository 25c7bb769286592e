"""The review's printed numbers and key figures, for the audit."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fdsolve.errors import unknown_name
from fdsolve.model.problem import model_name
from fdsolve.validation.paper import KeyFigure, Paper
from problems.aid_2012 import MODELS
from problems.aid_2012.rules import PLANTS, TwoPeriod


def _lcoe(plant: str = "coal", **changes: Any) -> float:
    if plant not in PLANTS:
        raise unknown_name("plant", plant, PLANTS)
    return replace(PLANTS[plant], **changes).lcoe


PAPER = Paper(
    name="aid-2012",
    topic="investment-rules",
    citation='Aïd (2012), "A review of optimal investment rules in electricity generation".',
    table=Path(__file__).with_name("printed.csv"),
    models={model_name(model): model for model in MODELS},
    recipes={
        ("lcoe", "lcoe"): _lcoe,
        ("two-period", "npv"): lambda **params: TwoPeriod(**params).npv,
        ("two-period", "value"): lambda **params: TwoPeriod(**params).value,
    },
    figures=[
        KeyFigure(
            title="Figure 2, right: the probability of having invested, against the years waited",
            problem="mcdonald-siegel",
            quantity="probability_by",
            parameter="within",
            levels=[2, 4, 7, 10, 15, 20, 25, 30, 35, 40, 50],
            curves={"": {"sigma_project": 0.15}},
        ),
        KeyFigure(
            title="Figure 8: the leader's value against demand",
            problem="duopoly",
            quantity="leader_value",
            parameter="demand",
            levels=[step / 10 for step in range(1, 23)],
        ),
    ],
)
