"""The error that a derivative may have."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.sensitivity.line import Line
from fdsolve.tuning import TANGENT


class Tolerance(NamedTuple):
    """`rtol` of each derivative. A negligible one is held to a share of its quantity over its parameter."""

    rtol: float
    sizes: Mapping[str, float]

    def allowed(self, name: str, line: Line, found: ErrorBudget) -> float:
        size = abs(found.value) if math.isfinite(found.value) else 0.0
        least = TANGENT.as_if_zero if size <= found.error else tuning.NEGLIGIBLE_AT_MOST
        return self.rtol * max(size, least * self.sizes[name] / line.size)

    def is_met(self, name: str, line: Line, found: ErrorBudget) -> bool:
        return found.error <= self.allowed(name, line, found)

    def is_settled(self, name: str, line: Line, found: ErrorBudget) -> bool:
        """Whether it is met, or finer grids cannot help."""
        beyond_help = found.error - found.grid > max(self.allowed(name, line, found), found.grid)
        return self.is_met(name, line, found) or beyond_help
