"""The percentages of Table 2, each from the thresholds in its row."""

from functools import partial
from typing import Any

import fdsolve as fd
from fdsolve.text.values import made
from problems.dias_cev_floor.option import CevFloor

# The table's columns.
LOGNORMAL = 2.0
BELOW = (-4.0, -2.0, 0.0)
ABOVE = (4.0,)


def _largest_gap(lognormal: float, *others: float) -> float:
    return max(100 * abs(other / lognormal - 1) for other in others)


def _gap_percent(elasticities: tuple[float, ...], /, **params: Any) -> fd.Combination:
    """The largest distance of a threshold at these `elasticities` from the lognormal one, in percent."""
    columns = [made(CevFloor, params | {"elasticity": beta}) for beta in (LOGNORMAL, *elasticities)]
    return fd.Combination(_largest_gap, [fd.Solved(column, "threshold") for column in columns])


RECIPES = {
    ("cev-floor", "gap_below_percent"): partial(_gap_percent, BELOW),
    ("cev-floor", "gap_above_percent"): partial(_gap_percent, ABOVE),
}
