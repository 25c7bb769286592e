"""Every quantity of the price floor in closed form.

The paper's propositions are exact, so each formula serves as both the published and the exact one.
Quadrature over time replaces its series, which diverge or are singular for some valid parameters.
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
