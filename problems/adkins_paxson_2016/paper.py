"""The paper's printed numbers and key figures, for the audit."""

from pathlib import Path

from fdsolve.model.problem import model_name
from fdsolve.validation.paper import KeyFigure, Paper
from problems.adkins_paxson_2016 import MODELS, SubsidyP, SubsidyPQS

PAPER = Paper(
    name="adkins-paxson-2016",
    topic="subsidies",
    citation='Adkins and Paxson (2016), "Analytical investment criteria for subsidized energy facilities".',
    table=Path(__file__).with_name("printed.csv"),
    models={model_name(model): model for model in MODELS},
    starts=dict.fromkeys([SubsidyPQS, SubsidyP], ("price", "subsidy")),
    figures=[
        KeyFigure(
            title="Figure 3: the value of Model I against the subsidy",
            problem="subsidy-pqs",
            quantity="value",
            parameter="subsidy",
            levels=[step / 100 for step in range(25)],
        ),
        KeyFigure(
            title="Figure 7: the threshold of Model I against the subsidy's drift",
            problem="subsidy-pqs",
            quantity="threshold",
            parameter="drift_subsidy",
            levels=[step / 200 for step in range(-5, 6)],
        ),
    ],
)
