"""The paper's printed numbers and key figures, for the audit."""

import math
from pathlib import Path

from fdsolve.validation.paper import KeyFigure, Paper
from problems.dias_cev_floor.option import CevFloor

PAPER = Paper(
    name="dias-cev-floor",
    topic="cev-floor",
    citation='Dias, Nunes, Ruas and Silva, "Optimal investment decisions with minimum price guarantees '
    'under the constant elasticity of variance process".',
    table=Path(__file__).with_name("printed.csv"),
    models={"cev-floor": CevFloor},
    figures=[
        KeyFigure(
            title="Figure 1: the threshold against a perpetual floor",
            problem="cev-floor",
            quantity="threshold",
            parameter="floor",
            levels=[*range(2, 27, 2), 27, 28, 28.4],
            curves={f"β = {beta}": {"elasticity": beta, "duration": math.inf} for beta in (-4, 0, 2)},
        ),
        KeyFigure(
            title="Table 2, Panel B, rows 7 to 12: the threshold against a five-year floor",
            problem="cev-floor",
            quantity="threshold",
            parameter="floor",
            levels=[15, 20, 25, 27.5, 30, 32, 34, 35, 36, 37, 38, 39, 40],
            curves={
                f"β = {beta}": {"elasticity": beta, "r": 0.03, "shortfall": 0.04, "duration": 5}
                for beta in (-4, 0, 4)
            },
        ),
    ],
)
