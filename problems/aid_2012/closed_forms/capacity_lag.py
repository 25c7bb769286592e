"""The trigger and the target of the optimal orders."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from problems.closed_forms.numerics import normal_density, root, root_from


@dataclass(kw_only=True)
class Policy:
    """Above the trigger the cost is that of never ordering, less a decaying exponential."""

    growth: float
    sigma: float
    r: float
    lag: float
    shortage_cost: float
    holding_cost: float
    fixed_cost: float
    unit_cost: float

    def __post_init__(self) -> None:
        self.radical = math.sqrt(self.growth**2 + 2 * self.r * self.sigma**2)
        total = self.growth + math.copysign(self.radical, self.growth)
        self.down, self.up = sorted((total / self.sigma**2, -2 * self.r / total))

        # Orders end below `last`, where one more unit only just repays its cost if none follows.
        # They start below `pivot`, the trigger and target of an order with no fixed cost.
        centre, step = self.growth * self.lag, min(self.up, -self.down) ** -1
        self.last = root_from(self._margin, centre, -math.copysign(step, self._margin(centre)))
        self.pivot = root_from(lambda x: self._never(x)[2] - self.down * self._margin(x), self.last, -step)
        self.trigger = root_from(self._order_gain, self.pivot, -step)
        self.target = self._target(self.trigger)

    def _never(self, excess: Any) -> tuple[Any, Any, Any]:
        """The cost of never ordering, and its first two derivatives."""
        mean, spread = excess - self.growth * self.lag, self.sigma * math.sqrt(self.lag)
        z = mean / spread if spread else np.where(mean > 0, math.inf, -math.inf)
        falling = np.exp(self.down * mean + (self.down * spread) ** 2 / 2 + log_ndtr(z + self.down * spread))
        rising = np.exp(self.up * mean + (self.up * spread) ** 2 / 2 + log_ndtr(-z - self.up * spread))
        tails = [(falling / self.down**n + rising / self.up**n) / self.radical for n in (2, 1, 0)]
        line = (mean - self.growth / self.r) / self.r
        surplus = line * ndtr(z) + spread * normal_density(z) / self.r + tails[0]
        discount = math.exp(-self.r * self.lag)
        shortage, both = discount * self.shortage_cost, discount * (self.shortage_cost + self.holding_cost)
        slope = both * (ndtr(z) / self.r + tails[1]) - shortage / self.r
        return both * surplus - shortage * line, slope, both * tails[2]

    def _margin(self, excess: float) -> float:
        return self._never(excess)[1] + self.unit_cost

    def _waiting(self, excess: Any, trigger: float) -> Any:
        """The cost above a trigger at which its slope is −unit_cost."""
        return self._never(excess)[0] - self._margin(trigger) / self.down * np.exp(
            self.down * (excess - trigger)
        )

    def _target(self, trigger: float) -> float:
        """The next level at which the slope is −unit_cost."""
        margin = self._margin(trigger)

        def slope(excess: float) -> float:
            return self._margin(excess) - margin * math.exp(self.down * (excess - trigger))

        if slope(self.pivot) >= 0:
            return self.pivot
        return self.last if slope(self.last) <= 0 else root(slope, self.pivot, self.last)

    def _order_gain(self, trigger: float) -> float:
        target = self._target(trigger)
        saved = self._waiting(trigger, trigger) - self._waiting(target, trigger)
        return saved - self.fixed_cost - self.unit_cost * (target - trigger)

    def value(self, excess: Any) -> Any:
        above = np.maximum(excess, self.trigger)
        return self._waiting(above, self.trigger) + self.unit_cost * (above - excess)
