"""The chapter's models, for the audit. The rest is in paper.toml."""

from fdsolve.model.problem import model_name
from problems import adkins_paxson_2016
from problems.describing import described_beside
from problems.paxson_2016 import MODELS, slips

PAPER = described_beside(
    __file__,
    slips,
    name="paxson-2016",
    topic="subsidies",
    models={model_name(model): model for model in [*MODELS, *adkins_paxson_2016.MODELS]},
)
