"""The symmetric equilibrium under constant-elasticity demand."""

from typing import Any

import numpy as np

from problems.closed_forms.gbm import characteristic_roots


class Equilibrium:
    """`revenue` is a firm's marginal revenue at a demand of 1."""

    def __init__(self, sigma: float, drift: float, r: float, *, cost: float, revenue: float) -> None:
        self.cost, self.beta = cost, characteristic_roots(sigma, drift, r)[0]
        self.markup = 1 / (1 - 1 / self.beta)
        self.trigger = self.markup * (r - drift) * cost / revenue

    def marginal_value(self, demand: Any) -> Any:
        z = np.minimum(demand / self.trigger, 1.0)
        return self.cost * self.markup * (z - z**self.beta / self.beta)


def option_premium(firms: float, elasticity: float) -> float:
    return 1 / (firms * elasticity - 1)
