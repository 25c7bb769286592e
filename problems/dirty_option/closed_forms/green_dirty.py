"""Closed forms for the mix and its payoff."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Mix:
    """Methods take the worth of one `green` and of one `dirty` MWh a year."""

    budget: float
    cost_green: float
    cost_dirty: float
    hours: float
    load_green: float
    load_dirty: float
    returns_to_scale: float

    def best_capacity(self, green: Any, dirty: Any) -> Any:
        """Green MW from the first-order condition, capped by the budget."""
        gamma, most = self.returns_to_scale, self.budget / self.cost_green
        scale = gamma * self.load_green * self.cost_dirty / (self.load_dirty * self.cost_green)
        q = scale * green / np.where(dirty > 0, dirty, 1.0)
        capped = (dirty <= 0) | (q >= most ** (1 - gamma))
        return np.where(capped, most, np.where(capped, 0.0, q) ** (1 / (1 - gamma)))[()]

    def best_npv(self, green: Any, dirty: Any) -> Any:
        """At an interior mix, the dirty plant forgone is worth a share γ of the green revenue."""
        capacity = self.best_capacity(green, dirty)
        green_revenue = self.load_green * capacity**self.returns_to_scale * green
        all_dirty = self.load_dirty * self.budget / self.cost_dirty * dirty
        mixed = all_dirty + (1 - self.returns_to_scale) * green_revenue
        interior = capacity < self.budget / self.cost_green
        return self.hours * np.where(interior, mixed, green_revenue) - self.budget
