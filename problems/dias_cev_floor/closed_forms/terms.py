"""The parameters that these closed forms share. The floor is passed apart, since some solve for it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Terms:
    price: float
    sigma: float
    elasticity: float
    r: float
    shortfall: float
    cost: float
    duration: float
    finite_concession: bool
    riskless_floor: float
