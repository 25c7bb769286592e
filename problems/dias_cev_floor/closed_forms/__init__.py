"""Every quantity of the price floor in closed form.

The exact solution integrates over time, and so holds for all parameters. `published` has the paper's own
equations, whose series diverge or are singular for some.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The floor is passed apart, since some formulas solve for it."""

    price: float
    sigma: float
    elasticity: float
    r: float
    shortfall: float
    cost: float
    duration: float
    finite_concession: bool
    riskless_floor: float
