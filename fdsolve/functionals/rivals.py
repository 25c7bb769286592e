"""The gap of a control's value, read between nodes or dates.

A gap has a kink wherever the best rival changes, so interpolating it would shrink a thin region. The amounts
by which the values fall short of the best differ only as their gains do, which are smooth. So those are
interpolated, and the gap is formed afterwards.
"""

import math
from collections.abc import Mapping

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.solution import Region


def control_regions(regions: Mapping[str, Region]) -> dict[str, Region]:
    """Those of a control's values."""
    return {key: region for key, region in regions.items() if key.startswith("control:")}


def rivals_of(regions: Mapping[str, Region]) -> dict[str, Region]:
    """The regions of a control's values, unless there are only two, whose gaps have no kink."""
    found = control_regions(regions)
    return found if len(found) > 2 else {}


def shortfall(region: Region) -> Array:
    """It is positive outside the region, even at a tie."""
    return np.where(region.mask, 0.0, np.maximum(region.gap, math.sqrt(tuning.TINY)))


def gap_among(key: str, shortfalls: Mapping[str, Array]) -> Array:
    """It is negative where the value `key` is the best."""
    return shortfalls[key] - np.min([each for other, each in shortfalls.items() if other != key], axis=0)
