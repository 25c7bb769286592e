"""The collar in closed form: as the chapter has it, and exactly."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import first_root


@dataclass(kw_only=True)
class CollarSolution:
    """b1 and b2 are the characteristic roots. The private values are per unit of output."""

    quantity: float
    cost: float
    sigma: float
    r: float
    drift: float
    floor: float
    ceiling: float

    def __post_init__(self) -> None:
        self.shortfall = self.r - self.drift
        self.b1, self.b2 = characteristic_roots(self.sigma, self.drift, self.r)
        self.unit_cost = self.cost / self.quantity

    def _rising(self, price: Any, limit: float) -> Any:
        """The value of max(P − limit, 0) a year, for prices below the limit."""
        return 0.0 if math.isinf(limit) else limit * self._weight(self.b2) * (price / limit) ** self.b1

    def _falling(self, price: Any, limit: float) -> Any:
        """The value of max(limit − P, 0) a year, for prices above the limit."""
        return limit * self._weight(self.b1) * (price / limit) ** self.b2 if limit else 0.0

    def _weight(self, root: float) -> float:
        return (root / self.r - (root - 1) / self.shortfall) / (self.b1 - self.b2)

    def _excess(self, price: Any, limit: float) -> Any:
        """The value of max(P − limit, 0) a year, at any price."""
        if limit in (0, math.inf):
            return price / self.shortfall * (limit == 0)
        above = price / self.shortfall - limit / self.r + self._falling(np.maximum(price, limit), limit)
        return np.where(price < limit, self._rising(np.minimum(price, limit), limit), above)[()]

    def project_value(self, price: Any) -> Any:
        spread = self._excess(price, self.floor) - self._excess(price, self.ceiling)
        return self.quantity * (self.floor / self.r + spread)

    def _pasting(self, price: float, floor_term: float) -> float:
        """Zero at a threshold that lies between the limits."""
        b1 = self.b1
        return (b1 - 1) * price / self.shortfall + (b1 - self.b2) * floor_term - b1 * self.unit_cost

    @cached_property
    def threshold(self) -> float:
        floor, ceiling, interest = self.floor, self.ceiling, self.r * self.unit_cost
        if floor >= interest:
            return 0.0
        if ceiling <= interest:
            return math.inf
        inside = first_root(lambda p: self._pasting(p, self._falling(p, floor)), interest, ceiling)
        if inside < ceiling:
            return inside
        withheld = (self.b1 - self.b2) * (self._falling(ceiling, ceiling) - self._falling(ceiling, floor))
        return ceiling * (self.b1 * (ceiling - interest) / self.r / withheld) ** (1 / self.b2)

    def value(self, price: Any) -> Any:
        if math.isinf(self.threshold):
            return 0.0 * price
        payoff = self.project_value(np.maximum(price, self.threshold)) - self.cost
        return payoff * np.minimum(price / self.threshold, 1.0) ** self.b1 if self.threshold else payoff

    @property
    def is_published(self) -> bool:
        """The chapter treats only a threshold between the limits."""
        return self.floor < self.threshold <= self.ceiling and math.isfinite(self.threshold)

    @property
    def obstacle(self) -> str:
        """Why the chapter's formulas do not apply, if they do not."""
        if self.is_published:
            return ""
        if math.isinf(self.threshold):
            here = "it is never best to invest"
        else:
            here = "it lies above the ceiling" if self.threshold else "it is best to invest at any price"
        return f"Equations 5 to 8 assume a threshold between the floor and the ceiling, and here {here}."

    def published_threshold(self) -> float | None:
        """Equation 7, in which the floor's term has the power b1 in place of b2."""
        if not self.is_published:
            return None
        with np.errstate(over="ignore"):
            coefficient = float(self._falling(np.float64(1.0), self.floor))
        if math.isinf(coefficient):
            return None

        def equation_7(price: float) -> float:
            return self._pasting(price, coefficient * math.exp(min(self.b1 * math.log(price), 300)))

        return first_root(equation_7, 1e-100, math.inf)

    def published_value(self, price: Any) -> Any:
        """Equation 8, which adds the ceiling's term instead of subtracting it, at the true threshold."""
        if not self.is_published:
            return None
        slip = 2 * self.quantity * self._rising(np.minimum(price, self.threshold), self.ceiling)
        return self.value(price) + slip * (price < self.threshold)
