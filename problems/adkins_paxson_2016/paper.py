"""The paper's models, and the rows that are not a plain solve. The rest is in paper.toml."""

from typing import Any

import fdsolve as fd
from fdsolve.model.problem import model_name
from fdsolve.text.values import made
from problems.adkins_paxson_2016 import MODELS, NoSubsidy, SubsidyP, SubsidyPQS, slips
from problems.adkins_paxson_2016.recipes import RECIPES
from problems.describing import described_beside


def _extra_price(**params: Any) -> fd.Combination:
    """The paper's "+P": by how much the price must rise if there is no subsidy."""
    model = made(NoSubsidy, params)
    return fd.Combination(lambda threshold: threshold - model.price, [fd.Solved(model, "threshold")])


PAPER = described_beside(
    __file__,
    slips,
    name="adkins-paxson-2016",
    topic="subsidies",
    models={model_name(model): model for model in MODELS},
    recipes={**RECIPES, ("no-subsidy", "extra_price"): _extra_price},
    starts=dict.fromkeys([SubsidyPQS, SubsidyP], ("price", "subsidy")),
)
