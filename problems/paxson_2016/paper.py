"""The chapter's printed numbers and key figures, for the audit."""

from pathlib import Path

from fdsolve.model.problem import model_name
from fdsolve.validation.paper import KeyFigure, Paper
from problems import adkins_paxson_2016
from problems.paxson_2016 import MODELS

PAPER = Paper(
    name="paxson-2016",
    topic="subsidies",
    citation='Paxson (2016), Real Option Value, chapter 14, "Incentive options".',
    table=Path(__file__).with_name("printed.csv"),
    models={model_name(model): model for model in [*MODELS, *adkins_paxson_2016.MODELS]},
    figures=[
        KeyFigure(
            title="Model 3A of Figure 4A: the threshold against the rate of withdrawal",
            problem="retractable-subsidy",
            quantity="threshold",
            parameter="intensity",
            levels=[step / 100 for step in range(21)],
        ),
        KeyFigure(
            title="Model 3B of Figure 4B: the value against today's revenue",
            problem="expected-subsidy",
            quantity="value",
            parameter="revenue",
            levels=range(25, 501, 25),
        ),
    ],
)
