"""The paper's models, and the rows that are not a plain solve. The rest is in paper.toml."""

from dataclasses import replace
from typing import Any

import fdsolve as fd
from fdsolve.text.values import made
from problems.describing import described_beside
from problems.dias_cev_floor import slips
from problems.dias_cev_floor.option import CevFloor
from problems.dias_cev_floor.recipes import RECIPES

TURBINES = 25  # in the paper's wind farm
OUTPUT = 2 * 0.3 * 8760  # of a turbine, in MWh a year


def _excess_rent(output: float = OUTPUT, **params: Any) -> fd.Combination:
    """What a farm is paid in a year, at most, by the floor L* for β = 2 beyond that for β = −6."""
    floors = [
        fd.Solved(replace(made(CevFloor, params), elasticity=beta), "trigger_floor") for beta in (2.0, -6.0)
    ]
    return fd.Combination(lambda assumed, true: (assumed - true) * output * TURBINES, [*floors])


PAPER = described_beside(
    __file__,
    slips,
    name="dias-cev-floor",
    topic="cev-floor",
    models={"cev-floor": CevFloor},
    recipes={**RECIPES, ("cev-floor", "excess_rent"): _excess_rent},
)
